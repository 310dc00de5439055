"""What holds a loop back, and what would help: each is checked against a simulation of the remedy."""

import numpy as np
import pytest
from scipy.signal import lfilter

import loopwatch
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.report.tuning_words import evidence, summary
from loopwatch.tuning.advise import advise
from loopwatch.tuning.design import best_pid
from loopwatch.tuning.suggest import Goal
from tests.plants.simulator.loop import LoopTrace
from tests.plants.simulator.signals import drift
from tests.plants.simulator.valves import Valve
from tests.support.bumps import basis_of, frame_of
from tests.support.loops import STEP_S, codes, diagnose, run_loop, white

SIZE = 5000
SETPOINT = 50 + 8.0 * np.isin(np.arange(SIZE) // 400, (1, 3))
HEATER = ProcessModel(1.5, 40.0, 6.0)


def wander(seed, lag=100):
    return drift(np.random.default_rng(seed), SIZE, lag)


def limit_of(trace, record=None, **settings):
    """The limit, on which the night and the workbench must agree; neither may then say to retune."""
    result = diagnose(trace, "temperature", record=record, **settings)
    advice = advise(basis_of(trace, record, type="temperature", **settings), Goal())
    assert ("process_limited" in codes(result)) == (advice.basis.limit is not None)
    if advice.basis.limit:
        assert result.tuning.limit.cause == advice.basis.limit.cause and summary(advice).startswith(
            "Leave it. No tuning"
        )
        assert (advice.suggested, advice.rules, advice.test) == (None, (), None)
        assert (result.change, result.tuning.suggested) == (None, None) and not result.verdict.endswith("_tuning")
    return advice.basis.limit


@pytest.mark.parametrize(("gain", "limited"), [(0.2, True), (0.03, False)])
def test_an_inverse_response(gain, limited):
    delay, modes = ProcessModel(1.0, 40.0, 4.0, 10.0, -80.0).sampled(STEP_S)
    (poles, now, before), (pv, op) = np.transpose(modes), np.zeros((2, SIZE))
    load, noise, states, integral = 0.7 * wander(1, 300), 0.02 * white(SIZE), np.zeros(2), 0.0
    for k in range(delay + 1, SIZE):
        pv[k] = 50 + states.sum() + load[k] + noise[k]
        integral += gain * STEP_S / 45 * (SETPOINT[k] - pv[k])
        op[k] = gain * (SETPOINT[k] - pv[k]) + integral
        states = poles * states + now * op[k - delay] + before * op[k - delay - 1]
    limit = limit_of(LoopTrace(*(x[10:] for x in (pv, SETPOINT, 50 + op, 50 + op))))
    assert (limit and (limit.cause, limit.time_s)) == (
        ("inverse_response", pytest.approx(80, rel=0.2)) if limited else None
    )


@pytest.mark.parametrize(
    ("dead_time_s", "pid", "limited"), [(36.0, Pid(1.8, 1500.0), True), (6.0, Pid(4.0, 120.0), False)]
)
def test_an_unstable_pole(dead_time_s, pid, limited):
    trace = run_loop(ProcessModel(1.0, -100.0, dead_time_s), pid, size=SIZE, setpoint=SETPOINT, noise=0.02)
    limit = limit_of(trace, never_manual=True)
    assert (limit and (limit.cause, limit.time_s)) == (
        ("unstable_pole", pytest.approx(100, rel=0.2)) if limited else None
    )


@pytest.mark.parametrize(("load", "short"), [(58.0, 8.0), (40.0, None)])
def test_a_load_that_needs_more_travel_than_the_valve_has(load, short):
    extra = -np.interp(np.arange(SIZE), [2400, 3000, 3800, 4400], [0, load, load, 0])
    limit = limit_of(run_loop(HEATER, Pid(1.5, 40.0), size=SIZE, setpoint=SETPOINT, extra=extra))
    assert (limit and (limit.cause, limit.travel_short_pct)) == (short and ("valve_range", pytest.approx(short, abs=1)))


def test_a_slow_stem_and_what_a_quick_one_would_win():
    def run(lag_s):
        pid = best_pid(ProcessModel(1.5, 150.0, 5.0, lag_s), [], peak=1.9)
        pid = Pid(pid.gain, 1.5 * pid.integral_time_s)
        return run_loop(
            ProcessModel(1.5, 150.0, 4.0),
            pid,
            size=SIZE,
            setpoint=SETPOINT,
            drift=2.0,
            noise=0.01,
            valve=Valve(lag_s=lag_s),
        )

    slow, quick = run(40.0), run(0.0)
    limit = limit_of(slow, {"position": slow.position})
    assert (limit.cause, limit.time_s) == ("valve_speed", pytest.approx(40, rel=0.1))
    won = 1 - np.std(quick.pv - quick.sp) / np.std(slow.pv - slow.sp)
    assert 1 - limit.with_quick_valve / limit.least_error == pytest.approx(won, rel=0.25)
    assert limit_of(quick, {"position": quick.position}) is None


@pytest.mark.parametrize(("stroke_s", "lag_s"), [(800.0, 0.0), (20.0, 0.0), (0.0, 40.0), (0.0, 6.0)])
def test_a_stem_at_full_speed_is_told_from_a_quick_one_and_from_one_that_lags(stroke_s, lag_s):
    load, most = 12.0 * (np.arange(SIZE) // 430 % 2), 100 * STEP_S / stroke_s if stroke_s else np.inf
    (pv, op, stem), integral, state, noise = np.full((3, SIZE), 50.0), 50.0, 0.0, 0.03 * white(SIZE)
    for k in range(1, SIZE):
        pv[k] = 50 + state + noise[k]
        integral += 1.5 * STEP_S / 60 * (50 - pv[k])
        op[k] = integral + 1.5 * (50 - pv[k])
        stem[k] = stem[k - 1] + np.clip((op[k] - stem[k - 1]) * STEP_S / (lag_s + STEP_S), -most, most)
        state += 0.1 * (stem[k - 1] - 50 + load[k] - state)
    trace, logged = LoopTrace(pv, np.full(SIZE, 50.0), op, stem), {"position": stem + 0.02 * white(SIZE, 1)}
    if limit := limit_of(trace, logged):
        assert not codes(diagnose(trace, "temperature", record=logged)) & {"stiction", "backlash"}
    assert (limit and (limit.cause, limit.time_s)) == (
        ("stroke_time", pytest.approx(800, rel=0.1)) if stroke_s == 800 else None
    )


def test_a_quicker_analyzer_keeps_its_promise():
    def run(every):
        """It samples every so many steps, and gives the result one sample later."""
        pid = best_pid(ProcessModel(1.0, 20.0, 1.5 * every * STEP_S), [], peak=1.9)
        (true, pv, op), integral, state, load = np.full((3, SIZE), 50.0), 50.0, 0.0, wander(2, 300)
        for k in range(SIZE):
            true[k] = 50 + state + load[k]
            pv[k] = true[max((k // every - 1) * every, 0)]
            integral += pid.gain * pid.repeats_per_s * STEP_S * (SETPOINT[k] - pv[k])
            op[k] = integral + pid.gain * (SETPOINT[k] - pv[k])
            state += (1 - np.exp(-STEP_S / 20)) * (op[k] - 50 - state)
        return LoopTrace(pv, SETPOINT, op, op)

    slow, quick = run(12), run(6)
    advice = advise(basis_of(slow, type="analyzer"), Goal())
    won = 1 - np.std(quick.pv - quick.sp) / np.std(slow.pv - slow.sp)
    assert 1 - advice.basis.analyzer_ratio == pytest.approx(won, rel=0.25)
    assert any("halving its sample time" in line for line in evidence(advice))


@pytest.mark.parametrize("upsets_the_flow", [True, False])
def test_a_cascade_keeps_its_promise(upsets_the_flow):
    supply, later = (3 * wander(3), np.zeros(SIZE))[:: 1 if upsets_the_flow else -1]

    def run(slave=False):
        (pv, flow, op), state, fed, outer, inner = np.zeros((3, SIZE)), 0.0, 0.0, 0.0, 0.0
        noise = 0.02 * white(SIZE, 4), 0.05 * white(SIZE, 5)
        for k in range(SIZE):
            pv[k], flow[k] = 50 + state + noise[0][k], fed + noise[1][k]
            outer += STEP_S / 120 * (SETPOINT[k] - pv[k])
            op[k] = asked = 1.5 * (SETPOINT[k] - pv[k] + outer)
            if slave:  # SIMC, for a gain of 2, a lag of 6 s and a delay of 3 s
                inner += STEP_S / 6 * (2 * asked - flow[k])
                op[k] = 0.5 * (2 * asked - flow[k] + inner)
            state += (1 - np.exp(-STEP_S / 120)) * (0.6 * (flow[k - 8] + later[k]) - state)
            fed += (1 - np.exp(-STEP_S / 6)) * (2 * op[k - 1] + supply[k] - fed)
        return LoopTrace(pv, SETPOINT, 50 + op, 100 + flow)

    before = run()
    downstream = lfilter([0.1], [1, -0.9], before.pv - 50) + 0.01 * white(SIZE, 6)
    frame = frame_of(TIC1=before).assign(FI2=before.position, TI3=downstream, PI4=wander(7))
    (loop,) = loopwatch.tune(frame, workers=1).to_dict()["loops"]
    assert not loop["loads"]  # the OP moves the flow, so it is nothing to feed forward
    if not upsets_the_flow:
        assert loop["cascade"] is None
        return
    won = 1 - np.std(run(slave=True).pv[2000:]) / np.std(before.pv[2000:])
    assert loop["cascade"]["tag"] == "FI2" and 1 - loop["cascade"]["error_ratio"] == pytest.approx(won, rel=0.25)
    assert any("A cascade with a slave" in line for line in loop["evidence"])
