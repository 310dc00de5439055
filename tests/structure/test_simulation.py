import control
import numpy as np
import pytest

from loopwatch.control.process import ProcessModel
from loopwatch.core.types import CannotTell
from loopwatch.identification.linear.dynamics import Dynamics
from loopwatch.structure.methods.simulation import improvement, simulate_pairing
from loopwatch.tuning.design import best_pid


def plant(gain, lags, delays, integrating=False):
    gain, lags, delays = (np.atleast_2d(np.array(m, dtype=float)) for m in (gain, lags, delays))
    return Dynamics(gain=gain, lags_s=lags, delays_s=delays, integrating=np.resize(integrating, len(gain)))


WOOD_BERRY = plant([[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]])


def test_a_single_loop_gets_the_settings_of_tune():
    (pid,) = simulate_pairing(plant(3, 20, 20), [0]).tunings
    assert pid == best_pid(ProcessModel(3, 20, 20))


@pytest.mark.parametrize(
    "model", [WOOD_BERRY, plant([[0.02, 0.01], [1, -2]], [[5, 8], [20, 30]], [[4, 6], [5, 9]], [True, False])]
)
def test_the_response_agrees_with_python_control(model):
    response = simulate_pairing(model, [0, 1])
    s, process = control.tf("s"), 0
    for i, j in np.ndindex(2, 2):
        element = model.gain[i, j] / (model.lags_s[i, j] * s + 1) / (s if model.integrating[i] else 1)
        delay = control.tf(*control.pade(model.delays_s[i, j], 4))
        process = process + np.eye(2)[:, [i]] * control.ss(element * delay) * np.eye(2)[[j]]
    controller = control.append(*(control.ss(t.gain * (1 + 1 / (t.integral_time_s * s))) for t in response.tunings))
    time_s = np.linspace(0, response.time_s[-1], 4000)
    expected = control.step_response(control.feedback(process * controller, np.eye(2)), time_s).outputs
    settling_s = (model.lags_s + model.delays_s).max()
    steps = np.abs(model.gain).max(axis=1) * np.where(model.integrating, settling_s, 1.0)
    expected = expected * (steps / steps[:, None])[..., None]  # each output in units of its own step
    iae_s = np.trapezoid(np.abs(expected - np.eye(2)[..., None]), time_s).T
    assert response.iae_s == pytest.approx(iae_s.sum(), rel=0.06)
    shown_iae_s = np.trapezoid(np.abs(response.outputs - np.eye(2)[..., None]), response.time_s)
    np.testing.assert_allclose(shown_iae_s, iae_s, rtol=0.06)
    np.testing.assert_allclose(response.outputs[..., -1], np.eye(2), atol=0.01)
    assert response.stable


def test_a_negative_relative_gain_is_unstable_under_every_detuning():
    right, wrong = (simulate_pairing(WOOD_BERRY, pairing) for pairing in ([0, 1], [1, 0]))
    assert not wrong.stable
    assert np.isfinite(wrong.outputs).all()
    assert improvement(wrong, right) == 1
    np.testing.assert_array_equal(right.time_s, wrong.time_s)


@pytest.mark.parametrize("model", [plant(0, 1, 1), plant(1, -5, 1), plant(1, np.nan, 1), plant(1, 0, 0)])
def test_what_cannot_be_tuned_gets_a_reason(model):
    assert isinstance(simulate_pairing(model, [0]), CannotTell)


def test_a_sound_pairing_is_detuned_until_it_is_stable_however_late_the_other_paths():
    gain, delays_s = np.array([[0.8, 1.0], [-1.0, 0.8]]), np.array([[10.0, 1500.0], [1500.0, 10.0]])
    model = Dynamics(gain=gain, lags_s=np.full((2, 2), 600.0), delays_s=delays_s, integrating=np.zeros(2, bool))
    assert simulate_pairing(model, (0, 1)).stable
