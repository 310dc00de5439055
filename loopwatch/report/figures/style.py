"""One look for every figure: calm greys, with colour kept for the abnormal, in the manner of ISA-101."""

import html
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from tsdownsample import NaNMinMaxDownsampler

from ...conditioning.record import Grid
from ...core.durations import NS_PER_S
from ...core.types import Floats, Ints

INK = "#23282d"
MID = "#6b747d"
PALE = "#aab1b8"
GRIDLINE = "#e6e8ea"
PAPER = "#ffffff"
ABNORMAL = "#c2500a"
ABNORMAL_WASH = "rgba(194, 80, 10, 0.12)"
# Blue PV, green SP and yellow OP, as on many control systems' trends. The hues are Okabe and Ito's, for
# colour-blind readers; the yellow is darkened to show on white.
PV_COLOUR, SP_COLOUR, OP_COLOUR = "#0072b2", "#009e73", "#b88a00"
LEFT_OUT_WASH = "rgba(107, 116, 125, 0.18)"
MARKED_NIGHTS = 60

CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"],
}
"""What to pass to plotly.js beside a figure, so that it offers no link to the outside."""

_AXIS = {
    "gridcolor": GRIDLINE,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 12, "color": MID}},
    "tickfont": {"size": 11, "color": MID},
    "ticklabelstandoff": 4,
}
_TEMPLATE = {
    "data": {"scatter": [{"mode": "lines", "line": {"width": 1.3}}]},
    "layout": {
        "font": {"family": "Inter, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": PAPER,
        "plot_bgcolor": PAPER,
        "colorway": [INK, MID, PALE],
        "margin": {"l": 56, "r": 16, "t": 44, "b": 44},
        "title": {"x": 0.0, "xref": "paper", "font": {"size": 13}},
        "legend": {"orientation": "h", "x": 1.0, "xanchor": "right", "y": 1.0, "yanchor": "bottom"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "annotationdefaults": {"showarrow": False},
    },
}


def new_figure(title: str, *, height: int = 320, how_to_read: str = "", **layout: Any) -> go.Figure:
    """An empty figure in the house style, in which a scatter is a thin line. `title` is plain text."""
    layout["meta"] = {"title": title, "how_to_read": how_to_read, **layout.get("meta", {})}
    return go.Figure(layout={"template": _TEMPLATE, "title": {"text": plain(title)}, "height": height, **layout})


def message_figure(title: str, message: str) -> go.Figure:
    """A figure that says why there is nothing to draw."""
    figure = new_figure(title, xaxis_visible=False, yaxis_visible=False)
    return figure.add_annotation(text=plain(message), xref="paper", yref="paper", font_color=MID)


def pv_over_op(title: str, xaxis: dict[str, Any], unit: str, op_title: str = "OP (%)", **layout: Any) -> go.Figure:
    """Two panels on one time axis: "y" for the PV, and "y2" below it for the OP."""
    pv, op = {"title": with_unit("PV", unit), "domain": [0.43, 1.0]}, {"title": op_title, "domain": [0.0, 0.35]}
    return new_figure(title, hovermode="x unified", xaxis=xaxis | {"anchor": "y2"}, yaxis=pv, yaxis2=op, **layout)


def wash(start: Any, end: Any, name: str = "", **look: Any) -> dict[str, Any]:
    """A shape that shades a figure's whole height from `start` to `end`. A `name` puts it in the legend."""
    box = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    return box | {"name": name, "showlegend": bool(name), "fillcolor": ABNORMAL_WASH, "line": {"width": 0}} | look


def plain(text: str) -> str:
    """`text` so that Plotly shows it as written, and reads neither tags nor template fields in it."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def with_unit(name: str, unit: str) -> str:
    return plain(f"{name} ({unit or 'as logged'})")


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which to show an axis that spans `seconds`, and its size in seconds."""
    return ("s", 1.0) if seconds < 600 else ("min", 60.0) if seconds < 6 * 3600 else ("h", 3600.0)


def axis_times(grid: Grid, positions: Ints | Floats, zone: tzinfo) -> NDArray[Any]:
    """Sample numbers as the plant's wall clock, or as elapsed time in the unit of `time_axis`."""
    import pandas as pd  # a printed report does without it, and is done sooner

    times_ns = grid.start_ns + np.round(positions * float(grid.interval_ns)).astype(np.int64)
    if grid.clock is not None:
        return times_ns / NS_PER_S / time_unit(grid.size * grid.interval_s)[1]
    local = pd.to_datetime(times_ns, unit="ns", utc=True).tz_convert(zone).tz_localize(None).to_numpy()
    return np.datetime_as_string(local, unit="ms" if grid.interval_ns % NS_PER_S else "s")


def time_axis(grid: Grid, zone: tzinfo) -> dict[str, Any]:
    if grid.clock is not None:
        return {"type": "linear", "title": f"Elapsed time ({time_unit(grid.size * grid.interval_s)[0]})"}
    return {"type": "date", "title": plain(f"Plant time ({zone})")}


def night_axis(first: date, last: date) -> dict[str, Any]:
    """An axis of nights, whose ticks never fall within a day."""
    days, half_day = (last - first).days, timedelta(hours=12)
    limits = [datetime.combine(first, time()) - half_day, datetime.combine(last, time()) + half_day]
    ticks = {"tickformat": "%-d %b", "dtick": 86_400_000 * (days // 4 + 1), "tick0": str(last)} if days < 120 else {}
    return {"type": "date", "title": "Night", "range": [str(limit) for limit in limits], **ticks}


def night_line(values: Floats) -> dict[str, Any]:
    """How to draw a value a night: with dots, unless there are too many to tell apart."""
    dotted = np.isfinite(values).sum() <= MARKED_NIGHTS
    line = {"color": MID, "width": 1.2}
    return {"mode": "lines+markers" if dotted else "lines", "line": line, "marker": {"color": INK, "size": 5}}


def period_axis(shortest_s: float, longest_s: float) -> dict[str, Any]:
    """A logarithmic axis of periods in seconds, with ticks that read as durations."""
    ticks = {0.1: "0.1 s", 1: "1 s", 10: "10 s", 60: "1 min", 300: "5 min", 1200: "20 min", 3600: "1 h"}
    ticks |= {4 * 3600: "4 h", 86400: "1 day", 7 * 86400: "7 days"}
    limits = np.log10([shortest_s, longest_s]).tolist()
    return {"type": "log", "title": "Period", "tickvals": [*ticks], "ticktext": [*ticks.values()], "range": limits}


def thinned(values: Floats, most: int) -> Ints:
    """The samples to draw of a long series: the extremes of each short stretch, and its gaps."""
    if values.size <= most:
        return np.arange(values.size)
    kept = NaNMinMaxDownsampler().downsample(np.ascontiguousarray(values, dtype=float), n_out=max(4, most // 2 * 2))
    return np.unique(np.r_[0, kept.astype(np.int64), values.size - 1])
