"""The subsets of candidates with the least loss, by bidirectional branch and bound.

After Kariwala and Cao (2009, 2010), as described in Skogestad, "Control structure selection". A set's loss follows from
the eigenvalues λ of N = G̃ᵀ (Y Yᵀ)⁻¹ G̃: its average is ½ Σ 1/λ. Adding a variable adds a
positive term of rank one to N. So a set's j-th largest eigenvalue is at most that of any superset, and at most the
(j − k)-th of any subset that is k variables short. Those two bounds prune the search from both ends.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...core.errors import InputError
from ...core.types import Floats, Ints
from .loss import LossProblem, subset_loss

MAX_CANDIDATES = 200
MAX_SUBSETS = 10**11
MAX_WORK = 1_500_000  # the sum over the branches of their free candidates and _BRANCH_WORK: about ten seconds
EXHAUSTIVE_SUBSETS = 3_000

_BRANCH_WORK = 30
_LEAF_SUBSETS = 12  # a branch this small is quicker to evaluate than to bound
_SLACK = 1.001  # rounding in a bound must never prune a set that belongs in the answer
_LEAST_ERROR_SHARE = 1e-6
_NO_LIMIT = 1e250  # beyond any loss but that of a set which the inputs cannot hold


Subset = tuple[float, tuple[int, ...]]  # the average loss of those rows


def best_subsets(
    problem: LossProblem, *, size: int | None = None, count: int = 10, keep: Sequence[int] = ()
) -> list[Subset]:
    """The `count` best sets of `size` candidates (one per input by default) that include `keep`, best first.

    Sets that the inputs cannot hold are left out. Raises InputError past MAX_CANDIDATES, MAX_SUBSETS or MAX_WORK.
    """
    candidates, inputs = problem.gain.shape
    size = inputs if size is None else size
    fixed = tuple(sorted(set(keep)))
    if not max(inputs, len(fixed)) <= size <= candidates:
        raise InputError(
            f"Cannot choose {size} of {candidates} candidates for {inputs} inputs with {len(fixed)} to keep."
        )
    free = np.setdiff1d(np.arange(candidates), fixed)
    total = math.comb(len(free), size - len(fixed))
    if candidates > MAX_CANDIDATES or total > MAX_SUBSETS:
        raise InputError(
            f"Choosing {size} of {candidates} candidates is too large a search: the limits are {MAX_CANDIDATES} "
            f"candidates and {MAX_SUBSETS:.0e} possible sets. Keep some variables or drop some candidates."
        )
    if total <= EXHAUSTIVE_SUBSETS:
        return heapq.nsmallest(count, _completions(problem, fixed, free, size))
    return _branch_and_bound(problem, fixed, free, size, count)


def _completions(problem: LossProblem, fixed: tuple[int, ...], free: Ints, size: int) -> list[Subset]:
    rows = np.sort([fixed + rest for rest in combinations(free.tolist(), size - len(fixed))], axis=1)
    losses = subset_loss(problem, rows).average
    return [(float(losses[i]), tuple(rows[i].tolist())) for i in np.flatnonzero(losses < _NO_LIMIT)]


def _branch_and_bound(problem: LossProblem, fixed: tuple[int, ...], free: Ints, size: int, count: int) -> list[Subset]:
    length = np.linalg.norm(problem.spread, axis=1, keepdims=True)
    if np.any(problem.errors <= _LEAST_ERROR_SHARE * length[:, 0]):
        raise InputError(
            "A search this large needs a measurement error for every candidate, of at least a millionth of its "
            "optimal variation. Set `errors`."
        )
    gain, covariance = problem.scaled_gain / length, problem.spread @ problem.spread.T / length / length.T
    best, stack, work = list[Subset](), [(fixed, free)], 0
    while stack:
        fixed, free = stack.pop()
        if (work := work + len(free) + _BRANCH_WORK) > MAX_WORK:
            raise InputError(
                f"The search for the best {size} of {len(gain)} candidates gave up at its limit of work: too many "
                "sets are about equally good. Keep some variables or drop some candidates."
            )
        if not 0 <= (missing := size - len(fixed)) <= len(free):
            continue
        if missing == 1 or math.comb(len(free), missing) <= _LEAF_SUBSETS:
            best = heapq.nsmallest(count, best + _completions(problem, fixed, free, size))
            continue
        rows = [*fixed, *free]
        if_in, if_out = _bounds(gain[rows], covariance[np.ix_(rows, rows)], len(fixed), missing)
        limit = best[-1][0] * _SLACK if len(best) == count else _NO_LIMIT
        useless, needed = if_in > limit, if_out > limit
        if not (useless | needed).any():
            pick = int(free[np.argmax(if_out)])
            stack += [(fixed, free[free != pick]), ((*fixed, pick), free[free != pick])]
        elif not (useless & needed).any():
            stack.append((fixed + tuple(free[needed].tolist()), free[~useless & ~needed]))
    return best


def _bounds(gain: Floats, covariance: Floats, held: int, missing: int) -> Floats:
    """For each free candidate, the least loss of any completion with it, and of any without it.

    The first `held` rows are fixed, and `missing` more are to be chosen.
    """
    inverse = np.linalg.inv(covariance)
    weights = inverse @ gain
    whole = gain.T @ weights
    removed = weights[held:] / np.sqrt(np.diag(inverse)[held:, None])

    lower = np.linalg.cholesky(covariance[:held, :held])
    white = np.linalg.solve(lower, np.hstack([gain[:held], covariance[:held, held:]]))
    known, overlap = white[:, : gain.shape[1]], white[:, gain.shape[1] :]
    start = known.T @ known
    added = (gain[held:] - overlap.T @ known) / np.sqrt(1 - (overlap**2).sum(axis=0))[:, None]

    ends = np.linalg.eigvalsh(np.stack([whole, start]))
    with_each = np.linalg.eigvalsh(start + added[:, :, None] * added[:, None, :])
    without_each = np.linalg.eigvalsh(whole - removed[:, :, None] * removed[:, None, :])
    rounding = 1e-13 * ends[0, -1]
    bounds = np.minimum(ends[0], _after(with_each, missing - 1)), np.minimum(without_each, _after(ends[1], missing))
    return (0.5 / np.maximum(np.array(bounds) + rounding, 1e-290)).sum(axis=-1)


def _after(eigenvalues: Floats, additions: int) -> Floats:
    """Upper bounds on ascending `eigenvalues` after that many additions of rank one."""
    bounds = np.full_like(eigenvalues, np.inf)
    bounds[..., : max(eigenvalues.shape[-1] - additions, 0)] = eigenvalues[..., additions:]
    return bounds
