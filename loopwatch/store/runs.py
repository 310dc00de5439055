"""The log of runs."""

from datetime import date
from typing import Any

from sqlalchemy import update

from .database import Database
from .records import Run
from .schema import runs


class RunLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def recent(self, limit: int = 50) -> list[Run]:
        """Newest first, as logged. `runtime.lock.recent_runs` also tells which of them have died."""
        return self._database.read(Run, most=limit)[::-1]

    def begin(self, started_by: str, first_day: date | None, last_day: date | None, *, redo: bool = False) -> int:
        return self._database.add(Run(started_by=started_by, first_day=first_day, last_day=last_day, redo=redo))

    def note(self, run_id: int, **fields: Any) -> None:
        """Set fields of `Run`."""
        self._database.write(update(runs).where(runs.c.id == run_id).values(**fields))
