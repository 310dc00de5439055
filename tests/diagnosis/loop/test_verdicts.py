"""One clear trait per loop, from its record to its verdict and advice."""

from dataclasses import replace

import numpy as np
import pytest

from loopwatch.conditioning.record import Grid, Mode
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.plants.simulator import signals
from tests.plants.simulator.valves import Valve, ValveModel
from tests.support.loops import (
    FLOW,
    FLOW_PI,
    LEVEL,
    LEVEL_PI,
    SLACK,
    STICKY,
    codes,
    diagnose,
    run_loop,
    sine,
    white,
)

STEPS = np.repeat([50.0, 54.0, 48.0, 52.0], 750)
MANUAL = np.full(3000, Mode.MANUAL, dtype=np.int8)


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_loop(seed):
    result = diagnose(run_loop(seed=seed))
    assert (result.verdict, result.findings) == ("ok", ())
    assert result.confidence > 0.8 and result.valve.fault_probability < 0.15
    assert result.harris.low < result.harris.index < result.harris.high
    assert result.harris.dead_time_from == "default"


@pytest.mark.parametrize(("loop_type", "plant"), [("flow", (FLOW, FLOW_PI)), ("level", (LEVEL, LEVEL_PI))])
def test_stiction_comes_with_its_band_its_facts_and_the_field_test(loop_type, plant):
    result = diagnose(run_loop(*plant, valve=STICKY, noise=0.02), loop_type)
    assert result.verdict == "stiction" and result.valve.fault_probability > 0.9
    assert result.valve.band == pytest.approx(3, rel=0.2)
    fired = {method.text for method in result.methods if method.topic == "valve" and method.fires}
    assert set(result.evidence[:3]) <= fired
    assert result.test.kind == ("watch_stem" if loop_type == "level" else "small_steps")
    assert result.action.startswith("Confirm") and "knocker" in result.action and "dead band of" in result.action


def test_stiction_under_a_moving_setpoint():
    setpoint = 50 + 3 * signals.drift(np.random.default_rng(5), 3000, 300, smoothing=50)
    assert diagnose(run_loop(valve=STICKY, setpoint=setpoint)).verdict == "stiction"


def test_backlash_without_a_cycle():
    result = diagnose(run_loop(valve=SLACK, drift=1.0))
    assert result.verdict == "backlash" and not result.oscillation.present
    assert result.valve.band == pytest.approx(3, rel=0.2)
    assert "compensate" in result.action


def test_compression_lowers_or_declines_a_valve_verdict_and_names_the_tag():
    trace = run_loop(valve=STICKY)
    plain, squeezed = (
        diagnose(replace(trace, pv=signals.swinging_door(trace.pv, share * trace.pv.std())), pv="FT7")
        for share in (0.0, 0.5)
    )
    assert squeezed.valve.fault_probability <= 0.85 < plain.valve.fault_probability
    assert any("FT7" in finding.text for finding in squeezed.findings if finding.code == "compressed")


def test_a_calm_loop_is_spared_the_slow_valve_tests():
    calm, slack = ({method.method for method in diagnose(run_loop(valve=x)).methods} for x in (Valve(), SLACK))
    assert "Screening" in calm and "Hammerstein fit" not in calm
    assert "Hammerstein fit" in slack


def test_ringing_after_each_setpoint_step_is_the_tuning():
    result = diagnose(run_loop(controller=Pid(gain=1.6, integral_time_s=8.0), setpoint=STEPS, drift=0.05, noise=0.02))
    assert result.verdict == "aggressive_tuning" and "after each upset" in result.summary


@pytest.mark.parametrize("settings", [Pid(0.6, 4.5), Pid(0.8, 5.0), Pid(1.2, 8.0)])
def test_an_overshoot_that_dies_at_once_is_no_oscillation(settings):
    assert not diagnose(run_loop(controller=settings, setpoint=STEPS, drift=0.05, noise=0.02)).oscillation.present


