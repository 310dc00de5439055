"""The gains with their intervals, and how they have moved."""

import math

import dash_mantine_components as dmc
from dash import Input, Output, State, html

from loopwatch.report.figures.structure import gain_history_figure
from loopwatch.structure.results import GroupResult

from ... import reading, words
from ...address import Query, href
from ...parts import Part, box, bullets, card, empty, graph, quiet, table
from ...wiring import on, remember
from .question import Question


def gains_panel(question: Question) -> Part:
    group = question.group
    changes = [
        f"The gain from {one.input} to {one.output} went from {words.number(one.before)} to {words.number(one.after)}"
        + (f" at about {words.moment(one.time)}." if one.time else ".")
        for one in group.gain_changes
    ]
    evidence = card("Evidence", bullets([*changes, *group.evidence])) if changes or group.evidence else None
    if group.gain is None:
        return [empty("No gain is known", group.pairing.reason), evidence]
    output = question.output if question.output in group.outputs else group.outputs[0]
    choice = dmc.Select(id="gain-output", data=list(group.outputs), value=output, allowDeselect=False, w=160)
    return [
        card(
            "Steady-state gains",
            quiet(
                "Each row's unit per each column's, with the 95% interval. A dash is a gain that the data cannot tell."
            ),
            _table(group),
        ),
        card(
            "History",
            box("", _history(question, output), id="gain-history"),
            aside=box("row", quiet("Gains to"), choice),
        ),
        evidence,
    ]


@on(Output("gain-history", "children"), Input("gain-output", "value"), State("question", "data"))
def _choose_output(output: str, query: Query) -> Part:
    remember(href("/structure", output=output), "output")
    return _history(Question.of(query), output)


def _table(group: GroupResult) -> Part:
    def cell(row: int, column: int) -> Part:
        assert group.gain is not None
        bounds = [m[row, column] for m in (group.gain_low, group.gain_high) if m is not None]
        interval = " to ".join(words.number(bound) for bound in bounds if math.isfinite(bound))
        return [html.B(words.number(group.gain[row, column])), html.Small(interval)]

    columns = group.inputs + group.disturbances
    rows = [
        (
            f"{name} (slope per second)" if name in group.integrating else name,
            *(cell(row, i) for i in range(len(columns))),
        )
        for row, name in enumerate(group.outputs)
    ]
    return table(("", *columns), rows, numbers=range(1, len(columns) + 1))


def _history(question: Question, output: str) -> Part:
    group = question.group
    nights = [night for night in reading.gain_history(group.name) if night.day <= question.day]
    columns = group.inputs + group.disturbances
    plots = [box("", html.H3(f"From {name}"), graph(gain_history_figure(nights, output, name))) for name in columns]
    return box("three" if len(plots) > 2 else "two", plots)
