from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import loopwatch
from loopwatch.control.process import ProcessModel
from loopwatch.control.rules import simc
from loopwatch.identification.loop.identify import identify_disturbance
from loopwatch.identification.loop.results import Form, NoModel
from tests.plants.simulator.loop import LoopTrace
from tests.plants.simulator.valves import Valve
from tests.support.bumps import HOLD, SIZE, START, basis_of, bumped, smooth, stepped
from tests.support.loops import FLOW, STICKY, record_of, run_loop, sine

LAG = ProcessModel(-1.5, 40.0, 12.0)
PROCESSES = {
    Form.FIRST_ORDER: LAG,
    Form.SECOND_ORDER: ProcessModel(0.8, 60.0, 8.0, 25.0),
    Form.INTEGRATING: ProcessModel(0.01, None, 14.0),
    Form.INTEGRATING_WITH_LAG: ProcessModel(-0.02, None, 8.0, 30.0),
}


def response_error(found, true):
    """Relative, at the frequency at which a loop would work."""
    s = np.array([0.4j / true.delay_s])
    return abs(found.response(s)[0] / true.response(s)[0] - 1)


@pytest.mark.parametrize("form", PROCESSES)
@pytest.mark.parametrize("test", ["bumps", "bumps with no mode logged", "setpoint steps"])
def test_each_form_from_each_kind_of_test(form, test):
    true = PROCESSES[form]
    trace, mode = (stepped(true, noise=0.02), None) if test == "setpoint steps" else bumped(true, noise=0.02)
    fit = basis_of(trace, {"mode": mode} if test == "bumps" else {}, type="level" if true.integrating else "other").fit
    assert fit.form is form
    assert response_error(fit.model, true) < 0.08
    assert fit.low.gain < true.gain < fit.high.gain
    assert (fit.valve_band_pct, len(fit.gains)) == (None, 1)


@pytest.mark.parametrize("lag_s", [60.0, None])
def test_an_inverse_response(lag_s):
    true = ProcessModel(1.0 if lag_s else 0.01, lag_s, 6.0, 20.0, -25.0)
    trace, mode = bumped(replace(true, lead_s=0.0, dead_time_s=6.0), noise=0.0, drift=0.0)
    pv = trace.pv + true.lead_s * np.gradient(trace.pv, 2.0) + 0.02 * np.random.default_rng(0).standard_normal(SIZE)
    fit = basis_of(replace(trace, pv=pv), {"mode": mode}).fit
    assert fit.form is (Form.INVERSE_RESPONSE if lag_s else Form.INTEGRATING_INVERSE_RESPONSE)
    assert fit.model.lead_s == pytest.approx(-25, rel=0.15)


def test_no_steady_start_is_needed_and_drift_is_allowed_for():
    trace, _ = bumped(LAG, extra=np.linspace(0, 6, SIZE))
    late = LoopTrace(*(values[START + HOLD + 10 :] for values in (trace.pv, trace.sp, trace.op, trace.position)))
    assert basis_of(late).fit.model.gain == pytest.approx(LAG.gain, rel=0.05)


@pytest.mark.parametrize("valve", [Valve(band=2.0), Valve(band=2.0, jump=1.0)])
def test_a_band_is_found_and_does_not_shrink_the_gain(valve):
    trace, mode = bumped(LAG, np.repeat([0, 4, 6, -4, 3, 0], 130), valve=valve, drift=0.03)
    fit = basis_of(trace, {"mode": mode}).fit
    assert fit.valve_band_pct == pytest.approx(2, rel=0.35)
    assert fit.model.gain == pytest.approx(LAG.gain, rel=0.08)


