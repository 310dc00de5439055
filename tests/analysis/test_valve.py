"""Each valve test, on signals whose answer can be worked out."""

import numpy as np
import pytest
from scipy import signal

from loopwatch.analysis.valve import direct, nonlinearity, shape, slips, steps
from loopwatch.analysis.valve.following import setpoint_following
from loopwatch.analysis.valve.hammerstein import scan_bands
from loopwatch.control.pid import Pid
from loopwatch.control.valve import stem_positions
from loopwatch.core.types import CannotTell
from tests.plants.simulator import signals
from tests.plants.simulator.valves import Valve, ValveModel
from tests.support.loops import LEVEL, LEVEL_PI, SLACK, STICKY, run_loop, sine, white

PERIOD = 60
SINE = sine(PERIOD, phase=0.05)
SQUARE = np.sign(SINE)
TRIANGLE = signal.sawtooth(2 * np.pi * np.arange(3000) / PERIOD + 0.05, 0.5)


@pytest.mark.parametrize(("lag", "odd"), [(0, False), (30, False), (90, True)])
def test_cross_correlation_gives_the_lag(lag, odd):
    found = shape.cross_correlation(SINE, sine(PERIOD, phase=0.05 - np.radians(lag)), period=PERIOD)
    assert found.value == pytest.approx(lag, abs=2)
    assert found.fires == odd


def test_the_ellipse_of_two_sines_a_quarter_cycle_apart():
    found = shape.op_pv_ellipse(SINE, 2 * sine(PERIOD, phase=0.05 + np.pi / 2))
    assert (found.value, found.details["roundness"]) == pytest.approx((4, 1), abs=0.01)
    assert isinstance(shape.op_pv_ellipse(SINE, 3 * SINE), CannotTell)


def test_shapes_are_told_apart():
    def index(wave, against):
        return shape.wave_fit(wave + 0.01 * white(), against, period=PERIOD).value

    assert index(SINE, shape.TRIANGLES) < 0.1 and index(SINE, shape.RELAYS) < 0.1
    assert index(TRIANGLE, shape.TRIANGLES) > 0.9
    assert index(SQUARE, shape.RELAYS) > 0.8
    assert shape.area_ratio(SINE + 0.01 * white(), period=PERIOD).value == pytest.approx(1, abs=0.2)
    assert "too few" in shape.wave_fit(sine(5), shape.TRIANGLES, period=5).reason


def test_a_wave_that_peaks_early_has_a_large_area_ratio():
    spikes = SQUARE * np.exp(-(np.arange(3000) % (PERIOD / 2)) / 12)
    assert shape.area_ratio(spikes, period=PERIOD).value > 3


def test_swings_of_a_triangle():
    found = shape.op_swings(2 * TRIANGLE, 2 * TRIANGLE, period=PERIOD)
    assert found.details["size"] == pytest.approx(4, rel=0.08)
    assert found.value < 0.01


def test_the_histogram_of_derivatives():
    def peakedness(wave, integrating):
        return shape.derivative_histogram(wave + 0.02 * white(), period=PERIOD, integrating=integrating).value

    assert peakedness(SINE, False) < 0.5 < min(peakedness(SQUARE, False), peakedness(TRIANGLE, True))


@pytest.mark.parametrize(("wave", "power"), [(SINE, 0), (SQUARE, 1 / 9 + 1 / 25), (TRIANGLE, 1 / 81 + 1 / 625)])
def test_harmonics_are_those_of_the_fourier_series(wave, power):
    assert nonlinearity.distortion_factor(wave, period=PERIOD).value == pytest.approx(power, abs=0.01)


def test_surrogates_tell_a_limit_cycle_from_ringing_noise():
    rng = np.random.default_rng(0)
    cycles = [signals.cycle(rng, 3000, PERIOD, shape="square", jitter=0.03) + 0.05 * white() for _ in range(15)]
    ringing = [signals.waves(rng, 3000, PERIOD, 0.1) for _ in range(15)]
    of_cycles, of_ringing = (
        [nonlinearity.surrogate_index(x, period=PERIOD).value for x in xs] for xs in (cycles, ringing)
    )
    assert np.median(of_cycles) > 1 > max(of_ringing)


def test_bicoherence_sees_quadratic_coupling():
    linear = signals.waves(np.random.default_rng(0), 4000, 12, 0.1) + 0.1 * white(4000)
    assert not nonlinearity.bicoherence_indices(linear, period=12).fires
    assert nonlinearity.bicoherence_indices(linear + 0.5 * linear**2, period=12).fires


def test_a_square_pv_rests_while_the_op_ramps():
    assert slips.flat_under_ramp(SQUARE, TRIANGLE, period=PERIOD).value > 0.6
    assert slips.flat_under_ramp(SINE, SINE, period=PERIOD).value < 0.15


