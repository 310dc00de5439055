"""`check_groups`, from tags to advice."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from loopwatch.core.jsonable import to_json
from loopwatch.jobs.exports import open_exports
from loopwatch.jobs.structure import recheck as structure
from loopwatch.structure.methods.loss import primary_cost
from tests.plants.groups_cases import with_step_tests
from tests.support.groups import check, gain_error, loops_only, opened, true_pairs, unit


@pytest.mark.parametrize(("hardship", "seed"), [("quiet", 1), ("tied", 2)])
def test_the_advised_step_test_settles_the_pairing(hardship, seed):
    case = unit(hardship, seed, crossed=seed == 1)
    tests = check(case.frame, loops_only(case)).pairing.step_tests
    tested = with_step_tests(case, [(test.setpoint, test.steps, test.duration_s) for test in tests])
    pairing = check(tested.frame, loops_only(case)).pairing
    assert (pairing.advice, pairing.best) == ("change" if seed == 1 else "keep", true_pairs(case))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_logged_cost_or_profit_gives_its_curvature(sign):
    case = unit("plain", 1)
    cost = ((case.frame[["AI141", "AI142"]] - 80) ** 2).sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, case.size)
    group = loops_only(case) | {"cost": {"tag": "MONEY", "maximize": sign < 0}}
    result = check(case.frame.assign(MONEY=500 + sign * cost), group)
    truth = np.hstack(primary_cost(case.gain[-2:, :2], case.gain[-2:, 2:], np.ones(2)))
    assert np.linalg.norm(np.hstack([result.juu, result.jud]) - truth) < 0.15 * np.linalg.norm(truth)
    assert result.controlled_variables.ranking


def test_groups_are_proposed_where_loops_disturb_each_other():
    cases = [unit("plain", 1, crossed=True), unit("manual", 3, crossed=True), unit("quiet", 1, crossed=True)]
    frames = [case.frame.filter(like="TIC") for case in cases] + [unit("plain", 7).frame.filter(like="TIC101")]
    frame = pd.concat(
        [one.rename(columns=lambda tag, n=n: f"TIC{n}{tag[4:]}") for n, one in enumerate(frames, 1)], axis=1
    )
    results = structure.check_groups(*opened(frame))
    assert [result.name for result in results] == ["TIC101 + TIC102", "TIC201 + TIC202"]
    assert "keep" not in [result.pairing.advice for result in results]


def test_a_slave_is_taken_as_part_of_the_process():
    case = unit("plain", 0)
    op = case.frame["TIC101.OP"]
    frame = case.frame.assign(**{"FIC9.SP": op, "FIC9.PV": op.shift().bfill(), "FIC9.OP": 0.8 * op})
    group = loops_only(case) | {"loops": [*case.loops, "FIC9"]}
    result = check(frame, group, loops={"FIC9": {"master": "TIC101"}})
    assert (result.inputs, result.pairing.advice) == (("TIC101.OP", "TIC102.OP"), "keep")


def test_one_bad_group_does_not_stop_the_others(monkeypatch):
    case, identify = unit("plain", 0), structure.estimate_group
    monkeypatch.setattr(structure, "estimate_group", lambda signals: identify(signals) if signals.loops > 1 else 1 / 0)
    groups = {"typo": {"loops": ["TIC1O1"]}, "fails": {"loops": ["TIC101"]}, "good": loops_only(case)}
    groups["good"]["measurements"] = ["TI999"]
    typo, fails, good = structure.check_groups(*opened(case.frame, groups=groups))
    assert "Did you mean TIC101?" in typo.pairing.reason
    assert "ZeroDivisionError" in fails.pairing.reason
    assert good.pairing.advice == "keep"
    assert np.isnan(good.gain[2]).all()
    assert any("TI999" in line for line in good.evidence)


def spoiled(seed):
    """A short record with a few of its tags ruined, and a group on it."""
    rng = np.random.default_rng(seed)
    case = unit(str(rng.choice(["plain", "manual", "integrating", "unstable"])), 0, size=1200)
    frame = case.frame.iloc[: rng.choice([3, 110, 600, 1200, 1200])].assign(COST=lambda f: (f["AI141"] - 80) ** 2)
    used = [tag for tag in frame if tag.startswith(("TIC", "FI161", "TI121", "COST"))]
    size = len(frame)
    ruins = [
        lambda values: 0 * values,
        lambda values: 0 * values + 50,
        lambda values: np.nan * values,
        lambda values: values * 10.0 ** rng.choice([-25, -8, 8, 25]),
        lambda values: values.round(),
        lambda values: values.where(rng.random(size) < rng.choice([0.02, 0.6])),
        lambda values: values.where(np.arange(size) < size // 2),
        lambda values: values.where(np.arange(size) != size // 2, rng.choice([1e20, -9999, np.inf])),
        lambda values: rng.standard_normal(size),
        lambda values: np.arange(size, dtype=float),
        lambda values: frame[rng.choice(used)],
    ]
    for tag in rng.choice(used, rng.integers(1, 4)):
        frame[tag] = ruins[rng.integers(len(ruins))](frame[tag])
    cost = [
        {"cost": "COST"},
        {"primary": ["TI121", "TIC102.PV"]},
        {"measurements": ["TI121"], "juu": [[1, 0], [0, 1]], "jud": [[1], [0]]},
    ]
    return frame, {"loops": case.loops, "disturbances": ["FI161"]} | cost[rng.integers(3)]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
@example(136677)  # a fit that tells nothing of its lags
def test_ruined_data_get_a_reason_and_strict_json(seed):
    frame, group = spoiled(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = check(frame, group)
    assert "Loopwatch failed" not in result.pairing.reason
    assert not re.search(r"\b(nan|inf)\b", to_json(result))
    assert result.pairing.reason
    assert result.controlled_variables.reason


def test_the_measured_rigs_agree_with_their_step_tests(shared):
    folder = shared / "real" / "rigs"
    truths = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    exports = open_exports([folder / "data"], site_file=folder / "site.toml")
    results = structure.check_groups(exports.source, exports.site, exports.layout)
    assert {result.name: result.pairing.advice for result in results} == {n: t["advice"] for n, t in truths.items()}
    assert (
        max(gain_error(result, truths[result.name]["gain"]) for result in results if truths[result.name]["gain"]) < 0.2
    )
