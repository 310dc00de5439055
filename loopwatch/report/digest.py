"""What the report of a night or a week says, whatever form it then takes."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from ..diagnosis.results import LoopResult, Verdict
from ..findings.news import latest_news
from ..findings.records import Change, ChangeKind
from ..findings.sightings import REVIEW_NIGHTS, advice_of, reviews_to_tell
from ..findings.subjects import Fault
from ..findings.worklist import WorkItem, overdue, to_do
from ..site.models import Site
from ..store.records import AreaNight, Night
from ..store.store import Store
from ..structure.inventory import check_inventories
from ..structure.results import Advice, GroupResult
from . import structure as wording

TOP = 10
HEALTH_NIGHTS = 28
_WEEK = timedelta(days=7)
_INTEGRITY_LINES = 4
_QUESTIONS = {Fault.PAIRING: "pairing", Fault.VARIABLES: "controlled variables"}
_HELD = {True: "Every inventory is held, and held once.", False: "Inventory control is inconsistent."}
_RAISED = (ChangeKind.NEW, ChangeKind.REVISED)
_BAD_NEWS = (ChangeKind.NEW, ChangeKind.WORSE, ChangeKind.NOT_FIXED, ChangeKind.WOKE, ChangeKind.DECAY)


class StructureAdvice(NamedTuple):
    group: str
    headline: str
    reasons: Sequence[str]  # the one that decides the headline comes first
    calls_for_change: bool


class Digest:
    """The stored night `day`, for the plant or one area, with the changes from `first` on.

    The `untold` findings were raised before that, by a night that was done late or again; their raising is added.
    """

    def __init__(
        self,
        store: Store,
        day: date,
        *,
        area: str | None = None,
        first: date | None = None,
        untold: Collection[str] = (),
    ) -> None:
        nights = store.nights(last=day, most=HEALTH_NIGHTS)
        self.store, self.site, self.night = store, store.site, nights[-1]
        self.title = title_of(store.site, area)
        self.first = max(first or day, nights[0].day)
        past_week = {day - timedelta(days=age) for age in range(1, 8)}
        self.missing = sorted(past for past in past_week - {night.day for night in nights} if past > nights[0].day)

        self.areas = [row for row in store.areas(day) if area in (None, row.area)]
        self.loops, self.assessed = sum(row.loops for row in self.areas), sum(row.assessed for row in self.areas)
        self.history = nights if area is None else store.area_history(area, until=day, most=HEALTH_NIGHTS)
        self.health = self.history[-1].health if self.areas else None
        self.health_change = health_change(self.history) if self.areas and comparable(nights[-2:]) else None

        self.items = [item for item in store.work_list(day) if area in (None, item.night.area)]  # by rank
        self.to_do = to_do(self.items)
        self.top = self.to_do[:TOP]
        self.watching = [item for item in self.items if item.watching]
        self.set_aside = [item for item in self.items if item.set_aside]
        self.decaying = [item for item in self.items if item.decay and not item.night.source]
        self.unassessed = _by_remedy(self.items)

        self.changes = [change for change in _changes(store, day, first, untold) if area in (None, change.area)]
        news = latest_news(self.changes, self.items)
        self.bad_news = [one for one in news if one.change.kind in _BAD_NEWS]
        self.good_news = [one for one in news if one.change.kind is ChangeKind.BETTER]
        self.other_news = [one for one in news if one.change.kind not in (*_BAD_NEWS, ChangeKind.BETTER)]
        self.undecided = _undecided(self.to_do, {one.change.subject for one in self.bad_news}, day)
        self.decisions = self.undecided[:TOP]  # those that the mail has room for

        names = {item.subject for item in self.items}
        self.oscillations = [one for one in store.oscillation_groups(day) if area is None or names & {*one.members}]
        self.structure = _structure(store, day, None if area is None else names)
        self.results = {item.subject: fault_result(store, item) for item in (*self.top, *self.decisions)}
        self.damage = store.documents.damage(day)  # a sentence on each document that the reading above found damaged

    def link(self, subject: str) -> str | None:
        """Its page on the dashboard, if the site file says where that is."""
        address = self.site.mail.dashboard_url
        pages = (item.night.page for item in self.items if item.subject == subject)
        return address and next((address.rstrip("/") + page for page in pages), None)


class Week(Digest):
    """The seven days up to `last`, as of the latest of them that is stored."""

    def __init__(self, store: Store, last: date, *, area: str | None = None) -> None:
        self.start, self.last = last - timedelta(days=6), last
        fortnight = store.nights(self.start - _WEEK, last)
        super().__init__(store, fortnight[-1].day, area=area, first=self.start)
        self.nights = sum(night.day >= self.start for night in fortnight)
        weeks = (AreaWeek(self, row, compare=comparable(fortnight)) for row in self.areas)
        self.by_area = sorted(weeks, key=lambda one: (one.health is None, one.health, one.name))


class AreaWeek:
    """An area's part of a `Week`. Its health is that of a week's last night that has one."""

    def __init__(self, week: Week, row: AreaNight, *, compare: bool) -> None:
        settings, items = week.site.areas.get(row.area), [item for item in week.items if item.night.area == row.area]
        self.name, self.description, self.loops = (
            row.area or "No area",
            settings.description if settings else "",
            row.loops,
        )
        self.history = week.store.area_history(row.area, until=week.last, most=HEALTH_NIGHTS)
        known = [night for night in self.history if night.health is not None and night.day >= week.start - _WEEK]
        before, now = [one for one in known if one.day < week.start], [one for one in known if one.day >= week.start]
        self.health = now[-1].health if now else None
        self.health_change = health_change(before[-1:] + now[-1:]) if compare else None
        self.news = latest_news([change for change in week.changes if change.area == row.area], items)
        self.open = [item for item in items if item.finding]
        self.watching = [item.subject for item in items if item.watching]
        self.decaying = [item for item in week.decaying if item.night.area == row.area]
        self.to_do = sum(item.night.area == row.area for item in week.to_do)

    def count(self, *kinds: str) -> int:
        return sum(one.change.kind in kinds for one in self.news)


def title_of(site: Site, area: str | None) -> str:
    return site.site.name if area is None else f"{site.site.name}, {area or 'no area'}"


def comparable(nights: Sequence[Night]) -> bool:
    """False if most loops were assessed with a new version or new settings on some night after the first."""
    return not any(2 * night.revised > night.assessed for night in nights[1:])


def health_change(nights: Sequence[Night | AreaNight]) -> float | None:
    """Between the last two of `nights`, if both have a health."""
    known = [night.health for night in nights[-2:] if night.health is not None]
    return known[1] - known[0] if len(known) == 2 else None


def fault_result(store: Store, item: WorkItem) -> LoopResult | None:
    """A loop's result on the last night that showed its fault; None for any other subject."""
    return store.readable_result(item.subject, item.last_seen or item.night.day)


