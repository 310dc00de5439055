"""Each shared oscillation with its source and its evidence, and with its fragments and harmonics folded in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.oscillation.bands import same_period
from ...analysis.oscillation.harmonics import HIGHEST_HARMONIC
from ...analysis.plantwide.grouping import Member
from ...conditioning.yardsticks import Share, Times
from ...core.types import CannotTell
from ..facts import Fact
from ..loop.claims import Diagnosis
from ..loop.valve import MOST_SURE, SUSPECT_FROM
from ..results import OscillationGroup
from .source import weigh_hypotheses
from .suspects import Study, Suspect

_NAMED_FROM = 0.55  # the probability from which a source, or a fight, is named
_CLEAR_LEAD = 0.1
_HARMONIC_TOLERANCE = 0.08


@dataclass(frozen=True, slots=True)
class TracedGroup:
    """One shared oscillation, with what is known of its members."""

    group: OscillationGroup  # without its evidence, which is the facts below
    members: Mapping[str, Member]
    suspects: Mapping[str, Suspect]
    blame: Mapping[str, float]  # the probability that a loop is the source, alone or in a fight; empty if not studied
    grounds: tuple[Fact, ...]  # on where it starts, and that its members share it
    clue: Fact | None = None  # where to look, if no source is named


def traced_groups(
    loops: Mapping[str, Diagnosis], studies: Sequence[tuple[Sequence[Member], Study | CannotTell]]
) -> list[TracedGroup]:
    """One for each oscillation, the largest first."""
    found = [_trace(members, study, loops) for members, study in studies]
    found.sort(key=lambda one: (one.group.root_cause is None, -len(one.members), one.group.period_s, one.group.members))
    distinct: list[TracedGroup] = []
    for one in found:
        if (at := next((k for k, main in enumerate(distinct) if _is_part(one, main, loops)), None)) is None:
            distinct.append(one)
        else:
            distinct[at] = _joined(distinct[at], one)
    return sorted((_at_fundamental(one, loops) for one in distinct), key=lambda one: -len(one.members))


def harmonic_of(period_s: float, fundamental_s: float) -> int:
    """1 if the two periods are alike, k if the first is the kth harmonic of the second, else 0."""
    if same_period(period_s, fundamental_s):
        return 1
    order = round(ratio := fundamental_s / period_s)
    return order if 2 <= order <= HIGHEST_HARMONIC and abs(ratio / order - 1) < _HARMONIC_TOLERANCE else 0


def _is_part(one: TracedGroup, main: TracedGroup, loops: Mapping[str, Diagnosis]) -> bool:
    """Whether `one` is a harmonic or side band of `main`: it has that source, or its members and no other cause."""
    root, period_s = one.group.root_cause, one.group.period_s
    if root is not None and root == main.group.root_cause:
        return True
    if root is not None and any(same_period(period_s, own_s) for own_s in loops[root].periods_s):
        return False
    shared = sum(name in main.members for name in one.members) / len(one.members)
    is_quicker = period_s < Times.CLEARLY * main.group.period_s
    return shared >= Share.MOST and (is_quicker or harmonic_of(main.group.period_s, period_s) > 0)


def _joined(main: TracedGroup, part: TracedGroup) -> TracedGroup:
    added = [name for name in part.group.members if name not in main.members]
    group = replace(main.group, members=(*main.group.members, *added))
    return replace(
        main, group=group, members={**part.members, **main.members}, suspects={**part.suspects, **main.suspects}
    )


def _at_fundamental(one: TracedGroup, loops: Mapping[str, Diagnosis]) -> TracedGroup:
    """With the source's own period, if the group formed around a harmonic or a side band of that."""
    own_s = loops[root].periods_s if (root := one.group.root_cause) else []
    if not own_s or any(same_period(one.group.period_s, period_s) for period_s in own_s):
        return one
    is_related = harmonic_of(one.group.period_s, own_s[0]) or loops[root or ""].verdict.is_valve_fault
    return replace(one, group=replace(one.group, period_s=own_s[0])) if is_related else one


