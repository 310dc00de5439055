"""Set-up: every loop with what `loopwatch check` says of it, and a form to correct one."""

from collections import Counter

import dash_mantine_components as dmc
from dash import Input, html

from loopwatch.core.text import some as some
from loopwatch.jobs.check.site import SiteCheck

from ... import words
from ...address import Query, href
from ...frame import no_nights
from ...grids import PHONE, Row, column, grid
from ...parts import Part, Tone, box, bullets, card, heading, link_button, notice, quiet
from ...plant import plant
from ...running import waiting_card
from ...wiring import on, redraw, trigger
from .form import Remarks, form_card

_MOST_WARNINGS = 10
_STATES: dict[str, Tone] = {
    "Error": "bad",
    "Warning": "minor",
    "Guessed": "none",
    "Not checked": "none",
    "Ready": "ok",
    "Left out": "none",
}
_FILTER = {
    "filter": True,
    "floatingFilter": True,
    "suppressFloatingFilterButton": True,
    "suppressHeaderFilterButton": True,
}
_COLUMNS = (
    column("loop", "description", look="strong", width=190, **_FILTER),
    column("verdict", headerName="State", width=140, cellRenderer="Verdict"),
    column("summary", "action", headerName="What the check says", flex=1, minWidth=200),
    PHONE | _FILTER,
)


def page(query: Query) -> Part:
    if plant().site.file is None:
        return no_nights()
    latest = plant().checks
    if latest.check is None and not latest.problem:
        latest.start(plant().site_file)
    if latest.progress:
        return waiting_card("Checking the site", "It tests the connections, and reads a day of every tag.")
    again = dmc.Button("Check again", id="check-again", variant="default")
    if latest.problem or (check := latest.check) is None:
        return box("stack narrow", heading("Set-up", None, again), notice(latest.problem, alarm=True))
    loops = {name: Remarks.of(name, check) for name in (*check.loops, *check.site.loops)}
    counts = Counter(one.state for one in loops.values())
    tally = [words.count(len(loops), "loop"), *(f"{state} {counts[state]:,}" for state in _STATES if counts[state])]
    rows = [_row(one) for state in _STATES for one in loops.values() if one.state == state]
    listed = grid("setup-list", _COLUMNS, rows, height="max(calc(100vh - 190px), 420px)", options={"rowHeight": 56})
    chosen = loops.get(query.get("loop", ""))
    beside = form_card(chosen, [*loops], [*check.units]) if chosen else _site_card(check)
    return box(
        "stack",
        heading("Set-up", " · ".join(tally), again, link_button("Go to the runs", "/runs")),
        box("runs top set-up", card(None, listed, style="work-list"), beside),
    )


def _row(one: Remarks) -> Row:
    guesses = [f"Guessed: {', '.join(one.guessed)}."] * bool(one.guessed)
    first, *rest = [*one.errors, *one.warnings, *guesses] or ["Its tags were read." if one.state == "Ready" else ""]
    return {
        "href": href("/setup", loop=one.name),
        "loop": one.name,
        "description": one.loop and (one.loop.description or one.loop.type.capitalize()),
        "verdict": one.state,
        "tone": _STATES[one.state],
        "summary": first,
        "action": " ".join(rest),
    }


def _site_card(check: SiteCheck) -> Part:
    steps = [notice(html.B(f"{step}: "), str(said), alarm=type(said) is not str) for step, said in check.steps.items()]
    of_loops = {note.text for note in check.site.list_notes if note.loop}
    warnings = [text for text in check.warnings if text not in of_loops]
    more = len(warnings) - _MOST_WARNINGS
    return card(
        "The site",
        box("stack", *steps),
        bool(warnings) and bullets(warnings[:_MOST_WARNINGS]),
        more > 0 and quiet(f"{more:,} more; loopwatch check --all lists them."),
        quiet("Click a loop to correct it."),
    )


@on(Input("check-again", "n_clicks"))
def _check_again(_clicks: int) -> None:
    trigger()
    plant().checks.start(plant().site_file)
    redraw()
