"""The what-if form. It only writes an address, so that a what-if can be sent to a colleague."""

import dash_mantine_components as dmc
from dash import ALL, Input, State, html

from loopwatch.structure.results import GroupResult

from ... import reading
from ...address import Query, href
from ...parts import Part, box, card, quiet, text_input
from ...wiring import go, on, trigger
from .question import ERROR, PAIR, SIZE, Question


def what_if_card(question: Question) -> Part:
    group, values = question.group, _values(question.group)

    def field(key: str) -> Part:
        name = key.partition(".")[2]
        if key.startswith(PAIR):
            inputs = list(group.inputs)
            return text_input({"suppose": key}, name, values[key], dmc.Select, data=inputs, allowDeselect=False)
        unit = html.Small(text, className="quiet") if (text := question.description.label(name).unit) else None
        return text_input(
            {"suppose": key}, name, values[key], rightSection=unit, rightSectionWidth=44 if unit else None
        )

    def section(title: str, prefix: str, style: str) -> Part:
        fields = [field(key) for key in values if key.startswith(prefix)]
        return [html.Hr(), html.H3(title), box(style, fields)] if fields else None

    return card(
        "What if",
        quiet("Sizes are in each signal's own unit."),
        section("Each PV were paired with", PAIR, "pairs"),
        section("Disturbances were this large", SIZE, "two"),
        section("Measurement errors were", ERROR, "two"),
        dmc.Button("Check again", id="suppose", mt=4),
        style="what-if",
    )


@on(
    Input("suppose", "n_clicks"),
    State({"suppose": ALL}, "id"),
    State({"suppose": ALL}, "value"),
    State("structure-tab", "value"),
    State("question", "data"),
)
def _suppose(_clicks: int, ids: list[dict[str, str]], texts: list[str], tab: str, query: Query) -> None:
    trigger()
    day = reading.pinned_night(query["pin"]).day
    place = {"night": "" if day == reading.stored_night(None).day else str(day), "group": query["group"], "tab": tab}
    stored = _values(Question.of(place).stored)
    typed = {one["suppose"]: (text or "").strip() for one, text in zip(ids, texts, strict=True)}
    asked = place | {key: text for key, text in typed.items() if text and text != stored.get(key)}
    Question.of(asked)  # so that a slip is told beside the form, and does not replace it
    go(href("/structure", asked))


def _values(group: GroupResult) -> dict[str, str]:
    return (
        {PAIR + output: input for output, input in group.pairing.current.items()}
        | {SIZE + name: f"{group.magnitudes.get(name, 1.0):.3g}" for name in group.disturbances}
        | {ERROR + name: f"{group.errors.get(name, 1.0):.3g}" for name in group.outputs if name not in group.primary}
    )