def test_slips_are_told_from_load_steps():
    timid = Pid(gain=0.05, integral_time_s=40.0)
    sticky = run_loop(controller=timid, valve=Valve(band=2.0, jump=2.0), drift=0.0, noise=0.02, extra=0.5)
    healthy = run_loop(drift=0.0, noise=0.02, extra=np.sign(sine(900, phase=0.5)))
    found, cleared = (slips.find_slips(x.pv, x.sp - x.pv, x.op, width=2) for x in (sticky, healthy))
    assert found.value >= 2 and found.details["slip_share"] > 0.6
    assert cleared.details["jumps"] >= 4
    assert cleared.details["slip_share"] <= 0.5  # only the recoveries follow the OP


def test_hagglunds_estimate_gives_the_backlash():
    trace = run_loop(valve=SLACK, size=9000, drift=0.0, noise=0.02, extra=0.2 * sine(400, 9000))
    found = slips.backlash_estimate(trace.sp - trace.pv, gain=0.4, integral=0.1)
    assert found.value == pytest.approx(3 + 2 * 0.2, rel=0.06)  # the OP must cross the load's swing too


def test_the_stem_of_a_slack_valve_trails_by_half_the_band():
    op = np.r_[np.linspace(0, 10, 101), np.linspace(10, 0, 101)]
    assert stem_positions(op, 2.0, 0.0, 0.0)[[5, 100, 110, 201]] == pytest.approx([0, 9, 9, 1])


@pytest.mark.parametrize("model", list(ValveModel))
def test_the_hammerstein_fit_finds_the_band_of_any_valve_model(model):
    trace = run_loop(valve=Valve(model=model, band=3.0, jump=1.5))
    fit = scan_bands(trace.pv, trace.op, period=60).fit
    assert fit.band == pytest.approx(3, rel=0.15)
    assert model is ValveModel.FRICTION or fit.jump == pytest.approx(1.5, rel=0.35)  # that one slips gradually
    assert fit.certainty > 4


def test_the_hammerstein_fit_of_a_level():
    trace = run_loop(LEVEL, LEVEL_PI, valve=STICKY, noise=0.01)
    fit = scan_bands(trace.pv, trace.op, period=200, width=5, integrating=True).fit
    assert fit.band == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_the_hammerstein_fit_gains_nothing_behind_a_healthy_valve(seed):
    trace = run_loop(seed=seed, extra=signals.waves(np.random.default_rng(seed), 3000, 70, 0.1))
    assert scan_bands(trace.pv, trace.op, period=70).fit.certainty < 2.5


@pytest.mark.parametrize("model", [ValveModel.HE, ValveModel.KANO, ValveModel.CHOUDHURY])
def test_the_band_from_a_logged_position(model):
    trace = run_loop(valve=Valve(model=model, band=3.0, jump=1.5))
    found = direct.band_from_position(trace.op, 1.02 * trace.position + 3 + 0.03 * white())
    assert (found.band, found.jump) == pytest.approx((3, 1.5), rel=0.15)
    assert "check its tag" in direct.band_from_position(trace.op, white()).reason


@pytest.mark.parametrize("seed", range(3))
def test_a_logged_position_tells_uneven_slips_from_backlash(seed):
    def jump(valve):
        trace = run_loop(valve=valve, seed=seed, drift=1.0)
        return direct.band_from_position(trace.op, trace.position + 0.05 * white()).jump

    assert jump(Valve(model=ValveModel.CHOUDHURY, band=3.0, jump=1.0, scatter=0.1, lag_s=2.0)) > 0.4
    assert jump(Valve(band=3.0, lag_s=2.0)) < 0.2


@pytest.mark.parametrize("band", [0.0, 2.0])
def test_the_band_from_steps_in_manual(band):
    op = 50 + np.repeat(np.cumsum(np.repeat([0.5, -0.5, 0.5], 10)), 60)
    trace = run_loop(size=op.size, valve=Valve(band=band), manual_op=op, drift=0.02)
    found = steps.band_from_steps(trace.op, trace.pv, integrating=False).measured
    assert (found.log_odds > 0) == (band > 0)
    assert not band or found.band == pytest.approx(band, rel=0.15)


def test_an_operators_nudges_are_no_step_test():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        moves = np.zeros(3000)
        moves[rng.integers(0, 3000, 12)] = rng.choice([-2, -1, 1, 2], 12)
        pv = signals.lagged(np.cumsum(moves), 30) + 0.5 * signals.drift(rng, 3000, 300)
        found.append(steps.band_from_steps(np.cumsum(moves), pv, integrating=False))
    paced_by_chance = [one for one in found if not isinstance(one, CannotTell)]
    assert len(paced_by_chance) <= 3
    assert not [one for one in paced_by_chance if one.measured.log_odds > 0 or one.widest_unseen < 0.6]


@pytest.mark.parametrize("band", [0.0, 2.0])
def test_a_slave_that_settles_within_a_sample_shows_its_band(band):
    sp = np.repeat(3 * white(100, seed=1), 30)
    found = setpoint_following(stem_positions(sp, band, 0.0, 0.0) + 0.2 * white(), sp, sp)
    assert found.value > 1 if band else found.value < 0.01
    assert not band or found.details["band"] == pytest.approx(band, rel=0.2)
