"""What to do about a loop, by its final verdict. No other part of a diagnosis advises a change of settings."""

from dataclasses import dataclass, replace

from ..site.loops import Loop
from ..tuning import first_aid
from .blame import Blame
from .facts import Fact
from .field_tests import WATCH_STEM, WORK_ORDER_FROM, for_oscillation, for_valve
from .figures import Part
from .loop.claims import LISTED_FROM, Diagnosis
from .results import FieldTest, TuningResult, Verdict
from .wiring.learn import Wiring

_MAY_RETUNE = (Verdict.AGGRESSIVE_TUNING, Verdict.SLUGGISH_TUNING, Verdict.POOR_CONTROL, Verdict.MANUAL, Verdict.OK)


@dataclass(frozen=True, slots=True)
class Advice:
    action: Fact
    test: FieldTest | None = None
    change: first_aid.Change | None = None


def advise(one: Diagnosis, blame: Blame, wiring: Wiring) -> Advice:
    verdict, sure, loop = blame.verdict, blame.confidence or 0.0, wiring.loops[one.name]
    usual, is_tuning = Fact("usual_action", verdict=verdict), verdict.row.cause == "tuning"
    if verdict.is_valve_fault:
        return Advice(*for_valve(one, sure, wiring))
    if verdict is Verdict.OSCILLATION and blame.cause and blame.cause.code == "fighting":
        return Advice(Fact("test_each_in_turn"), FieldTest("setpoint_steps", 0.0, 0.0))
    if verdict is Verdict.OSCILLATION:
        return Advice(*for_oscillation(one, wiring))
    if verdict.row.part is Part.VALVE and not verdict.row.lost_control and sure < WORK_ORDER_FROM:
        return Advice(Fact("confirm_at_valve", action=usual), WATCH_STEM)
    if is_tuning and one.retuning:
        return Advice(one.retuning)
    # First aid presumes that the tuning is the cause; under an outside cycle it could do harm.
    if sure >= LISTED_FROM and (change := _first_aid(one, verdict, loop)) is not None:
        action = Fact("change", factors=change, system=loop.control_system)
        return Advice(Fact("change_then_test", change=action) if is_tuning else action, change=change)
    return Advice(blame.action or blame.claim.action or usual)


def standing_tuning(tuning: TuningResult | None, blame: Blame) -> TuningResult | None:
    """Without the suggested settings under any other fault, and without the process under another loop's cycle."""
    if tuning and blame.cleared:
        return TuningResult(tuning.in_use, tuning.in_use_from)
    if tuning and tuning.suggested and blame.verdict not in _MAY_RETUNE:
        return replace(tuning, suggested=None, predicted_iae_ratio=None, benchmark=None)
    return tuning


def _first_aid(one: Diagnosis, verdict: Verdict, loop: Loop) -> first_aid.Change | None:
    cycles = bool(one.periods_s)
    if verdict is Verdict.AGGRESSIVE_TUNING and cycles:
        return one.tuning.first_aid if one.tuning else None
    if verdict is Verdict.EXCESS_DERIVATIVE and not cycles:  # the derivative may be all that damps a cycle
        return first_aid.for_derivative(loop)
    if loop.surge and verdict.row.cause == "tuning" and not cycles:
        return first_aid.LOOSER_SURGE if verdict is Verdict.AGGRESSIVE_TUNING else first_aid.TIGHTER_SURGE
    return None
