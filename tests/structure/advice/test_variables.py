from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from loopwatch import InputError
from loopwatch.structure import check_structure, combine_variables, state_drift
from loopwatch.structure.methods import subsets
from loopwatch.structure.methods.loss import (
    LossProblem,
    combination_loss,
    maximum_gain_loss,
    optimal_combination,
    subset_loss,
)

seeds = st.integers(0, 10**6)


def example_10_7(**changes):
    """Skogestad and Postlethwaite, example 10.7."""
    settings = {"outputs": ["y1", "y2", "y3", "u"], "disturbance_gain": [-0.1, 0, -5, 0], "juu": 2, "jud": -2}
    return check_structure([[0.1], [20], [10], [1]], **settings | changes)


def random_problem(seed, candidates, inputs, loads=2):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(inputs + 2, inputs))
    return LossProblem(
        gain=rng.normal(size=(candidates, inputs)),
        disturbance_gain=rng.normal(size=(candidates, loads)),
        juu=root.T @ root,
        jud=rng.normal(size=(inputs, loads)),
        magnitudes=rng.uniform(0.5, 2, loads),
        errors=10 ** rng.uniform(-3, 0, candidates),
    )


def textbook_loss(p, h):
    f = p.disturbance_gain - p.gain @ np.linalg.solve(p.juu, p.jud)
    m = linalg.sqrtm(p.juu) @ np.linalg.inv(h @ p.gain) @ h @ np.hstack([f * p.magnitudes, np.diag(p.errors)])
    return np.linalg.norm(m) ** 2 / 2, np.linalg.norm(m, 2) ** 2 / 2


def test_example_10_7_single_variables():
    variables = example_10_7().controlled_variables
    assert [entry.variables for entry in variables.ranking] == [("y3",), ("y2",), ("u",), ("y1",)]
    assert [entry.worst_case_loss for entry in variables.ranking] == pytest.approx([0.26, 1.0025, 2, 100])
    assert [entry.maximum_gain_loss for entry in variables.ranking] == pytest.approx([0.36, 1.1025, 4, 100])
    assert variables.advice == "change"
    assert example_10_7(pairing={"y3": "u1"}).controlled_variables.advice == "keep"


def test_example_10_7_combinations():
    group = example_10_7()
    best = group.controlled_variables.combination
    np.testing.assert_allclose(best.h, [[0.0206, -0.2317, 0.9725, -0.0116]], atol=5e-5)
    assert best.worst_case_loss == pytest.approx(0.0405, abs=5e-5)
    pair = combine_variables(group, method="null_space", size=2)
    assert pair.variables == ("y2", "y3")
    np.testing.assert_allclose(pair.h, [[-0.2425, 0.9701]], atol=5e-5)
    assert pair.worst_case_loss == pytest.approx(0.0425)
    assert group.controlled_variables.null_space.h @ [0, 20, 5, 1] == pytest.approx(0, abs=1e-12)


def test_table_10_1_cooling_cycle():
    """Example 10.6. With Juu = 2 and no errors the scaled gain is 1/√loss. The table is rounded to about 0.5%."""
    gain = np.array([[-464566], [0], [316], [331], [1], [-1.06], [1.05]])
    optimal_change = np.array([[3689], [-167], [0.1027], [-0.0165], [8.0e-4], [6.7e-6], [-1.0e-5]])
    problem = LossProblem(
        gain=gain,
        disturbance_gain=optimal_change,
        juu=np.array([[2.0]]),
        jud=np.zeros((1, 1)),
        magnitudes=np.ones(1),
        errors=np.zeros(7),
    )
    losses = maximum_gain_loss(problem, np.arange(7)[:, None])
    np.testing.assert_allclose(losses**-0.5, [126, 0, 3074, 20017, 1250, 157583, 105087], rtol=0.005)
    assert losses[4] / losses[3] == pytest.approx(256, rel=0.01)


@pytest.mark.parametrize(("r", "error"), [(1, 1), (0.1, 1), (30, 1), (1, 10)])
def test_exercises_10_2_and_10_3(r, error):
    """J = x² + r u² with x = 3d − 2u, so u_opt = 6d/(4 + r), and holding y costs (4 + r)(u − u_opt)²."""
    gain, loads = np.array([-4.0, -12, -6, 1]), np.array([6.0, 13, 7, 0])
    names = ["y1", "y2", "y3", "u"]
    group = check_structure(
        np.r_[gain, -2, 1][:, None],
        outputs=[*names, "x", "effort"],
        disturbance_gain=np.r_[loads, 3, 0],
        primary=["x", "effort"],
        weights={"effort": r},
        errors=dict.fromkeys(names, error),
    )
    expected = (4 + r) * ((loads / gain + 6 / (4 + r)) ** 2 + (error / gain) ** 2)
    found = {entry.variables[0]: entry.average_loss for entry in group.controlled_variables.ranking}
    assert found == pytest.approx(dict(zip(names, expected, strict=True)))


