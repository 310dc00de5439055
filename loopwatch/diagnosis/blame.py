"""One fault, one work item: who disturbs whom, from every loop's diagnosis, the shared oscillations and the wiring."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..conditioning.yardsticks import Share
from ..site.mpc import MpcSettings
from .facts import Fact, Remark
from .field_tests import WORK_ORDER_FROM
from .figures import Measure, Part
from .loop.claims import Claim, Diagnosis
from .loop.valve import MOST_SURE
from .plantwide.groups import TracedGroup, harmonic_of
from .results import ValveResult, Verdict
from .wiring.learn import Wiring

HURTS_MPC = "hurts_mpc"  # the code of the finding that says so
_CLEARED_BELOW = 0.3  # a member less likely than this to be the source is a victim

_CYCLING = (Verdict.AGGRESSIVE_TUNING, Verdict.OSCILLATION, Verdict.EXTERNAL_OSCILLATION)
CYCLE_VERDICTS = (Verdict.STICTION, Verdict.BACKLASH, *_CYCLING)
_OF_A_SHARED_CYCLE = (*CYCLE_VERDICTS, Verdict.SLUGGISH_TUNING)  # what it can make a loop seem to have
_OF_A_BAD_SLAVE = (*_CYCLING, Verdict.POOR_CONTROL, Verdict.SLUGGISH_TUNING)
_NEVER_A_SYMPTOM = (Verdict.CREEP, Verdict.MANUAL)  # of a cycle, so a victim is still listed for it
_DISABLED = (  # a slave like this is slow or wayward at any period
    Verdict.STUCK_VALVE,
    Verdict.SLOW_ACTUATOR,
    Verdict.OVERSIZED_VALVE,
    Verdict.OVERFILTERED_PV,
    Verdict.WRONG_ACTION,
    Verdict.SLUGGISH_TUNING,
)


@dataclass(slots=True)
class Blame:
    """A loop's verdict in the light of all the others."""

    claim: Claim  # the one of its own that counts
    verdict: Verdict
    confidence: float | None
    severity: float
    valve: ValveResult | None  # less suspect, if the loop is cleared
    source: str | None = None
    cause: Remark | None = None  # in place of the loop's own claim
    action: Fact | None = None  # likewise
    withdrawn: set[str] = field(default_factory=set)  # the codes of its own findings that were only symptoms
    findings: list[Fact] = field(default_factory=list)  # that the other loops add
    evidence: tuple[Fact, ...] = ()  # likewise
    reach: tuple[Fact, ...] = ()  # what its fault harms
    cleared: bool = False  # of a shared oscillation, so its record shows nothing of its process

    def overrule(self, verdict: Verdict, cause: Fact, symptoms: Collection[str], code: str = "") -> None:
        self.verdict, self.cause = verdict, Remark(code or verdict.value, cause)
        self.withdrawn.update(symptoms)


def assign_blame(
    loops: Mapping[str, Diagnosis], groups: Sequence[TracedGroup], wiring: Wiring, mpcs: Mapping[str, MpcSettings]
) -> dict[str, Blame]:
    """Each loop's blame. Shared oscillations are settled first, the largest first, and then what the wiring tells."""
    blames = {name: _alone(loop, loop.claim, wiring) for name, loop in loops.items()}
    sources = {traced.group.root_cause for traced in groups}
    for traced in groups:
        root, period_s = traced.group.root_cause, traced.group.period_s
        for name in (name for name in traced.group.members if name in loops):
            blame, others = blames[name], [other for other in traced.group.members if other != name]
            if name == root:
                _as_source(blame, traced, others)
            elif name not in sources and blame.source is None and _is_victim(loops[name], blame.verdict, traced, loops):
                _as_victim(name, blame, traced, others)
            else:
                origin = Fact("comes_from", source=root) if root else Fact("shared_with", others=others)
                blame.findings.append(Fact("shared_oscillation", period_s=period_s, origin=origin))
    for name, culprit in wiring.upset_by.items():
        if blames[name].verdict in (Verdict.SATURATION, Verdict.POOR_CONTROL):
            _put_under(blames, name, culprit, Fact("upset_by_neighbour", source=culprit))
    cascades = (pair for pair in wiring.topology.cascades if {*pair} <= loops.keys())
    for slave, master in sorted(cascades, key=lambda pair: (len(wiring.topology.above(pair[0])), pair)):
        _in_cascade(blames, loops[slave], loops[master])
    for name, loop in loops.items():
        own = next((claim for claim in loop.runners_up if claim.verdict in _NEVER_A_SYMPTOM), None)
        if own and (blame := blames[name]).verdict is Verdict.EXTERNAL_OSCILLATION:
            blames[name] = _despite_the_cycle(_alone(loop, own, wiring), blame)
    roots = {name: blame.source for name, blame in blames.items() if blame.source}
    for name, blame in blames.items():
        blame.source = roots.get(blame.source or "", blame.source)  # a victim's victims go under the loop to mend
        hurt = [title for title, mpc in mpcs.items() if name in mpc.mvs]
        if hurt and blame.verdict.is_fault and blame.source is None:
            blame.findings.append(fact := Fact(HURTS_MPC, mpcs=hurt))
            blame.reach += (fact,)
    return blames


