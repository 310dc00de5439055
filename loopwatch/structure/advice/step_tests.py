"""The step tests that would settle `unknown` advice: each setpoint in turn, up and down, in automatic.

And whether the steps in the data were enough, and if not, what was wrong with them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...conditioning.readings import update_samples
from ...core.durations import format_duration
from ...core.text import format_number, some
from ...identification.group.excitation import deliberate_moves
from ...identification.linear.steady_state import LEAST_HORIZON_S
from ...tuning.step_limits import OP_MOVE_PCT, step_limits
from ..results import Advice, Advised, GroupResult, StepOutcome, StepReview, StepTest
from .estimated_group import EstimatedGroup

LONGEST_TEST_S = 48 * 3600.0  # of all the group's loops together

_WANTED = 16.0  # times the squared moves in the data, which makes the intervals four times narrower
_WORTH_DOING = 0.6  # the same; a test that adds less would hardly narrow them
_LEAST_CYCLES = 3
_WELL_KNOWN = 0.1  # of a PV's largest gain, as a standard deviation
_MOST_ERRORS, _MOST_MOVES = 15.0, 3.0  # no step exceeds both so many everyday errors and so many of the largest move
_MOST_OP_TRAVEL = 15.0  # percent, of any OP of the group, once it has settled
_OP_MARGIN = 5.0  # percent that a step leaves to the OPs' limits
_HORIZONS_PER_HOLD = 2.0
_USUAL_HOLD_S = {"analyzer": 4 * 3600.0}  # until a move has shown how quick the loop is
_READINGS_PER_HOLD = 4  # of an analyzer, once the unit has settled
_LABORATORY_S = 2 * 3600.0  # a value that comes more seldom is sampled by hand, so a test asks for samples of its own
_STOP_UPSETS = 1.5  # beyond a step and an overshoot of half the move, the PV may stray so many of its everyday upsets
_NEAR_ENOUGH = 0.6  # of the size or the hold that is asked for
_CLEAR_ERRORS = 5.0  # a step of this many everyday errors is large enough, whatever would be asked for next


def step_tests(unit: EstimatedGroup) -> tuple[StepTest, ...]:
    """A test of each loop that is fit for one, unless the data already hold more than it could add."""
    signals = unit.signals
    updates = {unit.settings.outputs[row]: update_samples(signals.outputs[row]) for row in signals.primary}
    updates_s = {name: samples * signals.interval_s for name, samples in updates.items() if 1 < samples < np.inf}
    sampled = [name for name, update_s in updates_s.items() if update_s > _LABORATORY_S]
    hold_s = _hold_s(unit, max((update_s for update_s in updates_s.values() if update_s <= _LABORATORY_S), default=0.0))
    fit = [index for index, operation in enumerate(unit.operations) if operation.unfit is None]
    if unit.unmoved:  # a loop whose gains are well known need not wait with them
        gains, spreads = (m[: unit.size, : unit.size] for m in (np.abs(unit.estimate.gain), unit.estimate.spreads()))
        vague = (spreads > _WELL_KNOWN * gains.max(axis=1, keepdims=True)).any(axis=0)
        fit = [index for index in fit if index in unit.unmoved or vague[index]]
    return tuple(test for index in fit if (test := _step_test(unit, index, hold_s, sampled)))


def _step_test(unit: EstimatedGroup, index: int, hold_s: float, sampled: list[str]) -> StepTest | None:
    """What a test tells grows with the sum of its squared moves, so the largest steps make the shortest test."""
    loop, operation, activity = unit.loops[index], unit.operations[index], unit.estimate.activity
    low, high = loop.span or (-math.inf, math.inf)
    size, start = _largest_step(unit, index), operation.setpoint
    up, down = (_rounded_down(min(size, room)) for room in (high - start, start - low))
    told = 0.0 if activity.tied[index] or activity.written[index] else operation.travel
    steps: tuple[float, ...] = ()
    stop_range = None
    if per_cycle := 2 * (up + down) ** 2:
        most = max(int((LONGEST_TEST_S / unit.size / hold_s - 1) / 2), 1)
        if most * per_cycle < _WORTH_DOING * told:
            return None
        steps = (up, 0.0 - down) * min(max(math.ceil(_WANTED * told / per_cycle), _LEAST_CYCLES), most) + (0.0,)
        margin = (up + down) / 2 + _STOP_UPSETS * operation.upset
        lowest, highest = float(np.fmin(start - down, operation.pv)), float(np.fmax(start + up, operation.pv))
        stop_range = lowest - margin, highest + margin
    precautions = [
        *["A program writes this setpoint; agree first that it may be switched off."] * bool(activity.written[index]),
        *["Have the historian log its setpoint first."] * (loop.sp is None),
        *[f"Have {some(sampled)} sampled at the end of each hold."] * bool(sampled),
        "Leave the group's other setpoints alone meanwhile.",
    ]
    return StepTest(
        setpoint=f"{loop.name}.SP",
        size=max(map(abs, steps), default=None),
        duration_s=hold_s,
        text=" ".join([_instruction(loop.name, loop.unit, steps, format_duration(hold_s)), *precautions]),
        steps=steps,
        start=start if np.isfinite(start) else None,
        usual_range=(operation.low, operation.high) if np.isfinite(operation.low) else None,
        stop_range=stop_range if np.isfinite(start) else None,
        precautions=tuple(precautions),
    )


def _largest_step(unit: EstimatedGroup, index: int) -> float:
    """By the rule for all tests, by what the loop has borne so far, and by where the step would take the OPs."""
    loop, operation, activity = unit.loops[index], unit.operations[index], unit.estimate.activity
    move = float(activity.move_sizes[index])
    if unit.estimate.checks.unstable or any(mode.pole.real > 0 for mode in unit.estimate.modes):
        loop = loop.model_copy(update={"never_manual": True})
    sizes = [
        step_limits(loop, pv=operation.setpoint, upset=max(operation.upset, move)).setpoint_step,
        max(_MOST_ERRORS * activity.everyday_errors[index], _MOST_MOVES * move),
    ]
    if (scale := unit.op_scales[index]) and (gain := abs(activity.controller_gains[index])):
        sizes.append(OP_MOVE_PCT * scale.per_percent / 2 / gain)
    steady_s = [one.horizon_s for one in unit.fit.steady]
    for horizon in [one for one in unit.fit.horizons if one.duration_s in steady_s][:1]:
        for other, per_unit in enumerate(horizon.ops[0][:, index]):
            if (scale := unit.op_scales[other]) and per_unit:
                (low, high), op = unit.loops[other].op_limits or (scale.low, scale.high), unit.operations[other].op
                room = min(op - low, high - op) / scale.per_percent - _OP_MARGIN
                sizes.append(min(_MOST_OP_TRAVEL, room) * scale.per_percent / abs(per_unit))
    return float(np.nanmin(sizes))


def _rounded_down(size: float) -> float:
    """To two figures, and not below 0."""
    digits = 1 - math.floor(math.log10(size)) if size > 0 else 0
    return round(math.floor(max(size, 0.0) * 10.0**digits + 1e-9) / 10.0**digits, digits)


def _instruction(name: str, unit: str, steps: tuple[float, ...], hold: str) -> str:
    if not steps:
        return (
            f"Agree with operations on the largest step that {name} may take; the data show no room for one. "
            f"Hold it for {hold}, then move it back and wait as long."
        )
    first, second = (f"{step:+g} {unit}".rstrip() for step in steps[:2])
    again = f" Do that {len(steps) // 2} times in all." if len(steps) > 3 else ""
    return (
        f"Hold the setpoint of {name} at {first} from where it stands for {hold}, and then at {second} for as long."
        f"{again} Then move it back, and wait as long."
    )


def _hold_s(unit: EstimatedGroup, analyzer_s: float) -> float:
    """Long enough for the loops to follow, and for the slowest analyzer, a cycle late, to show that several times."""
    horizons = unit.fit.horizons if unit.estimate.activity.moves.all() else []
    settling_s = max(_USUAL_HOLD_S.get(loop.type, 0.0) for loop in unit.loops)
    if horizons:
        settling_s = _HORIZONS_PER_HOLD * next((one for one in horizons if one.tracks), horizons[-1]).duration_s
    readings_s = (1 + _READINGS_PER_HOLD) * analyzer_s
    hold_s = math.ceil((max(settling_s, _HORIZONS_PER_HOLD * LEAST_HORIZON_S) + readings_s) / 1800) * 1800.0
    return min(hold_s, LONGEST_TEST_S / unit.size / 3 // 600 * 600)


def with_tests(advised: Advised, unit: EstimatedGroup) -> Advised:
    """Advice that is `unknown` gets the tests that would settle it, or the reason why none can."""
    if advised.advice is not Advice.UNKNOWN:
        return advised
    if tests := step_tests(unit):
        return replace(advised, step_tests=tests)
    why = "No step test would settle it: the data already hold larger moves than a test may make."
    why += " Declare each loop's `span`, if larger ones are safe." * any(loop.span is None for loop in unit.loops)
    if any(operation.unfit for operation in unit.operations):
        why = "No step test can be made as the loops are run now."
    return replace(advised, reason=f"{advised.reason} {why}")


def step_reviews(unit: EstimatedGroup, group: GroupResult) -> Iterator[StepReview]:
    """One for each loop whose setpoint a person moved in the latest data. `group` has the advice that followed."""
    signals, moves = unit.signals, deliberate_moves(unit.signals)[0]
    moves[unit.estimate.activity.written] = 0.0
    ends = np.r_[np.flatnonzero(moves.any(axis=0)), signals.size]
    for index, loop in enumerate(unit.loops):
        if not (at := np.flatnonzero(moves[index])).size:
            continue
        size = float(np.abs(moves[index]).max())
        holds_s = (ends[np.searchsorted(ends, at, side="right")] - at) * signals.interval_s
        held_s = float(holds_s[: max(at.size - 1, 1)].max())  # what follows the last step back is no hold
        asked = next((test for test in group.step_tests if test.loop == loop.name), None)
        if asked is None and not group.is_settled:
            continue  # no test can be asked of it, so there is none to judge it by
        outcome, verdict = _outcome(unit, index, asked, size, held_s)
        steps = "1 step of" if at.size == 1 else f"{at.size} steps of up to"
        facts = f"{steps} {format_number(size)} {loop.unit}".rstrip()
        text = f"{loop.name}: {facts}, held for up to {format_duration(held_s)}. {verdict}"
        yield StepReview(loop=loop.name, steps=at.size, size=size, held_s=held_s, outcome=outcome, text=text)


def _outcome(
    unit: EstimatedGroup, index: int, asked: StepTest | None, size: float, held_s: float
) -> tuple[StepOutcome, str]:
    activity = unit.estimate.activity
    if asked is None:
        return StepOutcome.ENOUGH, "That was enough: no more steps are needed."
    if activity.tied[index]:
        return StepOutcome.TOGETHER, "That was not enough: other setpoints moved at the same time."
    if asked.duration_s and held_s < _NEAR_ENOUGH * asked.duration_s:
        wanted = format_duration(asked.duration_s)
        return StepOutcome.TOO_SHORT, f"That was not enough: a step needs {wanted} with no other move."
    if asked.size and size < _NEAR_ENOUGH * min(asked.size, _CLEAR_ERRORS * activity.everyday_errors[index]):
        return StepOutcome.TOO_SMALL, "That was not enough: the steps hardly stand out from the everyday error."
    return StepOutcome.TOO_FEW, "The steps were right, but the doubt is still too large; more will add to these."
