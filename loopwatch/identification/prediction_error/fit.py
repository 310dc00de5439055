"""The model that predicts an output best (Ljung, 1999, "System Identification: Theory for the User", ch. 7 and 13).

The values that enter linearly are solved for, so only the times are searched (Golub and Pereyra's variable projection).
The search is Levenberg and Marquardt's, within bounds, on the normal equations. `scipy.optimize.least_squares` factors
the whole Jacobian at each step, and with it `loopwatch structure` takes three times as long for the same gains.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...core.compiled import compiled
from ...core.types import Floats, Mask
from ..filters import ridged
from .predictor import (
    AR,
    DELAY,
    LEAD,
    LIKENESS,
    LOG_LAG,
    MA,
    MODE,
    PUSH_DELAY,
    Dataset,
    Structure,
    blank_values,
    elements,
)

LEAST_LOG_LAG = -1.6  # a lag under a fifth of a sample leaves no trace
_LONGEST_LAG = 30  # times the record; a longer lag cannot be told from an integrator
_SETTLED = 0.2  # a step that gains less log-likelihood than this ends the search
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-9, 1e4


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A model with its prediction errors."""

    data: Dataset
    structure: Structure
    values: Floats
    errors: Floats
    weights: Floats  # of each error: under Student's t, a spike or the onset of an upset pulls little on the model
    spread: float  # the errors' scale
    misfit: float  # minus the log of the posterior
    determinant: float  # see `Dataset.whiten`
    gram: Floats  # of the terms that were solved for

    @property
    def elements(self) -> Floats:
        return elements(self.values)

    @property
    def places(self) -> np.ndarray:
        """Where the fitted values lie, in the order of `slopes`."""
        return np.concatenate(self.data.places(self.structure))

    @property
    def criterion(self) -> float:
        """Schwarz's criterion, in units of log-likelihood; less is better."""
        return self.misfit + 0.5 * math.log(self.data.scored.sum()) * self.places.size

    def slopes(self) -> tuple[Floats, Floats]:
        """The prediction's derivative in each fitted value, and the errors; weighted to errors of unit size."""
        rows = self.data.slopes(self.structure, self.values, self.weights)
        rows *= np.sqrt(self.weights) / self.spread
        return rows[:-1], rows[-1]

    def curvature(self, slopes: Floats) -> Floats:
        """The misfit's expected second derivatives, from these `slopes` and the prior."""
        flattening = 1 - 2 / (self.data.tails + 3)  # of Student's t, against reweighted squares
        prior = self.data.prior[1][np.ix_(self.places, self.places)] if self.data.prior else 0.0
        return flattening * (slopes @ slopes.T) + prior

    def refitted(self, data: Dataset, *, steps: int = 25) -> "Fit":
        return search(data, self.structure, self.values, steps=steps)

    def rescored(self, scored: Mask, *, steps: int) -> "Fit":
        """Refitted to those samples alone."""
        return self.refitted(replace(self.data, scored=scored.astype(float)), steps=steps)

    def picking(self, kind: int) -> Floats:
        """The matrix that picks each element's value of that kind from `values`."""
        return np.eye(self.values.size)[elements(np.arange(self.values.size))[kind]]


def solve(data: Dataset, structure: Structure, values: Floats, near: Fit | None = None) -> Fit:
    """The model with these times and the best sizes. A fit `near` it lends its errors' weights and spread."""
    rows, (solved, searched), values = data.terms(structure, values), data.places(structure), values.copy()
    weights, samples = near.weights if near else data.scored, float(data.scored.sum())
    determinant = data.whiten(structure, values, rows, weights)
    ridge = data.prior[1].diagonal()[solved] * near.spread**2 if data.prior and near else np.zeros(solved.size)
    values[solved], errors, gram, squares = _regress(rows, weights, ridge)
    spread = max(math.sqrt(squares / samples), data.least_spread)
    if data.tails == math.inf:
        misfit = 0.5 * squares / spread**2 + samples * math.log(spread)
    else:
        for _ in range(3):
            weights = data.scored * (data.tails + 1) / (data.tails + (errors / spread) ** 2)
            spread = max(math.sqrt(weights @ errors**2 / weights.sum()), data.least_spread)
        misfit = float(data.scored @ student_loss(errors, spread, data.tails))
    if data.prior:
        offset = np.zeros(values.size)
        offset[solved], offset[searched] = values[solved], (values - data.prior[0])[searched]
        misfit += 0.5 * float(offset @ data.prior[1] @ offset)
    return Fit(data, structure, values, errors, weights, spread, misfit, determinant, gram)


