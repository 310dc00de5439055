"""From an estimate to advice. The gains are given, so each answer can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from loopwatch.conditioning.op_scale import OpScale
from loopwatch.identification.group.identify import GroupFit
from loopwatch.identification.group.signals import GroupSignals
from loopwatch.site.groups import GroupSettings
from loopwatch.structure import check_structure
from loopwatch.structure.advice.estimated import advise_group
from loopwatch.structure.advice.estimated_group import GroupData
from tests.support.groups import estimate, opened

CROSSED = [[0.5, 1.0], [-1.0, 0.5]]  # λ11 = 0.2
SWAPPED = {"TIC1.PV": "TIC2.OP", "TIC2.PV": "TIC1.OP"}

# The disturbance moves TI3 just as it moves the primary AI4, and TIC1.PV not at all.
UNIT = [[1, 0, 0], [0, 1, 0], [1, 0, 1], [1, 0, 1], [0, 1, 0]]
ROLES = {"measurements": ["TI3"], "primary": ["AI4", "AI5"], "disturbances": ["FI6"]}


def advise(found, loops=("TIC1", "TIC2"), **settings):
    tags = [f"{loop}.{role}" for loop in loops for role in ("PV", "SP", "OP")]
    *_, layout = opened(pd.DataFrame(1.0, index=pd.date_range("2026-03-02", periods=3, freq="min"), columns=tags))
    group, blank = GroupSettings(loops=loops, **settings), np.full((len(loops), 100), np.nan)
    signals = GroupSignals(
        interval_s=0.0,  # so that no delay is added to those that are given
        outputs=np.full((len(group.outputs), 100), np.nan),
        ops=blank,
        setpoints=blank,
        disturbances=blank[:0],
        manual=blank > 0,
        left_out=blank[0] > 0,
        mastered=blank[:, 0] > 0,
        may_stick=blank[:, 0] > 0,
        op_scales=(OpScale(),) * len(loops),
    )
    return advise_group("unit", GroupData(group, tuple(layout.loops[name] for name in loops), signals), GroupFit(found))


def test_a_change_comes_with_its_probability_gain_and_settings():
    result = advise(estimate(CROSSED, 0.03))
    pairing = result.pairing
    assert (pairing.advice, pairing.best) == ("change", SWAPPED)
    assert pairing.probability >= 0.99
    assert 0.1 < pairing.improvement < 1
    assert [(loop.output, loop.input, np.sign(loop.gain)) for loop in pairing.settings] == [
        ("TIC1.PV", "TIC2.OP", 1),
        ("TIC2.PV", "TIC1.OP", -1),
    ]
    assert result.rga_low[0, 0] < 0.2 < result.rga_high[0, 0]


@pytest.mark.parametrize("gain", [CROSSED, [[1.0, 0.5], [-0.5, 1.0]], [[1.0, 0.97], [0.97, 1.0]]])
def test_doubtful_gains_give_a_step_test_and_no_advice(gain):
    pairing = advise(estimate(gain, 0.3)).pairing
    assert (pairing.advice, pairing.best, pairing.settings) == ("unknown", None, ())
    assert [(test.setpoint, test.size, test.duration_s) for test in pairing.step_tests] == [
        ("TIC1.SP", 2.0, 7200),
        ("TIC2.SP", 2.0, 7200),
    ]


@pytest.mark.parametrize(("spread", "setpoints"), [(0.03, ["TIC1.SP"]), (0.5, ["TIC1.SP", "TIC2.SP"])])
def test_a_loop_that_was_moved_too_little_joins_the_test_of_one_that_was_not_moved(spread, setpoints):
    pairing = advise(estimate(CROSSED, spread, known=[False, True])).pairing
    assert [test.setpoint for test in pairing.step_tests] == setpoints


@pytest.mark.parametrize(
    ("gain", "advice"),
    [
        ([[0.93, 1], [-1, 0.93]], "keep"),  # λ = 0.46, a near tie
        ([[0.85, 1], [-1, 0.85]], "keep"),  # λ = 0.42, still short of the margin
        (CROSSED, "change"),
        ([[0.95, 1], [1, 0.95]], "change"),  # λ = -9.3; the other pairing's 10.3 is large, but has the right sign
    ],
)
def test_a_given_model_is_advised_as_an_estimate_without_uncertainty(gain, advice, monkeypatch):
    for floor in ("MODEL_ERROR", "_CURVATURE"):
        monkeypatch.setattr(f"loopwatch.identification.group.estimate.{floor}", 0.0)
    estimated = advise(estimate(gain, 1e-6)).pairing
    names = {"outputs": list(estimated.current), "inputs": list(estimated.current.values())}
    given = check_structure(gain, time_constants=np.full((2, 2), 600), dead_times=np.full((2, 2), 60), **names).pairing
    assert (estimated.advice, estimated.best, estimated.improvement) == (advice, given.best, given.improvement)
    assert given.advice == advice


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [({"lags_s": [[100, 3000], [3000, 100]]}, "more slowly"), ({"lags_s": np.nan}, "cannot be confirmed")],
)
def test_no_change_is_advised_that_the_simulation_does_not_bear_out(dynamics, words):
    pairing = advise(estimate([[0.8, 1.0], [-1.0, 0.8]], 0.01, **dynamics)).pairing
    assert (pairing.advice, pairing.best) == ("unknown", None)
    assert words in pairing.reason


@pytest.mark.parametrize("pair", [("TIC1.PV", "TIC2.OP"), ("TIC2.OP", "TIC1.PV")])
def test_a_forbidden_pair_is_never_advised(pair):
    pairing = advise(estimate(CROSSED, 0.03), forbid=[pair]).pairing
    assert pairing.advice == "keep"
    assert "that the site file allows" in pairing.reason


def test_an_inventory_loop_is_not_re_paired():
    pairing = advise(estimate(CROSSED, 0.03), loops=("TIC1", "LIC2")).pairing
    assert pairing.advice == "unknown"
    assert "LIC2" in pairing.reason


def test_the_variable_that_follows_the_product_is_advised():
    variables = advise(estimate(UNIT, 0.02), **ROLES).controlled_variables
    assert (variables.advice, variables.ranking[0].variables) == ("change", ("TIC2.PV", "TI3"))
    # With J = Σ deviation², each noise of 0.1 with its bias of 0.3 costs 0.1, and the disturbance left in AI4 costs 1.
    assert (variables.ranking[0].average_loss, variables.current.average_loss) == pytest.approx((0.2, 1.2))


def test_a_change_of_variables_must_survive_an_ordinary_bias():
    """TI3 follows the product but hardly moves: its noise of 0.1 costs 0.25 there, and a bias of 0.3 over 2 more."""
    faint = estimate([*UNIT[:2], [0.2, 0, 0.2], *UNIT[3:]], 0.002)
    assert advise(faint, **ROLES).controlled_variables.advice == "keep"
    trusted = advise(faint, **ROLES, errors={"TI3": 0.1, "TIC1": 0.1, "TIC2.PV": 0.1})
    assert (trusted.controlled_variables.advice, trusted.errors["TIC1.PV"]) == ("change", 0.1)


def test_given_curvatures_rank_as_the_primary_variables_do():
    cost = {"juu": [[2, 0], [0, 2]], "jud": [[2], [0]], "primary": []}
    variables = advise(estimate(UNIT[:3], 0.02), **ROLES | cost).controlled_variables
    assert (variables.advice, variables.current.average_loss) == ("change", pytest.approx(1.2))


@pytest.mark.parametrize(
    "rule",
    [
        {"keep": ["TIC1"]},
        {"loops": ("LIC1", "TIC2")},
        {"forbid": [["TI3", "TIC1.OP"], ["TI3", "TIC2.OP"]]},
    ],
)
def test_what_must_stay_controlled_stays(rule):
    result = advise(estimate(UNIT, 0.02), **ROLES, **rule)
    assert result.controlled_variables.advice == "keep"
    assert {result.outputs[0] in entry.variables for entry in result.controlled_variables.ranking} == {True}


def test_a_variable_that_only_a_forbidden_input_moves_is_not_advised():
    variables = advise(estimate(UNIT, 0.02), **ROLES, forbid=[["TI3", "TIC1.OP"]]).controlled_variables
    assert variables.advice == "keep"


def test_an_integrating_pv_is_in_every_set():
    found = replace(estimate(UNIT, 0.02), integrating=np.arange(5) == 1)
    variables = advise(found, **ROLES).controlled_variables
    assert [entry.variables for entry in variables.ranking] == [("TIC2.PV", "TI3"), ("TIC1.PV", "TIC2.PV")]


def test_doubtful_variables_get_step_tests():
    variables = advise(estimate(UNIT, 0.4), **ROLES).controlled_variables
    assert variables.advice == "unknown"
    assert [test.setpoint for test in variables.step_tests] == ["TIC1.SP", "TIC2.SP"]


@pytest.mark.parametrize(
    ("found", "roles", "words"),
    [
        (estimate(UNIT[:3], 0.02), {"primary": []}, "no cost"),
        (estimate(UNIT[:4], 0.02), {"primary": ["AI4"]}, "as many independent primary"),
        (estimate(UNIT, 0.02, known=[True, True, False]), {}, "FI6 did not move"),
    ],
)
def test_what_is_missing_is_named(found, roles, words):
    variables = advise(found, **ROLES | roles).controlled_variables
    assert (variables.advice, variables.ranking) == ("unknown", ())
    assert words in variables.reason


def test_too_large_a_search_is_refused_with_its_limit():
    loops, spare = tuple(f"TIC{n}" for n in range(10, 22)), [f"TI{n}" for n in range(60)]
    gain = np.vstack([np.eye(12), np.random.default_rng(0).normal(size=(60, 12))])
    result = advise(estimate(gain, 0.001, loops=12), loops, measurements=spare, juu=np.eye(12).tolist())
    assert result.pairing.advice == "keep"
    assert "too large a search" in result.controlled_variables.reason


@pytest.mark.parametrize("slope", [0.98, 1.0, 1.02])
def test_two_pvs_that_ramp_with_one_inventory_get_no_advice(slope):
    found = replace(estimate([[1, -1, 0], [slope, -1, 0], *UNIT[2:]], 0.02), integrating=np.arange(5) < 2)
    result = advise(found, **ROLES)
    assert (result.pairing.advice, result.controlled_variables.advice) == ("unknown", "unknown")
