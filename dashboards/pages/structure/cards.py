"""The cards above the tabs, which draw on the site file and on other nights and groups than the one that is shown."""

from collections.abc import Iterator
from datetime import date

import dash_mantine_components as dmc
from dash import Input, State, html

from loopwatch.findings.periods import Period, dates, day_name
from loopwatch.findings.repairs import sides_of
from loopwatch.findings.sightings import REVIEW_NIGHTS, reviews_to_tell
from loopwatch.findings.subjects import Fault
from loopwatch.jobs.setup.forms import adopt_group, is_proposed
from loopwatch.report import structure as wording
from loopwatch.report.structure_sections import Description, review_section
from loopwatch.report.tables import Cell

from ... import reading, words
from ...address import Query, href
from ...parts import Part, box, card, link_button, notice, quiet, table
from ...plant import plant
from ...wiring import on, redraw, tell, trigger
from .panels import section_card, sheet_address
from .question import Question, loop_pages

_MOST_EXPLAINED = 3


def never_manual_card(day: date, first: str) -> Part:
    """It heads the page, for the loops of every group. Those of the group named `first` lead."""
    lines, others, pages = list[Part](), list[Part](), loop_pages(day)
    for group in sorted(reading.groups(day), key=lambda group: group.name != first):
        for name in group.never_manual:
            signal = Description(group, page_of=pages).signal(name)
            link = html.A(name, href=signal.page or None)
            if len(lines) < _MOST_EXPLAINED:
                why = f"{signal.note} ({group.name}): {wording.never_manual(group, name)}"
                lines.append(notice(html.B(link), " ", why, alarm=True))
            else:
                others += [" ", link]
    more = notice("So must:", others, alarm=True) if others else None
    return card("These loops must stay in automatic", lines, more, id="never-manual") if lines else None


def never_manual_notices(loop: str, day: date, night: str | None) -> Part:
    """For a loop's own page. `night` is the night that its address names, if any."""
    return [
        notice(
            html.B("Keep this loop in automatic"),
            f", even for a test: {wording.never_manual(group, name)} ",
            html.A(
                f"See the modes of {group.name}.", href=href("/structure", night=night, group=group.name, tab="modes")
            ),
            alarm=True,
        )
        for group in reading.groups(day)
        if (name := f"{loop}.PV") in group.never_manual
    ][:1]


def proposal_card(question: Question) -> Part:
    if not is_proposed(question.stored, plant().site_now()):
        return None
    about = (
        "These loops disturb each other when their setpoints move. Check them against the flowsheet. Once it is in the "
        "site file, the group is checked every night, and can be given measurements, disturbances and a cost."
    )
    return card("A proposed group", quiet(about), aside=box("row", dmc.Button("Adopt this group", id="adopt")))


@on(Input("adopt", "n_clicks"), State("question", "data"))
def _adopt(_clicks: int, query: Query) -> None:
    trigger()
    group, path = Question.of(query).stored, plant().site_file
    tell(f"Saved to {path.name}." if adopt_group(path, group) else f"{path.name} has this group already.")
    redraw()


def step_test_cards(question: Question) -> list[Part]:
    """The tests that are asked for, and whether those that were made were enough."""
    group = question.stored
    nights = [night for night in reading.gain_history(group.name) if night.day <= question.day]
    button = link_button("Sheet for the control room", sheet_address(question), target="_blank")
    return [
        section_card(Description(group).step_tests(), aside=button if group.step_tests else None),
        section_card(review_section(reviews_to_tell(group, nights[-REVIEW_NIGHTS:]))),
    ]


def before_and_after_cards(question: Question) -> Iterator[Part]:
    """For the latest change of each kind up to this night: the figure that called for it, and each loop's error."""
    store, loops = plant().store, reading.loops(question.day)

    def errors(before: Period, after: Period | None, unit: str = "") -> list[str]:
        return [words.number(before.error, unit), words.number(after.error if after else None, unit)]

    for fault in (Fault.PAIRING, Fault.VARIABLES):
        repairs = [one for one in store.repairs(fault.subject(question.stored.name)) if one.day <= question.day]
        for repair in repairs[-1:]:
            rows = [[Cell(f"The {fault.figure}", strong=True), *errors(repair.before, repair.after)]]
            for loop in question.stored.loops:
                if sides := sides_of(repair, store.history(loop)):
                    name = Cell(f"Mean absolute error of {loop}.PV", page=loop_pages(question.day)(loop))
                    rows.append([name, *errors(*sides, loops[loop].unit if loop in loops else "")])
            periods = ", and of ".join(dates(side) for side in (repair.before, repair.after) if side)
            yield card(
                f"Before and after: {fault.label.lower()}",
                quiet(f"{repair.reason}, {day_name(repair.day)} {repair.day.year}. Medians of {periods}."),
                table(("", "Before", "After"), rows, numbers={1, 2}),
                None
                if repair.after
                else notice("No night since then could tell. Move each setpoint, then look again."),
                id=f"before-after-{fault}",
            )
