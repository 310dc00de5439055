"""What the valve and the operators do. NaN marks samples to leave out."""

from dataclasses import dataclass

import numpy as np

from ...conditioning.setpoints import is_written_signal
from ...conditioning.yardsticks import quantile
from ...core.types import Floats, Ints, Mask
from ..series import turning_points

_REVERSAL_MARGIN = 0.1  # percent: a good valve does not follow less
_ONE_VISIT_S = 120.0


@dataclass(frozen=True, slots=True)
class ValveEffort:
    travel_per_hour: float
    reversals_per_hour: float
    median: float


def valve_effort(op: Floats, *, interval_s: float) -> ValveEffort | None:
    """Travel, reversals and median of the output; None with under two samples."""
    known = op[np.isfinite(op)]
    if known.size < 2:
        return None
    hours = known.size * interval_s / 3600
    reversals = turning_points(known, _REVERSAL_MARGIN).size
    return ValveEffort(float(np.nansum(np.abs(np.diff(op))) / hours), reversals / hours, quantile(known, 0.5))


def interventions(sp: Floats | None, op: Floats, mode: np.ndarray | None, manual: Mask, *, interval_s: float) -> Ints:
    """The samples at which an operator changed the mode, a local setpoint or a manual output.

    Changes within two minutes are one.
    """
    touched = (np.abs(np.diff(op)) > 0) & manual[1:]
    if mode is not None:
        touched |= (np.diff(mode) != 0) & (mode[1:] != 0) & (mode[:-1] != 0)
    if sp is not None:
        moved = (np.abs(np.diff(sp)) > 0) & ~manual[1:]
        if not is_written_signal(moved, interval_s):
            touched |= moved
    places = np.flatnonzero(touched) + 1
    return places[np.diff(places * interval_s, prepend=-np.inf) > _ONE_VISIT_S]
