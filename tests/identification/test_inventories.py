"""Whether a PV settles by itself, on loops that run far faster than they are logged."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loopwatch.simulate.signals import setpoint_moves
from tests.support.groups import check

SCANS = 12  # of the controller in each logged minute


def logged(name, pole, *, noise, controller=2.0, step=3.0, minutes=5000):
    """dPV/dt = pole PV - 0.2 OP per minute, under PI control with an integral time of 60 minutes."""
    rng, dt = np.random.default_rng(1), 1 / SCANS
    sp = np.repeat(setpoint_moves(rng, minutes, every=200, step=step), SCANS)
    errors = noise * rng.standard_normal(sp.size)
    plant, pi = np.array([1, -1 - pole * dt]), controller * np.array([1 + dt / 60, -1])
    through = np.convolve([0, 0.2 * dt], pi)
    closed = np.convolve(plant, [1, -1]) + through
    pv = lfilter(through, closed, sp - errors) + errors
    op = lfilter(-np.convolve(plant, pi), closed, sp - errors)
    tags = {f"{name}.PV": pv, f"{name}.SP": sp, f"{name}.OP": op}
    time = pd.date_range("2026-03-02", periods=minutes, freq="min")
    return check(pd.DataFrame({"time": time} | {tag: 50 + x[::SCANS] for tag, x in tags.items()}), {"loops": [name]})


def test_a_noisy_level_integrates_with_its_true_slope():
    result = logged("LIC1", 0.0, noise=0.7)
    assert result.integrating == result.never_manual == ("LIC1.PV",)
    assert result.gain_low[0, 0] < -0.2 / 60 < result.gain_high[0, 0] < 0
    assert [mode.pole for mode in result.modes] == [0]


def test_a_level_that_never_moved_is_taken_to_integrate():
    result = logged("LIC1", -0.2, noise=0.1, step=0.0)
    assert result.integrating == result.never_manual == ("LIC1.PV",)
    assert np.isnan(result.gain).all()


def test_a_level_that_is_seen_to_settle_does_not_integrate():
    result = logged("LIC1", -0.2, noise=0.02)
    assert result.integrating == result.never_manual == ()
    assert result.gain[0, 0] == pytest.approx(-1.0, rel=0.1)


def test_a_runaway_under_control_too_quick_for_the_samples_must_stay_in_automatic():
    result = logged("TIC1", 0.5, noise=0.3, controller=25.0)
    assert result.never_manual == ("TIC1.PV",)
    assert not result.gain_high[0, 0] < 0  # its true steady-state gain is +0.4
