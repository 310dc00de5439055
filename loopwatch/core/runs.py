"""Runs of True in a mask."""

import numpy as np

from .types import Ints, Mask


def runs(mask: Mask) -> Ints:
    """One row per run: its first index, and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Ints, size: int) -> Mask:
    """The inverse of `runs`; spans may touch or overlap."""
    edges = np.bincount(spans[:, 0], minlength=size + 1) - np.bincount(spans[:, 1], minlength=size + 1)
    return np.cumsum(edges[:size]) > 0


def long_runs(mask: Mask, least: int) -> Mask:
    """`mask` without its runs of fewer than `least` samples."""
    spans = runs(mask)
    return mask_of(spans[spans[:, 1] - spans[:, 0] >= least], mask.size)


def close_holes(mask: Mask, longest: int) -> Mask:
    """`mask` with its inner holes of at most `longest` samples filled."""
    holes = runs(~mask)
    small = (holes[:, 1] - holes[:, 0] <= longest) & (holes[:, 0] > 0) & (holes[:, 1] < mask.size)
    return mask | mask_of(holes[small], mask.size)
