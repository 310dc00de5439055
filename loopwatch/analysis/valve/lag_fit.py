"""A lag with dead time and an autoregressive disturbance, fitted by prediction error. Times are in samples.

The disturbance model is profiled out: for each lag and dead time, the gain and the AR polynomial are found in turn from
a few correlations. That is what keeps feedback from biasing the fit, and it is quick enough to repeat for many valves.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from ...core.compiled import compiled
from ...core.types import Floats
from ..series import ar_model, lagged_products, levinson, lfilter, taper

_ORDER = 10
_LONGEST_DELAY = 10
_ANY_LAG = (0.3, 0.8, 1.5, 2.7, 5.0, 10.0, 25.0, np.inf)
_LONG_LAGS = (8.0, 25.0, np.inf)


@dataclass(frozen=True, slots=True)
class LagFit:
    variance: float  # sum of squared prediction errors
    slope: float  # the PV's first change after a unit step
    pole: float  # 1 for an integrator
    delay: int  # until that first change, at least 1

    def response(self, period: float) -> complex:
        """The gain and phase for a sine of this period."""
        back = cmath.exp(-2j * cmath.pi / period)
        return self.slope * back**self.delay / (1 - self.pole * back)


class LagFitter:
    """Fits one PV against any number of candidate inputs, each of which must raise it.

    `weights`, from 0 to 1 and smooth, fade samples out of the fit.
    """

    def __init__(self, pv: Floats, weights: Floats | float, *, integrating: bool) -> None:
        self.size = pv.size
        self._poles = np.exp(-1 / np.array(_LONG_LAGS if integrating else _ANY_LAG))
        self.taper = taper(pv.size, max(0.04 * pv.size, 12)) * weights
        self.output = prefiltered(pv) * self.taper
        self._own = lagged_products(self.output, self.output, 0, _ORDER)

    def best(self, opening: Floats) -> LagFit:
        """The best fit over every lag and delay."""
        return LagFit(*_fit(self.output, self._own, prefiltered(opening), self.taper, self._poles, 1, _LONGEST_DELAY))

    def near(self, opening: Floats, fit: LagFit) -> LagFit:
        """The best fit with the pole of `fit`, and its delay or the next to either side."""
        poles, first, last = np.array([fit.pole]), max(fit.delay - 1, 1), fit.delay + 1
        return LagFit(*_fit(self.output, self._own, prefiltered(opening), self.taper, poles, first, last))

    def errors(self, opening: Floats, fit: LagFit) -> Floats:
        """The one-step prediction errors."""
        response = lfilter([fit.slope], [1.0, -fit.pole], prefiltered(opening)) * self.taper
        disturbance = self.output - np.r_[np.zeros(fit.delay), response[: -fit.delay]]
        polynomial, _ = ar_model(lagged_products(disturbance, disturbance, 0, _ORDER))
        return np.convolve(disturbance, polynomial)[: self.size]


@compiled
def prefiltered(signal: Floats) -> Floats:
    """The signal without its level: a difference that leaks back, so that white noise stays nearly white."""
    passed = np.zeros(signal.size)
    state = 0.0
    for k in range(1, signal.size):
        state = 0.8 * state + (signal[k] - signal[k - 1])
        passed[k] = state
    return passed


@compiled
def _fit(
    pv: Floats, own: Floats, opening: Floats, taper: Floats, poles: Floats, first: int, last: int
) -> tuple[float, float, float, int]:
    polynomial, covariance, weights = np.empty(_ORDER + 1), np.empty(_ORDER + 1), np.empty(_ORDER + 1)
    best = (max(levinson(own, polynomial), 1e-10 * own[0]), 0.0, poles[0], first)
    response = np.empty(pv.size)
    for pole in poles:
        state = 0.0
        for k in range(pv.size):
            state = pole * state + opening[k]
            response[k] = state * taper[k]
        auto = lagged_products(response, response, np.int64(0), np.int64(_ORDER))
        if auto[0] <= 0:
            continue
        cross = lagged_products(pv, response, first - _ORDER, last + _ORDER)
        for delay in range(first, last + 1):
            zero = delay - first + _ORDER
            slope = np.sqrt(own[0] / auto[0])
            for _ in range(5):
                for lag in range(_ORDER + 1):
                    covariance[lag] = own[lag] - slope * (cross[zero + lag] + cross[zero - lag] - slope * auto[lag])
                variance = levinson(covariance, polynomial)
                if 1e-10 * own[0] < variance < best[0]:
                    best = (variance, slope, pole, delay)
                shared = power = 0.0
                for lag in range(_ORDER + 1):
                    weights[lag] = 0.0
                    for k in range(_ORDER + 1 - lag):
                        weights[lag] += polynomial[k] * polynomial[k + lag]
                    weights[lag] *= 1.0 if lag else 0.5
                    shared += weights[lag] * (cross[zero + lag] + cross[zero - lag])
                    power += weights[lag] * 2 * auto[lag]
                if shared <= 0 or power <= 0 or abs(shared / power - slope) < 0.01 * slope:
                    break
                slope = shared / power
    return best
