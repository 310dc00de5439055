"""Re-checking the control structure from a historian's data. A command and a night both run this."""

from concurrent.futures import Executor, Future

import numpy as np

from ...core.types import CannotTell
from ...core.window import ALL_TIME, Window
from ...historian.protocol import Historian
from ...identification.group.identify import estimate_group
from ...runtime.pool import InProcess, one_thread, result_or, run_in_order
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...structure.advice.estimated import advise_group, not_checked
from ...structure.advice.estimated_group import GroupData
from ...structure.results import GroupResult
from .proposals import groups_to_check
from .signals import read_group


def check_groups(
    source: Historian, site: Site, layout: Layout, *, window: Window = ALL_TIME, executor: Executor | None = None
) -> tuple[GroupResult, ...]:
    """Each group's gains and advice. A site file without groups gets those that the data suggest."""
    tasks = (
        (name, settings, read_group(name, settings, source, site, layout, window))
        for name, settings in groups_to_check(source, site, layout, window=window).items()
    )
    done = run_in_order(executor or InProcess(), _check, tasks)
    return tuple(outcome(name, settings, future) for (name, settings, _), future in done)


def check_group(
    name: str, settings: GroupSettings, source: Historian, site: Site, layout: Layout, window: Window
) -> GroupResult:
    """One group's result, for a worker that can read `source` itself."""
    return _check((name, settings, read_group(name, settings, source, site, layout, window)))


def outcome(name: str, settings: GroupSettings, future: Future[GroupResult]) -> GroupResult:
    """One group's failure does not stop the others."""
    return result_or(lambda why: not_checked(name, settings, why), future)


def _check(task: tuple[str, GroupSettings, GroupData | CannotTell]) -> GroupResult:
    name, settings, data = task
    if isinstance(data, CannotTell):
        return not_checked(name, settings, data.reason)
    with one_thread(), np.errstate(over="ignore"):
        return advise_group(name, data, estimate_group(data.signals))
