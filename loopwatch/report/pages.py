"""The nightly report, the valve sheets and the weekly summary, as pages that need no script, file or network."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import Any

from jinja2 import Environment
from markupsafe import Markup

from ..conditioning.assemble import loop_record
from ..conditioning.record import LoopRecord
from ..core.errors import InputError
from ..core.text import some
from ..core.window import Window
from ..diagnosis.results import LoopResult
from ..findings.marks import Mark, MarkKind
from ..findings.observations import Observation
from ..findings.periods import day_name
from ..findings.worklist import WorkItem
from ..site.loops import Loop
from ..store.records import AreaNight, Night
from ..store.store import Store
from ..store.text import writable
from . import sketch, wording
from .digest import Digest, fault_result
from .environment import environment
from .week import Week

MOST_VALVE_SHEETS = 25
_HISTORY_NIGHTS = 90


@dataclass(frozen=True, slots=True)
class Evidence:
    """A finding with all that a page shows of it."""

    item: WorkItem
    result: LoopResult | None  # None unless the subject is a loop
    day: date  # of `result`
    loop: Loop | None
    record: LoopRecord | None  # None once the trends have passed their retention
    history: Sequence[Observation]
    notes: Sequence[Mark]


def night_html(store: Store, digest: Digest) -> str:
    """One page of what matters, then the evidence, the full lists, and a sheet for each bad valve."""
    valves = digest.bad_valves[:MOST_VALVE_SHEETS]
    shown = _evidence(store, [*(task.item for task in digest.top), *valves], digest.night.day)
    return render(
        "night.html",
        digest=digest,
        evidence=shown,
        valves=[one for item in valves if (one := shown[item.subject]).result],
    )


def valve_sheet_html(store: Store, loop: str, day: date) -> str:
    names = store.names(loop)
    item = next((item for item in store.work_list(day) if item.subject in names), None)
    if item is None:
        raise InputError(f"The night of {day} has no loop named {loop!r}.")
    if not item.verdict.is_valve_fault:
        raise InputError(f"{loop} had no valve fault on {day}. Its verdict was: {item.verdict.label}.")
    store.result(item.subject, item.finding.last_seen if item.finding else day)  # which says so if it is damaged
    return render("valve.html", site=store.site, shown=_evidence(store, [item], day)[item.subject])


def week_html(week: Week) -> str:
    return render("week.html", week=week)


def render(template: str, **values: Any) -> str:
    return writable(_environment().get_template(template).render(**values))


def _evidence(store: Store, items: Sequence[WorkItem], day: date) -> dict[str, Evidence]:
    site, trends, loops = store.site, store.trends(last=day), store.loops(day)
    shown = {}
    for item in {item.subject: item for item in items}.values():
        seen = item.finding.last_seen if item.finding else day
        result = fault_result(store, item)
        history = store.history(item.subject, first=min(seen, day - timedelta(days=_HISTORY_NIGHTS - 1)), last=day)
        days = next((night.window_days for night in history if night.day == seen), 1)
        window, loop = Window.of_days(seen - timedelta(days=days - 1), seen, site.zone), loops.get(item.subject)
        record = loop_record(loop, trends.read(loop.tags, window), site, window) if loop and result else None
        since = item.finding.first_seen if item.finding else day
        notes = [
            mark
            for mark in store.marks(item.subject)
            if mark.text and since <= mark.night <= day and mark.kind not in (MarkKind.OWNER, MarkKind.WORK_ORDER)
        ]
        record = record if isinstance(record, LoopRecord) else None
        shown[item.subject] = Evidence(item, result, seen, loop, record, history[-_HISTORY_NIGHTS:], notes)
    return shown


def _health_line(nights: Sequence[Night | AreaNight]) -> Markup:
    """The scale spans at least ten points, so that a steady plant looks steady."""
    values = [(night.day, night.health) for night in nights]
    lowest = max((health for _, health in values if health is not None), default=0.0) - 10
    return sketch.nightly(values, width=120, height=30, label="Health", y_from=lowest, bare=True)


def _band_line(nights: Sequence[Observation]) -> Markup:
    values = [(night.day, night.band) for night in nights]
    return sketch.nightly(values, width=340, height=200, label="Band (OP units)", y_from=0.0)


@cache
def _environment() -> Environment:
    jinja = environment().overlay(cache_size=50)
    jinja.filters = jinja.filters | {
        "day": day_name,
        "long_date": wording.long_date,
        "state": wording.state,
        "handling": wording.handling,
        "some": some,
        "health_line": _health_line,
        "band_line": _band_line,
    }
    jinja.globals = {**jinja.globals, "sketch": sketch, "say": wording}
    return jinja
