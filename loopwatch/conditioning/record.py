"""Evenly sampled signals."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..core.durations import NS_PER_S
from ..core.jsonable import field_values
from ..core.types import Floats, Ints, Mask
from ..core.window import ALL_TIME, Window


class Mode(IntEnum):
    UNKNOWN = 0
    AUTO = 1
    CASCADE = 2
    MANUAL = 3


@dataclass(frozen=True, slots=True)
class Grid:
    """Evenly spaced times. Two grids can be compared only if they have the same `clock`."""

    start_ns: int
    interval_ns: int
    size: int
    clock: str | None = None  # as in `RawSeries`

    @property
    def interval_s(self) -> float:
        return self.interval_ns / NS_PER_S

    @property
    def end_ns(self) -> int:
        """One interval past the last sample."""
        return self.start_ns + self.interval_ns * self.size

    @property
    def times_ns(self) -> Ints:
        return self.start_ns + self.interval_ns * np.arange(self.size, dtype=np.int64)


@dataclass(frozen=True, slots=True)
class LoopRecord:
    """One loop's signals on one grid, NaN where unknown. A signal that is not logged is None."""

    grid: Grid
    pv: Floats
    op: Floats
    sp: Floats | None = None
    mode: NDArray[np.int8] | None = None  # of `Mode`
    position: Floats | None = None
    running: Mask | None = None
    state: Floats | None = None  # of its area, as a code that is the same on every day
    disturbances: Mapping[str, Floats] = field(default_factory=dict)
    settings: Mapping[str, float] = field(default_factory=dict)  # the last values of the tags under `pid`
    bad_words: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what could not be read or understood, as sentences
    zone: tzinfo = UTC  # of the plant, for telling when something happened

    def within(self, window: Window) -> "LoopRecord":
        """The samples in `window`, on the record's own clock; all of them if that would leave none."""
        first, after = np.searchsorted(self.grid.times_ns, [window.start_ns or 0, window.end_ns or self.grid.end_ns])
        if window == ALL_TIME or first >= after:
            return self
        start_ns = self.grid.start_ns + int(first) * self.grid.interval_ns
        return self.taken(np.arange(first, after), start_ns=start_ns, interval_ns=self.grid.interval_ns)

    def taken(self, picks: Ints, *, start_ns: int, interval_ns: int) -> "LoopRecord":
        """The samples `picks`, on a grid of their own."""
        signals = {name: one[picks] for name, one in field_values(self).items() if isinstance(one, np.ndarray)}
        loads = {tag: values[picks] for tag, values in self.disturbances.items()}
        grid = Grid(start_ns, interval_ns, picks.size, self.grid.clock)
        return replace(self, grid=grid, disturbances=loads, **signals)  # type: ignore[arg-type]
