"""Nonlinear columns with an unlogged disturbance, against the losses of their own linearisation."""

from functools import cache

import numpy as np
import pytest

from loopwatch.conditioning.readings import readings, update_samples
from loopwatch.store.packing import pack, rebuild, unpack
from loopwatch.structure import GroupResult, what_if
from tests.plants.columns import simulate_column, true_losses
from tests.support.groups import check, unit


@cache
def checked(operation, *, well_placed=False, laboratory=False):
    column = simulate_column(2, operation, well_placed=well_placed, laboratory=laboratory, days=12)
    return column, check(column.frame, column.group)


def regret(column, result):
    losses = true_losses(column)
    return losses[frozenset(result.controlled_variables.ranking[0].variables)] / min(losses.values())


@pytest.mark.parametrize("operation", ["operator", "mpc"])
def test_trays_near_the_feed_are_changed_for_the_best_pair_and_no_op_gain_is_claimed(operation):
    column, result = checked(operation)
    assert result.controlled_variables.advice == "change"
    assert regret(column, result) < 1.2
    assert np.isnan(result.gain).all()
    assert result.pairing.reason.startswith("Keep this pairing.")
    relative = column.gain[0, 0] * np.linalg.inv(column.gain[:2, :2])[0, 0]
    assert 1 < result.rga_low[0, 0] < relative and not result.rga_high[0, 0] < relative
    assert any("withheld" in line for line in result.evidence)
    assert any("partly moved in answer to disturbances" in line for line in result.evidence)
    assert any("not logged" in line for line in result.evidence)


def test_laboratory_samples_are_enough_to_keep_good_trays():
    column, result = checked("planned", well_placed=True, laboratory=True)
    assert (result.controlled_variables.advice, regret(column, result)) == ("keep", 1)
    assert any(line.startswith("AI121 gives a new value every 8 h") for line in result.evidence)
    assert not any("answer to disturbances" in line for line in result.evidence)


def test_the_gains_from_the_setpoints_are_those_of_the_true_column():
    column, result = checked("operator")
    truth, model = column.gain[:, :2] @ np.linalg.inv(column.gain[:2, :2]), result.loss_model
    assert model.inputs == ("TIC101.SP", "TIC102.SP")
    assert np.linalg.norm(model.gain[:, :2] - truth) < 0.25 * np.linalg.norm(truth)


def test_a_stored_result_keeps_its_loss_model_for_a_what_if():
    stored = rebuild(GroupResult, unpack(pack(checked("operator")[1])))
    best = stored.controlled_variables.ranking[0].variables
    assert what_if(stored, errors={best[0]: 5.0}).controlled_variables.ranking[0].variables != best


@pytest.mark.parametrize(("declared", "remedy"), [(True, "Move AY141 and AY142"), (False, "under `targets`")])
def test_an_mpc_with_still_targets_tells_nothing(declared, remedy):
    column = simulate_column(2, "mpc_quiet", days=6)
    result = check(column.frame, column.group | ({} if declared else {"targets": []}))
    assert np.isnan(result.gain).all()
    assert (result.controlled_variables.advice, result.controlled_variables.ranking) == ("unknown", ())
    assert remedy in result.controlled_variables.reason


def test_three_days_with_a_calibration_in_them_claim_no_gain_and_no_mode():
    column = simulate_column(7, "planned", days=12)
    frame = column.frame[:2160].copy()
    frame.loc[1000:1010, "AI122"] = 25.0
    result = check(frame, column.group)
    assert np.isnan(result.gain).all()
    assert (result.modes, result.never_manual, result.controlled_variables.advice) == ((), (), "change")


def test_an_unlogged_upset_is_counted_beside_gains_that_stand():
    case = unit("upsets", 201, crossed=True)
    result = check(case.frame, case.group)
    assert np.isfinite(result.gain).all()
    assert result.controlled_variables.advice != "change"  # today's true loss is 1.15 times the best
    truth = case.unlogged - case.gain[:, :2] @ np.linalg.solve(case.gain[:2, :2], case.unlogged[:2])
    np.testing.assert_allclose(np.abs(result.loss_model.gain[:, -1]), np.abs(truth), rtol=0.3, atol=0.2)


@pytest.mark.parametrize(
    ("hardship", "seed", "wrong"),
    [("upsets", 232, "change"), ("upsets", 245, "change"), ("drifting", 219, "keep")],  # true losses: 1, 1.2 and 3.6
)
def test_an_upset_that_is_small_beside_the_setpoints_moves_still_bars_wrong_advice(hardship, seed, wrong):
    case = unit(hardship, seed, crossed=seed % 2 == 1)
    result = check(case.frame, case.group)
    assert result.controlled_variables.advice != wrong
    assert any("not logged" in line for line in result.evidence)


@pytest.mark.parametrize("drawn", ["held", "straight", "empty"])
def test_only_an_analyzers_readings_count(drawn):
    values, at = np.random.default_rng(0).normal(size=20), np.arange(0, 200, 10)
    sparse = np.full(191, np.nan)
    sparse[at] = values
    logged = {"held": np.repeat(values, 10)[:191], "straight": np.interp(np.arange(191), at, values), "empty": sparse}
    np.testing.assert_array_equal(readings(logged[drawn]), sparse)
    assert (update_samples(logged[drawn]), update_samples(values)) == (10, 1)
