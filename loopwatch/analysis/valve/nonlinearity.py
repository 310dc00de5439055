"""Tests of whether a signal could come from a linear system. Periods are in samples.

A process filters harmonics away, so along the path of an oscillation these are largest near its source.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.types import CannotTell, Floats
from ..series import block_means, centred, smoothed, without_drift
from .indication import Indication

_SURROGATES, _NEIGHBOURS = 12, 3
_SEGMENT = 64  # samples, of the bicoherence
_PAIRS = np.array([(a, b) for a in range(1, _SEGMENT // 2) for b in range(1, min(a, _SEGMENT // 2 - 1 - a) + 1)]).T


def distortion_factor(signal: Floats, *, period: float) -> Indication | CannotTell:
    """The power in harmonics 2 to 5 over the fundamental's; nonlinear above 0.01. Thornhill, Shah and Huang (2001).

    They are measured against the cycle's own running phase, so that a wandering period does no harm. `signal` comes
    without its drift.
    """
    if period < 7 or signal.size < 2 * period:
        return CannotTell("Harmonics need two cycles of at least seven samples.")
    angle = (2 * np.pi / period * np.arange(signal.size)).astype(np.float32)
    cosine, sine = np.cos(angle), np.sin(angle)
    real, imaginary = (smoothed(smoothed(signal * wave, period), period) for wave in (cosine, sine))
    fundamental = (real - 1j * imaginary) * (cosine + 1j * sine)
    if not (size := np.abs(fundamental)).all():
        return CannotTell("The signal does not move.")
    turn = fundamental / size
    rest, factor = (signal - 2 * fundamental.real) * turn, 0.0
    for _ in range(2, min(5, int(period / 2)) + 1):
        rest *= turn
        factor += float(abs(rest.sum()) / size.sum()) ** 2
    return Indication(factor, factor > 0.01)


def surrogate_index(signal: Floats, *, period: float) -> Indication | CannotTell:
    """How much more predictable the signal is than others with its spectrum; nonlinear above 1. Thornhill (2005).

    The prediction is the mean of what followed the nearest earlier or later cycles. The index is the gap to the
    surrogates' mean error, in units of three of their standard deviations.
    """
    width = max(int(period / 12), 1)
    cycle = round(period / width)
    if cycle < 6 or signal.size < 6 * period:
        return CannotTell("Surrogates need six cycles of at least six samples.")
    values = block_means(without_drift(signal, period), width)[: 12 * cycle]
    # Cut where the end meets the start best: a jump there would spoil the surrogates' spectrum.
    ends = np.arange(values.size - cycle - 2, values.size - 1)
    values = values[: ends[np.argmin((values[ends] - values[0]) ** 2 + (values[ends + 1] - values[1]) ** 2)]]
    if not np.ptp(values):
        return CannotTell("The signal does not move.")
    spectrum = fft.rfft((values - values.mean()) / values.std())
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((_SURROGATES + 1, spectrum.size)))
    turns[0] = turns[:, -1] = 1
    own, *others = _prediction_errors(fft.irfft(spectrum * turns, values.size), cycle)
    index = float((np.mean(others) - own) / max(3 * np.std(others), 0.02 * np.mean(others), 1e-9))
    return Indication(index, index > 1)


def _prediction_errors(rows: Floats, cycle: int) -> Floats:
    """Each row's mean squared error in predicting half a cycle ahead from the nearest stretches of one cycle."""
    outcomes = rows[:, cycle + cycle // 2 :]
    starts = np.arange(outcomes.shape[1])
    stretches = sliding_window_view(rows, cycle, axis=1)[:, starts]
    distances = (-2 * stretches) @ stretches.mT
    distances += np.vecdot(stretches, stretches)[:, None]
    distances += np.where(np.abs(starts - starts[:, None]) <= cycle // 2, np.inf, 0.0)  # none is its own neighbour
    predictions = np.zeros(outcomes.shape)
    for _ in range(_NEIGHBOURS):
        nearest = distances.argmin(axis=2)
        predictions += np.take_along_axis(outcomes, nearest, axis=1) / _NEIGHBOURS
        np.put_along_axis(distances, nearest[..., None], np.inf, axis=2)
    return np.mean((predictions - outcomes) ** 2, axis=1)


def bicoherence_indices(signal: Floats, *, period: float) -> Indication | CannotTell:
    """NLI, the squared bicoherence's peak over its bulk; and NGI, the `non_gaussianity`, its mean over chance.

    It sees quadratic coupling, so a perfectly symmetric cycle escapes it. Choudhury, Shah and Thornhill (2004).
    """
    values = block_means(signal, max(int(period / 12), 1))
    if values.size < 4.5 * _SEGMENT:
        return CannotTell("The bicoherence needs some 25 cycles.")
    segments = sliding_window_view(values, _SEGMENT)[:: _SEGMENT // 2][:64]
    spectra = fft.rfft(centred(segments) * np.hanning(_SEGMENT))
    high, low = _PAIRS
    pairs, sums = spectra[:, high] * spectra[:, low], spectra[:, high + low]
    power = np.abs(spectra) ** 2
    scale = (power.T @ power)[high, low] * power.sum(axis=0)[high + low]
    if not scale.all():
        return CannotTell("The signal does not move.")
    squared = np.abs(np.sum(pairs * np.conj(sums), axis=0)) ** 2 / scale
    chance = 1.35 / len(segments)  # the mean for Gaussian noise is 1 / segments; the rest allows for its scatter
    ngi, nli = float(squared.mean() - chance), float(squared.max() - squared.mean() - 2 * squared.std())
    return Indication(nli, ngi > 0.001 and nli > 0.01, {"non_gaussianity": ngi})
