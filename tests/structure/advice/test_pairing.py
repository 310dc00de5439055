from itertools import combinations, permutations

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopwatch import InputError
from loopwatch.structure import check_structure, partial_relative_gains, rga
from loopwatch.structure.methods.assignment import pairings_in_order
from loopwatch.structure.methods.relative_gains import (
    integrity_failures,
    niederlinski,
    relative_gains,
    rga_number,
    with_loops_closed,
)

seeds = st.integers(0, 10**6)

# Hovd's notes, section 2.5.6.3.
COLUMN = np.array([[87.8, -86.4], [108.2, -109.6]])
COLUMN_LOADS = np.array([[7.88, 8.81], [11.72, 11.19]])


def with_lambda(value):
    """A plant of two loops with that λ11."""
    return [[1.0, 1.0], [1 - 1 / value, 1.0]]


def textbook_rga(gain):
    return gain * np.linalg.inv(gain).T


def test_hovds_column():
    """λ11 and the CLDG are the recomputed values of the example; the rest follow from λ11 (eqs. 2.9 to 2.11)."""
    group = check_structure(COLUMN, disturbance_gain=COLUMN_LOADS, time_constants=np.full((2, 4), 75.0))
    measures, relative = group.interaction, group.rga[0, 0]
    assert relative == pytest.approx(35.07, abs=0.005)
    np.testing.assert_allclose(measures.cldg, [[-47.66, -0.397], [70.46, 11.68]], rtol=1e-3)
    np.testing.assert_allclose(np.diag(measures.prga), relative)
    assert measures.niederlinski == pytest.approx(1 / relative)
    assert 1 / (1 - measures.rijnsdorp) == pytest.approx(relative)
    assert measures.rga_number == pytest.approx(4 * (relative - 1))
    over = group.rga_over_frequency  # one lag is common to every element, so it cancels in the RGA but not the CLDG
    np.testing.assert_allclose(over.magnitude[:, 0, 0], relative)
    np.testing.assert_allclose(over.cldg[:, 1, 0], 70.46 / np.hypot(1, 75 * over.frequencies_rad_s), rtol=1e-3)


def test_the_stated_gain_error_makes_the_plant_singular():
    error = check_structure(COLUMN).interaction.singular_gain_error
    assert np.linalg.det(COLUMN * [[1 - error, 1], [1, 1]]) == pytest.approx(0, abs=1e-9)


def test_a_huge_relative_gain_is_kept_with_a_warning_and_replaces_a_negative_one():
    kept, crossed = check_structure(COLUMN).pairing, check_structure(COLUMN[:, ::-1]).pairing
    assert (kept.advice, crossed.advice) == ("keep", "change")
    assert all("35.1, so the loops interact strongly" in one.reason for one in (kept, crossed))
    assert "-34.07" in crossed.reason


@pytest.mark.parametrize(
    ("relative", "advice"),
    [(1.0, "keep"), (2.0, "keep"), (0.55, "keep"), (0.5, "keep"), (0.45, "keep"), (0.35, "change"), (-1.0, "change")],
)
def test_two_loops_change_only_by_a_clear_margin(relative, advice):
    pairing = check_structure(with_lambda(relative)).pairing
    assert pairing.advice == advice
    assert pairing.best == ({"y1": "u1", "y2": "u2"} if advice == "keep" else {"y1": "u2", "y2": "u1"})


def test_a_near_tie_is_left_alone_beside_a_clear_change():
    gain = np.zeros((4, 4))
    gain[:2, :2], gain[2:, 2:] = with_lambda(0.48), with_lambda(0.1)
    assert check_structure(gain).pairing.best == {"y1": "u1", "y2": "u2", "y3": "u4", "y4": "u3"}


