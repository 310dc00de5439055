"""The few kinds of figure that the methods' results draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..core.types import Floats
from ..report.figures.style import ABNORMAL, INK, MID, axis_times, new_figure, plain, thinned, time_axis, time_unit
from .signals import Sampled

_MOST_POINTS = 4000
_COLOURS = (INK, ABNORMAL, MID)


def trend(title: str, data: Sampled) -> go.Figure:
    """The signals against time. An OP has an axis of its own."""
    second: dict[str, Any] = {"yaxis2": {"title": "op", "overlaying": "y", "side": "right", "showgrid": False}}
    figure = new_figure(title, xaxis=time_axis(data.grid, data.zone), **(second if "op" in data.values else {}))
    for k, (name, values) in enumerate(data.values.items()):
        shown = thinned(values, _MOST_POINTS)
        figure.add_scatter(
            x=axis_times(data.grid, shown, data.zone),
            y=values[shown],
            name=plain(name),
            line={"color": _COLOURS[k % len(_COLOURS)], "width": 1.2},
            yaxis="y2" if name == "op" else "y",
        )
    return figure


def against_time(title: str, curves: Mapping[str, Floats], step_s: float, axis: str, *, first: int = 0) -> go.Figure:
    """Curves whose samples are `step_s` apart, from sample number `first`. `axis` names that time."""
    size = max(one.size for one in curves.values())
    unit, unit_s = time_unit(size * step_s)
    figure = new_figure(title, xaxis={"title": f"{axis} ({unit})"}, showlegend=True)
    for (name, values), colour in zip(curves.items(), _COLOURS, strict=False):
        times = (first + np.arange(values.size)) * step_s / unit_s
        figure.add_scatter(x=times, y=values, name=name, mode="lines", line={"color": colour, "width": 1.3})
    return figure


def x_y(title: str, x: tuple[str, Floats], y: tuple[str, Floats]) -> go.Figure:
    figure = new_figure(title, height=380, xaxis={"title": x[0]}, yaxis={"title": y[0]})
    line = {"color": INK, "width": 0.8}
    return figure.add_scatter(x=x[1][-_MOST_POINTS:], y=y[1][-_MOST_POINTS:], mode="lines", line=line)


def histogram(title: str, axis: str, values: Floats) -> go.Figure:
    figure = new_figure(title, xaxis={"title": axis}, yaxis={"title": "Samples"})
    return figure.add_histogram(x=values, nbinsx=40, marker={"color": MID})


def bars(title: str, table: pd.DataFrame) -> go.Figure:
    figure = new_figure(title, xaxis={"type": "category"}, showlegend=True)
    for column, colour in zip(table, _COLOURS, strict=False):
        figure.add_bar(x=[plain(str(name)) for name in table.index], y=table[column], name=column, marker_color=colour)
    return figure