def test_aggressive_tuning():
    result = diagnose(run_loop(controller=Pid(gain=2.05, integral_time_s=8.0)))
    assert result.verdict == "aggressive_tuning"
    assert result.tuning.in_use.gain == pytest.approx(2.05, rel=0.02)
    assert (result.tuning.in_use.integral_time_s, result.tuning.in_use_from) == (pytest.approx(8, rel=0.05), "inferred")


def test_a_loop_that_swings_from_limit_to_limit_is_not_called_saturated():
    result = diagnose(run_loop(controller=Pid(gain=2.45, integral_time_s=8.0)))
    assert result.verdict in ("aggressive_tuning", "oscillation") and result.oscillation.present


def test_a_level_with_too_much_integral_action_is_not_told_to_lower_its_gain():
    result = diagnose(run_loop(LEVEL, Pid(gain=1.0, integral_time_s=10.0), noise=0.01), "level")
    assert result.verdict == "aggressive_tuning"
    assert result.change["gain"] > 1 and result.change["integral_time"] > 1


def test_sluggish_tuning_gets_settings_where_the_setpoint_moves():
    result = diagnose(run_loop(controller=Pid(gain=0.05, integral_time_s=12.0), setpoint=STEPS, drift=0.1))
    assert result.verdict == "sluggish_tuning"
    assert result.tuning.process.gain == pytest.approx(1, rel=0.25)
    assert result.tuning.predicted_iae_ratio < 0.3
    assert "Retune to" in result.action and "repeats/min" in result.action


def test_the_process_is_identified_from_setpoint_steps_and_never_without():
    result = diagnose(run_loop(setpoint=STEPS))
    process = result.tuning.process
    assert (process.gain, process.time_constant_s, process.own_dead_time_s) == pytest.approx((1, 8, 4), rel=0.25)
    assert result.harris.dead_time_from == "estimated"
    assert diagnose(run_loop()).tuning.process is None


def test_given_settings_and_dead_time_are_used():
    result = diagnose(run_loop(), dead_time="6s", span=(0, 200), pid={"gain": 0.8, "integral_time": "8s"})
    assert (result.harris.dead_time_s, result.harris.dead_time_from) == (6, "site")
    assert (result.tuning.in_use.gain, result.tuning.in_use_from) == (pytest.approx(0.4), "site")


@pytest.mark.parametrize("wave", [sine(45), signals.lagged(np.sign(sine(45, phase=0.1)), 4)])
def test_an_oscillation_from_outside(wave):
    result = diagnose(run_loop(extra=2 * wave))
    assert result.verdict == "external_oscillation"
    assert result.oscillation.period_s == pytest.approx(90, rel=0.02)
    assert {method.fires for method in result.methods if method.topic == "oscillation"} == {True}


def test_a_slave_that_follows_a_cycling_setpoint_points_to_its_master():
    result = diagnose(run_loop(setpoint=50 + 3 * sine(150)), master="TIC1")
    assert result.verdict == "external_oscillation" and "TIC1" in result.action


@pytest.mark.parametrize("element", ["slave", "drive"])
def test_only_a_valve_can_stick(element):
    result = diagnose(run_loop(valve=STICKY), final_element=element)
    assert result.verdict.is_fault and not result.verdict.is_valve_fault and result.valve is None


def test_a_valve_of_a_split_range_can_stick():
    assert diagnose(run_loop(valve=STICKY), final_element="split_range").verdict == "stiction"


@pytest.mark.parametrize("model", list(ValveModel))
@pytest.mark.parametrize(("jump", "scatter"), [(1.0, 0.2), (2.0, 0.3)])
def test_a_position_that_fits_no_model_does_not_clear_a_sticky_valve(model, jump, scatter):
    trace = run_loop(valve=Valve(model=model, band=3.0, jump=jump, scatter=scatter, lag_s=2.0))
    assert diagnose(trace, record={"position": trace.position + 0.05 * white()}).verdict == "stiction"


def test_the_step_test_that_loopwatch_asks_for_measures_the_band():
    op = 50 + np.repeat(np.cumsum(np.repeat([0.5, -0.5, 0.5], 10)), 100)
    result = diagnose(run_loop(valve=Valve(band=2.0), manual_op=op, drift=0.02), record={"mode": MANUAL})
    assert (result.verdict, result.valve.band_from) == ("backlash", "step_test")
    assert "Confirm" not in result.action