def test_a_forbidden_pair_is_never_advised():
    assert check_structure(with_lambda(0.2), forbid=[("y1", "u2")]).pairing.advice == "keep"
    assert check_structure(with_lambda(-1), forbid=[("u2", "y1")]).pairing.best is None
    assert check_structure(with_lambda(0.7), forbid=[("y1", "u1")]).pairing.advice == "change"


def test_positive_relative_gains_do_not_excuse_a_negative_niederlinski_index():
    gain = np.array([[1.0, 2, 2], [2, 1, 2], [2, 2, 1]])
    gain[2, 0] = gain[0, 2] = -2.0  # every minor of two loops is -3, and the determinant is -27
    pairing = check_structure(gain).pairing
    today = next(entry for entry in pairing.ranking if entry.pairs == pairing.current)
    assert today.relative_gains == pytest.approx([1 / 9] * 3)
    assert today.niederlinski == pytest.approx(-27)
    assert pairing.advice == "change"
    assert "Niederlinski" in pairing.reason


@given(seeds, st.integers(2, 5))
def test_advice_is_sound_and_does_not_depend_on_units(seed, size):
    rng = np.random.default_rng(seed)
    gain = rng.normal(size=(size, size))
    pairing = check_structure(gain).pairing
    rescaled = check_structure(gain * 10.0 ** rng.uniform(-8, 8, size) * 10.0 ** rng.uniform(-8, 8, (size, 1))).pairing
    assert (rescaled.advice, rescaled.best) == (pairing.advice, pairing.best)
    if pairing.advice != "unknown":
        order = np.array([int(name[1:]) - 1 for name in pairing.best.values()])
        relative = np.diag(textbook_rga(gain[:, order]))
        assert (relative > 0).all()
        assert np.linalg.det(gain[:, order]) / np.diag(gain[:, order]).prod() > 0
        assert (np.abs(np.log10(relative[order != np.arange(size)])) <= 1).all()
        assert check_structure(gain, pairing=pairing.best).pairing.advice == "keep"


@given(seeds, st.integers(2, 5))
def test_assignment_ranks_as_enumeration_does(seed, size):
    rng = np.random.default_rng(seed)
    relative, forbidden = textbook_rga(rng.normal(size=(size, size))), rng.random((size, size)) < 0.15
    allowed = [p for p in permutations(range(size)) if not forbidden[range(size), p].any()]
    expected = sorted(np.abs(relative - np.eye(size)[list(p)]).sum() for p in allowed)[:30]
    found = list(pairings_in_order(relative, forbidden))[:30]
    assert len(set(found)) == len(found)
    assert [rga_number(relative, p) for p in found] == pytest.approx(expected)


def test_thirty_shuffled_loops_are_put_back():
    rng = np.random.default_rng(0)
    order = rng.permutation(30)
    pairing = check_structure((np.eye(30) + 0.05 * rng.normal(size=(30, 30)))[order]).pairing
    assert pairing.advice == "change"
    assert list(pairing.best.values()) == [f"u{i + 1}" for i in order]


def test_search_limits_are_refused():
    with pytest.raises(InputError, match="limit is 100"):
        check_structure(np.eye(101))


def test_a_stack_survives_its_singular_members():
    stack = np.array([COLUMN, np.ones((2, 2)), np.full((2, 2), np.nan)])
    found = relative_gains(stack)
    np.testing.assert_allclose(found[0], textbook_rga(COLUMN))
    assert np.isnan(found[1:]).all()
    assert niederlinski(stack)[:2] == pytest.approx([1 / found[0, 0, 0], 0])


def test_rga_over_frequency_agrees_with_python_control():
    system = control.ss(-np.diag([1.0, 2, 5]), [[1, 2], [3, -1], [1, 1]], [[1, 0, 2], [1, 1, -1]], 0)
    np.testing.assert_allclose(rga(system), textbook_rga(control.dcgain(system)))
    expected = [textbook_rga(system(1j * w)) for w in (0, 0.3, 7)]
    np.testing.assert_allclose(rga(system, [0, 0.3, 7]), expected)
    np.testing.assert_allclose(rga(system, 7), expected[2])


