"""The process between a controller's output and its measurement."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.types import Complexes

Mode = tuple[float, float, float]
"""p, a and b of the state x[k + 1] = p x[k] + a u[k - delay] + b u[k - delay - 1]."""


@dataclass(frozen=True, slots=True)
class ProcessModel:
    """k (1 + T s) e^(−θs) / ((1 + τ1 s) (1 + τ2 s)).

    In place of (1 + τ1 s), an integrating process has s, and an unstable one |τ1| s − 1. So the sign of k is always the
    way in which the OP drives the PV.
    """

    gain: float  # k: PV units per OP unit; per second too if integrating
    time_constant_s: float | None = 0.0  # τ1, the longer lag; None if integrating, and negative if unstable
    dead_time_s: float = 0.0  # θ
    second_lag_s: float = 0.0  # τ2
    lead_s: float = 0.0  # T; negative for an inverse response

    @property
    def integrating(self) -> bool:
        return self.time_constant_s is None

    @property
    def unstable(self) -> bool:
        """Whether it runs away without its controller, as an exothermic reactor can."""
        return (self.time_constant_s or 0.0) < 0

    @property
    def self_regulating(self) -> bool:
        return not (self.integrating or self.unstable)

    @property
    def delay_s(self) -> float:
        """The effective dead time, by Skogestad's half rule: what bounds the speed of control. It is never zero."""
        delay_s = self.dead_time_s + self.second_lag_s / 2 + max(-self.lead_s, 0.0)
        return max(delay_s, abs(self.time_constant_s or 1.0) / 1000)

    @property
    def settling_s(self) -> float:
        """The dead time and the lags together: about the time to 63% of a step response."""
        return self.delay_s + self.second_lag_s / 2 + abs(self.time_constant_s or 0.0)

    @property
    def static_gain(self) -> float:
        """The gain; for an integrator, what it gathers in one `settling_s`."""
        return self.gain * (self.settling_s if self.integrating else 1.0)

    def times(self, factor: float) -> "ProcessModel":
        """The same dynamics with `factor` times the gain."""
        return replace(self, gain=self.gain * factor)

    def response(self, s: Complexes) -> Complexes:
        """The transfer function at each `s`, in 1/s."""
        first = s if self.time_constant_s is None else abs(self.time_constant_s) * s + 1 - 2 * self.unstable
        return self.gain * (1 + self.lead_s * s) * np.exp(-self.dead_time_s * s) / (first * (1 + self.second_lag_s * s))

    def sampled(self, step_s: float, *, earlier_s: float = 0.0) -> tuple[int, tuple[Mode, Mode]]:
        """The delay in whole steps and two states that add up to the PV, exact for an input held over each step.

        The states are the model's partial fractions. `earlier_s` is taken off the dead time.
        """
        delay, late = divmod(max(self.dead_time_s - earlier_s, 0.0) / step_s, 1)

        def lag(gain: float, lag_s: float) -> Mode:
            pole, partway = math.exp(-step_s / lag_s), math.exp(-step_s * (1 - late) / lag_s)
            return pole, gain * (1 - partway), gain * (partway - pole)

        second_s = max(self.second_lag_s, 1e-12 * step_s)
        if self.time_constant_s is None:
            ramp = (1.0, self.gain * step_s * (1 - late), self.gain * step_s * late)
            return int(delay), (ramp, lag(self.gain * (self.lead_s - second_s), second_s))
        first_s, gain = self.time_constant_s, -self.gain if self.unstable else self.gain
        if abs(first_s - second_s) < 1e-4 * second_s or first_s == 0:  # equal lags have no partial fractions
            first_s = 1.0001 * second_s if first_s > 0 else 1e-7 * step_s
        share = (first_s - self.lead_s) / (first_s - second_s)
        return int(delay), (lag(gain * share, first_s), lag(gain * (1 - share), second_s))
