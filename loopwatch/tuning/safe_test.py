"""A test that would show a loop's process, and is safe to run."""

from collections.abc import Sequence

import numpy as np

from ..conditioning.checks import DataChecks
from ..conditioning.record import LoopRecord
from ..core.durations import format_duration
from ..core.text import format_number, some
from ..site.loops import Loop
from .basis import Basis
from .results import SafeTest
from .step_limits import OP_MOVE_PCT, Barred, StepLimits, step_limits

_HOLD_S = {"flow": 120, "pressure": 600, "level": 1800, "temperature": 2700, "analyzer": 7200, "other": 1800}
_LEVEL_PULSE_S = 300.0
_LEAST_SAMPLES = 40
_CLEAR = 8.0  # a setpoint step of this many standard deviations of the error stands well clear of it
_LEAST_STEP = 0.1  # of the largest that is allowed
_EVERYDAY = 3.0  # standard deviations: how far the PV strays by itself
_LONGEST_HOLD_S = 4 * 3600.0
_BUMP_PCT = 3.0
_BAD_SENSOR_SHARE = 0.1  # of the time frozen


def safe_test(
    basis: Basis, record: LoopRecord, checks: DataChecks, masters: Sequence[Loop]
) -> SafeTest | Barred | None:
    """Setpoint steps, which leave the controller in charge; small bumps only for a loop that is in manual anyway."""
    loop, live = basis.loop, ~(checks.gap | checks.shutdown)
    if not live.any():
        return None
    judged = checks.usable if checks.usable.any() else live
    spread = float((record.pv if record.sp is None else record.sp - record.pv)[judged].std())
    steady = record.sp is None or np.ptp(record.sp[judged]) < 2 * _CLEAR * spread  # a recipe's ramps are no upsets
    limits = step_limits(
        loop,
        masters,
        pv=float(np.median(np.abs(record.pv[live]))) or 100.0,
        upset=_EVERYDAY * spread * bool(steady and checks.usable.sum() > 0.9 * live.sum()),
        bad_sensor=bool(checks.frozen[live].mean() > _BAD_SENSOR_SHARE or checks.frozen[live][-1]),
        protective=checks.protective,
    )
    hold_s = max(_HOLD_S[loop.type], _LEAST_SAMPLES * record.grid.interval_s, 8 * (loop.dead_time or 0.0))
    if checks.usable.sum() < 0.2 * live.sum() and checks.manual.any():
        return limits.barred or _bumps(basis, float(record.op[live][-1]), hold_s, limits.setpoint_step)
    size = float(np.clip(_CLEAR * spread, _LEAST_STEP * limits.setpoint_step, limits.setpoint_step))
    if gain := basis.in_use.gain * 100 / basis.scales.op if basis.in_use else basis.law and basis.law.gain:
        size = min(size, OP_MOVE_PCT / abs(gain))
    if 0 < size < _CLEAR * spread and loop.type != "level" and basis.law and basis.law.integral_gain:
        crawl_s = OP_MOVE_PCT / abs(basis.law.integral_gain * size)  # for the integral action to move the OP that far
        hold_s = max(hold_s, min(600.0 * round(3 * crawl_s / 600), _LONGEST_HOLD_S, limits.off_cascade_s / 4))
    if loop.type == "flow":
        hold_s = min(hold_s, max(limits.off_cascade_s / 4, _HOLD_S["flow"]))
    if barred := limits.bars(4 * hold_s):
        return barred
    size = _rounded_down(size)
    text = f"{_opening(loop, limits)} Step the setpoint up by {_amount(size, loop.unit)}, back, down by as much, and "
    text += (
        f"back, holding each for {format_duration(hold_s)} or until the PV has settled. Stop if an alarm comes near."
    )
    if checks.saturated.sum() > 0.5 * live.sum():
        text = f"First bring the OP off its limit. {text}"
    if size < _EVERYDAY * spread * 0.9:
        text += " A larger step would not be safe, so choose a quiet time."
    if record.sp is None:
        text += " Log the setpoint too."
    return SafeTest("setpoint_steps", size, hold_s, text)


def _opening(loop: Loop, limits: StepLimits) -> str:
    if not (masters := limits.unattended or ((loop.master,) if loop.master else ())):
        return "Leave it in automatic."
    return (
        f"Take it out of cascade, into automatic. {some(masters)} cannot act meanwhile: have an operator watch there, "
        "and go back to cascade at once if that PV drifts."
    )


def _rounded_down(size: float) -> float:
    rounded = float(f"{size:.2g}")
    return rounded if rounded <= size * 1.000001 else float(f"{0.95 * size:.2g}")


def _bumps(basis: Basis, op_pct: float, hold_s: float, leeway: float) -> SafeTest:
    loop, size = basis.loop, _BUMP_PCT * basis.scales.op / 100
    step = f"{_BUMP_PCT:g}% of its span"
    first, second = ("down", "up") if op_pct > 50 else ("up", "down")
    moves = f"{first} by {step}, back, {second} by as much, and back"
    if not 2 * _BUMP_PCT < op_pct < 100 - 2 * _BUMP_PCT:
        moves = f"{first} by {step} and back, twice"
    hold_s = min(hold_s, _LEVEL_PULSE_S) if loop.type == "level" else hold_s
    text = (
        f"It is in manual. With an operator watching, step the OP {moves}, holding each for {format_duration(hold_s)}. "
        f"Step back at once if the PV moves by {_amount(leeway, loop.unit)}, keeps speeding up, or nears an alarm."
    )
    return SafeTest("bumps", size, hold_s, text)


def _amount(value: float, unit: str) -> str:
    return f"{format_number(value)} {unit}".rstrip()
