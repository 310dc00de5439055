"""The quick stand-ins give what NumPy and SciPy give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage, signal, stats

from loopwatch.analysis import series
from tests.support.loops import sine, white


@given(st.integers(1, 60), st.integers(2, 150))
def test_the_moving_average_mirrors_its_ends_even_past_the_signal(size, width):
    values = white(size)
    expected = ndimage.uniform_filter1d(values, 2 * (width // 2) + 1, mode="reflect")
    assert series.smoothed(values, width) == pytest.approx(expected, abs=1e-12)


@given(st.integers(1, 50), st.floats(0, 1))
def test_quantiles(size, share):
    assert series.quantiles(white(size), share) == pytest.approx([np.quantile(white(size), share)])


def test_moments():
    first, second = 5 + white(seed=1) ** 3, white(seed=1) + white(seed=2)
    assert series.deviation(first) == pytest.approx(first.std())
    assert series.kurtosis(first) == pytest.approx(stats.kurtosis(first, fisher=False))
    assert series.correlation(first, second) == pytest.approx(np.corrcoef(first, second)[0, 1])


def test_filter():
    numerator, denominator = np.array([0.0, 0.5, 0.2]), np.array([1.0, -1.2, 0.4])
    assert series.filtered(numerator, denominator, white()) == pytest.approx(
        signal.lfilter(numerator, denominator, white())
    )


def test_levinson_solves_the_yule_walker_equations():
    values = signal.lfilter([1], [1, -0.9, 0.3], white())
    covariance, polynomial = series.lagged_products(values, values, 0, 6), np.empty(7)
    series.levinson(covariance, polynomial)
    assert -polynomial[1:] == pytest.approx(linalg.solve_toeplitz(covariance[:-1], covariance[1:]))


def test_drift_goes_and_the_cycle_stays():
    steady = series.without_drift(sine(40) + np.arange(3000) / 50, 40)
    assert steady[100:-100] == pytest.approx(sine(40)[100:-100], abs=0.02)
