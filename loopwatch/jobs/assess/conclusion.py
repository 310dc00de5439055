"""From each loop's diagnosis to the plant's result: the blame, the advice, the words and the rank."""

from collections.abc import Mapping, Sequence

from ...analysis.plantwide.grouping import Member
from ...core.errors import own_fault
from ...core.types import CannotTell
from ...diagnosis.advice import advise
from ...diagnosis.blame import Blame, assign_blame
from ...diagnosis.loop.claims import Diagnosis
from ...diagnosis.loop.diagnose import not_assessed
from ...diagnosis.plantwide.groups import traced_groups
from ...diagnosis.plantwide.suspects import Study
from ...diagnosis.results import LoopResult, PlantResult
from ...diagnosis.wiring.learn import Wiring
from ...findings.ranking import rank_loops
from ...report.diagnosis import frozen_link, loop_result, oscillation_group
from ...site.mpc import MpcSettings

Studies = list[tuple[Sequence[Member], Study | CannotTell]]


def conclude(
    loops: Mapping[str, Diagnosis], studies: Studies, wiring: Wiring, mpcs: Mapping[str, MpcSettings]
) -> PlantResult:
    groups = traced_groups(loops, studies)
    blames = assign_blame(loops, groups, wiring, mpcs)
    return PlantResult(
        rank_loops(result_of(one, blames[name], wiring) for name, one in loops.items()),
        tuple(map(oscillation_group, groups)),
        frozen_links=tuple(map(frozen_link, wiring.frozen_links)),
    )


def result_of(one: Diagnosis, blame: Blame, wiring: Wiring) -> LoopResult:
    """Whatever goes wrong in one loop's advice or words leaves the other loops alone."""
    try:
        return loop_result(one, blame, advise(one, blame, wiring), wiring)
    except Exception as error:
        one, wiring = not_assessed(one.loop, own_fault(error)), Wiring.declared({one.name: one.loop})
        blame = assign_blame({one.name: one}, [], wiring, {})[one.name]
        return loop_result(one, blame, advise(one, blame, wiring), wiring)
