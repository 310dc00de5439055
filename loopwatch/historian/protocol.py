"""What every source of plant data offers."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..core.types import Floats, Ints
from ..core.window import Window
from ..site.tagnames import TagInfo as TagInfo


@dataclass(frozen=True, slots=True)
class RawSeries:
    """One tag's stored events, oldest first, with no time repeated.

    A NaN value is an event of bad quality or a system state: the signal is unknown from there to the next good event.
    A row in which the tag's cell is merely empty is no event at all.
    """

    tag: str
    times_ns: Ints  # since 1970 UTC, or since the file's start where `clock` is set
    values: Floats
    words: tuple[str, ...] = ()  # for a tag that holds words, such as a mode: `values` index into these
    clock: str | None = None  # None for calendar time; for elapsed time, the name of the file that counts it
    stepped: bool | None = None  # the historian holds (True) or draws lines (False) between events; None: not known
    bad_words: Mapping[str, int] = field(default_factory=dict)  # why values are NaN, such as {"I/O Timeout": 12}

    def within(self, window: Window) -> "RawSeries":
        """The events in `window`, after the last one before it. A window does not apply to elapsed time."""
        rows = slice(None) if self.clock is not None else rows_within(self.times_ns, window)
        return replace(self, times_ns=self.times_ns[rows], values=self.values[rows])


def rows_within(times_ns: Ints, window: Window) -> slice:
    """Which of the rising `times_ns` lie in `window`, with the last one before it."""
    first = 0 if window.start_ns is None else max(int(np.searchsorted(times_ns, window.start_ns, side="right")) - 1, 0)
    return slice(first, None if window.end_ns is None else int(np.searchsorted(times_ns, window.end_ns)))


def overlaps(first_ns: int, last_ns: int, window: Window) -> bool:
    ends_before = window.start_ns is not None and last_ns < window.start_ns
    return not ends_before and (window.end_ns is None or first_ns < window.end_ns)


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A tag that could not be read whole; `reason` is a sentence for the engineer."""

    tag: str
    reason: str


Reading = RawSeries | Unreadable


class Historian(Protocol):
    """A read-only source. One bad tag is an `Unreadable`; a source that fails as a whole raises `LoopwatchError`.

    A source inherits from this class, and must define only `tags` and `read`.
    """

    warnings: Sequence[str] = ()  # a sentence for each thing that has been left out or mended so far

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        """The tags whose names match `pattern`, in which `*` and `?` are wildcards."""
        ...

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        """Each tag's raw events in `window`, after the last one before it, so that a steady SP has a value."""
        ...

    def use_workers(self, workers: Executor) -> None:
        """Offer processes on this machine, among which a source may share its reading."""
        return

    def close(self) -> None:
        """Release any connections and scratch space."""
        return


def at_most(warnings: Sequence[str], count: int) -> list[str]:
    more = len(warnings) - count
    return [*warnings[:count], f"There are {more:,} more warnings."] if more > 0 else list(warnings)


def name_matcher(pattern: str) -> Callable[[str], object]:
    """A test of names, in any case, against a pattern in which only `*` and `?` are special."""
    expression = ".*".join(".".join(map(re.escape, part.split("?"))) for part in re.split(r"\*+", pattern))
    return re.compile(expression, re.IGNORECASE | re.DOTALL).fullmatch


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    return any(name_matcher(pattern)(name) for pattern in patterns)


def matching(tags: Iterable[TagInfo], pattern: str) -> list[TagInfo]:
    matches = name_matcher(pattern)
    return [tag for tag in tags if matches(tag.name)]
