"""Time the learning of the plant's wiring as the plant grows, beside the diagnosis of the same number of loops.

python -m benchmarks.wiring [--loops 625 1250 2500 5000]

A day at 10 s. Three loops in ten are slaves, each of another master; all times are CPU times on one core.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from loopwatch.analysis.wiring.outline import outline
from loopwatch.conditioning.record import Grid, LoopRecord
from loopwatch.diagnosis.loop.diagnose import examine_loop
from loopwatch.diagnosis.wiring.behaviour import behaviour
from loopwatch.diagnosis.wiring.learn import learn_wiring
from loopwatch.site.loops import Loop
from tests.plants.population import random_case
from tests.plants.simulator import signals

GRID = Grid(1_772_409_600 * 10**9, 10 * 10**9, 8640)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--loops", type=int, nargs="+", default=[625, 1250, 2500, 5000])
    sizes, rng = parser.parse_args().loops, np.random.default_rng(0)
    loop = Loop(name="LOOP", type="flow")
    cases = [random_case(seed, story="ok", samples=GRID.size) for seed in range(20)]
    records = [LoopRecord(GRID, case.pv, case.op, case.sp) for case in cases]
    examine_loop(records[0], loop)
    started = time.process_time()
    for record in records:
        found = examine_loop(record, loop)
        checked, result = found.checked, found.diagnosis
    diagnosis_s = (time.process_time() - started) / len(records)
    plain = replace(behaviour(record, checked), offset=False, local_sp=(), manual=(), saturated=())

    seen, masters = {}, {}
    for number in range(max(sizes)):
        if number % 10 not in (1, 4, 7):
            op, sp = 50 + signals.drift(rng, GRID.size, 100, smoothing=5), None
        else:
            op, sp, masters[f"L{number}"] = (
                op + signals.drift(rng, GRID.size, 20),
                (3.7 * op).round(2),
                f"L{number - 1}",
            )
        shape = outline(GRID, rng.standard_normal(GRID.size), op, sp)
        seen[f"L{number}"] = replace(plain, outline=shape, varied_sp=sp is not None)
    print("| Loops | Masters found | Invented | Learning | Per loop | Of the diagnosis |\n|---|---|---|---|---|---|")
    for size in sizes:
        names = list(seen)[:size]
        started = time.process_time()
        wiring = learn_wiring(dict.fromkeys(names, loop), dict.fromkeys(names, result), {x: seen[x] for x in names})
        spent_s, found = time.process_time() - started, wiring.topology.masters
        right = sum(masters.get(name) == master for name, master in found.items())
        print(
            f"| {size:,} | {right:,} of {len(masters.keys() & names):,} | {len(found) - right} | {spent_s:.1f} s | "
            f"{1000 * spent_s / size:.1f} ms | {spent_s / size / diagnosis_s:.0%} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
