"""The workbench: settings from robust to fast, beside those in use and a set that the engineer types."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html

from loopwatch.core.errors import InputError
from loopwatch.jobs.assess.assessed_loop import AssessedLoop
from loopwatch.report import settings_words
from loopwatch.report.figures.tuning import response_figure
from loopwatch.report.tuning import change_sheet_html, prediction_table, rules_table, settings_table
from loopwatch.report.tuning_words import reasons, summary, system_facts, unsafe
from loopwatch.tuning.advise import LoopTuning, advise
from loopwatch.tuning.basis import Basis
from loopwatch.tuning.design import DEFAULT_PEAK, ROBUST_PEAK
from loopwatch.tuning.predict import option, typed_in
from loopwatch.tuning.results import Option
from loopwatch.tuning.suggest import Goal

from ...address import parse_number
from ...parts import Part, box, bullets, card, graphs, notice, prose, quiet, table
from ...wiring import on, trigger
from .bench import BENCH, kept, workbench

_MOST_ROBUST = 1.2
_CHOICES = (("peak", "value"), ("derivative", "checked"), ({"yours": ALL}, "value"))


def settings_cards(tuning: LoopTuning, assessed: AssessedLoop) -> Part:
    assert tuning.suggested
    marks = {_MOST_ROBUST: "Robust", DEFAULT_PEAK: "Usual", ROBUST_PEAK: "Fast"}
    slider = dmc.Slider(
        id="peak",
        value=DEFAULT_PEAK,
        min=_MOST_ROBUST,
        max=ROBUST_PEAK,
        step=0.05,
        marks=[{"value": value, "label": label} for value, label in marks.items()],
        updatemode="drag",
        thumbLabel="Sensitivity peak",
        w=300,
        mx=22,
        mb=18,
        **kept(assessed),
    )
    entries, title = tuning.suggested.entries[:3], tuning.basis.system.title
    look = {"value": "", "inputMode": "decimal", **kept(assessed, title, *(one.label for one in entries))}
    fields = [  # Dash's own field reports each key at once, so the plots follow and the sheet is never behind
        html.Label([entry.label, dcc.Input(id={"yours": place}, placeholder="none" * bool(place), **look)])
        for place, entry in enumerate(entries)
    ]
    sheet = dmc.Button("Change sheet", id="change-sheet", variant="default")
    return [
        card(
            "Settings",
            box(
                "row fields",
                slider,
                dmc.Switch(id="derivative", label="With derivative", mb=12, **kept(assessed)),
                box("row fields end yours", quiet("Try your own:"), *fields, sheet),
            ),
            box("stack", id="bench-settings"),
            dcc.Download(id="sheet-file"),
        ),
        card("Other rules, on the same model", box("", id="bench-rules")),
    ]


@on(Output("bench-settings", "children"), *(Input(*one) for one in _CHOICES), *BENCH, at_first=True)
def _compare(peak: float, derivative: bool, typed: list[str | None], *where: Any) -> Part:
    basis = workbench(*where)[0].basis
    tuning = advise(basis, Goal(peak, derivative=bool(derivative)))
    try:
        yours = _yours(basis, typed)
        warning = yours and unsafe(yours)
    except InputError as error:
        yours, warning = None, str(error)
    options = [*tuning.options, *([yours] if yours else [])]
    typed_as, would_do = settings_table(basis, options), prediction_table(basis, options)
    settings, predicted = (table(one.header, one.rows, numbers=one.numbers) for one in (typed_as, would_do))
    figures = [response_figure(basis, options, load=load) for load in (False, True)]
    why = bullets([prose(line) for line in (*settings_words.in_use(basis), *reasons(tuning), *system_facts(basis))])
    return [
        notice(summary(tuning)),
        *([notice(warning, alarm=True)] if warning else []),
        box("two", graphs(figures, about="tuning-responses")),
        box("two top", box("stack", settings, quiet(typed_as.about), why), predicted, style={"columnGap": 32}),
    ]


@on(Output("bench-rules", "children"), Input("derivative", "checked"), *BENCH, at_first=True)
def _other_rules(derivative: bool, *where: Any) -> Part:
    rules = rules_table(advise(workbench(*where)[0].basis, Goal(derivative=bool(derivative))))
    if not rules.rows:
        return quiet("No textbook rule covers this process.")
    return table(rules.header, rules.rows, numbers=rules.numbers)


@on(Output("sheet-file", "data"), Input("change-sheet", "n_clicks"), *(State(*one) for one in _CHOICES), *BENCH)
def _change_sheet(_clicks: int, peak: float, derivative: bool, typed: list[str | None], *where: Any) -> dict[str, str]:
    """For the engineer's own settings if any are typed, else for the suggested ones."""
    trigger()
    bench, assessed = workbench(*where)
    tuning = advise(bench.basis, Goal(peak, derivative=bool(derivative)))
    if (new := _yours(bench.basis, typed) or tuning.suggested) is None:
        raise InputError(summary(tuning))
    page = change_sheet_html(tuning, new, assessed.site)
    return {"content": page, "filename": f"{bench.basis.loop.name}-tuning.html", "type": "text/html"}


def _yours(basis: Basis, typed: list[str | None]) -> Option | None:
    """None if every field is empty. An empty time means no integral action, or no derivative."""
    numbers = [parse_number(text) for text in typed]
    if all(number is None for number in numbers):
        return None
    if (settings := typed_in(basis, *(number or 0.0 for number in numbers))) is None:
        raise InputError("Type the first of your settings too, or empty the others for the suggested ones.")
    yours = option("Yours", settings, basis)
    as_typed = (replace(one, value=number or one.value) for one, number in zip(yours.entries, numbers, strict=False))
    return replace(yours, entries=(*as_typed, *yours.entries[3:]))
