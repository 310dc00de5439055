import numpy as np
import pytest
from scipy.signal import hilbert

from loopwatch.analysis.oscillation.detect import Cycles
from loopwatch.analysis.plantwide.grouping import group_peaks
from loopwatch.analysis.plantwide.peaks import spectral_peaks
from loopwatch.analysis.plantwide.precedence import precedence
from loopwatch.analysis.plantwide.spectra import cluster_order, normalized_spectra, spectral_correlation
from loopwatch.analysis.plantwide.waveform import waveform
from loopwatch.conditioning.record import Grid
from tests.plants.simulator import signals
from tests.support.loops import sine, white

GRID = Grid(1_772_409_600 * 10**9, 10**10, 3000)


def wandering(seed, shape="sine", period=60):
    return signals.cycle(np.random.default_rng(seed), 3000, period, shape=shape, jitter=0.08)


def groups_of(named, grids=None):
    peaks = [
        peak
        for k, (name, values) in enumerate(named.items())
        for peak in spectral_peaks(
            name, [Cycles(values + 0.1 * white(seed=k), interval_s=10)], (grids or {}).get(name, GRID)
        )
    ]
    return [{member.peak.name: member.harmonic for member in group} for group in group_peaks(peaks)]


def test_a_peak_is_the_analytic_signal_at_its_own_times():
    (peak,) = spectral_peaks("A", [Cycles(sine(60), interval_s=10)], GRID)
    at = ((peak.first + np.arange(peak.values.size)) * peak.step_s - GRID.start_ns / 1e9) / GRID.interval_s
    expected = np.sqrt(2) * hilbert(sine(60))[0] * np.exp(2j * np.pi * at / 60)
    assert peak.values[15:-15] == pytest.approx(expected[15:-15], abs=0.03)


def test_signals_that_keep_step_are_one_group_harmonics_included():
    cycle = wandering(1)
    named = {"A": cycle, "B": -np.roll(cycle, 17), "double": cycle**2, "twin": wandering(2), "noise": white(seed=9)}
    assert groups_of(named) == [{"A": 1, "B": 1, "double": 2}]


def test_signals_that_share_a_drift_are_no_group():
    drifts = (signals.drift(np.random.default_rng(seed), 3000, 60, smoothing=30) for seed in range(60))
    assert [found for drift in drifts if (found := groups_of({"A": drift, "B": -np.roll(drift, 5)}))] == []


def test_records_of_elapsed_time_or_other_days_are_never_compared():
    named = {"A": wandering(1), "B": wandering(1)}
    assert groups_of(named, {name: Grid(0, 10**10, 3000, name) for name in named}) == []
    assert groups_of(named, {"B": Grid(GRID.end_ns, 10**10, 3000)}) == []


def test_the_signal_that_shows_an_irregularity_first_leads():
    first = wandering(1, "square")
    later = np.roll(signals.lagged(first, 5), 70)  # more than a whole period late
    assert precedence(np.array([later, first]) + 0.05 * white(6000).reshape(2, -1), period=60).lead[1, 0] > 0.2


@pytest.mark.parametrize(("shape", "distortion"), [("sine", 0), ("triangle", 0.12), ("square", 0.41)])
def test_distortion_of_a_wandering_cycle(shape, distortion):
    found = waveform(wandering(1, shape), period=60)
    assert found.distortion == pytest.approx(distortion, abs=0.06)
    assert found.purity > 0.85


def test_like_spectra_correlate_and_lie_side_by_side():
    rows = np.array([sine(60), sine(23), 5 * sine(60, phase=1) + 40, sine(23, phase=2)]) + 0.1 * white(12000).reshape(
        4, -1
    )
    power = normalized_spectra(rows, interval_s=1).power
    assert spectral_correlation(power)[0] == pytest.approx([1, 0, 1, 0], abs=0.02)
    assert {*cluster_order(power)[:2].tolist()} in ({0, 2}, {1, 3})