@given(seeds)
def test_exercise_10_1_the_unit_of_a_variable_changes_no_loss(seed):
    p = random_problem(seed, 4, 2)
    unit = 10.0 ** np.random.default_rng(seed).uniform(-8, 8, (4, 1))
    scaled = LossProblem(
        gain=p.gain * unit,
        disturbance_gain=p.disturbance_gain * unit,
        juu=p.juu,
        jud=p.jud,
        magnitudes=p.magnitudes,
        errors=p.errors * unit[:, 0],
    )
    assert maximum_gain_loss(scaled, [0, 2]) == pytest.approx(maximum_gain_loss(p, [0, 2]))
    for rows in ([0, 2], [0, 1, 2, 3]):
        assert subset_loss(scaled, rows).average == pytest.approx(subset_loss(p, rows).average)


@given(seeds, st.integers(1, 3))
def test_losses_and_the_best_combination_match_the_textbook_formulas(seed, inputs):
    """Hovd, eqs. 3.16 and 3.19."""
    p = random_problem(seed, 6, inputs)
    found = subset_loss(p, range(inputs))
    assert (found.average, found.worst_case) == pytest.approx(textbook_loss(p, np.eye(6)[:inputs]))
    best = combination_loss(p, optimal_combination(p))
    expected = textbook_loss(p, np.linalg.solve(p.spread @ p.spread.T, p.gain).T)
    assert (best.average, best.worst_case) == pytest.approx(expected, rel=1e-5)


def test_a_stack_of_draws_gives_each_its_own_loss():
    problems = [random_problem(seed, 4, 2) for seed in range(3)]
    shared = {"magnitudes": problems[0].magnitudes, "errors": problems[0].errors}
    keys = ("gain", "disturbance_gain", "juu", "jud")
    stack = LossProblem(**{key: np.array([getattr(p, key) for p in problems]) for key in keys}, **shared)
    stack.juu[2] = 0.0
    found = subset_loss(stack, [[0, 1], [1, 3]]).average
    second = LossProblem(**{key: getattr(problems[1], key) for key in keys}, **shared)
    assert found[1, 1] == pytest.approx(textbook_loss(second, np.eye(4)[[1, 3]])[0])
    assert np.isinf(found[2]).all()


@given(seeds, st.integers(1, 4), st.integers(0, 2), st.sampled_from([(), (3,)]))
def test_branch_and_bound_equals_exhaustive_search(seed, inputs, extra, keep):
    p, size = random_problem(seed, 13, inputs, loads=1 + seed % 4), inputs + extra
    p.gain[5], p.gain[6] = p.gain[4], 0.0  # a twin and a deaf sensor, so that some sets are singular
    sets = [rows for rows in combinations(range(13), size) if set(keep) <= set(rows)]
    losses = subset_loss(p, sets)
    expected = np.sort(losses.average)[:5]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subsets, "EXHAUSTIVE_SUBSETS", 0)
        found = subsets.best_subsets(p, size=size, count=5, keep=keep)
    scores = [loss for loss, _ in found]
    assert scores == pytest.approx(expected[np.isfinite(expected)])


def test_five_of_fifty_cannot_be_bettered_by_a_swap():
    p = random_problem(1, 50, 5, loads=4)
    least, rows = subsets.best_subsets(p)[0]
    others = [row for row in range(50) if row not in rows]
    swaps = [[*kept, new] for kept in combinations(rows, 4) for new in others]
    assert least == pytest.approx(textbook_loss(p, np.eye(50)[list(rows)])[0])
    assert subset_loss(p, swaps).average.min() > least


def test_too_large_a_search_is_refused_and_the_rest_is_still_checked(monkeypatch):
    p = random_problem(0, 100, 20)
    group = check_structure(p.gain, disturbance_gain=p.disturbance_gain, juu=p.juu, jud=p.jud)
    assert group.controlled_variables.advice == "unknown"
    assert "Choosing 20 of 100 candidates is too large" in group.controlled_variables.reason
    assert group.rga is not None
    assert group.controlled_variables.combination is not None
    monkeypatch.setattr(subsets, "MAX_WORK", 1000)
    with pytest.raises(InputError, match="gave up"):
        subsets.best_subsets(random_problem(0, 40, 5))


def test_a_small_gain_is_not_worth_a_change_and_keep_is_respected():
    close = check_structure([[1], [1.05]], juu=2).controlled_variables
    assert (close.advice, close.ranking[0].variables) == ("keep", ("y2",))
    kept = example_10_7(keep=["y1"]).controlled_variables
    assert (kept.advice, len(kept.ranking)) == ("keep", 1)


