"""A loop's trend."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...conditioning.record import Grid, LoopRecord
from ...core.window import ALL_TIME, Window
from ...diagnosis.results import LeftOut, LoopResult
from .style import (
    INK,
    LEFT_OUT_WASH,
    OP_COLOUR,
    PV_COLOUR,
    SP_COLOUR,
    axis_times,
    plain,
    pv_over_op,
    thinned,
    time_axis,
    wash,
    with_unit,
)

MOST_SHADED = 100  # a browser slows with each shape


def trend_figure(
    record: LoopRecord,
    result: LoopResult | None = None,
    *,
    zone: tzinfo = UTC,
    shown: Window = ALL_TIME,
    most_points: int = 3000,
    unit: str = "",
) -> go.Figure:
    """SP and PV above OP, in plant time, with the stretches that `result` left out shaded.

    `result` must come from a record that starts when this one does. Each line has about `most_points` at most,
    all within `shown`, so a narrower one has more detail.
    """
    grid = record.grid
    first, after = _samples(grid, shown)
    title, unit = (f"{result.name}: trend", result.unit) if result else ("Trend", unit)
    figure = pv_over_op(title, time_axis(grid, zone), unit, op_title(record), height=400)
    lines = (
        ("PV", record.pv, "y", {"color": PV_COLOUR, "width": 1.2}),
        ("SP", record.sp, "y", {"color": SP_COLOUR, "width": 1.8, "shape": "hv", "dash": "dash"}),
        ("OP", record.op, "y2", {"color": OP_COLOUR, "width": 1.3}),
        ("Position", record.position, "y2", {"color": INK, "width": 1.0, "dash": "dot"}),
    )
    for name, values, axis, line in lines:
        if values is not None:
            kept = first + thinned(values[first:after], most_points)
            x = axis_times(grid, kept, zone)
            figure.add_scatter(x=x, y=values[kept], name=name, yaxis=axis, line=line, yhoverformat=".5~g")
    if result:
        _shade(figure, grid, first, after - 1, result.data.left_out, zone)
    return figure


def on_one_scale(figures: Sequence[go.Figure]) -> None:
    """Give trends the same PV and OP ranges, so that they can be compared by eye."""
    for axis, name in (("y", "yaxis"), ("y2", "yaxis2")):
        lines = [np.asarray(line.y, float) for figure in figures for line in figure.data if line.yaxis == axis]
        values = np.concatenate([np.zeros(0), *lines])
        if (values := values[np.isfinite(values)]).size and (margin := 0.05 * np.ptp(values)):
            for figure in figures:
                figure.layout[name].range = [values.min() - margin, values.max() + margin]


def op_title(record: LoopRecord) -> str:
    """The OP's axis title. An export may hold it scaled or mean-centred, and then it is not in percent."""
    known = record.op[np.isfinite(record.op)]
    in_percent = known.size > 0 and known.min() >= -10 and known.max() <= 110 and known.mean() > 1
    return with_unit("OP", "%" if in_percent else "")


def _samples(grid: Grid, shown: Window) -> tuple[int, int]:
    """The first sample to draw, and the one after the last: those in `shown`, and enough to reach its edges."""
    first = 0 if shown.start_ns is None else (shown.start_ns - grid.start_ns) // grid.interval_ns
    after = grid.size if shown.end_ns is None else 1 - (grid.start_ns - shown.end_ns) // grid.interval_ns
    first = max(min(first, grid.size - 2), 0)
    return first, min(max(after, first + 2), grid.size)


def _shade(figure: go.Figure, grid: Grid, first: int, last: int, stretches: Sequence[LeftOut], zone: tzinfo) -> None:
    """The reason for a wide stretch is written between the two panels, where no line can cross it."""
    clipped = [(np.clip(np.array([one.start_s, one.end_s]) / grid.interval_s, first, last), one) for one in stretches]
    widest = sorted((pair for pair in clipped if np.ptp(pair[0])), key=lambda pair: -np.ptp(pair[0]))[:MOST_SHADED]
    shapes: list[dict[str, Any]] = []
    for (begins, ends), stretch in widest:
        start, middle, end = axis_times(grid, np.linspace(begins, ends, 3), zone).tolist()
        shapes.append(wash(start, end, "" if shapes else "Left out", fillcolor=LEFT_OUT_WASH))
        if ends - begins > 0.06 * (last - first):
            figure.add_annotation(x=middle, y=0.39, yref="paper", text=plain(stretch.reason))
    figure.update_layout(shapes=shapes)
