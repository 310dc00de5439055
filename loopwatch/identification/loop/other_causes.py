"""What else than a linear process may have shaped a test: other inputs, the valve, or a load that was not logged."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.types import Floats
from ..prediction_error.fit import LEAST_LOG_LAG, Fit, search, solve
from ..prediction_error.predictor import DELAY, GAIN, LIKENESS, Dataset, blank_values, elements
from ..prediction_error.uncertainty import deviance
from ..prediction_error.valve import Valve, ValveFit
from .forms import first_fit, with_best_noise
from .process import STRUCTURES, process_of
from .results import Form

_OTHER_INPUT_DEVIANCE = 30.0
_CURVATURES = (-2.0, -1.2, -0.7, -0.35, 0.35, 0.7, 1.2, 2.0)  # log of the ratio of the gains at the range's ends
_WIDEST_PCT = 8.0  # a band that wide shows in any record; here it stands in for something that the model lacks
_ALLOWED = 8.0  # deviance of a band or a curve: enough to tune for it as well
_SURE = 20.0  # to state it: far beyond chance, since a drifting load can mimic either
_LEAST_GAIN = 0.15  # share of the prediction error that it must then remove
_LOAD_TIMES = (0.1, 0.3, 0.7, 1.5, 4.0)  # rise times after the move
_LOAD_DEVIANCE = 16.0  # beyond chance, for a load whose time and size are both fitted
_HIDDEN_SHARE = 0.2  # of the gain: the settings allow for less anyway


def with_other_inputs(first: Fit, inputs: Mapping[str, Floats]) -> tuple[Fit, list[str]]:
    """A first-order fit with each of `inputs` added that clearly lessens its error, and their names."""
    names: list[str] = []
    for name, signal in inputs.items():
        if np.ptp(signal) > 0:
            wider = first_fit(*_with_input(first, signal), column=1 + len(names))
            if deviance(wider, first) > _OTHER_INPUT_DEVIANCE:
                first, names = wider, [*names, name]
    return first, names


def _with_input(fit: Fit, signal: Floats) -> tuple[Dataset, Floats]:
    values = np.r_[fit.values, elements(blank_values(1)).ravel()]
    return replace(fit.data, inputs=np.vstack([fit.data.inputs, signal])), values


def judge_valve(fit: Fit, *, may_stick: bool) -> tuple[ValveFit | None, list[ValveFit]]:
    """The friction or curvature that the test proves, if any, and those that it merely allows.

    Up, down and back again can look the same through a band as through a curved valve. A band is then not proved.
    """
    data, op = fit.data, fit.data.inputs[0]

    def through(valve: Valve) -> Dataset:
        return replace(data, inputs=np.vstack([valve.flow(op, data.edges), data.inputs[1:]]))

    extent, linear = float(np.ptp(op)), ValveFit(Valve(middle=float(op.mean())), fit, through)
    band = linear.with_band(min(extent, 2 * _WIDEST_PCT)) if may_stick else linear
    curve = linear.best_of(replace(linear.valve, curvature=ratio / extent) for ratio in _CURVATURES)
    if deviance(min(band.fit, curve.fit, key=lambda one: one.misfit), fit) < _ALLOWED:
        return None, []
    band, curve = band.refined() if may_stick else band, curve.refined()
    chosen, other = (band, curve) if deviance(band.fit, curve.fit) > _ALLOWED else (curve, band)
    rivals = [other] if deviance(chosen.fit, other.fit) < _ALLOWED else []
    if chosen.valve.band < _WIDEST_PCT and deviance(chosen.fit, fit) > _SURE:
        # The first noise model has absorbed much of the misfit, so the gain is judged under the one that is left.
        quiet = with_best_noise(chosen.fit)
        spreads = [chosen.fit.refitted(one).spread for one in (quiet, replace(quiet, inputs=data.inputs))]
        if (spreads[0] / spreads[1]) ** 2 < 1 - _LEAST_GAIN:
            return chosen, rivals
    return None, [chosen, *rivals]


def hides_load(fit: Fit) -> bool:
    """Whether a test of one move fits clearly better as a stronger process and a load that opposed it soon after."""
    from scipy.optimize import least_squares  # slow to import, and such tests are rare

    structure = STRUCTURES[Form.INTEGRATING_WITH_LAG if process_of(fit).integrating else Form.SECOND_ORDER]
    (data, values), rise, delay = _with_input(fit, fit.data.inputs[0]), fit.data.response, fit.elements[DELAY, 0]

    def loaded(times: Floats) -> Fit:
        """The load is the move again, `times[3]` later, through the same dead time, lags and likeness."""
        own = elements(values)[DELAY : LIKENESS + 1]
        own[:, 0], own[:, -1] = times[:3], times[:3] + np.array([times[3], 0, 0])
        return solve(data, structure, values)

    lags = (1.0,) if structure.mode_order else (rise, 4 * rise, 15 * rise)
    starts = [np.array([delay, math.log(lag), 0.1, 1 + share * rise]) for lag in lags for share in _LOAD_TIMES]
    starts.sort(key=lambda times: loaded(times).misfit)
    bounds = [0, LEAST_LOG_LAG, 0, 1], [np.inf, 20, 1, np.inf]
    found = [
        least_squares(lambda x: loaded(x).errors / fit.spread, one, bounds=bounds, ftol=1e-4) for one in starts[:3]
    ]
    times = min(found, key=lambda one: one.cost).x
    gain, *_, load = loaded(times).elements[GAIN]
    if gain * fit.elements[GAIN, 0] <= 0 or load / gain > -_HIDDEN_SHARE:
        return False
    # The first noise model has absorbed some of the load, so both are judged under the one that is left.
    data, start = with_best_noise(loaded(times)), fit.values.copy()
    elements(start)[LIKENESS] = 0.3
    alone = min(search(replace(fit.data, noise=data.noise), one, start).misfit for one in {structure, fit.structure})
    sharp_edge = times[3] < 1.5  # a load so soon looks like a process with no lag, or a historian's corner
    return bool(2 * (alone - loaded(times).misfit) > _LOAD_DEVIANCE * (3 if sharp_edge else 1))
