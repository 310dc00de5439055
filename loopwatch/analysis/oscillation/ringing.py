"""A loop that is quiet until it is upset, and then swings several times before it settles."""

from dataclasses import dataclass

import numpy as np

from ...conditioning.yardsticks import quantile
from ...core.types import Floats
from ..series import smoothed, zero_crossings

_UPSET, _VISIBLE = 6.0, 2.0  # the first and the later swings, in standard deviations of the quiet error
_LEAST_DECAY = 0.2  # a little under quarter-amplitude damping, which is a sensitivity peak of about 3
_LEAST_SWINGS, _CONVINCING_SWINGS = 3, 5  # half-cycles; the second is enough on one upset alone
_LENGTH_RATIO = 1.8  # between successive half-cycles of one resonance
_LEAST_FILL = 0.35  # a half-cycle's mean over its peak: 0.64 for a sine, far less for a spike and its tail
_LEAST_PERIOD = 5


@dataclass(frozen=True, slots=True)
class Ringing:
    period_s: float
    amplitude: float  # of the first overshoot
    decay_ratio: float  # of a swing to the one a whole period before
    upsets: int
    ringing_upsets: int
    start_s: float
    end_s: float


def find_ringing(error: Floats, *, interval_s: float, period_s: float) -> Ringing | None:
    """The medians over the upsets after which `error` rings, if most of them do. NaN marks samples to leave out.

    `period_s` need only be right to a factor of two: it sets the smoothing.
    """
    known = np.isfinite(error)
    calm = smoothed(np.where(known, error - quantile(error[known], 0.5), 0.0), period_s / interval_s / 8)
    sizes = np.abs(calm)
    noise = max(1.48 * quantile(sizes[known], 0.5), 0.005 * sizes.max())
    if not sizes.max() > _UPSET * noise:
        return None
    edges = np.r_[0, zero_crossings(calm, noise)]
    heights, lengths = np.maximum.reduceat(sizes, edges), np.diff(edges, append=calm.size)
    full = np.add.reduceat(sizes, edges) > _LEAST_FILL * heights * lengths
    upsets, after, rings = 0, 0, []
    for first in np.flatnonzero(heights > max(_UPSET * noise, 0.15 * heights.max())).tolist():
        if first < after:
            continue
        upsets, after = upsets + 1, first + 1
        while after < heights.size and full[after] and _VISIBLE * noise < heights[after] < 1.1 * heights[after - 1]:
            if after > first + 1 and not 1 / _LENGTH_RATIO < lengths[after] / lengths[after - 1] < _LENGTH_RATIO:
                break
            after += 1
        if after - first >= _LEAST_SWINGS:
            decay = (heights[after - 1] / heights[first]) ** (2 / (after - 1 - first))
            period = 2 * lengths[first + 1 : after].mean()
            if _LEAST_DECAY < decay < 0.9 and period >= _LEAST_PERIOD:
                start = edges[first + 1] - period / 2
                rings.append((period, heights[first + 1], decay, after - first, start, edges[after - 1] + period / 2))
    if 2 * len(rings) <= upsets:
        return None
    period, amplitude, decay, swings = np.median(rings, axis=0)[:4].tolist()
    if len(rings) == 1 and swings < _CONVINCING_SWINGS:
        return None
    start_s, end_s = (float(np.clip(at, 0, error.size)) * interval_s for at in (rings[0][4], rings[-1][5]))
    return Ringing(period * interval_s, amplitude, decay, upsets, len(rings), start_s, end_s)
