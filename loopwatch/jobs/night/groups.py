"""The night's fit of each group, started on the workers and collected later."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from ...core.window import Window
from ...diagnosis.results import Verdict
from ...findings.group_worth import group_worth
from ...findings.observations import Sighting
from ...findings.sightings import inventory_sightings, structure_sightings
from ...historian.protocol import Historian
from ...runtime.cluster import Cluster
from ...runtime.pool import InProcess
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...store.store import Store
from ...structure.results import GroupResult, Unfit
from ..structure.proposals import groups_to_check

log = logging.getLogger(__name__)

HISTORY_DAYS = 28
"""A group is fitted to this many days of stored trends: its setpoints may move only a few times a week."""

_PROPOSED_FROM_DAYS = 7
_UNFIT = {Verdict.SENSOR_FAULT: Unfit.SENSOR_FAULT, Verdict.MANUAL: Unfit.MANUAL}


@dataclass(frozen=True, slots=True)
class GroupUpdate:
    name: str
    settings: GroupSettings
    future: Future[GroupResult]

    def outcome(self) -> GroupResult:
        from ..structure.recheck import outcome  # slow to import, and many sites have no group

        return outcome(self.name, self.settings, self.future)


def start_group_updates(
    store: Store, trends: Historian, layout: Layout, day: date, executor: Executor
) -> list[GroupUpdate]:
    """A fit of each group of the site file, or of each that the last week's moves suggest."""
    site, updates = store.site, []
    window = Window.of_days(day - timedelta(days=HISTORY_DAYS - 1), day, site.zone)
    if isinstance(executor, Cluster):  # a fit reads the stored trends, which other machines do not have
        executor = InProcess()
    for name, settings in _groups(store, trends, layout, day).items():
        from ..structure.recheck import check_group  # slow to import, and many sites have no group

        future = executor.submit(check_group, name, settings, trends, site, layout, window)
        updates.append(GroupUpdate(name, settings, future))
    return updates


def _groups(store: Store, trends: Historian, layout: Layout, day: date) -> dict[str, GroupSettings]:
    week = Window.of_days(day - timedelta(days=_PROPOSED_FROM_DAYS - 1), day, store.site.zone)
    before = store.nights(last=day - timedelta(days=1), most=1)
    earlier = [group.name for night in before for group in store.group_results(night.day)]
    try:
        return groups_to_check(trends, store.site, layout, window=week, earlier=earlier)
    except Exception as error:  # the loops' verdicts must not wait for a proposal
        log.warning("%s: no groups could be proposed (%r).", day, error)
        return dict(store.site.groups)


def finished(
    groups: Sequence[GroupResult], verdicts: Mapping[str, Any], source: Historian, layout: Layout, site: Site
) -> Sequence[GroupResult]:
    """`groups` with their signals' labels, and with no step test of a loop that the night's verdict rules out."""
    if not groups:
        return groups
    from ...structure.advice.estimated import without_tests_of  # slow to import, and many sites have no group
    from ..structure.recheck import labelled

    unfit = {loop: _UNFIT[verdict] for loop, verdict in verdicts.items() if verdict in _UNFIT}
    return labelled([without_tests_of(group, unfit) for group in groups], source, layout, site)


def flowsheet_sightings(site: Site, layout: Layout) -> list[Sighting]:
    """The units whose inventory control is inconsistent."""
    from ...structure.inventory import check_inventories  # slow to import

    return list(inventory_sightings(check_inventories(site), layout.loops))


def group_sightings(groups: Sequence[GroupResult], layout: Layout, site: Site) -> list[Sighting]:
    """The advice, from the results of a night's updates."""
    return [
        sighting
        for group in groups
        for sighting in structure_sightings(
            group,
            [loop for name, loop in layout.loops.items() if f"{name}.OP" in group.inputs],
            group_worth(group, site),
        )
    ]
