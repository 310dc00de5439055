"""Suggested settings on random simulated loops, judged on their true processes.

    python -m benchmarks.tuning [LOOPS PER CONDITION]

Each loop has bumps in manual, setpoint steps or one bump, under one condition that makes the fit hard.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from loopwatch.conditioning.record import Grid, LoopRecord, Mode
from loopwatch.control.margins import margins
from loopwatch.control.process import ProcessModel
from loopwatch.control.rules import simc
from loopwatch.diagnosis.loop.checked import check_loop
from loopwatch.jobs.tune.study import fault_of
from loopwatch.site.loops import Loop
from loopwatch.tuning.advise import advise
from loopwatch.tuning.design import best_pid, load_error
from loopwatch.tuning.study import study_loop
from loopwatch.tuning.suggest import Goal
from tests.plants.draws import between
from tests.plants.simulator import signals
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.valves import Valve
from tests.support.loops import diagnose_loop

CONDITIONS = (
    "plain",
    "noisy",
    "drifting",
    "load step",
    "unsteady start",
    "short holds",
    "compressed",
    "quantized",
    "slow log",
    "curved valve",
    "bad valve",
    "no test",
)


def random_loop(condition: str, seed: int) -> tuple[LoopRecord, Loop, ProcessModel]:
    """A record at one step a second or slower, its loop, and its true process."""
    rng, level, sign = np.random.default_rng([seed, CONDITIONS.index(condition)]), seed % 4 == 0, (-1) ** (seed // 2)
    dead_s, lag_s = round(between(rng, 4, 30)), between(rng, 5, 200)
    process = ProcessModel(sign * between(rng, 0.3, 3), lag_s, dead_s, lag_s * between(rng, 0.02, 0.6))
    if level:
        process = ProcessModel(sign * between(rng, 0.003, 0.02), None, dead_s, between(rng, 1, 20))
    samples_per_delay = between(rng, 0.3, 1) if condition == "slow log" else between(rng, 3, 10)
    every = max(int(process.delay_s / samples_per_delay), 1)
    hold = max(int((5 + 8 * level) * process.settling_s / (4 if condition == "short holds" else 1)), 12 * every)
    size, pv_scale = (12 * hold // every + 200) * every, abs(process.static_gain) * (5 if level else 1)
    start, pattern = size // 3, np.repeat([0, 4] if seed % 3 == 2 else [0, 4, -4, 0], hold)
    manual, setpoint = np.full(size, np.nan), np.full(size, 50.0)
    if condition != "no test" and seed % 3 == 1:
        setpoint[start : start + pattern.size] += pattern * pv_scale / 2
    elif condition != "no test":
        manual[start : start + pattern.size] = 50 + pattern
    load = signals.drift(rng, size, 5 * hold) * (0.8 if condition == "drifting" else 0.1)
    if condition in ("load step", "unsteady start"):
        load[start + int(hold * (0.5 if condition == "unsteady start" else rng.uniform(1.2, 3))) :] += 2
    valves = {"curved valve": Valve(curvature=0.08), "bad valve": Valve(band=2.5, jump=1.2 * (seed % 2))}
    trace = simulate_loop(
        process,
        simc(process, process.delay_s * between(rng, 1, 5)),
        setpoint,
        step_s=1.0,
        rng=rng,
        valve=valves.get(condition),
        sensor=Sensor(
            noise=pv_scale * (0.4 if condition == "noisy" else 0.04),
            quantum=0.4 * pv_scale * (condition == "quantized"),
        ),
        load=load,
        manual_op=manual,
    )
    kept = slice((start + 3 * hold // 4) * (condition == "unsteady start"), None, every)
    pv, sp, op = (values[kept].copy() for values in (trace.pv, trace.sp, trace.op))
    if condition == "compressed":
        pv, op = signals.swinging_door(pv, 0.2 * pv_scale), signals.swinging_door(op, 0.1)
    mode = np.where(np.isnan(manual[kept]), Mode.AUTO, Mode.MANUAL).astype(np.int8) if seed % 5 < 3 else None
    record = LoopRecord(Grid(0, every * 10**9, pv.size), pv, op, sp, mode)
    return record, Loop(name="LOOP", type="level" if level else "other"), process


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    print(
        "| Record | Settings given | True peak over 2 | Load error over the best PI's | CPU ms a loop, over `assess` |"
    )
    for condition in CONDITIONS:
        peaks, errors, spent = [], [], []
        for seed in range(count):
            record, loop, process = random_loop(condition, seed)
            checked, started = check_loop(record, loop), time.process_time()
            result, diagnosed = diagnose_loop(record, loop), time.process_time()
            basis = replace(study_loop(checked.record, checked.checks, loop), fault=fault_of(result))
            advice = advise(basis, Goal())
            spent.append((time.process_time() - diagnosed, diagnosed - started))
            if advice.suggested:
                pid = advice.suggested.settings.acting_on(basis.model)
                peaks.append(margins(process, pid).sensitivity_peak or np.inf)
                errors.append(load_error(process, pid) / load_error(process, best_pid(process)))
        tuning_s, baseline_s = np.median(spent, axis=0)
        error = f"{np.median(errors):.2f}" if errors else ""
        over = sum(peak > 2 for peak in peaks)
        cost = f"{1e3 * tuning_s:.0f}, {tuning_s / baseline_s:.1f}×"
        print(f"| {condition} | {len(peaks)} of {count} | {over} | {error} | {cost} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
