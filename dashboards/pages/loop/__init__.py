"""One loop: the verdict, the evidence for it, and what has been done about it."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date

from dash import Input, Output, State, dcc, html

from loopwatch.diagnosis.results import LoopResult
from loopwatch.findings.periods import day_name
from loopwatch.jobs.assess.assessed_loop import AssessedLoop

from ... import reading
from ...address import Query, href, loop_path
from ...frame import LATEST, night_stepper
from ...parts import Part, box, heading, link_button, notice, tabs
from ...plant import plant
from ...wiring import REPAIRS_CHANGED, on, remember
from ..follow_up import follow_up_card
from ..structure.cards import never_manual_notices
from .bench import RANGE
from .evidence import evidence_panel, methods_panel, wiring_panel
from .five_parts import parts_cards
from .history import history_panel, repairs_panel
from .ref import LoopRef
from .trend import trend_card
from .tuning import tuning_panel
from .verdict import verdict_card, worth_card

_PANELS: dict[str, tuple[str, Callable[[AssessedLoop], Part]]] = {
    "evidence": ("Evidence", evidence_panel),
    "methods": ("Methods", methods_panel),
    "wiring": ("Wiring", wiring_panel),
    "tuning": ("Tuning", tuning_panel),
    "history": ("History", history_panel),
    "repairs": ("Before and after", repairs_panel),
}
_OF_STORED_LOOPS = ("history", "repairs")


def page(query: Query) -> Part:
    night = reading.stored_night(query.get("night"))
    asked = {key: query.get(key, "") for key in ("night", "assess", "back")}
    ref = LoopRef(query["name"], pin=reading.pin(night), **asked)
    assessed = ref.assessed()
    result, stepper = assessed.result, night_stepper(night, loop_path(ref.loop))
    sheet = href("/download/valve-sheet", loop=result.name, night=night.day)
    worth = worth_card(result, None if ref.assess else night.day)
    printable = result.verdict.is_valve_fault and link_button("Valve sheet", sheet, target="_blank")
    return box(
        "stack",
        _heading(result, *(() if ref.assess else (printable, stepper))),
        never_manual_notices(result.name, night.day, query.get("night")),
        _caveat(ref, result, night.day),
        box("with-side", box("stack", _cards(ref, assessed, query), worth), follow_up_card(result.name, night.day)),
        _panels(ref, query),
    )


def uploaded_page(query: Query) -> Part:
    """The page of a loop in an uploaded file: no history and no follow-up."""
    ref = LoopRef(query["loop"], file=query["file"])
    assessed, back = ref.assessed(), link_button("Back to the file's loops", href("/try", file=ref.file))
    return box("stack", _heading(assessed.result, back), _cards(ref, assessed, query), _panels(ref, query))


def _cards(ref: LoopRef, assessed: AssessedLoop, query: Query) -> list[Part]:
    return [verdict_card(ref, assessed.result), parts_cards(assessed), trend_card(ref, assessed, query)]


def _heading(result: LoopResult, *aside: Part) -> Part:
    kind = "Loop" if result.type == "other" else f"{result.type.capitalize()} loop"
    detail = " · ".join(filter(None, (kind, result.area, f"importance {result.importance} of 5")))
    return heading([result.name, " ", html.Small(result.description)], detail, *aside)


def _caveat(ref: LoopRef, result: LoopResult, day: date) -> Part:
    """Why this page may differ from the work list."""
    if ref.assess:
        back = html.A("Back to the night's result.", href=ref.href(assess=None))
        return notice(f"Assessed again from {ref.assess.replace('/', ' to ')}. This result is not stored. ", back)
    finding = plant().store.finding(result.name, day)
    if finding is None or finding.last_seen == day:
        return None
    then = ref.href(night=finding.last_seen, back=ref.back or ref.night or LATEST)
    last = html.A(f"on {day_name(finding.last_seen)}.", href=then)
    return notice(f"The open finding, {finding.verdict.label.lower()}, did not show this night. It last did ", last)


def _panels(ref: LoopRef, query: Query) -> Part:
    labels = {name: label for name, (label, _) in _PANELS.items() if not (ref.file and name in _OF_STORED_LOOPS)}
    stores = [dcc.Store("loop-ref", data=asdict(ref)), dcc.Store(REPAIRS_CHANGED), dcc.Store(RANGE)]
    return [tabs("loop-tab", labels, query.get("tab")), *stores]


@on(
    Output("loop-tab-panel", "children"),
    Input("loop-tab", "value"),
    Input(REPAIRS_CHANGED, "data"),
    State("loop-ref", "data"),
    at_first=True,
)
def _show_panel(tab: str, _changed: str, data: dict[str, str]) -> Part:
    ref = LoopRef(**data)
    remember(ref.href(tab=None if tab == "evidence" else tab), "tab")
    return box("stack", _PANELS[tab][1](ref.assessed()), id=f"panel-{tab}")
