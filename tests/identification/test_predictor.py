import numpy as np
import pytest

from loopwatch.identification.prediction_error.predictor import (
    DELAY,
    GAIN,
    LOG_LAG,
    PUSH,
    PUSH_DELAY,
    Form,
    Predictor,
    Slots,
)
from tests.plants.simulator.groups import Drive, Modes, Unit, simulate_unit

SIZE = 300
FORMS = [
    Form(),
    Form(second_lag=True, lead=True),
    Form(mode_order=1),
    Form(mode_order=2, push_delay=True),
    Form(states=np.random.default_rng(1).standard_normal((2, SIZE))),
]


@pytest.mark.parametrize("form", FORMS)
def test_the_derivatives_equal_finite_differences(form):
    rng = np.random.default_rng(0)
    predictor = Predictor(rng.standard_normal(SIZE), rng.standard_normal((2, SIZE)), form, response=5.0)
    values = rng.uniform(0.2, 0.6, predictor.slots.size)
    values[predictor.slots.of(DELAY)] = 1.4, 2.7
    _, slopes = predictor.errors_and_slopes(values)
    nudges = 1e-6 * np.eye(values.size)[predictor.free]
    expected = [(predictor.errors(values - nudge) - predictor.errors(values + nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(slopes, expected, atol=1e-5)


def test_the_true_model_predicts_the_simulators_unstable_unit_exactly():
    unit = Unit(
        gain=np.array([[0.4]]),
        lags=np.array([[6.0]]),
        delays=np.array([[3.0]]),
        controller_gains=np.array([2.0]),
        integral_times=np.array([50.0]),
        modes=Modes(a=np.array([[1.02]]), b=np.array([[0.1]]), c=np.eye(1)),
    )
    setpoints = (np.arange(SIZE)[None] > 20) * 1.0
    pvs, ops = simulate_unit(unit, Drive(setpoints=setpoints, disturbances=np.zeros((0, SIZE)), upsets=0 * setpoints))
    slots = Slots(1)
    values = np.zeros(slots.size)
    slots.elements(values)[[GAIN, LOG_LAG, DELAY, PUSH, PUSH_DELAY], 0] = 0.4, np.log(6), 3, 0.1, 0
    values[slots.mode[0]] = 1.02
    assert np.ptp(pvs) > 1
    assert np.abs(Predictor(pvs[0], ops, Form(mode_order=1, push_delay=True), 5.0).errors(values)).max() < 1e-9
