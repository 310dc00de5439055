"""Single simulated loops with one known trait each."""

import numpy as np

from loopwatch.conditioning.record import Grid, LoopRecord
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.diagnosis.blame import assign_blame
from loopwatch.diagnosis.loop.diagnose import examine_loop
from loopwatch.diagnosis.wiring.learn import Wiring
from loopwatch.jobs.assess.conclusion import result_of
from loopwatch.site.loops import Loop
from tests.plants.simulator import signals
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.valves import Valve

STEP_S = 2.0
FLOW = ProcessModel(gain=1.0, time_constant_s=8.0, dead_time_s=4.0)
FLOW_PI = Pid(gain=0.4, integral_time_s=8.0)
LEVEL = ProcessModel(gain=0.005, second_lag_s=4.0, dead_time_s=4.0, time_constant_s=None)
LEVEL_PI = Pid(gain=4.0, integral_time_s=200.0)
STICKY = Valve(band=3.0, jump=1.5)
SLACK = Valve(band=3.0)


def run_loop(process=FLOW, controller=FLOW_PI, *, size=3000, seed=0, drift=0.3, noise=0.05, extra=0.0, **options):
    """`extra` adds to the drifting load; `options` go to `simulate_loop`."""
    rng = np.random.default_rng(seed)
    setpoint = options.pop("setpoint", np.full(size, 50.0))
    load = drift * signals.drift(rng, size, 300) + extra
    return simulate_loop(
        process, controller, setpoint, step_s=STEP_S, rng=rng, sensor=Sensor(noise=noise), load=load, **options
    )


def record_of(trace, **changes):
    grid = Grid(1_772_409_600 * 10**9, round(STEP_S * 1e9), trace.pv.size)
    return LoopRecord(**{"grid": grid, "pv": trace.pv, "op": trace.op, "sp": trace.sp, **changes})


def worded(diagnosis, *others):
    """The result of a loop that is judged alone. `others` are the loops that it is declared to be wired to."""
    name, wiring = diagnosis.name, Wiring.declared({one.name: one for one in (diagnosis.loop, *others)})
    return result_of(diagnosis, assign_blame({name: diagnosis}, [], wiring, {})[name], wiring)


def diagnose_loop(record, loop):
    return worded(examine_loop(record, loop).diagnosis)


def diagnose(trace, loop_type="flow", *, record=None, **settings):
    return diagnose_loop(record_of(trace, **record or {}), Loop(name="LOOP", type=loop_type, **settings))


def codes(result):
    return {finding.code for finding in result.findings}


def sine(period, size=3000, phase=0.0):
    return np.sin(2 * np.pi * np.arange(size) / period + phase)


def white(size=3000, seed=0):
    return np.random.default_rng(seed).standard_normal(size)
