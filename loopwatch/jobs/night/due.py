"""Which nights a run does: those asked for, and those whose data has come late."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ...core.errors import InputError
from ...core.window import Window
from ...historian.splice import good_times_ns
from ...store.store import Store
from .context import RunContext
from .fetch import last_night_with_data, spread

MOST_NIGHTS = 1100  # that --from and --to may span
LATE_DAYS = 31  # for which each run looks for the data of a missing or partial night
LATE_TAG_DAYS = 7  # and for that of single loops, which may cost it the reading of a whole day's file
_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    first: date | None = None
    last: date | None = None
    redo: bool = False
    workers: int | None = None
    scheduler: str | None = None
    started_by: str = "command"


def check_dates(request: Request, yesterday: date) -> None:
    for flag, day in (("--from", request.first), ("--to", request.last)):
        if day and day > yesterday:
            raise InputError(f"{flag} {day}: that day is not over at the site. The latest night is {yesterday}.")
        if day and day.year < 1971:
            raise InputError(f"{flag} {day} is too long ago.")
    first, last = request.first, request.last or yesterday
    if first and first > last:
        raise InputError(f"--from {first} is after --to {last}.")
    if first and (last - first).days >= MOST_NIGHTS:
        raise InputError(f"From {first} to {last} is more than {MOST_NIGHTS} nights; do them in parts.")


def due_days(stored: Collection[date], request: Request, yesterday: date) -> list[date]:
    """Without a first day: each night since the last one done, or only the latest on a new site."""
    last = request.last or yesterday
    first = request.first or min(max(stored) + _DAY if stored else last, last)
    if request.redo and stored and not request.first and not request.last:
        first = last = min(max(stored), last)
    return [day for day in _days(first, last) if request.redo or day not in stored]


def awaited_days(store: Store, stored: Collection[date], request: Request, yesterday: date) -> list[date]:
    """The nights up to the latest stored one that lack data which may yet come."""
    if not stored:
        return []
    last = min(request.last or yesterday, max(stored))
    first = request.first or max(last - _DAY * (LATE_DAYS - 1), min(stored))
    nights = {night.day: night for night in store.nights(first, last)}

    def lacks_data(day: date) -> bool:
        if day not in nights:
            return True
        recent = request.first is not None or (last - day).days < LATE_TAG_DAYS
        return (recent or nights[day].partial) and bool(store.data_note(day).awaited)

    return [day for day in _days(first, last) if lacks_data(day)]


def has_grown(run: RunContext, day: date) -> bool:
    """Whether the historian now has values for `day` that the store lacks, judging by a sample of the PVs."""
    store, layout = run.store, run.layout
    if store.night(day) is None:
        return has_data(run, day)
    window, then = Window.of_days(day, day, store.site.zone), store.loops(day)
    now = {alias: loop for loop in layout.loops.values() for alias in loop.aliases} | layout.loops
    awaited = []
    for signal, count in store.data_note(day).awaited.items():
        name, _, role = signal.rpartition(".")
        if tag := getattr(now.get(name), role, None):
            awaited.append((tag, getattr(then.get(name), role, None) or tag, count))
    readings = run.source.read([tag for tag, _, _ in awaited], window)
    stored = store.trends(day, day).read([was for _, was, _ in awaited], window)
    for tag, was, count in awaited:
        new, old = good_times_ns(readings.get(tag), window), good_times_ns(stored.get(was), window)
        if not np.isin(new, old).all() if old.size else new.size > count:
            return True
    return False


def has_data(run: RunContext, day: date) -> bool:
    """Whether a sample of the PVs reaches far enough into `day` to make a night."""
    zone = run.store.site.zone
    window = Window.of_days(day, day, zone)
    readings = run.source.read(spread([loop.pv for loop in run.layout.loops.values() if loop.pv]), window)
    ends_ns = [int(times_ns[-1]) for one in readings.values() if (times_ns := good_times_ns(one, window)).size]
    return bool(ends_ns) and last_night_with_data(max(ends_ns), zone) >= day


def _days(first: date, last: date) -> list[date]:
    return [first + _DAY * number for number in range((last - first).days + 1)]
