"""The PI settings in use, read off the controller's own input and output."""

from dataclasses import dataclass

import numpy as np

from ..core.types import CannotTell, Floats

_STEPS = 6  # differences over several samples ride out rounding and a skew between the tags' time stamps


@dataclass(frozen=True, slots=True)
class ControllerFit:
    action: int  # 1 if the OP rises when the PV is below its setpoint, else -1
    gain: float  # OP units per PV unit, after `action`
    integral_gain: float  # the same, per second
    setpoint_weight: float  # 1 for proportional action on the error, 0 for on the PV alone
    explained: float  # share of the OP's movement

    @property
    def integral_time_s(self) -> float | None:
        return self.gain / self.integral_gain if self.integral_gain > 0 and self.gain > 0 else None


def fit_controller(pv: Floats, sp: Floats, op: Floats, *, interval_s: float) -> ControllerFit | CannotTell:
    """Regress the OP's changes on the error's changes and on its integral."""
    error = sp - pv
    if pv.size < 5 * _STEPS or op.min() == op.max() or error.min() == error.max():
        return CannotTell("The output or the error does not move enough to show the controller's settings.")
    integral = np.convolve(error[1:], np.full(_STEPS, interval_s), "valid")
    integral -= integral.sum() / integral.size  # an export may centre the PV and the SP apart
    change, sp_change, moves = (values[_STEPS:] - values[:-_STEPS] for values in (error, sp, op))
    moves -= moves.sum() / moves.size
    terms = change, integral, sp_change
    normal = np.array([[one.dot(other) for other in terms] for one in terms])
    scale = np.sqrt(normal.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    shared = np.array([one.dot(moves) for one in terms]) / scale
    sizes = np.linalg.solve(normal / np.outer(scale, scale) + 1e-9 * np.eye(3), shared)
    action = 1 if sizes[np.abs(sizes[:2]).argmax()] >= 0 else -1
    gain, integral_gain, extra = (action * sizes / scale).tolist()
    explained = sizes @ shared / (moves @ moves) if moves.any() else 0.0
    weight = min(max(1 + extra / gain, 0.0), 1.0) if gain > 0 else 1.0
    return ControllerFit(action, gain, integral_gain, weight, float(explained))
