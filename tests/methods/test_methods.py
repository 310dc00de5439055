"""Each public method, on signals whose answer is known and on signals that cannot tell."""

import inspect

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from scipy.signal import lfilter

import loopwatch
from loopwatch import methods
from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from tests.conftest import ROOT
from tests.support.bumps import stepped
from tests.support.loops import SLACK, STEP_S, run_loop, sine

FUNCTIONS = [name for name in methods.__all__ if name.islower()]
DETECTORS = ("autocorrelation_regularity", "miao_seborg", "regularity_index", "forsman_stattin")
LAG = ProcessModel(gain=1.5, time_constant_s=40.0, dead_time_s=12.0)
TIMES = pd.date_range("2026-03-02", periods=6000, freq="5s", tz="Europe/Oslo")
NOISE = np.random.default_rng(0).normal(size=(3, TIMES.size))
SINE = pd.Series(2 * np.sin(2 * np.pi * np.arange(TIMES.size) * 5 / 300) + 0.2 * NOISE[0], TIMES)


@pytest.fixture(scope="module")
def plant():
    """FIC101's valve sticks, with a band of about 3%, and its cycle spreads to PIC104."""
    return pd.read_csv(ROOT / "sample_data" / "export.csv", index_col="time", parse_dates=True)


def call(name, pv, op, **more):
    """The method `name`, given whichever of these it asks for."""
    frame = pd.DataFrame({"a": pv, "b": op})
    known = {
        "pv": pv,
        "signal": pv,
        "error": pv,
        "op": op,
        "position": pv,
        "signals": frame,
        "disturbances": frame[["b"]],
    }
    known |= {"dead_time": "10s", "horizon": "1min", "period": "400s", "amplitude": 0.1}
    parameters = inspect.signature(getattr(methods, name)).parameters.values()
    needed = [one.name for one in parameters if one.default is one.empty and one.name != "options"]
    return getattr(methods, name)(**{key: known[key] for key in needed}, **more)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_method_draws_and_takes_a_series_or_an_array_alike(name, plant):
    pv, op = plant["FIC101.PV"], plant["FIC101.OP"]
    timed, bare = call(name, pv, op), call(name, pv.to_numpy(), op.to_numpy(), interval="10s")
    assert timed == bare and timed.text and timed.text in str(timed)
    assert isinstance(timed.plot(), go.Figure) and timed.plot().data


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("values", [np.ones(500), np.full(500, np.nan), NOISE[0, :5]], ids=["flat", "empty", "short"])
def test_each_method_says_why_it_cannot_tell(name, values):
    result = call(name, values, values, interval=10)
    assert result.reason and result.text == result.reason and isinstance(result.plot(), go.Figure)


def test_the_harris_index_of_a_first_order_error():
    """With pole a and a delay of d samples it is 1 − a^(2d)."""
    error = pd.Series(lfilter([1], [1, -0.9], NOISE[1]), TIMES)
    assert loopwatch.methods.harris_index(error, dead_time="10s").index == pytest.approx(1 - 0.9**6, abs=0.04)


def of_loop(method, trace):
    return method(trace.pv, trace.op, sp=trace.sp, interval=STEP_S)


def test_the_dead_time_is_that_of_the_simulated_process():
    found = of_loop(methods.dead_time_estimate, stepped(LAG))
    assert found.value == pytest.approx(LAG.dead_time_s, abs=STEP_S)
    assert found.details["low_s"] < found.value < found.details["high_s"] and found.plot().data


def test_the_pi_benchmark_is_what_a_good_tuning_gives_on_the_same_disturbances():
    """The good tuning is SIMC's for a closed-loop time constant of one dead time."""
    timid, good = (stepped(LAG, Pid(gain, 40.0)) for gain in (0.06, 40 / (1.5 * 24)))
    found = of_loop(methods.pi_benchmark, timid)
    assert found.value == pytest.approx(np.var(good.sp - good.pv) / np.var(timid.sp - timid.pv), rel=0.25)
    assert found.details["minimum_variance"] <= found.value and found.details["winnable"] > 0.8 and found.plot().data


