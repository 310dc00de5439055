"""The form that corrects one loop."""

from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import ALL, Input, State, dcc, html

from loopwatch.control.systems import SYSTEMS
from loopwatch.core.text import some
from loopwatch.jobs.check.site import SiteCheck
from loopwatch.jobs.setup.forms import correct_loop, written_cells
from loopwatch.site.conventions import ROLES
from loopwatch.site.load import load_site
from loopwatch.site.loop_cells import cell_of, choices_of
from loopwatch.site.loops import Loop

from ...parts import Part, box, card, link_button, notice, quiet, text_input
from ...plant import plant
from ...wiring import on, redraw, tell, trigger

_LABELS = {
    "pv": "PV",
    "sp": "SP",
    "op": "OP",
    "mode": "Mode",
    "position": "Valve position",
    "master": "Master",
    "description": "Description",
    "area": "Area",
    "type": "Type",
    "role": "Role",
    "unit": "Unit",
    "span": "Span",
    "system": "Control system",
    "final_element": "Final element",
    "normal_mode": "Normal mode",
    "importance": "Importance, 1 to 5",
    "exclude": "Leave it out",
}
_REDO = "A correction counts from the next night. Stored nights keep their verdicts until they are redone"
_CHOICES = {
    "exclude": [{"value": "x", "label": "Yes"}, {"value": "no", "label": "No"}],
    "system": [{"value": key, "label": system.title} for key, system in SYSTEMS.items()],
}
_MOST_SUGGESTED = 5000  # tags; with more, the name is typed unaided


class Remarks(NamedTuple):
    """What the check says of one loop."""

    name: str
    loop: Loop | None  # None if it is excluded, or the historian did not answer
    state: str
    errors: list[str]
    warnings: list[str]
    guessed: tuple[str, ...]  # its columns in the loop list that nobody has confirmed

    @classmethod
    def of(cls, name: str, check: SiteCheck) -> "Remarks":
        found, guessed = check.loops.get(name), check.loop_list.guessed(name) if check.loop_list else ()
        notes = [note.brief for note in check.site.list_notes if note.loop == name]
        if found is None:
            state = "Left out" if check.day else "Not checked"
            return cls(name, None, "Warning" if notes else state, [], notes, guessed)
        errors = [problem.text for problem in found.problems if problem.is_error]
        notes += [problem.text for problem in found.problems if not problem.is_error]
        notes += [f"{one.tag} is {one.problem}. {one.setting}" for one in found.advice]
        states = (("Error", errors), ("Warning", notes), ("Guessed", guessed))
        state = next((state for state, holds in states if holds), "Ready")
        return cls(name, found.loop, state, errors, notes, guessed)


def form_card(one: Remarks, loops: list[str], tags: list[str]) -> Part:
    shown = written_cells(load_site(plant().site_file), one.name, _LABELS)
    suggested = dict.fromkeys(ROLES, tags if len(tags) <= _MOST_SUGGESTED else []) | {"master": loops}

    def field(key: str) -> Part:
        name, label = {"setup": key}, _LABELS[key] + " (guessed)" * (key in one.guessed)
        look = {"placeholder": cell_of(getattr(one.loop, key, None)), "size": "xs"}
        if choices := _CHOICES.get(key) or choices_of(key):
            return text_input(name, label, shown[key] or None, dmc.Select, data=choices, clearable=True, **look)
        if key in suggested:
            return text_input(name, label, shown[key], dmc.Autocomplete, data=suggested[key], limit=8, **look)
        return text_input(name, label, shown[key], **look)

    return card(
        one.name,
        box(
            "stack",
            *(notice(text, alarm=True) for text in one.errors),
            *map(notice, one.warnings),
            box("two", *map(field, _LABELS), style={"rowGap": "4px"}),
            quiet('An empty field takes the grey default; "" means no such tag. Saving confirms the guesses.'),
            box("row", dmc.Button("Save and check", id="save-loop"), link_button("Close", "/setup")),
            plant().has_store and quiet(f"{_REDO}: ", html.A("redo the latest night.", href="/runs?redo=1")),
        ),
        dcc.Store("loop-shown", data={"name": one.name, "cells": shown}),
    )


@on(Input("save-loop", "n_clicks"), State({"setup": ALL}, "value"), State("loop-shown", "data"))
def _save(_clicks: int, values: list[str | None], shown: Any) -> None:
    trigger()
    cells = {key: value or "" for key, value in zip(_LABELS, values, strict=True)}
    found = check.loops if (check := plant().checks.check) else ()
    files = correct_loop(plant().site_file, shown["name"], cells, shown=shown["cells"], found=found)
    plant().checks.renew(plant().site_file, shown["name"])
    redo = f" {_REDO}." * plant().has_store
    tell(f"Saved to {some([path.name for path in files])}.{redo}" if files else "Nothing was changed.")
    redraw()
