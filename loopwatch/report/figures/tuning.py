"""A process's fit, the responses under several settings, and the gain against the operating point."""

from collections.abc import Sequence
from datetime import UTC, tzinfo

import numpy as np
import plotly.graph_objects as go

from ...identification.loop.results import ProcessFit
from ...tuning.basis import Basis, FitTrace
from ...tuning.predict import responses
from ...tuning.results import Option
from .style import (
    ABNORMAL,
    INK,
    MID,
    PALE,
    axis_times,
    new_figure,
    plain,
    pv_over_op,
    thinned,
    time_axis,
    time_unit,
    with_unit,
)

_LINES = {
    "In use": {"color": PALE, "width": 2.5},
    "Suggested": {"color": INK, "width": 1.8},
    "Yours": {"color": ABNORMAL, "width": 1.6, "dash": "dash"},
}
_MOST_POINTS = 2000


def fit_figure(trace: FitTrace, *, name: str, unit: str, zone: tzinfo = UTC) -> go.Figure:
    """The PV with the model's answer on it, above the OP."""
    figure = pv_over_op(f"{name}: the model on the data", time_axis(trace.grid, zone), unit, height=340)
    lines = (
        ("SP", trace.sp, "y", {"color": PALE, "width": 1.0, "dash": "dot", "shape": "hv"}),
        ("PV", trace.pv, "y", {"color": PALE, "width": 1.6}),
        ("Model", trace.modelled, "y", {"color": INK, "width": 1.3}),
        ("OP", trace.op, "y2", {"color": MID, "width": 1.1, "shape": "hv"}),
    )
    for label, values, axis, line in lines:
        if values is not None:
            kept = thinned(values, _MOST_POINTS)
            x = axis_times(trace.grid, kept, zone)
            figure.add_scatter(x=x, y=values[kept], name=label, yaxis=axis, line=line, yhoverformat=".5~g")
    return figure


def response_figure(basis: Basis, options: Sequence[Option], *, load: bool) -> go.Figure:
    """The PV above the OP under each option, after a step in the load or else in the setpoint."""
    steps = responses(basis, options, load=load)
    time_name, time_size_s = time_unit(max(float(one.time_s[-1]) for one in steps.values()))
    title = "After a load step of 1% of the OP" if load else f"After a setpoint step of 1 {basis.pv_unit}"
    figure = pv_over_op(title, {"title": f"Time after the step ({time_name})"}, basis.loop.unit)
    for one in options:
        step, name = steps[one.name], one.name if one.stable else f"{one.name} (unstable)"
        look = {"x": step.time_s / time_size_s, "name": name, "legendgroup": name, "line": _LINES[one.name]}
        figure.add_scatter(y=step.pv, yhoverformat=".3~g", **look)
        figure.add_scatter(y=step.op, yhoverformat=".3~g", yaxis="y2", showlegend=False, **look)
    return figure


def gain_figure(fits: Sequence[tuple[str, ProcessFit]], *, unit: str) -> go.Figure:
    """The size of each labelled fit's gain at its mean OP, with its 95% interval. The first is the one in use."""
    integrating = fits[0][1].integrating
    per = f"{unit or 'PV units'} per OP unit{' and s' * integrating}"
    yaxis = {"title": with_unit("Slope" if integrating else "Gain", per), "rangemode": "tozero"}
    figure = new_figure(
        "The gain against the operating point",
        how_to_read="The diamond is this test, and each dot another night's. The settings are robust on all of them.",
        xaxis={"title": "OP (%)", "range": [0, 100]},
        yaxis=yaxis,
        showlegend=False,
    )
    for place, (label, fit) in enumerate(fits):
        if fit.integrating != integrating or not fit.gains:
            continue
        gains, colour = np.abs([one.gain for one in fit.gains]), MID if place else INK
        doubt = abs((fit.bounds[1].gain - fit.bounds[0].gain) / fit.gain) / 2
        figure.add_scatter(
            x=[one.op_pct for one in fit.gains],
            y=gains,
            error_y={"array": doubt * gains, "color": PALE, "thickness": 1, "width": 3},
            mode="lines+markers",
            line={"color": colour, "width": 1},
            marker={"color": colour, "size": 6 if place else 10, "symbol": "circle" if place else "diamond"},
            hovertemplate=f"{plain(label)}: %{{y:.3~g}} at %{{x:.0f}}%<extra></extra>",
        )
    return figure
