"""The sensor, the controller, the valve, the process and the load: each with its figures and their history."""

from collections.abc import Mapping
from datetime import date
from functools import partial

from dash import html

from loopwatch.diagnosis import figures
from loopwatch.diagnosis.figures import Figure, Measure
from loopwatch.jobs.assess.assessed_loop import AssessedLoop
from loopwatch.report.figures.history import measure_figure
from loopwatch.report.parts import amount, between, forecast_measure, forecast_sentence
from loopwatch.store.memory import figure_history

from ... import words
from ...parts import Part, badge, box, card, figure_card, quiet, sparkline
from ...plant import plant

_MOST_OPEN = 3  # figures of a part; the rest are a click away
_LEADING = (Measure.WORKING_POINT, Measure.BAND, Measure.GAIN, Measure.INTEGRAL_TIME, Measure.ERROR)
_UNTOLD = {figures.Part.PROCESS: "A setpoint step or a bump would tell it."}


def history_of(assessed: AssessedLoop) -> Mapping[Measure, Mapping[date, float]]:
    return figure_history(plant().store, assessed.result, assessed.day) if assessed.day else {}


def telling_plots(assessed: AssessedLoop) -> list[Part]:
    """The history of each figure that is out of range, or that the forecast is of."""
    result = assessed.result
    coming = result.forecast and forecast_measure(result.forecast)
    telling = [one for one in result.parts if one.out_of_range or one.measure is coming]
    history = history_of(assessed) if telling else {}
    return [
        figure_card(measure_figure(history[one.measure], one, result, assessed.loop.op_limits), about="the-five-parts")
        for one in telling
        if len(history.get(one.measure, ())) > 1
    ]


def parts_cards(assessed: AssessedLoop) -> Part:
    if not (result := assessed.result).parts:
        return None
    cards, history = [], history_of(assessed)
    for part in figures.Part:
        own = [one for one in result.parts if one.measure.part is part and one.measure is not Measure.STATE]
        own.sort(key=lambda one: (not one.out_of_range, one.measure not in _LEADING or not one.value, not one.value))
        rows = [_row(one, history.get(one.measure, {}), result.unit) for one in own]
        abnormal = any(one.out_of_range for one in own) and badge("Abnormal", "minor")
        state = badge("At fault", "bad") if result.verdict.row.part is part else abnormal
        shown, more = rows[:_MOST_OPEN] or [quiet(f"Not known. {_UNTOLD.get(part, '')}")], rows[_MOST_OPEN:]
        if result.forecast and forecast_measure(result.forecast).part is part:
            shown.append(html.P(forecast_sentence(result.forecast), className="forecast"))
        if more:
            shown.append(html.Details([html.Summary(f"{len(more)} more"), *more]))
        cards.append(card(part.capitalize(), shown, aside=state, id=f"part-{part}"))
    return box("five-parts", cards)


def _row(figure: Figure, nights: Mapping[date, float], unit: str) -> Part:
    said = partial(amount, figure.measure, pv_unit=unit)
    notes = []
    if figure.low is not None and figure.high is not None:
        notes.append(between(figure.measure, figure.low, figure.high, unit))
    if figure.out_of_range and figure.usual is not None and said(figure.usual) != said(figure.value):
        notes.append(f"usually {said(figure.usual)}")
    if figure.age_days:
        notes.append(f"{words.count(figure.age_days, 'day')} old")
    line = None
    if len(nights) > 1 and figure.measure.unit != "sign":  # from zero, so that a steady figure looks steady
        low, high = min(0.0, *nights.values()), max(0.0, *nights.values())
        told = f"{words.count(len(nights), 'night')}, from {said(min(nights.values()))} to {said(max(nights.values()))}"
        line = sparkline(nights, low, high + (high - low) / 10 or 1.0, told)
    return box(
        "figure-row out" if figure.out_of_range else "figure-row",
        html.Span(figure.measure.label),
        box("", html.B(said(figure.value)), line),
        html.Span(" · ".join(filter(None, notes))),
    )
