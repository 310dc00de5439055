import tomllib

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from loopwatch.structure import check_structure
from loopwatch.structure.methods.poles import pole_vectors

seeds = st.integers(0, 10**6)


def disguised(a, b, c, seed=0, **settings):
    """The same plant in other state coordinates, so that no pole or zero is exact."""
    a, b, c = (np.array(m, dtype=float) for m in (a, b, c))
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=a.shape))[0]
    return check_structure(a=turn @ a @ turn.T, b=turn @ b, c=c @ turn.T, **settings)


def pairs(modes):
    return [(mode.output, mode.input) for mode in modes]


def lqg_input_variance(a, b, c):
    """With the least-effort state feedback and a Kalman filter for unit measurement noise, by python-control."""
    none = np.zeros_like(a)
    feedback = control.care(a, b, none, np.eye(1))[2]
    observer = control.care(a.T, c.T, none, np.eye(1))[2].T
    return (feedback @ control.lyap(a - b @ feedback, observer @ observer.T) @ feedback.T).item()


@given(seeds)
def test_the_chosen_pair_needs_the_least_input_and_as_little_as_an_lqg_design(seed):
    """Havre and Skogestad, eq. 6."""
    rng = np.random.default_rng(seed)
    basis = np.eye(3) + 0.3 * rng.normal(size=(3, 3))
    a, b, c = basis @ np.diag([0.7, -1, -3]) @ np.linalg.inv(basis), rng.normal(size=(3, 2)), rng.normal(size=(3, 3))
    usage = {(f"y{i + 1}", f"u{j + 1}"): lqg_input_variance(a, b[:, [j]], c[[i]]) for i, j in np.ndindex(3, 2)}
    (mode,) = check_structure(a=a, b=b, c=c).modes
    assert mode.pole == pytest.approx(0.7)
    assert (mode.output, mode.input) == min(usage, key=usage.get)
    assert mode.least_input_usage == pytest.approx(min(usage.values()), rel=1e-5)


def test_tennessee_eastman_pairs_from_the_published_pole_vectors():
    """Havre and Skogestad, example 1. The paper prints only the vectors' sizes, so this plant is built to have them."""
    seen = [
        [0, 0, 0, 0, 0.009, 0, 1.605, 0, 0, 0, 0],
        [0.112, 0.065, 0.366, 0.410, 0.315, 0.115, 0.131, 0.107, 0.217, 1.485, 0.272],
    ]
    moved = [
        [6.815, 6.906, 0.148, 3.973, 0.012, 0.597, 0.132, 22.006, 0.007, 0.247, 0.109, 0.033],
        [0.964, 0.246, 0.044, 0.470, 0.356, 0.033, 0.110, 0, 0.013, 2.020, 0.753, 0.302],
    ]
    a = linalg.block_diag(0, [[3.066, 5.079], [-5.079, 3.066]])
    b, c = (np.vstack([first, 2**0.5 * np.array(second), np.zeros(len(first))]) for first, second in (moved, seen))
    outputs = [f"y{i}" for i in (7, 8, 9, 11, 12, 13, 15, 16, 18, 21, 22)]
    group = disguised(a, b, c.T, outputs=outputs, time_unit="h")
    assert pairs(group.modes) == pairs(group.stabilizing_loops) == [("y21", "u10"), ("y15", "u8")]
    assert [mode.pole for mode in group.modes] == pytest.approx([(3.066 + 5.079j) / 3600, 0])
    assert list(group.modes[0].output_vector.values()) == pytest.approx(seen[1])
    assert group.stabilizing_loops[-1].modes_left == 0


def test_the_db_columns_two_slow_modes_lie_in_different_directions():
    """Havre and Skogestad, example 2: from the printed pole vectors, the angles are 89.1° and 83.8°."""
    b, c = np.array([[-0.066, 0.078], [0.064, 0.078]]).T, np.array([[1.283, -1.943], [1.594, 1.943]])
    first, second = pole_vectors(np.diag([-5.15e-3, 0]) + 0.01 * np.eye(2), b, c)  # a shift keeps the vectors
    angles = [
        linalg.subspace_angles(*pair)[0] for pair in ((first.inputs, second.inputs), (first.outputs, second.outputs))
    ]
    assert np.degrees(angles) == pytest.approx([89.1, 83.8], abs=0.05)


def test_errors_and_magnitudes_scale_the_choice():
    plant = {"a": 1, "b": [1, 2], "c": [3, 1]}
    assert pairs(check_structure(**plant).modes) == [("y1", "u2")]
    assert pairs(check_structure(**plant, errors={"y1": 10}, magnitudes={"u1": 5}).modes) == [("y2", "u1")]


