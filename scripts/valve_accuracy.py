"""Print the tables of docs/accuracy.md: each single valve test on the real records, and the cost of poor logging.

python -m scripts.valve_accuracy [--real FOLDER] [--loops 600]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from loopwatch.conditioning.record import LoopRecord
from scripts.labelled import REAL_LOOPS, Labelled, real_loops, simulated_loop
from tests.plants.simulator.signals import swinging_door
from tests.support.loops import diagnose_loop

FIRST_SEED = 1_000_000  # the model was trained on none from here on


def slower(record: LoopRecord, every: int) -> LoopRecord:
    pv, op = record.pv[::every], record.op[::every]
    grid = replace(record.grid, interval_ns=record.grid.interval_ns * every, size=pv.size)
    return LoopRecord(grid, pv, op, None if record.sp is None else record.sp[::every])


def compressed(record: LoopRecord, share: float) -> LoopRecord:
    """A swinging door on the PV, whose deviation is `share` of the error's standard deviation."""
    error = record.pv if record.sp is None else record.pv - record.sp
    return replace(record, pv=swinging_door(record.pv, share * float(np.nanstd(error))))


LOGGING: dict[str, Callable[[LoopRecord], LoopRecord]] = {
    "As it is": lambda record: record,
    **{f"One sample in {every}": partial(slower, every=every) for every in (2, 4, 8)},
    **{f"Compression band ±{share} σ": partial(compressed, share=share) for share in (0.1, 0.3, 1)},
}


def cells(pairs: list[tuple[bool, bool]]) -> str:
    """Of (faulty, accused) pairs: the faulty valves found, and the good ones accused."""
    groups = ([accused for faulty, accused in pairs if faulty == wanted] for wanted in (True, False))
    return " | ".join(f"{sum(group)}/{len(group)}" for group in groups)


def single_tests(cases: list[Labelled]) -> None:
    answers: dict[str, list[tuple[bool, bool]]] = defaultdict(list)
    for case in cases:
        result = diagnose_loop(case.record, case.loop)
        fired = {method.method: method.fires for method in result.methods if method.topic == "valve"}
        for name, fires in {"The verdict": result.verdict.is_valve_fault, **fired}.items():
            if fires is not None:
                answers[name].append((case.faulty, bool(fires)))
    print("| Test | Applies to | Sticky found | Good accused | Right, over all |\n|---|---|---|---|---|")
    for name, pairs in answers.items():
        wrong = sum(case.faulty for case in cases) + sum(1 - 2 * faulty for faulty, accused in pairs if accused)
        print(f"| {name} | {len(pairs)} | {cells(pairs)} | {1 - wrong / len(cases):.0%} |")


def poor_logging(*sets: list[Labelled]) -> None:
    print("| Logging | Real: found | accused | Simulated: found | accused |\n|---|---|---|---|---|")
    for name, change in LOGGING.items():
        rows = (
            cells([(x.faulty, diagnose_loop(change(x.record), x.loop).verdict.is_valve_fault) for x in cases])
            for cases in sets
        )
        print(f"| {name} | {' | '.join(rows)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--real", type=Path, default=REAL_LOOPS)
    parser.add_argument("--loops", type=int, default=600, help="simulated ones")
    options = parser.parse_args()
    real = real_loops(options.real)
    single_tests(real)
    print()
    poor_logging(real, [simulated_loop(FIRST_SEED + number) for number in range(options.loops)])


if __name__ == "__main__":
    main()
