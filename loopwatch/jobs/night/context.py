"""What the nights of one run share: the store, the historian with its loops, and the workers."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from ...historian.protocol import Historian
from ...site.loops import Layout
from ...store.store import Store
from .layout import FormerTags

StageProgress = Callable[[date, str, int, int], None]
"""Told the night, the stage, and how many of its steps are done, of how many."""


class KeptNight(Exception):
    """A stored night was not done again, because that would have put less in its place."""


@dataclass(slots=True)
class Cost:
    """What a run has spent so far."""

    fetch_s: float = 0.0
    assess_s: float = 0.0
    store_s: float = 0.0
    disk_bytes: int = 0

    @contextmanager
    def timing(self, field: str) -> Iterator[None]:
        """Add the block's time to `field`, without what is timed inside it."""
        started = self._untimed_s()
        try:
            yield
        finally:
            setattr(self, field, getattr(self, field) + self._untimed_s() - started)

    def _untimed_s(self) -> float:
        return time.perf_counter() - self.fetch_s - self.assess_s - self.store_s


@dataclass(frozen=True, slots=True)
class RunContext:
    store: Store
    source: Historian
    layout: Layout
    former: FormerTags
    executor: Executor
    cost: Cost
    progress: StageProgress
