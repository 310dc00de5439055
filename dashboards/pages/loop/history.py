"""A loop's past: its indices night by night, and what each repair did."""

from collections.abc import Sequence
from datetime import date

from dash import Input, Output, State, html

from loopwatch.core.types import CannotTell
from loopwatch.diagnosis.figures import Measure
from loopwatch.findings.observations import Observation
from loopwatch.findings.periods import dates, day_name
from loopwatch.findings.repairs import Repair
from loopwatch.jobs.assess.assessed_loop import AssessedLoop, stored_loop
from loopwatch.jobs.tune.workbench import retuning_outcome
from loopwatch.report.figures.history import history_figures, measure_figure
from loopwatch.report.figures.trend import on_one_scale, trend_figure
from loopwatch.report.operators import by_shift, hours_figure, operator_hours
from loopwatch.report.wording import dated

from ... import words
from ...address import href, loop_path
from ...frame import aria
from ...parts import Part, box, card, empty, figure_card, graph, graphs, notice, quiet, select, table, tone_of
from ...plant import plant
from ...wiring import on
from ..overview import change_badge
from .five_parts import history_of
from .ref import LoopRef

STRIP_NIGHTS = 90
MOST_CHANGES = 50
OPERATOR_NIGHTS = 14


def history_panel(assessed: AssessedLoop) -> Part:
    store, name = plant().store, assessed.result.name
    nights, changes = store.history(name), store.loop_changes(name)[::-1][:MOST_CHANGES]
    figures = history_figures(nights, store.repairs(name), unit=assessed.result.unit)
    links = [html.A(dated(one.day), href=href(loop_path(name), night=one.day), className="tight") for one in changes]
    rows = [(link, change_badge(change.kind), change.text) for link, change in zip(links, changes, strict=True)]
    return [
        card("The verdict, night by night", _strip(name, nights[-STRIP_NIGHTS:])),
        box("three", [figure_card(figure, about="history") for figure in figures]),
        _figure_card(assessed),
        _operators_card(assessed, nights),
        card("Changes", table(("Night", "Change", "What happened"), rows) if rows else quiet("There has been none.")),
    ]


def _operators_card(assessed: AssessedLoop, nights: Sequence[Observation]) -> Part:
    days = [night.day for night in nights if night.window_days == 1][-OPERATOR_NIGHTS:]
    results = [
        one for day in days if (one := plant().store.readable_result(assessed.result.name, day)) and one.statistics
    ]
    if (hours := operator_hours(results)) is None:
        return None
    shifts = by_shift(hours, assessed.site.site.shifts)
    listed = table(("Shift", "In manual a day", "Interventions a day"), shifts, numbers={1, 2})
    title = f"The operators, over {words.count(len(results), 'night')}"
    return card(title, box("two", graph(hours_figure(hours), about="history"), listed))


def _figure_card(assessed: AssessedLoop) -> Part:
    history = history_of(assessed)
    told = [one.measure for one in assessed.result.parts if one.measure in history and one.measure is not Measure.STATE]
    if not told:
        return None
    options = {one.value: f"{one.part.capitalize()}: {one.label.lower()}" for one in told}
    choice = select("measure", options, told[0], w=300, **aria("Figure"))
    return card("A figure of the five parts", box("", id="measure-plot"), aside=choice)


@on(Output("measure-plot", "children"), Input("measure", "value"), State("loop-ref", "data"), at_first=True)
def _plot_figure(measure: str, data: dict[str, str]) -> Part:
    assessed = LoopRef(**data).assessed()
    now = next(one for one in assessed.result.parts if one.measure == measure)
    figure = measure_figure(history_of(assessed)[now.measure], now, assessed.result, assessed.loop.op_limits)
    return graph(figure, about="the-five-parts")


def _strip(name: str, nights: Sequence[Observation]) -> Part:
    links = [
        html.A(
            href=href(loop_path(name), night=night.day, tab="history"),
            title=f"{day_name(night.day)}: {night.verdict.label}",
            className=tone_of(night.verdict, minor=bool(night.source)),
        )
        for night in nights
    ]
    span = f"{day_name(nights[0].day)} to {day_name(nights[-1].day)}"
    return [quiet(f"{span}. A tall bar is a fault, as is a triangle below. Click one to open it."), box("strip", links)]


def repairs_panel(assessed: AssessedLoop) -> Part:
    repairs = plant().store.repairs(assessed.result.name)[::-1]
    if not repairs:
        return empty(
            "Nothing to compare yet",
            "Mark the loop as fixed after a repair. The nights on either side are then compared here, as they are "
            "after a retuning, or when a fault goes away.",
        )
    return [_comparison(assessed, repair, with_trends=repair is repairs[0]) for repair in repairs]


def _comparison(assessed: AssessedLoop, repair: Repair, *, with_trends: bool) -> Part:
    periods = {"Before": repair.before} | ({"After": repair.after} if repair.after else {})
    rows = [
        (
            html.B(side),
            f"{dates(period)} ({words.count(period.nights, 'night')})",
            words.number(period.error, assessed.result.unit),
            words.fixed(period.harris),
            words.number(period.band, figures=2),
        )
        for side, period in periods.items()
    ]
    outcome = retuning_outcome(plant().store, assessed.loop, repair)
    return card(
        f"{repair.reason}, {dated(repair.day)}",
        table(("", "Medians of", "Mean absolute error", "Harris index", "Band (OP units)"), rows, numbers={2, 3, 4}),
        outcome and notice(outcome.text, alarm=not outcome.held),
        None if repair.after else notice("No night after it has been assessed yet. Look again after the next run."),
        _trends(assessed, repair.before.last, repair.after.last) if repair.after and with_trends else None,
    )


def _trends(assessed: AssessedLoop, before: date, after: date) -> Part:
    """Two nights' trends on one scale; None once either is no longer kept."""
    figures = []
    for side, day in (("Before", before), ("After", after)):
        then = stored_loop(plant().store, plant().store.loop(assessed.loop.name, day) or assessed.loop, day)
        if then is None or isinstance(then.record, CannotTell):
            return None
        figure = trend_figure(then.record, then.result, zone=assessed.site.zone, most_points=1500)
        figures.append(figure.update_layout(height=320, meta={"title": f"{side}: {day_name(day)}"}))
    on_one_scale(figures)
    return [html.Hr(), box("two", graphs(figures, about="trend"))]
