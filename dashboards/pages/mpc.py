"""The predictive controllers: how each is used, and its model against the plant."""

from dash import html

from loopwatch.core.errors import InputError
from loopwatch.findings.subjects import Kind
from loopwatch.mpc.results import ApplicationResult
from loopwatch.report.figures.mpc import constraints_figure, step_response_figure
from loopwatch.report.mpc import tables, worth_lines
from loopwatch.report.tables import TextTable, duration

from .. import reading
from ..address import Query, href, loop_path
from ..frame import night_stepper
from ..parts import (
    Part,
    badge,
    box,
    bullets,
    card,
    choices,
    empty,
    facts,
    figure_card,
    heading,
    link_button,
    quiet,
    table,
)
from ..plant import plant
from .follow_up import follow_up_cards


def page(query: Query) -> Part:
    night, named, name = reading.stored_night(query.get("night")), query.get("night"), query.get("name")
    applications = plant().store.applications(night.day)
    head = heading(
        "Predictive controllers",
        "A controller can be on all day and move nothing. Is each one free to work, and is its model still right?",
        night_stepper(night, "/mpc", {"name": name} if name else None),
    )
    if not applications:
        advice = "Describe one under `[mpc.NAME]` in the site file, and the next night assesses it."
        return box("stack", head, empty("No predictive controller was assessed that night", advice))
    by_name = {one.name: one for one in applications}
    if (chosen := by_name.get(name or applications[0].name)) is None:
        raise InputError(f"There is no predictive controller {name} in that night; there is {', '.join(by_name)}.")
    listed = choices(
        (href("/mpc", night=named, name=one.name), one is chosen, [html.B(one.name), _state(one)])
        for one in applications
    )
    loops = reading.loops(night.day)
    links = {mv.name: href(loop_path(mv.name), night=named) for mv in chosen.mvs if mv.name in loops}
    sheet = href("/download/mpc-retest", name=chosen.name, night=night.day)
    details = box("stack", _details(chosen, links, sheet), follow_up_cards(Kind.MPC, night.day, chosen.name))
    return box("stack", head, box("with-list", listed, details))


def _state(result: ApplicationResult) -> Part:
    if result.on_share is None:
        return badge("Not assessed", "none")
    count = len(result.findings)
    return badge(f"{count} finding{'s' * (count > 1)}", "bad") if count else badge("OK", "ok")


def _details(result: ApplicationResult, links: dict[str, str], sheet: str) -> Part:
    found = [box("", html.P(one.text, className="lead"), quiet(one.action)) for one in result.findings]
    title, told = result.description or result.name, found or html.P(result.summary, className="lead")
    if result.on_share is None:
        return card(title, told, bullets(result.evidence))
    figures = {
        "On": f"{result.on_share:.0%} of the time",
        "Model judged on": result.model and duration(result.model_span_s),
    }
    tests, worth = [test.text for test in result.retests], worth_lines(result)
    printable = link_button("Sheet for the control room", sheet, target="_blank")
    return box(
        "stack",
        card(title, told, facts(figures), bullets(result.evidence)),
        figure_card(constraints_figure(result, plant().site.zone), about="active-constraints"),
        figure_card(step_response_figure(result), about="step-responses"),
        card("What to test", bullets(tests), aside=printable) if tests else None,
        card("What tighter control is worth", bullets(worth)) if worth else None,
        [_table(one, links) for one in tables(result)],
    )


def _table(shown: TextTable, links: dict[str, str]) -> Part:
    def cell(text: str) -> Part:
        if text in links:
            return html.A(text, href=links[text])
        return box("", text, style={"minWidth": f"{min(len(text), 40)}ch"}) if " " in text else text

    return card(shown.title, table(shown.header, [[*map(cell, row)] for row in shown.rows]))
