"""What the pages read of a night. Whatever grows with the plant is kept until the store changes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

from loopwatch.core.errors import InputError
from loopwatch.core.window import parse_day
from loopwatch.findings.subjects import Fault
from loopwatch.findings.worklist import WorkItem
from loopwatch.runtime.lock import recent_runs
from loopwatch.site.loops import Loop
from loopwatch.store.records import GainNight, Night, Run
from loopwatch.store.store import Store
from loopwatch.structure.results import GroupResult

from .plant import plant
from .wiring import redraw

T = TypeVar("T")


class NoNightsError(InputError):
    """Nothing is stored yet."""


def stored_night(text: str | None) -> Night:
    """The night that an address names, by default the latest."""
    day = parse_day(text)
    if plant().has_store and (night := plant().store.night(day)):
        return night
    if not (nights := plant().store.nights() if plant().has_store else []):
        raise NoNightsError("No night is stored yet.")
    raise InputError(f"The night of {day} is not stored. The store has {nights[0].day} to {nights[-1].day}.")


def pin(night: Night) -> str:
    """A text for a page to keep, by which its callbacks get this very night again from `pinned_night`."""
    return f"{night.day} {night.stored_at.isoformat()}"


def pinned_night(text: str) -> Night:
    """The night that a page was drawn for, even if a later one has been stored since."""
    night = stored_night(text.partition(" ")[0])
    if pin(night) != text:
        redraw()
        raise InputError(f"The night of {night.day} was done again meanwhile. The page now shows its new result.")
    return night


def work_list(day: date) -> Sequence[WorkItem]:
    return kept(_work_list, day, plant().store.marks_revision())


def latest_item(subject: str) -> WorkItem | None:
    """Its row in the latest night's work list, under any of its names."""
    names = plant().store.names(subject)
    return next((item for item in work_list(stored_night(None).day) if item.subject in names), None)


def loops(day: date) -> Mapping[str, Loop]:
    return kept(Store.loops, day)


def groups(day: date) -> Sequence[GroupResult]:
    """Those with advice to change come first."""
    return kept(_groups, day)


def gain_history(group: str) -> Sequence[GainNight]:
    return kept(Store.gain_history, group)


def changes_advised(group: str, day: date) -> list[Fault]:
    return plant().store.lasting_advice(group, day)


def runs(most: int) -> list[Run]:
    """The latest first."""
    return recent_runs(plant().store, most) if plant().has_store else []


def kept(read: Callable[..., T], *arguments: Hashable) -> T:
    """`read(store, *arguments)`, until a night is stored."""
    return _kept(read, plant().store, plant().store.nights_revision(), *arguments)


@lru_cache(maxsize=16)
def _kept(read: Callable[..., Any], store: Store, _revision: Hashable, *arguments: Hashable) -> Any:
    return read(store, *arguments)


def _work_list(store: Store, day: date, _marks_revision: Hashable) -> Sequence[WorkItem]:
    return store.work_list(day)


def _groups(store: Store, day: date) -> Sequence[GroupResult]:
    return sorted(store.group_results(day), key=lambda group: not store.lasting_advice(group.name, day))
