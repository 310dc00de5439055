"""How a group's loops are run at the end of the data: what a step test must respect."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...core.types import Floats, Mask
from ...identification.group.excitation import deliberate_moves
from ...identification.group.signals import GroupSignals, despiked
from ...identification.linear.steady_state import LEAST_HORIZON_S
from ...site.loops import Loop
from ...tuning.step_limits import step_limits
from ..results import Unfit

_USUAL = (0.01, 0.99)  # the quantiles that bound a PV's usual range
_RARE = 0.999  # the quantile of its error that counts as an upset
_RECENT_S = 6 * 3600.0  # or a quarter of a shorter record
_NOW_SAMPLES = 10
_FAULTY_SHARE = 0.25  # of the recent time without a live PV
_SPIKES = 5  # in the recent time, each of _SPIKE_SIZE times the PV's usual range or more
_SPIKE_SIZE = 0.5


@dataclass(frozen=True, slots=True)
class Operation:
    """Values are in the PV's or the OP's unit, and NaN where the data do not show them."""

    low: float = np.nan  # of the PV's usual range
    high: float = np.nan
    setpoint: float = np.nan  # the last one, or else the PV's recent median
    pv: float = np.nan  # where it is now
    op: float = np.nan  # its recent median
    upset: float = 0.0  # how far the PV strays from a steady setpoint
    travel: float = 0.0  # the sum of the squares of the setpoint's moves
    unfit: Unfit | None = None


def operation_of(signals: GroupSignals, loop: int, settings: Loop) -> Operation:
    """The usual range, the present operating point and the fitness for a step test of the loop with that index."""
    if not (logged := np.flatnonzero(np.isfinite(signals.ops[loop]))).size:
        return Operation()
    end = int(logged[-1]) + 1
    recent = slice(end - max(min(round(_RECENT_S / signals.interval_s), end // 4), 1), end)
    now = slice(max(end - _NOW_SAMPLES, 0), end)
    pv, manual = signals.outputs[loop], signals.manual[loop]
    smooth = despiked(np.nan_to_num(pv, nan=_median(pv)))
    live = np.isfinite(pv) & ~signals.left_out
    low, high = np.quantile(smooth[_preferred(live & ~manual, live)], _USUAL) if live.any() else (np.nan, np.nan)
    dead = np.isnan(pv) & np.isfinite(signals.ops[loop])
    spikes = np.sum(np.abs(pv - smooth)[recent] > _SPIKE_SIZE * (high - low))
    unfit = None
    if manual[now].mean() > 0.5:
        unfit = Unfit.MANUAL
    elif dead[now].all() or dead[recent].mean() > _FAULTY_SHARE or spikes >= _SPIKES:
        unfit = Unfit.SENSOR_FAULT
    elif signals.left_out[recent].mean() > 0.5:
        unfit = Unfit.LIMITED
    elif barred := step_limits(settings).bars(LEAST_HORIZON_S):
        unfit = Unfit(barred.value)
    elif signals.mastered[loop]:
        unfit = Unfit.NEEDED_BY_MASTER
    moves = deliberate_moves(signals)[0][loop]
    moving = maximum_filter1d(moves != 0, 2 * round(LEAST_HORIZON_S / signals.interval_s) + 1)
    errors = np.abs(smooth - np.where(np.isnan(signals.setpoints[loop]), _median(pv), signals.setpoints[loop]))
    errors = errors[_preferred(live & ~manual & ~moving, live)]
    upset = float(np.quantile(errors, _RARE)) if errors.size else 0.0
    setpoints = signals.setpoints[loop][np.isfinite(signals.setpoints[loop])]
    setpoint = float(setpoints[-1]) if setpoints.size else _median(pv[recent])
    pv_now, op = _median(pv[now]), _median(signals.ops[loop, recent])
    return Operation(float(low), float(high), setpoint, pv_now, op, upset, float(moves @ moves), unfit)


def _preferred(first: Mask, otherwise: Mask) -> Mask:
    return first if first.any() else otherwise


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan
