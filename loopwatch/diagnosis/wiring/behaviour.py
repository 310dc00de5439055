"""What is kept of each loop's record, so that loops can be compared once their data is let go."""

from dataclasses import dataclass

import numpy as np

from ...analysis.wiring.outline import Outline, outline
from ...conditioning.neighbours import Span, spans_of
from ...conditioning.record import Grid, LoopRecord, Mode
from ...conditioning.yardsticks import Events, Samples, Seconds, Share
from ...core.runs import close_holes, long_runs
from ...core.types import Floats, Mask
from ..figures import Measure
from ..loop.checked import CheckedLoop
from ..loop.data import NOTED_SHARE
from ..memory import Parts, Series


@dataclass(frozen=True, slots=True)
class Behaviour:
    grid: Grid
    outline: Outline
    mode_logged: bool
    logs_cascade: bool  # its mode can be trusted to tell cascade from automatic
    varied_sp: bool  # its SP has enough values to be matched with a master's OP, however seldom that moves
    offset: bool  # it stays on one side of its SP, with an OP that is free to move and does not wind up
    stopped: tuple[Span, ...]
    no_flow: tuple[Span, ...]
    stale: tuple[Span, ...]  # PV and OP stand still together
    frozen: tuple[Span, ...]  # the PV alone does
    manual: tuple[Span, ...]
    saturated: tuple[Span, ...]
    local_sp: tuple[Span, ...]  # it is off cascade by its mode, or else its SP rests
    shut: bool = False  # its valve is shut for long
    pv_level: float = 0.0  # what its outline's PV is taken about
    working_points: Series | None = None  # from day to day
    flows: Series | None = None  # of a flow loop, from day to day


def behaviour(record: LoopRecord, checked: CheckedLoop, parts: Parts | None = None) -> Behaviour:
    """`record` is the loop as it was logged."""
    checks, grid = checked.checks, checked.record.grid
    least = max(round(Seconds.SPELL / grid.interval_s), Samples.GLITCH)

    def spans(mask: Mask) -> tuple[Span, ...]:
        return spans_of(long_runs(close_holes(mask, Samples.GLITCH), least), grid) if mask.any() else ()

    pv, op, sp = record.pv, record.op, record.sp
    if (unknown := checked.as_logged(checks.shutdown | checks.stale)).any():
        pv, op = np.where(unknown, np.nan, pv), np.where(unknown, np.nan, op)
        sp = None if sp is None else np.where(unknown, np.nan, sp)
    shape = outline(record.grid, pv, op, sp)
    varied = sp is not None and shape.sp is not None and _has_many_levels(sp)
    return Behaviour(
        grid=record.grid,
        outline=shape,
        mode_logged=not checks.manual_inferred,
        logs_cascade=record.mode is not None and (not varied or bool((record.mode == Mode.CASCADE).any())),
        varied_sp=varied,
        offset=checked.has_offset,
        stopped=spans(checks.shutdown),
        no_flow=spans(checks.no_flow),
        stale=spans(checks.stale),
        frozen=spans(checks.frozen),
        manual=spans(checks.manual),
        saturated=spans(checks.saturated),
        local_sp=_local_sp(record),
        shut=bool(checked.share(checks.shut) > NOTED_SHARE),
        pv_level=float(pv[np.argmax(np.isfinite(pv))]),
        working_points=parts.series(Measure.WORKING_POINT) if parts and parts.memory.ages.size else None,
        flows=parts.series(Measure.LEVEL) if parts and checked.loop.type == "flow" else None,
    )


def _has_many_levels(sp: Floats) -> bool:
    """An operator or a schedule uses few, and a master many."""
    return np.unique(sp[np.isfinite(sp) & np.append(True, sp[1:] != sp[:-1])]).size >= Events.MANY


def _local_sp(record: LoopRecord) -> tuple[Span, ...]:
    if record.mode is not None and (record.mode == Mode.CASCADE).any():
        return spans_of(record.mode == Mode.AUTO, record.grid)
    if record.sp is None:
        return ()
    rests = np.r_[True, record.sp[1:] == record.sp[:-1]]
    changes = np.flatnonzero(~rests)
    usual = np.quantile(np.diff(changes), Share.MOST) if changes.size >= Events.MANY else 1
    least = min(max(Events.MANY * usual, Seconds.LASTING / record.grid.interval_s), record.grid.size / 2)
    rests = long_runs(close_holes(rests, 1) if changes.size < Events.MANY else rests, round(least))
    return spans_of(rests, record.grid)
