"""The follow-up of a finding: acknowledge, snooze, fixed or wrong; owner, work order, due date and notes."""

import threading
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import ALL, MATCH, Input, Output, State, dcc, html, set_props
from flask import g

from loopwatch.core.window import parse_day
from loopwatch.findings import records
from loopwatch.findings.marks import Entry, Mark, MarkKind, overruled, standing_repairs
from loopwatch.findings.periods import day_name
from loopwatch.findings.records import OpenFinding
from loopwatch.findings.subjects import Kind
from loopwatch.report import wording

from .. import reading, words
from ..parts import Part, badge, box, card, date_input, notice, quiet, text_input
from ..plant import plant
from ..wiring import REPAIRS_CHANGED, on, tell, trigger

_SAID = {
    MarkKind.ACKNOWLEDGE: "Acknowledged",
    MarkKind.SNOOZE: "Snoozed",
    MarkKind.FIXED: "Marked fixed",
    MarkKind.UNDO_FIXED: "Undid the repair",
    MarkKind.WRONG: "Marked wrong",
    MarkKind.REOPEN: "Reopened",
    MarkKind.NOTE: "Note",
    MarkKind.OWNER: "Owner",
    MarkKind.WORK_ORDER: "Work order",
    MarkKind.DUE: "Due",
}
_FIELDS: dict[MarkKind, Any] = {MarkKind.OWNER: text_input, MarkKind.WORK_ORDER: text_input, MarkKind.DUE: date_input}
_saving = threading.Lock()  # so that of two colleagues who press at once, the second sees the first one's mark


def follow_up_card(subject: str, day: date, *, title: str = "Follow-up", place: int = 0) -> Part:
    """Marks apply to the latest night, whichever `day` the page shows. `place` tells one page's cards apart."""
    inside = _content(_Form(subject, str(day), title, place))
    return card(None, box("stack follow-up", inside, id={"follow-up": place}), id=f"handling{place or ''}")


def follow_up_cards(kind: Kind, day: date, name: str | None = None) -> Part:
    """A card for each open finding of the unit, MPC or oscillation called `name`; by default of all of this kind."""
    nights = [item.night for item in reading.work_list(day) if item.finding]
    subjects = [one.subject for one in nights if one.kind is kind and name in (None, one.about)]
    cards = [follow_up_card(subject, day, title=subject, place=place) for place, subject in enumerate(subjects)]
    return box("two top", cards) if cards else None


class _Form(NamedTuple):
    subject: str
    day: str  # of the night that the page shows
    title: str
    place: int
    fields: Mapping[str, str] = {}  # as they were stored when the card was drawn
    last_mark: int = 0  # the newest that it shows
    raised: str = ""  # the night on which the finding that it shows was raised

    def field(self, name: str) -> dict[str, Any]:
        return {"follow-up": self.place, "field": str(name)}

    def button(self, label: str, kind: MarkKind | str, *, day: date | None = None, variant: str = "default") -> Part:
        name = {"follow-up": self.place, "mark": str(kind), "day": str(day or "")}
        return dmc.Button(label, id=name, variant=variant, px=10)


@on(
    Output({"follow-up": MATCH}, "children"),
    Input({"follow-up": MATCH, "mark": ALL, "day": ALL}, "n_clicks"),
    State({"follow-up": MATCH, "field": ALL}, "value"),
    State({"follow-up": MATCH, "field": ALL}, "id"),
    State({"follow-up": MATCH, "shown": "marks"}, "data"),
)
def _mark(_clicks: list[int], values: list[str | None], ids: list[dict[str, str]], shown: dict[str, Any]) -> Part:
    pressed, form, store = trigger(), _Form(**shown), plant().store
    typed = {one["field"]: (value or "").strip() for one, value in zip(ids, values, strict=True)}
    typed = {field: text for field, text in typed.items() if text != form.fields.get(field, "")}
    entries = _entries(pressed["mark"], pressed["day"], typed)
    with _saving:
        if conflict := _conflict(form, entries):
            return _content(form, typed, f"Nothing was saved. {conflict} Press again to save yours all the same.")
        saved = store.add_marks(form.subject, entries, author=g.get("user", ""))
    if {mark.kind for mark in saved} & {MarkKind.FIXED, MarkKind.UNDO_FIXED}:
        set_props(REPAIRS_CHANGED, {"data": saved[-1].id})
    tell(f"Saved. {' '.join(_sentence(mark) for mark in saved)}" if saved else "Nothing was changed.")
    return _content(form)


def _entries(action: str, day: str, typed: Mapping[str, str]) -> list[Entry]:
    """The pressed button's mark, and one for each field that was changed beside it."""
    entries: list[Entry] = []
    if action != "save" or "note" in typed:
        kind = MarkKind.NOTE if action == "save" else MarkKind(action)
        entries.append((kind, typed.get("note", ""), parse_day(day or typed.get(f"{kind}-day"))))
    entries += [(kind, typed[kind], None) for kind in (MarkKind.OWNER, MarkKind.WORK_ORDER) if kind in typed]
    if MarkKind.DUE in typed:
        entries.append((MarkKind.DUE, "", parse_day(typed[MarkKind.DUE])))
    return entries


