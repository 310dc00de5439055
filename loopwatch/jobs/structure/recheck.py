"""Re-checking the control structure from a historian's data. A command and a night both run this."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from ...core.errors import LoopwatchError
from ...core.types import CannotTell
from ...core.window import ALL_TIME, Window
from ...historian.protocol import Historian
from ...identification.group.identify import estimate_group
from ...runtime.pool import InProcess, one_thread, run_in_order
from ...site.discovery import signal_tag
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...site.tagnames import TagInfo
from ...structure.advice.estimated import advise_group, not_checked
from ...structure.advice.estimated_group import GroupData
from ...structure.results import GroupResult, Label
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
    return tuple(labelled([outcome(task[0], task[1], future) for task, future in done], source, layout, site))


def check_group(
    name: str, settings: GroupSettings, source: Historian, site: Site, layout: Layout, window: Window
) -> GroupResult:
    """One group's result without its labels, for a worker that can read `source` itself."""
    return _check((name, settings, read_group(name, settings, source, site, layout, window)))


def outcome(name: str, settings: GroupSettings, future: Future[GroupResult]) -> GroupResult:
    """One group's failure does not stop the others."""
    try:
        return future.result()
    except Exception as error:
        return not_checked(name, settings, f"The fit failed ({type(error).__name__}: {error}).")


def _check(task: tuple[str, GroupSettings, GroupData | CannotTell]) -> GroupResult:
    name, settings, data = task
    if isinstance(data, CannotTell):
        return not_checked(name, settings, data.reason)
    with one_thread(), np.errstate(over="ignore"):
        return advise_group(name, data, estimate_group(data.signals))


def labelled(groups: Sequence[GroupResult], source: Historian, layout: Layout, site: Site) -> list[GroupResult]:
    """`groups` with their signals' descriptions and units. The historian is asked only for those outside any loop."""

    @cache
    def listed() -> Mapping[str, TagInfo]:
        with suppress(LoopwatchError):  # a historian need not let its tags be listed
            return {tag.name: tag for tag in source.tags()}
        return {}

    def label(name: str, settings: GroupSettings | None) -> Label:
        stem, _, role = name.rpartition(".")
        if loop := layout.loops.get(name) or layout.loops.get(stem):
            is_op = loop.name == stem and role.upper() == "OP"
            description, unit = loop.description, "%" * (loop.final_element != "slave") if is_op else loop.unit
        else:
            tag = listed().get(signal_tag(name, layout))
            description, unit = (tag.description, tag.unit) if tag else ("", "")
        if settings:
            description, unit = settings.descriptions.get(name, description), settings.units.get(name, unit)
        return Label(description=description, unit=unit, loop=loop.name if loop else "")

    return [
        replace(group, labels={name: label(name, site.groups.get(group.name)) for name in group.signals})
        for group in groups
    ]