@given(seeds)
def test_parallel_integrators_each_get_their_own_loop(seed):
    group = disguised(np.diag([0, 0, -1.0]), [[0.1, 2], [1, 0.2], [1, 1]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], seed)
    assert [mode.pole for mode in group.modes] == [0, 0]
    assert pairs(group.modes) == [("y1", "u2"), ("y2", "u1")]
    assert group.integrating == group.never_manual == ("y1", "y2")
    np.testing.assert_allclose(group.gain, [[0.1, 2], [1, 0.2], [1, 1]])
    assert [loop.modes_left for loop in group.stabilizing_loops] == [1, 0]


def test_one_pump_cannot_hold_two_levels():
    """The separator and coalescer of Hovd's section 3.6."""
    first, second = check_structure([[-1.0], [-0.5]], integrating=["y1", "y2"]).modes
    assert (first.input, second.input) == ("u1", None)
    assert "too few independent inputs" in second.warnings[0]


@given(seeds, st.sampled_from([0.0, 0.5]), st.integers(2, 3))
def test_a_chain_is_one_mode(seed, pole, length):
    a = linalg.block_diag(pole * np.eye(length) + np.eye(length, k=1), -2)
    group = disguised(a, np.eye(length + 1)[:, [0, length - 1]], np.eye(length + 1)[[length - 1, 0]], seed)
    (mode,) = group.modes
    assert mode.pole == pytest.approx(pole, abs=1e-9)
    assert (mode.multiplicity, mode.output, mode.input) == (length, "y2", "u2")


def test_a_double_integrator_is_closed_with_a_lead():
    group = check_structure(control.tf(1, [1, 0, 0]))
    assert group.stabilizing_loops[-1].modes_left == 0
    assert group.to_dict()["gain"] == [[None]]


def test_modes_come_most_unstable_first_and_per_second():
    a = linalg.block_diag(0, 6, [[0.6, 3], [-3, 0.6]], -1)
    group = disguised(a, np.eye(5), np.eye(5), time_unit="min")
    assert [mode.pole for mode in group.modes] == pytest.approx([0.1, 0.01 + 0.05j, 0])
    assert group.stabilizing_loops[-1].modes_left == 0


def test_a_very_slow_stable_pole_is_no_mode():
    assert disguised(np.diag([-1e-7, -10]), np.eye(2), np.eye(2)).modes == ()


def test_the_second_loop_is_chosen_after_the_first_is_closed():
    """Both modes favour u1, so the second must make do with u2."""
    group = disguised(np.diag([2.0, 0.1]), [[5, 0], [3, 1]], np.eye(2))
    assert pairs(group.modes) == [("y1", "u1"), ("y2", "u1")]
    assert pairs(group.stabilizing_loops) == [("y1", "u1"), ("y2", "u2")]


def test_a_nearby_zero_is_warned_of_with_an_alternative():
    """A zero at 1.5 against a pole at 1 forces a sensitivity peak of |z + p| / |z − p| = 5."""
    system = control.tf([[[10, -15]], [[1]]], [[[1, 1, -2]], [[1, -1]]])
    (mode,) = check_structure(system).modes
    assert mode.output == "y[0]"
    assert "at least 5. y[1] with u[0] has no such zero" in mode.warnings[0]
    assert check_structure(control.tf([1, -50], [1, 1, -2])).modes[0].warnings == ()


@pytest.mark.parametrize(("b", "c", "words"), [([[0], [1]], [[1, 1]], "No input"), ([[1], [1]], [[0, 1]], "No output")])
def test_a_hidden_mode_gets_no_loop(b, c, words):
    group = disguised(np.diag([1.0, -1]), b, c)
    assert words in group.modes[0].warnings[0]
    assert group.stabilizing_loops == ()


def test_a_stabilizing_loop_is_never_given_up():
    group = check_structure(a=np.diag([1.0, -1]), b=[1, 1], c=[[1, 0], [0, 100]], juu=2)
    assert group.never_manual == ("y1",)
    assert [entry.variables for entry in group.controlled_variables.ranking] == [("y1",)]


def test_a_forbidden_pair_is_not_advised_for_a_mode():
    """For dx/dt = x + b u and y = c x the least input variance is 8 / (b c)²."""
    group = check_structure(a=1, b=[1, 2], c=[3, 1], forbid=[("y1", "u2")])
    assert pairs(group.modes) == pairs(group.stabilizing_loops) == [("y1", "u1")]
    assert group.modes[0].least_input_usage == pytest.approx(8 / 9)
    assert pairs(check_structure(a=1, b=1, c=1, forbid=[("y1", "u1")]).modes) == [(None, None)]


