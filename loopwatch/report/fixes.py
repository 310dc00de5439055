"""What was fixed in the plant, each with its before and after and what it gained as measured."""

from datetime import date, timedelta

from ..diagnosis.results import Verdict
from ..findings.money import Saving, measured_saving
from ..findings.observations import whole_nights
from ..findings.periods import PERIOD_NIGHTS, day_name
from ..findings.repairs import MARKED, Repair
from ..store.periods import disturbed_by, repaired_subjects
from ..store.store import Store
from .money import working

_TOLD_WITHIN = timedelta(days=31)  # a change is told some nights after its day; later still if the unit was down


class Fix:
    """A repair of `subject`. Its gain is that in the loop and in those that it disturbed, once the cure has lasted."""

    def __init__(self, store: Store, subject: str, repair: Repair) -> None:
        self.subject, self.repair = subject, repair
        (self.seen,) = store.history(subject, first=repair.before.last, last=repair.before.last)  # the night before it
        result = store.readable_result(subject, self.seen.day)
        self.description, self.unit = (result.description, result.unit) if result else ("", "")
        loops = []
        if result and repair.fault and repair.cured and not repair.next_fault:
            loops = [subject] * (not _only_settled(repair)) + disturbed_by(store, subject, self.seen.day)
        savings = [saving for loop in loops if (saving := _saving(store, loop, repair))]
        self.gain = sum(saving.per_year for saving in savings) if savings else None  # money a year
        self.working = [working(saving) for saving in savings]

    @property
    def outcome(self) -> str:
        repair = self.repair
        if repair.cured is None:
            return "Comes and goes" if repair.intermittent else "Too early to tell"
        if repair.next_fault:
            return f"{'Cured; another fault' if repair.cured else 'Came back'} on {day_name(repair.next_fault)}"
        if repair.fault:
            return "Cured" if repair.cured else "Still at fault"
        return "No fault" if repair.cured else "A fault followed"


def fixes(store: Store, first: date, last: date) -> list[Fix]:
    """Those from `first` to `last`, the latest first."""
    found = [
        Fix(store, subject, repair)
        for subject in repaired_subjects(store, first, last + _TOLD_WITHIN)
        for repair in store.repairs(subject)
        if first <= repair.day <= last and (repair.reason == MARKED or not _only_settled(repair))
    ]
    return sorted(found, key=lambda fix: (last - fix.repair.day, fix.subject))


def _only_settled(repair: Repair) -> bool:
    """A loop that only settled with its source counts with that."""
    return bool(repair.source) and repair.fault is Verdict.EXTERNAL_OSCILLATION


def _saving(store: Store, loop: str, repair: Repair) -> Saving | None:
    """From whole nights only."""
    history = store.history(loop, first=repair.before.first)
    whole = [night for night in whole_nights(history) if night.verdict is not Verdict.NOT_ASSESSED]
    before = [night.day for night in whole if night.day <= repair.before.last]
    after = [night.day for night in whole if (night.day - repair.day).days >= night.window_days][:PERIOD_NIGHTS]
    if not (before and after):
        return None
    results = {day: result for day in (*before, *after) if (result := store.readable_result(loop, day))}
    sides = ([one.worth for day in side if (one := results.get(day)) and one.worth] for side in (before, after))
    idle = sum(
        night.verdict is Verdict.NOT_ASSESSED and (night.day < before[-1] or after[0] < night.day < after[-1])
        for night in history
    )
    unit = next((result.unit for result in results.values()), "")
    return measured_saving(loop, unit, *sides, running_share=1 - idle / (idle + len(before) + len(after)))
