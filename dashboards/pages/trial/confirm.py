"""Between the upload and the diagnosis: how to read the file, which loops to assess, and the wait."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import ALL, Input, State, dcc

from loopwatch.core.front import field_label
from loopwatch.core.text import some
from loopwatch.historian.files.options import DateOrder
from loopwatch.jobs.assess.loop_choices import ROLES, LoopChoice
from loopwatch.jobs.assess.trials import Trial
from loopwatch.site.historian import QualityScheme
from loopwatch.site.loops import LoopType

from ... import words
from ...address import href
from ...grids import Row, grid
from ...parts import Part, box, bullets, card, heading, link_button, notice, quiet, text_input
from ...plant import plant
from ...wiring import go, on, redraw, trigger

_MOST_LISTED = 2000  # columns in a drop-down list; with more, the name is typed
_NONE = "–"
_TRIAL = State("trial", "data")
_OPTIONS: dict[str, Any] = {  # each with its choices, or an example
    "date-order": get_args(DateOrder),
    "timezone": "Such as Europe/Oslo",
    "interval": "Such as 20s",
    "decimal": ("point", "comma"),
    "quality": get_args(QualityScheme),
}
_FORM = (*(State(name, "value") for name in _OPTIONS), _TRIAL)


def file_names(trial: Trial) -> str:
    return some([path.name for path in trial.files])


def confirm_page(trial: Trial) -> Part:
    exports, another = trial.exports, link_button("Choose another file", "/try")
    found = len(exports.layout.loops) if exports else 0
    title = f"{words.count(found, 'loop')} found" if found else "Choose the loop's columns"
    return box(
        "stack narrow",
        heading(title if exports else "The file cannot be read yet", file_names(trial), another),
        trial.problem and notice(trial.problem, alarm=True),
        trial.proposed and notice("No name fits, so these are proposed from the way the signals move. Are they right?"),
        _loops(trial),
        warnings_card(trial),
        _options(trial),
        dcc.Store("trial", data=trial.id),
    )


def warnings_card(trial: Trial) -> Part:
    return card("Worth knowing", bullets(trial.exports.warnings)) if trial.exports and trial.exports.warnings else None


def _loops(trial: Trial) -> Part:
    if trial.exports is None:
        return None
    tags, others = [tag.name for tag in trial.exports.source.tags()], trial.exports.layout.measurements
    columns = [
        _editable("name", "Loop", (), flex=2, cellClass="editable strong"),
        _editable("type", "Type", get_args(LoopType), width=120),
        *(_editable(role, role.upper(), [_NONE, *tags] if len(tags) <= _MOST_LISTED else (), flex=2) for role in ROLES),
    ]
    rows = [
        asdict(one) | {role: column or _NONE for role, column in one.columns.items()} | {"row": str(place)}
        for place, one in enumerate(trial.choices)
    ]
    listed = grid(
        "found",
        columns,
        rows,
        height=f"min({38 + 36 * max(len(rows), 6)}px, 50vh)",
        options={"rowSelection": {"mode": "multiRow"}, "singleClickEdit": True, "stopEditingWhenCellsLoseFocus": True},
        getRowId="params.data.row",
        selectedRows={"ids": [row["row"] for row in rows if row["ticked"]]},
    )
    about = quiet(
        "Untick those to leave out. Click a cell to change a loop's name, its columns, or its type, which bears on "
        "the verdict.",
        f" Other columns, which only help to trace an oscillation: {some(others)}." * bool(others),
    )
    buttons = (
        dmc.Button("Assess these loops", id={"loops": "assess"}),
        dmc.Button("Add a loop", id={"loops": "add"}, variant="default"),
    )
    return card("Confirm the loops", about, listed, box("row", *buttons))


def _editable(field: str, title: str, values: Any, **look: Any) -> Row:
    editor = {"cellEditor": "agSelectCellEditor", "cellEditorParams": {"values": values}} if values else {}
    whole = {"wrapText": True, "autoHeight": True}
    return {"field": field, "headerName": title, "editable": True, "cellClass": "editable", **whole, **editor, **look}


def _options(trial: Trial) -> Part:
    def field(name: str, hint: Any) -> Part:
        value = trial.options.get(name.replace("-", "_"))
        if isinstance(hint, str):
            return text_input(name, field_label(name), value or "", placeholder=hint, flex="1 1 130px")
        return text_input(name, field_label(name), value, dmc.Select, data=hint, clearable=True, flex="1 1 130px")

    again = dmc.Button("Read again", id={"loops": "read"} if trial.exports else "read-again", variant="default")
    about = quiet("Only needed where the file itself does not say. The interval is for a file with no times.")
    return card("How to read the file", about, box("row fields", [field(*one) for one in _OPTIONS.items()], again))


@on(Input("read-again", "n_clicks"), *_FORM)
def _read_again(_clicks: int, *form: str) -> None:
    trigger()
    _read(form, None)
    redraw()


@on(Input({"loops": ALL}, "n_clicks"), State("found", "selectedRows"), State("found", "rowData"), *_FORM)
def _confirm(_clicks: list[int], selected: Any, rows: list[Row], *form: str) -> None:
    """Whichever button is pressed, the loops and the options count as they stand on the page."""
    action = trigger()["loops"]
    ticked = set(selected["ids"]) if isinstance(selected, dict) else {row["row"] for row in selected or ()}
    choices = [_choice(row, row["row"] in ticked) for row in rows]
    trial = _read(form, choices)
    if action == "add":
        trial.choices.append(LoopChoice(f"Loop {len(trial.choices) + 1}"))
    if action == "assess" and trial.exports:
        trial.start()
        go(href("/try", file=trial.id))
    else:
        redraw()


def _choice(row: Row, ticked: bool) -> LoopChoice:
    cells = (str(row.get(field) or "").strip() for field in ("name", "type", *ROLES))
    name, kind, pv, sp, op, mode = ("" if cell == _NONE else cell for cell in cells)
    return LoopChoice(name, kind, pv, sp, op, mode, ticked)


def _read(form: Sequence[str], choices: Sequence[LoopChoice] | None) -> Trial:
    *texts, name = form
    given = {key.replace("-", "_"): (text or "").strip() for key, text in zip(_OPTIONS, texts, strict=True)}
    trial = plant().trials.get(name)
    trial.read({key: text for key, text in given.items() if text}, choices)
    return trial
