"""Small line plots as inline SVG. A report with Plotly in it would be 5 MB, and blank where scripts are blocked."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from ..conditioning.record import LoopRecord
from ..core.durations import NS_PER_S
from ..core.types import Floats
from ..diagnosis.results import LoopResult, Verdict
from ..findings.observations import Observation
from ..findings.periods import day_name
from ..store.records import AreaNight, Night
from .figures.style import ABNORMAL, ABNORMAL_WASH, GRIDLINE, INK, MID, OP_COLOUR, PV_COLOUR, SP_COLOUR, thinned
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
    y_from: float | None = None,
    band: tuple[float, float] | None = None,
    bare: bool = False,
) -> Markup:
    """`lines` with `label` on the upright axis, or nothing if they hold no number. `bare` leaves out the axes."""
    known = [line for line in lines if np.isfinite(line.x + line.y).any()]
    if not known:
        return Markup()
    left, right, top, bottom = (2, 2, 2, 2) if bare else _MARGINS
    bottom += 13 if x_label else 0
    x_span = _span([line.x for line in known] + ([np.array(band)] if band else []), pad=0.04 if x_label else 0.0)
    y_span = _span([line.y for line in known] + ([] if y_from is None else [np.array([y_from])]), pad=0.06)

    def across(x: Floats | float) -> Floats:
        return np.asarray(np.interp(x, x_span, (left, width - right)))

    def up(y: Floats | float) -> Floats:
        return np.asarray(np.interp(y, y_span, (height - bottom, top)))

    parts = []
    if band:
        rect = Markup('<rect x="{:.0f}" y="{}" width="{:.0f}" height="{}" fill="{}" stroke="{}" stroke-width=".6"/>')
        start, end = across(np.array(band))
        parts.append(rect.format(start, top, end - start, height - top - bottom, ABNORMAL_WASH, ABNORMAL))
    if not bare:
        rule = Markup('<path d="M{:.0f} {:.0f}{}{}" stroke="' + GRIDLINE + '"/>')
        for value, text in _round_ticks(*y_span, most=max((height - top - bottom) // 24, 2)):
            y = float(up(value))
            parts += [rule.format(left, y, "H", width - right), _text(left - 4, y + 3, text, "end")]
        for value, text in _round_ticks(*x_span, most=6) if x_ticks is None else x_ticks:
            x = float(across(value))
            anchor = "end" if x > width - 20 else "middle"
            parts += [rule.format(x, top, "V", height - bottom), _text(x, height - bottom + 12, text, anchor)]
        parts.append(Markup('<g transform="rotate(-90)">{}</g>').format(_text((bottom - top - height) / 2, 10, label)))
        parts.append(_text((left + width - right) / 2, height - 3, x_label))
    stroke = Markup(
        '<path d="{}" fill="none" stroke="{}" stroke-width="{}" stroke-linejoin="round" stroke-linecap="round"/>'
    )
    parts += [stroke.format(_path(across(line.x), up(line.y)), line.colour, line.width) for line in known]
    frame = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}" font-size="10" fill="{}">{}</svg>')
    return frame.format(width, height, label, MID, Markup().join(parts))


def _text(x: float, y: float, text: str, anchor: str = "middle") -> Markup:
    return Markup('<text x="{:.0f}" y="{:.0f}" text-anchor="{}">{}</text>').format(x, y, anchor, text)


def _span(arrays: Sequence[Floats], *, pad: float) -> tuple[float, float]:
    values = np.concatenate(arrays)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = pad * (high - low) if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1.0
    return low - margin, high + margin


def _round_ticks(low: float, high: float, *, most: int) -> Ticks:
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(factor * decade for factor in (1, 2, 5, 10) if (high - low) / (factor * decade) <= most + 0.9)
    return [
        (number * step, f"{number * step:.6g}") for number in range(math.ceil(low / step), math.floor(high / step) + 1)
    ]


def _path(x: Floats, y: Floats) -> str:
    """The pen lifts at each unknown value. A lone point shows as a dot."""
    steps, drawing = [], False
    for one_x, one_y in zip(x.tolist(), y.tolist(), strict=True):
        known = math.isfinite(one_x + one_y)
        if known:
            point = f"{round(one_x, 1):g} {round(one_y, 1):g}"
            steps.append(point if drawing else f"M{point}h0L{point}")
        drawing = known
    return " ".join(steps)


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


def _trace(
    record: LoopRecord, values: Floats | None, shown: slice, most: int, colour: str = INK, width: float = 1.0
) -> list[Line]:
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
    shown = telling_stretch(record, result)
    pv = _trace(record, record.sp, shown, 200, SP_COLOUR, 1.8) + _trace(record, record.pv, shown, 600, PV_COLOUR)
    op = _trace(record, record.position, shown, 400, INK, 0.9) + _trace(record, record.op, shown, 600, OP_COLOUR, 1.0)
    times_s = record.grid.times_ns[shown] / NS_PER_S
    ticks = _clock_ticks(float(times_s[0]), float(times_s[-1]), zone)
    unlabelled = [(value, "") for value, _ in ticks]
    pv_label = f"PV ({result.unit})" if result.unit else "PV"
    upper = plot(pv, width=width, height=height // 2, label=pv_label, x_ticks=unlabelled)
    return upper + plot(op, width=width, height=height // 2, label=op_title(record), x_ticks=ticks)


def _clock_ticks(first_s: float, last_s: float, zone: tzinfo) -> Ticks:
    step_s = next((step for step in _CLOCK_STEPS_S if (last_s - first_s) / step <= 7), _CLOCK_STEPS_S[-1])
    offset = datetime.fromtimestamp(first_s, zone).utcoffset()
    start_s = first_s + -(first_s + (offset.total_seconds() if offset else 0)) % step_s
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in np.arange(start_s, last_s + 1, step_s)]
    form = "%H:%M:%S" if step_s < 60 else "%H:%M"
    return [
        (at.timestamp(), day_name(at) if at.hour == at.minute == at.second == 0 else f"{at:{form}}") for at in moments
    ]


def op_pv(record: LoopRecord, result: LoopResult, *, width: int, height: int) -> Markup:
    """The valve's position, or else the PV, against the OP, with the band drawn to scale."""
    shown = telling_stretch(record, result)
    shown = slice(max(shown.start, shown.stop - 4000), shown.stop)
    stride = (shown.stop - shown.start) // 1000 + 1
    op, response = (
        record.op[shown][::stride],
        (record.pv if record.position is None else record.position)[shown][::stride],
    )
    label = "Position (%)" if record.position is not None else f"PV ({result.unit})" if result.unit else "PV"
    band = None
    if result.valve and result.valve.band and np.isfinite(op).any():
        middle = float(np.nanmin(op) + np.nanmax(op)) / 2
        band = middle - result.valve.band / 2, middle + result.valve.band / 2
    lines = [Line(op, response, INK, 0.6)]
    return plot(lines, width=width, height=height, label=label, x_label=op_title(record), band=band)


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
