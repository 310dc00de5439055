"""Settings are put on the true process: they must be safe, or be withheld."""

from dataclasses import replace

import numpy as np
import pytest

import loopwatch
from loopwatch.control.margins import margins
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.control.systems import SYSTEMS
from loopwatch.diagnosis.facts import Fact
from loopwatch.diagnosis.loop.claims import Claim
from loopwatch.diagnosis.loop.diagnose import examine_loop
from loopwatch.diagnosis.memory import NO_MEMORY
from loopwatch.diagnosis.results import Verdict
from loopwatch.jobs.tune.study import fault_of
from loopwatch.report.tuning import prediction_table, settings_table
from loopwatch.report.tuning_words import summary, unsafe
from loopwatch.site.load import load_site
from loopwatch.site.loops import Loop
from loopwatch.site.pid import PidSettings, SystemSettings
from loopwatch.tuning.advise import advise
from loopwatch.tuning.predict import option
from loopwatch.tuning.results import Fault, Refusal, Settings
from loopwatch.tuning.step_limits import Barred
from loopwatch.tuning.suggest import Goal
from tests.plants.simulator.loop import LoopTrace
from tests.plants.simulator.signals import drift, swinging_door
from tests.support.bumps import basis_of, bumped, frame_of, stepped
from tests.support.loops import STEP_S, codes, diagnose, record_of, run_loop, worded

LAG = ProcessModel(1.5, 40.0, 12.0)
REACTOR, RINGING = ProcessModel(1.0, -100.0, 6.0, 4.0), Pid(1.6, 120.0)


@pytest.fixture(scope="module")
def reactor():
    return basis_of(stepped(REACTOR, RINGING), type="temperature")


def test_an_unstable_process_is_fitted_as_one_and_given_more_gain(reactor):
    advice = advise(reactor, Goal())
    assert advice.basis.fit.time_constant_s == pytest.approx(-100, rel=0.1)
    assert advice.suggested.settings.gain > 2 * RINGING.gain
    assert margins(REACTOR, advice.suggested.settings).sensitivity_peak < 1.7
    assert "Lower gain margin" in [row[0] for row in prediction_table(advice.basis, advice.options).rows]


@pytest.mark.parametrize("goal", [Goal(1.1), Goal(2.0), Goal(lambda_s=600.0), Goal(derivative=True)])
def test_whatever_is_asked_for_passes_the_check_that_typed_settings_get(reactor, goal):
    assert unsafe(advise(reactor, goal).suggested) is None
    assert "unstable" in unsafe(option("Yours", Settings(0.8, 120.0), reactor))


def test_no_settings_where_none_is_safe(reactor):
    late = replace(reactor, earlier=(replace(REACTOR, dead_time_s=60.0),))
    assert advise(late, Goal()).refusal is Refusal.NONE_SAFE


@pytest.mark.parametrize("after", [4, 10, 30])
def test_a_load_that_opposes_the_only_bump_gives_no_unsafe_settings(after):
    load = np.where(np.arange(1600) >= 500 + after, -3.2, 0.0)
    trace, mode = bumped(LAG, np.full(1100, 4.0), drift=0.0, noise=0.03, extra=load)
    advice = advise(
        basis_of(LoopTrace(*(x[400:] for x in (trace.pv, trace.sp, trace.op, trace.op))), {"mode": mode[400:]}), Goal()
    )
    assert advice.test if advice.refusal else margins(LAG, advice.suggested.settings).sensitivity_peak < 2


def test_one_step_does_not_raise_the_gain_far():
    one = run_loop(LAG, Pid(0.06, 40.0), setpoint=np.repeat([50.0, 54.0], 1500), drift=0.02)
    assert advise(basis_of(one), Goal()).refusal is Refusal.UPSET_TEST


def test_a_flow_behind_a_filter_is_not_tuned_around():
    advice = advise(basis_of(stepped(ProcessModel(1.0, 90.0, 2.0, 3.0), Pid(0.25, 7.0)), type="flow"), Goal())
    assert (advice.suggested, advice.test) == (None, None) and "Remove the filter" in summary(advice)


@pytest.mark.parametrize(
    "verdict", ["overfiltered_pv", "slow_actuator", "stuck_valve", "wrong_action", "windup", "sensor_fault"]
)
def test_a_bad_part_is_mended_before_any_tuning_or_test(verdict):
    result = replace(diagnose(run_loop(size=300)), verdict=Verdict(verdict), action=Verdict(verdict).row.action)
    advice = advise(replace(basis_of(stepped(LAG)), fault=fault_of(result)), Goal())
    assert (advice.suggested, advice.test) == (None, None) and result.action in summary(advice)


