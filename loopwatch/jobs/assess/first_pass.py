"""The first pass of an assessment: each loop and plain measurement on its own. This runs in the workers."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...analysis.oscillation.detect import Cycles
from ...analysis.plantwide.peaks import SpectralPeak, spectral_peaks
from ...conditioning.assemble import loop_record
from ...conditioning.neighbours import NO_FACTS, NeighbourFacts
from ...conditioning.resample import choose_grid, resample
from ...core.types import CannotTell
from ...core.window import Window
from ...diagnosis.loop.claims import Diagnosis
from ...diagnosis.loop.diagnose import examine_loop, not_assessed
from ...diagnosis.memory import Memory
from ...diagnosis.plantwide.members import loop_peaks
from ...diagnosis.wiring.behaviour import Behaviour, behaviour
from ...findings.worth import loop_worth
from ...historian.protocol import RawSeries, Reading
from ...runtime.pool import one_thread
from ...site.loops import Loop
from ...site.models import Site


@dataclass(frozen=True, slots=True)
class Batch:
    """Some loops and plain measurements with their data: all that a worker needs."""

    items: tuple[Loop | str, ...]
    readings: Mapping[str, Reading]
    site: Site
    window: Window
    facts: Mapping[str, NeighbourFacts]  # by loop, once the wiring is learnt
    memories: Mapping[str, Memory]  # by loop; one that has none is its own


@dataclass(frozen=True, slots=True)
class Summary:
    """What is kept once the data is let go. A plain measurement has no `diagnosis`."""

    diagnosis: Diagnosis | None
    peaks: tuple[SpectralPeak, ...] = ()
    behaviour: Behaviour | None = None


def summarize(batch: Batch) -> list[Summary]:
    with one_thread():
        return [_measurement(item, batch) if isinstance(item, str) else _loop(item, batch) for item in batch.items]


def _loop(loop: Loop, batch: Batch) -> Summary:
    record = loop_record(loop, batch.readings, batch.site, batch.window)
    if isinstance(record, CannotTell):
        return Summary(not_assessed(loop, record.reason))
    found = examine_loop(record, loop, batch.facts.get(loop.name, NO_FACTS), batch.memories.get(loop.name))
    checked, diagnosis = found.checked, found.diagnosis
    diagnosis.worth = loop_worth(checked, diagnosis, batch.site.site)
    return Summary(diagnosis, loop_peaks(checked, diagnosis), behaviour(record, checked, found.parts))


def _measurement(tag: str, batch: Batch) -> Summary:
    series = batch.readings.get(tag)
    if not isinstance(series, RawSeries) or series.words:
        return Summary(None)
    if isinstance(grid := choose_grid([series], batch.window), CannotTell):
        return Summary(None)
    return Summary(None, spectral_peaks(tag, [Cycles(resample(series, grid), interval_s=grid.interval_s)], grid))
