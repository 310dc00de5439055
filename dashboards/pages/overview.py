"""The overview: how the plant is doing, what changed, and what to do first. It opens without waiting for Plotly."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby

from dash import html

from loopwatch.findings.news import News, latest_news
from loopwatch.findings.periods import day_name
from loopwatch.findings.records import ChangeKind
from loopwatch.findings.subjects import Kind
from loopwatch.findings.worklist import WorkItem, to_do, total_worth
from loopwatch.report import wording
from loopwatch.report.digest import comparable, health_change
from loopwatch.report.money import money_range
from loopwatch.runtime.schedule import due_night
from loopwatch.store.records import Night, RunStatus

from .. import reading, words
from ..address import Query, href
from ..frame import night_stepper
from ..parts import Part, Tone, badge, box, card, heading, notice, quiet, sparkline
from ..plant import plant
from .work_list import work_list_card

TREND_DAYS = 60
POOR_HEALTH = 85
MOST_CHANGES = 40
_ROOM = 6  # changes that show without scrolling
_TONES: dict[ChangeKind, Tone] = {ChangeKind.WOKE: "minor", ChangeKind.DECAY: "minor", ChangeKind.BETTER: "ok"}
_TONES |= dict.fromkeys((ChangeKind.NEW, ChangeKind.WORSE, ChangeKind.NOT_FIXED), "bad")


def page(query: Query) -> Part:
    night, named = reading.stored_night(query.get("night")), query.get("night")
    jobs = to_do(items := reading.work_list(night.day))
    noun = "loop" if all(item.night.kind is Kind.LOOP for item in jobs) else "finding"
    title = f"{words.count(len(jobs), noun)} to work on" if jobs else "No loop needs work"
    if worth := total_worth(item.worth for item in jobs):
        title += f", worth {money_range(worth, plant().site_now().site.currency)} a year"
    read = f"{night.assessed:,} of {words.count(night.loops, 'loop')} assessed"
    read += f" · data last read {words.moment(night.stored_at)} ({plant().site.zone})"
    return box(
        "stack overview",
        heading(title if night.assessed else "No loop could be assessed", read, night_stepper(night, "/")),
        None if named else _warning(night),
        night.partial and notice(wording.partial(night)),
        [notice(sentence, alarm=True) for sentence in plant().store.documents.damage(night.day)],
        box("summary", _health_card(night, named), _changes_card(night, items, named), _areas_card(night, jobs, named)),
        work_list_card(night, query),
    )


def _warning(night: Night) -> Part:
    """A notice if a run has failed or is overdue. The frame tells of one that is under way."""
    link = html.A("See the runs.", href="/runs")
    for run in reading.runs(1):
        if run.status is RunStatus.RUNNING:
            return None
        if run.status in (RunStatus.FAILED, RunStatus.PARTLY_DONE, RunStatus.INTERRUPTED):
            cause = (run.error or "").partition("\n")[0]
            return notice(f"The last run did not finish. {cause} ", link, alarm=True)
    if night.day < (due := due_night(plant().site_now(), datetime.now(UTC))):
        return notice(f"These results are old: the night of {day_name(due)} should be done by now. ", link, alarm=True)
    return None


def _health_card(night: Night, named: str | None) -> Part:
    nights = plant().store.nights(night.day - timedelta(days=TREND_DAYS - 1), night.day)
    score = box("score", html.B(wording.health(night.health)), html.Span("of 100"))
    moved = wording.movement(health_change(nights) if comparable(nights[-2:]) else None)
    aside = quiet(moved and f"{moved.capitalize()} since {day_name(nights[-2].day)}")
    spreading = len(plant().store.oscillation_groups(night.day))
    changes = sum(bool(reading.changes_advised(group.name, night.day)) for group in reading.groups(night.day))
    links = [
        spreading and html.A(words.count(spreading, "plant-wide oscillation"), href=href("/oscillations", night=named)),
        changes and html.A(f"{words.count(changes, 'structure')} to change", href=href("/structure", night=named)),
    ]
    return card(
        "Plant health", box("health", score, _trend(nights)), box("card-foot", *filter(None, links)), aside=aside
    )


def _trend(nights: Sequence[Night]) -> Part:
    """A sparkline with a link for each night. It spans ten points or more, so a steady plant looks steady."""
    known = {one.day: one.health for one in nights if one.health is not None}
    if len(known) < 2:
        return box("quiet sparkline-missing", "The trend starts with the second night.")
    low, first, days = min(10 * math.floor(min(known.values()) / 10), 90), min(known), (max(known) - min(known)).days
    links = [
        html.A(
            html.I(style={"top": f"{(100 - health) / (100 - low):.1%}"}),
            href=href("/", night=day),
            title=f"{day_name(day)}: health {health:.0f}",
            tabIndex=-1,
            style={"left": f"{(day - first).days / days:.1%}", "width": f"min({1 / days:.1%}, 24px)"},
        )
        for day, health in known.items()
    ]
    return box(
        "sparkline",
        box("levels", html.Span("100"), html.Span(str(low))),
        box("field", sparkline(known, low, 100, "Plant health, night by night"), links),
        box("days", html.Span(day_name(first)), html.Span(day_name(max(known)))),
    )


def change_badge(kind: ChangeKind) -> Part:
    return badge(kind.label, _TONES.get(kind, "none"))


def _changes_card(night: Night, items: Sequence[WorkItem], named: str | None) -> Part:
    """The night's changes and, where there is room, those of the six nights before."""
    store, pages = plant().store, {item.subject: item.night.page for item in items}

    def row(one: News) -> Part:
        subject, page = one.change.subject, pages.get(one.change.subject)
        told = html.Span([html.B(subject), " ", wording.news(one)])
        return html.A([change_badge(one.change.kind), told], href=page and href(page, night=named))

    news = latest_news(store.changes(night.day), items)
    rows = [*map(row, news[:MOST_CHANGES])] or [quiet("No finding is new, worse or better.")]
    if len(news) > MOST_CHANGES:
        rows.append(quiet(f"The workbook lists the other {len(news) - MOST_CHANGES:,}."))
    earlier = latest_news(store.changes(night.day - timedelta(days=1), first=night.day - timedelta(days=6)), items)
    earlier = sorted(earlier, key=lambda one: night.day - one.change.day)[: max(_ROOM - len(news), 0)]
    for day, some in groupby(earlier, key=lambda one: one.change.day):
        rows += [html.H3(f"Night of {day_name(day)}"), *map(row, some)]
    return card("Since the night before", box("changes", rows), aside=quiet(words.count(len(news), "change")))


def _areas_card(night: Night, jobs: Sequence[WorkItem], named: str | None) -> Part:
    counts, areas, tiles = Counter(item.night.area for item in jobs), plant().store.areas(night.day), []
    for area in sorted(areas, key=lambda one: (one.health is None, one.health, -counts[one.area])):
        name, health, count = words.area_name(area.area), wording.health(area.health), counts[area.area]
        content = [html.B(name), html.Span([health, html.Em(f"{count} to do") if count else None])]
        told = f"{name}: health {health}, {count} to do, {area.assessed} of {area.loops} loops assessed"
        poor = area.health is not None and area.health < POOR_HEALTH
        tiles.append(html.A(content, href=href("/", night=named, area=name), title=told, className="poor" * poor))
    return card("Health by area", box("areas", tiles), aside=quiet(f"{words.count(len(tiles), 'area')}, worst first"))
