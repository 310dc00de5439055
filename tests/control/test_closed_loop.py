"""The oracle is python-control, with a Padé approximation of the dead time."""

import control
import numpy as np
import pytest

from loopwatch.control.closed_loop import ControlLoop, simulate, step_response
from loopwatch.control.margins import margins
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.valves import Valve, ValveModel
from tests.support.loops import FLOW, FLOW_PI

LOOPS = [
    (ProcessModel(2.0, 30.0, 5.0), Pid(1.2, 20.0)),
    (ProcessModel(-0.5, 100.0, 10.0, 25.0), Pid(-8.0, 70.0, 15.0)),
    (ProcessModel(1.0, 40.0, 3.0, 10.0, -8.0), Pid(1.1, 35.0)),
    (ProcessModel(1.0, 20.0, 4.0, 20.0), Pid(1.5, 40.0)),
    (ProcessModel(0.01, None, 8.0, 12.0), Pid(2.0, 200.0)),
    (ProcessModel(0.01, None, 8.0), Pid(5.0)),
    (ProcessModel(1.0, 2.0, 30.0), Pid(0.2, 12.0)),
]


def transfer_functions(process, pid):
    s = control.tf("s")
    first = s if process.integrating else 1 + process.time_constant_s * s
    plant = process.gain * (1 + process.lead_s * s) / (first * (1 + process.second_lag_s * s))
    on_error = control.tf(pid.gain, 1) + (pid.gain / (pid.integral_time_s * s) if pid.integral_time_s else 0)
    derivative = pid.gain * pid.derivative_time_s * s / (1 + pid.filter_s * s)
    return plant * control.tf(*control.pade(process.dead_time_s, 8)), on_error, on_error + derivative


@pytest.mark.parametrize(("process", "pid"), LOOPS)
def test_the_margins(process, pid):
    plant, _, controller = transfer_functions(process, pid)
    gain, phase, distance, _, crossover, _ = control.stability_margins(plant * controller)
    found = margins(process, pid)
    assert (found.gain_margin, found.phase_margin_deg, 1 / found.sensitivity_peak) == pytest.approx(
        (gain, phase, distance), rel=2e-3
    )
    assert found.delay_margin_s == pytest.approx(np.radians(phase) / crossover, rel=2e-3)


@pytest.mark.parametrize(("process", "pid"), LOOPS)
def test_the_responses(process, pid):
    plant, on_error, controller = transfer_functions(process, pid)
    for load in (True, False):
        found = step_response(process, pid, load=load)
        closed = control.feedback(control.ss(plant), control.ss(controller))
        expected = control.step_response(closed if load else closed * control.ss(on_error), found.time_s).outputs
        late = found.time_s > process.dead_time_s  # before that the approximation ripples
        assert not found.pv[found.time_s < 0.9 * process.dead_time_s].any()
        assert np.abs(found.pv - expected)[late].mean() < 0.005 * np.abs(expected).max()


@pytest.mark.parametrize(("process", "pid"), LOOPS)
def test_stability_ends_at_the_gain_margin_and_needs_the_right_sign(process, pid):
    limit = margins(process, pid).gain_margin
    stable = [margins(process.times(factor), pid).stable for factor in (0.98 * limit, 1.02 * limit, 30 * limit, -1)]
    assert stable == [True, False, False, False]


def test_a_level_with_too_little_gain_for_its_integral_action_is_unstable():
    """With a lag τ after the integrator, stability needs Ti > τ."""
    assert not margins(ProcessModel(0.01, None, 0.0, 50.0), Pid(1.0, 45.0)).stable
    assert margins(ProcessModel(0.01, None, 0.0, 50.0), Pid(1.0, 55.0)).stable


def test_an_unstable_process_has_a_lower_gain_margin():
    """P-only, k/(τs − 1) is stable while k K > 1. The simulation agrees with Nyquist's criterion on both sides."""
    reactor = ProcessModel(2.0, -100.0, 5.0)
    assert margins(reactor, Pid(1.5)).lower_gain_margin == pytest.approx(3, rel=0.01)
    found = margins(reactor, Pid(2.0, 80.0))
    for factor in (1 / found.lower_gain_margin, found.gain_margin):
        for pid in (Pid(1.7 * factor, 80.0), Pid(2.3 * factor, 80.0)):
            settles = abs(step_response(reactor, pid, load=True, horizon_s=9000).pv[-300:]).max() < 0.3
            assert (
                margins(reactor, pid).stable
                == settles
                == (2 / found.lower_gain_margin < pid.gain < 2 * found.gain_margin)
            )


@pytest.mark.parametrize("fault", [{}, {"band": 3.0, "jump_share": 0.5, "stem_lag_s": 6.0}, {"quantum": 0.5}])
def test_a_real_loop_runs_as_in_the_tests_own_simulator(fault):
    load, manual = 60 * np.sin(np.arange(600) / 80), np.where(np.arange(600) // 50 == 6, 2.0, np.nan)
    band, lag_s = fault.get("band", 0.0), fault.get("stem_lag_s", 0.0)
    expected = simulate_loop(
        FLOW,
        FLOW_PI,
        np.zeros(600),
        step_s=2.0,
        rng=np.random.default_rng(0),
        valve=Valve(model=ValveModel.KANO, band=band, jump=band / 2, lag_s=lag_s),
        sensor=Sensor(quantum=fault.get("quantum", 0.0)),
        load=load,
        manual_op=50 + manual,
    )
    loop = ControlLoop(FLOW_PI, op_limits=(-50.0, 50.0), manual_op=manual, **fault)
    (pv,), (op,), (stem,) = simulate([[FLOW]], [loop], step_s=2.0, steps=600, loads=load, continuous=False)
    assert np.array([pv, 50 + op, 50 + stem]) == pytest.approx(np.array([expected.pv, expected.op, expected.position]))
