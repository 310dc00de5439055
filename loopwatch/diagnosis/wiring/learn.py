"""From every loop's behaviour to the plant's topology, and to what each loop's neighbours tell about it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ...analysis.wiring.followers import find_leaders, find_tracked
from ...conditioning.neighbours import NO_FACTS, NeighbourFacts, Span, on_grid, spans_of
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.text import some
from ...site.loops import Loop
from ...site.topology import Topology
from ..facts import Fact, TraitFact
from ..figures import Measure
from ..loop.claims import Diagnosis
from ..results import LoopResult, Verdict
from ..trends import goes_with, moving_days
from .behaviour import Behaviour
from .spells import shared_freezes, shared_stops

_AT_LIMIT = (Verdict.SATURATION, Verdict.STUCK_VALVE, Verdict.PASSING_VALVE, Verdict.WRONG_ACTION)


@dataclass(frozen=True, slots=True)
class SharedFreeze:
    """Loops whose values stopped and resumed together, however often."""

    members: tuple[str, ...]
    spans: list[Span]

    @property
    def duration_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.spans)

    @property
    def fact(self) -> Fact:
        count = len(self.spans) if len(self.spans) > 1 else None
        return Fact("data_link_frozen", members=self.members, count=count, time_s=self.duration_s)


@dataclass(slots=True)
class Wiring:
    loops: dict[str, Loop]  # with the masters and roles that were learnt
    topology: Topology
    facts: dict[str, NeighbourFacts] = field(default_factory=dict)
    traits: dict[str, list[TraitFact]] = field(default_factory=lambda: defaultdict(list))
    findings: dict[str, list[Fact]] = field(default_factory=lambda: defaultdict(list))  # of the scheme
    frozen_links: list[SharedFreeze] = field(default_factory=list)
    upset_by: dict[str, str] = field(default_factory=dict)  # the neighbour whose loss of control a loop's PV follows
    to_reassess: set[str] = field(default_factory=set)  # with what is now known

    @classmethod
    def declared(cls, loops: Mapping[str, Loop]) -> "Wiring":
        """As the site file has it."""
        return cls(dict(loops), Topology.of(loops))

    def traits_of(self, loop: Diagnosis) -> tuple[TraitFact, ...]:
        """What was learnt from its neighbours, then those of its own traits that this does not replace."""
        learnt = self.traits.get(loop.name, [])
        keys = {trait.key for trait in learnt} | ({"final_element"} if self.topology.slaves(loop.name) else set())
        return (*learnt, *(trait for trait in loop.traits if trait.key not in keys))

    def link(self, name: str, key: str, others: Sequence[str], origin: Literal["site", "data"], fact: Fact) -> None:
        self.traits[name].append(TraitFact(key, ", ".join(others), origin, fact, tuple(others)))

    def add_freeze(self, members: Sequence[str], span: Span) -> None:
        """Loops that froze together at any time are on one link."""
        same = [link for link in self.frozen_links if {*link.members} & {*members}]
        self.frozen_links = [link for link in self.frozen_links if link not in same]
        names = sorted({*members, *(name for link in same for name in link.members)})
        self.frozen_links.append(SharedFreeze(tuple(names), [span, *(one for link in same for one in link.spans)]))

    def change(self, name: str, **settings: object) -> None:
        self.loops[name] = self.loops[name].model_copy(update=settings)

    def tell(self, name: str, *, reassess: bool = True, **facts: Any) -> None:
        self.facts[name] = replace(self.facts.get(name, NO_FACTS), **facts)
        self.to_reassess.update([name] if reassess else [])


def learn_wiring(
    loops: Mapping[str, Loop],
    results: Mapping[str, Diagnosis],
    seen: Mapping[str, Behaviour],
    former_masters: Mapping[str, str] | None = None,
) -> Wiring:
    """What the loops show when they are set side by side. What the site file says always stands.

    A cascade that is open all day shows nothing, so one of `former_masters` stands until something else writes the SP.
    """
    wiring = Wiring.declared(loops)
    _learn_cascades(wiring, results, seen, former_masters or {})
    _learn_overrides(wiring, seen)
    _note_scheme(wiring, results, _learn_partners(wiring, seen))
    _learn_throughputs(wiring, results, seen)
    wiring.upset_by = _upset_by_neighbours(loops, results, seen)
    stops = shared_stops(loops, seen)
    for name, spans in stops.items():
        wiring.tell(name, stops=spans)
    for members, span in shared_freezes(seen, stops):
        for name in members:
            known = wiring.facts.get(name, NO_FACTS)
            wiring.tell(name, reassess=bool(seen[name].frozen), link_down=(*known.link_down, span))
        wiring.add_freeze(members, span)
    for master in {master for _, master in wiring.topology.cascades} & seen.keys():
        _follow_cascade(wiring, master, results, seen)
    return wiring


def as_learnt(loop: Loop, result: LoopResult | None) -> Loop:
    """`loop` with what `result` learnt from its neighbours, for assessing it again without them."""
    if result is None:
        return loop
    known = {trait.key: trait.value for trait in result.traits}
    settings: dict[str, object] = {"master": result.master if loop.master is None else loop.master}
    if "slaves" in known and loop.final_element == "valve":
        settings["final_element"] = "slave"
    if known.get("role") == "protective" and loop.role is None:
        settings["role"] = "protective"
    return loop.model_copy(update=settings)


def with_wiring_of(result: LoopResult, earlier: LoopResult | None) -> LoopResult:
    """`result`, of a loop assessed `as_learnt`, with the `earlier` account of its wiring, which names the origins."""
    if earlier is None:
        return result
    wired = [trait for trait in earlier.traits if trait.loops or trait.value == "protective"]
    keys = {trait.key for trait in wired}
    own = (one for one in result.traits if one.key not in keys and not (one.value == "slave" and "slaves" in keys))
    return replace(result, traits=(*wired, *own))


def _learn_cascades(
    wiring: Wiring, results: Mapping[str, Diagnosis], seen: Mapping[str, Behaviour], former: Mapping[str, str]
) -> None:
    followers = [name for name, one in seen.items() if one.varied_sp and wiring.loops[name].master is None]
    leaders = find_leaders({name: one.outline for name, one in seen.items()}, followers)
    for name, leader in leaders.items():
        if leader.signal == "pv":
            wiring.link(name, "follows", [leader.name], "data", Fact("follows_pv", leader=leader.name))
    masters = {name: leader.name for name, leader in leaders.items() if leader.signal == "op"}
    masters |= {
        name: master
        for name, master in former.items()
        if {name, master} <= results.keys() and wiring.loops[name].master is None and name not in followers
    }
    proposed = wiring.topology.with_masters(masters)
    masters = {name: master for name, master in masters.items() if name not in proposed.above(name)}
    wiring.topology = wiring.topology.with_masters(masters)
    for name, master in masters.items():
        fact = Fact("copies_op" if name in leaders else "former_master", master=master)
        wiring.link(name, "master", [master], "data", fact)
        wiring.change(name, master=master)
        wiring.to_reassess.update([name] if results[name].verdict.is_fault else [])
        if wiring.loops[master].final_element == "valve":
            wiring.change(master, final_element="slave")
            wiring.to_reassess.add(master)
    for master in {master for _, master in wiring.topology.cascades}:
        slaves = wiring.topology.slaves(master)
        learnt = any(name in masters for name in slaves)
        wiring.link(master, "slaves", slaves, "data" if learnt else "site", Fact("sets_slaves", slaves=slaves))


def _learn_overrides(wiring: Wiring, seen: Mapping[str, Behaviour]) -> None:
    """A loop that keeps clear of its SP while its OP is, or tracks, another loop's OP is an override."""
    loops = wiring.loops
    clear = [name for name in seen if loops[name].role == "protective" or (seen[name].offset and not loops[name].role)]
    selected = find_tracked({name: one.outline for name, one in seen.items()}, clear)
    for name in clear:
        sharing = [other for other in wiring.topology.sharing_valve(name) if other not in clear]
        if (other := sharing[0] if sharing else selected.get(name)) is None:
            continue
        origin: Literal["site", "data"] = "site" if sharing else "data"
        wiring.link(name, "overrides", [other], origin, Fact("overrides", other=other))
        wiring.link(other, "overridden_by", [name], origin, Fact("overridden_by", other=name))
        if loops[name].role is None:
            wiring.traits[name].append(TraitFact("role", "protective", "data", Fact("idle_override", other=other)))
            wiring.change(name, role="protective")
            wiring.to_reassess.add(name)


