"""The faults of subjects other than loops, read from a night's results."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..core.durations import format_duration
from ..diagnosis.results import PlantResult, Verdict
from ..diagnosis.worth import Yearly
from ..mpc.results import ApplicationResult
from ..site.loops import Loop
from ..site.models import Site
from ..structure.inventory import check_inventories
from ..structure.results import Advice, GroupResult, StepReview
from .observations import Sighting
from .subjects import Fault
from .unit_worth import group_worth

REVIEW_NIGHTS = 7

_STRUCTURE_ACTION = "Review it with operations on the structure page; it takes a management of change."
_STEP_TEST_ACTION = "Do the step test that the structure page gives."
_INVENTORY_ACTION = "Check the site file against the P&ID. If it is right, review the loops with operations."
_OSCILLATION_ACTION = "Look upstream of these loops for a cycle of this period: a utility, a feed, a batch step."


def advice_of(group: Any) -> dict[Fault, Any]:
    """The two questions of a `GroupResult`, or of a stored night of its gains, by the fault that each can raise."""
    return {Fault.PAIRING: group.pairing, Fault.VARIABLES: group.controlled_variables}


def night_sightings(
    plant: PlantResult,
    groups: Iterable[GroupResult],
    mpcs: Iterable[ApplicationResult],
    loops: Mapping[str, Loop],
    site: Site,
) -> list[Sighting]:
    return [
        *oscillation_sightings(plant, loops),
        *(one for group in groups for one in structure_sightings(group, loops, site)),
        *inventory_sightings(site, loops),
        *link_sightings(plant, loops),
        *(one for application in mpcs for one in mpc_sightings(application)),
    ]


def structure_sightings(group: GroupResult, loops: Mapping[str, Loop], site: Site) -> Iterator[Sighting]:
    """One for each of the two questions."""
    today, variables = group.pairing.current, group.controlled_variables.current
    figures = {
        Fault.PAIRING: next((one.rga_number for one in group.pairing.ranking if one.pairs == today), None),
        Fault.VARIABLES: variables.average_loss if variables else None,
    }
    for fault, answer in advice_of(group).items():
        shown = None if answer.advice is Advice.UNKNOWN else answer.advice is Advice.CHANGE
        yield Sighting(
            fault=fault,
            name=group.name,
            summary=answer.reason,
            action=_STRUCTURE_ACTION if shown else _STEP_TEST_ACTION * bool(answer.step_tests),
            confidence=1.0 if answer.probability is None else answer.probability,
            shown=shown,
            figure=figures[fault],
            worth=group_worth(group, site) if shown and fault is Fault.VARIABLES else None,
            **_weight_of((name.removesuffix(".OP") for name in group.inputs), loops),
        )


def inventory_sightings(site: Site, loops: Mapping[str, Loop]) -> Iterator[Sighting]:
    """One for each unit whose flowsheet in the site file leaves an inventory not held, or held twice."""
    for result in check_inventories(site):
        if not result.consistent:
            yield Sighting(
                fault=Fault.INVENTORY,
                name=result.name,
                summary=result.problems[0].text,
                action=_INVENTORY_ACTION,
                confidence=1.0,
                **_weight_of(result.loops, loops),
            )


def lasting_advice(nights: Sequence[Any]) -> list[Fault]:
    """The changes that a group's latest stored `nights` have advised for long enough to count, as in `life.lasting`."""
    advice = [advice_of(night) for night in nights]
    faults = advice[-1] if advice else ()
    return [fault for fault in faults if all(night[fault] is Advice.CHANGE for night in advice[-fault.nights :])]


def reviews_to_tell(group: GroupResult, nights: Iterable[Any]) -> tuple[StepReview, ...]:
    """The group's step reviews, while a test is asked for or one of its latest stored `nights` could not yet tell what
    it tells now. At other times setpoint moves are no test, and a word on them is no news."""
    now = advice_of(group)
    settled = any(
        was is Advice.UNKNOWN and now[fault].advice is not Advice.UNKNOWN
        for night in nights
        for fault, was in advice_of(night).items()
    )
    return group.step_reviews if group.step_tests or settled else ()


def oscillation_sightings(plant: PlantResult, loops: Mapping[str, Loop]) -> Iterable[Sighting]:
    """One for each oscillation that no loop's own finding answers for. It is named after its first loop by name."""
    disturbed = {one.name: one for one in plant.loops if one.verdict is Verdict.EXTERNAL_OSCILLATION}
    found = {}
    for group in plant.oscillation_groups:
        names = sorted(loops.keys() & group.members)
        if len(names) > 1 and group.root_cause not in loops and all(name in disturbed for name in names):
            found[names[0]] = Sighting(
                fault=Fault.NO_SOURCE,
                name=names[0],
                summary=f"{', '.join(names)} oscillate together every {format_duration(group.period_s)}.",
                action=_OSCILLATION_ACTION,
                confidence=min(disturbed[name].confidence or 0.0 for name in names),
                severity=max(disturbed[name].severity for name in names),
                **_weight_of(names, loops),
            )
    return found.values()


def link_sightings(plant: PlantResult, loops: Mapping[str, Loop]) -> Iterator[Sighting]:
    """One for each data link that froze. It is named after its first loop by name."""
    for link in plant.frozen_links:
        yield Sighting(
            fault=Fault.FROZEN_LINK,
            name=link.members[0],
            summary=link.summary,
            action=link.action,
            confidence=0.95,
            severity=0.1 + 0.4 * min(link.duration_s / 86400, 1.0),
            **_weight_of(link.members, loops),
        )


def mpc_sightings(result: ApplicationResult) -> Iterator[Sighting]:
    """One for each of the application's findings. Its CVs' worth counts once, with the gravest."""
    own = [one for one in result.findings if one.code in {*Fault}]  # a bad base loop has its own finding
    yearly = [cv.worth.per_year for cv in result.cvs if cv.worth and cv.worth.per_year]
    for one in own:
        yield Sighting(
            fault=Fault(one.code),
            name=result.name,
            part="" if one.subject == result.name else one.subject,
            summary=one.text,
            action=one.action,
            confidence=one.confidence,
            severity=one.severity,
            importance=result.importance,
            loops=len(result.mvs),
            area=result.area or "",
            description=result.description,
            worth=sum(yearly, Yearly(0.0, 0.0)) if yearly and one is own[0] else None,
        )


def _weight_of(names: Iterable[str], among: Mapping[str, Loop]) -> dict[str, Any]:
    """A subject made of loops is as important as the most important, and lies in the area that most of them do."""
    loops = [among[name] for name in names if name in among]
    areas = Counter(loop.area or "" for loop in loops) or Counter([""])
    importance = max((loop.importance for loop in loops), default=3)
    return {"importance": importance, "loops": len(loops) or 1, "area": areas.most_common(1)[0][0]}
