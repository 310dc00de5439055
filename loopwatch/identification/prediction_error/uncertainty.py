"""How well the data fix a fit's values.

Theory holds only if the model is right, so its covariance is widened by what the errors show.
"""

from dataclasses import dataclass

import numpy as np

from ...analysis.series import ar_model, lagged_products, lfilter
from ...core.types import Floats
from ..filters import ridged
from .fit import Fit

_BLOCKS = 20
_ERROR_LAGS = 12


@dataclass(frozen=True, slots=True, eq=False)
class Jackknife:
    """For a record of many moves: the covariance by theory, and the shifts when each block of time is left out.

    Where the blocks disagree by more than theory says, as after an upset, their scatter counts (Künsch, 1989, "The
    jackknife and the bootstrap for general stationary observations", Ann. Statist. 17).
    """

    covariance: Floats
    shifts: Floats

    def of(self, gradient: Floats) -> Floats:
        """The covariance of functions of the values, a row of `gradient` each."""
        values, vectors = np.linalg.eigh(gradient @ self.covariance @ gradient.T)
        root = vectors * np.sqrt(np.maximum(values, 1e-14 * max(values.max(), 1e-14)))
        whitened = np.linalg.solve(root, gradient @ self.shifts.T)
        ratios, directions = np.linalg.eigh(whitened @ whitened.T)
        root = root @ directions * np.sqrt(np.maximum(ratios, 1.0))
        return root @ root.T


def jackknife(fit: Fit) -> Jackknife:
    (slopes, errors), places = fit.slopes(), np.eye(fit.values.size)[fit.places]
    curvature, shifts = fit.curvature(slopes), []
    for block in np.array_split(np.flatnonzero(fit.data.scored), _BLOCKS):
        # What only this block informs keeps a little of its curvature.
        rest = curvature - 0.9 * (fit.curvature(slopes[:, block]) - fit.curvature(slopes[:, :0]))
        shifts.append(np.linalg.solve(rest, slopes[:, block] @ errors[block]) @ places)
    return Jackknife(places.T @ np.linalg.inv(curvature) @ places, shifts - np.mean(shifts, axis=0))


def sandwich(fit: Fit) -> tuple[Floats, float]:
    """For a test of a few moves, none of which can be left out: White's covariance, with an AR model of the errors.

    Also the factor by which their correlation has inflated it. The values are in the order of `fit.places`.
    """
    slopes, errors = fit.slopes()
    theory = np.linalg.inv(ridged(fit.curvature(slopes))).astype(float)
    polynomial = ar_model(lagged_products(errors, errors, 0, min(_ERROR_LAGS, errors.size // 10)))[0]
    coloured = theory @ lfilter([1.0], polynomial, slopes[:, ::-1])
    widened = coloured @ coloured.T * np.mean(np.convolve(errors, polynomial, "valid") ** 2)
    inflation = float(np.mean(widened.diagonal() / theory.diagonal()))
    return (widened, inflation) if inflation > 1 else (theory, 1.0)


def deviance(better: Fit, worse: Fit) -> float:
    """Twice the log-likelihood between two fits, for as many independent samples as the `better` one's errors hold."""
    return 2 * (worse.misfit - better.misfit) / sandwich(better)[1]
