"""The load: what it makes the OP do, and what it leaves of the error."""

from collections.abc import Iterator

import numpy as np

from ...analysis.performance.sluggish import fading
from ...analysis.series import smoothed
from ...conditioning.yardsticks import Events, Samples, Share, Times, quantile
from ..facts import Fact
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import POSSIBLE, Claim, extent_of
from ..memory import Parts
from ..verdicts import Verdict
from .tuning import CALM, RINGS

_STROKE_PCT = 15.0  # between reversals, on average; a sound OP moves by under 2%


def describe(checked: CheckedLoop) -> Iterator[Figure]:
    judged, checks = checked.judged, checked.checks
    yield Figure(Measure.STOPPED, float(checks.shutdown.mean()) if checked.loop.running is None else 0.0)
    if (state := checked.record.state) is not None and (known := state[checked.live & np.isfinite(state)]).size:
        codes, counts = np.unique(known, return_counts=True)
        one_state = counts.max() > known.size / Times.DIFFERENT  # mixed days are compared with each other
        yield Figure(Measure.STATE, float(codes[counts.argmax()]) if one_state else -1.0)
    yield Figure(Measure.LEVEL, float(checked.pv[checked.live].mean()))
    if judged.sum() < Samples.LEAST:
        return
    yield Figure(Measure.LOAD_SWING, float(checked.op[judged].std()))
    error = np.where(judged, checked.error, 0.0)
    sizes = np.abs(smoothed(error, 2 * Samples.GLITCH + 1)[judged])
    yield Figure(Measure.ERROR, 1.4826 * quantile(sizes, Share.HALF))  # a standard deviation that upsets do not swell
    most = Times.CLEARLY * quantile(sizes, Share.NEARLY_ALL)  # one upset must not speak for the whole day
    if found := fading(error.clip(-most, most), skip=Samples.GLITCH):
        yield Figure(Measure.RECOVERY, found.life * checked.interval_s)
        yield Figure(Measure.SWING_BACK, found.swing_back)
        if found.swing_back > RINGS / 2:
            yield Figure(Measure.PERIOD, found.period * checked.interval_s)


def recovers_briskly(checked: CheckedLoop, parts: Parts) -> bool:
    """Whether errors fade within a few integral times, without swinging back; or there are none but noise."""
    if (life_s := parts.today(Measure.RECOVERY)) is None:
        return True
    reset_s = max(parts.known(Measure.INTEGRAL_TIME) or 0.0, 2 * Samples.GLITCH * checked.interval_s)
    return life_s < Times.CLEARLY * reset_s and (parts.today(Measure.SWING_BACK) or 0.0) < CALM


def hunting_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """An OP that swings widely back and forth with no steady period, as no sound controller needs to."""
    effort, judged = checked.effort, checked.judged
    if not effort or effort.travel_per_hour < _STROKE_PCT * effort.reversals_per_hour or not checked.is_plain_pid:
        return None
    strokes = round(effort.reversals_per_hour * checked.days * 24)
    asked, swung = (np.abs(np.diff(one[judged])).sum() for one in (checked.sp, checked.error))
    if strokes < Events.MANY or asked > swung / 2 or not checked.checks.op_scale.known:
        return None
    stroke, error = effort.travel_per_hour / effort.reversals_per_hour, parts.today(Measure.ERROR) or 0.0
    summary, fact = Fact("hunts_unevenly", stroke=stroke), Fact("strokes", count=strokes, swing=np.sqrt(2) * error)
    extent = extent_of(stroke, _STROKE_PCT)
    return Claim(Verdict.OSCILLATION, POSSIBLE, summary, (fact,), extent, rests_on=(Measure.TRAVEL,))


def poor_control_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """A PV that does not keep to its SP, though it is meant to: by its span, or by its own past."""
    error, usual, loop = parts.today(Measure.ERROR), parts.usual(Measure.ERROR), checked.loop
    meant_to_wander = loop.surge or checked.checks.protective or not checked.is_plain_pid
    if error is None or meant_to_wander or error < 2 * max(checked.checks.noise, checked.least_error):
        return None
    if checked.trails_setpoint(error) and not checked.has_offset:
        return None
    share = error / checked.span if checked.span else 0.0
    if checked.has_offset:
        offset = float(np.nanmean(checked.error))
        summary = Fact("offset", off=abs(offset), below=offset > 0)
    elif usual and error > Times.DIFFERENT * Times.CLEARLY * usual and not checked.integrating:
        summary = Fact("error_grown", error=error, usual=usual)
    elif share > Share.RARE and not checked.integrating:  # that is plain on any trend
        summary = Fact("wanders", error=error, share=share)
    else:
        return None
    extent = extent_of(share, Share.RARE / Times.CLEARLY)
    fact = Fact("no_part_at_fault")
    return Claim(Verdict.POOR_CONTROL, POSSIBLE, summary, (fact,), extent, rests_on=(Measure.ERROR,))
