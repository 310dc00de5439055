"""Assessing a plant: loop by loop, then its wiring, then shared oscillations, then the blame.

The caller's process only reads, in batches, and sorts the summaries into groups; all else is done by the executor.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace

from ...analysis.plantwide.grouping import Member, group_peaks
from ...conditioning.neighbours import NeighbourFacts
from ...core.durations import NS_PER_S
from ...core.errors import LoopwatchError
from ...core.types import CannotTell
from ...core.window import ALL_TIME, Window
from ...diagnosis.facts import Fact
from ...diagnosis.loop.claims import Diagnosis
from ...diagnosis.memory import Memory
from ...diagnosis.plantwide.members import likeliest_sources
from ...diagnosis.plantwide.suspects import Study
from ...diagnosis.results import PlantResult
from ...diagnosis.wiring.learn import Wiring, learn_wiring
from ...historian.protocol import Historian
from ...runtime.pool import InProcess, capacity, one_thread, run_in_order
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...site.topology import Topology
from .conclusion import Studies, conclude
from .first_pass import Batch, Summary, failed, summarize, tags_of
from .group_pass import GroupTask, study
from .loads import loads_of, nearby_tags

Progress = Callable[[int, int], None]
"""Told how many loops and plain measurements are done, and of how many."""

LARGEST_BATCH = 12

log = logging.getLogger(__name__)


def assess_plant(
    source: Historian,
    site: Site,
    layout: Layout,
    *,
    window: Window = ALL_TIME,
    executor: Executor | None = None,
    progress: Progress | None = None,
    memories: Mapping[str, Memory] | None = None,
) -> PlantResult:
    """Every loop of `layout`, diagnosed and ranked. The result is the same whatever the `executor`.

    `memories` hold what earlier days showed of each loop. Without them a long record is followed from day to day.
    A loop that cannot be assessed gets `not_assessed` and the reason. Only a source that fails as a whole raises.
    """
    alone, studies, wiring = examine(
        source, site, layout, window=window, executor=executor, progress=progress, memories=memories
    )
    return conclude(alone, studies, wiring, site.mpc)


def examine(
    source: Historian,
    site: Site,
    layout: Layout,
    *,
    window: Window = ALL_TIME,
    executor: Executor | None = None,
    progress: Progress | None = None,
    memories: Mapping[str, Memory] | None = None,
) -> tuple[dict[str, Diagnosis], Studies, Wiring]:
    """Each loop's diagnosis, each shared oscillation with the facts about its members, and the plant's wiring."""
    reader = _Reader(source, site.model_copy(update={"loops": {}, "groups": {}}), window, memories or {})
    executor = executor or InProcess()
    items: list[Loop | str] = [loop for loop in layout.loops.values() if not loop.exclude]
    items += [tag for tag in layout.measurements if tag not in layout.loops]
    summaries = _first_pass(reader, items, executor, progress)
    wiring = _wiring(layout, summaries)
    reader, layout = replace(reader, facts=wiring.facts), replace(layout, loops=wiring.loops)
    summaries |= _first_pass(
        reader, [one for name, one in wiring.loops.items() if name in wiring.to_reassess], executor
    )
    results = _diagnoses(summaries)
    _note_loads(reader, site, layout, results, executor)
    with one_thread():
        groups = group_peaks([peak for summary in summaries.values() for peak in summary.peaks])
    tasks = (reader.group_task(group, layout, results) for group in groups)
    studies = (_study(future) for _, future in run_in_order(executor, study, tasks))
    return results, list(zip(groups, studies, strict=True)), wiring


def _first_pass(
    reader: "_Reader", items: Sequence[Loop | str], executor: Executor, progress: Progress | None = None
) -> dict[str, Summary]:
    summaries: list[Summary] = []
    for batch, future in run_in_order(executor, summarize, reader.batches(items, capacity(executor))):
        summaries += _summaries(batch, future, executor)
        if progress:
            progress(len(summaries), len(items))
    return {item if isinstance(item, str) else item.name: one for item, one in zip(items, summaries, strict=True)}


def _note_loads(
    reader: "_Reader", site: Site, layout: Layout, results: Mapping[str, Diagnosis], executor: Executor
) -> None:
    """Where no tuning would help, less load would: search each such loop's area for it."""
    topology = Topology.of(layout.loops)
    limited = [one for one in results.values() if any(found.code == "process_limited" for found in one.findings)]
    items = ([one.loop, *nearby_tags(one.loop, layout, site, topology.above(one.name))] for one in limited)
    searches = run_in_order(executor, loads_of, (reader.batch(one, reader.window) for one in items))
    for one, (_, future) in zip(limited, searches, strict=True):
        one.evidence += [] if future.exception() else [Fact("load", found=load) for load in future.result()]


