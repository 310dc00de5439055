from datetime import date

import numpy as np
import pytest

from loopwatch.conditioning.record import Grid, LoopRecord
from loopwatch.core.durations import NS_PER_S
from loopwatch.core.window import Window
from loopwatch.report.figures.loop import autocorrelation_figure, spectrum_figure
from loopwatch.report.figures.structure import gain_history_figure, response_figures, rga_frequency_figure
from loopwatch.report.figures.trend import on_one_scale, trend_figure
from loopwatch.store.records import GainNight
from loopwatch.structure import check_structure
from loopwatch.structure.results import Advice
from tests.store.nights import result


def record(pv):
    return LoopRecord(Grid(0, NS_PER_S, pv.size), pv, 50 - pv)


def test_a_million_points_are_thinned_with_their_spikes_and_gaps_and_a_zoom_is_whole():
    pv = np.zeros(1_000_000)
    pv[123_456], pv[700_000:700_002] = 9.0, np.nan
    drawn = trend_figure(record(pv)).data[0].y
    assert (drawn.size <= 3002, np.nanmax(drawn), np.isnan(drawn).any()) == (True, 9.0, True)
    zoomed = trend_figure(record(pv), shown=Window(123_000 * NS_PER_S, 124_000 * NS_PER_S))
    assert zoomed.data[0].y.tolist() == pv[123_000:124_001].tolist()


def test_trends_on_one_scale_span_both():
    figures = [trend_figure(record(np.linspace(low, high, 50))) for low, high in ((0, 4), (2, 10))]
    on_one_scale(figures)
    assert [figure.layout.yaxis.range for figure in figures] == [(-0.5, 10.5)] * 2


def test_a_sine_peaks_at_its_period():
    sine = record(np.sin(2 * np.pi * np.arange(6000) / 60))
    error = spectrum_figure(sine, result(".")).data[1]
    assert error.x[np.argmax(error.y)] == pytest.approx(60, rel=0.03)
    correlation = autocorrelation_figure(sine, result(".")).data[0].y
    assert correlation[[30, 60]] == pytest.approx([-1, 1], abs=0.02)


def test_structure_figures_follow_the_pairing():
    """λ11 = 1 / (1 - 2 * 2 / (1 * 1)) = -1/3, so the crossed pairs have 4/3."""
    group = check_structure([[1, 2], [2, 1]], time_constants=[[60, 60]] * 2, dead_times=[[5, 5]] * 2)
    lines = rga_frequency_figure(group).data
    assert {line.name: round(line.y[0], 3) for line in lines} == {"Today": 0.333, "Suggested": 1.333}
    figures = response_figures(group, {"Today": group.pairing.current, "Other": group.pairing.best}, stepped="y2")
    assert [figure.data[1].y[-1] for figure in figures] == pytest.approx([0, 1], abs=0.02)
    assert figures[0].data[0].name == "Today (unstable)"


def test_a_gain_is_followed_by_name_through_nights_that_lack_it():
    def night(day, outputs, gain):
        matrix = None if gain is None else np.array(gain, float)
        return GainNight(date(2026, 3, day), outputs, ("u",), matrix, None, None, Advice.KEEP, Advice.KEEP)

    nights = [
        night(1, ("a", "b"), [[1], [2]]),
        night(2, ("a", "b"), None),
        night(3, ("b",), [[3]]),
        night(4, ("a",), [[4]]),
    ]
    np.testing.assert_array_equal(gain_history_figure(nights, "b", "u").data[1].y, [2, np.nan, 3, np.nan])
