"""Which signals share an oscillation, and which it reaches first. `signals` is a DataFrame with a column for each."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..analysis.plantwide import spectra
from ..analysis.plantwide.precedence import precedence
from ..analysis.plantwide.waveform import waveform
from ..core.types import Floats
from ..report.figures import plantwide as figures
from . import drawing
from .results import TableResult
from .signals import Duration, Sampled, sampled, seconds

_LEAST_SAMPLES = 64
_LEAST_CYCLES = 5
_COMPONENTS = 3
_SAMPLES_FOR_HARMONICS = 8  # a cycle, for its third harmonic to show
_LEAST_PURITY = 0.5  # a wandering signal can have a quarter of its variance in the band by chance


def high_density_plot(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """Trends beside spectra, a row for each signal. The table has each spectrum, of unit sum, by period in seconds."""

    def table(found: spectra.Spectra, names: list[str]) -> tuple[pd.DataFrame, str]:
        return pd.DataFrame(found.power, names, pd.Index(found.periods_s, name="period_s")), "See the plot."

    data = _frame(signals, interval)
    return _of_spectra("High-density plot", data, table, partial(figures.high_density_figure, zone=data.zone))


def spectral_correlation(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """How alike each pair of spectra is, from 0 to 1: the power spectral correlation map (Hovd's notes, 7.4.3)."""

    def table(found: spectra.Spectra, names: list[str]) -> tuple[pd.DataFrame, str]:
        likeness = spectra.spectral_correlation(found.power)
        i, j = np.unravel_index(np.argmax(likeness - 2 * np.eye(len(names))), likeness.shape)
        return pd.DataFrame(likeness, names, names), f"{names[i]} and {names[j]} are most alike: {likeness[i, j]:.2f}."

    return _of_spectra("Spectral correlation", _frame(signals, interval), table, figures.correlation_map_figure)


def spectral_pca(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """Each signal's scores on the first principal components of the spectra: like spectra lie together (7.4.1)."""

    def table(found: spectra.Spectra, names: list[str]) -> tuple[pd.DataFrame, str]:
        components = spectra.spectral_components(found.power)
        scores = components.scores[:, :_COMPONENTS]
        text = f"{scores.shape[1]} components hold {components.shares[:_COMPONENTS].sum():.0%} of the spectra."
        return pd.DataFrame(scores, names, [f"component {k + 1}" for k in range(scores.shape[1])]), text

    return _of_spectra("Spectral PCA", _frame(signals, interval), table, figures.spectral_components_figure)


def lead_and_lag(signals: pd.DataFrame, *, period: Duration, interval: Duration | None = None) -> TableResult:
    """From −1 to 1 for each pair that shares a cycle of `period`: positive where the row's past predicts the column.

    This is Granger's test. It is one of several facts by which `loopwatch.assess` names a source.
    """
    data, method = _frame(signals, interval), "Lead and lag"
    cycle = seconds("period", period) / data.interval_s
    if reason := _unusable(data) or _too_few_cycles(data, cycle, samples=2):
        return TableResult(method=method, reason=reason, _draw=partial(drawing.trend, method, data))
    table = pd.DataFrame(precedence(_rows(data), period=cycle).lead, list(data.values), list(data.values))
    leads = table.mean(axis=1).sort_values(ascending=False).to_frame("mean lead")
    text = f"{leads.index[0]} comes first."
    return TableResult(method=method, text=text, table=table, _draw=partial(drawing.bars, method, leads))


def nonlinearity_ranking(signals: pd.DataFrame, *, period: Duration, interval: Duration | None = None) -> TableResult:
    """The signals that share a cycle of `period`, the most distorted first. Thornhill, Shah and Huang (2001).

    A plant filters harmonics out, so they are strongest near a nonlinear source such as a sticky valve. `distortion` is
    their amplitude over the fundamental's: 0 for a sine, 0.12 for a triangle and 0.41 for a square wave. `purity` is
    the share of the variance that the cycle holds; a signal with under half gets no distortion. A level smooths its
    own flow, so pass its `.diff()`.
    """
    data, method = _frame(signals, interval), "Nonlinearity ranking"
    cycle = seconds("period", period) / data.interval_s
    cannot_tell = partial(TableResult, method=method, _draw=partial(drawing.trend, method, data))
    if reason := _unusable(data) or _too_few_cycles(data, cycle, samples=_SAMPLES_FOR_HARMONICS):
        return cannot_tell(reason=reason)
    shapes = [waveform(values, period=cycle) for values in data.values.values()]
    rows = [(one.distortion if one.purity >= _LEAST_PURITY else np.nan, one.purity) for one in shapes]
    table = pd.DataFrame(rows, list(data.values), ["distortion", "purity"]).sort_values("distortion", ascending=False)
    if np.isnan(most := table["distortion"].iloc[0]):
        return cannot_tell(reason="No signal has half of its variance in a cycle of that period.")
    text = f"{table.index[0]} is the most nonlinear: its harmonics are {most:.0%} of its fundamental."
    draw = partial(drawing.bars, method, table[["distortion"]].dropna())
    return TableResult(method=method, text=text, table=table, _draw=draw)


def _too_few_cycles(data: Sampled, cycle: float, *, samples: int) -> str | None:
    if samples <= cycle <= data.grid.size / _LEAST_CYCLES:
        return None
    return f"The record must hold {_LEAST_CYCLES} cycles, of {samples} samples or more each."


def _of_spectra(
    method: str,
    data: Sampled,
    tabulate: Callable[[spectra.Spectra, list[str]], tuple[pd.DataFrame, str]],
    draw: Callable[..., go.Figure],
) -> TableResult:
    if reason := _unusable(data):
        return TableResult(method=method, reason=reason, _draw=partial(drawing.trend, method, data))
    longest_s = data.grid.size * data.interval_s / _LEAST_CYCLES
    found = spectra.normalized_spectra(_rows(data), interval_s=data.interval_s, longest_period_s=longest_s)
    table, text = tabulate(found, list(data.values))
    return TableResult(method=method, text=text, table=table, _draw=partial(draw, data.values, data.grid))


def _frame(signals: pd.DataFrame, interval: Duration | None) -> Sampled:
    return sampled({str(name): column for name, column in pd.DataFrame(signals).items()}, interval)


def _rows(data: Sampled) -> Floats:
    return np.array(list(data.values.values()))


def _unusable(data: Sampled) -> str | None:
    moving = [one for one in data.values.values() if np.isfinite(one).sum() >= _LEAST_SAMPLES and np.nanstd(one) > 0]
    return None if len(moving) > 1 else f"It needs two signals that move, with {_LEAST_SAMPLES} samples each."
