import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from loopwatch.analysis.oscillation import methods
from loopwatch.analysis.oscillation.bands import LAGS_PER_CYCLE, Spectrum
from loopwatch.analysis.oscillation.detect import find_oscillations
from loopwatch.analysis.oscillation.operating_point import cycling_range
from loopwatch.core.types import CannotTell
from tests.plants.simulator import signals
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


@pytest.mark.parametrize("seed", range(4))
def test_an_uneven_cycle_is_found_with_the_range_of_its_periods(seed):
    periods = np.random.default_rng(seed).integers(40, 100, 25)
    values = np.concatenate([np.sin(2 * np.pi * np.arange(period) / period) for period in periods])
    one = find_oscillations(values + 0.1 * white(values.size), interval_s=1)[0]
    assert one.is_clear and one.period_s == pytest.approx(np.median(periods), rel=0.2)
    assert not one.uneven or 40 <= one.uneven.shortest < one.period_s < one.uneven.longest <= 100


def upsets(decay, period=50):
    since = np.arange(3000) % 750 - 100
    answer = (since >= 0) * decay ** (np.abs(since) / period) * np.cos(2 * np.pi * since / period)
    return answer * np.repeat([1, -0.7, 1.2, -1], 750) + 0.01 * white()


def test_ringing_after_each_upset_gives_its_period_and_decay():
    (one,) = find_oscillations(upsets(0.4), interval_s=2)
    assert (one.ringing.ringing_upsets, one.ringing.upsets) == (4, 4)
    assert (one.period_s, one.ringing.decay_ratio) == pytest.approx((100, 0.4), rel=0.1)


def test_one_small_overshoot_is_no_ringing():
    assert find_oscillations(upsets(0.05), interval_s=2) == ()


def test_a_daily_swing_is_none_but_the_same_wave_over_hours_is_one():
    values = np.sign(sine(720)) + 0.2 * white()
    assert find_oscillations(values, interval_s=120) == ()
    assert find_oscillations(values, interval_s=10)[0].period_s == pytest.approx(7200, rel=0.03)


def test_two_changes_of_rate_and_back_are_no_clear_oscillation():
    lag_behind_ramps = np.repeat([0, 1, 0, -1, 0, 1, 0, -1, 0, 0], 300) + 0.1 * white()
    assert not any(one.is_clear for one in find_oscillations(lag_behind_ramps, interval_s=10))


def test_the_fundamental_is_named_though_a_harmonic_is_larger():
    (one,) = find_oscillations(0.25 * sine(150) + sine(50) + 0.9 * sine(30) + 0.1 * white(), interval_s=1)
    assert one.period_s == pytest.approx(150, rel=0.02)


def test_a_cycle_is_tied_to_the_load_only_if_it_comes_and_goes_with_it():
    low = np.repeat([0, 1, 0, 1, 0, 0], 500)
    error = low * sine(20) + 0.03 * white()
    found = cycling_range(error, 60 - 40 * low + 3 * error, period=20)
    assert (found.cycling_op, found.quiet_op) == pytest.approx((20, 60), abs=0.5)
    assert cycling_range(error, np.repeat([60, 20], 1500) + 3 * error, period=20) is None
    assert cycling_range(error, 60 + 3 * error, period=20) is None


def test_coloured_noise_is_seldom_an_oscillation():
    rng = np.random.default_rng(0)
    noises = (signals.drift(rng, 3000, lag) for lag in np.geomspace(0.3, 300, 100))
    assert sum(bool(find_oscillations(noise, interval_s=1)) for noise in noises) <= 2


@pytest.mark.parametrize("values", [np.zeros(500), np.arange(500) * 0.1, np.full(500, np.nan), np.ones(3)])
def test_a_line_has_none(values):
    assert find_oscillations(values, interval_s=1) == ()


@pytest.mark.parametrize("kind", [np.float32, np.int64])
def test_the_spectrum_does_not_depend_on_the_type_of_the_numbers(kind):
    values = np.round(100 * np.sin(2 * np.pi * np.arange(3000) / 50))
    (band,) = Spectrum(values.astype(kind)).bands
    assert (band.period, band.share) == pytest.approx((50, 1), rel=0.01)


def test_a_bands_autocorrelation_is_that_of_its_signal():
    waves = signals.waves(np.random.default_rng(1), 20000, LAGS_PER_CYCLE, 0.03)
    band = Spectrum(waves).bands[0]
    lags = np.arange(4 * LAGS_PER_CYCLE) * band.period / LAGS_PER_CYCLE
    expected = np.interp(lags, np.arange(121), acf(waves, nlags=120))
    assert band.autocorrelation == pytest.approx(expected, abs=0.06)


def test_the_classic_indices_of_a_sine():
    clean = sine(40, phase=0.3)
    assert methods.acf_regularity(np.cos(2 * np.pi * np.arange(200) / 40)) > 10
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
