import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from loopwatch.analysis.oscillation import methods
from loopwatch.analysis.oscillation.bands import LAGS_PER_CYCLE, peak_bands
from loopwatch.analysis.oscillation.detect import find_oscillations
from loopwatch.core.types import CannotTell
from loopwatch.simulate import signals
from tests.support.loops import sine, white


@pytest.mark.parametrize("period", [3.3, 9, 47, 400])
def test_a_noisy_sine_gives_its_period_and_amplitude(period):
    (one,) = find_oscillations(2 * sine(period) + 0.5 * white(), interval_s=10)
    assert one.period_s == pytest.approx(10 * period, rel=0.02)
    assert one.amplitude == pytest.approx(2, rel=0.1)
    assert (one.start_s, one.end_s) == (0, 30000)


def test_drift_does_not_hide_it():
    drift = np.arange(3000) / 100 + 2 * signals.drift(np.random.default_rng(3), 3000, 800)
    assert find_oscillations(sine(50) + drift, interval_s=1)[0].period_s == pytest.approx(50, rel=0.02)


def test_two_periods_at_once():
    found = find_oscillations(sine(170) + 0.7 * sine(23) + 0.2 * white(), interval_s=1)
    assert [one.period_s for one in found] == pytest.approx([170, 23], rel=0.03)


def test_a_harmonic_counts_with_its_fundamental():
    (one,) = find_oscillations(np.sign(sine(60, phase=0.1)) + 0.1 * white(), interval_s=1)
    assert one.period_s == pytest.approx(60, rel=0.02)


def test_it_says_when_an_oscillation_is_there():
    times = np.arange(8000)
    (one,) = find_oscillations(sine(40, 8000) * ((times > 5000) & (times < 7000)) + 0.2 * white(8000), interval_s=1)
    assert (one.start_s, one.end_s) == pytest.approx((5000, 7000), abs=80)


def test_left_out_samples_do_no_harm():
    values = sine(50) + 0.2 * white()
    values[700:1300] = np.nan
    (one,) = find_oscillations(values, interval_s=1)
    assert (one.period_s, one.amplitude) == pytest.approx((50, 1), rel=0.08)


def test_coloured_noise_is_seldom_an_oscillation():
    rng = np.random.default_rng(0)
    noises = (signals.drift(rng, 3000, lag) for lag in np.geomspace(0.3, 300, 100))
    assert sum(bool(find_oscillations(noise, interval_s=1)) for noise in noises) <= 2


@pytest.mark.parametrize("values", [np.zeros(500), np.arange(500) * 0.1, np.full(500, np.nan), np.ones(3)])
def test_a_line_has_none(values):
    assert find_oscillations(values, interval_s=1) == ()


def test_a_bands_autocorrelation_is_that_of_its_signal():
    waves = signals.waves(np.random.default_rng(1), 20000, LAGS_PER_CYCLE, 0.03)
    band = peak_bands(waves)[0]
    lags = np.arange(100) * band.period / LAGS_PER_CYCLE
    assert band.autocorrelation(100) == pytest.approx(np.interp(lags, np.arange(121), acf(waves, nlags=120)), abs=0.06)


def test_the_classic_indices_of_a_sine():
    clean = sine(40, phase=0.3)
    assert methods.acf_cycle(np.cos(2 * np.pi * np.arange(200) / 40)).period == pytest.approx(40, rel=0.01)
    assert methods.forsman_stattin(clean) == 1
    assert methods.regularity_index(clean) > 10
    # Each half-cycle adds 1, and the count fades by 1% a half-cycle: 100 (1 - exp(-148 / 100)) = 77.
    assert methods.load_detections(clean, amplitude=0.5, period=40) == pytest.approx(77.6, abs=1)
    assert methods.load_detections(clean, amplitude=1.5, period=40) == 0


def test_the_decay_ratio_of_a_damped_cosine_is_near_its_decay_per_half_cycle():
    lags = np.arange(200)
    assert methods.decay_ratio(0.8 ** (lags / 20) * np.cos(2 * np.pi * lags / 40)) == pytest.approx(0.8, abs=0.02)
    assert isinstance(methods.decay_ratio(0.9**lags), CannotTell)


def test_the_classic_indices_of_noise():
    noise = signals.drift(np.random.default_rng(0), 6000, 5)
    assert methods.forsman_stattin(noise) < 0.4
    assert methods.regularity_index(noise) < 1.3
