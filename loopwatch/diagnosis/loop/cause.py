"""The cause of an oscillation that is not the valve's: the tuning, something outside, or not told apart."""

import math
from functools import partial

from ...analysis.oscillation.bands import same_period
from ...analysis.oscillation.detect import Oscillation
from ...analysis.oscillation.operating_point import cycling_range
from ...analysis.valve.evidence import ValveEvidence
from ..facts import Fact
from ..results import Verdict
from .checked import CheckedLoop
from .claims import LIKELY, POSSIBLE, Claim
from .oscillation import describe
from .valve import ACCUSED_FROM, MOST_SURE, SUSPECT_FROM, Weighed

_FEWEST_SAMPLES = 6  # a cycle; with fewer its shape and its envelope are hidden


def oscillation_claim(checked: CheckedLoop, one: Oscillation, weighed: Weighed | None, valve_chance: float) -> Claim:
    """A cause is named from the same probability as a valve is; below that the honest verdict is "oscillation"."""
    lasting = (one.end_s - one.start_s) / (checked.pv.size * checked.interval_s)
    claim = partial(Claim, extent=one.variance_share * math.sqrt(min(lasting, 1.0)))
    unknown, period_s = Fact("cause_unknown", period_s=one.period_s), one.period_s
    follows = weighed is not None and _follows_setpoint(weighed.evidence, period_s)
    if not follows and (seen := _seen_on_the_trend(checked, one)):
        return claim(Verdict.AGGRESSIVE_TUNING, LIKELY * (1 - valve_chance / 2), *seen)
    if weighed is None or period_s < _FEWEST_SAMPLES * checked.interval_s:
        return claim(Verdict.OSCILLATION, POSSIBLE, unknown)
    facts = weighed.opinion.facts[:1] if checked.loop.final_element == "valve" else ()
    if follows:
        master = checked.loop.master
        return claim(
            Verdict.EXTERNAL_OSCILLATION,
            LIKELY * (1 - valve_chance),
            Fact("follows_cycling_setpoint", period_s=period_s),
            (Fact("setpoint_swings", times=weighed.evidence.setpoint_share), *facts),
            action=Fact("look_at_master", master=master) if master else Fact("look_at_setpoint"),
            discount=0.7,  # a slave that follows does its job
        )
    own = (1 - valve_chance) * weighed.tuning_probability
    outside = (1 - valve_chance) - own
    if own >= ACCUSED_FROM:
        shown = Fact("amplitude_of_ringing", spread=one.envelope_spread), *facts
        return claim(Verdict.AGGRESSIVE_TUNING, min(own, MOST_SURE), Fact("rings", period_s=period_s), shown)
    if outside >= ACCUSED_FROM and not (one.is_noise_like and weighed.tuning_probability >= SUSPECT_FROM):
        shown = Fact("amplitude_of_outside_cycle", spread=one.envelope_spread), *facts
        summary, action = Fact("outside_cycle", period_s=period_s), Fact("look_upstream", period_s=period_s)
        return claim(Verdict.EXTERNAL_OSCILLATION, min(outside, MOST_SURE), summary, shown, action=action)
    return claim(
        Verdict.OSCILLATION, POSSIBLE, unknown, (Fact("odds", valve=valve_chance, tuning=own, outside=outside),)
    )


def _follows_setpoint(evidence: ValveEvidence, period_s: float) -> bool:
    return evidence.setpoint_share > 1 and same_period(evidence.period * evidence.interval_s, period_s)


def _seen_on_the_trend(checked: CheckedLoop, one: Oscillation) -> tuple[Fact, tuple[Fact, ...]] | None:
    """The summary and the evidence, where the pattern itself shows that it is the tuning.

    An outside cycle neither starts with each upset and dies away, nor keeps to one part of the output's range.
    """
    if one.ringing:
        return Fact("rings_after_each_upset", period_s=one.period_s), (describe(checked, one),)
    found = cycling_range(checked.error, checked.op, period=one.period_s / checked.interval_s)
    if found is None or checked.loop.final_element == "split_range":  # there it may be the other valve's fault
        return None
    summary = Fact("unstable_in_part", low=found.cycling_op < found.quiet_op, period_s=one.period_s)
    return summary, (Fact("gain_differs", cycling=found.cycling_op, quiet=found.quiet_op),)
