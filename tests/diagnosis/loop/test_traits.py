"""The OP's scale, stray samples, spikes, stalled analyzers, and what is and is not sluggish."""

from dataclasses import replace

import numpy as np
import pytest

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.plants.simulator import signals
from tests.support.loops import STICKY, codes, diagnose, run_loop

OVERLOAD = np.repeat([0.0, -60.0], 1500)


@pytest.mark.parametrize("span", [(0.0, 1.0), (4.0, 20.0)])
def test_the_ops_scale_is_told_from_its_limit(span):
    trace = run_loop(extra=OVERLOAD)
    result = diagnose(replace(trace, op=np.interp(trace.op, (0, 100), span)))
    assert (result.verdict, result.data.op_span) == ("saturation", span)
    assert "is at 100%" in result.evidence[0]


def test_a_declared_span_gives_the_band_in_the_ops_units_and_the_test_in_percent():
    trace = run_loop(valve=STICKY, noise=0.02)
    plain, scaled = diagnose(trace), diagnose(replace(trace, op=15 * trace.op), op_span=(0, 1500))
    assert scaled.valve.band == pytest.approx(15 * plain.valve.band, rel=0.01)
    assert (scaled.test, scaled.summary) == (plain.test, plain.summary)
    assert plain.test.kind == "small_steps"


def test_an_op_in_engineering_units_is_not_stepped_by_a_guessed_percentage():
    trace = run_loop(valve=STICKY, noise=0.02)
    result = diagnose(replace(trace, op=15 * trace.op))
    assert (result.verdict, result.data.op_span, result.test.kind) == ("stiction", None, "watch_stem")


def test_a_valve_that_works_between_4_and_20_percent_is_not_in_milliamperes():
    assert diagnose(run_loop(op_start=12.0)).data.op_span == (0, 100)


@pytest.mark.parametrize("stray", [101.3, 140.0, -40.0])
def test_one_stray_sample_does_not_hide_saturation_nor_its_error(stray):
    trace = run_loop(extra=OVERLOAD)
    result = diagnose(replace(trace, op=np.where(np.arange(3000) == 2000, stray, trace.op)))
    assert result.verdict == "saturation"
    assert result.statistics.mean_absolute_error == pytest.approx(5, rel=0.1)  # 10 short, for half of the time


@pytest.mark.parametrize(("count", "verdict"), [(2, "ok"), (12, "sensor_fault")])
def test_spikes_are_left_out_and_many_are_a_fault(count, verdict):
    upset = np.zeros(3000)
    upset[200 * np.arange(1, count + 1)] = 15.0
    result = diagnose(run_loop(upset=upset))
    assert result.verdict == verdict and "spikes" in codes(result)


def test_load_steps_under_quick_control_are_no_spikes():
    trace = run_loop(size=30000, extra=10.0 * (np.arange(30000) // 1000 % 2))
    seldom = {name: getattr(trace, name)[4::20] for name in ("pv", "sp", "op")}
    assert "spikes" not in codes(diagnose(replace(trace, **seldom)))


@pytest.mark.parametrize(("missed", "verdict"), [(2, "ok"), (20, "sensor_fault")])
def test_an_analyzer_may_miss_a_result_or_two_but_not_stall(missed, verdict):
    results = np.arange(6000) % 50 == 0
    results[3000 : 3000 + 50 * missed] = False
    slow = ProcessModel(1.0, 300.0, 60.0), Pid(0.4, 300.0)
    assert diagnose(run_loop(*slow, size=6000, frozen=~results, drift=1.0), "analyzer").verdict == verdict


def test_a_slow_process_under_tight_control_is_not_sluggish_but_a_timid_controller_is():
    load = 2 * signals.drift(np.random.default_rng(3), 20000, 600)
    tight = run_loop(ProcessModel(1.0, 800.0, 200.0), Pid(1.6, 800.0), size=20000, extra=load, noise=0.01)
    timid = run_loop(ProcessModel(1.0, 20.0, 4.0), Pid(0.015, 20.0), size=20000, extra=load, noise=0.01)
    assert (diagnose(tight, "pressure").verdict, diagnose(timid, "pressure").verdict) == ("ok", "sluggish_tuning")
    assert "double" not in diagnose(timid, "pressure").action
