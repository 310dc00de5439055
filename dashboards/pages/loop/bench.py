"""The workbench of the loop on the page. The latest few are kept, so that the slider never waits for a fit."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from dash import State

from loopwatch.control.systems import SYSTEMS
from loopwatch.jobs.assess.assessed_loop import AssessedLoop, check_range
from loopwatch.jobs.tune.workbench import Workbench, open_workbench
from loopwatch.site.models import Site

from ...plant import plant
from .ref import LoopRef
from .trend import read_range

RANGE = "bench-range"
"""The store that holds the start and the end of the range to fit, as text, or None."""

BENCH = State("loop-ref", "data"), State(RANGE, "data"), State("system", "value")
"""The arguments of `workbench`."""


@dataclass(frozen=True, slots=True)
class _Key:
    """The workbench is kept for as long as the result and the site file that it was opened on."""

    ends: tuple[str, ...]
    system: str | None
    identity: tuple[int, int]
    sources: tuple[AssessedLoop, Site] = field(compare=False)


def workbench(data: dict[str, str], ends: list[str] | None, system: str | None) -> tuple[Workbench, AssessedLoop]:
    """For the range between `ends`, or else all the data; in the terms of `system`, or else of the site file's."""
    ref = LoopRef(**data)
    assessed = ref.assessed()
    site = assessed.site if ref.file else plant().site_now()
    return _opened(_Key(tuple(ends or ()), system, (id(assessed.result), id(site)), (assessed, site)))


def kept(assessed: AssessedLoop, *terms: str) -> dict[str, Any]:
    """Props that keep what is typed across a change of tab, for this loop and while the `terms` of its fields hold."""
    return {"persistence": " ".join((assessed.loop.name, *terms)), "persistence_type": "memory"}


@lru_cache(maxsize=6)
def _opened(key: _Key) -> tuple[Workbench, AssessedLoop]:
    assessed, site = key.sources
    window = read_range(assessed, *key.ends) if key.ends else None
    if assessed.day:
        assessed = assessed.as_declared(site)
        if window:
            check_range(window)
    bench = open_workbench(assessed, window=window, store=plant().store if assessed.day else None)
    if key.system:  # the settings in use were read in the site file's terms, and are only stated in these
        bench = replace(bench, basis=replace(bench.basis, system=SYSTEMS[key.system]))
    return bench, assessed