def test_a_curved_valve_shows_its_gain_at_both_ends():
    trace, mode = bumped(LAG, 2 * np.repeat([0, 4, -4, 0], HOLD), valve=Valve(curvature=0.05))
    fit = basis_of(trace, {"mode": mode}).fit
    assert fit.valve_band_pct is None and fit.possible_band_pct > 1  # three moves cannot tell the two apart
    low, _, high = fit.gains
    assert high.gain / low.gain == pytest.approx(np.exp(0.05 * 16), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_steps_that_rule_a_sluggish_op_but_not_its_pv_still_give_the_gain(seed):
    process, load = ProcessModel(1.0, 6.0, 2.0), np.random.default_rng(seed).standard_normal(SIZE)
    sluggish = replace(simc(process), gain=simc(process).gain / 20)
    fit = basis_of(stepped(process, sluggish, extra=lfilter([0.15], [1, -0.9], load))).fit
    assert fit.weak and fit.gain == pytest.approx(1, rel=0.15)


def test_a_process_quicker_than_the_log_still_gets_a_model():
    trace, mode = bumped(FLOW)
    slow = LoopTrace(*(values[::15] for values in (trace.pv, trace.sp, trace.op, trace.position)))
    fit = basis_of(slow, {"mode": mode[::15]}).fit
    assert fit.model.gain == pytest.approx(1, rel=0.1)
    assert fit.high.time_constant_s < 2 * fit.interval_s  # a longer lag would have shown in the next sample


@pytest.mark.parametrize(
    "trace",
    [
        run_loop(),
        run_loop(valve=STICKY),
        run_loop(extra=3 * sine(80)),
        replace(run_loop(), op=np.round(run_loop().op * 2) / 2),
        run_loop(setpoint=50 + 0.02 * (np.arange(3000) > 1500)),
        run_loop(setpoint=50 + lfilter([0.01], [1, -0.99], 20 * np.random.default_rng(1).standard_normal(3000))),
    ],
    ids=["quiet", "sticky", "disturbed", "rounded OP", "a step within the noise", "a master's setpoint"],
)
def test_feedback_alone_is_no_test(trace):
    assert basis_of(trace).no_model is NoModel.NO_TEST


def test_a_move_that_only_cancels_an_upset_gives_no_model():
    load = -4.0 * (np.arange(SIZE) > START + HOLD - 5)
    trace, mode = bumped(LAG, np.repeat([0, 4], [HOLD, SIZE - START - HOLD]), extra=load)
    assert basis_of(trace, {"mode": mode}).no_model in (NoModel.WEAK_TEST, NoModel.UPSET_TEST)


def test_a_measured_disturbance_gets_its_own_path():
    feed = lfilter([0.02], [1, -0.98], 8 * np.random.default_rng(3).standard_normal(SIZE))
    trace = stepped(LAG, smooth(LAG), extra=0.5 * np.roll(feed, 10))
    path = identify_disturbance(
        record_of(trace, disturbances={"FEED": feed}),
        slice(0, SIZE),
        "FEED",
        basis_of(trace, {"disturbances": {"FEED": feed}}).model,
    )
    assert (path.gain, path.time_constant_s, path.dead_time_s) == pytest.approx((-0.75, 40, 32), rel=0.15)


@pytest.mark.parametrize("story", ["on and off", "on and off beside a setpoint", "first row", "time 0 twice"])
def test_a_heater_tested_by_hand(story):
    op = np.repeat([0.0, 100, 0, 100], [60, 400, 500, 300]) if "off" in story else np.r_[0, np.full(799, 50.0)]
    pole, noise = np.exp(-1 / 150), np.random.default_rng(0).normal(0, 0.15, op.size)
    pv = 21 + lfilter(np.r_[np.zeros(16), 0.6 * (1 - pole)], [1, -pole], op) + noise
    seconds = (np.arange(op.size) - (story == "time 0 twice")).clip(0)
    columns = {"seconds": seconds, "TIC1.PV": pv, "TIC1.OP": op} | ({"TIC1.SP": 23.0} if "setpoint" in story else {})
    process = loopwatch.tune(pd.DataFrame(columns), workers=1).to_dict()["loops"][0]["process"]
    assert (process["gain"], process["dead_time_s"]) == (pytest.approx(0.6, rel=0.05), pytest.approx(15, abs=3))
