"""A loop's trend."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...conditioning.record import Grid, LoopRecord
from ...diagnosis.results import LeftOut, LoopResult
from .style import INK, LEFT_OUT_WASH, MID, PALE, axis_times, new_figure, plain, thinned, time_title, with_unit

MOST_SHADED = 100  # a browser slows with each shape


def trend_figure(
    record: LoopRecord, result: LoopResult | None = None, *, zone: tzinfo = UTC, most_points: int = 3000
) -> go.Figure:
    """SP and PV above OP, in plant time, with the stretches that `result` left out shaded.

    `result` must come from a record that starts when this one does. Each line has about `most_points` at most.
    """
    grid = record.grid
    figure = new_figure(
        f"{result.name}: trend" if result else "Trend",
        height=400,
        hovermode="x unified",
        xaxis={"title": time_title(grid, zone), "anchor": "y2", "type": "linear" if grid.clock is not None else "date"},
        yaxis={"title": with_unit("PV", result.unit if result else ""), "domain": [0.42, 1.0]},
        yaxis2={"title": op_title(record), "domain": [0.0, 0.36]},
    )
    lines = (
        ("PV", record.pv, "y", {"color": INK, "width": 1.1}),
        ("SP", record.sp, "y", {"color": PALE, "width": 1.8, "shape": "hv"}),
        ("OP", record.op, "y2", {"color": MID, "width": 1.1}),
        ("Position", record.position, "y2", {"color": INK, "width": 1.0, "dash": "dot"}),
    )
    for name, values, axis, line in lines:
        if values is not None:
            kept = thinned(values, most_points)
            x = axis_times(grid, kept, zone)
            figure.add_scatter(x=x, y=values[kept], name=name, yaxis=axis, mode="lines", line=line, yhoverformat=".5~g")
    if result:
        figure.update_layout(shapes=_shading(grid, result.data.left_out, zone))
    return figure


def op_title(record: LoopRecord) -> str:
    """The OP's axis title. An export may hold it scaled or mean-centred, and then it is not in percent."""
    known = record.op[np.isfinite(record.op)]
    in_percent = known.size > 0 and known.min() >= -10 and known.max() <= 110 and known.mean() > 1
    return with_unit("OP", "%" if in_percent else "")


def _shading(grid: Grid, stretches: Sequence[LeftOut], zone: tzinfo) -> list[dict[str, Any]]:
    shapes = []
    for stretch in sorted(stretches, key=lambda x: x.start_s - x.end_s)[:MOST_SHADED]:
        ends = np.clip(np.array([stretch.start_s, stretch.end_s]) / grid.interval_s, 0, grid.size - 1)
        start, end = axis_times(grid, ends, zone).tolist()
        shape = {"type": "rect", "x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        shape |= {"fillcolor": LEFT_OUT_WASH, "line": {"width": 0}}
        if ends[1] - ends[0] > 0.06 * grid.size:
            shape["label"] = {"text": plain(stretch.reason), "textposition": "top center", "font": {"color": MID}}
        shapes.append(shape)
    if shapes:
        shapes[0] |= {"name": "Left out", "showlegend": True}
    return shapes