def test_a_moving_setpoint_shows_the_band_of_a_slack_valve():
    setpoint = 50 + 2 * sine(130) + sine(47)
    slack = of_loop(methods.setpoint_following, run_loop(setpoint=setpoint, valve=SLACK))
    assert slack.fires and slack.details["band"] == pytest.approx(SLACK.band, rel=0.25)
    assert of_loop(methods.setpoint_following, run_loop(setpoint=setpoint)).fires is False


def test_the_nonlinearity_ranking_of_known_waves():
    """Harmonics 3, 5 and 7 have 1/k of the fundamental in a square wave, and 1/k² in a triangle."""
    wave, orders = sine(60, 6000, phase=0.05), np.array([3.0, 5.0, 7.0])
    frame = pd.DataFrame({"noise": NOISE[1], "sine": wave, "triangle": np.arcsin(wave), "square": np.sign(wave)})
    found = methods.nonlinearity_ranking(frame, period="5min", interval="5s").table["distortion"]
    assert list(found.index) == ["square", "triangle", "sine", "noise"]
    truth = [np.linalg.norm(1 / orders), np.linalg.norm(1 / orders**2), 0.0, np.nan]
    assert found.tolist() == pytest.approx(truth, abs=0.03, nan_ok=True)


def test_the_sticky_loop_is_the_most_nonlinear_of_those_that_share_its_cycle(plant):
    found = methods.nonlinearity_ranking(plant.filter(like=".PV"), period="400s").table["distortion"].dropna()
    assert list(found.index) == ["FIC101.PV", "PIC104.PV", "TIC103.PV"]


def test_a_sine_is_found_through_gaps_and_shuffled_rows():
    found = loopwatch.methods.find_oscillation(SINE.drop(TIMES[1000:1300]).sample(frac=1, random_state=0))
    assert (found.period_s, found.amplitude) == pytest.approx((300, 2), rel=0.08)


@pytest.mark.parametrize("name", DETECTORS)
def test_a_detector_tells_a_sine_from_drift(name):
    drift = pd.Series(lfilter([1], [1, -0.9], NOISE[2]), TIMES)
    assert getattr(methods, name)(SINE).fires and not getattr(methods, name)(drift).fires


def test_the_valve_tests_tell_the_sticky_loop_from_its_victim(plant):
    sticky, victim = (
        methods.hammerstein_fit(plant[f"{name}.PV"], plant[f"{name}.OP"], sp=plant[f"{name}.SP"])
        for name in ("FIC101", "PIC104")
    )
    assert sticky.fires and not victim.fires
    assert sticky.details["band"] == pytest.approx(3.3, rel=0.25)


def test_the_plant_wide_tools_join_the_signals_that_share_a_cycle():
    frame = pd.DataFrame({"first": SINE, "apart": NOISE[1], "later": SINE.shift(3) + 0.05 * NOISE[2]})
    likeness = methods.spectral_correlation(frame).table
    assert likeness.loc["first", "later"] > 0.95 > 0.3 > likeness.loc["first", "apart"]
    assert methods.lead_and_lag(frame[["later", "first"]], period="5min").table.loc["first", "later"] > 0.5


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"error": NOISE[0]}, 'interval="10s"'),
        ({"error": SINE, "dead_time": "soon"}, "`dead_time`: 'soon' is not a duration"),
        ({"error": pd.Series(["Bad Input"] * 9, TIMES[:9])}, "holds text"),
        ({"error": NOISE, "interval": 5}, "pass one column"),
    ],
)
def test_bad_arguments_are_refused_with_the_remedy(arguments, told):
    with pytest.raises(loopwatch.InputError, match=told):
        methods.harris_index(**{"dead_time": "10s"} | arguments)
