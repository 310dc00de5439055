"""The valve: where it works, how its stem moves, and whether it still makes a difference.

Stiction and backlash are weighed in `loop/valve.py`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.performance.limits import RunUp, unanswered_run_up
from ...analysis.series import turning_points
from ...analysis.valve.stem import TIMED_SAMPLES, own_cycle
from ...conditioning.checks import bridged
from ...conditioning.limits import SHUT_PCT
from ...conditioning.readings import noise_level
from ...conditioning.yardsticks import Samples, Share, Times, quantile
from ...core.runs import close_holes, longest_run
from ...core.types import Floats
from ..facts import Fact
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import FOLLOWED_PCT, LIKELY, PLAIN_MOVE_PCT, SLOW_FLOW_S, STANDS_DAYS, SURE, Claim, Notes, extent_of
from ..loop.valve import SUSPECT_FROM, ValveOpinion
from ..memory import Parts
from ..results import ValveResult
from ..verdicts import Verdict
from .tuning import RINGS

SEAT_PCT = 10.0  # below this a plug has little control of the flow
_STUCK_TRAVEL_PCT = 2 * PLAIN_MOVE_PCT
_LEAST_GAIN = 0.15  # of a valve that works, in a loop that was ever tuned: of the whole loop, or in spans per stroke
_OVERSIZED_GAIN = 2.0  # in spans per stroke


def describe(checked: CheckedLoop, parts: Parts) -> Iterator[Figure]:
    checks, op = checked.checks, checked.op
    acting = checked.judged | checks.saturated
    if effort := checked.effort:
        yield Figure(Measure.TRAVEL, effort.travel_per_hour)
        yield Figure(Measure.REVERSALS, effort.reversals_per_hour)
    if checked.share(acting) > Share.NOTABLE:
        middle, low, high = (quantile(op[acting], one) for one in (Share.HALF, Share.RARE, 1 - Share.RARE))
        yield Figure(Measure.WORKING_POINT, middle, low, high)
    if (part := checked.stretch()).stop - part.start > Samples.RUN:
        yield Figure(Measure.OP_NOISE, noise_level(op[max(part.start, (part.start + part.stop) // 2) : part.stop]))
    if not checks.op_scale.known:
        return
    yield Figure(Measure.SHUT, checked.share(checks.shut))
    if checked.share(checks.shut) > Share.RARE and checked.record.sp is not None:
        yield Figure(Measure.SHUT_OFFSET, float(np.abs(checked.sp - checked.pv)[checks.shut].mean()))
    if not checked.has_valve:
        return
    yield Figure(Measure.NEAR_SEAT, checked.share((op >= SHUT_PCT) & (op < SEAT_PCT)))
    sweeps = _sweeps(parts)
    if run := _unanswered(checked, parts, sweeps=sweeps):
        yield Figure(Measure.UNANSWERED, abs(op[run.first] - op[run.start]))
    elif sweeps and turning_points(op[acting], _STUCK_TRAVEL_PCT).size > 1:  # a new load takes it only one way
        yield Figure(Measure.UNANSWERED, float(np.ptp(op[acting])))
    elif _back_in_control(checked, parts):
        yield Figure(Measure.UNANSWERED, 0.0)
    if (position := checked.record.position) is not None:
        yield from _stem(checked, position)


def weighed(found: ValveResult | None) -> Iterator[Figure]:
    """What the tests for stiction and backlash gave. A band that is only a cycle's size is no measurement."""
    if found:
        yield Figure(Measure.FAULT_PROBABILITY, found.fault_probability)
        for measure, size in ((Measure.BAND, found.band), (Measure.JUMP, found.jump)):
            if size is not None and found.band_from != "cycle":
                yield Figure(measure, size)


