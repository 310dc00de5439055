"""Small line plots as inline SVG. A report with Plotly in it would be 5 MB, and blank where scripts are blocked."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from ..conditioning.record import LoopRecord
from ..core.durations import NS_PER_S
from ..core.runs import runs
from ..core.types import Floats
from ..diagnosis.results import LoopResult, Verdict
from ..findings.observations import Observation
from ..findings.periods import day_name
from ..store.records import AreaNight, Night
from .environment import render
from .figures import style
from .figures.style import INK, OP_COLOUR, PV_COLOUR, SP_COLOUR, thinned
from .figures.trend import op_title

_FEWEST_SAMPLES = 120
_CLOSE_LOOK_SAMPLES = 500
_MARGINS = (56, 10, 8, 20)  # left, right, top and bottom
_CLOCK_STEPS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800)

Ticks = Sequence[tuple[float, str]]


class Line(NamedTuple):
    x: Floats
    y: Floats
    colour: str = INK
    width: float = 1.0


def plot(
    lines: Sequence[Line],
    *,
    width: int,
    height: int,
    label: str,
    x_ticks: Ticks | None = None,
    x_label: str = "",
    y_from: float = np.nan,
    band: Sequence[float] = (),
    bare: bool = False,
) -> Markup:
    """`lines` with `label` on the upright axis, or nothing if they hold no number. `bare` leaves out the axes."""
    if not (lines := [line for line in lines if np.isfinite(line.x + line.y).any()]):
        return Markup()
    left, right, top, bottom = (2, 2, 2, 2) if bare else _MARGINS
    right, bottom = width - right, height - bottom - (13 if x_label else 0)
    x_span = _span([*(line.x for line in lines), band], pad=0.04 if x_label else 0.0)
    y_span = _span([*(line.y for line in lines), [y_from]], pad=0.06)
    across: Any = partial(np.interp, xp=x_span, fp=(left, right))
    up: Any = partial(np.interp, xp=y_span, fp=(bottom, top))
    rows = [(up(value), text) for value, text in _round_ticks(*y_span, most=max((bottom - top) // 24, 2))]
    columns = [(across(value), text) for value, text in (_round_ticks(*x_span, most=6) if x_ticks is None else x_ticks)]
    paths = [(_path(across(line.x), up(line.y)), line) for line in lines]
    frame = {"width": width, "height": height, "left": left, "right": right, "top": top, "bottom": bottom}
    axes = {"bare": bare, "rows": rows, "columns": columns, "label": label, "x_label": x_label}
    return Markup(render("sketch.html", paths=paths, band=across(band).tolist(), style=style, **frame, **axes))


def _span(arrays: Sequence[ArrayLike], *, pad: float) -> tuple[float, float]:
    values = np.concatenate(arrays)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = pad * (high - low) if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1.0
    return low - margin, high + margin


def _round_ticks(low: float, high: float, *, most: int) -> Ticks:
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(factor * decade for factor in (1, 2, 5, 10) if (high - low) / (factor * decade) <= most + 0.9)
    return [(tick, f"{tick:.6g}") for tick in step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)]


def _path(x: Floats, y: Floats) -> str:
    """The pen lifts at each unknown value. A lone point shows as a dot."""
    points = [f"{across:g} {up:g}" for across, up in np.column_stack([x, y]).round(1).tolist()]
    return " ".join(f"M{points[first]}h0L{' '.join(points[first:after])}" for first, after in runs(np.isfinite(x + y)))


def telling_stretch(record: LoopRecord, result: LoopResult, *, cycles: int = 8) -> slice:
    """The last `cycles` of an oscillation that were not left out; without one, a close look at the end for a fault
    that shows in the detail, and else everything."""
    oscillation, interval_s = result.oscillation, record.grid.interval_s
    end_s = record.grid.size * interval_s
    if oscillation and oscillation.present and oscillation.period_s:
        length_s = max(cycles * oscillation.period_s, _FEWEST_SAMPLES * interval_s)
        end_s = min(oscillation.components[0].end_s, end_s) if oscillation.components else end_s
    elif result.verdict.is_valve_fault or result.verdict is Verdict.QUANTIZATION:
        length_s = _CLOSE_LOOK_SAMPLES * interval_s
    else:
        return slice(0, record.grid.size)
    for stretch in sorted(result.data.left_out, key=lambda stretch: -stretch.end_s):
        if stretch.start_s < end_s and stretch.end_s > end_s - length_s and stretch.start_s >= length_s:
            end_s = stretch.start_s
    first = max(round((end_s - length_s) / interval_s), 0)
    return slice(first, min(first + round(length_s / interval_s), record.grid.size))


def _trace(record: LoopRecord, values: Floats | None, shown: slice, most: int, colour: str, width: float) -> list[Line]:
    if values is None:
        return []
    kept = thinned(values[shown], most)
    return [Line(record.grid.times_ns[shown][kept] / NS_PER_S, values[shown][kept], colour, width)]


def thumbnail(record: LoopRecord, result: LoopResult) -> Markup:
    """The PV above the OP, with no axes."""
    shown = telling_stretch(record, result)
    pv = _trace(record, record.sp, shown, 100, SP_COLOUR, 1.2) + _trace(record, record.pv, shown, 240, PV_COLOUR, 0.8)
    op = _trace(record, record.op, shown, 240, OP_COLOUR, 0.8)
    return plot(pv, width=150, height=30, label="PV", bare=True) + plot(op, width=150, height=20, label="OP", bare=True)


def trend(record: LoopRecord, result: LoopResult, zone: tzinfo, *, width: int, height: int) -> Markup:
    """SP and PV above OP and the valve's position, in plant time."""
    shown, panel = telling_stretch(record, result), partial(plot, width=width, height=height // 2)
    pv = _trace(record, record.sp, shown, 200, SP_COLOUR, 1.8) + _trace(record, record.pv, shown, 600, PV_COLOUR, 1.0)
    op = _trace(record, record.position, shown, 400, INK, 0.9) + _trace(record, record.op, shown, 600, OP_COLOUR, 1.0)
    ticks = _clock_ticks(op[-1].x[0], op[-1].x[-1], zone)
    upper = panel(pv, label=f"PV ({result.unit})" if result.unit else "PV", x_ticks=[(x, "") for x, _ in ticks])
    return upper + panel(op, label=op_title(record), x_ticks=ticks)


def _clock_ticks(first_s: float, last_s: float, zone: tzinfo) -> Ticks:
    step_s = next((step for step in _CLOCK_STEPS_S if (last_s - first_s) / step <= 7), _CLOCK_STEPS_S[-1])
    offset_s = (datetime.fromtimestamp(first_s, zone).utcoffset() or timedelta()).total_seconds()
    times_s = np.arange(first_s + -(first_s + offset_s) % step_s, last_s + 1, step_s)
    moments, form = [datetime.fromtimestamp(one, zone) for one in times_s], "%H:%M:%S" if step_s < 60 else "%H:%M"
    return [(at.timestamp(), day_name(at) if at.time() == time() else f"{at:{form}}") for at in moments]


def op_pv(record: LoopRecord, result: LoopResult, *, width: int, height: int) -> Markup:
    """The valve's position, or else the PV, against the OP, with the band drawn to scale."""
    shown = np.arange(record.grid.size)[telling_stretch(record, result)][-4000:]
    shown = shown[:: shown.size // 1000 + 1]
    line = Line(op := record.op[shown], (record.pv if record.position is None else record.position)[shown], INK, 0.6)
    label = "Position (%)" if record.position is not None else f"PV ({result.unit})" if result.unit else "PV"
    band = result.valve and np.isfinite(op).any() and result.valve.band
    ends = [(np.nanmin(op) + np.nanmax(op) + side * band) / 2 for side in (-1, 1)] if band else []
    return plot([line], width=width, height=height, label=label, x_label=op_title(record), band=ends)


def health_line(nights: Sequence[Night | AreaNight]) -> Markup:
    """The scale spans at least ten points, so that a steady plant looks steady."""
    lowest = max((night.health or 0.0 for night in nights), default=0.0) - 10
    return _nightly(
        {one.day: one.health for one in nights}, width=120, height=30, label="Health", y_from=lowest, bare=True
    )


def band_line(nights: Sequence[Observation]) -> Markup:
    return _nightly({one.day: one.band for one in nights}, width=340, height=200, label="Band (OP units)", y_from=0.0)


def _nightly(values: Mapping[date, float | None], **look: Any) -> Markup:
    """A value a night, or nothing if fewer than two nights have one."""
    days, numbers = np.array([day.toordinal() for day in values]), np.array([*values.values()], dtype=float)
    if np.isfinite(numbers).sum() < 2:
        return Markup()
    ticks = [(day, day_name(date.fromordinal(day))) for day in range(days[-1], days[0] - 1, -(np.ptp(days) // 4 + 1))]
    return plot([Line(days, numbers, INK, 1.4), Line(days[-1:], numbers[-1:], INK, 4)], x_ticks=ticks, **look)