def test_a_clean_test_overrules_only_a_suspected_band():
    basis = basis_of(stepped(LAG))
    sure, suspected = (
        replace(basis, fault=Fault(Refusal.BAD_VALVE, "It sticks.", suspected=one)) for one in (False, True)
    )
    assert advise(sure, Goal()).refusal is Refusal.BAD_VALVE and advise(suspected, Goal()).suggested


def test_no_test_is_offered_on_a_frozen_sensor():
    advice = advise(basis_of(run_loop(frozen=1.0 * (np.arange(3000) > 2200))), Goal())
    assert advice.test is Barred.BAD_SENSOR


def test_a_slaves_test_names_the_level_above_it():
    site = {"loops": {"FIC2": {"master": "LIC1"}, "LIC1": {}}}
    frame = frame_of(FIC2=run_loop(size=600), LIC1=run_loop(size=600, seed=1))
    (loop,) = loopwatch.tune(frame, site=site, loops="FIC2").to_dict()["loops"]
    assert "LIC1 cannot act meanwhile" in loop["test"]["text"] and 4 * loop["test"]["hold_s"] <= 600


@pytest.mark.parametrize("seed", range(4))
def test_small_steps_in_a_sluggish_loop_give_safe_settings_or_say_so(seed):
    setpoint, timid = 50 + 4 * np.repeat([0, 1, 0, -1, 0], 1200), Pid(0.04, 40.0)
    advice = advise(basis_of(run_loop(LAG, timid, size=6000, setpoint=setpoint, drift=1.0, seed=seed)), Goal())
    if advice.suggested is None:
        assert "steps were made" in summary(advice) and advice.test
    else:
        assert margins(LAG, advice.suggested.settings).sensitivity_peak < 2 and advice.suggestion.iae_ratio < 1


def test_a_loop_held_back_by_its_dead_time_is_not_told_to_retune():
    pipe, setpoint = ProcessModel(1.0, 4.0, 10 * STEP_S), np.repeat([50.0, 54.0, 50.0], 500)
    result = diagnose(run_loop(pipe, Pid(0.2, 9.0), size=1500, setpoint=setpoint, drift=1.0, noise=0.02), "analyzer")
    assert "process_limited" in codes(result) and result.tuning.limit.time_s == pytest.approx(21, rel=0.15)
    assert (result.verdict, result.change, result.tuning.suggested) == ("ok", None, None)
    assert 0.5 < result.tuning.limit.with_half_dead_time / result.tuning.limit.least_error < 0.9
    timid = diagnose(stepped(pipe, Pid(0.02, 9.0), drift=0.3), "analyzer")
    assert "process_limited" not in codes(timid)


PIPE, WELL_TUNED = ProcessModel(1.0, 4.0, 10 * STEP_S), Pid(0.2, 9.0)


def nights(*days):
    """Each day is a process, its controller, the size of its setpoint steps and that of its load."""
    memory = NO_MEMORY
    for seed, (process, pid, step, load) in enumerate(days):
        setpoint = 50 + step * np.repeat([0.0, 1.0, 0.0], 500)
        trace = run_loop(process, pid, size=1500, setpoint=setpoint, drift=load, noise=0.02, seed=seed)
        found = examine_loop(record_of(trace), Loop(name="LOOP", type="analyzer"), memory=memory)
        memory = found.parts.tomorrow()
        yield worded(found.diagnosis)


@pytest.mark.parametrize(("later", "step"), [((LAG, WELL_TUNED), 4), ((PIPE, Pid(0.1, 9.0)), 0)])
def test_the_limit_of_a_process_stands_until_a_step_shows_otherwise_or_the_settings_change(later, step):
    quiet, stepped = (PIPE, WELL_TUNED, 0, 0.02), (PIPE, WELL_TUNED, 4, 1.0)
    results = nights(quiet, stepped, quiet, (*later, step, 1.0), (*later, 0, 0.02))
    assert ["process_limited" in codes(one) for one in results] == [False, True, True, False, False]


@pytest.mark.parametrize(("pid", "verdict"), [(WELL_TUNED, "ok"), (Pid(0.1, 9.0), "sluggish_tuning")])
def test_a_limited_loop_is_called_sluggish_only_once_its_settings_have_changed(monkeypatch, pid, verdict):
    slow = Claim(Verdict.SLUGGISH_TUNING, 0.9, Fact("slow_on_upsets", error=1.0, life_s=600.0))
    monkeypatch.setattr("loopwatch.diagnosis.loop.diagnose.sluggish_claim", lambda *_: slow)
    assert [one.verdict for one in nights((PIPE, WELL_TUNED, 4, 1.0), (PIPE, pid, 0, 0.02))] == ["ok", verdict]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["analyzer", "temperature"])
