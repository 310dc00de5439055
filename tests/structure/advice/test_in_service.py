"""The integrity check and the minimum-variance benchmark of loops in service."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from loopwatch.identification.group.signals import GroupSignals
from loopwatch.report import structure as wording
from loopwatch.structure import check_structure, what_if
from loopwatch.structure.advice.variance_benchmark import benchmark_in_service
from loopwatch.structure.methods.relative_gains import manual_gain_ratios
from tests.structure.advice.test_structure_advice import CROSSED, ROLES, SWAPPED, UNIT, advise
from tests.support.groups import estimate

FRAGILE = [[1, 2, 1], [1, 1, -1], [-2, 1, 1]]  # its determinant is 7, and that of the first two loops alone is -1
THREE = ("TIC1", "TIC2", "TIC3")


@given(st.integers(0, 10**6))
def test_the_ratio_is_that_of_a_loops_gain_with_and_without_the_other_loop_closed(seed):
    gain = np.random.default_rng(seed).normal(size=(4, 4))
    for manual, loop in permutations(range(4), 2):
        rest = [i for i in range(4) if i != manual]
        without = 1 / np.diag(np.linalg.inv(gain[np.ix_(rest, rest)]))[rest.index(loop)]
        assert manual_gain_ratios(gain)[manual, loop] == pytest.approx(without * np.linalg.inv(gain)[loop, loop])


def test_an_estimate_says_which_loop_in_manual_upsets_which():
    """With TIC3 open, the gain of TIC1 goes from det G / 2 = 3.5 to -1."""
    result = advise(estimate(FRAGILE, 0.02, loops=3), THREE)
    effect = next(one for one in result.interaction.in_manual if (one.manual, one.output) == ("TIC3.PV", "TIC1.PV"))
    assert (effect.upset, effect.gain_ratio) == ("reverses", pytest.approx(-1 / 3.5))
    assert effect.low < -1 / 3.5 < effect.high < 0
    assert wording.integrity(result)[0].startswith("With TIC3.PV in manual")


def test_doubtful_gains_raise_no_alarm_and_give_no_all_clear():
    measures = advise(estimate(FRAGILE, 0.6, loops=3), THREE).interaction
    assert (measures.integrity, {one.upset for one in measures.in_manual}) == ((), {"unknown"})


def test_loops_that_hardly_interact_get_an_all_clear():
    result = advise(estimate([[1, 0.2], [0.1, 1]], 0.02))
    assert wording.integrity(result) == ["No single loop upsets another when it is put in manual."]
    assert wording.without_modes(result)[0]
    assert not wording.without_modes(advise(estimate([[1, 0.2], [0.1, 1]], 0.4)))[0]


def test_the_benchmark_is_taken_from_the_longest_stretch_in_automatic():
    """For an AR(1) error with pole a and a delay of d samples with the hold, the index is 1 - a^(2d)."""
    size = 20_000
    errors = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(2, size)))
    manual = np.tile(np.arange(size) < 2000, (2, 1))
    errors[manual], errors[0, 9000] = 50.0, np.nan
    nothing = np.zeros(2, dtype=bool)
    signals = GroupSignals(
        interval_s=60.0,
        outputs=errors,
        ops=np.zeros((2, size)),
        setpoints=np.zeros((2, size)),
        disturbances=np.zeros((0, size)),
        manual=manual,
        left_out=np.zeros(size, dtype=bool),
        mastered=nothing,
        may_stick=nothing,
    )
    group = check_structure([[1, 0.3], [0.2, 1]], time_constants=np.full((2, 2), 600), dead_times=np.full((2, 2), 120))
    assert benchmark_in_service(group, signals).index == pytest.approx(1 - 0.9**6, abs=0.03)
    unstable = replace(group, time_constants=np.full((2, 2), np.nan))
    assert benchmark_in_service(unstable, signals).index == pytest.approx(1 - 0.9**6, abs=0.03)
    assert benchmark_in_service(group, replace(signals, manual=np.ones_like(manual))) is None


@pytest.mark.parametrize("supposed", [{"pairing": SWAPPED}, {"errors": {"TI3": 1e-6}}, {"magnitudes": {"FI6": 100}}])
def test_a_what_if_turns_no_unknown_into_advice(supposed):
    stored = advise(estimate(UNIT, 0.4), **ROLES)
    assert (stored.pairing.advice, stored.controlled_variables.advice) == ("unknown", "unknown")
    narrowed = replace(stored, gain_low=stored.gain - 0.01, gain_high=stored.gain + 0.01)
    redone = what_if(narrowed, **supposed)
    assert (redone.pairing.advice, redone.pairing.best, redone.controlled_variables.advice) == (
        "unknown",
        None,
        "unknown",
    )


def test_a_what_if_does_not_call_the_supposed_pairing_todays():
    pairing = what_if(advise(estimate(CROSSED, 0.03)), pairing=SWAPPED).pairing
    assert pairing.advice == "keep"
    assert "today" not in pairing.reason.lower()
