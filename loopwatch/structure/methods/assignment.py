"""Pairings in order of their RGA number, without enumerating them.

The RGA number is a constant plus the sum of |λ − 1| − |λ| over the pairs, so the best pairing is a linear assignment.
The next best come from Murty (1968), "An algorithm for ranking all the assignments in order of increasing cost".
"""

import heapq
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ...core.types import Floats, Mask
from .relative_gains import relative_gains

MAX_PAIRINGS = 200
LEAST_RELATIVE_GAIN, LARGEST_RELATIVE_GAIN = 0.1, 10.0  # beyond these, a pair controls poorly

# Every λ ≥ 1 costs the same -1. This much of |λ - 1| settles such ties for the pair nearest 1.
_TIE_BREAK = 1e-9


def can_be_paired(gain: Floats, forbidden: Mask) -> bool:
    """Whether the `forbidden` pairs leave each output an input of its own with a useful relative gain."""
    if not forbidden.any():
        return True
    barred = forbidden | ~(relative_gains(gain) >= LEAST_RELATIVE_GAIN)
    return not barred[linear_sum_assignment(barred)].any()


def pairings_in_order(rga: NDArray[Any], forbidden: Mask, handicap: Floats | float = 0.0) -> Iterator[tuple[int, ...]]:
    """The first MAX_PAIRINGS without a `forbidden` pair, lazily, by RGA number plus the `handicap` of each pair."""
    cost = np.abs(rga - 1) * (1 + _TIE_BREAK) - np.abs(rga) + handicap
    cost = np.where(forbidden | ~np.isfinite(cost), np.inf, cost)
    queue: list[tuple[float, tuple[int, ...], int, tuple[tuple[int, int], ...]]] = []

    def push(start: tuple[int, ...], banned: tuple[tuple[int, int], ...]) -> None:
        if (pairing := _complete(cost, start, banned)) is not None:
            heapq.heappush(queue, (float(cost[np.arange(len(cost)), pairing].sum()), pairing, len(start), banned))

    push((), ())
    for _ in range(MAX_PAIRINGS):
        if not queue:
            return
        _, pairing, fixed, banned = heapq.heappop(queue)
        yield pairing
        for row in range(fixed, len(pairing)):
            push(pairing[:row], (*(pair for pair in banned if pair[0] >= row), (row, pairing[row])))


def _complete(cost: Floats, start: tuple[int, ...], banned: tuple[tuple[int, int], ...]) -> tuple[int, ...] | None:
    """The cheapest pairing that begins with `start` and uses no pair of `banned`."""
    rest = cost[len(start) :].copy()
    rest[:, list(start)] = np.inf
    for row, column in banned:
        rest[row - len(start), column] = np.inf
    try:
        return (*start, *linear_sum_assignment(rest)[1].tolist())
    except ValueError:  # scipy's way to say that no assignment is feasible
        return None
