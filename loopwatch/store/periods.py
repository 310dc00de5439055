"""Reads over many nights and the whole plant, for the monthly review and the lists of repairs and of valves."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import case, func, select

from ..diagnosis.results import Verdict
from ..findings.marks import MarkKind, standing_repairs
from ..findings.periods import PERIOD_NIGHTS
from ..findings.records import ChangeKind
from ..findings.turnaround import Wear
from ..findings.worklist import is_valve_trouble
from . import schema
from .store import Store


@dataclass(frozen=True, slots=True)
class AreaPeriod:
    """Means over the nights of a period. None where no loop was assessed."""

    loops: int  # the most on one night
    health: float | None
    normal_mode_share: float | None


def area_means(store: Store, first: date, last: date) -> dict[str | None, AreaPeriod]:
    """By area, and under None for the whole plant."""
    areas, nights, loops = schema.area_nights.c, schema.nights.c, schema.observations.c
    share = select(func.avg(loops.normal_mode_share)).where(loops.day.between(first, last))
    shares = {area: mean for mean, area in store.database.rows(share.add_columns(loops.area).group_by(loops.area))}
    by_area = select(areas.area, func.max(areas.loops), func.avg(areas.health)).where(areas.day.between(first, last))
    found: dict[str | None, AreaPeriod] = {
        area: AreaPeriod(count, health, shares.get(area))
        for area, count, health in store.database.rows(by_area.group_by(areas.area))
    }
    whole = select(func.max(nights.loops), func.avg(nights.health)).where(nights.day.between(first, last))
    count, health = store.database.rows(whole)[0]
    return found | {None: AreaPeriod(count or 0, health, store.database.value(share))}


def repaired_subjects(store: Store, first: date, last: date) -> list[str]:
    """The present names of those that were marked fixed, were retuned or got better in that time, the latest first."""
    marks, changes = schema.marks.c, schema.changes.c
    marked = select(marks.day, marks.subject).where(marks.kind == MarkKind.FIXED.value, marks.day.between(first, last))
    kinds = [ChangeKind.BETTER.value, ChangeKind.TUNING.value]
    changed = select(changes.day, changes.subject).where(changes.day.between(first, last), changes.kind.in_(kinds))
    renamed, rows = store.renamed(), sorted(store.database.rows(marked.union(changed)), reverse=True)
    return list(dict.fromkeys(renamed.get(subject, subject) for _, subject in rows))


def disturbed_by(store: Store, source: str, day: date) -> list[str]:
    """The loops whose only fault that night was the oscillation of `source`."""
    table = schema.observations.c
    its = table.source.in_(store.names(source)), table.verdict == Verdict.EXTERNAL_OSCILLATION.value
    return store.database.values(select(table.subject).where(table.day == day, *its))


def valve_wear(store: Store, last: date) -> dict[str, Wear]:
    """By present name, each loop's sums up to `last`, from the day after the last repair that was marked on it."""
    seen = schema.observations.c
    hours = 24 * seen.coverage * seen.usable_share
    faulty = case((seen.verdict.in_([verdict.value for verdict in Verdict if is_valve_trouble(verdict)]), seen.day))
    rates = seen.travel_per_hour, seen.reversals_per_hour, seen.near_seat_share
    sums = select(func.count(), *(func.sum(rate * hours) for rate in rates), func.count(faulty), func.max(faulty))
    sums = sums.where(seen.day <= last, seen.verdict != Verdict.NOT_ASSESSED.value)
    by_name = store.database.rows(sums.add_columns(seen.subject).group_by(seen.subject))
    wear, marks = {row.subject: Wear(None, *row[:-1]) for row in by_name}, store.marks_by_subject()
    for name in {*marks, *store.renamed().values()}:
        days = (mark.day for mark in standing_repairs(marks.get(name, ())) if mark.day and mark.day <= last)
        repaired = max((day for day in days if _was_of_the_valve(store, name, day)), default=None)
        own = sums.where(seen.subject.in_(store.names(name)), seen.day > (repaired or date.min))
        wear[name] = Wear(repaired, *store.database.rows(own)[0])
    return wear


def _was_of_the_valve(store: Store, loop: str, day: date) -> bool:
    """A repair counts for the valve unless it answered another fault, such as of the sensor or the tuning."""
    nights = store.history(loop, first=day - timedelta(days=PERIOD_NIGHTS), last=day)
    faults = [night.verdict for night in nights if night.verdict.is_fault]
    return not faults or any(map(is_valve_trouble, faults))
