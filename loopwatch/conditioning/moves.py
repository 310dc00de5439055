"""Finding the tests in a loop's record: steps of the OP in manual, and of the setpoint in automatic.

Under a constant setpoint feedback hides the process, so nothing else is fitted. Places are indices of samples.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.runs import close_holes, long_runs, mask_of, runs
from ..core.types import Floats, Mask
from .checks import DataChecks
from .record import LoopRecord, Mode
from .still_op import is_switched_by_hand
from .yardsticks import Samples, Share, Times, quantile

MoveKind = Literal["bump", "setpoint_step"]

_MOST_MOVES = 60  # the largest ones; more add time and little information
_CLEAR = 4.0  # standard deviations of the error: a setpoint step of this size stands clear of the everyday upsets
_LEAP = 5.0  # with no mode logged, a bump must exceed the controller's usual move by this factor
_RISE_TIMES = 8  # a test lasts this many times the PV's rise to 63%
_LEAST_AFTER = 40  # samples


@dataclass(frozen=True, slots=True)
class Move:
    kind: MoveKind
    at: int  # the first sample with the new value
    size: float  # in the units of the OP or the setpoint
    rise: int  # samples that the PV took to go 63% of its way
    clear: bool = True  # of the upsets just before it
    faint: bool = False  # against those of the whole record


def find_moves(record: LoopRecord, checks: DataChecks) -> list[Move]:
    """Every step that can show the process, in order of time."""
    bumps, steps = _bumps(record, checks), _setpoint_steps(record, checks)
    if not bumps and not steps:
        return []
    largest = max((abs(size) for _, size in bumps), default=0.0)
    bumps = [bump for bump in bumps if abs(bump[1]) > Share.RARE * largest]  # a smaller one is a trim
    starts = np.array(sorted({at for at, *_ in (*bumps, *steps)} | {record.grid.size}))
    moves = []
    for at, size in sorted(bumps, key=lambda bump: -abs(bump[1]))[:_MOST_MOVES]:
        end = min(int(starts[starts > at][0]), _end_of_rest(record.op, at + Samples.HELD - 1))
        moves.append(Move("bump", at, size, _rise(record.pv[at - 1 : end], None)))
    for at, size, clear, faint in steps[:_MOST_MOVES]:
        end = int(starts[starts > at][0])
        moves.append(Move("setpoint_step", at, size, _rise(record.pv[at - 1 : end], size), clear, faint))
    return sorted(moves, key=lambda move: move.at)


def stretches_of(moves: list[Move], record: LoopRecord, checks: DataChecks) -> list[slice]:
    """The unbroken stretches that hold the moves, the PV's answer to them and a little of what went before."""
    rise, size = int(np.median([move.rise for move in moves])), record.grid.size
    before, after = max(2 * rise, Samples.ENOUGH // 2), max(_RISE_TIMES * rise, _LEAST_AFTER)
    wanted = np.zeros(size, dtype=bool)
    for move in moves:
        wanted[max(move.at - before, 0) : move.at + after] = True
    faint = any(move.faint for move in moves)  # they need the time between them, to be told from a drift
    spans = runs(close_holes(wanted, 3 * after if faint else after // 2) & _readable(record, checks))
    return [slice(a, b) for a, b in spans.tolist() if any(a < move.at < b - Samples.HELD for move in moves)]


def controller_sign(moves: list[Move], op: Floats) -> int:
    """1 if the OP follows its setpoint steps upward, -1 if downward, 0 if they do not tell. The gain has this sign."""
    steps = [move for move in moves if move.kind == "setpoint_step"]
    votes = np.sign([move.size * (op[move.at : move.at + move.rise].mean() - op[move.at - 1]) for move in steps])
    return int(np.sign(np.nansum(votes)))


def _readable(record: LoopRecord, checks: DataChecks) -> Mask:
    """Where the PV shows the process. A PV that rests is frozen only if the OP keeps moving meanwhile."""
    resting = runs(checks.frozen)
    frozen = resting[[np.mean(np.diff(record.op[a:b]) != 0) > Share.HALF for a, b in resting]]
    known = np.isfinite(record.pv) & np.isfinite(record.op) & ~checks.shutdown & ~mask_of(frozen, record.grid.size)
    return close_holes(known, Samples.GLITCH)


def _steps(values: Floats) -> list[tuple[int, int, float]]:
    """Each change of level, at once or as a ramp, after which the signal rests: its start, its end and its size."""
    moving = np.abs(np.diff(values)) > 0
    if not moving.any() or moving.all():
        return []
    spans = runs(close_holes(moving, Samples.HELD - 1))
    spans = spans[spans[:, 1] < values.size - Samples.HELD]
    travel = np.r_[0.0, np.nancumsum(np.abs(np.diff(values)))]
    size = values[spans[:, 1]] - values[spans[:, 0]]
    direct = np.abs(size) > (travel[spans[:, 1]] - travel[spans[:, 0]]) / Times.DIFFERENT
    return [(a + 1, b, x) for (a, b), x in zip(spans[direct].tolist(), size[direct].tolist(), strict=True)]


def _bumps(record: LoopRecord, checks: DataChecks) -> list[tuple[int, float]]:
    op = record.op
    change = np.diff(op)
    if not long_runs(change == 0, Samples.HELD - 1).any():
        return []
    mode = np.zeros(op.size, dtype=np.int8) if record.mode is None else record.mode
    moved = np.abs(change[np.abs(change) > 0])
    leap = _LEAP * quantile(moved, Share.HALF) if moved.size > _MOST_MOVES else np.inf
    ever_manual = checks.manual.any() or (mode == Mode.MANUAL).any()
    if not ever_manual and leap < np.inf and (moved.max() <= leap or Mode.UNKNOWN not in mode):
        return []
    if moved.size > op.size / 2 or np.isin(mode, (Mode.AUTO, Mode.CASCADE)).any():
        # Leave out the controller's moves: a bump may follow the last of them at once
        manual = close_holes(checks.manual, Samples.GLITCH)  # one that is inferred has a hole at each move
        by_hand = (np.abs(change) > leap) | (manual[1:] & manual[:-1] & np.isfinite(change))
        op = np.r_[0.0, np.cumsum(np.where(by_hand, change, 0.0))]
    only_jumps = leap == np.inf and is_switched_by_hand(op[np.isfinite(op)])
    bumps = []
    for first, last, size in _steps(op):
        if not ever_manual and abs(size) <= leap < np.inf:  # a rounded OP makes thousands of these
            continue
        held = slice(last, last + Samples.HELD)
        if np.ptp(record.op[held]) != 0 or checks.shutdown[first - 1 : held.stop].any():
            continue
        if checks.manual[held].any() or mode[held.stop - 1] == Mode.MANUAL:
            bumps.append((first, size))
        elif mode[last] == Mode.UNKNOWN and (only_jumps or not (checks.saturated[held].any() or checks.controller_gap)):
            answers_setpoint = record.sp is not None and np.ptp(record.sp[first - 1 : last + 1]) > 0
            if not answers_setpoint and (abs(size) > leap or (leap == np.inf and _leaves(record, first, last))):
                bumps.append((first, size))
    return bumps


def _leaves(record: LoopRecord, first: int, last: int) -> bool:
    """Whether the PV goes far from where it was while the OP rests. No controller would let it."""
    before, during = record.pv[max(first - Samples.ENOUGH, 0) : first], record.pv[last : _end_of_rest(record.op, last)]
    return bool(abs(np.mean(during[-Samples.HELD :]) - np.mean(before)) > Times.CLEARLY * _CLEAR * np.std(before))


def _end_of_rest(op: Floats, start: int) -> int:
    return start + 1 + int(np.argmax(np.r_[np.diff(op[start:]) != 0, True]))


def _setpoint_steps(record: LoopRecord, checks: DataChecks) -> list[tuple[int, float, bool, bool]]:
    """Each one's place and size, and whether it is clear or faint; largest first. Far smaller ones go."""
    if record.sp is None:
        return []
    found = sorted(_steps(record.sp), key=lambda step: -abs(step[2]))[: 2 * _MOST_MOVES]
    if not found:
        return []
    error = record.sp - record.pv
    acting = ~(checks.manual | checks.shutdown) & np.isfinite(error)
    if not acting.any():
        return []
    low, high = quantile(error[acting], 1 - Share.MOST), quantile(error[acting], Share.MOST)
    usual = (high - low) / 1.35  # a standard deviation that the steps themselves do not swell
    steps = []
    for first, last, size in found:
        before = error[max(first - 100, 0) : first]
        spread = float(np.fmin(np.std(before), usual)) if before.size >= Samples.HELD else usual
        answered = acting[first : last + Samples.HELD].all() and np.ptp(record.op[first - 1 : last + Samples.HELD]) > 0
        if answered and abs(size) > spread:
            steps.append((first, size, abs(size) > _CLEAR * spread, abs(size) < _CLEAR * usual))
    least = min((abs(size) for _, size, clear, _ in steps if clear), default=0.0)
    return [step for step in steps if abs(step[1]) >= least / 2]


def _rise(pv: Floats, way: float | None) -> int:
    """Samples until the PV, smoothed, has gone 63% of `way`, or of its largest excursion."""
    gone = np.nan_to_num(pv - pv[0])
    gone = uniform_filter1d(gone, Samples.GLITCH, mode="constant")
    gone, way = (np.abs(gone), np.abs(gone).max() or 1.0) if way is None else (gone, way)
    reached = gone / way >= 1 - 1 / math.e
    return max(int(np.argmax(reached)), 1) if reached.any() else gone.size
