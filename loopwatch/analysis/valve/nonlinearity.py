"""Tests of whether a signal could come from a linear system. Periods are in samples.

A process filters harmonics away, so along the path of an oscillation these are largest near its source.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.compiled import compiled
from ...core.types import CannotTell, Floats
from ..series import block_means, smoothed, without_drift

_SEGMENT = 64  # samples, of the bicoherence
_PAIRS = np.array([(a, b) for a in range(1, _SEGMENT // 2) for b in range(1, min(a, _SEGMENT // 2 - 1 - a) + 1)]).T


@dataclass(frozen=True, slots=True)
class Distortion:
    factor: float  # power in harmonics 2 to 5 that keeps step with the fundamental, over the fundamental's
    even_share: float  # of that power: a valve's symmetric cycle has little
    locking: float  # of the third harmonic to the fundamental, 0 to 1
    third_in_phase: float  # amplitude over the fundamental's: -1/3 for a square wave, 1/9 for a triangle
    third_in_quadrature: float


def distortion_factor(signal: Floats, *, period: float) -> Distortion | CannotTell:
    """The harmonics of a cycle, measured against its own running phase so that a wandering period does no harm.

    Thornhill, Shah and Huang (2001).
    """
    if period < 7 or signal.size < 2 * period:
        return CannotTell("Harmonics need two cycles of at least seven samples.")
    steady = without_drift(signal, period)
    carrier = np.exp(-2j * np.pi * np.arange(signal.size) / period)

    def envelope(turned: np.ndarray) -> np.ndarray:
        return smoothed(smoothed(turned, period), period)

    fundamental = envelope(steady * carrier)
    if not fundamental.all():
        return CannotTell("The signal does not move.")
    turn = carrier * np.conj(fundamental) / np.abs(fundamental)
    rest = steady - 2 * np.real(fundamental * np.conj(carrier))
    size = float(np.abs(fundamental).mean())
    harmonics = {k: complex(np.mean(rest * turn**k)) / size for k in range(2, min(5, int(period / 2)) + 1)}
    powers = {k: abs(value) ** 2 for k, value in harmonics.items()}
    factor = sum(powers.values())
    return Distortion(
        factor=factor,
        even_share=(powers[2] + powers.get(4, 0.0)) / factor,
        locking=float(abs(harmonics[3]) * size / np.abs(envelope(rest * turn**3)).mean()),
        third_in_phase=harmonics[3].real,
        third_in_quadrature=harmonics[3].imag,
    )


def surrogate_index(signal: Floats, *, period: float, surrogates: int = 12) -> float | CannotTell:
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
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((surrogates + 1, spectrum.size)))
    turns[0] = turns[:, -1] = 1
    errors = np.array([_prediction_error(row, cycle) for row in fft.irfft(spectrum * turns, values.size)])
    return float((errors[1:].mean() - errors[0]) / max(3 * errors[1:].std(), 0.02 * errors[1:].mean(), 1e-9))


@compiled
def _prediction_error(values: Floats, cycle: int) -> float:
    """The mean squared error of predicting half a cycle ahead from the three nearest stretches of one cycle."""
    count, ahead = values.size - cycle - cycle // 2, cycle + cycle // 2
    nearest, followers = np.full((count, 3), np.inf), np.zeros((count, 3))
    for shift in range(cycle // 2 + 1, count):
        distance = 0.0
        for k in range(cycle - 1):
            distance += (values[k] - values[k + shift]) ** 2
        for first in range(count - shift):
            distance += (values[first + cycle - 1] - values[first + shift + cycle - 1]) ** 2
            for one, other in ((first, first + shift), (first + shift, first)):
                place = 3
                while place > 0 and distance < nearest[one, place - 1]:
                    place -= 1
                    if place < 2:
                        nearest[one, place + 1], followers[one, place + 1] = nearest[one, place], followers[one, place]
                if place < 3:
                    nearest[one, place], followers[one, place] = distance, values[other + ahead]
            distance -= (values[first] - values[first + shift]) ** 2
    total = 0.0
    for k in range(count):
        total += (values[k + ahead] - (followers[k, 0] + followers[k, 1] + followers[k, 2]) / 3) ** 2
    return total / count


@dataclass(frozen=True, slots=True)
class Bicoherence:
    non_gaussianity: float  # NGI: non-Gaussian above 0.001
    nonlinearity: float  # NLI: nonlinear above 0.01

    @property
    def is_nonlinear(self) -> bool:
        return self.non_gaussianity > 0.001 and self.nonlinearity > 0.01


def bicoherence_indices(signal: Floats, *, period: float) -> Bicoherence | CannotTell:
    """The squared bicoherence's mean over its chance level, and its peak over its bulk.

    It sees quadratic coupling, so a perfectly symmetric cycle escapes it. Choudhury, Shah and Thornhill (2004).
    """
    length = _SEGMENT
    values = block_means(signal, max(int(period / 12), 1))
    if values.size < 4.5 * length:
        return CannotTell("The bicoherence needs some 25 cycles.")
    segments = sliding_window_view(values, length)[:: length // 2][:64]
    spectra = fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length))
    high, low = _PAIRS
    pairs, sums = spectra[:, high] * spectra[:, low], spectra[:, high + low]
    power = np.abs(spectra) ** 2
    scale = (power.T @ power)[high, low] * power.sum(axis=0)[high + low]
    if not scale.all():
        return CannotTell("The signal does not move.")
    squared = np.abs(np.sum(pairs * np.conj(sums), axis=0)) ** 2 / scale
    chance = 1.35 / len(segments)  # the mean for Gaussian noise is 1 / segments; the rest allows for its scatter
    return Bicoherence(float(squared.mean() - chance), float(squared.max() - squared.mean() - 2 * squared.std()))
