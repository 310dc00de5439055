"""Running now, and the log of runs with the cause of each failure."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.findings.periods import day_name
from loopwatch.report import wording
from loopwatch.runtime.background import start_run
from loopwatch.runtime.lock import recent_runs
from loopwatch.store.records import Run, RunStatus

from ... import words
from ...address import parse_day
from ...parts import Part, Tone, badge, box, card, date_input, notice, prose, quiet, table
from ...plant import plant
from ...wiring import on, tell, trigger
from .reports import refresh_lists

MOST_SHOWN = 20
_POLL_MS = 2000
_TONES: dict[RunStatus, Tone] = {
    RunStatus.DONE: "ok",
    RunStatus.RUNNING: "none",
    RunStatus.PARTLY_DONE: "minor",
    RunStatus.NOTHING_STORED: "minor",
}


def run_cards(*, redo: bool) -> list[Part]:
    runs = _recent()
    form = box(
        "row fields",
        dmc.Button("Run now", id="run-now"),
        date_input("run-from", "From night", default="next due", w=220),
        date_input("run-to", "To night", default="yesterday", w=220),
        dmc.Checkbox(id="run-redo", label="Redo nights that are stored", checked=redo, mb=7),
    )
    about = quiet("It reads the historian, assesses, stores and reports, and goes on if you close this page.")
    poll = [dcc.Interval("run-poll", interval=_POLL_MS), dcc.Store("runs-shown", data=_fingerprint(runs))]
    return [
        card("Run", about, form, html.Div(_progress(runs), id="run-progress"), poll),
        card("Latest runs", html.Div(_log(runs), id="run-log")),
    ]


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
    Output("runs-shown", "data"),
    Input("run-poll", "n_intervals"),
    State("runs-shown", "data"),
)
def _poll(_ticks: int, shown: str) -> tuple[Any, ...]:
    try:
        runs = _recent()
    except LoopwatchError as error:  # in place, and not as a new message every two seconds
        return notice(str(error), alarm=True), no_update, ""
    if _fingerprint(runs) == shown:
        raise PreventUpdate
    if runs and runs[0].status is not RunStatus.RUNNING:
        refresh_lists()
    return _progress(runs), _log(runs), _fingerprint(runs)


def _recent() -> list[Run]:
    return recent_runs(plant().store, MOST_SHOWN) if plant().has_store else []


def _fingerprint(runs: Sequence[Run]) -> str:
    return repr(runs[:1])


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
    rows = [
        (
            html.Span(words.moment(run.started_at), className="tight"),
            run.started_by.capitalize(),
            html.Span(_nights(run), className="tight"),
            words.duration((run.finished_at - run.started_at).total_seconds() if run.finished_at else None),
            [badge(run.status.value.capitalize(), _TONES.get(run.status, "bad")), box("cause", prose(run.error))],
        )
        for run in runs
    ]
    return table(("Started", "By", "Nights", "Took", "Result"), rows, numbers={3})


def _nights(run: Run) -> str:
    return " to ".join(dict.fromkeys(day_name(day) for day in (run.first_day, run.last_day) if day)) or words.NOT_KNOWN
