"""A loop's signals as a few hundred block means, on blocks that all loops of one clock share."""

import math
from dataclasses import dataclass

import numpy as np

from ...conditioning.record import Grid
from ...core.durations import NS_PER_S
from ...core.types import Floats

_MOST_BLOCKS = 720
_BASE_S = 120.0  # a block lasts this times a power of two, so that a day has 720


@dataclass(frozen=True, slots=True)
class Blocks:
    """`count` blocks of `length_s`; the first starts at `first` × `length_s` on its clock."""

    length_s: float
    first: int
    count: int

    @property
    def edges_s(self) -> Floats:
        return np.arange(self.first, self.first + self.count + 1, dtype=np.float64) * self.length_s


@dataclass(frozen=True, slots=True)
class Outline:
    """The means are in single precision about the signal's own level, and NaN where a block holds an unknown value."""

    clock: str | None
    blocks: Blocks
    pv: Floats
    op: Floats
    sp: Floats | None  # None unless it moves

    def on(self, signal: Floats, blocks: Blocks) -> Floats:
        """One of its signals on other blocks."""
        if blocks == self.blocks:
            return signal.astype(float)
        own = self.blocks
        return _means(signal.astype(float), (blocks.edges_s - own.first * own.length_s) / own.length_s)


def outline(grid: Grid, pv: Floats, op: Floats, sp: Floats | None) -> Outline:
    start_s = grid.start_ns / NS_PER_S - grid.interval_s / 2  # a sample stands for the time about it
    lasting_s = grid.size * grid.interval_s
    length_s = _BASE_S * 2.0 ** math.ceil(math.log2(max(lasting_s / _MOST_BLOCKS, grid.interval_s) / _BASE_S) - 0.01)
    first = math.ceil(start_s / length_s)
    blocks = Blocks(length_s, first, max(math.floor((start_s + lasting_s) / length_s) - first, 0))
    edges = (blocks.edges_s - start_s) / grid.interval_s

    def means(values: Floats) -> Floats:
        level = values[np.argmax(np.isfinite(values))]
        return _means(values - level, edges).astype(np.float32)

    moves = sp is not None and bool((np.abs(np.diff(sp)) > 0).any())
    return Outline(grid.clock, blocks, means(pv), means(op), means(sp) if sp is not None and moves else None)


def _means(values: Floats, edges: Floats) -> Floats:
    """The means of a staircase between `edges`, which count its steps; NaN where any part is unknown or outside."""
    whole = np.clip(edges.astype(np.int64), 0, values.size - 1)

    def areas(steps: Floats) -> Floats:
        between = np.where(whole[1:] > whole[:-1], np.add.reduceat(steps, whole)[:-1], 0.0)
        return between + np.diff((edges - whole) * steps[whole])

    unknown = np.isnan(values)
    spoilt = (edges[:-1] < -1e-6) | (edges[1:] > values.size + 1e-6)
    if unknown.any():
        spoilt |= areas(unknown.astype(float)) > 1e-6
        values = np.where(unknown, 0.0, values)
    return np.where(spoilt, np.nan, areas(values) / np.diff(edges))