def _learn_partners(wiring: Wiring, seen: Mapping[str, Behaviour]) -> list[list[str]]:
    """The loops that hold one PV, as heating and cooling do. Each one's valve shuts while the other has the work."""
    holding = defaultdict(list)
    for name, one in seen.items():
        if np.nan_to_num(one.outline.pv).any():
            holding[one.grid.clock, one.grid.start_ns, one.pv_level, hash(one.outline.pv.tobytes())].append(name)
    shared = [names for names in holding.values() if len(names) > 1]
    for names in shared:
        for name in (name for name in names if seen[name].shut and not wiring.loops[name].role):
            others = [other for other in names if other != name]
            wiring.traits[name].append(TraitFact("partner", some(others), "data", Fact("partner", others=others)))
            wiring.tell(name, rests_shut=True, has_partner=True)
    return shared


def _learn_throughputs(wiring: Wiring, results: Mapping[str, Diagnosis], seen: Mapping[str, Behaviour]) -> None:
    """A working point that moves with a flow of its area does not creep. Its own cascade's flows prove nothing."""
    for name, result in results.items():
        points = seen[name].working_points if name in seen else None
        if points is None or not result.has_found(Verdict.CREEP, Verdict.PASSING_VALVE):
            continue
        kin = {name, *wiring.topology.above(name), *wiring.topology.slaves(name)}
        for other, one in seen.items():
            near = other not in kin and wiring.loops[other].area == wiring.loops[name].area
            if near and one.flows and goes_with(points, one.flows, since=moving_days(*points)):
                wiring.tell(name, throughput=other)
                break


