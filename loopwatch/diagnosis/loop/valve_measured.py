"""The valve's verdict where it can be measured: on a logged position, or in manual."""

import numpy as np
from scipy.special import expit

from ...analysis.oscillation.detect import find_oscillations
from ...analysis.series import block_means, kurtosis
from ...analysis.valve.direct import MeasuredBand, band_from_position
from ...analysis.valve.evidence import LEAST_SAMPLES
from ...analysis.valve.stem import speed_limit
from ...analysis.valve.steps import StepTest, band_from_steps
from ...conditioning.checks import bridged
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.runs import close_holes, long_runs, longest_run, runs
from ...core.types import CannotTell
from ..facts import Fact, MethodFact, because
from ..results import ValveResult
from .checked import CheckedLoop
from .claims import FOLLOWED_PCT, POSSIBLE, Notes
from .valve import MOST_SURE, ValveOpinion

_SLIP_SHARES = (0.07, 0.2)  # jump over band, from backlash to stiction; noise and slow logging alone give the first
_GUESSED_STEPS = 12  # that it takes to accuse a valve where no mode is logged
_POINTS_PER_CYCLE, _JUMPY = 12, 3.3  # kurtosis of the PV's moves: 1.5 for a sine, 3 for noise, 4 or more for a square


def measure_valve(checked: CheckedLoop, notes: Notes) -> ValveOpinion | None:
    """What the logged position, a step test or a spell in manual shows, or None. It overrules the tests in automatic.

    A position that follows the OP clears nothing, since the plug can stick behind it; `weigh_valve` allows for it.
    """
    return _from_position(checked, notes) or _from_steps(checked, notes) or _from_held_op(checked, notes)


def _from_position(checked: CheckedLoop, notes: Notes) -> ValveOpinion | None:
    if (position := checked.record.position) is None:
        return None
    part = longest_run(close_holes(checked.live & np.isfinite(position), Samples.GLITCH))
    if speed_limit(checked.op[part], position[part]):  # it trails the OP each way, as behind a wide band
        notes.stem_follows = True
        return None
    found = band_from_position(checked.op[part], bridged(position[part]))
    if isinstance(found, CannotTell):
        notes.evidence.append(because(found.reason))
        notes.methods.append(MethodFact("position", None, None, because(found.reason)))
        return None
    if _is_faulty(found):
        return _accusation(found, "position", Fact("logged_position"), "position", notes)
    if found.unexplained > Share.RARE:
        notes.evidence.append(Fact("position_unclear"))
        return None
    fact, notes.stem_follows = Fact("position_follows", reversals=found.reversals), True
    notes.evidence.append(fact)
    notes.methods.append(MethodFact("position", False, found.band, fact))
    return None


def _from_steps(checked: CheckedLoop, notes: Notes) -> ValveOpinion | None:
    """A still OP may be a gap, a stale link or a master's hold. So without a logged mode, steps never clear a valve,
    and only a long staircase with a plain band counts against it, as a suspicion to confirm."""
    if (found := _latest_test(checked)) is None:
        return None
    (test, when), measured = found, found[0].measured
    if checked.checks.manual_inferred:
        if not _is_faulty(measured) or measured.misfit_ratio > 1 / Times.CLEARLY or test.steps < _GUESSED_STEPS:
            return None
        return _accusation(measured, "steps", Fact("staircase", when=when), "model", notes)
    if _is_faulty(measured):
        return _accusation(measured, "steps", Fact("steps_in_manual", when=when), "step_test", notes)
    if not np.isfinite(test.widest_unseen):
        return None
    fact = Fact("passed_steps", steps=test.steps, when=when, unseen=test.widest_unseen)
    notes.leading.append(fact)
    notes.methods.append(MethodFact("steps", False, test.widest_unseen, fact))
    return ValveOpinion(ValveResult(1 - MOST_SURE), (fact,)) if test.widest_unseen <= 2 * FOLLOWED_PCT else None


def _from_held_op(checked: CheckedLoop, notes: Notes) -> ValveOpinion | None:
    """A cycle under a still OP is not the tuning's. A flow that rests between jumps has a stem that sticks and slips
    under its positioner's integral action. A user that switches upstream looks the same, so it is only a suspicion."""
    part = longest_run(checked.checks.manual & (np.diff(checked.op, prepend=np.nan) == 0))
    if part.stop - part.start < LEAST_SAMPLES:
        return None
    found = find_oscillations(checked.pv[part], interval_s=checked.interval_s)
    if not found or not (cycle := found[0]).is_clear:
        return None
    when = checked.when(part.start * checked.interval_s, part.stop * checked.interval_s)
    notes.find(Fact("cycles_in_manual", when=when, period_s=cycle.period_s))
    width = max(round(cycle.period_s / checked.interval_s / _POINTS_PER_CYCLE), 1)
    jumps = kurtosis(np.diff(block_means(checked.pv[part], width))) > _JUMPY
    if checked.loop.type != "flow" or not jumps or checked.record.position is not None:
        return None
    fact = Fact("jumps_in_manual", when=when, period_s=cycle.period_s)
    return ValveOpinion(ValveResult(POSSIBLE), (fact,), MOST_SURE)


def _latest_test(checked: CheckedLoop) -> tuple[StepTest, Fact] | None:
    """The last valve test in the record, and its time."""
    held = checked.checks.manual
    if checked.checks.manual_inferred:  # the steps of a test may be too short to be taken for manual
        held = held | (checked.live & long_runs(np.diff(checked.op, prepend=np.nan) == 0, Samples.HELD))
    for first, after in reversed(runs(close_holes(held, Samples.GLITCH)).tolist()):
        test = band_from_steps(checked.op[first:after], checked.pv[first:after], integrating=checked.integrating)
        if not isinstance(test, CannotTell):
            return test, checked.when(*((first + at) * checked.interval_s for at in (test.first, test.after)))
    return None


def _is_faulty(found: MeasuredBand) -> bool:
    return found.log_odds > 0 and found.band >= FOLLOWED_PCT and found.misfit_ratio < 1 / Times.DIFFERENT


def _accusation(found: MeasuredBand, method: str, source: Fact, origin: str, notes: Notes) -> ValveOpinion:
    fact = Fact("measured_band", source=source, found=found, worse=1 / found.misfit_ratio)
    notes.methods.append(MethodFact(method, True, found.band, fact))
    sticky = float(np.interp(found.jump / found.band, _SLIP_SHARES, [1 - MOST_SURE, MOST_SURE]))
    probability = min(float(expit(found.log_odds)), POSSIBLE if origin == "model" else MOST_SURE)
    return ValveOpinion(ValveResult(probability, found.band, found.jump, origin), (fact,), sticky)