def test_an_inventory_stays_controlled_and_takes_up_an_input():
    """The level forces u2 = u1 + d. Then J = u1² + u2² is least at u1 = −d/2, and Juu = 4 along what is left."""
    group = check_structure(
        [[1, -1], [1, 0], [1, 1]],
        outputs=["level", "first", "total"],
        disturbance_gain=[1, 0, 0],
        integrating=["level"],
        juu=2 * np.eye(2),
        jud=[0, 0],
        errors={"level": 50, "first": 0.1, "total": 0.1},
    )
    losses = {entry.variables: entry.average_loss for entry in group.controlled_variables.ranking}
    assert losses == pytest.approx({("level", "total"): 2 * 0.05**2, ("level", "first"): 2 * (0.5**2 + 0.1**2)})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "no cost"),
        ({"juu": [[1, 1], [1, 1]]}, "not positive definite"),
        ({"juu": [[1, 0], [0, -1]]}, "not positive definite"),
        ({"primary": ["y3"]}, "the cost has 1"),
        ({"primary": ["y3", "y4"]}, "changes no primary variable"),
        ({"primary": ["y1", "y2", "y3"]}, "as many candidate variables"),
        ({"primary": ["y1", "y3"], "integrating": ["y3"]}, "y3 integrates"),
    ],
)
def test_a_singular_problem_says_what_is_missing(settings, words):
    variables = check_structure([[1, 0], [0, 1], [1, 1], [2, 2]], **settings).controlled_variables
    assert (variables.advice, variables.ranking) == ("unknown", ())
    assert words in variables.reason


def test_without_errors_the_best_combination_is_the_null_space_one():
    variables = example_10_7(errors=dict.fromkeys(["y1", "y2", "y3", "u"], 0)).controlled_variables
    assert variables.combination.worst_case_loss == pytest.approx(0, abs=1e-20)
    assert "no measurement error" in variables.reason


def partly_controlled(h, measured, states, inputs):
    """Hori, eq. 10: the effect of the disturbances on the states while H y is held."""
    held = h @ measured
    return states[:, inputs:] - states[:, :inputs] @ np.linalg.solve(held[:, :inputs], held[:, inputs:])


def with_states(seed, count, **settings):
    rng = np.random.default_rng(seed)
    gain = rng.normal(size=(4 + count, 4))
    primary = [f"y{5 + i}" for i in range(count)]
    return check_structure(gain[:, :2], disturbance_gain=gain[:, 2:], primary=primary, **settings), gain[:4], gain[4:]


@given(seeds)
def test_perfect_indirect_control(seed):
    """Hori, eq. 8: H y is then the primary variables themselves."""
    group, measured, primary = with_states(seed, 2)
    np.testing.assert_allclose(combine_variables(group, method="indirect").h @ measured, primary, atol=1e-8)


@given(seeds)
def test_minimum_state_deviation_leaves_only_what_no_input_can_remove(seed):
    """Hori's theorem: the least-squares residual of Gd on G."""
    group, measured, states = with_states(seed, 7)
    left = partly_controlled(combine_variables(group, method="state_deviation").h, measured, states, 2)
    np.testing.assert_allclose(
        left, states[:, 2:] - states[:, :2] @ np.linalg.pinv(states[:, :2]) @ states[:, 2:], atol=1e-7
    )


@given(seeds)
def test_state_drift_equals_a_search_of_every_selection_matrix(seed):
    """Skogestad, "Control structure selection": H2 picks two of [y; u], and a picked input has no error."""
    group, measured, states = with_states(seed, 5, errors=dict.fromkeys(["y1", "y2", "y3", "y4"], 0.3))
    both, errors, least = np.vstack([measured, np.eye(2, 4)]), np.array([0.3] * 4 + [0, 0]), {}
    for rows in combinations(range(6), 2):
        h, loops = np.eye(6)[list(rows)], sum(row < 4 for row in rows)
        noise = states[:, :2] @ np.linalg.inv(h @ both[:, :2]) * errors[list(rows)]
        drift = np.linalg.norm(np.hstack([partly_controlled(h, both, states, 2), noise]))
        least[loops] = min(drift, least.get(loops, np.inf))
    assert {step.loops: step.drift for step in state_drift(group)} == pytest.approx(least)
    assert group.controlled_variables.state_drift == state_drift(group)


def test_combinations_refuse_too_few_variables():
    with pytest.raises(InputError, match="needs 2 independent variables"):
        combine_variables(example_10_7(), method="null_space", variables=["y2", "u"])
    with pytest.raises(InputError, match="one `primary` variable per free input"):
        combine_variables(example_10_7(), method="indirect")
    with pytest.raises(InputError, match="Did you mean 'null_space'"):
        combine_variables(example_10_7(), method="nullspace")


def test_a_variable_that_only_a_forbidden_input_moves_is_not_advised():
    model = {"disturbance_gain": [[0], [0], [1], [1], [0]], "primary": ["y4", "y5"], "magnitudes": {"d1": 10}}
    gain = [[1, 0], [0, 1], [1, 0], [1, 0], [0, 1]]
    assert check_structure(gain, **model).controlled_variables.ranking[0].variables == ("y2", "y3")
    assert check_structure(gain, **model, forbid=[("y3", "u1")]).controlled_variables.advice == "keep"
