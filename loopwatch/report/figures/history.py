"""A loop's indices, night by night."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...diagnosis.figures import Figure
from ...diagnosis.parts.wear import REPAIR_BAND_PCT
from ...diagnosis.results import LoopResult
from ...findings.observations import Observation
from ...findings.repairs import Repair
from ..parts import forecast_measure, forecast_sentence, scale_of, unit_of
from .style import (
    ABNORMAL,
    ABNORMAL_WASH,
    MARKED_NIGHTS,
    MID,
    PALE,
    new_figure,
    night_axis,
    night_line,
    plain,
    wash,
    with_unit,
)


def history_figures(nights: Sequence[Observation], repairs: Sequence[Repair], *, unit: str) -> Iterator[go.Figure]:
    """A figure for each index that any night has. A night with a fault is a triangle."""
    indices = (
        ("Mean absolute error", "error", with_unit("Error", unit), 1, None),
        ("Harris index", "harris", "Index (1 is minimum variance)", 1, 1.0),
        ("Oscillation", "amplitude", with_unit("Amplitude", unit), 1, None),
        ("Valve band", "band", "Band (OP units)", 1, None),
        ("OP travel", "travel_per_hour", "Travel (OP units per hour)", 1, None),
        ("Time in the normal mode", "normal_mode_share", "Share (%)", 100, 100.0),
    )
    days = np.array([str(night.day) for night in nights])
    faulty = np.array([night.verdict.is_fault for night in nights])
    marked = np.flatnonzero(faulty)[:: int(faulty.sum()) // MARKED_NIGHTS + 1]  # more would only overlap
    verdicts = np.array([night.verdict.label for night in nights])
    turns = [_turn(repair, named=repair is repairs[-1]) for repair in repairs]
    for title, field, label, scale, top in indices:
        values = scale * np.array([getattr(night, field) for night in nights], dtype=float)
        if np.isnan(values).all():
            continue
        yaxis = {"title": label, "range": [0, 1.08 * (top or np.nanmax(values) or 1)]}
        xaxis = night_axis(nights[0].day, nights[-1].day)
        figure = new_figure(title, height=250, xaxis=xaxis, yaxis=yaxis, showlegend=False, shapes=turns)
        hover = "%{x|%-d %b %Y}: %{y:.3~g}, %{text}<extra></extra>"
        figure.add_scatter(x=days, y=values, text=verdicts, hovertemplate=hover, **night_line(values))
        triangle = {"symbol": "triangle-up", "color": ABNORMAL, "size": 9}
        figure.add_scatter(x=days[marked], y=values[marked], mode="markers", marker=triangle, hoverinfo="skip")
        yield figure


def _turn(repair: Repair, *, named: bool) -> dict[str, Any]:
    label = {"text": plain(repair.reason) * named, "textposition": "end", "textangle": 0, "yanchor": "bottom"}
    line, font = {"color": PALE, "width": 1, "dash": "dash"}, {"size": 11, "color": MID}
    return wash(str(repair.day), str(repair.day), type="line", line=line, label=label | {"font": font})


def measure_figure(
    nights: Mapping[date, float], now: Figure, result: LoopResult, op_limits: tuple[float, float] | None
) -> go.Figure:
    """One figure of a part, night by night, with its usual value and, if it has one, its forecast."""
    measure, last, forecast = now.measure, max(nights), result.forecast
    forecast = forecast if forecast and forecast_measure(forecast) is measure else None
    values, title = (
        scale_of(measure) * np.array([*nights.values()]),
        f"{measure.part.capitalize()}: {measure.label.lower()}",
    )
    xaxis = night_axis(min(nights), last + timedelta(days=math.ceil(forecast.high) if forecast else 0))
    yaxis = {"title": plain(unit_of(measure, result.unit)), "rangemode": "tozero"}
    hint = forecast_sentence(forecast) if forecast else "Night by night."
    figure = new_figure(title, how_to_read=hint, xaxis=xaxis, yaxis=yaxis)
    figure.add_scatter(x=[*map(str, nights)], y=values, name=measure.label, showlegend=False, **night_line(values))
    if forecast:
        limit = (op_limits or (0.0, 100.0))[int(values[-1] > np.median(values))]
        level = REPAIR_BAND_PCT if forecast.what == "band" else limit
        start = datetime.combine(last, time())
        x = [str(start + timedelta(days=days)) for days in (0, forecast.low, forecast.high, 0, forecast.days)]
        fan = {"fill": "toself", "fillcolor": ABNORMAL_WASH, "mode": "none", "showlegend": False, "hoverinfo": "skip"}
        figure.add_scatter(x=x[:3], y=[values[-1], level, level], **fan)
        line = {"color": ABNORMAL, "dash": "dash", "width": 1.5}
        figure.add_scatter(x=x[3:], y=[values[-1], level], name="Forecast", line=line, showlegend=True)
    elif now.usual is not None and measure.unit != "sign":
        line = {"color": PALE, "dash": "dash", "width": 1.2}
        figure.add_hline(scale_of(measure) * now.usual, name="Usual", line=line, showlegend=True)
    return figure