def search(data: Dataset, structure: Structure, start: Floats, *, steps: int = 25) -> Fit:
    """The least misfit near the values `start`."""
    (solved, searched), values, damping = data.places(structure), start.copy(), _FIRST_DAMPING
    low, high = _bounds(data, structure, start.size)[:, searched]
    values[searched] = values[searched].clip(low, high)
    fit, count = solve(data, structure, values), solved.size
    fit = solve(data, structure, values, fit) if data.prior or data.tails < math.inf else fit
    for _ in range(steps):
        (slopes, errors), before, point = fit.slopes(), fit.misfit, fit.values[searched]
        curvature, descent = fit.curvature(slopes), slopes @ errors
        if data.prior:
            descent -= data.prior[1][np.ix_(fit.places, fit.places)] @ (fit.values - data.prior[0])[fit.places]
        following = np.linalg.solve(ridged(curvature[:count, :count]), curvature[:count, count:]).T  # as sizes do
        curvature = curvature[count:, count:] - following @ curvature[:count, count:]
        descent = descent[count:] - following @ descent[:count]
        while damping < _MOST_DAMPING:
            damped = curvature + np.diag(damping * np.abs(curvature.diagonal()) + 1e-12)
            values[searched] = point + _step(damped, descent, low - point, high - point)
            if np.isfinite(values).all() and (tried := solve(data, structure, values, fit)).misfit < fit.misfit:
                fit, damping = tried, max(damping / 8, _LEAST_DAMPING)
                break
            damping *= 10
        if not before - fit.misfit > _SETTLED:
            break
    return fit


def best_on_grid(
    data: Dataset,
    structure: Structure,
    start: Floats,
    columns: int | slice,
    lags: Iterable[float],
    delays: Iterable[float],
) -> Floats:
    """`start` with the best of `lags` and `delays`, in response times, for those inputs.

    A search by slopes alone would settle on the wrong dead time.
    """
    data, trial, fits = replace(data, tails=math.inf), start.copy(), []
    for lag, delay in itertools.product(lags, delays):
        own = elements(trial)
        own[LOG_LAG, columns], own[DELAY, columns] = math.log(lag * data.response), delay * data.response
        fits.append(solve(data, structure, trial))
    return min(fits, key=lambda fit: fit.misfit).values


def with_second_lag(fit: Fit) -> Fit:
    """A second-order fit, started by the half rule in reverse: a first-order `fit` hides a lag in its dead time."""
    start = fit.values.copy()
    own = elements(start)
    own[LIKENESS] = np.minimum(2 * own[DELAY].clip(0.5 + 0.05 * fit.data.response) / np.exp(own[LOG_LAG]), 0.9)
    own[DELAY] *= 0.6
    return search(fit.data, Structure(lags=2), start, steps=15)


def alike_prior(inputs: int, response: float, lag_scatter: float) -> tuple[Floats, Floats]:
    """For signals of unit spread: one output's times tend to be alike. That decides only where an element is weak."""
    mean = blank_values(inputs)
    places, spreads = elements(np.arange(mean.size)), np.full(mean.size, 30.0)
    spreads[places[LEAD]], spreads[MODE + MA + AR] = 1.0, 2.0
    covariance, delays = np.diag(spreads**2), (0.0, 1 + 0.3 * response, response)
    # The mean of each kind of time, its spread among the elements, and that of their own mean.
    times = {
        LOG_LAG: (math.log(response), lag_scatter, 1.5),
        LIKENESS: (0.5, 0.4, 0.4),
        DELAY: delays,
        PUSH_DELAY: delays,
    }
    for kind, (usual, apart, together) in times.items():
        mean[places[kind]] = usual
        covariance[np.ix_(places[kind], places[kind])] = apart**2 * np.eye(inputs) + together**2
    return mean, np.linalg.inv(covariance)


def student_loss(errors: Floats, spread: float, tails: float) -> Floats:
    """Minus the log-likelihood of each error under Student's t with `tails` degrees of freedom, less its constant."""
    return 0.5 * (tails + 1) * np.log1p((errors / spread) ** 2 / tails) + math.log(spread)


def _bounds(data: Dataset, structure: Structure, size: int) -> Floats:
    bounds, longest = np.full((2, size), [[-np.inf], [np.inf]]), _LONGEST_LAG * data.output.size
    low, high = map(elements, bounds)
    low[LOG_LAG], high[LOG_LAG], low[LIKENESS], high[LIKENESS] = LEAST_LOG_LAG, math.log(longest), 0.0, 1.0
    low[DELAY], high[DELAY] = low[PUSH_DELAY], high[PUSH_DELAY] = data.least_delays, data.output.size / 4
    bounds[:, MA], bounds[:, AR] = [[-0.998], [0.998]], [[-0.99], [0.9999]]
    if structure.in_series:  # a stable mode would only be another lag
        bounds[:, MODE[0]] = 1 + 1 / longest, 2.0
    return bounds


def _step(curvature: Floats, descent: Floats, least: Floats, most: Floats) -> Floats:
    """Newton's step, with each value that would cross a bound held at it."""
    step, moving = np.linalg.solve(curvature, descent), np.ones(descent.size, dtype=bool)
    while (crossing := (step < least) | (step > most)).any():
        step, moving = step.clip(least, most), moving & ~crossing
        pull = descent - curvature @ np.where(moving, 0.0, step)
        step[moving] = np.linalg.solve(curvature[moving][:, moving], pull[moving])
    return np.asarray(step, dtype=float)


@compiled
def _regress(rows: Floats, weights: Floats, ridge: Floats) -> tuple[Floats, Floats, Floats, float]:
    """The last row on the others: the coefficients, the errors, the Gram matrix and the errors' weighted squares."""
    terms = rows[:-1]
    weighted = terms * weights
    gram = weighted @ terms.T
    for k in range(ridge.size):
        gram[k, k] += ridge[k] + 1e-9 * gram[k, k] + 1e-30
    sizes = np.linalg.solve(gram, weighted @ rows[-1])
    errors = rows[-1] - sizes @ terms
    return sizes, errors, gram, float((weights * errors) @ errors)
