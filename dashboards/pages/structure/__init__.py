"""Control structure: whether each group's loops are paired well, and hold the right variables."""

from datetime import date

from dash import Input, Output, State, dcc, html

from loopwatch.findings.subjects import Kind
from loopwatch.jobs.setup.forms import is_proposed
from loopwatch.report.structure_sections import ADVICE, inventory_section
from loopwatch.structure.inventory import check_inventories
from loopwatch.structure.results import Advice, GroupResult

from ... import reading
from ...address import Query, href
from ...frame import night_stepper
from ...parts import Part, badge, box, choices, empty, heading, notice, quiet, tabs
from ...plant import plant
from ...wiring import on, remember
from ..follow_up import follow_up_cards
from .cards import before_and_after_cards, never_manual_card, proposal_card, step_test_cards
from .panels import PANELS, section_card, state_badge
from .question import Question, loop_pages
from .what_if import what_if_card


def page(query: Query) -> Part:
    """A night that lacks the group asked for keeps its arrows and its list, so that it is no dead end."""
    night, named = reading.stored_night(query.get("night")), query.get("night")
    groups = {group.name: group for group in reading.groups(night.day)}
    site, pages = plant().site_now(), loop_pages(night.day)
    inventories = {result.name: inventory_section(result, site, pages) for result in check_inventories(site)}
    about = "Are the loops paired well, and do they hold the right variables?"
    head = heading("Control structure", about, night_stepper(night, "/structure", {"group": query.get("group", "")}))
    if not (names := list(groups | inventories)):
        remedy = "Name loops that interact under [groups.NAME] in the site file. The next run then checks them."
        return box("stack", head, empty("No group of loops was checked that night", remedy))
    name = query.get("group") or names[0]

    def entry(one: str) -> Part:
        held = state_badge(inventories[one]) if one in inventories else None
        return [html.B(one), held, *(_state(groups[one], night.day) if one in groups else ())]

    side = [choices((href("/structure", night=named, group=one), one == name, entry(one)) for one in names)]
    details = [section_card(inventories.get(name))]
    if name in groups:
        query = {**query, "pin": reading.pin(night), "group": name}
        question = Question.of(query)
        side.append(what_if_card(question))
        details = [*_details(question), *details]
    elif name not in inventories:
        details = [empty(f"That night has no group named {name!r}", "Choose another group, or another night.")]
    details.append(follow_up_cards(Kind.UNIT, night.day, name))
    main = box("stack", never_manual_card(night.day, name), details)
    return box("stack", head, box("with-list", box("stack", side), main))


def _details(question: Question) -> list[Part]:
    group, query = question.group, question.query
    plain = href("/structure", night=query.get("night"), group=group.name)
    supposed = notice("This is a what-if; nothing is stored. ", html.A("Back to the plant as it is.", href=plain))
    labels = {name: label for name, (label, _) in PANELS.items()}
    return [
        proposal_card(question),
        question.is_supposed and supposed,
        *(notice(why, alarm=True) for why in group.unread.values() if why not in group.controlled_variables.reason),
        box("two advice", [section_card(one) for one in question.description.answers()]),
        *step_test_cards(question),
        *before_and_after_cards(question),
        tabs("structure-tab", labels, query.get("tab") or _first_tab(question.stored)),
        dcc.Store("question", data=dict(query)),
    ]


@on(
    Output("structure-tab-panel", "children"), Input("structure-tab", "value"), State("question", "data"), at_first=True
)
def _show_panel(tab: str, query: Query) -> Part:
    question = Question.of(query)
    remember(href("/structure", tab=None if tab == _first_tab(question.stored) else tab), "tab")
    return box("stack", PANELS[tab][1](question), id=f"panel-{tab}")


def _first_tab(group: GroupResult) -> str:
    only_variables = group.controlled_variables.advice is Advice.CHANGE and group.pairing.advice is not Advice.CHANGE
    return "variables" if only_variables else "pairing"


def _state(group: GroupResult, day: date) -> list[Part]:
    state = badge(*ADVICE[Advice.UNKNOWN if group.step_tests else group.pairing.advice])
    if changes := reading.changes_advised(group.name, day):
        state = badge(f"Change the {changes[0]}" if len(changes) == 1 else "Change both", "bad")
    elif Advice.CHANGE in (group.pairing.advice, group.controlled_variables.advice):
        state = badge("Watching", "minor")
    return [state, quiet("Proposed") if is_proposed(group, plant().site_now()) else None]
