"""Copying one night from the historian into the store, a batch of tags at a time."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, tzinfo
from pathlib import Path

import numpy as np

from ...core.durations import NS_PER_S
from ...core.errors import LoopwatchError
from ...core.window import Window
from ...historian.protocol import Historian, RawSeries, Reading, TagInfo, Unreadable, matching
from ...historian.splice import coverage, good_times_ns
from ...site.loops import Layout
from ...store.trend_files import TAGS_PER_FILE, TrendWriter
from .context import Cost

LEAST_NIGHT_NS = 2 * 3600 * NS_PER_S  # an export that ends at midnight spills a row or two into the next day
_FIRST_BATCH_TAGS = 40
_BATCH_EVENTS = 8_000_000  # 128 MB
_PROBED_TAGS = 40


class NoDataError(LoopwatchError):
    """The historian answers, but has nothing for the night."""


class NightFetch(Historian):
    """A historian of one night, which copies `tags` from `source` to the new `folder` as they come to be needed.

    So the workers assess one batch while the next is fetched, and they assess exactly what is stored. Memory holds
    only one batch.
    """

    def __init__(self, source: Historian, tags: list[str], day: date, zone: tzinfo, folder: Path, cost: Cost) -> None:
        self.window = Window.of_days(day, day, zone)
        self.coverage = dict.fromkeys(tags, 0.0)  # as `splice.coverage`
        self.counts = dict.fromkeys(tags, 0)  # of the good values inside the window
        self.checksum = 0  # of those values, whatever their tags are called
        self.newest_ns = 0  # the last of them, if there is any
        self._source, self._tags, self._day, self._zone, self._cost = source, tags, day, zone, cost
        self._place = {tag: place for place, tag in enumerate(tags)}
        self._writer = TrendWriter(folder)
        self._done, self._batch_size = 0, _FIRST_BATCH_TAGS
        self._unreadable: list[str] = []

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        return matching(map(TagInfo, self._tags), pattern)

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        self._fetch(1 + max((self._place.get(tag, -1) for tag in tags), default=-1))
        stored = self._writer.read(tags)
        readings = {tag: stored.get(tag) or Unreadable(tag, f"{tag} was not fetched.") for tag in tags}
        return {tag: one.within(window) if isinstance(one, RawSeries) else one for tag, one in readings.items()}

    def finish(self) -> None:
        """Fetch what nobody has asked for, and make the folder whole."""
        self._fetch(len(self._tags))
        self._writer.finish()

    def require_data(self) -> None:
        """A night without data is not done: stored as such, it would never be fetched again."""
        if not self.newest_ns:
            failed = self._unreadable
            detail = f" {len(failed)} tags could not be read, such as {failed[0]}" if failed else ""
            raise NoDataError(f"The historian has no data for {self._day}.{detail}")
        if last_night_with_data(self.newest_ns, self._zone) < self._day:
            end = datetime.fromtimestamp(self.newest_ns / NS_PER_S, self._zone)
            raise NoDataError(f"The data for {self._day} ends at {end:%H:%M}.")

    def _fetch(self, count: int) -> None:
        while self._done < count:
            batch = self._tags[self._done : self._done + self._batch_size]
            with self._cost.timing("fetch_s"):
                answers = self._source.read(batch, self.window)
                self._writer.add([self._noted(tag, answers.get(tag)) for tag in batch])
            self._done += len(batch)
            longest = max((one.times_ns.size for one in answers.values() if isinstance(one, RawSeries)), default=0)
            self._batch_size = max(1, min(_BATCH_EVENTS // max(longest, 1), 4 * self._batch_size, TAGS_PER_FILE))

    def _noted(self, tag: str, reading: Reading | None) -> Reading:
        """`reading` as it is stored, once it is counted."""
        if isinstance(reading, RawSeries) and reading.clock is not None:
            reading = Unreadable(tag, f"{reading.clock} counts elapsed time, and a night needs dates.")
        if not isinstance(reading, RawSeries):
            reason = reading.reason if reading else "The historian gave no answer for it."
            self._unreadable.append(f"{tag}: {reason}")
            return Unreadable(tag, reason)
        series = replace(reading.within(self.window), tag=tag)
        if (times_ns := good_times_ns(series, self.window)).size:
            self.newest_ns = max(self.newest_ns, int(times_ns[-1]))
            self.coverage[tag], self.counts[tag] = coverage(series, self.window), times_ns.size
            values = series.values[np.searchsorted(series.times_ns, times_ns[0]) :]
            self.checksum += zlib.crc32(b"" if series.words else values.tobytes(), zlib.crc32(times_ns.tobytes()))
        return series


def spread(tags: Sequence[str]) -> Sequence[str]:
    """A sample from all over the plant."""
    return tags[:: len(tags) // _PROBED_TAGS + 1]


def newest_event_ns(source: Historian, layout: Layout, *, before_ns: int) -> int | None:
    """When the data ends, judging by the PVs of loops from all over the plant."""
    tags = [loop.pv for loop in layout.loops.values() if loop.pv]
    readings = source.read(spread(tags), Window(before_ns - NS_PER_S, before_ns))
    dated = (one for one in readings.values() if isinstance(one, RawSeries) and one.clock is None)
    return max((int(one.times_ns[-1]) for one in dated if one.times_ns.size), default=None)


def last_night_with_data(newest_ns: int, zone: tzinfo) -> date:
    """The last day that data ending at `newest_ns` reaches far enough into to make a night."""
    return datetime.fromtimestamp((newest_ns - LEAST_NIGHT_NS) // NS_PER_S, zone).date()
