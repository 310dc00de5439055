"""The tuning: a loop that rings because of its settings, and one whose steps crawl or whose upsets last too long.

A slow process under tight control, and a quick loop behind a slowly moving load, both have errors that last; neither is
sluggish. Levels are often slow on purpose, and are left alone.
"""

import math
import re

import numpy as np

from ...analysis.performance.sluggish import step_response
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.types import CannotTell
from ..facts import Fact, MethodFact
from ..figures import Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import BUSY_OP_PCT, LIKELY, LISTED_FROM, POSSIBLE, SLOW_FLOW_S, SURE, Claim, Notes, extent_of
from ..loop.performance import HORIZON_S
from ..memory import Parts
from ..results import Verdict

RINGS = 0.5
"""The swing back of an error under a damping ratio of 0.2. A well-tuned loop has under 0.3."""

CALM = RINGS / Times.DIFFERENT
_DAYS = 3  # of which one may be odd
_SLOWER = 5.0  # times the process's own response; the gentlest usual tuning has 3
_DEGREES, _USUAL_DEGREES = re.compile(r"(?i)(deg|°)? ?[CFK]"), 100.0  # a temperature's unit, and its usual span


def ringing_claim(checked: CheckedLoop, parts: Parts, other: Claim | None) -> Claim | None:
    """`other` is what the cycle alone suggests. A retuning outweighs it; a level's settings only if it is unsure."""
    swing, period_s = parts.today(Measure.SWING_BACK) or 0.0, parts.today(Measure.PERIOD)
    error, reset_s = parts.today(Measure.ERROR) or 0.0, parts.today(Measure.INTEGRAL_TIME)
    if period_s is None or checked.algorithm != "pid" or checked.checks.controller_gap or checked.loop.surge:
        return None
    if error < checked.least_error / 2:
        return None
    if swing >= RINGS and (raised := _raised_since_calm(parts)):
        summary = Fact("rings_since_retuning", period_s=period_s)
        fact = Fact("settings_rose", swing=min(swing, 1), times=raised)
    elif other and other.verdict is Verdict.EXTERNAL_OSCILLATION and (other.confidence or 0.0) >= LISTED_FROM:
        return None
    elif checked.integrating and reset_s and swing > CALM and lasting_swing(parts) >= RINGS:
        if math.pi * reset_s / period_s > 1 / Times.CLEARLY:  # its damping ratio, which the usual settings make 1
            return None
        summary = Fact("integral_cycling", period_s=period_s)
        fact = Fact("integral_cannot_damp", swing=min(swing, 1), reset_s=reset_s)
    else:
        return None
    rests_on = Measure.SWING_BACK, Measure.INTEGRAL_GAIN
    return Claim(Verdict.AGGRESSIVE_TUNING, LIKELY, summary, (fact,), min(swing, 1.0), rests_on=rests_on)


def _raised_since_calm(parts: Parts) -> float | None:
    """By how much the settings are tighter than on the last day on which the loop was calm, if that is notable."""
    days, swings = parts.series(Measure.SWING_BACK)
    if not (calm := days[swings < CALM]).size:
        return None
    ratios = []
    for measure in (Measure.GAIN, Measure.INTEGRAL_GAIN):
        days, values = parts.series(measure)
        if (before := values[days <= calm[-1]][-_DAYS:]).size and days[-1] == 0:
            ratios.append(values[-1] / before.min())
    return float(max(ratios)) if ratios and max(ratios) > Times.DIFFERENT else None


def lasting_swing(parts: Parts) -> float:
    """The swing back of the last days, if the loop itself rings; else 0. A weaker day does not end it.

    An outside cycle that keeps time swings back in full, which no damped loop does.
    """
    swings = parts.series(Measure.SWING_BACK)[1][-_DAYS:]
    return swing if swings.size > 1 and CALM < (swing := float(np.median(swings))) < Share.NEARLY_ALL else 0.0


def sluggish_claim(checked: CheckedLoop, parts: Parts, dead_time: tuple[float, str], notes: Notes) -> Claim | None:
    """`dead_time` is in seconds, with where it comes from."""
    if checked.integrating or checked.record.sp is None or checked.algorithm != "pid" or checked.within_gap:
        return None
    dead_time_s, origin = dead_time
    horizon_s = max(HORIZON_S[checked.loop.type], Samples.HELD * checked.interval_s)
    if origin == "default":
        dead_time_s = parts.typical(Measure.DEAD_TIME) or dead_time_s
    else:
        horizon_s = max(horizon_s, 2 * _SLOWER * dead_time_s)
    horizon_s = max(horizon_s, min(_SLOWER / 2 * (parts.known(Measure.INTEGRAL_TIME) or 0.0), _SLOWER * horizon_s))
    return _crawls(checked, horizon_s, notes) or _lingers(checked, parts, dead_time_s)


