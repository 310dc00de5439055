"""What setpoint steps show when they barely stand out from the upsets, as in a sluggish loop.

They give the gain, but leave dead time and lag wide open, and the best fit is then one of chance. So every first-order
model on a grid is weighed, and all that the data allows are kept.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...control.process import ProcessModel
from ...core.types import Floats
from ..prediction_error.fit import Fit, solve
from ..prediction_error.predictor import DELAY, GAIN, LOG_LAG, Dataset, Structure, elements
from .forms import autoregressive
from .instrument import without_feedback
from .process import Z_95, Z_ALLOWED, extremes, process_of

_TIMED = 80.0  # deviance that a shift by half the rise time must cost, for a test to have timed the process
_SEEN = 20.0  # deviance that the answer to the steps must win, to count as seen at all


@dataclass(frozen=True, slots=True, eq=False)
class WeakFit:
    fit: Fit  # in the middle of those that the data allows
    bounds: tuple[ProcessModel, ProcessModel]
    allowed: list[ProcessModel]


def is_timed(fit: Fit) -> bool:
    """Whether the test tells the fit from the same, later by half the loop's rise time."""
    later = fit.values.copy()
    elements(later)[DELAY, 0] += fit.data.response / 2
    return 2 * (solve(fit.data, fit.structure, later).misfit - fit.misfit) > _TIMED


def weak_fit(plain: Dataset, instrument: Floats, values: Floats) -> WeakFit | None:
    """None if the data does not even bound the gain and the dead time. The noise is taken as a plain AR process.

    The other inputs keep their times in `values`.
    """
    rise, values = plain.response, values.copy()
    delays, lags = 2 * rise * np.linspace(0, 1, 20) ** 2, np.geomspace(rise / 50, 3 * rise, 8)

    def fitted(data: Dataset, delay: float, lag: float) -> Fit:
        elements(values)[[DELAY, LOG_LAG], 0] = delay, math.log(lag)
        return solve(data, Structure(), values)

    fit, model = fitted(plain, 0.0, rise / 4), None
    for _ in range(2):
        for _ in range(2):
            data = autoregressive(without_feedback(plain, instrument, model), fit)
            model = process_of(fit := solve(data, fit.structure, fit.values))
        fits = [fitted(data, *times) for times in itertools.product(delays, lags)]
        misfits = np.array([one.misfit for one in fits])
        deviance = 2 * (misfits - misfits.min())
        weights = np.exp(-deviance / 2).reshape(delays.size, -1)
        row = int(np.searchsorted(weights.sum(axis=1).cumsum(), weights.sum() / 2))
        middle = row * lags.size + int(np.searchsorted(weights[row].cumsum(), weights[row].sum() / 2))
        model = process_of(fit := fits[middle])
    gains = np.array([one.elements[GAIN, 0] for one in fits])
    errors = fit.spread * np.sqrt(np.linalg.inv([one.gram for one in fits])[:, 0, 0]) * np.sign(gains[middle])
    if not abs(gains[middle]) > _SEEN**0.5 * abs(errors[middle]) > 0 or deviance[-lags.size :].min() < Z_ALLOWED**2:
        return None

    def edge(side: int, errors_away: float) -> list[ProcessModel]:
        room = errors_away**2 - deviance
        factors = 1 + side * errors * np.sqrt(np.abs(room)) / gains
        return [process_of(fits[at]).times(float(factors[at])) for at in np.flatnonzero(room > 0).tolist()]

    strongest = edge(1, Z_ALLOWED)
    places = np.flatnonzero(deviance < Z_ALLOWED**2) // lags.size
    rows = [np.flatnonzero(places == row) for row in np.unique(places)[::-2]]
    allowed = [strongest[at] for row in rows for at in np.unique(row[[0, row.size // 2, -1]])]
    return WeakFit(fit, extremes([process_of(fit), *edge(-1, Z_95), *edge(1, Z_95)]), allowed)