def _upset_by_neighbours(
    loops: Mapping[str, Loop], results: Mapping[str, Diagnosis], seen: Mapping[str, Behaviour]
) -> dict[str, str]:
    """A loop that is overwhelmed, and whose PV wanders with that of a neighbour that has no control at all."""
    lost = [name for name in seen if results[name].verdict.row.lost_control]
    found = {}
    for name in (name for name in seen if results[name].verdict in (Verdict.SATURATION, Verdict.POOR_CONTROL)):
        own = seen[name].outline
        for other in (other for other in lost if loops[other].area == loops[name].area):
            theirs = seen[other].outline
            moves = np.diff([own.pv[:: Samples.HELD], theirs.on(theirs.pv, own.blocks)[:: Samples.HELD]])
            moves = moves[:, np.isfinite(moves).all(axis=0)]
            told = own.clock == theirs.clock and moves.shape[1] >= Samples.ENOUGH and np.ptp(moves, axis=1).all()
            if told and abs(np.corrcoef(moves)[0, 1]) > 1 / Times.DIFFERENT:
                found[name] = other
    return found


def _follow_cascade(
    wiring: Wiring, master: str, results: Mapping[str, Diagnosis], seen: Mapping[str, Behaviour]
) -> None:
    """Tell each slave when it was off cascade, and the master when none of its slaves could follow it."""
    top, slaves = seen[master], [name for name in wiring.topology.slaves(master) if name in seen]
    result, known = results[master], wiring.facts.get(master, NO_FACTS)
    rests_by_design = any(trait.key == "gap" or trait.value in ("on_off", "protective") for trait in result.traits)
    # A master that is blocked leaves the SP at rest though the cascade is closed.
    blocked = (*top.saturated, *top.frozen, *top.stale, *top.stopped, *known.stops)
    away = np.ones(top.grid.size, dtype=bool)
    for name in (name for name in slaves if seen[name].grid.clock == top.grid.clock):
        slave = seen[name]
        # Many systems put the master in manual when its slave is taken off cascade; the slave's mode then decides.
        held = top.manual if top.mode_logged and not slave.logs_cascade else ()
        opened = on_grid(slave.local_sp, top.grid) & ~on_grid((*blocked, *held, *slave.stopped), top.grid)
        if opened.mean() < Share.NOTABLE or rests_by_design:
            opened[:] = False
        else:
            wiring.tell(name, cascade_open=spans_of(opened, top.grid))
        limited = slave.saturated if results[name].verdict in _AT_LIMIT else ()
        stopped = (*slave.stopped, *wiring.facts.get(name, NO_FACTS).stops)
        away &= opened | on_grid((*slave.manual, *slave.frozen, *limited, *stopped), top.grid)
    if slaves and away.mean() >= Share.NOTABLE and all(seen[name].grid.clock == top.grid.clock for name in slaves):
        wiring.tell(master, slave_away=spans_of(away, top.grid))


def _note_scheme(wiring: Wiring, results: Mapping[str, Diagnosis], holding_one_pv: list[list[str]]) -> None:
    """Faults of a scheme, in which each loop may be sound: a slave too slow for its master, two integrators on a PV."""
    for name, master in wiring.topology.masters.items():
        lag_s = _figure(results.get(name), Measure.SETPOINT_LAG)
        pace_s = [_figure(results.get(master), one) for one in (Measure.INTEGRAL_TIME, Measure.RECOVERY)]
        if all(pace_s) and lag_s > max(pace_s) / Times.CLEARLY:  # three times as quick is the rule of the trade
            wiring.findings[name].append(Fact("slow_slave", lag_s=lag_s, master=master, pace_s=max(pace_s)))
    for names in holding_one_pv:
        both = [name for name in names if _figure(results[name], Measure.INTEGRAL_GAIN)]
        both = [name for name in both if results[name].data.usable_share > Share.HALF]  # and so at once
        for name in both if len(both) > 1 else ():
            wiring.findings[name].append(Fact("parallel_integrators", others=[one for one in both if one != name]))


def _figure(result: Diagnosis | None, measure: Measure) -> float:
    return next((one.value for one in result.parts if one.measure is measure), 0.0) if result else 0.0
