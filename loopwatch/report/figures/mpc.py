"""The figures of a predictive controller: its model over the plant, and when each constraint was active."""

from collections import defaultdict
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...mpc.results import ApplicationResult, ModelElement
from .style import ABNORMAL, ABNORMAL_WASH, GRIDLINE, INK, MID, PALE, message_figure, new_figure, plain, time_unit

_MOST_DRAWN = 240  # responses; of a larger model, the CVs with most to show
_CELL_PX = 92
_LEAST_CELL_WIDTH_PX = 76  # that holds a label
_INSET = 0.06  # of a cell, on each side
_CURVES = {
    "zero": ("", {"color": GRIDLINE, "width": 1}),
    "ok": ("Plant", {"color": PALE, "width": 4}),
    "mismatch": ("Plant, where it differs", {"color": ABNORMAL, "width": 2.5}),
    "model": ("Model", {"color": INK, "dash": "4px,3px"}),
}
_STATES = {
    "off": ("Off", INK),
    "clamped": ("Clamped", ABNORMAL),
    "low": ("At its low limit", "#8fb8de"),
    "high": ("At its high limit", "#2f6ea5"),
    "outside": ("Outside its limits", "#e9a23b"),
}


def step_response_figure(result: ApplicationResult) -> go.Figure:
    """A cell for each CV and MV, with the model's step response over the plant's. Each cell has its own scale."""
    title = "The model against the plant"
    if not result.model:
        return message_figure(title, "No model was checked.")
    mvs, wrong = [mv.name for mv in result.mvs], {one.cv for one in result.model if one.status == "mismatch"}
    drawn = sorted((cv.name for cv in result.cvs), key=lambda cv: cv not in wrong)[: max(_MOST_DRAWN // len(mvs), 1)]
    cvs = [cv.name for cv in result.cvs if cv.name in drawn]
    points, shapes, labels = defaultdict[str, list[Any]](list), [], []
    for one in (one for one in result.model if one.cv in cvs):
        x, y, every = mvs.index(one.mv), cvs.index(one.cv), (0.0, *one.model_response, *one.plant_response)
        curves = {"zero": (0.0, 0.0), "model": one.model_response, one.status: one.plant_response}
        if not (one.model_gain or one.status == "mismatch"):
            curves, every = {"zero": (0.0, 0.0)}, (-1.0, 1.0)
        for key, curve in curves.items():
            across = np.linspace(x + _INSET, x + 1 - _INSET, len(curve)).round(3)
            heights = np.interp(curve, [min(every), max(every)], [y + 0.6, y + 0.08]).round(3)
            points[key] += [*zip(across, heights, strict=True), (None, None)]
        fill = ABNORMAL_WASH if one.status == "mismatch" else "rgba(0,0,0,0)"
        box = {"x0": x, "x1": x + 1, "y0": y, "y1": y + 1}
        shapes.append({"type": "rect", "layer": "below", "fillcolor": fill, "line": {"color": GRIDLINE}, **box})
        labels.append((x + 0.5, y + 0.81, _label(one), plain(f"{one.cv} from {one.mv}. {one.reason}")))
    figure = new_figure(
        title,
        how_to_read="Each CV's response to a step in each MV, on a scale of its own. The table has the gains.",
        height=110 + _CELL_PX * len(cvs),
        xaxis=_names_axis(mvs, [0, len(mvs)]) | {"side": "top"},
        yaxis=_names_axis(cvs, [len(cvs), 0]),
        shapes=shapes,
        meta={"least_width": _LEAST_CELL_WIDTH_PX * (len(mvs) + 1)},
        margin={"t": 64, "b": 36},
        legend={"y": 0.0, "yanchor": "top"},
    )
    for key, (name, line) in _CURVES.items():
        xs, ys = zip(*points[key] or [(None, None)], strict=True)
        figure.add_scatter(x=xs, y=ys, name=name, line=line, showlegend=bool(name), hoverinfo="skip")
    columns = dict(zip(("x", "y", "text", "hovertext"), zip(*labels, strict=True), strict=True))
    font = {"size": 11, "color": MID}
    return figure.add_scatter(**columns, hoverinfo="text", mode="text", textfont=font, showlegend=False)


def _label(element: ModelElement) -> str:
    if element.gain_ratio is None or element.status == "unknown":
        return "none" if element.status == "ok" else element.status
    return f"{element.status}<br>gain × {element.gain_ratio:.2f}"


def _names_axis(names: list[str], ends: list[int]) -> dict[str, Any]:
    ticks = {"tickvals": [k + 0.5 for k in range(len(names))], "ticktext": [plain(name) for name in names]}
    return {"range": ends, "showgrid": False, "fixedrange": True, **ticks}


def constraints_figure(result: ApplicationResult, zone: tzinfo) -> go.Figure:
    """A row for the application, each MV and each CV, with a bar wherever it was not free."""
    names = list(dict.fromkeys([result.name, *(one.name for one in result.mvs), *(one.name for one in result.cvs)]))
    unit, unit_s = time_unit(result.duration_s)

    def moment(seconds: float) -> str | float:
        if result.start is None:
            return seconds / unit_s
        return f"{(result.start + timedelta(seconds=seconds)).astimezone(zone):%Y-%m-%d %H:%M:%S}"

    xaxis = {"range": [moment(0), moment(result.duration_s)], "type": "date" if result.start else "linear"}
    figure = new_figure(
        "Active constraints",
        how_to_read="A bar shows when an MV or a CV was not free.",
        height=120 + 24 * len(names),
        xaxis=xaxis | {"title": plain(f"Plant time ({zone})" if result.start else f"Elapsed time ({unit})")},
        yaxis=_names_axis(names, [len(names), 0]) | {"showgrid": True},
        showlegend=True,
    )
    for state, (label, colour) in _STATES.items():
        if spells := [one for one in result.spells if one.state == state]:
            x = [end for one in spells for end in (moment(one.start_s), moment(one.end_s), None)]
            y = [names.index(one.subject) + 0.5 for one in spells for _ in range(3)]
            figure.add_scatter(x=x, y=y, name=label, line={"color": colour, "width": 12}, hoverinfo="x+name")
    return figure
