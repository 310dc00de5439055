"""The plant-wide pass's work on one group, whose members are read again. This runs in the workers."""

import numpy as np

from ...analysis.plantwide.peaks import SpectralPeak
from ...conditioning.assemble import loop_record
from ...conditioning.neighbours import NO_FACTS
from ...conditioning.record import Grid
from ...conditioning.resample import choose_grid, resample
from ...core.durations import NS_PER_S
from ...core.types import CannotTell
from ...diagnosis.loop.checked import check_loop
from ...diagnosis.plantwide.suspects import Signals, Study, study_group
from ...historian.protocol import RawSeries
from ...runtime.pool import one_thread
from ...site.loops import Loop
from .first_pass import Batch

FEWEST_POINTS_PER_CYCLE = 6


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