def _changes(store: Store, day: date, first: date | None, untold: Collection[str]) -> list[Change]:
    changes = store.changes(day, first=first)
    for subject in {*untold} - {change.subject for change in changes if change.kind in _RAISED}:
        raised = [one for one in store.loop_changes(subject) if one.kind in _RAISED and one.day <= day]
        changes += [replace(one, subject=subject) for one in raised[-1:]]
    return changes


def _undecided(jobs: Sequence[WorkItem], news: Collection[str], day: date) -> list[WorkItem]:
    """The jobs that need a decision: those in the `news`, then any that is overdue or that nobody has taken up."""
    late = {item.subject for item in overdue(jobs, day)}
    asked = (item for item in jobs if item.subject in news or item.subject in late or not item.in_hand)
    return sorted((item for item in asked if not item.waiting), key=lambda item: item.subject not in news)


def _by_remedy(items: Sequence[WorkItem]) -> list[tuple[str, list[str]]]:
    """The loops that were not assessed. Those that need the same remedy go together, under the reason of the first."""
    alike = defaultdict(list)
    for item in items:
        if item.night.verdict is Verdict.NOT_ASSESSED:
            alike[item.night_action].append(item)
    largest_first = sorted(alike.values(), key=len, reverse=True)
    return [(some[0].night_summary, [item.subject for item in some]) for some in largest_first]


def _structure(store: Store, day: date, loops: set[str] | None) -> list[StructureAdvice]:
    """For the groups and inventories that have any of `loops`, or for all. What calls for a change comes first."""
    advice = [
        _structure_advice(store, group, day)
        for group in store.group_results(day)
        if loops is None or any(name.removesuffix(".OP") in loops for name in group.inputs)
    ]
    advice += [
        StructureAdvice(one.name, _HELD[one.consistent], [flaw.text for flaw in one.problems], not one.consistent)
        for one in check_inventories(store.site)
        if loops is None or loops & {*one.loops}
    ]
    return sorted(advice, key=lambda one: not one.calls_for_change)


def _structure_advice(store: Store, group: GroupResult, day: date) -> StructureAdvice:
    answers, lasting = advice_of(group), store.lasting_advice(group.name, day)
    phrases = []
    for fault, answer in answers.items():
        if fault in lasting:
            phrases.append(f"change the {_QUESTIONS[fault]}")
        elif answer.advice is Advice.CHANGE:
            phrases.append(f"keep the {_QUESTIONS[fault]} for now (one night has spoken for a change)")
        elif answer.advice is Advice.KEEP:
            phrases.append(f"keep the {_QUESTIONS[fault]}")
    headline = "; ".join(phrases).capitalize() or "The data cannot tell"
    reviews = reviews_to_tell(group, store.gain_history(group.name, until=day, most=REVIEW_NIGHTS))
    reasons = [
        *(one.reason for one in sorted(answers.values(), key=lambda one: one.advice is not Advice.CHANGE)),
        *(f"Keep {name} in automatic: {wording.never_manual(group, name)}" for name in group.never_manual),
        *(test.text for test in group.step_tests),
        *wording.withheld_tests(group),
        *(review.text for review in reviews),
        *wording.integrity(group)[:_INTEGRITY_LINES],
        wording.benchmark(group),
    ]
    return StructureAdvice(group.name, f"{headline}.", tuple(dict.fromkeys(filter(None, reasons))), bool(lasting))
