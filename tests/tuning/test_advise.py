from dataclasses import replace

import numpy as np
import pytest

from loopwatch.control.closed_loop import ControlLoop, simulate, step_response
from loopwatch.control.margins import margins
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.diagnosis.loop.checked import check_loop
from loopwatch.diagnosis.results import Verdict
from loopwatch.report.tuning_words import evidence, summary
from loopwatch.site.loops import Loop
from loopwatch.tuning.advise import advise
from loopwatch.tuning.basis import InnerLoop
from loopwatch.tuning.outcome import check_prediction
from loopwatch.tuning.results import Fault, Refusal, Settings
from loopwatch.tuning.suggest import Goal
from loopwatch.tuning.upsets import Upsets
from tests.plants.simulator.loop import LoopTrace
from tests.support.bumps import basis_of, stepped
from tests.support.loops import FLOW, STEP_S, diagnose, record_of, run_loop

LAG = ProcessModel(1.5, 40.0, 12.0)
TIMID = Pid(0.06, 40.0)


@pytest.fixture(scope="module")
def basis():
    return basis_of(stepped(LAG), span=(0, 200))


def suggested(basis, goal=None, **changes):
    return advise(replace(basis, **changes), goal or Goal()).suggested.settings


def test_the_peak_is_the_true_one_and_the_rules_stand_beside_it(basis):
    advice = advise(basis, Goal(peak=1.4))
    as_sampled = replace(LAG, dead_time_s=LAG.dead_time_s + STEP_S / 2)
    assert margins(as_sampled, advice.suggested.settings).sensitivity_peak == pytest.approx(1.4, rel=0.03)
    assert advice.suggested.settings.gain_pct == pytest.approx(2 * advice.suggested.settings.gain)
    assert [rule.name.split(",")[0] for rule in advice.rules] == [
        *("SIMC", "SIMC", "IMC", "Setpoint overshoot", "Ziegler–Nichols", "Ziegler–Nichols")
    ]


def test_good_settings_are_left_alone(basis):
    assert summary(advise(replace(basis, in_use=suggested(basis)), Goal())).startswith("Leave it")


def test_another_nights_larger_gain_is_allowed_for(basis):
    assert margins(LAG.times(2), suggested(basis)).sensitivity_peak > 2.5
    assert margins(LAG.times(2), suggested(basis, earlier=(LAG.times(2),))).sensitivity_peak < 2


def test_detuning_for_interaction_keeps_two_loops_from_ringing(basis):
    """Cross gains of 0.9 make a relative gain of 5.3, and a larger eigenvalue of 1.9."""
    plant = [[LAG, LAG.times(0.9)], [LAG.times(0.9), LAG]]

    def overshoot(pid):
        return simulate(plant, [ControlLoop(pid, 1.0)] * 2, step_s=0.5, steps=2000)[0].max() - 1

    assert overshoot(suggested(basis)) > 0.4
    assert overshoot(suggested(basis, relative_gain=1 / (1 - 0.81))) < 0.15


def test_an_outer_loop_is_kept_four_times_slower(basis):
    slowed = suggested(basis, inner=InnerLoop("FIC1", response_s=30.0))
    assert slowed.gain < 0.7 * suggested(basis).gain
    assert margins(LAG, slowed).crossover_rad_s < 1.1 / (4 * 30)


@pytest.mark.parametrize(
    ("changes", "refusal", "words"),
    [
        (
            {"fault": Fault(Refusal.BAD_VALVE, "The valve sticks.")},
            Refusal.BAD_VALVE,
            "mended first, and then test again. The valve sticks.",
        ),
        ({"inner": InnerLoop("FIC1", bad_valve=True)}, Refusal.BAD_INNER_VALVE, "its inner loop, FIC1"),
        ({"relative_gain": -0.4}, Refusal.BAD_PAIRING, "changes sign"),
    ],
)
def test_refusals_say_why(basis, changes, refusal, words):
    advice = advise(replace(basis, **changes), Goal())
    assert (advice.suggested, advice.refusal) == (None, refusal)
    assert words in summary(advice)


def test_averaging_level():
    """A residence time of 600 s, an upset of 10% and a deviation of 20% give K 0.368 and Ti 6,524 s."""
    vessel = ProcessModel(-1 / 600, None, 4.0)
    settings = suggested(basis_of(stepped(vessel, Pid(-8.0, 200.0), noise=0.01), type="level", unit="%", surge=True))
    assert (settings.gain, settings.integral_time_s) == pytest.approx((0.368, 6524), rel=0.05)
    assert 10 * np.abs(step_response(vessel, settings.acting_on(vessel), load=True).pv).max() == pytest.approx(
        20, rel=0.03
    )


