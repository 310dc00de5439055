"""Reports and runs: a run on demand, the log of runs with the cause of each failure, and what they wrote and sent."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update, set_props

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.window import parse_day
from loopwatch.findings.periods import day_name
from loopwatch.report import wording
from loopwatch.runtime.background import start_run
from loopwatch.store.outbox import SENT, WAITING
from loopwatch.store.records import Run, RunStatus

from ... import reading, words
from ...address import Query
from ...frame import no_nights
from ...grids import grid
from ...parts import Part, Tone, badge, box, card, date_input, heading, notice, prose, quiet, table
from ...plant import plant
from ...running import POLL_MS
from ...wiring import on, tell, trigger
from .schedule import schedule_card

MOST_RUNS, MOST_LETTERS = 20, 10
_TONES: dict[str, Tone] = {  # of a run or a mail; any other status is bad
    RunStatus.DONE: "ok",
    RunStatus.RUNNING: "none",
    RunStatus.PARTLY_DONE: "minor",
    RunStatus.NOTHING_STORED: "minor",
    SENT: "ok",
    WAITING: "minor",
}
_COLUMNS = (
    {"field": "day", "headerName": "Night", "width": 120},
    {"field": "kind", "headerName": "Report", "flex": 1, "cellRenderer": "Link"},
    {"field": "health", "width": 90, "type": "rightAligned"},
)


def page(query: Query) -> Part:
    if plant().site.file is None:
        return no_nights()
    runs = reading.runs(MOST_RUNS)
    form = box(
        "row fields",
        dmc.Button("Run now", id="run-now"),
        date_input("run-from", "From night", default="next due", w=220),
        date_input("run-to", "To night", default="yesterday", w=220),
        dmc.Checkbox(id="run-redo", label="Redo nights that are stored", checked="redo" in query, mb=7),
    )
    about = quiet("It reads the historian, assesses, stores and reports, and goes on if you close this page.")
    poll = [dcc.Interval("run-poll", interval=POLL_MS), dcc.Store("latest-run", data=repr(runs[:1]))]
    left = [
        card("Run", about, form, html.Div(_progress(runs), id="run-progress"), poll),
        card("Latest runs", html.Div(_log(runs), id="run-log")),
        card("Latest mail", html.Div(_letters(), id="mail-list")),
    ]
    right = [card("Reports", html.Div(_reports(), id="report-list")), schedule_card()]
    head = heading("Reports and runs", f"All times are plant time ({plant().site.zone}).")
    return box("stack", head, box("runs top", box("stack", left), box("stack", right)))


@on(Input("run-now", "n_clicks"), State("run-from", "value"), State("run-to", "value"), State("run-redo", "checked"))
def _run_now(_clicks: int, first: str | None, last: str | None, redo: bool) -> None:
    trigger()
    first_day, last_day = parse_day(first), parse_day(last)
    if first_day and last_day and first_day > last_day:
        raise InputError("The first night is after the last.")
    ends = (("from", first_day), ("to", last_day))
    asked = " ".join(f"{end} {wording.long_date(day)}" for end, day in ends if day)
    outcome = start_run(plant().store, first=first_day, last=last_day, redo=bool(redo))
    tell(f"Asked for the nights {asked}. {outcome}" if asked else outcome)


@on(
    Output("run-progress", "children"),
    Output("run-log", "children"),
    Output("latest-run", "data"),
    Input("run-poll", "n_intervals"),
    State("latest-run", "data"),
)
def _poll(_ticks: int, shown: str) -> Any:
    try:
        runs = reading.runs(MOST_RUNS)
    except LoopwatchError as error:  # in place, and not as a new message every two seconds
        return notice(str(error), alarm=True), no_update, ""
    if repr(runs[:1]) == shown:
        return no_update
    if runs and runs[0].status is not RunStatus.RUNNING:
        set_props("report-list", {"children": _reports()})
        set_props("mail-list", {"children": _letters()})
    return _progress(runs), _log(runs), repr(runs[:1])


def _progress(runs: Sequence[Run]) -> Part:
    if not runs or (run := runs[0]).status is not RunStatus.RUNNING:
        return None
    night = f", night of {day_name(run.day)}" if run.day else ""
    count = f": {run.done:,} of {run.total:,}" if run.total else "…"
    bar = dmc.Progress(value=100 * run.done / run.total if run.total else 100, animated=not run.total, mt=4)
    return [html.P(f"{run.stage}{night}{count}", role="status"), bar]


def _log(runs: Sequence[Run]) -> Part:
    if not runs:
        return quiet("There has been no run yet. Press “Run now” for the first.")
    rows = []
    for run in runs:
        nights = " to ".join(dict.fromkeys(day_name(day) for day in (run.first_day, run.last_day) if day))
        took = words.duration((run.finished_at - run.started_at).total_seconds() if run.finished_at else None)
        done, result = html.Span(nights or words.NOT_KNOWN, className="tight"), _result(run.status, prose(run.error))
        rows.append((_when(run.started_at), run.started_by.capitalize(), done, took, result))
    return table(("Started", "By", "Nights", "Took", "Result"), rows, numbers={3})


def _letters() -> Part:
    if not plant().has_store or not (letters := plant().store.outbox.recent(MOST_LETTERS)):
        return quiet("No mail has been sent.")
    rows = [(_when(one.sent_at or one.queued_at), one.subject, _result(one.status, one.error)) for one in letters]
    return table(("When", "Subject", "Result"), rows)


def _when(instant: datetime) -> Part:
    return html.Span(words.moment(instant), className="tight")


def _result(status: str, cause: Part) -> Part:
    return [badge(status.capitalize(), _TONES.get(status, "bad")), box("cause", cause)]


def _reports() -> Part:
    if not plant().has_store or not (reports := plant().store.reports()):
        return quiet("Each run keeps its report here.")
    health = {night.day: wording.health(night.health) for night in plant().store.nights()}
    rows = [
        {
            "day": str(report.day),
            "kind": "Nightly report" if report.kind == "night" else "Summary of the week",
            "health": health.get(report.day) if report.kind == "night" else None,
            "href": f"/download/report/{report.kind}/{report.day}",
        }
        for report in reports
    ]
    return grid("reports", _COLUMNS, rows, height="clamp(212px, 100vh - 555px, 500px)", options={"rowHeight": 32})
