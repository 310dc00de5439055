"""Advice on the controlled variables of simulated nonlinear columns, whose true losses are known.

    python -m benchmarks.columns [--seeds N] [--first-seed N]

Each column has 16 days of two-minute data. Every other one holds its trays too near the feed.
"""

import argparse
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.jobs.structure.recheck import check_groups
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from loopwatch.structure.advice.variables import WORTH_CHANGING
from loopwatch.structure.results import Advice
from tests.plants.columns import Column, Operation, simulate_column, true_losses

KINDS: tuple[tuple[Operation, bool], ...] = (
    ("planned", False),
    ("planned", True),
    ("operator", False),
    ("operator", True),
    ("mpc", False),
    ("mpc_quiet", False),
)
COUNTS = ("right", "unknown", "wrong", "first within 1.2 of the best", "OP gains stated", "of which missed")
PAIRING = ("pairing kept", "pairing changed", "relative gain outside its bounds")


def judged(column: Column) -> Counter[str]:
    site = Site.model_validate({"groups": {"column": column.group}})
    source = FileHistorian.from_frame(column.frame, FileOptions.of_site(site))
    (result,) = check_groups(source, site, find_loops(source.tags(), site))
    losses, advised = true_losses(column), result.controlled_variables
    today, best = losses[frozenset(result.pairing.current)], min(losses.values())
    first = losses[frozenset(advised.ranking[0].variables)] if advised.ranking else np.inf
    right = today <= WORTH_CHANGING * best if advised.advice is Advice.KEEP else today > WORTH_CHANGING * first
    low, high = np.array([result.gain_low, result.gain_high])
    missed = (low > column.gain[:, :3]) | (high < column.gain[:, :3])
    counts = Counter(dict(zip(COUNTS[3:], (first <= 1.2 * best, np.isfinite(low).sum(), missed.sum()), strict=True)))
    counts["unknown" if advised.advice is Advice.UNKNOWN else "right" if right else "wrong"] += 1
    relative = column.gain[0, 0] * np.linalg.inv(column.gain[:2, :2])[0, 0]
    outside = result.rga is not None and (result.rga_low[0, 0] > relative or result.rga_high[0, 0] < relative)
    pairing = (result.pairing.advice is Advice.KEEP, result.pairing.advice is Advice.CHANGE, outside)
    counts.update(dict(zip(PAIRING, map(int, pairing), strict=True)))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    print("| Setpoints moved by | " + " | ".join(COUNTS + PAIRING) + " |")
    for number, (operation, laboratory) in enumerate(KINDS):
        first = arguments.first_seed + number * arguments.seeds
        columns = (
            simulate_column(seed, operation, well_placed=seed % 2 == 1, laboratory=laboratory)
            for seed in range(first, first + arguments.seeds)
        )
        with threadpool_limits(1):
            total = sum(map(judged, columns), Counter())
        print(
            f"| {operation}{', laboratory' * laboratory} | "
            + " | ".join(str(int(total[key])) for key in COUNTS + PAIRING)
            + " |"
        )


if __name__ == "__main__":
    main()
