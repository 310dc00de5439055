"""The PI settings in use, read off the controller's own input and output."""

from dataclasses import dataclass

import numpy as np

from ..core.compiled import compiled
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
    error = np.subtract(sp, pv, dtype=np.float64)
    if pv.size < 5 * _STEPS or op.min() == op.max() or error.min() == error.max():
        return CannotTell("The output or the error does not move enough to show the controller's settings.")
    products = np.zeros((4, 4))
    _fill_products(error, np.array(sp, dtype=np.float64), np.array(op, dtype=np.float64), products)
    normal, squares = products[:3, :3], products[3, 3]
    scale = np.sqrt(normal.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    shared = products[:3, 3] / scale
    sizes = np.linalg.solve(normal / np.outer(scale, scale) + 1e-9 * np.eye(3), shared)
    action = 1 if sizes[np.abs(sizes[:2]).argmax()] >= 0 else -1
    gain, integral_gain, extra = (action * sizes / scale / (1, interval_s, 1)).tolist()
    explained = sizes @ shared / squares if squares > 0 else 0.0
    weight = min(max(1 + extra / gain, 0.0), 1.0) if gain > 0 else 1.0
    return ControllerFit(action, gain, integral_gain, weight, float(explained))


@compiled
def _fill_products(error: Floats, sp: Floats, op: Floats, products: Floats) -> None:
    """The sums of products of the error's change over `_STEPS`, its sum, the SP's change and the OP's change.

    The second and the last are taken about their means: an export may centre the PV and the SP apart.
    """
    terms = np.empty((4, error.size - _STEPS))
    sums = moves = 0.0
    for t in range(error.size - _STEPS):
        integral = 0.0
        for k in range(1, _STEPS + 1):
            integral += error[t + k]
        terms[0, t], terms[1, t] = error[t + _STEPS] - error[t], integral
        terms[2, t], terms[3, t] = sp[t + _STEPS] - sp[t], op[t + _STEPS] - op[t]
        sums, moves = sums + integral, moves + terms[3, t]
    means = (0.0, sums / terms.shape[1], 0.0, moves / terms.shape[1])
    for row in range(4):
        for column in range(row + 1):
            total = 0.0
            for t in range(terms.shape[1]):
                total += (terms[row, t] - means[row]) * (terms[column, t] - means[column])
            products[row, column] = products[column, row] = total
