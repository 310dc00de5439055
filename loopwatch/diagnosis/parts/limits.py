"""Time at a limit: control lost, a valve that passes, or no demand."""

from dataclasses import replace

import numpy as np

from ...conditioning.neighbours import NeighbourFacts
from ...conditioning.yardsticks import Events, Share, Times
from ..facts import Fact
from ..figures import Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import LIKELY, LISTED_FROM, PLAIN_MOVE_PCT, POSSIBLE, SURE, Claim, Notes
from ..memory import Memory, Parts
from ..verdicts import Verdict

_MAY_BE_NO_DEMAND = 0.6  # the confidence in a valve that is shut, with no past to say why


def with_habits(facts: NeighbourFacts, memory: Memory) -> NeighbourFacts:
    """`facts` with what the loop's past shows to be its way.

    A valve shuts for lack of demand if it has done so from the first, or if it did and then went back to work.
    """
    if not memory.ages.size:
        return facts
    days, shut = memory.series(Measure.SHUT)
    for lost in (Measure.UNANSWERED, Measure.WRONG_WAY):
        lost_days, travels = memory.series(lost)
        before = days < lost_days[travels > 0].min(initial=0.0)
        days, shut = days[before], shut[before]
    ever = np.maximum.accumulate(shut >= Share.RARE)
    rests_shut = bool(shut.size and (ever[0] or (ever & (shut < Share.STRAY)).any()))
    stops_often = bool(memory.series(Measure.STOPPED)[1].any())
    return replace(facts, rests_shut=facts.rests_shut or rests_shut, stops_often=stops_often)


def passing_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """A valve that has needed less and less opening, and is now shut with an offset."""
    off, facts = parts.today(Measure.SHUT_OFFSET), checked.facts
    if checked.loop.final_element != "valve" or checked.checks.protective or facts.throughput or facts.has_partner:
        return None
    if off is None or (fact := _shut_ever_longer(checked, parts) or _fallen_to_the_seat(parts)) is None:
        return None
    shut = parts.today(Measure.SHUT) or 0.0
    rests_on = Measure.WORKING_POINT, Measure.SHUT, Measure.SHUT_OFFSET
    return Claim(Verdict.PASSING_VALVE, LIKELY, Fact("passes", shut=shut, off=off), (fact,), shut, rests_on=rests_on)


def _fallen_to_the_seat(parts: Parts) -> Fact | None:
    """Of a valve that never used to shut."""
    days, points = parts.series(Measure.WORKING_POINT)
    if not points.size or points[top := int(np.argmax(points))] < max(PLAIN_MOVE_PCT, Times.CLEARLY * points[-1]):
        return None
    fall = points[top:] / points[top]
    by_degrees = np.any(np.abs(fall - Share.HALF) < Share.DOMINANT) and np.diff(fall).clip(0).sum() < Share.HALF
    if not by_degrees or np.any(parts.series(Measure.SHUT)[1][: top + 1] >= Share.RARE):
        return None
    return Fact("working_point_fell", start=points[top], now=points[-1], days=-days[top])


def _shut_ever_longer(checked: CheckedLoop, parts: Parts) -> Fact | None:
    """Of a valve that shuts for lack of demand: that excuses its usual offset, and not one that grows and stays."""
    shuts, offsets = (parts.series(one)[1] for one in (Measure.SHUT, Measure.SHUT_OFFSET))
    shut, offset = parts.usual(Measure.SHUT) or 0.0, parts.usual(Measure.SHUT_OFFSET) or np.inf
    if shut < Share.RARE or offsets.size < Events.REPEATED:
        return None
    grown = shuts[-3:].min() >= shut + Share.NOTABLE and offsets[-2:].min() >= Times.CLEARLY * offset  # for days
    return Fact("used_to_shut", shut=shut, off=offset) if grown else None


def saturation_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    checks = checked.checks
    if checked.share(checks.no_flow) >= Share.NOTABLE and checked.share(checks.no_flow & checks.usable) < Share.NOTABLE:
        return _no_flow_claim(checked)
    if checked.share(checks.saturated) < Share.NOTABLE or checked.clipped_cycle:
        return None
    upper = np.zeros_like(checks.saturated)
    for spell in checked.spells_at_limits:
        upper[spell.first : spell.after] = spell.side > 0
    high = checked.share(checks.saturated & upper) >= min(checked.share(checks.saturated & ~upper), Share.NOTABLE)
    there = checks.saturated & (upper if high else ~upper)
    share, limit = checked.share(checks.saturated), float(np.median(checked.op[there]))
    evidence = [Fact("op_at_limit", limit=limit, when=checked.during(there))]
    if checked.record.sp is not None:
        evidence.append(Fact("offset_at_limit", off=np.abs(checked.sp - checked.pv)[there].mean()))
    sure = float(np.interp(share, [Share.NOTABLE, Share.DOMINANT], [LISTED_FROM, SURE]))
    if checks.shut[there].any() and parts.usual(Measure.SHUT) is None:
        sure = _MAY_BE_NO_DEMAND
        evidence.append(Fact("may_be_no_demand"))
    return Claim(
        Verdict.SATURATION,
        sure,
        Fact("saturated", high=high, share=share),
        tuple(evidence),
        share,
        Fact("look_at_valve_size", high=high) if checked.has_valve else Fact("look_at_what_it_sets"),
        rests_on=(Measure.WORKING_POINT,),
        limit="high" if high else "low",
    )


def note_no_demand(checked: CheckedLoop, notes: Notes) -> None:
    """A shut valve is left out, but its offset is still said."""
    shut = checked.checks.idle & checked.checks.shut
    if checked.facts.rests_shut and not checked.checks.protective and shut.any():
        off = (checked.pv - checked.sp)[shut].mean()
        notes.find(Fact("no_demand", share=checked.share(shut), off=abs(off), above=off > 0))


def _no_flow_claim(checked: CheckedLoop) -> Claim:
    """The data cannot tell a dead sensor from a stopped pump or a blocked line."""
    no_flow, what = checked.checks.no_flow, checked.loop.type
    return Claim(
        Verdict.SATURATION,
        LIKELY if checked.share(no_flow) > Share.NEARLY_ALL else POSSIBLE,
        Fact("no_flow", what=what, share=checked.share(no_flow)),
        (Fact("no_flow_lasts", when=checked.during(no_flow)),),
        checked.share(no_flow),
        Fact("look_for_flow", what=what),
        limit="high",
    )
