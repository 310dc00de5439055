"""Durations as people write and read them."""

import math
import re
from datetime import timedelta

NS_PER_S = 1_000_000_000
DAY_S = 86400
DAY_NS = DAY_S * NS_PER_S

_UNITS = (
    (0.001, ("ms",)),
    (1.0, ("", "s", "sec", "secs", "second", "seconds")),
    (60.0, ("m", "min", "mins", "minute", "minutes")),
    (3600.0, ("h", "hr", "hrs", "hour", "hours")),
    (86400.0, ("d", "day", "days")),
    (604800.0, ("w", "week", "weeks")),
)
_SECONDS = {word: seconds for seconds, words in _UNITS for word in words}
_DURATION = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)\s*", re.ASCII)


def parse_duration(value: object) -> float:
    """Seconds in a text such as "20s" or "1.5 min", or in a timedelta. A bare number is seconds."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else math.nan
    if isinstance(value, int | float) and not isinstance(value, bool):
        seconds = float(value) if abs(value) < 1e15 else math.nan
    elif isinstance(value, str) and (match := _DURATION.fullmatch(value.lower())):
        seconds = float(match[1]) * _SECONDS.get(match[2], math.nan)
    if not 0 <= seconds < 1e15:
        raise ValueError(f'{value!r} is not a duration; write a number and a unit, such as "20s", "5min" or "2h"')
    return seconds


def format_duration(seconds: float) -> str:
    """A duration to two or three figures, in the unit that an engineer would say it in."""
    for unit, size, below in (("s", 1.0, 120.0), ("min", 60.0, 100.0), ("h", 3600.0, 48.0)):
        if seconds / size < below:
            return f"{_figures(seconds / size)} {unit}"
    return f"{_figures(seconds / 86400.0)} days"


def _figures(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def format_hour(hour: float) -> str:
    """An hour of the day to the nearest quarter, such as "22:15"."""
    hours, quarters = divmod(round(4 * hour), 4)
    return f"{hours % 24:02d}:{15 * quarters:02d}"
