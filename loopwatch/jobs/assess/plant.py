"""Assessing a plant: loop by loop, then its wiring, then shared oscillations, then the blame.

The caller's process only reads, in batches, and sorts the summaries into groups; all else is done by the executor.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...analysis.plantwide.grouping import Member, group_peaks
from ...analysis.plantwide.peaks import SpectralPeak
from ...conditioning.neighbours import NeighbourFacts
from ...core.durations import NS_PER_S
from ...core.errors import LoopwatchError, own_fault
from ...core.types import CannotTell
from ...core.window import ALL_TIME, Window
from ...diagnosis.facts import Fact
from ...diagnosis.loop.claims import Diagnosis
from ...diagnosis.loop.diagnose import not_assessed
from ...diagnosis.memory import Memory
from ...diagnosis.plantwide.members import likeliest_sources
from ...diagnosis.results import PlantResult
from ...diagnosis.wiring.learn import Wiring, learn_wiring
from ...historian.protocol import Historian
from ...runtime.pool import InProcess, capacity, one_thread, result_or, run_in_order
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...site.topology import Topology
from .conclusion import Studies, conclude
from .loads import loads_of, nearby_tags
from .passes import Batch, Summary, study, summarize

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
    passes = Passes(source, site, layout, window, executor or InProcess(), memories or {})
    return conclude(*passes.examine(progress), site.mpc)


@dataclass
class Passes:
    """The passes over a plant's data, each of which reads it in batches for the executor."""

    source: Historian
    site: Site
    layout: Layout
    window: Window = ALL_TIME
    executor: Executor = field(default_factory=InProcess)
    memories: Mapping[str, Memory] = field(default_factory=dict)
    facts: Mapping[str, NeighbourFacts] = field(default_factory=dict)  # once the wiring is learnt

    def examine(self, progress: Progress | None = None) -> tuple[dict[str, Diagnosis], Studies, Wiring]:
        """Each loop's diagnosis, each shared oscillation with the facts about its members, and the plant's wiring."""
        items: list[Loop | str] = [loop for loop in self.layout.loops.values() if not loop.exclude]
        items += [tag for tag in self.layout.measurements if tag not in self.layout.loops]
        summaries = self._one_by_one(items, progress)
        wiring = _wiring(self.layout, summaries)
        self.facts, self.layout = wiring.facts, replace(self.layout, loops=wiring.loops)
        summaries |= self._one_by_one([one for name, one in wiring.loops.items() if name in wiring.to_reassess])
        results = _diagnoses(summaries)
        self._note_loads(results)
        with one_thread():
            groups = group_peaks([peak for summary in summaries.values() for peak in summary.peaks])
        tasks = (self._group_task(group, results) for group in groups)
        studies = (result_or(CannotTell, future) for _, future in run_in_order(self.executor, study, tasks))
        return results, list(zip(groups, studies, strict=True)), wiring

    def _one_by_one(self, items: Sequence[Loop | str], progress: Progress | None = None) -> dict[str, Summary]:
        summaries: list[Summary] = []
        for batch, future in run_in_order(self.executor, summarize, self._batches(items)):
            summaries += self._summaries(batch, future)
            if progress:
                progress(len(summaries), len(items))
        return {item if isinstance(item, str) else item.name: one for item, one in zip(items, summaries, strict=True)}

    def _summaries(self, batch: Batch, future: Future[list[Summary]]) -> list[Summary]:
        """If a batch fails or takes its worker down, its items go singly, so that only the culprit is lost."""
        if (error := future.exception()) is None:
            return future.result()
        if (broken := self.executor.submit(summarize, self._batch([])).exception()) is not None:
            raise LoopwatchError(
                f"The workers cannot run Loopwatch ({broken}). A script that asks for several needs "
                '`if __name__ == "__main__":`, and a cluster needs this version of Loopwatch on every machine.'
            )
        if len(batch.items) == 1:
            return [Summary(None if isinstance(item := batch.items[0], str) else not_assessed(item, own_fault(error)))]
        singles = run_in_order(self.executor, summarize, (self._batch([item]) for item in batch.items))
        return [summary for single, result in singles for summary in self._summaries(single, result)]

    def _note_loads(self, results: Mapping[str, Diagnosis]) -> None:
        """Where no tuning would help, less load would: search each such loop's area for it."""
        above = Topology.of(self.layout.loops).above
        limited = [one for one in results.values() if one.has_found("process_limited")]
        nearby = ((one.loop, nearby_tags(one.loop, self.layout, self.site, above(one.name))) for one in limited)
        searches = run_in_order(self.executor, loads_of, (self._batch([loop, *tags]) for loop, tags in nearby))
        for one, (_, future) in zip(limited, searches, strict=True):
            one.evidence += [] if future.exception() else [Fact("load", found=load) for load in future.result()]

    def _group_task(self, group: Sequence[Member], results: Mapping[str, Diagnosis]) -> tuple[Batch, SpectralPeak]:
        reference, window = group[0].peak, self.window
        names = [member.peak.name for member in likeliest_sources(group, results)]
        if reference.clock is None:
            start_ns, end_ns = round(reference.start_s * NS_PER_S), round(reference.end_s * NS_PER_S)
            window = Window(max(start_ns, window.start_ns or start_ns), min(end_ns, window.end_ns or end_ns))
        return self._batch([self.layout.loops.get(name, name) for name in names], window), reference

    def _batches(self, items: Sequence[Loop | str]) -> Iterator[Batch]:
        """They shrink towards the end, so that the workers finish together."""
        done = 0
        while done < len(items):
            size = min(LARGEST_BATCH, math.ceil((len(items) - done) / (2 * capacity(self.executor))))
            yield self._batch(items[done : done + size])
            done += size

    def _batch(self, items: Sequence[Loop | str], window: Window | None = None) -> Batch:
        """Of what is by loop, only its own travels with it."""
        tags = list(dict.fromkeys(tag for item in items for tag in ([item] if isinstance(item, str) else item.tags)))
        names, window = [item.name for item in items if isinstance(item, Loop)], window or self.window
        facts = {name: self.facts[name] for name in names if name in self.facts}
        memories = {name: self.memories[name] for name in names if name in self.memories}
        readings = self.source.read(tags, window) if tags else {}
        return Batch(tuple(items), readings, self._bare_site, window, facts, memories)

    @cached_property
    def _bare_site(self) -> Site:
        return self.site.model_copy(update={"loops": {}, "groups": {}})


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
