"""Parsed events, kept so that no file is parsed twice, and kept on disk so that memory does not grow with them."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...core.errors import LoopwatchError
from .events import Events

MEMORY_BYTES = 8 << 20


@dataclass(frozen=True, slots=True)
class CachedEvents:
    """Events without their arrays, and where those lie."""

    events: Events
    size: int
    offsets: tuple[int, ...]  # of the times, the numbers and, if there are any, the words


class EventCache:
    """A scratch file of arrays, held in memory up to `MEMORY_BYTES`."""

    def __init__(self) -> None:
        self.size_bytes = 0
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES, prefix="loopwatch-")  # noqa: SIM115
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, self._file.close)

    def put(self, found: Sequence[Events]) -> list[CachedEvents]:
        written: dict[int, int] = {}  # the columns of a wide table share one array of times
        cached = []
        for events in found:
            arrays = [array for array in (events.times_ns, events.numbers, events.word) if array is not None]
            for array in arrays:
                if id(array) not in written:
                    written[id(array)] = self._write(array)
            bare = replace(events, times_ns=np.empty(0, np.int64), numbers=np.empty(0), word=None)
            cached.append(CachedEvents(bare, events.times_ns.size, tuple(written[id(array)] for array in arrays)))
        return cached

    def _write(self, array: NDArray) -> int:
        with self._lock:
            offset = self._file.seek(self.size_bytes)
            try:
                self.size_bytes += self._file.write(np.ascontiguousarray(array).data)
            except OSError as error:
                raise LoopwatchError(
                    f"The temporary folder {tempfile.gettempdir()} cannot hold the data ({error.strerror}). "
                    "Free some space, or name another folder in the variable TMP."
                ) from None
        return offset

    def get(self, cached: CachedEvents) -> Events:
        arrays: list[NDArray] = []
        with self._lock:
            for offset, dtype in zip(cached.offsets, (np.int64, np.float64, np.int64), strict=False):
                arrays.append(np.empty(cached.size, dtype))
                self._file.seek(offset)
                self._file.readinto(arrays[-1].data)
        return replace(cached.events, times_ns=arrays[0], numbers=arrays[1], word=arrays[2] if arrays[2:] else None)
