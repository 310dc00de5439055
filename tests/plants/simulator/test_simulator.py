"""The simulator against python-control, and against what each valve is said to do."""

import control
import numpy as np
import pytest

from tests.plants.simulator.kernel import Master
from tests.plants.simulator.signals import swinging_door
from tests.plants.simulator.valves import Valve, ValveModel
from tests.support.loops import STEP_S, run_loop, white


def test_a_healthy_loop_answers_a_setpoint_step_as_its_transfer_function():
    z = control.tf([1, 0], [1], STEP_S)
    process = control.c2d(control.tf([1], [8, 1]), STEP_S) / z**2
    closed = control.feedback(0.4 * (1 + STEP_S / 8 * z / (z - 1)) * process)
    step = np.r_[0.0, np.ones(99)]
    trace = run_loop(size=100, setpoint=50 + step, drift=0.0, noise=0.0)
    assert trace.pv - 50 == pytest.approx(control.forced_response(closed, U=step).outputs, abs=1e-6)


@pytest.mark.parametrize("model", list(ValveModel))
def test_a_valve_breaks_away_at_half_of_band_plus_jump(model):
    op = 50 + np.arange(500) / 100
    trace = run_loop(size=500, valve=Valve(model=model, band=3.0, jump=1.0), manual_op=op)
    assert op[np.argmax(trace.position != 50)] == pytest.approx(52, abs=0.02)


def test_a_master_makes_up_what_an_upset_took():
    master = Master(loop_gain_per_s=0.01, integral_time_s=400.0)
    trace = run_loop(drift=0.0, noise=0.0, extra=np.full(3000, -2.0), master=master)
    assert trace.sp.max() > 50.1 and np.sum(trace.pv - 50) == pytest.approx(0, abs=0.01)


def test_the_swinging_door_stays_within_its_deviation():
    walk = np.cumsum(white())
    kept = swinging_door(walk, 2.0)
    assert np.abs(kept - walk).max() <= 2.0 and np.mean(np.abs(np.diff(kept, 2)) < 1e-9) > 0.8