def _alone(loop: Diagnosis, claim: Claim, wiring: Wiring) -> Blame:
    frozen = [link.fact for link in wiring.frozen_links if loop.name in link.members]
    confidence = None if claim.confidence is None else round(float(claim.confidence), 3)
    blame = Blame(claim, claim.verdict, confidence, round(float(claim.severity), 3), loop.valve)
    blame.findings += [*frozen, *wiring.findings.get(loop.name, ())]
    blame.action = Fact("see_to_link") if frozen and claim.verdict is Verdict.NOT_ASSESSED else None
    return blame


def _despite_the_cycle(own: Blame, victim: Blame) -> Blame:
    """A victim's own fault as its verdict. It stays cleared of the cycle, which becomes a remark."""
    if victim.cause:
        own.findings.append(Fact("external_oscillation", cause=victim.cause.fact))
    return replace(own, valve=victim.valve, withdrawn=victim.withdrawn, cleared=victim.cleared)


def _is_victim(loop: Diagnosis, verdict: Verdict, traced: TracedGroup, loops: Mapping[str, Diagnosis]) -> bool:
    """Whether the group's oscillation, and nothing of the loop's own, is the loop's main trouble."""
    if loop.name in traced.group.fighting:
        return verdict in (*CYCLE_VERDICTS, Verdict.OK)
    is_cleared = traced.blame and traced.blame.get(loop.name, 0.0) < _CLEARED_BELOW
    if not is_cleared or (verdict.is_valve_fault and _has_own_valve_fault(loop, traced, loops)):
        return False
    by_its_settings = any(one.measure is Measure.SWING_BACK and one.out_of_range for one in loop.parts)
    if by_its_settings and traced.group.root_cause is None:
        return False
    peak, suspect = traced.members[loop.name].peak, traced.suspects.get(loop.name)
    if verdict in (Verdict.OK, Verdict.SLUGGISH_TUNING):
        purity = suspect.purity if suspect else peak.variance_share
        return traced.group.root_cause is not None and purity >= Share.HALF
    if verdict not in CYCLE_VERDICTS:
        return False
    if not loop.periods_s:
        return peak.variance_share >= Share.NOTABLE
    own_s = loop.periods_s[0]
    return harmonic_of(own_s, peak.period_s) == 1 or harmonic_of(own_s, traced.group.period_s) > 0


def _has_own_valve_fault(loop: Diagnosis, traced: TracedGroup, loops: Mapping[str, Diagnosis]) -> bool:
    """A band measured on the valve itself, or strong evidence that no other member's waveform can account for.

    Valves that stick each for itself do not keep step. So where several seem to, one passes its waveform on.
    """
    if loop.valve is None or loop.valve.is_measured:
        return loop.valve is not None
    likelier = (name for name, chance in traced.blame.items() if chance > traced.blame.get(loop.name, 0.0))
    if any(name in loops and loops[name].verdict.is_valve_fault for name in likelier):
        return False
    own, source = traced.suspects.get(loop.name), traced.suspects.get(traced.group.root_cause or "")
    passed_on = source is not None and source.distortion >= max(Share.RARE, own.distortion / 2 if own else 0.0)
    return loop.valve.fault_probability >= WORK_ORDER_FROM and not passed_on


