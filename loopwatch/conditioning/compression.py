"""What storage did to a signal: rounding, compression, and holding a slow record on a fast grid."""

import numpy as np

from ..core.types import Floats
from .record import LoopRecord
from .yardsticks import Events, Samples, Share, Times

TRUSTED_COMPRESSION = 3.0
"""Above this factor, variances and nonlinearity tests mislead (Thornhill, Choudhury and Shah, 2004)."""

RECOMMENDED_INTERVAL_S = {
    "flow": 5.0,
    "pressure": 5.0,
    "level": 20.0,
    "temperature": 30.0,
    "analyzer": 60.0,
    "other": 10.0,
}
"""Logging intervals that resolve the usual dynamics of each type of loop."""


def quantum(values: Floats) -> float:
    """The step between neighbouring values if they lie on a lattice, else the smallest step. 0 for a constant."""
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    if not (count := np.count_nonzero(steps)):
        return 0.0
    steps.sort()
    steps = steps[-count:]
    usual = float(steps[(count - 1) // 4])
    multiples = steps / usual
    whole = np.rint(multiples)
    on_lattice = np.count_nonzero((np.abs(multiples - whole) < Share.NOTABLE) & (whole > 0)) > Share.MOST * count
    return usual if on_lattice else float(steps[0])


def compression_factor(values: Floats, *, step: float | None = None) -> float:
    """Samples per stored point, for a signal rebuilt by straight lines; 1 for an uncompressed one.

    A sample on a straight line has a second difference within rounding. Rounding alone gives such samples too, so
    only those count that lie on a slope of several quanta, where chance cannot explain them, or else in a record whose
    corners are far sharper than its rounding. `step` is the `quantum` of `values`, if that is known already.
    Thornhill, Choudhury and Shah (2004), "The impact of compression on data-driven process analyses".
    """
    bends = np.abs(np.diff(values, 2))
    moving = (np.diff(values)[1:] != 0) & np.isfinite(bends)
    if moving.sum() < Samples.ENOUGH:
        return 1.0
    bends = bends[moving]
    step = quantum(values) if step is None else step
    rounding = 2.01 * max(step, 1e-7 * float(np.nanmax(values) - np.nanmin(values)))
    corners = bends[bends > rounding]
    if corners.size < Samples.HELD or np.mean(corners < 4 * rounding) > Share.HALF:
        return 1.0
    return float(bends.size / corners.size)


def hold_length(values: Floats) -> float:
    """Samples per true update, for a slow record repeated onto a faster grid; 1 where that is not so.

    A sticky valve or a coarse sensor makes stairs too, but of uneven length or between a few levels.
    """
    steps = np.diff(values)
    changes = np.flatnonzero((steps != 0) & np.isfinite(steps))
    if not Events.MANY <= changes.size <= values.size / Times.DIFFERENT:
        return 1.0
    lengths = np.diff(changes)
    usual, levels = int(np.bincount(lengths).argmax()), np.unique(values[changes]).size
    if usual < 2 or np.mean(lengths < max(usual - 1, 2)) > Share.RARE or levels < Samples.RUN:
        return 1.0
    if np.mean(lengths % usual == 0) >= Share.NEARLY_ALL:
        return float(usual)
    near = np.abs(lengths - usual) <= 1
    return float(lengths[near].mean()) if near.mean() >= Share.MOST else 1.0


def thinned(record: LoopRecord, length: float) -> LoopRecord:
    """The record with one sample per `length`, each taken just after the PV's update."""
    steps = np.diff(record.pv)
    first = int((np.flatnonzero((steps != 0) & np.isfinite(steps))[0] + 1) % length)
    picks = np.ceil(np.arange(first, record.grid.size - 1, length)).astype(np.int64)
    start_ns, interval_ns = record.grid.start_ns, record.grid.interval_ns
    return record.taken(picks, start_ns=start_ns + first * interval_ns, interval_ns=round(interval_ns * length))
