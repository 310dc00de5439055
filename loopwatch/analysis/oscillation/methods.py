"""The classic oscillation indices, as in Hovd's process control notes, section 7.2. Times are in samples."""

import math

import numpy as np

from ...core.types import CannotTell, Floats
from ..series import block_means, half_cycles, sign_changes, smoothed, without_drift

DECAY_LIMIT = 0.5  # of Miao and Seborg (1999)
_POINTS_PER_CYCLE = 24
_FEW_CROSSINGS = CannotTell("The error crosses zero too seldom.")


def acf_regularity(acf: Floats) -> float | CannotTell:
    """The mean time between the first zero crossings, over three standard deviations; regular above 1.

    Thornhill, Huang and Zhang (2003), "Detection of multiple oscillations in control loops".
    """
    after = sign_changes(acf)[:9]
    if after.size < 4:
        return CannotTell("The autocorrelation crosses zero fewer than four times.")
    times = after - acf[after] / (acf[after] - acf[after - 1])
    halves = times[1:] - times[:-1]
    return 1 / max(3 * float(halves.std() * halves.size / (times[-1] - times[0])), 0.01)


def decay_ratio(acf: Floats) -> float | CannotTell:
    """The autocorrelation's second swing over its first; oscillating above 0.5. Miao and Seborg (1999)."""
    edges = sign_changes(acf)[:4].tolist()
    if len(edges) < 3:
        return CannotTell("The autocorrelation has no second trough.")
    lobes = zip(edges, [*edges[1:], acf.size], strict=True)
    trough, peak, second = [first + int(np.abs(acf[first:after]).argmax()) for first, after in lobes][:3]
    first_swing = acf[0] + (acf[peak] - acf[0]) * trough / peak - acf[trough]
    second_swing = acf[peak] - acf[trough] - (acf[second] - acf[trough]) * (peak - trough) / (second - trough)
    return float(second_swing / first_swing)


def load_detections(error: Floats, *, amplitude: float, period: float) -> float:
    """The highest count of large half-cycles, with forgetting; oscillating above 10. Hägglund (1995).

    A half-cycle is large if its IAE exceeds that of a sine of the acceptable `amplitude` and the given `period`. The
    count forgets in 50 periods.
    """
    count = highest = 0.0
    for area, length in zip(*(part.tolist() for part in half_cycles(error)), strict=True):
        count = count * math.exp(-length / (50 * period)) + (area > amplitude * period / np.pi)
        highest = max(highest, count)
    return highest


def regularity_index(error: Floats) -> float | CannotTell:
    """How evenly the large half-cycles follow each other; regular above about 1.3. Thornhill and Hägglund (1997)."""
    areas, lengths = half_cycles(error)
    if areas.size < 6:
        return _FEW_CROSSINGS
    heights, ends = areas / lengths, np.cumsum(lengths)
    best = 0.0
    for threshold in np.array([0.0, 0.3, 0.6]) * np.median(heights):
        intervals = np.diff(ends[heights > threshold])
        if intervals.size >= 4:
            ratios = intervals[1:] / intervals[:-1]
            best = max(best, float(ratios.mean() / max(ratios.std(), 0.01)))
    return best


def forsman_stattin(error: Floats) -> float | CannotTell:
    """The share of half-cycles that repeat the last one of the same sign; suspect above 0.4, clear above 0.8.

    Forsman and Stattin (1999). The areas must agree within a ratio of 0.6, and the lengths within 0.75.
    """
    areas, lengths = half_cycles(error)
    if areas.size < 6:
        return _FEW_CROSSINGS
    alike_areas = np.abs(np.log(areas[2:] / areas[:-2])) < -np.log(0.6)
    alike_lengths = np.abs(np.log(lengths[2:] / lengths[:-2])) < -np.log(0.75)
    return float(np.mean(alike_areas & alike_lengths))


def prefiltered(error: Floats, period: float) -> tuple[Floats, float]:
    """`error` without drift and noise around `period`, at some two dozen samples a cycle; and the period in those."""
    width = max(int(period / _POINTS_PER_CYCLE), 1)
    error, period = block_means(error, width), period / width
    return (smoothed(without_drift(error, period), period / 6) if error.size else np.zeros(0)), period
