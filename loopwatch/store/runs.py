"""The log of runs, and the lock that lets only one go at a time."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import insert, select, update

from ..core.errors import LoopwatchError
from .database import Database
from .schema import runs

_POLL_S = 0.25
_INTERRUPTED = "The run was stopped before it finished. The next run does what it left."


class RunStatus(StrEnum):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, slots=True)
class Run:
    id: int
    started_by: str  # command, schedule, dashboard or demo
    started_at: datetime
    finished_at: datetime | None
    status: RunStatus
    first_day: date | None
    last_day: date | None
    day: date | None  # the night in hand, or the one that failed
    stage: str  # such as "Storing", with `done` of `total`
    done: int
    total: int
    error: str | None
    fetch_s: float
    assess_s: float
    store_s: float
    disk_bytes: int


class RunLog:
    def __init__(self, database: Database, folder: Path) -> None:
        self._database = database
        self._lock_file = folder / "run.lock"

    def recent(self, limit: int = 50) -> list[Run]:
        """Newest first. A run whose process has died shows as interrupted."""
        found = self._read(limit)
        if any(run.status is RunStatus.RUNNING for run in found):
            with self._try_lock() as free:
                if free:  # read again: the run may have finished well in the meantime
                    died: dict[str, Any] = {"status": RunStatus.INTERRUPTED, "error": _INTERRUPTED}
                    return [replace(r, **died) if r.status is RunStatus.RUNNING else r for r in self._read(limit)]
        return found

    def active(self) -> Run | None:
        """The run that is going now, with its progress."""
        return next((run for run in self.recent(1) if run.status is RunStatus.RUNNING), None)

    @contextmanager
    def exclusive(self, *, wait_s: float, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Hold the right to write nights. The operating system takes it back from a process that dies."""
        for attempt in range(round(wait_s / _POLL_S) + 1):
            with self._try_lock() as held:
                if held:
                    self._close_abandoned()
                    yield
                    return
            if attempt == 2:
                on_wait()
            time.sleep(_POLL_S)
        raise LoopwatchError("Another run is still working on this store. Nothing was changed; try again later.")

    def begin(self, started_by: str, first_day: date | None, last_day: date | None) -> int:
        counters = dict.fromkeys(("done", "total", "fetch_s", "assess_s", "store_s", "disk_bytes"), 0)
        row = {"started_by": started_by, "first_day": first_day, "last_day": last_day, "stage": "Starting", **counters}
        with self._database.writing() as connection:
            statement = insert(runs).values(started_at=datetime.now(UTC), status=RunStatus.RUNNING.value, **row)
            return connection.execute(statement.returning(runs.c.id)).scalar_one()

    def note(self, run_id: int, **fields: Any) -> None:
        """Set fields of `Run`."""
        with self._database.writing() as connection:
            connection.execute(update(runs).where(runs.c.id == run_id).values(**fields))

    def finish(self, run_id: int, error: str | None = None, **fields: Any) -> None:
        status = RunStatus.FAILED if error else RunStatus.DONE
        self.note(run_id, status=status.value, error=error, finished_at=datetime.now(UTC), **fields)

    def _read(self, limit: int) -> list[Run]:
        rows = self._database.rows(select(runs).order_by(runs.c.id.desc()).limit(limit))
        return [replace(Run(*row), status=RunStatus(row.status)) for row in rows]

    def _close_abandoned(self) -> None:
        for run in self._read(1):
            if run.status is RunStatus.RUNNING:
                self.note(run.id, status=RunStatus.INTERRUPTED.value, error=_INTERRUPTED)

    @contextmanager
    def _try_lock(self) -> Iterator[bool]:
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(self._lock_file, timeout=0))
                held = stack.enter_context(self._database.run_lock())
            except Timeout:
                held = False
            except OSError as error:
                raise LoopwatchError(f"Cannot lock {self._lock_file}: {error.strerror}.") from None
            yield held
