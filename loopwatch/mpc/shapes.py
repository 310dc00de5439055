"""The responses that the plant may have in place of a modelled one: slower or faster, and earlier or later."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..control.step_responses import StepResponses
from ..core.types import Floats

WRONG_LAG_RATIO = 1.8  # a lag that is off 2.5 times is a mismatch; the line lies inside that, as estimates scatter
WRONG_DELAY_LAGS = 0.55  # and so is a dead time that is off by most of the lag

_LOG_STRETCHES = (-1.6, -1.35, -1.1, -0.85, -0.6, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.4, 0.6, 0.85, 1.1, 1.35, 1.6)
_SHIFTS_LAGS = (-1.5, -1, -0.75, -0.5, -0.3, -0.15, -0.07, 0, 0.07, 0.15, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 2)
_USUAL_STRETCH = 0.15  # standard deviations in a model that is right: of the lag's logarithm,
_USUAL_SHIFT_LAGS = 0.1  # and of the dead time, beside one sample for the base loop and the logging
_BASIS = 12  # curves that span the family to within about a percent
_HORIZON_LAGS = 15.0
_LONGEST_HORIZON = 3000  # samples


@dataclass(frozen=True, slots=True)
class Family:
    """Candidate impulse responses `weights @ basis`, a row for each stretch and shift. `basis` is per sample."""

    basis: Floats
    weights: Floats
    stretch: Floats  # the lag over the model's
    shift_s: Floats  # the dead time less the model's
    usual: Floats  # each candidate's prior probability where the model is right
    wrongness: Floats  # of each candidate's timing; above 1 it is a mismatch, whatever its gain
    nominal: int  # the row of the model itself


@dataclass(frozen=True, slots=True)
class Shape:
    """One modelled step response, times `size`."""

    at: Callable[[Floats], Floats]
    ramps: bool
    gain: float
    swing: float  # its largest value
    dead_time_s: float  # that it takes to start
    lag_s: float  # from there to 63% of its swing. A ramp's is that of its slope, and a tenth of the horizon or more
    size: float = 1.0

    def times(self, factor: float) -> "Shape":
        return replace(self, gain=self.gain * factor, size=self.size * factor)

    def reshaped(self, times_s: Floats, stretch: Floats | float, shift_s: Floats | float) -> Floats:
        """The response at `times_s`, `shift_s` later and `stretch` times as slow, with the same gain."""
        since_s = times_s - np.maximum(self.dead_time_s + shift_s, 0.0)
        curves = self.size * np.where(since_s > 0, self.at(self.dead_time_s + since_s / stretch), 0.0)
        return curves * stretch if self.ramps else curves

    def family(self, interval_s: float, spacing: int) -> Family:
        """The candidates around it, for a CV that updates every `spacing` samples."""
        lag_s = max(self.lag_s, 3 * spacing * interval_s)  # finer timing than this cannot be told from the samples
        shifts_s = np.unique(np.maximum(np.multiply(_SHIFTS_LAGS, lag_s), -self.dead_time_s))
        stretch, shift_s = (grid.ravel() for grid in np.meshgrid(np.exp(_LOG_STRETCHES), shifts_s))
        samples = min(int((self.dead_time_s + _HORIZON_LAGS * lag_s) / interval_s), _LONGEST_HORIZON)
        steps = self.reshaped(interval_s * np.arange(samples, dtype=float), stretch[:, None], shift_s[:, None])
        if self.ramps:  # a ramp's changes follow the input itself, not its moves
            steps = np.diff(steps, prepend=0.0)
        usual_shift_s = np.hypot(_USUAL_SHIFT_LAGS * lag_s, spacing * interval_s)
        usual = np.exp(-((np.log(stretch) / _USUAL_STRETCH) ** 2 + (shift_s / usual_shift_s) ** 2) / 2)
        visible = self.lag_s * np.maximum(stretch, 1) > lag_s / 2
        lag_error = visible * np.abs(np.log(stretch)) / np.log(WRONG_LAG_RATIO)
        wrongness = np.maximum(lag_error, np.abs(shift_s) / (WRONG_DELAY_LAGS * lag_s))
        # The basis is chosen on the step responses, so that gains come out exact, and favours the likely candidates.
        emphasized = steps * (0.1 + usual)[:, None]
        mixing = np.linalg.eigh(emphasized @ emphasized.T)[1][:, ::-1][:, :_BASIS]
        curves = np.linalg.qr(emphasized.T @ mixing)[0].T
        basis = np.diff(curves, prepend=0.0)
        return Family(basis, steps @ curves.T, stretch, shift_s, usual / usual.sum(), wrongness, int(np.argmax(usual)))


def shapes_of(model: StepResponses, cv: int) -> dict[int, Shape]:
    """The CV's response to each input that moves it."""
    shapes, ramps, times_s = {}, model.outputs[cv] in model.integrating, model.times_s
    for j in np.flatnonzero(model.response[cv].any(axis=1)).tolist():
        curve = model.response[cv, j]
        size = np.abs(np.gradient(curve, times_s) if ramps else curve)
        start_s = float(times_s[max(int(np.argmax(size > 0.01 * size.max())) - 1, 0)])
        lag_s = max(
            times_s[np.argmax(size >= 0.632 * size.max())] - start_s, 0.1 * times_s[-1] if ramps else times_s[1]
        )
        gain, swing = float(model.gain[cv, j]), float(np.abs(curve).max())
        shapes[j] = Shape(partial(model.at, cv, j), ramps, gain, swing, start_s, float(lag_s))
    return shapes
