"""The figures that show one loop's evidence."""

from datetime import UTC, tzinfo

import numpy as np
import plotly.graph_objects as go
from scipy import signal

from ...conditioning.record import LoopRecord
from ...core.durations import format_duration
from ...core.types import Floats
from ...diagnosis.results import LoopResult
from .style import (
    ABNORMAL,
    INK,
    MID,
    OP_COLOUR,
    PALE,
    PV_COLOUR,
    message_figure,
    new_figure,
    period_axis,
    thinned,
    time_unit,
    wash,
    with_unit,
)
from .trend import op_title, trend_figure
from .verdict import verdict_figure

FEWEST_SAMPLES = 16
_MOST_POINTS = 2000
_TOO_FEW = "Too few usable samples."


def loop_figures(record: LoopRecord, result: LoopResult, *, zone: tzinfo = UTC) -> dict[str, go.Figure]:
    """Every figure of a loop, by name: trend, op_pv, spectrum, autocorrelation, impulse_response and any verdict."""
    own = verdict_figure(record, result, zone=zone)
    return {
        "trend": trend_figure(record, result, zone=zone),
        **({"verdict": own} if own else {}),
        "op_pv": op_pv_figure(record, result),
        "spectrum": spectrum_figure(record, result),
        "autocorrelation": autocorrelation_figure(record, result),
        "impulse_response": impulse_response_figure(result),
    }


def op_pv_figure(record: LoopRecord, result: LoopResult) -> go.Figure:
    """PV against OP over the last dozen usable cycles. A faulty valve's band is drawn to scale."""
    title, count, op = "PV against OP", _MOST_POINTS, _judged(record, result)[2]
    if (shown := np.flatnonzero(np.isfinite(op))).size < FEWEST_SAMPLES:
        return message_figure(title, _TOO_FEW)
    if result.oscillation and result.oscillation.components:
        cycle = result.oscillation.components[0]
        cycling = shown[shown * record.grid.interval_s <= cycle.end_s]
        shown = cycling if cycling.size >= FEWEST_SAMPLES else shown
        count = max(200, round(12 * cycle.period_s / record.grid.interval_s))
    shown = shown[-count:]
    span = slice(shown[0], shown[-1] + 1, max(1, shown.size // _MOST_POINTS))
    hint = "Sharp corners and flat sides mean a valve that rests while the OP moves; a smooth ellipse does not."
    figure = new_figure(title, how_to_read=hint, xaxis_title=op_title(record), yaxis_title=with_unit("PV", result.unit))
    figure.add_scatter(x=op[span], y=record.pv[span], line={"color": MID, "width": 0.8}, name="PV", showlegend=False)
    if result.verdict.is_valve_fault and result.valve and (band := result.valve.band):
        left = float(np.nanmin(op[span]) + np.nanmax(op[span]) - band) / 2
        figure.add_shape(wash(left, left + band, f"Band {band:.2g}", line={"color": ABNORMAL, "width": 1}))
    return figure


def spectrum_figure(record: LoopRecord, result: LoopResult) -> go.Figure:
    """How the variance of the error and of the OP is spread over periods (Welch's method)."""
    error_name, error, op = _judged(record, result)
    if np.isfinite(op).sum() < FEWEST_SAMPLES:
        return message_figure("Spectrum", _TOO_FEW)
    interval_s, length = record.grid.interval_s, max(FEWEST_SAMPLES, record.grid.size // 2)
    xaxis, yaxis = (
        period_axis(2 * interval_s, length * interval_s),
        {"title": "Share of variance (%)", "rangemode": "tozero"},
    )
    figure = new_figure("Spectrum", how_to_read="A peak is an oscillation with that period.", xaxis=xaxis, yaxis=yaxis)
    for name, values, colour in (("OP", op, OP_COLOUR), (error_name, error, PV_COLOUR)):
        frequency_hz, power = signal.welch(_centred(values), 1 / interval_s, nperseg=length, detrend="linear")
        firsts = np.unique(np.geomspace(1, power.size - 1, 240).astype(int))  # bands of equal width on this axis
        share = 100 * np.add.reduceat(power, firsts) / (power[1:].sum() or 1.0)
        middles = (firsts + np.r_[firsts[1:] - 1, power.size - 1]) / 2
        figure.add_scatter(x=1 / (middles * frequency_hz[1]), y=share, name=name, line_color=colour)
    for component in result.oscillation.components if result.oscillation else ():
        line = {"color": ABNORMAL, "width": 1, "dash": "dot"}
        figure.add_vline(component.period_s, line=line, name=format_duration(component.period_s), showlegend=True)
    return figure


def autocorrelation_figure(record: LoopRecord, result: LoopResult) -> go.Figure:
    name, error, _ = _judged(record, result)
    title, interval_s = f"Autocorrelation of the {name.replace('Error', 'error')}", record.grid.interval_s
    if np.isfinite(error).sum() < FEWEST_SAMPLES or not (error := _centred(error)).any():
        return message_figure(title, "Too few usable samples, or none that move.")
    period_s = result.oscillation.period_s if result.oscillation else None
    lags = int(min(error.size // 2, 6 * period_s / interval_s if period_s else 200))
    correlation = signal.correlate(error, error, method="fft")[error.size - 1 : error.size + lags] / (error @ error)
    (unit, unit_s), kept = time_unit(lags * interval_s), thinned(correlation, 600)
    hint = "It dies out quickly in a loop that does its job, and keeps swinging in one that cycles."
    yaxis = {"title": "Correlation", "range": [-1.05, 1.05], "zeroline": True, "zerolinecolor": PALE}
    figure = new_figure(title, how_to_read=hint, xaxis_title=f"Lag ({unit})", yaxis=yaxis)
    return figure.add_scatter(x=kept * interval_s / unit_s, y=correlation[kept], name="Correlation")


def impulse_response_figure(result: LoopResult) -> go.Figure:
    title, harris = "Impulse response", result.harris
    if harris is None or not harris.impulse_response:
        return message_figure(title, "No Harris index for this loop; the evidence says why.")
    response = np.array(harris.impulse_response)
    best = np.where(np.arange(response.size) < 1 + round(harris.dead_time_s / harris.interval_s), response, 0.0)
    unit, unit_s = time_unit(response.size * harris.interval_s)
    times = np.arange(response.size) * harris.interval_s / unit_s
    hint = "How the loop recovers from an upset. Minimum variance control is done after the dead time."
    axes = {"xaxis_title": f"Time after an upset ({unit})", "yaxis_title": "Error per unit upset"}
    figure = new_figure(title, how_to_read=hint).update_layout(axes)
    figure.add_scatter(x=times, y=best, name="Minimum variance", line={"color": PALE, "width": 3})
    return figure.add_scatter(x=times, y=response, name="Actual", line_color=INK)


def _judged(record: LoopRecord, result: LoopResult) -> tuple[str, Floats, Floats]:
    """The error's name and values (the PV's, if there is no SP) and the OP. Both are NaN where they were not used."""
    sp = record.sp
    name, error = ("Error", sp - record.pv) if sp is not None and np.isfinite(sp).any() else ("PV", record.pv)
    usable = np.isfinite(error + record.op)
    for stretch in result.data.left_out:
        usable[round(stretch.start_s / record.grid.interval_s) : round(stretch.end_s / record.grid.interval_s)] = False
    return name, np.where(usable, error, np.nan), np.where(usable, record.op, np.nan)


def _centred(values: Floats) -> Floats:
    return np.nan_to_num(values - np.nanmean(values))