def _conflict(form: _Form, entries: Sequence[Entry]) -> str:
    """What has happened since the card was drawn that the user should know of first; empty if nothing has."""
    store, kinds = plant().store, [kind for kind, _, _ in entries]
    if newer := overruled(kinds, (mark for mark in store.marks(form.subject) if mark.id > form.last_mark)):
        said = (f"{mark.author or 'Someone'}, {words.moment(mark.made_at)}: {_sentence(mark)}" for mark in newer)
        return f"This was changed since you opened the page. {' '.join(said)}"
    if {*kinds} - {MarkKind.NOTE} and form.raised != _raised(finding := store.finding(form.subject)):
        now = f"is now {finding.verdict.label.lower()}" if finding else "has closed"
        return f"A night was stored since you opened the page, and the finding {now}."
    return ""


def _raised(finding: OpenFinding | None) -> str:
    return str(finding.raised) if finding else ""


def _content(form: _Form, typed: Mapping[str, str] | None = None, conflict: str = "") -> list[Part]:
    """After a `conflict`, with what was `typed` still in its fields."""
    item, marks = reading.latest_item(form.subject), plant().store.marks(form.subject)
    state = item and item.state_label and badge(wording.state(item), "bad" if item.needs_work else "minor")
    head = box("card-head", html.H2(form.title), state or quiet("No open finding"))
    if item is None:
        return [head, quiet("The latest night does not have it, so nothing can be added."), _log(form, marks, ())]
    finding, repairs = item.finding, standing_repairs(marks)
    values = (finding.owner, finding.work_order, str(finding.due or "")) if finding else ()
    stored = dict(zip(map(str, _FIELDS), values, strict=False))
    fields = stored | dict(typed or {})
    note = {"placeholder": "A note, alone or with a decision", "autosize": True, "minRows": 2}
    newest = marks[-1].id if marks else 0
    shown = form._replace(subject=item.subject, fields=stored, last_mark=newest, raised=_raised(finding))
    return [
        head,
        conflict and notice(conflict, alarm=True),
        form.day != str(item.night.day) and quiet(f"As it stands after the latest night, {day_name(item.night.day)}."),
        item.decay and quiet(item.decay),
        text_input(form.field("note"), None, fields.get("note", ""), dmc.Textarea, **note),
        box("row", form.button("Add note", MarkKind.NOTE), _decisions(form, finding, fields)),
        finding and _assignment(form, fields),
        html.Hr(),
        _log(form, marks, [repair for repair in repairs if not finding or repair.day != finding.fixed_on]),
        dcc.Store({"follow-up": form.place, "shown": "marks"}, data=shown._asdict()),
    ]


def _decisions(form: _Form, finding: OpenFinding | None, fields: Mapping[str, str]) -> list[Part]:
    def with_date(label: str, kind: MarkKind, question: str, default: str, answer: str) -> Part:
        day = date_input(form.field(f"{kind}-day"), question, fields.get(f"{kind}-day"), default=default, w=180)
        inside = box("row fields", day, form.button(answer, kind, variant="filled"))
        target = dmc.PopoverTarget(dmc.Button(label, variant="default", px=10))
        return dmc.Popover([target, dmc.PopoverDropdown(inside)], shadow="md", withArrow=True, keepMounted=True)

    fixed = with_date("Fixed…", MarkKind.FIXED, "Repaired on", "today", "Mark as fixed")
    if finding is None:
        return [fixed]
    if finding.state is records.State.FIXED:
        return [form.button("Undo fixed", MarkKind.UNDO_FIXED, day=finding.fixed_on)]
    if not finding.state.needs_work:
        return [form.button("Reopen", MarkKind.REOPEN), fixed]
    seen = finding.state is records.State.ACKNOWLEDGED
    return [
        None if seen else form.button("Acknowledge", MarkKind.ACKNOWLEDGE, variant="filled"),
        with_date("Snooze…", MarkKind.SNOOZE, "Snooze until", "turnaround", "Snooze"),
        fixed,
        form.button("Wrong verdict", MarkKind.WRONG),
    ]


def _assignment(form: _Form, fields: Mapping[str, str]) -> Part:
    inputs = [draw(form.field(kind), _SAID[kind], fields[kind], flex="1 1 40%") for kind, draw in _FIELDS.items()]
    return box("row fields", inputs, form.button("Save", "save"))


def _log(form: _Form, marks: Sequence[Mark], undoable: Sequence[Mark]) -> Part:
    """Newest first. Each date among the `undoable` repairs has one button."""
    latest, entries = {mark.day: mark for mark in undoable}, []
    for mark in marks[::-1]:
        when = quiet(" · ".join(filter(None, (words.moment(mark.made_at), mark.author))))
        undo = mark in latest.values() and form.button("Undo", MarkKind.UNDO_FIXED, day=mark.day, variant="subtle")
        entries.append(box("", html.P([html.B(_said(mark)), " ", mark.text]), box("row", when, undo)))
    return box("log", entries or quiet("No notes yet."))


def _said(mark: Mark) -> str:
    """Such as "Snoozed until 1 Jun 2026", without the mark's text."""
    day = mark.day and wording.dated(mark.day)
    if mark.kind is MarkKind.SNOOZE:
        return f"Snoozed until {day or 'the turnaround'}"
    if day:
        return f"{_SAID[mark.kind]} {'of' if mark.kind is MarkKind.UNDO_FIXED else 'on'} {day}"
    return _SAID[mark.kind] + " cleared" * (mark.kind in _FIELDS and not mark.text)


def _sentence(mark: Mark) -> str:
    return f"{_said(mark)}: {mark.text}." if mark.kind in _FIELDS and mark.text else f"{_said(mark)}."
