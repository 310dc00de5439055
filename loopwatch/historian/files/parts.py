"""A tag's events in one table: kept on disk so that memory does not grow with them, and joined into one series."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import LoopwatchError
from ...core.types import Ints
from ...core.window import Window
from ..events import Events
from ..protocol import Reading, TagInfo, Unreadable, matches_any, overlaps, rows_within
from .clock import spelled

MEMORY_BYTES = 8 << 20


class Loss(NamedTuple):
    """A stretch in which a file lacks values that the historian has."""

    reason: str
    first_ns: int = -(2**63)
    last_ns: int = 2**63 - 1


class Part(NamedTuple):
    info: TagInfo
    events: Events  # in order; only the first and the last, once they are in a `Scratch`
    place: str
    clock: str | None = None
    loss: Loss | None = None
    offsets: tuple[int, int] = 0, 0  # of its times and its values in the `Scratch`

    @property
    def key(self) -> str:
        return self.info.name.casefold()

    def named(self, name: str) -> "Part":
        return self._replace(info=TagInfo(name, self.info.description, self.info.unit))

    def ends(self) -> "Part":
        return self._replace(events=self.events[[0, -1] if len(self.events) else []])


class Scratch:
    """A temporary file of events, held in memory up to `MEMORY_BYTES`, so that no export is parsed twice."""

    def __init__(self) -> None:
        self.size_bytes = 0
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES, prefix="loopwatch-")  # noqa: SIM115
        self._lock = threading.Lock()
        self._last_times_ns, self._times_offset = np.empty((0, 0), np.int64), 0
        self.close = weakref.finalize(self, self._file.close)

    def put(self, parts: Sequence[Part]) -> list[Part]:
        return [part.ends()._replace(offsets=self._put(part.events)) for part in parts]

    def _put(self, events: Events) -> tuple[int, int]:
        if not np.array_equal(events.times_ns, self._last_times_ns):  # tags that are logged together share their times
            self._last_times_ns, self._times_offset = events.times_ns, self._write(events.times_ns)
        return self._times_offset, self._write((events.numbers, events.texts))

    def get(self, part: Part, window: Window) -> Part:
        """With a copy of its events in `window`, after the last one before it. Elapsed time comes whole."""
        events = Events(self._read(part.offsets[0]), *self._read(part.offsets[1]))
        if part.clock is None and window != Window():
            events = events[np.arange(len(events))[rows_within(events.times_ns, window)]]
        return part._replace(events=events)

    def _write(self, arrays: object) -> int:
        offset = self._file.seek(self.size_bytes)
        try:
            pickle.dump(arrays, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise LoopwatchError(
                f"The temporary folder {tempfile.gettempdir()} cannot hold the data ({error.strerror}). "
                "Free some space, or name another folder in the variable TMP."
            ) from None
        self.size_bytes = self._file.tell()
        return offset

    def _read(self, offset: int) -> Any:
        with self._lock:
            self._file.seek(offset)
            return pickle.load(self._file)


def disputed_times(events: Events) -> Ints:
    """The times that come again with another value. Two exports of one value may round it differently."""
    events = events[np.argsort(events.times_ns, kind="stable")]
    known = events.numbers[np.isfinite(events.numbers)]
    tolerance = 0.01 * float(np.subtract(*np.percentile(known, [90, 10]))) if known.size else 0.0
    return events.times_ns[1:][(np.diff(events.times_ns) == 0) & (np.abs(np.diff(events.numbers)) > tolerance)]


def join(tag: str, parts: Sequence[Part], window: Window, stepped: Sequence[str] = ()) -> Reading:
    """One series from a tag's events in several tables. Where they share a time, the later table counts."""
    whole = [part.events.times_ns for part in parts if part.loss is None and len(part.events)]
    losses = [part.loss for part in parts if part.loss and (part.clock or overlaps(*part.loss[1:], window))]
    for loss in losses:
        if not any(times_ns[0] <= loss.first_ns < times_ns[-1] for times_ns in whole):  # no other export mends it
            return Unreadable(tag, loss.reason)
    every, clock = Events.joined([part.events for part in parts]), parts[0].clock
    events = every.in_order()
    if (repeats := len(every) - len(events)) > 10 and (disputed := disputed_times(every)).size > max(10, repeats / 2):
        places = dict.fromkeys(part.place for part in parts if disputed[0] in part.events.times_ns)
        return Unreadable(
            tag,
            f"{' and '.join(places)} {'holds' if len(places) == 1 else 'hold'} different values of {tag} for the same "
            f"times{'' if clock else f', from {spelled(disputed[0])} UTC'}. Remove the wrong ones, or rename the tag.",
        )
    rows = slice(None) if clock else rows_within(events.times_ns, window)
    return events[rows].series(tag, clock=clock, stepped=matches_any(tag, stepped) or None)
