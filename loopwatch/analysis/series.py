"""Signal tools that the methods share. Lags, widths and periods are in samples.

`detrended` and `correlation` stand in for NumPy's, which make a loop's diagnosis several percent slower.
The other compiled functions are called from kernels, which cannot call SciPy.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core.compiled import compiled
from ..core.types import Floats, Ints


def autocorrelation(signal: Floats, lags: int) -> Floats:
    """The autocorrelation at lags 0 to `lags`; all zero for a constant."""
    size = fft.next_fast_len(signal.size + lags, real=True)
    lines = fft.rfft(signal - signal.mean(), size)
    covariance = fft.irfft(lines * lines.conj(), size)[: lags + 1]
    return covariance / covariance[0] if covariance[0] > 0 else np.zeros(lags + 1)


def smoothed(signal: Floats, width: float) -> Floats:
    """A centred moving average, with the signal mirrored at its ends."""
    return uniform_filter1d(signal, 2 * int(width / 2) + 1, output=np.empty(signal.size)) if width >= 2 else signal


def without_drift(signal: Floats, period: float) -> Floats:
    """The signal less what is slower than `period`. An average over a whole period holds none of its harmonics."""
    width = max(round(period), 2)
    return signal - smoothed(uniform_filter1d(signal, width, output=np.empty(signal.size)), width)


@compiled
def detrended(times: Floats, values: Floats) -> Floats:
    """`values` less their least-squares line, in double precision."""
    middle, level, shared, spread = 0.0, 0.0, 0.0, 0.0
    for k in range(times.size):
        middle, level = middle + times[k], level + values[k]
    middle, level, rest = middle / times.size, level / times.size, np.empty(times.size)
    for k in range(times.size):
        shared, spread = shared + (times[k] - middle) * (values[k] - level), spread + (times[k] - middle) ** 2
    for k in range(times.size):
        rest[k] = values[k] - level - shared / spread * (times[k] - middle)
    return rest


def block_means(signal: np.ndarray, width: int) -> np.ndarray:
    """The mean of each `width` samples in turn; a remainder is dropped."""
    blocks = signal[: signal.size // width * width].reshape(-1, width)
    return signal if width == 1 else blocks @ np.full(width, 1 / width)


def taper(size: int, edge: float) -> Floats:
    """A window that rounds off `edge` samples at both ends, so that the ends do not count as jumps."""
    window, reach = np.ones(size), min(int(edge), size // 2)
    window[:reach] = np.sin(np.pi / 2 * (np.arange(reach) + 0.5) / edge) ** 2
    window[size - reach :] = window[:reach][::-1]
    return window


def regression(terms: Floats, target: Floats) -> tuple[Floats, float]:
    """The least-squares weights of the rows of `terms`, and the share of the target's squares that they leave.

    A row may be zero, or repeat another.
    """
    normal, shared = np.vecdot(terms[:, None], terms), terms @ target
    weights = np.linalg.solve(normal + np.diag(1e-9 * normal.diagonal() + 1e-300), shared)
    return weights, max(1 - float(shared @ weights / (target @ target + 1e-300)), 1e-6)


def centred(signals: Floats) -> Floats:
    """Each row less its mean."""
    return signals - signals.mean(axis=-1, keepdims=True)


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's coefficient; 0 if either signal is constant."""
    first, second = centred(first), centred(second)
    return float(first @ second / (np.sqrt(first @ first) * np.sqrt(second @ second) or np.inf))


def lfilter(numerator: ArrayLike, denominator: ArrayLike, signals: Floats) -> Floats:
    """SciPy's `lfilter`, from rest and along the last axis. To import that takes as long as to assess thirty loops."""
    rows = np.array(np.atleast_2d(signals), dtype=np.float64, order="C")
    _filter_rows(np.array(numerator, dtype=np.float64), np.array(denominator, dtype=np.float64), rows)
    return rows.reshape(np.shape(signals))


@compiled
def _filter_rows(numerator: Floats, denominator: Floats, rows: Floats) -> None:
    forward, feedback = numerator / denominator[0], denominator / denominator[0]
    for row in rows:
        inputs = row.copy()
        for t in range(row.size):
            total = 0.0
            for k in range(min(forward.size, t + 1)):
                total += forward[k] * inputs[t - k]
            for k in range(1, min(feedback.size, t + 1)):
                total -= feedback[k] * row[t - k]
            row[t] = total