def test_dead_time_enters_the_rga_over_frequency():
    """Only y1 from u2 is delayed, by 1 min, so at half a turn the sign of κ = 0.5 flips: λ goes from 2 to 2/3."""
    group = check_structure(with_lambda(2), dead_times=[[0, 1], [0, 0]], time_unit="min")
    assert rga(group, np.pi / 60)[0, 0] == pytest.approx(2 / 3)


def test_nonsquare_rga_sums_to_one_along_its_long_side():
    gain = np.array([[10, 10], [10, 9], [2, 1], [2, 1.0]])
    np.testing.assert_allclose(rga(gain), gain * np.linalg.pinv(gain).T)
    np.testing.assert_allclose(check_structure(gain).interaction.nonsquare_rga.sum(axis=0), 1)
    np.testing.assert_allclose(rga(gain.T).sum(axis=1), 1)


def test_a_spare_input_replaces_a_feeble_one():
    pairing = check_structure([[1, 0.001, 0.1], [0.1, 0.01, 2]]).pairing
    assert (pairing.advice, pairing.best) == ("change", {"y1": "u1", "y2": "u3"})


@pytest.mark.parametrize("integrators", [[[1, 1], [0, 0]], [[1, 0], [1, 0]], [[1, 1], [1, 1]], [[2, 2], [0, 0]]])
def test_integrators_on_a_row_or_a_column_leave_the_rga_as_it_is(integrators):
    """They scale a row or a column by 1/s, and the RGA does not depend on scale."""
    gain = with_lambda(0.25)
    lags = [[np.r_[i + 2 * j + 1.0, 1, [0] * integrators[i][j]] for j in range(2)] for i in range(2)]
    group = check_structure(control.tf([[[k] for k in row] for row in gain], lags))
    assert group.rga[0, 0] == pytest.approx(0.25, abs=1e-4)
    assert group.pairing.advice == "change"
    assert len(group.modes) == (2 if np.all(integrators) else 1)


def test_a_working_pairing_of_an_unstable_plant_is_kept_despite_its_negative_relative_gain():
    """Hovd, eq. 2.8: an unstable pole in every element flips the sign that the rule asks for."""
    system = control.ss(np.diag([1.0, -10]), [[1, 0.5], [0, 1]], [[1, 0], [0.5, 2]], 0)
    controller = control.append(control.ss(control.tf([8, 4], [1, 0])), control.ss(control.tf([1, 2], [1, 0])))
    assert (control.feedback(system * controller, np.eye(2)).poles().real < 0).all()
    group = check_structure(system)
    assert group.rga[0, 0] < 0
    assert group.pairing.advice == "keep"


def test_an_unstable_mode_that_no_loop_holds_calls_for_a_change():
    pairing = check_structure(a=np.diag([1.0, -1]), b=[[0, 1], [1, 1]], c=np.eye(2)).pairing
    assert (pairing.advice, pairing.best) == ("change", {"y1": "u2", "y2": "u1"})
    assert "unstable mode" in pairing.reason


def test_partial_relative_gains_are_those_of_the_partly_controlled_plant():
    """With y3 held, the rest is the inverse of the matching block of G⁻¹."""
    gain = np.array([[0.66, 0.61, -0.0049], [1.11, 2.36, -0.012], [-33.68, -46.2, 0.87]])
    expected = textbook_rga(np.linalg.inv(np.linalg.inv(gain)[:2, :2]))
    np.testing.assert_allclose(partial_relative_gains(check_structure(gain), ["y3"]), expected)


@given(seeds)
def test_integrity_holds_exactly_when_every_partial_relative_gain_is_positive(seed):
    """Häggblom's theorem, in Hovd's section 2.4.5."""
    gain = np.eye(4) + 0.6 * np.random.default_rng(seed).normal(size=(4, 4))
    closed = [c for count in range(3) for c in combinations(range(4), count)]
    positive = all((np.diag(relative_gains(with_loops_closed(gain, c))) > 0).all() for c in closed)
    assert positive == (not integrity_failures(gain) and niederlinski(gain) > 0)


