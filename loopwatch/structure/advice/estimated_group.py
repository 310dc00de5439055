"""A group's settings, its estimate and how its loops are run: what the advice starts from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import zip_longest

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...conditioning.op_scale import OpScale
from ...core.text import some
from ...core.types import Floats, Mask
from ...identification.group.estimate import Estimate
from ...identification.group.excitation import deliberate_moves
from ...identification.group.identify import GroupFit
from ...identification.group.prior import Prior
from ...identification.group.signals import GroupSignals, despiked
from ...identification.linear.steady_state import LEAST_HORIZON_S
from ...site.groups import GroupSettings
from ...site.loops import Loop
from ...site.tagnames import loop_type
from ...tuning.step_limits import step_limits
from ..results import Label, Unfit

_DRAWS = 1000
_OP_RANGE = 100.0
_BIAS = 0.0025  # of the span, or else of the reading: a transmitter in service, between calibrations
_THERMOMETER_BIAS = 0.3  # degrees: a class A resistance thermometer at 75 °C (IEC 60751)
_USUAL = (0.01, 0.99)  # the quantiles that bound a PV's usual range
_RARE = 0.999  # the quantile of its error that counts as an upset
_RECENT_S = 6 * 3600.0  # or a quarter of a shorter record
_NOW_SAMPLES = 10
_FAULTY_SHARE = 0.25  # of the recent time without a live PV
_SPIKES = 5  # in the recent time, each of _SPIKE_SIZE times the PV's usual range or more
_SPIKE_SIZE = 0.5


@dataclass(frozen=True, slots=True)
class Operation:
    """What a step test must respect, in the PV's or the OP's unit; NaN where the data do not show it."""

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


@dataclass(frozen=True, eq=False)
class GroupData:
    settings: GroupSettings  # with the slaves of its own masters among the measurements
    loops: tuple[Loop, ...]
    signals: GroupSignals
    start: datetime | None = None  # in plant time; None for data in elapsed time
    prior: Prior | None = None
    notes: tuple[str, ...] = ()
    unread: dict[str, str] = field(default_factory=dict)  # why, as sentences, for each spare tag that has no values
    labels: dict[str, Label] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimatedGroup(GroupData):
    fit: GroupFit

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate

    @property
    def size(self) -> int:
        return len(self.loops)

    @cached_property
    def draws(self) -> Floats:
        return self.estimate.draws(_DRAWS)

    @cached_property
    def errors(self) -> dict[str, float]:
        """Each output's measurement error: the site file's, or else its noise with an instrument's ordinary bias."""
        activity, errors = self.estimate.activity, {}
        for name, loop, noise, usual in zip_longest(self.settings.outputs, self.loops, activity.noise, activity.usual):
            size = loop.span[1] - loop.span[0] if loop and loop.span else abs(usual)
            is_thermometer = (loop.type if loop else loop_type(name)) == "temperature"
            errors[name] = max(math.hypot(noise, _THERMOMETER_BIAS if is_thermometer else _BIAS * size), 1e-12)
        return errors | self.settings.stated_errors

    @cached_property
    def magnitudes(self) -> dict[str, float]:
        """Each input's range and each disturbance's size: the site file's, or else 100% and the data's spread."""
        spreads = self.estimate.activity.column_sizes[self.size :].tolist()
        sizes = dict(zip(self.settings.disturbances, spreads, strict=True))
        return dict.fromkeys(self.settings.inputs, _OP_RANGE) | sizes | self.settings.magnitudes

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        return tuple(operation_of(self.signals, place, loop) for place, loop in enumerate(self.loops))

    def named(self, loops: Iterable[int]) -> str:
        return some([self.loops[loop].name for loop in loops])

    @property
    def op_scales(self) -> list[OpScale | None]:
        """None for an OP whose range is only guessed."""
        return [scale if scale.known and not scale.ambiguous else None for scale in self.signals.op_scales]

    @property
    def inventories(self) -> Mask:
        """The loops that hold a level that was not shown to settle, or anything else that integrates."""
        levels = np.array([loop.type == "level" for loop in self.loops])
        levels[list(self.estimate.checks.self_regulating)] = False
        return levels | self.estimate.integrating[: self.size]

    @property
    def unmoved(self) -> list[int]:
        """The loops whose input's gains on the PVs are not all known."""
        rows = self.estimate.known[: self.size, : self.size]
        fitted = rows[rows.any(axis=1)]
        return np.flatnonzero(~fitted.all(axis=0) if fitted.size else np.ones(self.size)).tolist()
