"""Bad valves that do not make the textbook's cycle, and loops that only look as if they had one."""

from dataclasses import replace

import numpy as np
import pytest

from loopwatch.conditioning.record import Grid, Mode
from loopwatch.control.pid import Pid
from tests.plants.simulator import signals
from tests.plants.simulator.valves import Valve
from tests.support.loops import STICKY, codes, diagnose, run_loop, sine, white

SEEDS = range(8)
TIMID = Pid(gain=0.1, integral_time_s=60.0)
NUDGED = 50 + np.repeat([0.0, 1.0, -0.5, 0.8, -0.8], 600)
MANUAL = {"mode": np.full(3000, Mode.MANUAL, dtype=np.int8)}


def accused(traces):
    return sum(diagnose(trace).verdict.is_valve_fault for trace in traces)


def test_a_square_wave_under_compression():
    def squeezed(seed, **fault):
        trace = run_loop(controller=Pid(0.2, 20.0), seed=seed, drift=0.05, noise=0.03, **fault)
        return replace(trace, pv=signals.swinging_door(trace.pv, 0.2), op=signals.swinging_door(trace.op, 0.1))

    assert accused(squeezed(seed, valve=Valve(band=3.0, jump=2.0), extra=0.8) for seed in SEEDS) >= 7
    assert accused(squeezed(seed, extra=np.sign(sine(500, phase=seed))) for seed in SEEDS) == 0


def test_a_flat_pv_under_an_op_that_ramps_between_setpoint_changes():
    def nudged(valve):
        return [run_loop(controller=TIMID, setpoint=NUDGED, valve=valve, seed=seed, drift=0.05) for seed in SEEDS]

    assert accused(nudged(Valve(band=3.0, jump=1.0))) >= 7
    assert accused(nudged(Valve())) == 0


def test_a_flow_that_sticks_and_slips_in_manual():
    trace = run_loop(
        valve=Valve(band=2.0, jump=1.0, positioner_reset_s=20.0), manual_op=np.full(3000, 50.4), drift=0.05
    )
    result = diagnose(trace, record=MANUAL)
    assert result.verdict == "stiction" and "positioner" in result.evidence[0]
    assert {"manual", "cycles_in_manual"} <= codes(result)


def test_a_smooth_cycle_in_manual_is_named_and_no_valve_is_accused():
    result = diagnose(run_loop(manual_op=np.full(3000, 50.0), extra=2 * sine(60)), record=MANUAL)
    assert result.verdict == "manual" and "cycles_in_manual" in codes(result)


def test_a_logged_position_is_evidence_and_not_the_last_word():
    trace = run_loop(valve=STICKY)
    at_the_plug = diagnose(trace, record={"position": trace.position + 0.02 * white()})
    assert (at_the_plug.verdict, at_the_plug.valve.band_from) == ("stiction", "position")
    before_the_slack = diagnose(trace, record={"position": trace.op + 0.02 * white()})
    assert before_the_slack.verdict == "stiction"
    assert any("beyond its sensor" in fact for fact in before_the_slack.evidence)


def test_a_position_that_follows_lowers_the_odds():
    trace = run_loop(extra=signals.lagged(np.sign(sine(90, phase=0.1)), 4))
    alone, logged = (diagnose(trace, record=x).valve for x in ({}, {"position": trace.op + 0.02 * white()}))
    assert logged.fault_probability < alone.fault_probability / 3


@pytest.mark.parametrize(("loop_type", "sticks"), [("other", False), ("flow", True)])
def test_a_machines_loop_is_not_taken_to_have_a_valve(loop_type, sticks):
    result = diagnose(run_loop(valve=STICKY), loop_type, record={"grid": Grid(0, 50_000_000, 3000)})
    assert result.verdict.is_valve_fault == sticks
