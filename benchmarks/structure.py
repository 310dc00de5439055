"""CPU time of the structure searches, against exhaustive search in the same run.

Pairing 30 loops is set against enumerating the 40,320 pairings of 8. Choosing 5 of 50 variables is set against
evaluating all 2,118,760 sets in batches, which also checks the answer. From the checkout's root:

    python -m benchmarks.structure
"""

import sys
import time
from collections.abc import Callable
from itertools import combinations, islice, permutations
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from loopwatch.structure import check_structure
from loopwatch.structure.methods.loss import LossProblem
from loopwatch.structure.methods.subsets import best_subsets

Result = TypeVar("Result")

MOST_PAIRING_RATIO = 1.0
MOST_SUBSET_RATIO = 0.5


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def enumerate_pairings(gain: np.ndarray) -> tuple[int, ...]:
    rga, identity = gain * np.linalg.inv(gain).T, np.eye(len(gain))
    return min(permutations(range(len(gain))), key=lambda order: np.abs(rga[:, order] - identity).sum())


def enumerate_subsets(problem: LossProblem, count: int) -> list[float]:
    """The least average losses, ½ tr(G⁻¹ Y Yᵀ G⁻ᵀ)."""
    gain, covariance = problem.scaled_gain, problem.spread @ problem.spread.T
    sets, least = combinations(range(len(gain)), gain.shape[1]), np.zeros(0)
    while len(rows := np.array(list(islice(sets, 20_000)))):
        inverse = np.linalg.inv(gain[rows])
        losses = (inverse @ covariance[rows[:, :, None], rows[:, None, :]] * inverse).sum(axis=(1, 2)) / 2
        least = np.sort(np.r_[least, losses])[:count]
    return least.tolist()


def random_problem(seed: int) -> LossProblem:
    """Errors fall tenfold with each seed, from about the size of the gains."""
    rng = np.random.default_rng(seed)
    return LossProblem(
        gain=rng.normal(size=(50, 5)),
        disturbance_gain=rng.normal(size=(50, 4)),
        juu=np.eye(5),
        jud=rng.normal(size=(5, 4)),
        magnitudes=np.ones(4),
        errors=0.1**seed * rng.uniform(0.3, 1, 50),
    )


def report(name: str, seconds: float, baseline_s: float, most: float) -> bool:
    print(f"{name}: {seconds:.3f} s, {seconds / baseline_s:.3f} of the baseline's {baseline_s:.2f} s (at most {most})")
    return seconds / baseline_s <= most


def main() -> None:
    rng = np.random.default_rng(0)
    _, baseline_s = timed(lambda: enumerate_pairings(rng.normal(size=(8, 8))))
    slowest_s = max(timed(lambda: check_structure(rng.normal(size=(30, 30))))[1] for _ in range(10))
    passed = report("Every check of 30×30 gains, slowest of 10", slowest_s, baseline_s, MOST_PAIRING_RATIO)

    expected, baseline_s = timed(lambda: enumerate_subsets(random_problem(0), 10))
    runs = [timed(lambda seed=seed: best_subsets(random_problem(seed))) for seed in range(4)]
    passed &= report("Best 10 sets of 5 of 50, slowest of 4", max(s for _, s in runs), baseline_s, MOST_SUBSET_RATIO)
    np.testing.assert_allclose([loss for loss, _ in runs[0][0]], expected)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
