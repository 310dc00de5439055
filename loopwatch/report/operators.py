"""When the operators take a loop into their own hands: by hour of the day, and by shift."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ..core.durations import format_duration, format_hour
from ..core.types import Floats
from ..diagnosis.results import LoopResult
from .figures.style import ABNORMAL, MID, new_figure


def operator_hours(days: Sequence[LoopResult]) -> Floats | None:
    """Seconds in manual above interventions, by hour of a mean assessed day. None if no operator touched the loop."""
    seen = [one.statistics.by_hour for one in days if one.statistics]
    touched = [(one.manual_s, one.interventions) for one in seen if one]
    return np.sum(touched, axis=0) / len(seen) if touched else None


def by_shift(hours: Floats, first_hours: Sequence[int]) -> list[tuple[str, str, str]]:
    """Each shift's hours, its time in manual a day, and its interventions a day."""
    starts, rows = sorted(set(first_hours)), []
    for first, after in zip(starts, [*starts[1:], starts[0] + 24], strict=True):
        manual_s, count = hours[:, np.arange(first, after) % 24].sum(axis=1)
        shift = f"{format_hour(first)} to {format_hour(after)}"
        rows.append((shift, format_duration(manual_s) if manual_s else "None", f"{count:.1f}"))
    return rows


def hours_figure(hours: Floats) -> go.Figure:
    (manual_s, count), middles = hours, np.arange(24) + 0.5
    figure = new_figure(
        "By hour of the day",
        height=260,
        xaxis={"title": "Hour", "dtick": 2, "range": [0, 24]},
        yaxis={"title": "Time in manual, %", "range": [0, 100]},
        yaxis2={"title": "Interventions a day", "overlaying": "y", "side": "right", "rangemode": "tozero"},
        yaxis2_showgrid=False,
    )
    figure.add_bar(x=middles, y=manual_s / 36, name="In manual", marker_color=MID, showlegend=True)
    marks = {"mode": "markers", "marker_color": ABNORMAL, "yaxis": "y2", "showlegend": True}
    return figure.add_scatter(x=middles[count > 0], y=count[count > 0], name="Interventions", **marks)
