"""Keeping the stored nights and their folders in step. `jobs.night.record` says what a night holds.

A night is stored whole or not at all. Trends go first, into a folder of a new name that nothing refers to. One
transaction then writes the results and names that folder. `sweep` removes the folder that it replaces.
"""

import secrets
import shutil
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import func, select, update

from .database import Database
from .records import Stale
from .schema import nights
from .store import Store
from .trend_files import absorbed, is_whole, night_folders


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


def sweep(store: Store, *, in_hand: date | None = None) -> None:
    """Remove trends past their retention, those that were replaced or never finished, and half-written files.

    While old nights are done, the trends before the night `in_hand` are kept as if it were the latest. Whole trends
    that the results do not account for are kept too: the results may have been restored, and the exports archived.
    A stored night that has such trends becomes stale, so that they are taken in.

    Call it only while holding the run lock. A folder that a reader has open on Windows goes on a later sweep.
    """
    latest, kept_for = store.night(), timedelta(days=store.site.store.trend_days)
    ends = [day for day in (latest and latest.day, in_hand) if day]

    def expired(day: date) -> bool:
        return bool(latest) and day < ends[0] and not any(end - kept_for < day <= end for end in ends)

    named = {night.day: night.trends for night in store.nights() if night.trends}
    if old := [day for day in named if expired(day)]:
        note_nights(store, old, trends=None)
    for day, folder in night_folders(store.trend_root):
        replaced = day in named and is_whole(kept := store.trend_root / named[day]) and folder.name in absorbed(kept)
        if expired(day) or replaced or not (named.get(day) == folder.name or is_whole(folder)):
            shutil.rmtree(folder, ignore_errors=True)
        elif named.get(day, folder.name) != folder.name:
            mark_stale(store.database, Stale.ASSESSMENT, first=day, last=day)
    for draft in (*store.report_root.glob(".*.part"), *store.backup_root.glob(".notes*.part")):
        with suppress(OSError):
            draft.unlink()