def with_earlier_days(opinion: ValveOpinion, parts: Parts) -> ValveOpinion:
    """Evidence adds up: a valve that is a suspect day after day is likelier to be bad, and none mends itself.

    Only a day that clears the valve outweighs those before it.
    """
    today = opinion.result.fault_probability
    chance = parts.pooled(Measure.FAULT_PROBABILITY, neutral=SUSPECT_FROM)
    if today <= SUSPECT_FROM / Times.CLEARLY or round(chance, 2) <= round(today, 2):
        return opinion
    result = replace(opinion.result, fault_probability=min(chance, 1 - Share.STRAY))
    return replace(opinion, result=result, facts=(*opinion.facts, Fact("earlier_days_agree", today=today)))


def _stem(checked: CheckedLoop, position: Floats) -> Iterator[Figure]:
    part = longest_run(close_holes(checked.live & np.isfinite(position), Samples.GLITCH))
    if part.stop - part.start < 2 * Samples.LEAST:
        return
    position = bridged(position)
    cycle = own_cycle(checked.op[part][-TIMED_SAMPLES:], position[part][-TIMED_SAMPLES:])
    yield Figure(Measure.HUNTING, cycle[1] if cycle else 0.0)
    if not cycle and (lag_s := checked.lag_s(checked.op, position, part, Share.RARE)) is not None:
        yield Figure(Measure.STEM_LAG, lag_s)


def _sweeps(parts: Parts) -> bool:
    """Whether the OP goes far further than it used to, while errors grow and last as they do with no control.

    A larger load alone would not make them last longer, and a slower one would not make them larger.
    """
    growth = {Measure.LOAD_SWING: Times.FAR, Measure.RECOVERY: Times.CLEARLY, Measure.ERROR: Times.DIFFERENT}
    return all((parts.today(one) or 0.0) > times * (parts.usual(one) or np.inf) for one, times in growth.items())


def _back_in_control(checked: CheckedLoop, parts: Parts) -> bool:
    """Whether the OP keeps off its limits, and to its usual swing, in the record's last third.

    A valve that was stuck is also free once its loop has its usual error again.
    """
    late = checked.late
    as_ever = (parts.today(Measure.ERROR) or np.inf) < Times.DIFFERENT * (parts.usual(Measure.ERROR) or 0.0)
    if as_ever and parts.known(Measure.UNANSWERED) and checked.judged.mean() > Share.DOMINANT and not _sweeps(parts):
        return True
    judged, usual = checked.judged[late], parts.usual(Measure.LOAD_SWING) or np.inf
    if judged.mean() < Share.DOMINANT or checked.checks.saturated[late].mean() > Share.RARE:
        return False
    return bool(checked.op[late][judged].std() < Times.FAR / 2 * usual)


def _unanswered(checked: CheckedLoop, parts: Parts, *, sweeps: bool) -> RunUp | None:
    """A run of the OP to a limit that a working valve would have answered, if control has been lost since."""
    gain, reset_s = parts.known(Measure.GAIN), parts.known(Measure.INTEGRAL_TIME)
    checks, error, position = checked.checks, checked.sp - checked.pv, checked.record.position
    if not (gain and reset_s) or checks.protective or not checked.spells_at_limits or _back_in_control(checked, parts):
        return None
    least = _LEAST_GAIN / gain
    if checked.span:
        least = min(2 * least, _LEAST_GAIN * checked.span / 100)
    if process_gain := parts.typical(Measure.PROCESS_GAIN):
        least = abs(process_gain) / Times.CLEARLY
    free = close_holes(checked.judged | checks.limited, Samples.GLITCH)
    pv, op, reset = checked.pv, checked.op, reset_s / checked.interval_s
    for spell in checked.longest_spells:
        if checks.idle[spell.first] or (checks.limited[spell.first :].mean() < Share.DOMINANT and not sweeps):
            continue
        if run := unanswered_run_up(pv, error, op, free, spell, integral_time=reset, least_travel=_STUCK_TRAVEL_PCT):
            stands = position is not None and np.ptp(position[run.start : run.first]) < run.travel / Times.FAR
            usual = parts.usual(Measure.LOAD_SWING) or op[: run.start + 1].std()
            if stands or (run.most_gain < least and run.travel > Times.FAR / 2 * usual):
                return run
    return None