def _trace(members: Sequence[Member], study: Study | CannotTell, loops: Mapping[str, Diagnosis]) -> TracedGroup:
    by_name = {member.peak.name: member for member in members}
    period_s = members[0].peak.period_s
    if isinstance(study, CannotTell):
        facts = (_locking_fact(members), Fact("source_not_sought", reason=study.reason))
        return TracedGroup(OscillationGroup(period_s, tuple(by_name), None, 0.0), by_name, {}, {}, facts)
    chances = weigh_hypotheses(study, loops)
    suspects = {suspect.name: suspect for suspect in study.suspects}
    blame = {name: sum(chance for hypothesis, chance in chances.items() if name in hypothesis) for name in suspects}
    leads = dict(zip(suspects, study.precedence.lead.mean(axis=1), strict=True))
    order = sorted(by_name, key=lambda name: (-round(blame.get(name, -1.0), 2), -leads.get(name, 0.0), name))
    likeliest = max(chances, key=lambda hypothesis: chances[hypothesis])
    pair = likeliest if len(likeliest) == 2 and chances[likeliest] >= Share.HALF else ()
    fighting = tuple(sorted(pair, key=lambda name: (loops[name].loop.importance, -blame[name])))
    order = list(dict.fromkeys([*fighting, *order]))
    chance = chances[likeliest] if fighting else blame.get(order[0], 0.0)
    if not any(loops[name].verdict.is_fault for name in by_name if name in loops):
        chance = 0.0  # a cycle that troubles no loop has no culprit
    if chance >= _NAMED_FROM:
        root, clue = order[0], None
        grounds = [Fact("answer_each_other", loops=fighting)] if fighting else _source_facts(study, loops[order[0]])
    else:
        lead, root, fighting = study.precedence.lead, None, ()
        earliest = study.suspects[int(np.argmin(lead.max(axis=0) - lead.mean(axis=1)))].name
        clues = [Fact("shows_first_in", name=earliest)] if lead.max() > _CLEAR_LEAD else []
        clues += [Fact("likeliest_loop", name=order[0])] if blame.get(order[0], 0.0) >= SUSPECT_FROM else []
        grounds, clue = [Fact("starts_outside", chance=MOST_SURE * chances[()]), *clues], next(iter(clues), None)
    for loop_names, odds in chances.items():
        if len(loop_names) == 2 and odds >= SUSPECT_FROM and not fighting:
            grounds.append(Fact("may_fight", loops=loop_names, chance=odds))
    group = OscillationGroup(period_s, tuple(order), root, round(MOST_SURE * chance, 2), fighting=fighting)
    return TracedGroup(group, by_name, suspects, blame, (*grounds, _locking_fact(members)), clue)


def _locking_fact(members: Sequence[Member]) -> Fact:
    locks = [member.lock for member in members if member.lock]
    return Fact(
        "in_step",
        count=len(members),
        cycles=max(lock.cycles for lock in locks),
        locking=min(lock.locking_value for lock in locks),
        harmonics=[member.peak.name for member in members if member.harmonic > 1],
    )


def _source_facts(study: Study, source: Diagnosis) -> list[Fact]:
    root, facts = source.name, []
    index = [suspect.name for suspect in study.suspects].index(root)
    own, others = study.suspects[index], [one for one in study.suspects if one.name != root]
    if led := [study.suspects[k].name for k in np.flatnonzero(study.precedence.lead[index] > _CLEAR_LEAD)]:
        facts.append(Fact("leads_others", name=root, led=led))
    if source.valve and source.verdict.is_valve_fault:
        facts.append(Fact("source_valve", name=root, chance=source.valve.fault_probability))
        if all(own.distortion >= one.distortion for one in others if one.acts):
            facts.append(Fact("most_nonlinear", name=root, distortion=own.distortion))
    if own.purity >= max(one.purity for one in others):
        facts.append(Fact("purest", name=root, purity=own.purity))
    if slaves := [one.name for one in others if one.following > Share.MOST]:
        facts.append(Fact("reaches_by_setpoint", slaves=slaves))
    return facts
