"""Figures that move steadily from day to day: a working point that creeps, a band that grows, and where that leads."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..conditioning.yardsticks import Events, Share, Times
from ..core.types import Floats
from .figures import Forecast
from .memory import Series

_WINDOWS = (90, 45, 20, 10, 6, 4)  # the latest days that told the figure; the longest with a trend is taken
_STAGES = 5  # a longer window is judged by its medians over this many stages, which weather and grades move less
_LARGEST_STAGE = 0.6  # of the whole change
_SOONER, _LATER = 4.0, 3.0  # wear seldom keeps its rate, and may jump: it ends within these factors of its forecast


@dataclass(frozen=True, slots=True)
class Trend:
    days: float  # over which it has run
    start: float
    now: float
    rate: float  # per day, over its later half

    def forecast(self, what: Literal["op_limit", "band"], level: float) -> Forecast | None:
        """When it will reach `level`; None if it is there, or no nearer than the seasons take a sound valve."""
        days = (level - self.now) / self.rate
        if days <= 0 or level == self.start or (self.now - self.start) / (level - self.start) < Share.DOMINANT:
            return None
        return Forecast(what, days, max(days / _SOONER - 1, 0.0), days * _LATER + 1)


def steady_trend(days: Floats, values: Floats, *, least_change: float) -> Trend | None:
    """The trend of the latest `values`, if they have moved one way, stage after stage, and are still moving."""
    if days.size < _WINDOWS[-1] or days[-1] < 0:
        return None
    least_change = max(least_change, 2 * Times.CLEARLY * np.std(np.diff(values, 2)) / np.sqrt(6))  # day-to-day scatter
    for count in sorted({min(window, days.size) for window in _WINDOWS}, reverse=True):
        if abs(values[-1] - values[-count]) < least_change:
            continue
        earlier, half = values[: 1 - count], count // 2  # it must outrun how far it used to wander
        wandered = np.abs(earlier[half:] - earlier[:-half]).max() if earlier.size > count else 0.0
        if found := _trend(days[-count:], values[-count:], max(least_change, 2 * wandered)):
            return found
    return None


def _trend(days: Floats, values: Floats, least_change: float) -> Trend | None:
    stages = min(days.size, _STAGES)
    times, levels = (np.array([np.median(x) for x in np.array_split(one, stages)]) for one in (days, values))
    if abs(change := levels[-1] - levels[0]) < least_change:
        return None
    shares = np.diff(levels) / change
    latest = shares[-1] * (times[-1] - times[0]) / (times[-1] - times[-2])
    if shares.min() <= 0 or shares.max() > _LARGEST_STAGE or latest < 1 - Share.MOST:
        return None  # it has turned, made one step as at a new rate, or stopped
    half = days.size // 2 - 1
    rate, now = np.polyfit(days[half:], values[half:], 1)
    behind = (np.polyval((rate, now), days[half:]) - values[half:]) * np.sign(change)
    late = max(behind.size // _STAGES, 2)
    if late < behind.size / 2 and behind[-late:].mean() > Times.DIFFERENT * behind.std() / np.sqrt(late):
        return None  # its last days have stalled
    return Trend(float(-days[0]), float(levels[0]), float(now), float(rate)) if rate * change > 0 else None


def moving_days(days: Floats, values: Floats) -> float:
    """Since the figure was furthest from where it is now."""
    return float(-days[np.argmax(np.abs(values - values[-1]))])


def goes_with(series: Series, other: Series, *, since: float, least_change: float | None = None) -> bool:
    """Whether another figure has moved in step with this one, and by enough to account for it.

    That is by `least_change`, or else, as a flow would, by a third as much for its size.
    """
    (days, values), (other_days, others) = series, other
    _, mine, theirs = np.intersect1d(days[days >= -since], other_days, return_indices=True)
    values, others = values[days >= -since][mine], others[theirs]
    if values.size < Events.REPEATED - 1 or not np.ptp(others) or not np.ptp(values):
        return False
    if least_change is None:
        least_change = np.abs(others).max() * np.ptp(values) / np.abs(values).max() / Times.CLEARLY
    return bool(np.ptp(others) >= least_change and abs(np.corrcoef(values, others)[0, 1]) > Share.MOST)
