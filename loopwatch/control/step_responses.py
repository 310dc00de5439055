"""A multivariable process model as a matrix of unit step responses, as predictive controllers hold it."""

from dataclasses import dataclass

import numpy as np

from ..core.types import Floats


@dataclass(frozen=True, slots=True, eq=False)
class StepResponses:
    """`response[i, j]` is output i after a step of one unit in input j, at `times_s`, which rise from 0.

    Past the last time an output stays where it is, unless it is `integrating`: then it keeps its last slope.
    """

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    times_s: Floats
    response: Floats
    integrating: tuple[str, ...] = ()

    @property
    def gain(self) -> Floats:
        """A row per output, in its unit per unit of the input; per second too where the output integrates."""
        slope = (self.response[..., -1] - self.response[..., -2]) / (self.times_s[-1] - self.times_s[-2])
        ramps = np.array([name in self.integrating for name in self.outputs])
        return np.where(ramps[:, None], slope, self.response[..., -1])

    def first_order_times(self) -> tuple[Floats, Floats]:
        """The lag and dead time in seconds of each response, from its times to 28% and 63% (Smith's two-point method).

        A ramp has no lag, and its dead time is where its final line leaves zero.
        """
        final = self.response[..., -1]
        risen = self.response * final[..., None] >= np.multiply.outer([0.283, 0.632], final**2)[..., None]
        early_s, late_s = self.times_s[np.argmax(risen, axis=-1)]
        ramps = np.array([name in self.integrating for name in self.outputs])[:, None] & (self.gain != 0)
        lags_s = np.where(ramps, 0.0, 1.5 * (late_s - early_s))
        delays_s = np.where(ramps, self.times_s[-1] - final / np.where(ramps, self.gain, 1.0), late_s - lags_s)
        return lags_s, np.maximum(delays_s, 0.0)

    def at(self, output: int, input_: int, times_s: Floats) -> Floats:
        """One response at any times, of any shape; 0 before the step."""
        values = np.interp(times_s, self.times_s, self.response[output, input_], left=0.0)
        if self.outputs[output] in self.integrating:
            values += self.gain[output, input_] * np.maximum(times_s - self.times_s[-1], 0.0)
        return values
