"""`loopwatch tune`: every loop of some exported files, studied by the workers and then advised together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...conditioning.moves import find_moves, stretches_of
from ...control.systems import SYSTEMS, system_key
from ...core.durations import NS_PER_S, parse_duration
from ...core.errors import InputError
from ...core.front import Front
from ...core.types import CannotTell
from ...diagnosis.results import LoopResult
from ...runtime.pool import result_or, run_in_order, worker_pool
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...site.pid import SystemSettings
from ...site.topology import Topology
from ...tuning.advise import LoopTuning
from ...tuning.design import DEFAULT_PEAK
from ...tuning.suggest import Goal
from ...tuning.together import advise_together
from ..assess.loads import nearby_tags
from ..assess.plant import assess_plant
from ..exports import Exports, select_loops
from .study import LoopData, fault_of

_MOST_NEIGHBOURS = 4  # whose OPs are allowed for in one loop's fit

_Minutes = set[tuple[str | None, int]]  # each with its clock


def parse_goal(peak: float | None, lambda_time: object, derivative: bool, front: Front) -> Goal:
    """Raises `InputError`, naming the option."""
    name = "lambda_time" if front is Front.PYTHON else "lambda"
    if peak is not None and lambda_time is not None:
        raise InputError(f"Give {front.option('peak')} or {front.option(name)}, not both.")
    try:
        lambda_s = None if lambda_time is None else parse_duration(lambda_time)
        return Goal(DEFAULT_PEAK if peak is None else float(peak), lambda_s, derivative)
    except (ValueError, TypeError, InputError) as error:
        option = front.option("peak" if lambda_time is None else name)
        raise InputError(f"{option}: {str(error).rstrip('.')}.") from None


def parse_system(name: str | None, front: Front) -> str | None:
    try:
        return None if name is None else system_key(str(name))
    except ValueError as error:
        raise InputError(f"{front.option('system')}: {error}.") from None


def tune_exports(
    exports: Exports,
    goal: Goal,
    *,
    loops: Sequence[str] | None = None,
    system: str | None = None,
    workers: int | None = None,
    front: Front = Front.COMMAND_LINE,
) -> list[LoopTuning]:
    """The advice for `loops`, by default all. Their inner loops and neighbours count even if they are not chosen.

    With `system`, a key of `SYSTEMS`, the settings are stated in its terms.
    """
    every = {name: _typed_on(loop, system) for name, loop in exports.layout.loops.items()}
    chosen, topology = select_loops(exports.layout, loops, front).loops, Topology.of(every)
    site = exports.site.model_copy(update={"loops": {}, "groups": {}})

    def read(name: str, *tags: str) -> LoopData:
        readings = exports.source.read(list(dict.fromkeys([*every[name].tags, *tags])), exports.window)
        return LoopData(every[name], readings, site, exports.window)

    def in_full(result: LoopResult) -> LoopData:
        name, above = result.name, topology.above(result.name)
        beside = [every[other] for other in neighbours.get(name, ())]
        nearby = nearby_tags(every[name], exports.layout, exports.site, above) if name in chosen else ()
        data = read(name, *nearby, *(loop.op for loop in beside if loop.op))
        masters, index = [every[one] for one in above if one in every], result.harris.index if result.harris else None
        return replace(data, harris_index=index, masters=masters, nearby=nearby, neighbours=beside)

    with worker_pool(workers) as pool:
        scanned = run_in_order(pool, _when_tested, map(read, every))
        tested = {one.loop.name: found for one, done in scanned if not done.exception() and (found := done.result())}
        neighbours = {name: _neighbours(name, tested, every, topology, exports.site) for name in tested}
        wanted = {*chosen, *(other for name in chosen for other in neighbours.get(name, ()))}
        layout = Layout({n: loop for n, loop in every.items() if n in wanted or chosen.keys() & topology.above(n)})
        plant = assess_plant(exports.source, exports.site, layout, window=exports.window, executor=pool)
        results = {one.name: one for one in sorted(plant.loops, key=lambda one: one.name)}
        topology = topology.with_masters({name: one.master for name, one in results.items() if one.master})
        studied = run_in_order(pool, LoopData.study, map(in_full, results.values()))
        bases = {data.loop.name: result_or(data.unstudied, done) for data, done in studied}
    for name, basis in bases.items():
        if system and (basis.loop.system is None or basis.loop.system.name != system):
            basis = replace(basis, system=SYSTEMS[system])
        bases[name] = replace(basis, fault=fault_of(results[name]))
    return [one for name, one in advise_together(bases, topology, goal).items() if name in chosen]


def _typed_on(loop: Loop, system: str | None) -> Loop:
    """Settings that are given as typed, on no named system, are taken to be on the one that is asked for."""
    as_typed = system and loop.system is None and loop.pid and loop.pid.p is not None
    return loop.model_copy(update={"system": SystemSettings.model_validate(system)}) if as_typed else loop


def _neighbours(
    name: str, tested: Mapping[str, _Minutes], loops: Mapping[str, Loop], cascade: Topology, site: Site
) -> list[str]:
    """The loops that were tested at the same time: those of its groups, or with no group, those of its area."""
    mates = {mate for group in site.groups.values() if name in group.loops for mate in group.loops}
    near = [other for other in tested if (other in mates if mates else loops[other].area == loops[name].area)]
    near = [other for other in near if other not in (name, *cascade.above(name)) and name not in cascade.above(other)]
    overlaps = {other: len(tested[name] & tested[other]) for other in near}
    return sorted(filter(overlaps.get, near), key=lambda other: -overlaps[other])[:_MOST_NEIGHBOURS]


def _when_tested(data: LoopData) -> _Minutes:
    if isinstance(checked := data.checked(), CannotTell) or not (moves := find_moves(checked.record, checked.checks)):
        return set()
    grid, minutes = checked.record.grid, _Minutes()
    for part in stretches_of(moves, checked.record, checked.checks):
        first, last = ((grid.start_ns + at * grid.interval_ns) // (60 * NS_PER_S) for at in (part.start, part.stop - 1))
        minutes |= {(grid.clock, minute) for minute in range(first, last + 1)}
    return minutes