def _diagnoses(summaries: Mapping[str, Summary]) -> dict[str, Diagnosis]:
    return {name: summary.diagnosis for name, summary in summaries.items() if summary.diagnosis}


def _wiring(layout: Layout, summaries: Mapping[str, Summary]) -> Wiring:
    """If the learning fails, the loops keep their own verdicts and the site file's wiring."""
    seen = {name: summary.behaviour for name, summary in summaries.items() if summary.behaviour}
    try:
        with one_thread():
            return learn_wiring(layout.loops, _diagnoses(summaries), seen, layout.former_masters)
    except Exception:
        log.warning("Loopwatch failed to learn the plant's wiring; please report it.", exc_info=True)
        return Wiring.declared(layout.loops)


@dataclass(frozen=True, slots=True)
class _Reader:
    source: Historian
    site: Site  # without its loops, which would otherwise travel with every batch
    window: Window
    memories: Mapping[str, Memory]
    facts: Mapping[str, NeighbourFacts] = field(default_factory=dict)

    def batch(self, items: Sequence[Loop | str], window: Window) -> Batch:
        tags = list(dict.fromkeys(tag for item in items for tag in tags_of(item)))
        names = [item.name for item in items if isinstance(item, Loop)]
        facts = {name: self.facts[name] for name in names if name in self.facts}
        memories = {name: self.memories[name] for name in names if name in self.memories}
        return Batch(tuple(items), self.source.read(tags, window) if tags else {}, self.site, window, facts, memories)

    def batches(self, items: Sequence[Loop | str], workers: int) -> Iterator[Batch]:
        """They shrink towards the end, so that the workers finish together."""
        done = 0
        while done < len(items):
            size = min(LARGEST_BATCH, math.ceil((len(items) - done) / (2 * workers)))
            yield self.batch(items[done : done + size], self.window)
            done += size

    def group_task(self, group: Sequence[Member], layout: Layout, results: Mapping[str, Diagnosis]) -> GroupTask:
        reference, chosen = group[0].peak, likeliest_sources(group, results)
        items = [layout.loops.get(member.peak.name, member.peak.name) for member in chosen]
        window = self.window
        if reference.clock is None:
            start_ns, end_ns = round(reference.start_s * NS_PER_S), round(reference.end_s * NS_PER_S)
            window = Window(max(start_ns, window.start_ns or start_ns), min(end_ns, window.end_ns or end_ns))
        return GroupTask(self.batch(items, window), reference.period_s, reference.start_s, reference.end_s)


def _summaries(batch: Batch, future: Future[list[Summary]], executor: Executor) -> list[Summary]:
    """The batch's result. If it takes its worker down, its items go one by one, so that only the culprit is lost."""
    if (error := future.exception()) is None:
        return future.result()
    if (broken := executor.submit(summarize, Batch((), {}, batch.site, batch.window)).exception()) is not None:
        raise LoopwatchError(
            f"The workers cannot run Loopwatch ({broken}). A script that asks for several needs "
            '`if __name__ == "__main__":`, and a cluster needs this version of Loopwatch on every machine.'
        )
    if len(batch.items) == 1:
        return [failed(batch.items[0], error)]
    singles = run_in_order(executor, summarize, batch.singly())
    return [summary for single, result in singles for summary in _summaries(single, result, executor)]


def _study(future: Future[Study | CannotTell]) -> Study | CannotTell:
    if (error := future.exception()) is None:
        return future.result()
    log.debug("Could not study a group", exc_info=error)
    return CannotTell(f"Loopwatch failed on this group ({type(error).__name__}: {error}); please report it.")
