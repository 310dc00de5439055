"""The tabs: the report's sections as cards, with the figures between them."""

from collections.abc import Callable

from dash import Input, Output, State, html

from loopwatch.core.types import CannotTell
from loopwatch.report.figures.structure import gain_history_figure, response_figures, rga_frequency_figure
from loopwatch.report.structure import new_pairs
from loopwatch.report.tables import Cell, Section, TextTable
from loopwatch.structure.results import Advice

from ... import reading
from ...address import Query, href
from ...parts import Part, badge, box, card, figure_card, graphs, link_button, notice, prose, quiet, select, table
from ...wiring import on, remember
from .question import Question


def section_card(section: Section | None, aside: Part = None) -> Part:
    def drawn(part: str | TextTable) -> Part:
        if isinstance(part, TextTable):
            return table(part.header, part.rows, numbers=part.numbers)
        return notice(part, alarm=part.tone == "bad") if isinstance(part, Cell) else html.P(prose(part))

    if section is None:
        return None
    parts = [section.about and quiet(section.about), *map(drawn, section.parts)]
    style, named = "empty" * section.is_missing, {"id": section.id} if section.id else {}
    return card(section.title, parts, aside=aside or state_badge(section), style=style, **named)


def state_badge(section: Section) -> Part:
    state = section.state
    return state and box("row", state.note and quiet(state.note), badge(state, state.tone or "none"))


def sheet_address(question: Question) -> str:
    return href("/download/step-test", group=question.group.name, night=question.day)


def _pairing(question: Question) -> Part:
    group, described = question.group, question.description
    if group.rga is None:
        return section_card(described.relative_gains())
    curves = rga_frequency_figure(group, base=described.today)
    if isinstance(curves, CannotTell):
        over_frequency = card("Relative gains over frequency", notice(curves.reason))
    else:
        over_frequency = figure_card(curves, about="relative-gains")
    outputs = list(group.pairing.current)
    stepped = step if (step := question.query.get("step")) in outputs else outputs[0]
    button = None if question.is_supposed else link_button("Change sheet", sheet_address(question), target="_blank")
    return [
        section_card(new_pairs(group), aside=button),
        box("two" if len(group.inputs) <= 3 else "stack", section_card(described.relative_gains()), over_frequency),
        card(
            "Predicted responses",
            quiet("Simulated with the estimated gains, lags and dead times, each pairing tuned by the same rule."),
            box("", _responses(question, stepped), id="responses"),
            aside=box("row", quiet("Step the setpoint of"), select("stepped", outputs, stepped, w=160)),
        ),
        section_card(described.pairings()),
    ]


@on(Output("responses", "children"), Input("stepped", "value"), State("question", "data"))
def _step_another(stepped: str, query: Query) -> Part:
    remember(href("/structure", step=stepped), "step")
    return _responses(Question.of(query), stepped)


def _responses(question: Question, stepped: str) -> Part:
    today, pairing = question.stored.pairing.current, question.group.pairing
    compared = {"Today": today} if set(today) == set(pairing.current) else {}
    if pairing.current != today:
        compared["Supposed"] = pairing.current
    elif pairing.advice is Advice.CHANGE and pairing.best:
        compared["Suggested"] = pairing.best
    if isinstance(figures := response_figures(question.group, compared, stepped=stepped), CannotTell):
        return notice(f"No response can be predicted. {figures.reason}")
    return box("two", graphs(figures, about="pairing-responses"))


def _gains(question: Question) -> Part:
    sections, outputs = list(question.description.gains()), question.group.outputs
    cards = [section_card(section) for section in sections]
    if not sections[0].is_missing:
        output = chosen if (chosen := question.query.get("output")) in outputs else outputs[0]
        choice = box("row", quiet("Gains to"), select("gain-output", outputs, output, w=160))
        cards.insert(1, card("History", box("", _history(question, output), id="gain-history"), aside=choice))
    return cards


@on(Output("gain-history", "children"), Input("gain-output", "value"), State("question", "data"))
def _choose_output(output: str, query: Query) -> Part:
    remember(href("/structure", output=output), "output")
    return _history(Question.of(query), output)


def _history(question: Question, output: str) -> Part:
    group = question.group
    nights = [night for night in reading.gain_history(group.name) if night.day <= question.day]
    figures = [gain_history_figure(nights, output, name) for name in group.inputs + group.disturbances]
    return box("three" if len(figures) > 2 else "two", graphs(figures, about="gain-history"))


PANELS: dict[str, tuple[str, Callable[[Question], Part]]] = {
    "pairing": ("Pairing", _pairing),
    "variables": ("Controlled variables", lambda asked: [*map(section_card, asked.description.variables())]),
    "modes": ("Unstable modes", lambda asked: [*map(section_card, asked.description.modes())]),
    "together": ("In manual, and variance", lambda asked: [*map(section_card, asked.description.together())]),
    "gains": ("Gains", _gains),
    "signals": ("Signals", lambda asked: section_card(asked.description.signals())),
}
