"""A model of gains, lags and dead times among a group's loops, set against their responses and refitted to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from ...core.types import Floats, Mask
from ..group.estimate import Estimate
from .horizons import Horizon

_TESTED_HORIZONS = 4  # from the first at which the loops track
_LEAST_ERROR = 0.02  # of a response, for the form of the model


@dataclass(frozen=True, slots=True, eq=False)
class Dynamics:
    gain: Floats  # a slope per second in an integrating row
    lags_s: Floats
    delays_s: Floats
    integrating: Mask

    @classmethod
    def of(cls, estimate: Estimate) -> "Dynamics":
        own = np.s_[: estimate.loops, : estimate.loops]
        return cls(estimate.gain[own], estimate.lags_s[own], estimate.delays_s[own], estimate.integrating[own[0]])

    def at(self, horizon: Horizon) -> Floats:
        """The transfer matrix at s = 1 / horizon."""
        s = 1 / horizon.duration_s
        return self.gain * np.exp(-s * self.delays_s) / (1 + s * self.lags_s) / (s**self.integrating)[:, None]

    def misfit(self, found: list[Horizon]) -> Floats:
        """For each PV, how far the model surely misses its responses, as a share of them (Hausman's test)."""
        errors = np.zeros(len(self.gain))
        for horizon in [one for one in found if one.tracks][:_TESTED_HORIZONS]:
            low, high = np.quantile(horizon.pvs - self.at(horizon) @ horizon.ops, [0.025, 0.975], axis=0)
            steps = 1 / np.linalg.norm(horizon.ops[0], axis=0)  # of the setpoints, such that each moves the OPs alike
            sizes = (self._sizes(horizon) * steps).max(axis=1)
            errors = np.fmax(errors, (np.maximum(low, -high) * steps).max(axis=1) / sizes)
        return errors

    def refitted(self, found: list[Horizon]) -> "Dynamics":
        """The model nearby that gives the responses best. They show a dead time poorly, so none is shortened."""
        scales = np.broadcast_to(np.abs(self.gain).max(axis=1, keepdims=True), self.gain.shape)
        spreads = [
            np.hypot((one.pvs - self.at(one) @ one.ops).std(axis=0), _LEAST_ERROR * self._sizes(one)) for one in found
        ]

        def moved(steps: Floats) -> "Dynamics":
            gain, log_lags, delays = steps.reshape(3, *self.gain.shape)
            delays_s = self.delays_s + delays * found[0].duration_s
            return replace(
                self, gain=self.gain + gain * scales, lags_s=self.lags_s * np.exp(log_lags), delays_s=delays_s
            )

        def errors(steps: Floats) -> Floats:
            model = moved(steps)
            missed = np.array([one.pvs[0] - model.at(one) @ one.ops[0] for one in found]) / np.maximum(spreads, 1e-300)
            return np.r_[missed.ravel(), steps]

        low, high = np.repeat([[-np.inf, -5.0, 0.0], [np.inf, 5.0, np.inf]], self.gain.size, axis=1)
        return moved(least_squares(errors, np.full(low.size, 0.01), bounds=(low, high), ftol=1e-3, max_nfev=20).x)

    def _sizes(self, horizon: Horizon) -> Floats:
        return np.maximum(np.abs(self.at(horizon)) @ np.abs(horizon.ops[0]), np.abs(horizon.pvs[0]))
