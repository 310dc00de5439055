"""The quick stand-ins give what NumPy and SciPy give."""

import numpy as np
import pytest
from scipy import linalg, signal, stats
from statsmodels.tsa.stattools import acf

from loopwatch.analysis import series
from loopwatch.conditioning.yardsticks import quantile
from tests.support.loops import sine, white


def test_autocorrelation():
    assert series.autocorrelation(white(), 40) == pytest.approx(acf(white(), nlags=40))


def test_detrending():
    values = white() + np.arange(3000) / 100
    assert series.detrended(np.arange(3000.0), values) == pytest.approx(signal.detrend(values))


@pytest.mark.parametrize("taps", [([0.3], [1, -0.7]), ([1, -2, 0.5], [2.0]), ([0, 1], [2, -1.2, 0.5])])
@pytest.mark.parametrize("shape", [(2,), (60,), (3, 20)])
def test_the_filter(taps, shape):
    values = white(np.prod(shape)).reshape(shape)
    assert series.lfilter(*taps, values) == pytest.approx(signal.lfilter(*taps, values))


@pytest.mark.parametrize("size", [1, 4, 3000])
def test_quantiles(size):
    shares = 0, 0.3, 0.5, 1
    assert [quantile(white(size), share) for share in shares] == pytest.approx(np.quantile(white(size), shares))


def test_a_regression_allows_a_term_that_never_moves():
    terms = np.array([white(seed=1), np.zeros(3000)])
    weights, left = series.regression(terms, 2 * terms[0] + 2 * white(seed=2))
    assert (*weights, left) == pytest.approx((2, 0, 0.5), abs=0.1)


def test_kurtosis():
    assert series.kurtosis(white() ** 3) == pytest.approx(stats.kurtosis(white() ** 3, fisher=False))


def test_lagged_products():
    first, second = white(50, seed=1), white(50, seed=2)
    assert series.lagged_products(first, second, -49, 49) == pytest.approx(np.correlate(first, second, "full"))


def test_correlation():
    first, second = 5 + white(seed=1) ** 3, white(seed=1) + white(seed=2)
    assert series.correlation(first, second) == pytest.approx(np.corrcoef(first, second)[0, 1])


def test_levinson_solves_the_yule_walker_equations():
    values = signal.lfilter([1], [1, -0.9, 0.3], white())
    covariance, polynomial = series.lagged_products(values, values, 0, 6), np.empty(7)
    series.levinson(covariance, polynomial)
    assert -polynomial[1:] == pytest.approx(linalg.solve_toeplitz(covariance[:-1], covariance[1:]))


def test_drift_goes_and_the_cycle_stays():
    steady = series.without_drift(sine(40) + np.arange(3000) / 50, 40)
    assert steady[100:-100] == pytest.approx(sine(40)[100:-100], abs=0.02)