def kurtosis(signal: Floats) -> float:
    """Pearson's: 1 for a square wave, 1.5 for a sine and 3 for Gaussian noise."""
    squares = (signal - signal.mean()) ** 2
    return float(np.mean(squares**2) / squares.mean() ** 2)


def impulse_response(numerator: ArrayLike, denominator: ArrayLike, terms: int) -> Floats:
    """The first `terms` of the response to a unit pulse."""
    return lfilter(numerator, denominator, np.eye(1, terms)[0])


def sign_changes(signal: Floats) -> Ints:
    """The first index after each change of sign."""
    positive = signal > 0
    return (positive[1:] != positive[:-1]).nonzero()[0] + 1


def zero_crossings(signal: Floats, margin: float) -> Ints:
    """The first index after each change of sign that goes on to pass `margin`."""
    changes, beyond = sign_changes(signal), np.flatnonzero(np.abs(signal[1:]) > margin) + 1
    return changes[np.searchsorted(changes, beyond[sign_changes(signal[beyond])], side="right") - 1]


def half_cycles(signal: Floats, margin: float = 0.2) -> tuple[Floats, Floats]:
    """The area and the length of each stretch between two zero crossings; `margin` is in standard deviations."""
    crossings = zero_crossings(signal, margin * signal.std())
    return np.diff(np.r_[0.0, np.cumsum(np.abs(signal))][crossings]), np.diff(crossings).astype(float)


@compiled
def turning_points(signal: Floats, margin: float) -> Ints:
    """The peaks and troughs from which the signal turns back by more than `margin`."""
    found = np.empty(signal.size, dtype=np.int64)
    count, direction, high, low, highest, lowest = 0, 0, 0, 0, -np.inf, np.inf
    for k in range(signal.size):
        high, highest = (k, signal[k]) if signal[k] > highest else (high, highest)
        low, lowest = (k, signal[k]) if signal[k] < lowest else (low, lowest)
        falls, rises = highest - signal[k] > margin, signal[k] - lowest > margin
        if (falls and direction >= 0) or (rises and direction <= 0):
            turn = high if falls and direction >= 0 else low
            if direction != 0:
                found[count] = turn
                count += 1
            direction = -1 if turn == high else 1
            high, low, highest, lowest = k, k, signal[k], signal[k]
    return found[:count]


@compiled
def lagged_products(first: Floats, second: Floats, low: int | np.int64, high: int | np.int64) -> Floats:
    """The sums of first[t] * second[t - lag], for each lag from `low` to `high`. Both are of one length.

    A kernel passes a constant lag as `np.int64`, or Numba compiles this again for that very number.
    """
    sums, before = np.empty(high - low + 4), max(high, 0) + 3
    padded = np.zeros(before + first.size + max(-low, 0))
    inner = padded[before:]
    for t in range(first.size):
        inner[t] = second[t]
    for k in range(0, high - low + 1, 4):  # four lags at a time, which halves the reads
        shifted = padded[before - low - k - 3 :]
        lag0 = lag1 = lag2 = lag3 = 0.0
        for t in range(first.size):
            lag0 += first[t] * shifted[t + 3]
            lag1 += first[t] * shifted[t + 2]
            lag2 += first[t] * shifted[t + 1]
            lag3 += first[t] * shifted[t]
        sums[k], sums[k + 1], sums[k + 2], sums[k + 3] = lag0, lag1, lag2, lag3
    return sums[:-3]


def ar_model(covariance: Floats) -> tuple[Floats, float]:
    """The AR polynomial 1, a1, a2, ... and the innovation's variance, by the Yule-Walker equations."""
    polynomial = np.empty(covariance.size)
    return polynomial, levinson(covariance, polynomial)


@compiled
def levinson(covariance: Floats, polynomial: Floats) -> float:
    """Fill `polynomial` with the AR model 1, a1, a2, ... of `covariance`, and return the innovation's variance."""
    polynomial[:] = 0.0
    polynomial[0] = 1.0
    variance = covariance[0]
    for order in range(1, polynomial.size):
        if variance <= 1e-12 * covariance[0]:
            break
        total = 0.0
        for k in range(order):
            total += polynomial[k] * covariance[order - k]
        reflection = -total / variance
        if abs(reflection) >= 1:
            break
        for k in range(order // 2 + 1):
            front, back = polynomial[k], polynomial[order - k]
            polynomial[k], polynomial[order - k] = front + reflection * back, back + reflection * front
        variance *= 1 - reflection * reflection
    return variance
