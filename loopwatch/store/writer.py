"""Writing a night's rows, whole or not at all. `jobs.night.record` says what they hold.

Trends go first, into a folder of a new name that nothing refers to. One transaction then writes the results and names
that folder. `sweep` removes the folder that it replaces.
"""

import secrets
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import func, select, update

from .database import Database
from .records import Stale
from .schema import nights
from .store import Store


def new_trend_folder(store: Store, day: date) -> Path:
    return store.trend_root / f"{day}.{secrets.token_hex(4)}"


def note_nights(store: Store, days: list[date], **fields: Any) -> None:
    """Set fields of `Night`."""
    store.database.write(update(nights).where(nights.c.day.in_(days)).values(**fields))


def mark_stale(database: Database, level: Stale, *, first: date, last: date | None = None) -> None:
    """Raise to `level` the nights from `first` to `last`; with no `last`, the first stored one from `first` on."""
    if last := last or database.value(select(func.min(nights.c.day)).where(nights.c.day >= first)):
        chosen = nights.c.day.between(first, last), nights.c.stale < level.value
        database.write(update(nights).where(*chosen).values(stale=level.value))
