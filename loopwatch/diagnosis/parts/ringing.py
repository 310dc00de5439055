"""A loop that rings because of its settings, where one day's cycle alone would not tell."""

import math

import numpy as np

from ...conditioning.yardsticks import Share, Times
from ..facts import Fact
from ..figures import Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import LIKELY, LISTED_FROM, NOTABLE_SPAN_SHARE, Claim
from ..memory import Parts
from ..verdicts import Verdict

RINGS = 0.5
"""The swing back of an error under a damping ratio of 0.2. A well-tuned loop has under 0.3."""

CALM = RINGS / Times.DIFFERENT
_DAYS = 3  # of which one may be odd


def ringing_claim(checked: CheckedLoop, parts: Parts, other: Claim | None) -> Claim | None:
    """`other` is what the cycle alone suggests. A retuning outweighs it; a level's settings only if it is unsure."""
    outside = (
        other is not None and other.verdict is Verdict.EXTERNAL_OSCILLATION and (other.confidence or 0.0) >= LISTED_FROM
    )
    swing, period_s = parts.today(Measure.SWING_BACK) or 0.0, parts.today(Measure.PERIOD)
    error, reset_s = parts.today(Measure.ERROR) or 0.0, parts.today(Measure.INTEGRAL_TIME)
    if period_s is None or checked.algorithm != "pid" or checked.checks.controller_gap or checked.loop.surge:
        return None
    if error < NOTABLE_SPAN_SHARE / 2 * (checked.span or 0.0):
        return None
    if swing >= RINGS and (raised := _raised_since_calm(parts)):
        summary = Fact("rings_since_retuning", period_s=period_s)
        fact = Fact("settings_rose", swing=min(swing, 1), times=raised)
    elif outside:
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
