"""What the workers do with a batch: each loop and measurement on its own, and then a group that shares a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...analysis.oscillation.detect import Cycles
from ...analysis.plantwide.peaks import SpectralPeak, spectral_peaks
from ...conditioning.assemble import loop_record
from ...conditioning.neighbours import NO_FACTS, NeighbourFacts
from ...conditioning.record import Grid
from ...conditioning.resample import choose_grid, resample
from ...core.durations import NS_PER_S
from ...core.types import CannotTell
from ...core.window import Window
from ...diagnosis.loop.checked import check_loop
from ...diagnosis.loop.claims import Diagnosis
from ...diagnosis.loop.diagnose import examine_loop, not_assessed
from ...diagnosis.memory import Memory
from ...diagnosis.plantwide.members import loop_peaks
from ...diagnosis.plantwide.suspects import Signals, Study, study_group
from ...diagnosis.wiring.behaviour import Behaviour, behaviour
from ...findings.worth import loop_worth
from ...historian.protocol import RawSeries, Reading
from ...runtime.pool import one_thread
from ...site.loops import Loop
from ...site.models import Site

FEWEST_POINTS_PER_CYCLE = 6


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
    """The first pass."""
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


def study(task: tuple[Batch, SpectralPeak]) -> Study | CannotTell:
    """Put the members on one grid over the stretch of the group's peak, and measure what points to the source."""
    batch, peak = task
    series = (batch.readings.get(item if isinstance(item, str) else item.pv or "") for item in batch.items)
    grids = [choose_grid([one], batch.window) for one in series if isinstance(one, RawSeries)]
    known = [grid for grid in grids if isinstance(grid, Grid)]
    grid = _shared_grid(known, peak) if known else None
    members = [one for item in batch.items if grid and (one := _signals(item, batch, grid))]
    if grid is None or len(members) < 2:
        return CannotTell("Its members could not be read a second time.")
    with one_thread():
        return study_group(members, period_s=peak.period_s, interval_s=grid.interval_s)


def _shared_grid(grids: list[Grid], peak: SpectralPeak) -> Grid:
    """The coarsest that still shows the cycle: lines drawn between a slow tag's samples would make it seem to lead."""
    fine = [grid for grid in grids if FEWEST_POINTS_PER_CYCLE * grid.interval_s <= peak.period_s]
    chosen = max(fine, key=lambda grid: grid.interval_ns) if fine else min(grids, key=lambda grid: grid.interval_ns)
    skipped = (round(peak.start_s * NS_PER_S) - chosen.start_ns) // chosen.interval_ns
    size = int((peak.end_s - peak.start_s) / chosen.interval_s)
    return Grid(chosen.start_ns + skipped * chosen.interval_ns, chosen.interval_ns, size, chosen.clock)


def _signals(item: Loop | str, batch: Batch, grid: Grid) -> Signals | None:
    """Without what the data checks leave out. In manual a loop's PV still shows what reaches it."""
    if isinstance(item, str):
        series = batch.readings.get(item)
        return Signals(item, resample(series, grid)) if isinstance(series, RawSeries) else None
    record = loop_record(item, batch.readings, batch.site, batch.window, grid=grid)
    if isinstance(record, CannotTell):
        return None
    checked = check_loop(record, item, batch.facts.get(item.name, NO_FACTS))
    blind, manual = checked.as_logged(checked.blind), checked.as_logged(checked.checks.manual)
    pv, op = np.where(blind, np.nan, record.pv), np.where(blind | manual, np.nan, record.op)
    return Signals(item.name, pv, item, op, record.sp)
