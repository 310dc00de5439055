"""The nightly report, the valve sheets and the weekly summary, as pages that need no script, file or network."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from ..conditioning.assemble import loop_record
from ..conditioning.record import LoopRecord
from ..core.errors import InputError
from ..core.text import writable
from ..core.window import Window
from ..findings.marks import MarkKind
from ..findings.worklist import WorkItem, open_jobs
from ..site.loops import Loop
from ..store.store import Store
from . import sketch, wording
from .digest import Digest, Week, fault_result
from .environment import render

MOST_VALVE_SHEETS = 25
_HISTORY_NIGHTS = 90


class Evidence:
    """A finding with all that a page shows of it, from the last night that showed its fault."""

    def __init__(self, store: Store, item: WorkItem, loops: Mapping[str, Loop]) -> None:
        latest = item.night.day
        self.item, self.day, self.loop = item, item.last_seen or latest, loops.get(item.subject)
        self.result = fault_result(store, item)
        self.facts = [fact for fact in self.result.evidence[:4] if fact not in item.summary] if self.result else []
        history = store.history(item.subject, first=min(self.day, latest - timedelta(_HISTORY_NIGHTS - 1)), last=latest)
        self.history = history[-_HISTORY_NIGHTS:]
        self.record: LoopRecord | None = None  # also once the trends have passed their retention
        if self.loop and self.result:
            days = next((night.window_days for night in history if night.day == self.day), 1)
            window = Window.of_days(self.day - timedelta(days=days - 1), self.day, store.site.zone)
            record = loop_record(self.loop, store.trends(last=latest).read(self.loop.tags, window), store.site, window)
            self.record = record if isinstance(record, LoopRecord) else None
        since = item.finding.first_seen if item.finding else latest
        marks = (mark for mark in store.marks(item.subject) if mark.text and since <= mark.night <= latest)
        self.notes = [mark for mark in marks if mark.kind not in (MarkKind.OWNER, MarkKind.WORK_ORDER)]


def night_html(digest: Digest) -> str:
    """One page of what matters, then the evidence, the full lists, and a sheet for each bad valve."""
    loops, bad = (
        digest.store.loops(digest.night.day),
        [one for one in open_jobs(digest.items) if one.verdict.is_valve_fault],
    )
    items = {item.subject: item for item in (*digest.top, *bad[:MOST_VALVE_SHEETS])}
    evidence = {subject: Evidence(digest.store, item, loops) for subject, item in items.items()}
    valves = [shown for item in bad[:MOST_VALVE_SHEETS] if (shown := evidence[item.subject]).result]
    return worded("night.html", digest=digest, evidence=evidence, valves=valves, bad_valves=len(bad))


def valve_sheet_html(store: Store, loop: str, day: date) -> str:
    names = store.names(loop)
    item = next((item for item in store.work_list(day) if item.subject in names), None)
    if item is None:
        raise InputError(f"The night of {day} has no loop named {loop!r}.")
    if not item.verdict.is_valve_fault:
        raise InputError(f"{loop} had no valve fault on {day}. Its verdict was: {item.verdict.label}.")
    store.result(item.subject, item.last_seen or day)  # which says so if it is damaged
    return worded("valve.html", site=store.site, shown=Evidence(store, item, store.loops(day)))


def week_html(week: Week) -> str:
    return worded("week.html", week=week)


def worded(template: str, **values: Any) -> str:
    """A template that may use `wording`, as `say`, and `sketch`."""
    return writable(render(template, say=wording, sketch=sketch, **values))