def test_a_dead_time_shows_without_a_step_and_a_long_lag_is_not_taken_for_one(kind, seed):
    def limit(process, pid):
        upset = drift(np.random.default_rng(seed + 10), 3000, 17, smoothing=1)
        trace = run_loop(process, pid, size=3000, drift=0.0, upset=upset, noise=0.02, seed=seed)
        return diagnose(trace, kind).tuning.limit

    assert limit(PIPE, WELL_TUNED).time_s == pytest.approx(21, rel=0.15)
    assert limit(ProcessModel(1.0, 24.0, STEP_S), WELL_TUNED) is None


@pytest.mark.parametrize("deviation", [0.03, 0.1, 0.3])
def test_a_compressed_op_feigns_no_dead_time_in_a_sluggish_loop(deviation):
    upset = drift(np.random.default_rng(1), 8000, 60, smoothing=6)
    trace = run_loop(ProcessModel(1.0, 20.0, STEP_S), Pid(0.04, 20.0), size=8000, drift=0.0, upset=upset, noise=0.02)
    assert basis_of(replace(trace, op=swinging_door(trace.op, deviation)), type="pressure").limit is None


@pytest.mark.parametrize(
    ("scale", "slave", "op_span"),
    [(10, [0, 1000], 1000), (10, None, None), (1, [0, 100], 100), (1, [0, 200], None), (1, [0, 5], 100)],
)
def test_a_masters_gain_rests_on_its_slaves_span_and_never_on_a_guess(scale, slave, op_span):
    trace = stepped(LAG)
    frame = frame_of(TIC1=replace(trace, op=0.6 * scale * trace.op), FIC2=run_loop(size=1600))
    site = {"loops": {"TIC1": {"span": [0, 200]}, "FIC2": {"master": "TIC1", "span": slave}}}
    (loop,) = loopwatch.tune(frame, site=site, loops="TIC1", system="deltav").to_dict()["loops"]
    assert loop["system"]["op_span"] == op_span
    assert loop["suggested"]["entries"][0]["value"] == (
        op_span and pytest.approx(loop["suggested"]["gain"] * 200 / op_span)
    )


def test_a_span_that_init_guessed_is_no_span(tmp_path):
    (tmp_path / "loops.csv").write_text("name,unit,span,guessed\nAIC1,%,0..100,span\nAIC2,%,0..100,\n")
    (tmp_path / "site.toml").write_text('[site]\nloop_list = "loops.csv"\n')
    assert [loop.span for loop in load_site(tmp_path / "site.toml").loops.values()] == [None, (0, 100)]
    assert advise(basis_of(stepped(LAG), unit="%", system="deltav"), Goal()).suggested.entries[0].value is None


def test_the_sheet_has_both_spans_and_the_blocks_own_switch():
    advice = advise(basis_of(stepped(LAG), span=(0, 200), unit="K", system="pid_compact"), Goal())
    rows = {row[0]: row[-1] for row in settings_table(advice.basis, advice.options).rows}
    assert (rows["PV span (K)"], rows["OP span"], rows["Action"]) == ("200", "100", "Invert control logic off (normal)")


def test_pidconl_is_scaled_by_normpv_and_not_by_the_span():
    def gain(system):
        return advise(basis_of(stepped(LAG), span=(0, 200), system=system), Goal()).suggested

    assert gain("pcs7").entries[0].value is None
    normed = gain({"name": "pcs7", "norm_pv": [0, 100]})
    assert normed.entries[0].value == pytest.approx(normed.settings.gain)


def test_the_ladder_pid_takes_minutes_in_its_dependent_form():
    overridden = SystemSettings(name="rockwell_pid", form="ideal").resolved()
    for system in (overridden, SYSTEMS["rockwell_pid_dependent"]):
        assert [(one.value, one.unit) for one in system.write(Pid(2.0, 150.0, 30.0))[1:]] == [
            (2.5, "min"),
            (0.5, "min"),
        ]


def test_a_bare_time_is_in_the_stated_unit_also_once_stored():
    loop = Loop(name="TIC1", pid=PidSettings.model_validate({"gain": 1, "integral_time": 2.5, "time_unit": "min"}))
    assert loop.pid.integral_time == Loop.model_validate_json(loop.model_dump_json()).pid.integral_time == 150
