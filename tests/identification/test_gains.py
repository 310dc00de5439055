"""The truth in each case is the simulator's gain matrix."""

import numpy as np
import pytest

from tests.plants.groups_cases import INTERVAL_S
from tests.support.groups import check, covered, gain_error, loops_only, true_pairs, unit


def test_gains_lags_and_dead_times_come_out_of_closed_loop_data():
    case = unit("plain", 1, crossed=True)
    result = check(case.frame, case.group)
    assert gain_error(result, case.gain) < 0.05
    assert covered(result, case.gain).mean() >= 0.88
    assert np.median(result.gain_high - result.gain_low) / 2 < 0.15 * np.median(np.abs(case.gain))
    np.testing.assert_allclose(result.time_constants[:2, :2], INTERVAL_S * case.unit.lags[:2, :2], rtol=0.15)
    np.testing.assert_allclose(result.dead_times[:2, :2], INTERVAL_S * case.unit.delays[:2, :2], atol=INTERVAL_S)
    assert (result.modes, result.gain_changes) == ((), ())


@pytest.mark.parametrize(
    "hardship",
    [
        "second order",
        "drifting",
        "upsets",
        "start-up",
        "saturating",
        "gaps and spikes",
        "compressed",
        "manual",
        "cascade",
    ],
)
def test_a_hardship_neither_spoils_the_gains_nor_flips_the_advice(hardship):
    case = unit(hardship, 1, crossed=True)
    result = check(case.frame, loops_only(case))
    assert gain_error(result, case.gain) < (0.3 if hardship == "start-up" else 0.15)
    assert covered(result, case.gain).sum() >= 7
    assert (result.pairing.advice, result.pairing.best) == ("change", true_pairs(case))
    assert (result.modes, result.gain_changes) == ((), ())


def test_what_is_not_logged_widens_the_intervals():
    calm, upset = (check(c.frame, loops_only(c)) for c in (unit("plain", 0), unit("upsets", 0)))
    assert np.mean(upset.gain_high - upset.gain_low) > 1.2 * np.mean(calm.gain_high - calm.gain_low)
    assert upset.pairing.advice == "keep"


def test_a_sticky_valve_is_allowed_for():
    case = unit("sticky valve", 0)
    result = check(case.frame, loops_only(case))
    (note,) = [line for line in result.evidence if "stick band" in line]
    assert "TIC101" in note
    assert float(note.split("band of ")[1].split()[0]) == pytest.approx(case.unit.bands[0], rel=0.2)
    assert gain_error(result, case.gain) < 0.08


@pytest.mark.parametrize("hardship", ["quiet", "tied"])
def test_without_independent_moves_no_gain_is_given(hardship):
    case = unit(hardship, 1, crossed=True)
    result = check(case.frame, case.group)
    assert np.isnan(result.gain).all()
    assert (result.rga, result.pairing.advice, result.controlled_variables.advice) == (None, "unknown", "unknown")


def test_only_the_moved_inputs_gains_are_given():
    case = unit("one quiet", 0)
    result = check(case.frame, loops_only(case))
    assert np.isnan(result.gain[:, 0]).all()
    assert covered(result, case.gain)[:, 1].all()
    assert result.pairing.step_tests[0].setpoint == "TIC101.SP"


def test_units_offsets_and_the_sign_of_an_op_only_rescale_the_gains():
    case = unit("plain", 0)
    frame = case.frame.copy()
    frame[["TIC101.PV", "TIC101.SP"]] = 1e4 * frame[["TIC101.PV", "TIC101.SP"]] - 3e5
    frame["TIC102.OP"] = 100 - frame["TIC102.OP"]
    plain, scaled = (check(data, loops_only(case)) for data in (case.frame, frame))
    np.testing.assert_allclose(scaled.gain / np.outer([1e4, 1], [1, -1, 1, 1]), plain.gain, atol=0.005)
    assert scaled.pairing.advice == plain.pairing.advice == "keep"


def test_a_change_is_dated_and_the_gains_are_those_after_it():
    case = unit("changed", 1, crossed=True)
    result = check(case.frame, loops_only(case))
    (time,) = {change.time for change in result.gain_changes}
    assert abs((time - case.frame.index[case.drive.later_from]).total_seconds()) < 3600
    assert gain_error(result, case.gain) < 0.1
    assert (result.pairing.advice, result.pairing.best) == ("change", true_pairs(case))
    for change in result.gain_changes:
        element = result.outputs.index(change.output), (result.inputs + result.disturbances).index(change.input)
        assert (change.before, change.after) == pytest.approx((case.unit.gain[element], case.gain[element]), abs=0.15)
