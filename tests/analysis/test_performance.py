import numpy as np
import pytest
from scipy.signal import lfilter

from loopwatch.analysis.performance.effort import interventions, valve_effort
from loopwatch.analysis.performance.feedforward import feedforward_analysis
from loopwatch.analysis.performance.harris import harris_index
from loopwatch.analysis.performance.surge import surge_use
from loopwatch.core.types import CannotTell
from loopwatch.methods import idle_index
from tests.support.loops import sine, white


def first_order(pole, size=20000, seed=0):
    return lfilter([1], [1, -pole], white(size, seed))


@pytest.mark.parametrize(("pole", "delay"), [(0.5, 1), (0.9, 1), (0.9, 4), (0.98, 10)])
def test_the_harris_index_of_a_first_order_error(pole, delay):
    found = harris_index(first_order(pole), interval_s=5, dead_time_s=5 * (delay - 1), horizon_s=5 * (2 * delay - 1))
    assert found.index == pytest.approx(1 - pole ** (2 * delay), abs=0.03)
    assert found.extended_index == pytest.approx(1 - pole ** (4 * delay), abs=0.05)
    assert found.impulse_response[:10] == pytest.approx(pole ** np.arange(10), abs=0.06)


def test_the_modified_index_is_1_when_the_error_decays_as_the_benchmark():
    assert harris_index(first_order(0.5), interval_s=1, dead_time_s=0, decay=0.5).modified_index > 0.98


def test_an_offset_counts_against_the_loop():
    assert harris_index(white(20000) + 1, interval_s=1, dead_time_s=0).index == pytest.approx(0.5, abs=0.02)


def test_the_interval_holds_the_truth():
    fits = [harris_index(first_order(0.9, 3000, seed), interval_s=1, dead_time_s=2) for seed in range(200)]
    assert 0.88 < np.mean([fit.low < 1 - 0.9**6 < fit.high for fit in fits]) < 0.995


@pytest.mark.parametrize(("error", "reason"), [(white(50), "usable samples"), (np.ones(900), "never moves")])
def test_no_harris_index_comes_with_a_reason(error, reason):
    assert reason in harris_index(error, interval_s=1, dead_time_s=3).reason


def test_feedforward_helps_only_against_what_is_measured_in_time():
    early, late, idle = (white(20000, seed) for seed in (1, 2, 3))
    error = np.roll(early, 8) + np.roll(late, 1) + np.sqrt(2) * white(20000)
    rows = feedforward_analysis(error, {"late": late, "idle": idle, "early": early}, interval_s=1, dead_time_s=4)
    assert rows[0].tag == "early"
    shares = {row.tag: (row.share, row.removable) for row in rows}
    for tag, expected in {"early": (0.25, 0.25), "late": (0.25, 0), "idle": (0, 0)}.items():
        assert shares[tag] == pytest.approx(expected, abs=0.02)


def test_travel_and_reversals_of_a_sine():
    effort = valve_effort(50 + 2 * sine(360, 3601), interval_s=1)  # ten cycles an hour, of 8% each
    assert effort.travel_per_hour == pytest.approx(80, rel=0.01)
    assert effort.reversals_per_hour == pytest.approx(20, abs=1.1)


def test_the_moves_of_an_analyzers_master_are_no_interventions_but_an_operators_ramp_is_one():
    each_result = np.repeat(white(288), 60)  # every five minutes, for a day at 5 s
    ramp = np.interp(np.arange(each_result.size), [1000, 1120], [50.0, 55.0])
    auto = np.zeros(ramp.size, dtype=bool)
    assert [interventions(sp, white(sp.size), None, auto, interval_s=5).size for sp in (each_result, ramp)] == [0, 1]


def test_changes_within_two_minutes_are_one_intervention():
    sp = np.repeat([1.0, 2.0, 3.0, 4.0], [1000, 30, 1000, 1000])
    assert interventions(sp, white(sp.size), None, np.zeros(sp.size, dtype=bool), interval_s=1).size == 2


def test_the_lingering_share_is_the_autocorrelation_at_the_horizon():
    error = first_order(np.exp(-1 / 50), 100000)
    found = idle_index(error, np.cumsum(error), interval=2, horizon=100).details
    assert found["lingering_share"] == pytest.approx(np.exp(-1), abs=0.06)
    assert found["recovery_s"] == pytest.approx(106, rel=0.15)


def test_surge_use():
    use = surge_use(50 + 7 * sine(100), 40 + 10 * sine(100), span=(0, 100))
    assert (use.used_share, use.op_swing, use.near_limit_share) == pytest.approx((7 / 35, 20, 0), abs=0.05)
    assert isinstance(surge_use(500 + sine(100), sine(100), span=(0, 100)), CannotTell)
