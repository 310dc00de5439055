"""Rounding, compression and holding, each done here by a known amount."""

import numpy as np
import pytest

from loopwatch.conditioning.compression import compression_factor, hold_length, quantum, thinned
from tests.conditioning.signals import SIZE, healthy, record

PV, SP, OP = healthy()
ROWS = np.arange(SIZE)


def test_quantum():
    assert quantum(np.round(PV / 0.25) * 0.25) == pytest.approx(0.25)
    assert quantum(np.round(np.round(PV / 0.0488) * 0.0488, 3)) == pytest.approx(0.0488, rel=0.03)
    assert quantum(PV) < 1e-5
    assert quantum(SP) == 0


@pytest.mark.parametrize("decimals", [4, 12])
@pytest.mark.parametrize("factor", [1, 2, 5, 10])
def test_the_compression_factor_is_samples_per_stored_value(factor, decimals):
    kept = np.sort(np.random.default_rng(factor).choice(SIZE, SIZE // factor, replace=False))
    assert compression_factor(np.interp(ROWS, kept, PV[kept]).round(decimals)) == pytest.approx(factor, rel=0.1)


def test_rounding_and_smoothness_are_not_compression():
    assert compression_factor(PV.round(1)) < 1.5
    assert compression_factor(np.sin(ROWS / 50).round(3)) < 1.5


@pytest.mark.parametrize("length", [2, 6, 2.5])
def test_a_held_record_is_thinned_to_its_true_values(length):
    source = ((ROWS + 1) // length).astype(int)
    held = record(PV[source], SP, OP)
    assert hold_length(held.pv) == pytest.approx(length, rel=0.01)
    true = thinned(held, hold_length(held.pv))
    assert true.grid.interval_s == pytest.approx(10 * length, rel=0.01)
    assert true.pv.size == true.op.size == true.grid.size == pytest.approx(SIZE / length, abs=2)
    assert np.mean(np.diff(true.pv) == 0) < 0.01


def test_other_stairs_are_not_a_held_record():
    sticking = np.repeat(PV, np.random.default_rng(1).integers(3, 30, SIZE))[:SIZE]
    square = np.where(ROWS // 20 % 2, 41.0, 39.0)
    assert [hold_length(values) for values in (PV, PV.round(0), sticking, square)] == [1] * 4
