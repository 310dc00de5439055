"""Which signals share an oscillation, and which it reaches first. `signals` is a DataFrame with a column for each."""

from functools import partial

import numpy as np
import pandas as pd

from ..analysis.plantwide import spectra
from ..analysis.plantwide.precedence import precedence
from ..analysis.plantwide.waveform import waveform
from ..core.types import Floats
from ..report.figures import plantwide as figures
from . import drawing
from .results import TableResult, cannot_tell
from .signals import Duration, Sampled, sampled, seconds

_LEAST_SAMPLES = 64
_LEAST_CYCLES = 5
_COMPONENTS = 3
_SAMPLES_FOR_HARMONICS = 8  # a cycle, for its third harmonic to show
_LEAST_PURITY = 0.5  # a wandering signal can have a quarter of its variance in the band by chance


def high_density_plot(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """Trends beside spectra, a row for each signal. The table has each spectrum, of unit sum, by period in seconds."""
    data, method = _frame(signals, interval), "High-density plot"
    if reason := _unusable(data):
        return cannot_tell(TableResult, method, data, reason)
    draw = partial(figures.high_density_figure, data.values, data.grid, zone=data.zone)
    return TableResult(method=method, text="See the plot.", table=_spectra(data), _draw=draw)


def spectral_correlation(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """How alike each pair of spectra is, from 0 to 1: the power spectral correlation map (Hovd's notes, 7.4.3)."""
    data, method = _frame(signals, interval), "Spectral correlation"
    if reason := _unusable(data):
        return cannot_tell(TableResult, method, data, reason)
    likeness, names = spectra.spectral_correlation(_spectra(data).to_numpy()), list(data.values)
    i, j = np.unravel_index(np.argmax(likeness - 2 * np.eye(len(names))), likeness.shape)
    text = f"{names[i]} and {names[j]} are most alike: {likeness[i, j]:.2f}."
    draw = partial(figures.correlation_map_figure, data.values, data.grid)
    return TableResult(method=method, text=text, table=pd.DataFrame(likeness, names, names), _draw=draw)


def spectral_pca(signals: pd.DataFrame, *, interval: Duration | None = None) -> TableResult:
    """Each signal's scores on the first principal components of the spectra: like spectra lie together (7.4.1)."""
    data, method = _frame(signals, interval), "Spectral PCA"
    if reason := _unusable(data):
        return cannot_tell(TableResult, method, data, reason)
    found = spectra.spectral_components(_spectra(data).to_numpy())
    table = pd.DataFrame(found.scores[:, :_COMPONENTS], list(data.values))
    table.columns = [f"component {k + 1}" for k in range(table.shape[1])]
    text = f"{table.shape[1]} components hold {found.shares[:_COMPONENTS].sum():.0%} of the spectra."
    draw = partial(figures.spectral_components_figure, data.values, data.grid)
    return TableResult(method=method, text=text, table=table, _draw=draw)


def lead_and_lag(signals: pd.DataFrame, *, period: Duration, interval: Duration | None = None) -> TableResult:
    """From −1 to 1 for each pair that shares a cycle of `period`: positive where the row's past predicts the column.

    This is Granger's test. It is one of several facts by which `loopwatch.assess` names a source.
    """
    data, method = _frame(signals, interval), "Lead and lag"
    cycle = seconds("period", period) / data.interval_s
    if reason := _unusable(data) or _too_few_cycles(data, cycle, samples=2):
        return cannot_tell(TableResult, method, data, reason)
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
    if reason := _unusable(data) or _too_few_cycles(data, cycle, samples=_SAMPLES_FOR_HARMONICS):
        return cannot_tell(TableResult, method, data, reason)
    shapes = [waveform(values, period=cycle) for values in data.values.values()]
    rows = [(one.distortion if one.purity >= _LEAST_PURITY else np.nan, one.purity) for one in shapes]
    table = pd.DataFrame(rows, list(data.values), ["distortion", "purity"]).sort_values("distortion", ascending=False)
    if np.isnan(most := table["distortion"].iloc[0]):
        return cannot_tell(TableResult, method, data, "No signal has half of its variance in a cycle of that period.")
    text = f"{table.index[0]} is the most nonlinear: its harmonics are {most:.0%} of its fundamental."
    draw = partial(drawing.bars, method, table[["distortion"]].dropna())
    return TableResult(method=method, text=text, table=table, _draw=draw)


def _too_few_cycles(data: Sampled, cycle: float, *, samples: int) -> str | None:
    if samples <= cycle <= data.grid.size / _LEAST_CYCLES:
        return None
    return f"The record must hold {_LEAST_CYCLES} cycles, of {samples} samples or more each."


def _spectra(data: Sampled) -> pd.DataFrame:
    longest_s = data.grid.size * data.interval_s / _LEAST_CYCLES
    found = spectra.normalized_spectra(_rows(data), interval_s=data.interval_s, longest_period_s=longest_s)
    return pd.DataFrame(found.power, list(data.values), pd.Index(found.periods_s, name="period_s"))


def _frame(signals: pd.DataFrame, interval: Duration | None) -> Sampled:
    return sampled({str(name): column for name, column in pd.DataFrame(signals).items()}, interval)


def _rows(data: Sampled) -> Floats:
    return np.array(list(data.values.values()))


def _unusable(data: Sampled) -> str | None:
    moving = [one for one in data.values.values() if np.isfinite(one).sum() >= _LEAST_SAMPLES and np.nanstd(one) > 0]
    return None if len(moving) > 1 else f"It needs two signals that move, with {_LEAST_SAMPLES} samples each."
