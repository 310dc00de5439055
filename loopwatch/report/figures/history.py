"""A loop's indices, night by night."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from ...store.records import LoopNight, Repair
from .style import ABNORMAL, INK, MID, PALE, new_figure, night_axis, plain, with_unit


def history_figures(nights: Sequence[LoopNight], repairs: Sequence[Repair], *, unit: str) -> dict[str, go.Figure]:
    """A figure for each index that any night has, by its title. A night with a fault is a triangle."""
    indices = (
        ("Mean absolute error", "error", with_unit("Error", unit), 1, None),
        ("Harris index", "harris", "Index (1 is minimum variance)", 1, 1.0),
        ("Oscillation", "amplitude", with_unit("Amplitude", unit), 1, None),
        ("Valve band", "band", "Band (OP units)", 1, None),
        ("OP travel", "travel_per_hour", "Travel (OP units per hour)", 1, None),
        ("Time in the normal mode", "normal_mode_share", "Share (%)", 100, 100.0),
    )
    faulty = [night.verdict.is_fault for night in nights]
    marker = {
        "symbol": ["triangle-up" if fault else "circle" for fault in faulty],
        "color": [ABNORMAL if fault else INK for fault in faulty],
        "size": [(9 if fault else 5) / (1 + (len(nights) > 60)) for fault in faulty],
        "line": {"width": 0},
        "opacity": 1,
    }
    figures = {}
    for title, field, label, scale, top in indices:
        values = [None if (value := getattr(night, field)) is None else scale * value for night in nights]
        if known := [value for value in values if value is not None]:
            yaxis = {"title": label, "range": [0, 1.08 * (top or max(known) or 1)]}
            xaxis = night_axis(nights[0].day, nights[-1].day)
            figure = new_figure(title, height=250, xaxis=xaxis, yaxis=yaxis, showlegend=False, shapes=_turns(repairs))
            figures[title] = figure.add_scatter(
                x=[str(night.day) for night in nights],
                y=values,
                text=[night.verdict.label for night in nights],
                mode="lines+markers",
                line={"color": MID, "width": 1.2},
                marker=marker,
                cliponaxis=False,
                hovertemplate="%{x|%-d %b %Y}: %{y:.3~g}, %{text}<extra></extra>",
            )
    return figures


def _turns(repairs: Sequence[Repair]) -> list[dict[str, Any]]:
    line = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "line": {"color": PALE, "width": 1, "dash": "dash"}}
    label = {"textposition": "end", "textangle": 0, "yanchor": "bottom", "font": {"size": 11, "color": MID}}
    return [
        line
        | {"x0": str(one.day), "x1": str(one.day), "label": label | {"text": plain(one.reason) * (one is repairs[-1])}}
        for one in repairs
    ]