def stuck_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    if not (travel := parts.known(Measure.UNANSWERED, STANDS_DAYS)) or parts.known(Measure.WRONG_WAY, STANDS_DAYS):
        return None
    if checked.share(checked.judged | checked.checks.limited) < Share.NOTABLE:
        return None
    summary, fact = Fact("stuck", travel=travel), Fact("stuck_at_limit", share=checked.share(checked.checks.limited))
    return Claim(Verdict.STUCK_VALVE, LIKELY, summary, (fact,), 1.0, rests_on=(Measure.UNANSWERED,))


def stem_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """A stem that hunts, or that lags the OP by more than the controller was tuned for."""
    if (swing := parts.today(Measure.HUNTING) or 0.0) >= FOLLOWED_PCT:
        summary, fact = Fact("positioner_hunts", swing=swing), Fact("stem_outswings_op")
        extent = extent_of(swing, FOLLOWED_PCT)
        return Claim(Verdict.HUNTING_POSITIONER, SURE, summary, (fact,), extent, rests_on=(Measure.HUNTING,))
    lag_s, usual_s = parts.known(Measure.STEM_LAG, STANDS_DAYS), parts.usual(Measure.STEM_LAG)
    if lag_s is None or lag_s < max(SLOW_FLOW_S, 2 * checked.interval_s):
        return None
    grown = usual_s is not None and lag_s > Times.CLEARLY * usual_s
    reset_s = parts.known(Measure.INTEGRAL_TIME) or np.inf
    if lag_s < reset_s * (1 / Times.CLEARLY if grown else Times.DIFFERENT):
        return None
    return Claim(
        Verdict.SLOW_ACTUATOR,
        SURE if grown else LIKELY,
        Fact("slow_actuator", lag_s=lag_s),
        (Fact("tuned_for_quicker_valve", usual_s=usual_s if grown else None, reset_s=reset_s),),
        extent_of(lag_s, reset_s),
        rests_on=(Measure.STEM_LAG,),
    )


def seat_claim(checked: CheckedLoop, parts: Parts, notes: Notes, *, cycles: bool) -> Claim | None:
    """A valve that works on its seat, where a small move is a large change of flow."""
    point, checks = parts.figures.get(Measure.WORKING_POINT), checked.checks
    throttles = checked.modulates and checked.share(checks.usable) > Share.HALF
    if point is None or checked.loop.final_element != "valve" or not throttles:
        return None
    if (point.low or 0.0) > 100 - SEAT_PCT:
        notes.find(Fact("valve_undersized", low=point.low))
    if not 1 < point.value <= (point.high or 0.0) < SEAT_PCT or (parts.usual(Measure.WORKING_POINT) or 0.0) > SEAT_PCT:
        return None
    gain, integral_gain, life_s = map(parts.known, (Measure.PROCESS_GAIN, Measure.INTEGRAL_GAIN, Measure.RECOVERY))
    gain = gain or (1 / (integral_gain * life_s) if integral_gain and life_s else 0.0)  # what the loop's speed implies
    span = checked.span
    if checked.loop.type == "flow" and span is None and parts.memory.ages.size:
        span, gain = (flow := parts.today(Measure.LEVEL) or 0.0) * 2, gain or flow / point.value
    touchy = span and 100 * gain / span > _OVERSIZED_GAIN
    cycles |= (parts.today(Measure.SWING_BACK) or 0.0) > RINGS
    if not (touchy or (cycles and (checked.loop.span or parts.memory.ages.size))):
        notes.find(Fact("valve_oversized", point=point.value))
        return None
    return Claim(
        Verdict.OVERSIZED_VALVE,
        LIKELY,
        Fact("cycles_on_seat", point=point.value) if cycles else Fact("touchy_on_seat", point=point.value, gain=gain),
        (Fact("stays_below", high=point.high or 0.0),),
        rests_on=(Measure.WORKING_POINT, Measure.NEAR_SEAT),
    )