def _as_source(blame: Blame, traced: TracedGroup, others: list[str]) -> None:
    group = traced.group
    blame.findings.append(Fact("root_cause", period_s=group.period_s, others=others))
    blame.evidence = traced.grounds
    blame.reach = () if group.fighting else (Fact("spreads", others=others),)
    if group.fighting:
        fight = Fact("fighting", other=group.fighting[1], period_s=group.period_s)
        blame.overrule(Verdict.OSCILLATION, fight, _OF_A_SHARED_CYCLE, fight.code)
    elif blame.verdict in (Verdict.OK, Verdict.EXTERNAL_OSCILLATION, Verdict.SLUGGISH_TUNING):
        blame.overrule(Verdict.OSCILLATION, Fact("starts_here", period_s=group.period_s), _OF_A_SHARED_CYCLE)
    else:
        return
    blame.confidence, blame.severity = group.confidence, Verdict.OSCILLATION.row.severity[1]


def _as_victim(name: str, blame: Blame, traced: TracedGroup, others: list[str]) -> None:
    root, period_s, fights = traced.group.root_cause, traced.group.period_s, name in traced.group.fighting
    if root is None:
        cause = Fact("shares_oscillation", period_s=period_s, others=others)
        blame.action = Fact("look_for_source", clue=traced.clue)
    elif fights:
        cause, blame.action = Fact("fighting", other=root, period_s=period_s), Fact("see_to_first", source=root)
    else:
        cause, blame.action = Fact("disturbed", period_s=period_s, source=root), Fact("fix_source", source=root)
    sure = traced.group.confidence if fights else MOST_SURE * (1 - traced.blame.get(name, 0.0))
    if (valve := blame.valve) and not valve.is_measured:
        blame.valve = ValveResult(min(valve.fault_probability, max(1 - sure, Share.NOTABLE * valve.fault_probability)))
    if blame.verdict.is_own_fault:
        blame.evidence = (Fact("judged_alone", verdict=blame.verdict),)
    blame.evidence = (*traced.grounds, *blame.evidence)
    blame.severity = _as_a_symptom(blame.severity)
    blame.confidence, blame.source, blame.cleared = round(sure, 3), root, True
    blame.overrule(Verdict.EXTERNAL_OSCILLATION, cause, _OF_A_SHARED_CYCLE)


def _in_cascade(blames: Mapping[str, Blame], slave: Diagnosis, master: Diagnosis) -> None:
    """A slave with a fault of its own upsets its master. One that only follows a cycling SP is its master's victim."""
    below, above = blames[slave.name], blames[master.name]
    if below.verdict in _DISABLED and above.verdict in _OF_A_BAD_SLAVE and above.source is None:
        _put_under(blames, master.name, slave.name, Fact("slave_is_bad", slave=slave.name, cycles=False))
        return
    if above.verdict not in _CYCLING:
        return
    shared = any(harmonic_of(a, b) == 1 for a in slave.periods_s for b in master.periods_s)
    follows = below.verdict is Verdict.EXTERNAL_OSCILLATION
    if shared:
        at_fault = (below.verdict in _CYCLING and not follows) or below.verdict.row.part is Part.VALVE
    else:  # backlash has no cycle of its own, but makes a master's integral action hunt
        at_fault = below.verdict is Verdict.BACKLASH
    if at_fault and above.source is None:
        _put_under(blames, master.name, slave.name, Fact("slave_is_bad", slave=slave.name, cycles=True))
    elif shared and follows and below.source is None and above.source != slave.name:
        _put_under(blames, slave.name, above.source or master.name, Fact("follows_master", master=master.name))


def _put_under(blames: Mapping[str, Blame], name: str, culprit: str, cause: Fact) -> None:
    blame = blames[name]
    if blame.verdict is not Verdict.EXTERNAL_OSCILLATION:
        blame.confidence = blames[culprit].confidence
    if blame.cause and blame.cause.code == "fighting":
        blame.findings.append(blame.cause.fact)
    blame.source, blame.action, blame.reach = culprit, Fact("see_to_source", source=culprit), ()
    blame.severity = _as_a_symptom(blame.severity)
    blame.overrule(Verdict.EXTERNAL_OSCILLATION, cause, _OF_A_BAD_SLAVE)


def _as_a_symptom(severity: float) -> float:
    mildest, worst = Verdict.EXTERNAL_OSCILLATION.row.severity
    return min(max(severity, mildest), worst)