def _crawls(checked: CheckedLoop, horizon_s: float, notes: Notes) -> Claim | None:
    part = checked.stretch()
    found = step_response(checked.pv[part], checked.sp[part], checked.op[part], interval_s=checked.interval_s)
    if isinstance(found, CannotTell):
        return None
    slow = found.rise_s > max(horizon_s, _resolved_s(checked)) and found.op_share < Share.MOST
    fact = Fact("step_response", steps=found.steps, rise_s=found.rise_s, op_share=found.op_share)
    notes.methods.append(MethodFact("step_response", slow, found.rise_s, fact))
    if not slow:
        return None
    return Claim(
        Verdict.SLUGGISH_TUNING,
        SURE if found.steps > 2 else POSSIBLE,
        Fact("slow_on_steps", rise_s=found.rise_s),
        (fact, Fact("pv_keeps_up")),
        extent_of(found.rise_s, horizon_s / Times.CLEARLY),
        rests_on=(Measure.GAIN,),
    )


def _lingers(checked: CheckedLoop, parts: Parts, dead_time_s: float) -> Claim | None:
    """Errors that outlast the process's response many times, under settings that account for that.

    Integral action removes an error in (1 + K Kc) / (K Ki), for a process gain K. Tuning rules set the integral time to
    about the process's response, so it stands in for that until the process has been seen.
    """
    integral_gain, life_s = parts.today(Measure.INTEGRAL_GAIN), parts.today(Measure.RECOVERY)
    error, reset_s = parts.today(Measure.ERROR) or 0.0, parts.today(Measure.INTEGRAL_TIME) or 0.0
    least = max(checked.checks.noise / 2, checked.least_error)
    if not (integral_gain and life_s) or error < least or checked.trails_setpoint(error):
        return None
    reset_s = min(reset_s, SLOW_FLOW_S if checked.loop.type == "flow" else life_s)
    lag_s, gain = parts.typical(Measure.PROCESS_LAG), _process_gain(checked, parts)
    if checked.loop.type == "other" and gain is None:
        return None  # such as one that keeps a valve in mid-range, which is slow on purpose
    own_s = reset_s if lag_s is None else lag_s + dead_time_s
    response_s = max(own_s, dead_time_s, reset_s / 2, 2 * checked.interval_s)
    if life_s < max(Times.CLEARLY * response_s, HORIZON_S["flow"], _resolved_s(checked)):
        return None
    if gain is None:
        barely = (parts.today(Measure.LOAD_SWING) or 0.0) < BUSY_OP_PCT and error > _SLOWER * checked.checks.noise
        loop_s = life_s if barely and life_s > HORIZON_S[checked.loop.type] / 2 else 0.0
    else:
        loop_s = (1 + gain * (parts.today(Measure.GAIN) or 0.0)) / (gain * integral_gain)
    guessed = gain and lag_s is None and life_s < _SLOWER * response_s
    if loop_s < max(_SLOWER * response_s * (Times.DIFFERENT if guessed else 1), life_s / 2):
        return None
    return Claim(
        Verdict.SLUGGISH_TUNING,
        SURE if parts.typical(Measure.PROCESS_GAIN) else LIKELY,
        Fact("slow_on_upsets", error=error, life_s=life_s),
        (Fact("settings_are_slow", loop_s=loop_s, response_s=response_s),),
        extent_of(loop_s, _SLOWER * response_s),
        rests_on=(Measure.RECOVERY, Measure.GAIN),
    )


def _resolved_s(checked: CheckedLoop) -> float:
    """The shortest response that the stored points show."""
    return (Samples.GLITCH + 1) * checked.compression * checked.interval_s


def _process_gain(checked: CheckedLoop, parts: Parts) -> float | None:
    """As last seen. Failing that a flow goes with its valve's opening, and a valve is sized to cover the PV's span."""
    if gain := parts.typical(Measure.PROCESS_GAIN):
        return abs(gain)
    level, opening = parts.today(Measure.LEVEL) or 0.0, parts.today(Measure.WORKING_POINT) or 0.0
    if checked.loop.type == "flow" and checked.checks.op_scale.known and level > 0 and opening > 100 * Share.RARE:
        return level / opening
    span = checked.span or (_USUAL_DEGREES if _DEGREES.fullmatch(checked.loop.unit) else None)
    return span and span / 100