def test_steps_with_no_mode_logged_are_a_suspicion_to_confirm():
    op = 50 + np.repeat(np.cumsum(np.repeat([0.5, -0.5, 0.5], 10)), 100)
    result = diagnose(run_loop(valve=Valve(band=2.0), manual_op=op, drift=0.02))
    assert result.valve.band_from != "step_test" and result.valve.fault_probability <= 0.8
    assert "Confirm" in result.action


def test_a_step_test_that_the_valve_passes_leads_the_evidence():
    op = np.full(3000, np.nan)
    op[1000:1380] = 50 + np.repeat([0, 0, *np.cumsum(np.repeat([0.5, -0.5], 8)), 0], 20)
    mode = np.where(np.isnan(op), Mode.AUTO, Mode.MANUAL).astype(np.int8)
    result = diagnose(run_loop(manual_op=op, drift=0.05), record={"mode": mode})
    assert result.evidence[0].startswith("The valve passed a test of 16 steps")
    assert result.verdict == "ok" and result.valve.fault_probability < 0.05


@pytest.mark.parametrize("record", [{"mode": MANUAL}, {}])
def test_manual_is_a_finding_unless_it_is_normal(record):
    trace = run_loop(manual_op=np.full(3000, 48.0))
    assert diagnose(trace, record=record).verdict == "manual"
    assert diagnose(trace, record=record, normal_mode="manual").verdict == "ok"


def test_saturation():
    result = diagnose(run_loop(extra=np.repeat([0.0, -60.0], 1500)))
    assert result.verdict == "saturation" and "upper" in result.summary
    assert result.statistics.at_limit_share == pytest.approx(0.5, abs=0.03)


def test_a_frozen_sensor():
    assert diagnose(run_loop(frozen=np.repeat([0.0, 1.0], 1500))).verdict == "sensor_fault"


def test_a_coarse_sensor():
    trace = run_loop(noise=0.3)
    assert diagnose(replace(trace, pv=trace.pv.round())).verdict == "quantization"


def test_a_unit_that_is_down_is_not_judged():
    result = diagnose(run_loop(valve=STICKY), record={"running": np.zeros(3000, dtype=bool)})
    assert (result.verdict, result.confidence) == ("not_assessed", None)


def test_the_usable_part_is_assessed_and_the_rest_is_named():
    trace = run_loop(valve=STICKY)
    result = diagnose(trace, record={"pv": np.where(np.arange(3000) < 600, np.nan, trace.pv)})
    assert result.verdict == "stiction" and "gaps" in codes(result)
    assert [(span.reason, span.start_s, span.end_s) for span in result.data.left_out] == [("gap", 0, 1200)]


def test_the_stairs_of_a_held_record_are_not_stiction():
    trace = run_loop()
    held = {name: np.repeat(getattr(trace, name), 5) for name in ("pv", "sp", "op")}
    result = diagnose(trace, record={"grid": Grid(0, 400_000_000, 15000), **held})
    assert result.verdict == "ok" and "held" in codes(result)


def test_a_surge_level_is_judged_by_its_volume():
    inflow = 6 * signals.drift(np.random.default_rng(1), 3000, 150)
    tight = diagnose(run_loop(LEVEL, LEVEL_PI, extra=inflow), "level", surge=True)
    assert tight.verdict == "aggressive_tuning" and tight.harris is None and "surge" in tight.summary


def test_a_measured_disturbance_is_offered_for_feedforward():
    feed = signals.drift(np.random.default_rng(2), 6000, 10)
    slow = ProcessModel(gain=1.0, time_constant_s=30.0, dead_time_s=4.0)
    trace = run_loop(slow, Pid(gain=1.0, integral_time_s=30.0), size=6000, extra=2 * np.roll(feed, 10))
    result = diagnose(
        trace, "temperature", record={"disturbances": {"FI9": feed, "TI7": white(6000, 9)}}, dead_time="4s"
    )
    assert [finding.text.split()[0] for finding in result.findings if finding.code == "feedforward"] == ["FI9"]