def test_integrity_names_the_loop_that_must_not_go_to_manual():
    gain = [[1, 2, 1], [1, 1, -1], [-2, 1, 1]]  # y1 and y2 alone have a determinant of -1
    assert check_structure(gain).interaction.integrity[0].startswith("With y3 in manual")


def hankel_values(system):
    reach = control.lyap(system.A, system.B @ system.B.T)
    sight = control.lyap(system.A.T, system.C.T @ system.C)
    return np.sqrt(np.abs(np.linalg.eigvals(reach @ sight)))


def test_gramian_measures_agree_with_python_control():
    system = control.ss([[-1, 2, 0], [-2, -1, 1], [0, 0, -0.2]], [[1, 0], [0, 2], [1, 1]], [[1, 0, 1], [0, 3, 0]], 0)
    system.update_names(inputs=["u1", "u2"], outputs=["y1", "y2"])
    measures = check_structure(system).interaction
    values = np.array([[hankel_values(system[i, j]) for j in range(2)] for i in range(2)])
    whole = (hankel_values(system) ** 2).sum()
    np.testing.assert_allclose(measures.participation, (values**2).sum(axis=-1) / whole)
    np.testing.assert_allclose(measures.hankel_interaction, values.max(axis=-1) / values.max(axis=-1).sum())
    assert measures.gramian_inputs["u2"] == pytest.approx((hankel_values(system[:, 1]) ** 2).sum() / whole)
    assert next(iter(check_structure(system, errors={"y1": 0.01}).interaction.gramian_outputs)) == "y1"
    assert next(iter(check_structure(system, errors={"y2": 0.01}).interaction.gramian_outputs)) == "y2"


def test_gramian_measures_with_dead_time_agree_with_pade_approximations():
    gain, lags, delays = np.array([[12.8, -18.9], [6.6, -19.4]]), [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]
    measures = check_structure(gain, time_constants=lags, dead_times=delays).interaction
    values = np.array(
        [
            hankel_values(
                control.ss(control.tf(gain[i, j], [lags[i][j], 1]))
                * control.ss(control.tf(*control.pade(delays[i][j], 5)))
            )
            for i, j in np.ndindex(2, 2)
        ]
    )
    np.testing.assert_allclose(
        measures.hankel_interaction.ravel(), values.max(axis=1) / values.max(axis=1).sum(), rtol=1e-4
    )
    np.testing.assert_allclose(measures.participation.ravel(), (values**2).sum(axis=1) / (values**2).sum(), rtol=0.02)


def test_long_dead_times_withdraw_a_change_that_only_the_steady_state_favours():
    dynamics = {"time_constants": [[5, 60], [60, 5]], "dead_times": [[1, 40], [40, 1]]}
    pairing = check_structure(with_lambda(0.35), **dynamics).pairing
    assert (pairing.advice, pairing.best) == ("keep", pairing.current)
    assert "dead times" in pairing.reason
    crossed = check_structure(with_lambda(0.35), pairing={"y1": "u2", "y2": "u1"}, **dynamics).pairing
    assert "The dynamics differ" in crossed.reason


@pytest.mark.parametrize(
    ("gain", "words"), [([[1, 2], [2, 4]], "singular"), ([[0, 0], [1, 1]], "y1"), ([[1, 0], [1, 0]], "u2"), (0, "y1")]
)
def test_a_singular_plant_gets_a_reason(gain, words):
    group = check_structure(gain)
    assert (group.rga, group.pairing.advice, group.pairing.best) == (None, "unknown", None)
    assert words in group.pairing.reason
    with pytest.raises(InputError, match="singular"):
        rga(gain)
