"""Re-checking the control structure from a historian's data."""

from concurrent.futures import Executor, Future
from datetime import tzinfo

import numpy as np

from ...core.durations import format_duration
from ...core.types import CannotTell
from ...core.window import ALL_TIME, Window
from ...historian.protocol import Historian
from ...identification.group import estimate_group
from ...runtime.pool import InProcess, one_thread, run_in_order
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...structure.advice.estimated import not_checked
from ...structure.results import GroupResult
from .advise import advised
from .changes import describe_changes, named_changes
from .labels import labelled
from .online import update_group
from .proposals import groups_to_check
from .signals import Group, GroupData, read_group, resolve_group, with_model

__all__ = ["check_groups", "groups_to_check", "update_group"]

_Task = tuple[str, GroupSettings, tuple[Group, GroupData] | CannotTell, tzinfo]


def check_groups(
    source: Historian, site: Site, layout: Layout, *, window: Window = ALL_TIME, executor: Executor | None = None
) -> tuple[GroupResult, ...]:
    """Each group's gains and advice. A site file without groups gets those that the data suggest."""

    def task(name: str, settings: GroupSettings) -> _Task:
        group = resolve_group(name, settings, layout)
        if isinstance(group, CannotTell):
            return name, settings, group, site.zone
        data = read_group(group, source, site, layout, window)
        return (
            name,
            settings,
            data if isinstance(data, CannotTell) else (with_model(group, site, layout), data),
            site.zone,
        )

    tasks = (task(name, settings) for name, settings in groups_to_check(source, site, layout, window=window).items())
    results = [_outcome(*done) for done in run_in_order(executor or InProcess(), _check, tasks)]
    return tuple(labelled(results, source, layout, site))


def _check(task: _Task) -> GroupResult:
    name, settings, read, zone = task
    if isinstance(read, CannotTell):
        return not_checked(name, settings, read.reason)
    group, data = read
    with one_thread(), np.errstate(over="ignore"):
        found, setpoints = estimate_group(data.signals)
        changes = named_changes(found.changes, group.settings, data.grid, zone)
        elapsed_s = found.changes[-1].sample * data.grid.interval_s if found.changes else 0.0
        used = [f"The fit used {format_duration(found.used_s)} of data."] if found.used_s else []
        evidence = [*describe_changes(changes, elapsed_s), *used]
        return advised(group, data, found.estimate, setpoints, changes=changes, evidence=evidence)


def _outcome(task: _Task, future: Future[GroupResult]) -> GroupResult:
    """One group's failure does not stop the others."""
    try:
        return future.result()
    except Exception as error:
        return not_checked(task[0], task[1], f"The fit failed ({type(error).__name__}: {error}).")
