"""The curvature of a logged operating cost, fitted as a quadratic surface in the OPs and disturbances."""

import numpy as np

from ...core.types import Floats
from ..filters import lag_bank, means
from ..group.signals import filled
from .closed_loop import ClosedLoop
from .regression import regress

_LAGS = (1e-3, 0.25, 0.5, 1.0, 2.0, 4.0)  # response times, before the surface; the regression allows for those after it
_READINGS_PER_TERM = 20
_WIDENING = 1.5  # of the draws: the true surface is not quite a quadratic


def cost_curvature(unit: ClosedLoop, cost: Floats) -> Floats | None:
    """The matrix of second derivatives: the estimate, then its draws. None if too little is logged."""
    columns = means(filled(np.vstack([unit.signals.ops, unit.signals.disturbances])), unit.factor)
    (first, second), values = np.triu_indices(len(columns)), unit.read(cost)
    if np.isfinite(values).sum() < _READINGS_PER_TERM * (first.size + len(columns)):
        return None
    fits = []
    for share in _LAGS:
        late = lag_bank(columns, [share * unit.timing.response])
        late -= late.mean(axis=1, keepdims=True)
        fits.append(regress(values, np.vstack([late[first] * late[second], late]), unit.timing, whiten=True))
    terms = min(fits, key=lambda fit: np.nanstd(fit.residuals)).gains[:, : first.size]
    matrices = np.zeros((len(terms), len(columns), len(columns)))
    matrices[:, first, second] = terms[0] + _WIDENING * (terms - terms[0])
    return matrices + np.swapaxes(matrices, 1, 2)
