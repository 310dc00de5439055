"""Cycles whose period wanders too much for the autocorrelation to repeat. Periods are in samples."""

from dataclasses import dataclass

import numpy as np

from ...conditioning.yardsticks import quantile
from ...core.types import Floats
from ..series import autocorrelation, block_means, kurtosis, smoothed, zero_crossings

LEAST_BAND_SHARE = 0.5  # of the variance, within an octave of the period; red noise seldom has more
_LEAST_PERIOD = 7  # a quicker signal is flat-topped from its sampling alone
_POINTS_PER_CYCLE = 24
# The depth of the autocorrelation's first trough is a + b / sqrt(cycles). Red noise through these filters passes the
# first limit in one record of thirty. A loop with a sensitivity peak under 2 stays below the second.
_SEEN_TROUGH, _CLEAR_TROUGH = (0.3, 0.6), (0.48, 0.4)
_LEAST_TROUGH = 0.5
_LEAST_CYCLES, _CLEAR_CYCLES = 3.0, 6.0
_MOST_KURTOSIS = 4.5  # above it the swings are a few upsets in a quiet record
# A limit cycle goes between two levels. Noise through any linear loop has a kurtosis of 3, and swings that vary by 0.3.
_FLAT_KURTOSIS, _FLAT_SPREAD, _FLAT_CYCLES = 1.95, 0.2, 10.0


@dataclass(frozen=True, slots=True)
class UnevenCycle:
    period: float  # the median
    shortest: float  # the 10th percentile
    longest: float  # the 90th
    strength: float  # present from 1
    is_clear: bool  # more than a healthy loop makes of slow disturbances


def uneven_cycle(signal: Floats, *, period: float) -> UnevenCycle | None:
    """The swings of `signal` near `period`, if each is followed by its opposite or all are of one size.

    `signal` has no trend and no NaN. The first sign is the autocorrelation's trough at half a period, which survives a
    wandering period when its later swings do not.
    """
    if period < _LEAST_PERIOD:
        return None
    width = max(int(period / _POINTS_PER_CYCLE), 1)
    period /= width
    calm = smoothed(block_means(signal, width), period / 6)
    calm = calm - smoothed(smoothed(calm, 3 * period), 3 * period)
    crossings = zero_crossings(calm, 0.35 * calm.std())
    cycles = (crossings.size - 1) / 2
    if cycles < _LEAST_CYCLES or (peakedness := kurtosis(calm)) > _MOST_KURTOSIS:
        return None
    heights = np.maximum.reduceat(np.abs(calm), crossings)[:-1]
    swings, trough = heights[1:] + heights[:-1], -autocorrelation(calm, int(period)).min()
    seen, clear = (base + slope / cycles**0.5 for base, slope in (_SEEN_TROUGH, _CLEAR_TROUGH))
    strength = trough / max(seen, _LEAST_TROUGH)
    flat = cycles >= _FLAT_CYCLES and peakedness < _FLAT_KURTOSIS and swings.std() < _FLAT_SPREAD * swings.mean()
    if strength < 1 and not flat:
        return None
    periods = float(width) * (crossings[2:] - crossings[:-2])
    shortest, median, longest = (quantile(periods, share) for share in (0.1, 0.5, 0.9))
    is_clear = bool(flat or (cycles >= _CLEAR_CYCLES and trough > clear))
    return UnevenCycle(median, shortest, longest, max(float(strength), 1.0), is_clear)
