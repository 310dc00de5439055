"""Small signal tools that the methods share. Lags, widths and periods are in samples.

Several stand in for a NumPy or SciPy function whose overhead, or whose import, would outweigh a loop's whole diagnosis.
"""

import math

import numpy as np
from scipy import fft

from ..core.compiled import compiled
from ..core.types import Floats, Ints


def autocorrelation(signal: Floats, lags: int) -> Floats:
    """The autocorrelation at lags 0 to `lags`; all zero for a constant."""
    size = fft.next_fast_len(signal.size + lags, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(signal - signal.mean(), size)) ** 2, size)[: lags + 1]
    return covariance / covariance[0] if covariance[0] > 0 else np.zeros(lags + 1)


def smoothed(signal: Floats, width: float) -> Floats:
    """A centred moving average."""
    return _moving_mean(np.ascontiguousarray(signal), 2 * int(width / 2) + 1) if width >= 2 else signal


def without_drift(signal: Floats, period: float) -> Floats:
    """The signal less what is slower than `period`. An average over a whole period holds none of its harmonics."""
    width = max(round(period), 2)
    return signal - _moving_mean(_moving_mean(np.ascontiguousarray(signal), width), width | 1)


@compiled
def _moving_mean(signal: Floats, width: int) -> Floats:
    """The signal is mirrored at its ends."""
    size, means = signal.size, np.empty_like(signal)
    padded = np.empty(size + width if size else 0, dtype=signal.dtype)
    for k in range(padded.size):
        at = k - width // 2
        if not 0 <= at < size:
            at %= 2 * size
            at = min(at, 2 * size - 1 - at)
        padded[k] = signal[at]
    total = padded[:width].sum()
    for k in range(size):
        means[k] = total * (1 / width)
        total += padded[k + width] - padded[k]
    return means


def detrended(times: Floats, values: Floats) -> Floats:
    """`values` less their least-squares line."""
    times, values = times - times.sum() / times.size, values - values.sum() / values.size
    return values - times * (times @ values / (times @ times))


def block_means(signal: np.ndarray, width: int) -> np.ndarray:
    return (
        signal if width == 1 else signal[: signal.size // width * width].reshape(-1, width) @ np.full(width, 1 / width)
    )


def taper(size: int, edge: float) -> Floats:
    """A window that rounds off `edge` samples at both ends, so that the ends do not count as jumps."""
    window, reach = np.ones(size), min(int(edge), size // 2)
    window[:reach] = np.sin(np.pi / 2 * (np.arange(reach) + 0.5) / edge) ** 2
    window[size - reach :] = window[:reach][::-1]
    return window


def deviation(signal: Floats) -> float:
    """The standard deviation."""
    centred = signal - signal.sum() / signal.size
    return math.sqrt(centred @ centred / signal.size)


def kurtosis(signal: Floats) -> float:
    """3 for Gaussian noise, 1.5 for a sine, 1 for a square wave."""
    squares = (signal - signal.sum() / signal.size) ** 2
    return float(signal.size * (squares @ squares) / total**2) if (total := squares.sum()) > 0 else 3.0


def correlation(first: Floats, second: Floats) -> float:
    first, second = first - first.sum() / first.size, second - second.sum() / second.size
    scale = math.sqrt(first @ first) * math.sqrt(second @ second)
    return float(first @ second / scale) if scale > 0 else 0.0


def quantiles(values: Floats, *shares: float) -> list[float]:
    """As `np.quantile` gives them."""
    ordered, last = np.sort(values), values.size - 1
    places = ((int(share * last), share * last % 1) for share in shares)
    return [float(ordered[k] + part * (ordered[min(k + 1, last)] - ordered[k])) for k, part in places]


def spread(values: Floats) -> float:
    """Half the interquartile range over the median: a coefficient of variation that ignores a few odd values."""
    low, middle, high = quantiles(values, 0.25, 0.5, 0.75)
    return (high - low) / (2 * middle) if middle > 0 else 1.0


@compiled
def filtered(numerator: Floats, denominator: Floats, signal: Floats) -> Floats:
    """The response, from rest, of a transfer function in the backward shift whose denominator starts with 1."""
    response = np.empty(signal.size)
    for t in range(signal.size):
        total = 0.0
        for k in range(min(numerator.size, t + 1)):
            total += numerator[k] * signal[t - k]
        for k in range(1, min(denominator.size, t + 1)):
            total -= denominator[k] * response[t - k]
        response[t] = total
    return response


def impulse_response(numerator: Floats, denominator: Floats, terms: int) -> Floats:
    pulse = np.zeros(terms)
    pulse[0] = 1.0
    return filtered(numerator, denominator, pulse)


@compiled
def zero_crossings(signal: Floats, margin: float) -> Ints:
    """The first index after each change of sign that goes on to pass `margin`."""
    found = np.empty(signal.size, dtype=np.int64)
    count, side, last = 0, 0.0, 0
    for k in range(1, signal.size):
        if (signal[k] > 0) != (signal[k - 1] > 0):
            last = k
        if abs(signal[k]) > margin and signal[k] * side <= 0:
            if side != 0:
                found[count] = last
                count += 1
            side = 1.0 if signal[k] > 0 else -1.0
    return found[:count]


@compiled
def turning_points(signal: Floats, margin: float) -> Ints:
    """The peaks and troughs from which the signal turns back by more than `margin`."""
    found = np.empty(signal.size, dtype=np.int64)
    count, direction, high, low = 0, 0, 0, 0
    for k in range(signal.size):
        high = k if signal[k] > signal[high] else high
        low = k if signal[k] < signal[low] else low
        falls, rises = signal[high] - signal[k] > margin, signal[k] - signal[low] > margin
        if (falls and direction >= 0) or (rises and direction <= 0):
            turn = high if falls and direction >= 0 else low
            if direction != 0:
                found[count] = turn
                count += 1
            direction = -1 if turn == high else 1
            high = low = k
    return found[:count]


@compiled
def lagged_products(first: Floats, second: Floats, low: int, high: int) -> Floats:
    """The sums of first[t] * second[t - lag], for each lag from `low` to `high`."""
    sums = np.zeros(high - low + 1)
    for lag in range(low, high + 1):
        count = first.size - abs(lag)
        left, right = first[max(lag, 0) :], second[max(-lag, 0) :]
        total = 0.0
        for t in range(count):
            total += left[t] * right[t]
        sums[lag - low] = total
    return sums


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
