"""The stored nights' trends, read back through the Historian protocol."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.window import Window
from ..historian.protocol import Historian, RawSeries, Reading, TagInfo, Unreadable, matching
from ..historian.splice import recoded
from .trend_files import night_tags, read_night


class StoredTrends(Historian):
    """The stored nights as one historian. A night that is missing between others is a gap.

    It holds nothing but paths, so it can be sent to a worker.
    """

    def __init__(self, folders: Mapping[date, Path], zone: tzinfo) -> None:
        self._nights = [(*day_bounds_ns(day, zone), folder) for day, folder in sorted(folders.items())]

    @property
    def window(self) -> Window | None:
        """From the first stored night to the last, or None if there is none."""
        return Window(self._nights[0][0], self._nights[-1][1]) if self._nights else None

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        """Those that the latest night asked for."""
        names = night_tags(self._nights[-1][2]) if self._nights else []
        return matching(map(TagInfo, sorted(names)), pattern)

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        nights = [
            (start_ns, end_ns, read_night(folder, tags))
            for start_ns, end_ns, folder in self._nights
            if (window.start_ns is None or end_ns > window.start_ns)
            and (window.end_ns is None or start_ns < window.end_ns)
        ]
        readings: dict[str, Reading] = {}
        for tag in tags:
            found = [(start_ns, end_ns, night[tag]) for start_ns, end_ns, night in nights if tag in night]
            if parts := [(start_ns, end_ns, part) for start_ns, end_ns, part in found if isinstance(part, RawSeries)]:
                readings[tag] = _join(parts, more_follows=parts[-1][1] < nights[-1][1]).within(window)
            else:
                readings[tag] = found[-1][2] if found else Unreadable(tag, f"No trend of {tag} is stored for then.")
        return readings


def day_bounds_ns(day: date, zone: tzinfo) -> tuple[int, int]:
    window = Window.of_days(day, day, zone)
    assert window.start_ns is not None and window.end_ns is not None
    return window.start_ns, window.end_ns


def _join(parts: Sequence[tuple[int, int, RawSeries]], *, more_follows: bool) -> RawSeries:
    """Nights end to end. Each begins with the last event before it, which the night before already holds."""
    if len(parts) == 1 and not more_follows:
        return parts[0][2]
    words = tuple(dict.fromkeys(word for *_, part in parts for word in part.words))
    events: list[tuple[ArrayLike, ArrayLike]] = []  # times and values
    reached_ns = None
    for start_ns, end_ns, part in parts:
        first = 0 if reached_ns is None else int(np.searchsorted(part.times_ns, start_ns))
        values = recoded(part, words)
        if reached_ns is not None and reached_ns < start_ns:
            events.append(([reached_ns], [np.nan]))
            if first and start_ns not in part.times_ns[first : first + 1]:
                events.append(([start_ns], [values[first - 1]]))  # the earlier value holds from the end of the gap
        events.append((part.times_ns[first:], values[first:]))
        reached_ns = end_ns
    if more_follows:
        events.append(([parts[-1][1]], [np.nan]))
    times_ns, values = map(np.concatenate, zip(*events, strict=True))
    bad_words = sum((Counter(part.bad_words) for *_, part in parts), Counter[str]())
    return replace(parts[-1][2], times_ns=times_ns, values=values, words=words, bad_words=dict(bad_words))
