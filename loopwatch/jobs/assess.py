"""Assessing a plant: loop by loop, then across the plant, then the ranking."""

from collections.abc import Callable
from concurrent.futures import Executor

from ..conditioning.assemble import loop_record
from ..core.types import CannotTell
from ..core.window import ALL_TIME, Window
from ..diagnosis.loop import diagnose_loop, not_assessed
from ..diagnosis.ranking import rank_loops
from ..diagnosis.results import PlantResult
from ..historian.protocol import Historian
from ..site.loops import Layout
from ..site.models import Site

Progress = Callable[[int, int], None]
"""Told how many steps are done, and of how many."""


def assess_plant(
    source: Historian,
    site: Site,
    layout: Layout,
    *,
    window: Window = ALL_TIME,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> PlantResult:
    """Every loop of `layout`, diagnosed and ranked."""
    loops = [loop for loop in layout.loops.values() if not loop.exclude]
    results = []
    for loop in loops:
        try:
            record = loop_record(loop, source.read(loop.tags, window), site, window)
            results.append(
                not_assessed(loop, record.reason) if isinstance(record, CannotTell) else diagnose_loop(record, loop)
            )
        except Exception as error:
            results.append(not_assessed(loop, f"{error!r}"))
        if progress:
            progress(len(results), len(loops))
    return PlantResult(rank_loops(results))
