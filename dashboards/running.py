"""Waiting: for a check or an upload's assessment, and on the overview for the nights of a run."""

from contextlib import suppress

from dash import Input, Output, State, dcc, html, no_update, set_props

from loopwatch.core.errors import InputError
from loopwatch.report.wording import long_date
from loopwatch.store.records import RunStatus

from .parts import Part, bar, empty, notice
from .plant import plant
from .reading import runs
from .wiring import on, redraw

POLL_MS, _TASK_POLL_MS = 2000, 700


def waiting_card(title: str, detail: str, trial: str = "") -> Part:
    """For the upload with the id `trial`, or else for the site's check. The page is drawn again when it is done."""
    poll = dcc.Interval("task-poll", interval=_TASK_POLL_MS), dcc.Store("task", data=trial)
    return empty(title, detail, html.Div(bar(0), id="task-progress"), *poll)


@on(Output("task-progress", "children"), Input("task-poll", "n_intervals"), State("task", "data"))
def _poll_task(_ticks: int, trial: str) -> Part:
    with suppress(InputError):  # if the upload is gone, the page says so once
        if progress := (plant().trials.get(trial) if trial else plant().checks).progress:
            return bar(progress[0] / max(progress[1], 1), strong=True)
    set_props("task-poll", {"disabled": True})
    redraw()
    return no_update


def run_under_way() -> Part:
    """The notice, which keeps itself current; None unless a run is under way or the first is still to come."""
    told, is_over = _under_way(0, shown := _latest_night())
    poll = [dcc.Interval("under-way-poll", interval=POLL_MS), dcc.Store("under-way-night", data=shown)]
    return None if is_over or plant().site.file is None else html.Div([html.Div(told, id="under-way"), *poll])


@on(
    Output("under-way", "children"),
    Output("under-way-poll", "disabled"),
    Input("under-way-poll", "n_intervals"),
    State("under-way-night", "data"),
)
def _under_way(_ticks: int, shown: str) -> tuple[Part, bool]:
    """An empty page is drawn again when the first night is in. One that may be in use only offers the newer night."""
    run, latest = next((run for run in runs(1) if run.status is RunStatus.RUNNING), None), _latest_night()
    if latest and not shown:
        redraw()
    newer = html.A("Show the latest night", href="/") if shown and latest != shown else None
    if run is None:
        return newer and notice("The run is over. ", newer), bool(latest)
    night = f" It has reached the night of {long_date(run.day)}. " if run.day else " "
    return notice(f"A run is under way.{night}", newer), False


def _latest_night() -> str:
    night = plant().store.night() if plant().has_store else None
    return str(night.day) if night else ""
