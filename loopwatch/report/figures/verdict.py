"""The picture of a verdict: the stretch of the trend, or the spread of the OP, in which an engineer would see it."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from ...conditioning.record import LoopRecord
from ...core.runs import close_holes, longest_run, runs
from ...core.types import Mask
from ...core.window import Window
from ...diagnosis.parts.valve import SEAT_PCT
from ...diagnosis.results import LoopResult, Verdict
from .style import OP_COLOUR, axis_times, new_figure, wash
from .trend import op_title, trend_figure

_CLOSE_UP = 160  # samples, each of which can be told from the next
_AT_END = 0.005  # of the OP's range

Stretch = tuple[slice, slice | None]
"""The samples to show, and those of them to mark."""


def _latest(record: LoopRecord) -> Stretch:
    end = longest_run(close_holes(np.diff(record.op) != 0, _CLOSE_UP // 4) & np.isfinite(record.op[1:])).stop
    return slice(max(end - _CLOSE_UP, 0), end), None


def _largest_move(record: LoopRecord) -> Stretch:
    move = int(np.argmax(np.nan_to_num(np.abs(record.op[5:] - record.op[:-5]))))
    return slice(max(move - _CLOSE_UP // 4, 0), move + 3 * _CLOSE_UP // 4), None


def _largest_error(record: LoopRecord) -> Stretch:
    error = record.pv - (np.nanmedian(record.pv) if record.sp is None else record.sp)
    worst, reach = int(np.argmax(np.nan_to_num(np.abs(error)))), max(error.size // 12, _CLOSE_UP)
    return slice(max(worst - reach, 0), worst + reach), None


def _at_an_end(record: LoopRecord) -> Mask:
    low, high = np.nanmin(record.op), np.nanmax(record.op)
    return close_holes(np.minimum(record.op - low, high - record.op) <= _AT_END * (high - low), 3)


def _with_context(marked: slice) -> Stretch:
    reach = max(marked.stop - marked.start, _CLOSE_UP // 4)
    return slice(max(marked.start - reach, 0), marked.stop + reach), marked


def _longest_rest(record: LoopRecord) -> Stretch:
    return _with_context(longest_run(_at_an_end(record)))


def _run_to_limit(record: LoopRecord) -> Stretch:
    """From where the OP last stood at its usual place to the start of its longest rest. The rest, if it began so."""
    rest = longest_run(_at_an_end(record)).start
    away = np.nan_to_num(np.abs(record.op[:rest] - record.op[rest]))
    if not away.any():
        return _longest_rest(record)
    return _with_context(slice(int(np.flatnonzero(away >= 0.95 * np.median(away))[-1]), rest))


def _late_to_leave(record: LoopRecord) -> Stretch:
    """The longest that the OP stayed at a limit with the error of the other sign than that which took it there."""
    if record.sp is None:
        return _longest_rest(record)
    side, late = np.sign(record.sp - record.pv), np.zeros(record.op.size, dtype=bool)
    for first, after in runs(_at_an_end(record)):
        late[first:after] = side[first:after] == -side[first]
    return _with_context(longest_run(close_holes(late, 3))) if late.any() else _longest_rest(record)


class _Picture(NamedTuple):
    title: str
    how_to_read: str
    stretch: Callable[[LoopRecord], Stretch] | None  # None for the spread of the OP
    of_the_op: bool = False  # its panel is then the larger


_PICTURES = {
    Verdict.STUCK_VALVE: _Picture(
        "The OP runs, and the PV does not answer", "A working valve would have turned the PV here.", _run_to_limit
    ),
    Verdict.WRONG_ACTION: _Picture(
        "The OP drives the PV away", "The further the PV strays, the further the OP pushes it.", _run_to_limit
    ),
    Verdict.PASSING_VALVE: _Picture(
        "Shut, and still passing", "The OP rests at its end, and the PV stays off its setpoint.", _longest_rest
    ),
    Verdict.WINDUP: _Picture(
        "The OP is late to leave its limit",
        "The OP rests there as the PV arrives, so the PV overshoots.",
        _late_to_leave,
    ),
    Verdict.HUNTING_POSITIONER: _Picture(
        "The stem cycles on its own", "The dotted position swings further than the OP asks.", _latest, True
    ),
    Verdict.SLOW_ACTUATOR: _Picture(
        "The stem lags the OP", "The dotted position trails the OP's largest move.", _largest_move, True
    ),
    Verdict.NOISY_PV: _Picture(
        "The noise reaches the valve", "The OP copies the PV's jitter, sample by sample.", _latest
    ),
    Verdict.EXCESS_DERIVATIVE: _Picture(
        "The OP thrashes", "The OP jumps from sample to sample, though the PV hardly moves.", _latest, True
    ),
    Verdict.OVERFILTERED_PV: _Picture(
        "The PV is too smooth", "A flow follows its valve in seconds; this one creeps, with no noise.", _largest_move
    ),
    Verdict.POOR_CONTROL: _Picture("The largest error", "See what the OP does while the PV is away.", _largest_error),
    Verdict.OVERSIZED_VALVE: _Picture("Where the valve works", "A plug has little control near its seat.", None),
}


def verdict_figure(record: LoopRecord, result: LoopResult, *, zone: tzinfo = UTC) -> go.Figure | None:
    """None for a verdict whose picture is one of every loop's, or a figure's history. `meta` says how to read it."""
    picture = _PICTURES.get(result.verdict)
    if picture is None or (np.isfinite(record.op) & np.isfinite(record.pv)).sum() < _CLOSE_UP // 4:
        return None
    figure = _trend(record, result, picture.stretch(record), zone) if picture.stretch else _spread(record)
    if picture.of_the_op:
        figure.update_layout(yaxis_domain=[0.68, 1.0], yaxis2_domain=[0.0, 0.6])
    meta = {"title": picture.title, "how_to_read": picture.how_to_read}
    return figure.update_layout(title_text=picture.title, height=320, meta=meta)


def _trend(record: LoopRecord, result: LoopResult, stretch: Stretch, zone: tzinfo) -> go.Figure:
    (shown, marked), grid = stretch, record.grid
    window = Window(*(grid.start_ns + grid.interval_ns * end for end in (shown.start, shown.stop)))
    figure = trend_figure(record, zone=zone, shown=window, most_points=1200, unit=result.unit)
    if marked:
        figure.add_shape(wash(*axis_times(grid, np.array([marked.start, marked.stop - 1]), zone).tolist()))
    return figure


def _spread(record: LoopRecord) -> go.Figure:
    op = record.op[np.isfinite(record.op)]
    counts, edges = np.histogram(op.clip(0, 100), bins=100, range=(0, 100))
    figure = new_figure("", xaxis={"title": op_title(record)}, yaxis={"title": "Share of the time (%)"})
    figure.add_bar(x=edges[:-1] + 0.5, y=100 * counts / op.size, marker_color=OP_COLOUR, showlegend=False)
    return figure.add_shape(wash(0, SEAT_PCT, "Near the seat"))