@pytest.mark.parametrize("span", [(0, 5), (4, 20), (0, 2000)])
def test_gains_are_in_the_ops_own_units(basis, span):
    trace, scale = stepped(LAG), (span[1] - span[0]) / 100
    trace = replace(trace, op=span[0] + scale * trace.op)
    scaled = basis_of(trace, span=(0, 200), op_span=span, pid={"gain": 0.8, "integral_time": "40s"})
    assert scaled.in_use.gain == pytest.approx(0.4 * scale)
    assert suggested(scaled).gain == pytest.approx(suggested(basis).gain * scale, rel=0.01)
    assert suggested(scaled).gain_pct == pytest.approx(suggested(basis).gain_pct, rel=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {"pid": {"proportional_band": 125, "integral_time": "1.5min"}},
        {"system": "centum", "pid": {"p": 125, "i": 90}},
        {"system": "foxboro", "pid": {"p": 125, "i": 1.5}},
        {"system": "rockwell", "pid": {"p": 0.8, "i": 0.8 / 1.5}},
        {"system": "pid_compact", "pid": {"p": 0.4, "i": 90}},
        {"system": {"name": "experion", "time_unit": "s", "scaled": False}, "pid": {"p": 0.4, "i": 90}},
    ],
)
def test_settings_in_use_are_read_in_each_systems_terms(settings):
    in_use = basis_of(run_loop(controller=Pid(0.4, 90.0), size=200), span=(0, 200), **settings).in_use
    assert (in_use.gain, in_use.integral_time_s) == pytest.approx((0.4, 90), rel=1e-12)


def test_declared_settings_that_the_data_contradicts_are_not_used():
    basis = basis_of(run_loop(), span=(0, 200), pid={"gain": 0.8, "integral_time": "8min"})
    assert (basis.in_use_from, basis.in_use.integral_time_s) == ("inferred", pytest.approx(8))
    assert any("contradict" in line for line in evidence(advise(basis, Goal())))


def test_settings_are_not_read_off_a_log_that_is_slower_than_the_loop():
    trace = run_loop(size=12_000, drift=0.05)
    slow = basis_of(LoopTrace(*(values[::3] for values in (trace.pv, trace.sp, trace.op, trace.position))))
    assert (slow.in_use, slow.in_use_hidden) == (None, "logged_slowly")
    assert basis_of(trace).in_use.gain == pytest.approx(0.4, rel=0.02)


@pytest.mark.parametrize(
    ("opening", "words"), [(50.0, "up by 3% of its span, back, down"), (98.0, "down by 3% of its span and back")]
)
def test_a_safe_test_keeps_the_mode_and_stays_off_the_limits(opening, words):
    assert basis_of(run_loop(), type="level").test.text.startswith("Leave it in automatic")
    by_hand = basis_of(run_loop(manual_op=np.full(3000, opening), op_start=opening), type="level").test
    assert words in by_hand.text and by_hand.hold_s <= 300


def test_the_safe_test_is_enough_to_tune_by():
    test = basis_of(run_loop(), type="flow").test
    moves = test.size * np.repeat([0, 1, 0, -1, 0], round(test.hold_s / 2))
    fit = basis_of(run_loop(size=moves.size, setpoint=50 + moves, seed=1), type="flow").fit
    assert fit.model.gain == pytest.approx(FLOW.gain, rel=0.2)


def test_the_pi_benchmark_is_what_a_retuning_wins():
    before = stepped(LAG, TIMID, drift=0.04)
    result = diagnose(before)
    after = stepped(LAG, result.tuning.suggested, drift=0.04)
    won = np.var(after.sp - after.pv) / np.var(before.sp - before.pv)
    assert result.tuning.benchmark.best_pi == pytest.approx(won, rel=0.25)
    assert 0.8 < result.tuning.benchmark.winnable <= 1


def test_a_tuning_fault_ranks_by_what_can_be_won(monkeypatch):
    trace = stepped(LAG, TIMID, drift=0.04)
    full = diagnose(trace)
    nothing = replace(full.tuning.benchmark, winnable=0.0)
    monkeypatch.setattr("loopwatch.diagnosis.loop.tuning.pi_benchmark", lambda *_: nothing)
    assert full.verdict is Verdict.SLUGGISH_TUNING
    assert 0 < diagnose(trace).severity < 0.5 * full.severity


def test_a_healthy_loop_gets_a_rough_model_and_a_ringing_one_settings():
    step = np.repeat([50.0, 52.0], 1500)
    healthy, ringing = (
        diagnose(run_loop(LAG, Pid(gain, 40.0), setpoint=step, drift=0.05)).tuning for gain in (0.5, 2.2)
    )
    assert healthy.process.rough and healthy.suggested is None
    assert healthy.process.gain == pytest.approx(1.5, rel=0.1)
    assert ringing.suggested.gain < 1.3


@pytest.mark.parametrize(("measured", "held"), [(0.05, True), (0.95, False)])
def test_whether_the_prediction_held(basis, measured, held):
    checked = check_loop(record_of(run_loop(LAG, TIMID, drift=1.0)), Loop(name="LOOP"))
    for upsets in (Upsets.of(checked.record, checked.checks, LAG), None):
        outcome = check_prediction(basis.model, Settings(0.06, 40.0), Settings(0.5, 40.0), upsets, measured)
        assert outcome.held is held


def test_a_tight_surge_level_is_told_its_averaging_settings():
    trace = stepped(ProcessModel(-1 / 600, None, 4.0), Pid(-8.0, 200.0), noise=0.01)
    result = diagnose(trace, "level", unit="%", surge=True)
    assert result.verdict is Verdict.AGGRESSIVE_TUNING
    assert result.action.startswith("Retune to gain 0.37") and "absorbs the upsets" in result.action
