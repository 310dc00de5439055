"""The forms that a loop's process may take, and the choice among them.

The noise is white plus up to two random walks, which keep a wandering load, and feedback, from biasing the fit.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.types import Floats
from ...site.loops import Loop
from ..filters import NOISE_ORDER, whitening_filter
from ..prediction_error.fit import Fit, best_on_grid, search, solve, with_second_lag
from ..prediction_error.predictor import DELAY, LIKENESS, LOG_LAG, MODE, Dataset, Noise, blank_values, elements
from ..prediction_error.uncertainty import sandwich
from .process import STRUCTURES, process_of
from .results import Form

Ranking = list[tuple[float, Fit]]
"""Each form's BIC above the best, with its fit; the best first."""

_LAGS = (0.25, 2.5)  # times the rise time
_DELAYS = (0.02, 0.06, 0.13, 0.25, 0.4, 0.6, 0.8, 1.0, 1.5)
_RUNAWAYS = (4, 12, 40, 120)  # time constants to start from, in dead times
_QUICKEST_RUNAWAY = 5.0  # steps
_MAY_RUN_AWAY = ("temperature", "other")
_MISFIT_IN_NOISE = 5.0  # log-likelihood; a first-order fit that misses by more has distorted its noise model
_TYPE_BIC = 6.0  # in favour of an integrator for a level, and against one for the other types


def random_walks(first: float = 0.0, second: float = 0.0) -> Noise:
    """White noise, which each walk exceeds below its corner, in radians per step."""
    return np.array([1.0, -2.0, 1.0]), np.array([1.0, first + second - 2, (1 - first) * (1 - second)])


def first_fit(
    data: Dataset, start: Floats | None = None, *, column: int = 0, integrating: bool = False, coarse: bool = False
) -> Fit:
    """A first-order or integrating fit, with the times of one input from a grid and the others' from `start`."""
    structure = STRUCTURES[Form.INTEGRATING if integrating else Form.FIRST_ORDER]
    start = blank_values(1) if start is None else start.copy()
    start[MODE[0]] = 1.0
    lags = _LAGS[:1] if integrating else _LAGS
    return search(data, structure, best_on_grid(data, structure, start, column, lags, _DELAYS[:: 1 + coarse]))


def with_best_noise(fit: Fit) -> Dataset:
    """The fit's data with the random walks of greatest restricted likelihood.

    Their corners stay below the frequency at which the loop would work, so that the fit is not spent on quicker detail.
    """
    corners = min(fit.data.step_s / process_of(fit).delay_s, 0.7) * 2.5 ** -np.arange(6.0)

    def deviance(first: float, second: float) -> float:
        tried = solve(replace(fit.data, noise=random_walks(first, second)), fit.structure, fit.values)
        return 2 * tried.misfit + tried.determinant

    first = min([*corners, 0.0], key=lambda corner: deviance(corner, 0.0))
    pairs = [(first, 0.0), *((one, other) for one in (first, first / 2.5) for other in corners if other <= one)]
    return replace(fit.data, noise=random_walks(*min(pairs, key=lambda pair: deviance(*pair))))


def autoregressive(data: Dataset, fit: Fit) -> Dataset:
    """`data` with what `fit` leaves of it whitened further by an AR model, if its stretches are long enough for one."""
    if data.noise is None or (sizes := np.diff(data.edges)).min() < 10 * NOISE_ORDER:
        return data
    scored = np.concatenate([np.arange(size) >= NOISE_ORDER for size in sizes])
    whitening = whitening_filter(solve(data, fit.structure, fit.values).errors, scored)[0]
    return replace(data, noise=(np.convolve(data.noise[0], whitening), data.noise[1]))


def ranked_forms(first: Fit, loop: Loop, *, faint: bool, instrumented: bool = False) -> Ranking:
    """Every form that the loop may have, fitted from the first-order fit `first` and ranked by Schwarz's criterion.

    `faint` steps do not stand clear of the upsets. An `instrumented` input is free of feedback, so that a wrong noise
    model costs only precision.
    """

    def whitened(fit: Fit) -> Dataset:
        return autoregressive(with_best_noise(fit), fit) if instrumented else with_best_noise(fit)

    data = whitened(first)
    held = np.mean(np.diff(data.inputs[0]) == 0) > 0.5 and not instrumented  # a runaway does not bear an OP at rest
    fits = [first := first.refitted(data), with_second_lag(first)]
    if loop.type != "flow":  # which neither integrates nor starts the wrong way
        fits += _rarer_forms(first, faint, may_run_away=loop.never_manual or (loop.type in _MAY_RUN_AWAY and not held))
    closest = min(fits, key=lambda fit: fit.misfit)
    if first.misfit - closest.misfit > _MISFIT_IN_NOISE:
        data = whitened(closest)
        fits = [fit.refitted(data) for fit in fits]
    inflation = min(sandwich(min(fits, key=lambda fit: fit.misfit))[1], data.output.size / 10)
    drifts, scored = loop.type == "level" or loop.never_manual, []
    for fit in fits:
        model = process_of(fit)
        if model.lead_s <= 0 and not -_QUICKEST_RUNAWAY < (model.time_constant_s or 0.0) / data.step_s < 0:
            bic = 2 * fit.misfit / inflation + fit.places.size * math.log(data.output.size / inflation)
            scored.append((bic + _TYPE_BIC * (model.self_regulating == drifts), fit))
    scored.sort(key=lambda pair: pair[0])
    return [(bic - scored[0][0], fit) for bic, fit in scored]


def _rarer_forms(first: Fit, faint: bool, *, may_run_away: bool) -> list[Fit]:
    """Where the first-order lag is plainly short, no integrator is tried.

    A quick runaway, or under faint steps an inverse response, is how a fit mirrors the controller.
    """
    data, dead, lag = first.data, np.maximum(first.elements[DELAY], 0.5), np.exp(first.elements[LOG_LAG])

    def start(delay: Floats, lags: Floats, likeness: Floats | float = 0.0, pole: float = 1.0) -> Floats:
        values = first.values.copy()
        own, values[MODE[0]] = elements(values), pole
        own[DELAY], own[LOG_LAG], own[LIKENESS] = delay, np.log(lags), likeness
        return values

    likeness = np.minimum(2 * lag * dead / (lag + dead / 2) ** 2, 0.9)
    starts = {Form.INVERSE_RESPONSE: [start(share * dead, lag + dead / 4, likeness) for share in (0.2, 0.5)]}
    ramp, fits = search(data, STRUCTURES[Form.INTEGRATING], start(dead, lag)), []
    if ramp.spread**2 < 3 * first.spread**2:
        dead, fits = np.maximum(ramp.elements[DELAY], 0.5), [ramp]
        starts[Form.INTEGRATING_WITH_LAG] = [start(dead / 2, dead / 2)]
        starts[Form.INTEGRATING_INVERSE_RESPONSE] = [start(0.3 * dead, 0.4 * dead)]
        if may_run_away:
            starts[Form.UNSTABLE] = [start(dead / 2, dead / 2, pole=1 + 1 / (k * (dead[0] + 1))) for k in _RUNAWAYS]
    for form, each in starts.items():
        if not (faint and STRUCTURES[form].lead):
            best = min((solve(data, STRUCTURES[form], one) for one in each), key=lambda fit: fit.misfit)
            fits.append(best.refitted(data))
    return fits