def in_other_units(model, seed, digits):
    """The model with its states shuffled, every signal and state in another unit, and its numbers rounded."""
    rng = np.random.default_rng(seed)
    a, b, c = (np.array(model[key], dtype=float) for key in "abc")
    order, x, y, u = rng.permutation(len(a)), *(10 ** rng.uniform(-5, 5, n) for n in (len(a), len(c), len(b.T)))
    a, b, c = (
        (a * x / x[:, None] / 60)[order][:, order],
        (b / x[:, None] / u / 60)[order],
        (c * x * y[:, None])[:, order],
    )
    rounded = np.vectorize(lambda entry: float(f"{entry:.{digits}g}"))
    sizes = {
        key: {name: size * unit for (name, size), unit in zip(model[key].items(), units, strict=True)}
        for key, units in (("errors", y), ("magnitudes", u))
    }
    return model | sizes | {"a": rounded(a), "b": rounded(b), "c": rounded(c), "time_unit": "min"}


@pytest.mark.parametrize("digits", [None, 17, 7])
def test_the_linearized_tennessee_eastman_process_gets_the_papers_loops(shared, digits):
    """Havre and Skogestad, example 1. They hold y12 with u7, which is nearer, though u4 has the largest entry."""
    model = tomllib.loads((shared / "simulated/tennessee/structure/model.toml").read_text("utf-8"))["model"]
    group = check_structure(**(in_other_units(model, digits, digits) if digits else model))
    assert pairs(group.stabilizing_loops) == [("y21", "u10"), ("y15", "u8"), ("y12", "u4")]
    assert group.stabilizing_loops[-1].modes_left == 0
    assert (group.integrating, group.never_manual) == (("y12", "y15"), ("y12", "y15", "y21"))
    assert [mode.pole * 3600 for mode in group.modes] == pytest.approx(
        [3.066 + 5.079j, 0.023 + 0.156j, 0, 0], abs=0.006
    )
    assert [mode.warnings for mode in group.modes] == [()] * 4
    assert group.rga is None  # eleven outputs are more than the inputs can set at steady state


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("coupling", "repeats"), [(0.0, [1, 1]), (3.0, [2])])
def test_integrators_blurred_by_rounding_are_integrators_in_any_units(seed, coupling, repeats):
    """Two levels, side by side or one filling the other, and a temperature that is stable."""
    turn = np.eye(4) + 0.4 * np.random.default_rng(seed).normal(size=(4, 4))
    a = linalg.block_diag([[0, 0], [coupling, 0]], -2, -30)
    b, c = np.array([[5, 0.2], [0.1, 1], [1, 1], [1, -1]]), np.array([[1, 0, 0, 0.1], [0, 1, 0, 0], [0, 0, 1, 1]])
    model = {"a": turn @ a @ np.linalg.inv(turn), "b": turn @ b, "c": c @ np.linalg.inv(turn)}
    model |= {"errors": {"y1": 1, "y2": 1, "y3": 1}, "magnitudes": {"u1": 1, "u2": 1}}
    group = check_structure(**in_other_units(model, seed, 8))
    assert [(mode.pole, mode.multiplicity) for mode in group.modes] == [(0, count) for count in repeats]
    assert pairs(group.modes) == ([("y2", "u1")] if coupling else [("y1", "u1"), ("y2", "u2")])
    assert group.integrating == ("y1", "y2")


def test_a_level_with_a_pole_of_a_century_integrates_but_a_slow_column_beside_a_fast_valve_does_not():
    assert check_structure(a=np.diag([-1e-6, -5]), b=np.eye(2), c=np.eye(2), time_unit="h").integrating == ("y1",)
    assert check_structure(a=[[-1e-5, 1], [0, -100]], b=[0, 1], c=[1, 0]).modes == ()


@pytest.mark.parametrize("seed", range(4))
def test_nearly_equal_poles_get_a_loop_each(seed):
    """Their eigenvectors mix the two reactors, so each pole alone would ask for the stronger reactor's loop."""
    group = disguised([[0.5, 1e-5], [1e-5, 0.5]], np.diag([3.0, 1]), np.eye(2), seed)
    assert pairs(group.modes) == pairs(group.stabilizing_loops) == [("y1", "u1"), ("y2", "u2")]


@pytest.mark.parametrize("seed", range(8))
def test_a_repeated_unstable_pole_is_no_integrator_however_sensitive_it_is(seed):
    turn = np.eye(4) + 0.4 * np.random.default_rng(seed).normal(size=(4, 4))
    a = turn @ linalg.block_diag([[0.3, 1], [0, 0.3]], -20, -90) @ np.linalg.inv(turn)
    (mode,) = check_structure(a=a, b=turn @ np.ones(4), c=np.ones(4) @ np.linalg.inv(turn)).modes
    assert (mode.pole, mode.multiplicity) == (pytest.approx(0.3), 2)
