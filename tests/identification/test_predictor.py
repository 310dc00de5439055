import numpy as np
import pytest

from loopwatch.identification.prediction_error.fit import solve
from loopwatch.identification.prediction_error.predictor import (
    DELAY,
    GAIN,
    LOG_LAG,
    MODE,
    PUSH,
    Dataset,
    Structure,
    blank_values,
    elements,
)
from tests.plants.simulator.groups import Drive, Modes, Unit, simulate_unit

SIZE = 300
STRUCTURES = [
    Structure(),
    Structure(lags=2, lead=True),
    Structure(mode_order=1),
    Structure(mode_order=2),
    Structure(mode_order=1, in_series=True),
]


def dataset(output, inputs, edges=(0, SIZE), **more):
    usual = {"scored": np.ones(SIZE), "step_s": 1.0, "response": 5.0, "least_spread": 1e-12, "start_lags": (4.0,)}
    return Dataset(output=output, inputs=inputs, edges=np.array(edges), **usual | more)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_derivatives_equal_finite_differences(structure):
    rng = np.random.default_rng(0)
    output, state, *inputs = rng.standard_normal((4, SIZE))
    noise = (np.array([1.0, -0.5]), np.ones(1)) if structure.in_series else None
    data = dataset(output, np.array(inputs), (0, 120, SIZE), states=(state,), noise=noise)
    values = rng.uniform(0.2, 0.6, blank_values(2).size)
    elements(values)[DELAY], values[MODE[0]] = (1.4, 2.7), 1.05

    def errors(values):
        rest = data.unexplained(structure, values)
        data.whiten(structure, values, rest[None], data.scored)
        return rest

    nudges = 1e-6 * np.eye(values.size)[np.concatenate(data.places(structure))]
    expected = [(errors(values - nudge) - errors(values + nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(data.slopes(structure, values, data.scored)[:-1], expected, rtol=1e-3, atol=1e-3)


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
    values = blank_values(1)
    elements(values)[[LOG_LAG, DELAY], 0], values[MODE[0]] = (np.log(6), 3), 1.02
    fit = solve(dataset(pvs[0], ops), Structure(mode_order=1), values)
    assert np.ptp(pvs) > 1
    assert fit.elements[[GAIN, PUSH], 0] == pytest.approx([0.4, 0.1], rel=1e-5)
    assert np.abs(fit.errors).max() < 1e-6
