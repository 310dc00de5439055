"""Which group a page is about, and what is supposed of it. All of that lies in the address."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from loopwatch.core.errors import InputError
from loopwatch.report.structure_sections import Description
from loopwatch.structure import what_if
from loopwatch.structure.results import GroupResult

from ... import reading
from ...address import Query, href, loop_path
from ...plant import plant

PAIR, SIZE, ERROR = "pair.", "size.", "error."  # each followed by a signal's name


@dataclass(frozen=True, slots=True)
class Question:
    day: date
    stored: GroupResult
    group: GroupResult  # as supposed; `stored` itself if nothing is
    query: Query

    @classmethod
    def of(cls, query: Query) -> "Question":
        day = (reading.pinned_night(query["pin"]) if "pin" in query else reading.stored_night(query.get("night"))).day
        groups = {group.name: group for group in reading.groups(day)}
        stored = groups.get(query.get("group") or next(iter(groups), ""))
        if stored is None:
            raise InputError(f"The night of {day} has no group named {query.get('group')!r}.")
        pairs = _under(PAIR, query)
        sizes, errors = (
            {name: _number(name, text) for name, text in _under(key, query).items()} for key in (SIZE, ERROR)
        )
        pairing = stored.pairing.current | pairs
        if len(set(pairing.values())) < len(pairing):
            raise InputError("Two loops cannot share an input. Give each one of its own.")
        group = stored
        if pairs or sizes or errors:
            group = what_if(stored, magnitudes=sizes, errors=errors, pairing=pairing or None)
        return cls(day, stored, group, query)

    @property
    def is_supposed(self) -> bool:
        return self.group is not self.stored

    @property
    def description(self) -> Description:
        today = "Today" if self.group.pairing.current == self.stored.pairing.current else "Supposed"
        return Description(self.group, plant().site_now(), today, loop_pages(self.day))


def loop_pages(day: date) -> Callable[[str], str]:
    """The address of a loop's page on that night; empty for a name that has none."""
    loops, night = reading.loops(day), None if day == reading.stored_night(None).day else day
    return lambda loop: href(loop_path(loop), night=night) if loop in loops else ""


def _under(prefix: str, query: Query) -> dict[str, str]:
    return {key.removeprefix(prefix): text for key, text in query.items() if key.startswith(prefix)}


def _number(name: str, text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e12:
        raise InputError(f"{name}: {text!r} is not a size. Write a number that is not negative, such as 0.5.")
    return value
