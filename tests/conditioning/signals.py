"""A healthy loop at 10 s, as events and as a record, to be spoilt in known places."""

import numpy as np

from loopwatch.conditioning.record import Grid, LoopRecord
from loopwatch.historian.protocol import RawSeries

SIZE = 2000
START_NS = 1_772_409_600 * 10**9
GRID = Grid(START_NS, 10 * 10**9, SIZE)


def healthy():
    """New arrays for the PV, SP and OP; the OP is a PI controller's answer to the PV."""
    error = 0.3 * np.convolve(np.random.default_rng(1).normal(size=SIZE), [1, 0.6, 0.3], "same")
    return 40 - error, np.full(SIZE, 40.0), 50 + error + 0.05 * np.cumsum(error)


def record(pv, sp, op, **more):
    return LoopRecord(GRID, pv, op, sp, **more)


def series(values, rows=None, *, tag="tag", **more):
    """Events at `rows` of the grid, which may be fractions; by default at every row."""
    rows = np.arange(len(values)) if rows is None else np.asarray(rows)
    return RawSeries(tag, START_NS + np.round(rows * 1e10).astype(np.int64), np.asarray(values, dtype=float), **more)
