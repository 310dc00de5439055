"""What holds back a loop that no tuning would make much better, by Hovd's notes on the limits of performance."""

import math
from dataclasses import replace

import numpy as np

from ..analysis.valve.stem import TIMED_SAMPLES, follower_lag, speed_limit
from ..conditioning.checks import DataChecks, bridged
from ..conditioning.record import LoopRecord
from ..conditioning.yardsticks import Share, Times
from ..control.process import ProcessModel
from ..core.runs import runs
from ..core.types import Floats, Mask
from .basis import Basis
from .benchmark import WORTH_RETUNING, least_variance, measured_sooner
from .design import ROBUST_PEAK, frontier
from .echo import echoed_process
from .results import ProcessLimit
from .upsets import Upsets, in_automatic

_DOMINANT = 0.5  # a delay of this share of the lag, or more, is what bounds the speed of control
_RUNAWAY_SHARE = 0.2  # the same against an unstable pole, which leaves no settings at all from about 0.3
_SETTLED = 4.0  # settling times at a limit, after which the error owes nothing to how the OP got there


def process_limit(basis: Basis, record: LoopRecord, checks: DataChecks) -> ProcessLimit | None:
    """The valve's speed or range, or else the process's own limit. A rough model is not enough for the last two."""
    if record.sp is None or basis.surge or (basis.rings and frontier(basis.model, basis.allowed, peak=ROBUST_PEAK)):
        return None  # settings that ring are worth changing, if safe ones exist
    if found := _stroke_limit(basis, record, checks):
        return found
    if basis.fit.rough if basis.fit else not basis.no_model:  # or no fit was tried, for the valve's sake
        return None
    return _range_limit(basis, record, checks) or _dynamic_limit(basis, record, checks)


def may_be_limited(basis: Basis, record: LoopRecord, checks: DataChecks) -> bool:
    """Whether a rough model is worth a full fit: it shows a limit, or the settings are those that dead time calls for.

    Those are a loop gain under 1 and an integral time of half the response or less. Under them a rough fit may take
    much of the dead time for a lag.
    """
    if (fit := basis.fit) is None or not fit.rough:
        return False
    if not _has_notable_error(basis, record, checks):
        return _range_limit(basis, record, checks) is not None
    gain, integral_gain = basis.gains_in_use
    mostly_integral = not fit.integrating and gain * abs(fit.gain) < 1 and 2 * gain < integral_gain * fit.settling_s
    return bool(mostly_integral or _cause(fit, _stem_lag_s(record, checks)) or _range_limit(basis, record, checks))


def _has_notable_error(basis: Basis, record: LoopRecord, checks: DataChecks) -> bool:
    """A flow is left out: its delay is the logging's, and a slow stem there is a fault."""
    if basis.loop.type == "flow" or record.sp is None or not checks.usable.any():
        return False
    return bool(np.std((record.sp - record.pv)[checks.usable]) > Times.CLEARLY * checks.noise)


def _dynamic_limit(basis: Basis, record: LoopRecord, checks: DataChecks) -> ProcessLimit | None:
    """Dead time, an inverse response, an unstable pole or the stem's lag, if the best PI would win little."""
    if not _has_notable_error(basis, record, checks):
        return None
    timed = (fit := basis.fit) and not (fit.weak and fit.bounds[0].delay_s < fit.delay_s / 2)
    model = basis.model if timed else _echo(basis, record, checks)
    if model is None or (cause := _cause(model, _stem_lag_s(record, checks))) is None:
        return None
    if (upsets := Upsets.of(record, checks, model)) is None:
        return None
    best = least_variance(upsets, model) or (1.0 if model.unstable else 0.0)  # no PI holds such a runaway safely
    if best < WORTH_RETUNING:
        return None

    def error(instead: ProcessModel) -> float:
        return upsets.spread * math.sqrt(min(least_variance(upsets, model, instead=instead) or best, 1.0))

    found = ProcessLimit(*cause, model.delay_s, error(model), error(measured_sooner(model)))
    if found.cause != "valve_speed":
        return found
    return replace(found, with_quick_valve=error(replace(model, second_lag_s=max(model.second_lag_s - cause[1], 0.0))))


def _echo(basis: Basis, record: LoopRecord, checks: DataChecks) -> ProcessModel | None:
    if basis.law is None or record.sp is None or basis.loop.type == "level" or basis.loop.never_manual:
        return None
    part = in_automatic(checks)
    pv, sp, op = (bridged(one[part]) for one in (record.pv, record.sp, record.op))
    model = echoed_process(pv, sp, op, basis.law, interval_s=record.grid.interval_s)
    return model and model.times(1 / checks.op_scale.per_percent)


def _cause(model: ProcessModel, stem_lag_s: float) -> tuple[str, float] | None:
    """What makes most of the effective dead time, in which a second lag counts by half, and its own time."""
    lag_s = abs(model.time_constant_s or np.inf)
    if model.delay_s < stem_lag_s < lag_s:
        return "valve_speed", stem_lag_s
    if model.unstable:
        return ("unstable_pole", lag_s) if model.delay_s > _RUNAWAY_SHARE * lag_s else None
    if -model.lead_s > max(model.dead_time_s, model.second_lag_s):
        return "inverse_response", -model.lead_s
    return ("dead_time", model.dead_time_s) if model.dead_time_s > _DOMINANT * lag_s else None


def _stem_lag_s(record: LoopRecord, checks: DataChecks) -> float:
    """By which the logged position follows the OP; 0 if that is not known."""
    part = in_automatic(checks)
    if record.position is None or part.start == part.stop or not np.isfinite(bridged(record.position[part])).all():
        return 0.0
    lag = follower_lag(*(bridged(one[part])[-TIMED_SAMPLES:] for one in (record.op, record.position)))
    return lag.samples * record.grid.interval_s if lag and lag.unexplained < 1 - Share.NEARLY_ALL else 0.0


def _range_limit(basis: Basis, record: LoopRecord, checks: DataChecks) -> ProcessLimit | None:
    """The travel that is missing is the offset over the gain; for an integrator, the error's growth over the gain."""
    if (process := basis.fit) is None or record.sp is None or process.unstable:
        return None
    error, interval_s = record.sp - record.pv, record.grid.interval_s
    settled, travels, short = int(_SETTLED * process.settling_s / interval_s) + 2, [], np.zeros(error.size, dtype=bool)
    for start, stop in runs(checks.saturated):
        held, side = np.nan_to_num(error[start + settled : stop]), -1 if checks.shut[start] else 1
        wanted = side * held / process.gain / checks.op_scale.per_percent
        if wanted.size < settled or wanted.mean() <= 0:  # too brief, or the controller is wound up
            continue
        if process.integrating:
            wanted = (wanted[settled - 1 :] - wanted[: 1 - settled]) / ((settled - 1) * interval_s)
        travels.append(float(np.quantile(wanted, 0.9)))
        short[start:stop] = True
    if not (least := _error_within(short, error, checks)) or max(travels) <= 0:
        return None
    return ProcessLimit("valve_range", 0.0, process.delay_s, least, travel_short_pct=max(travels))


def _stroke_limit(basis: Basis, record: LoopRecord, checks: DataChecks) -> ProcessLimit | None:
    """While the stem goes at full speed the way that lessens the error, no controller could do more."""
    if record.position is None or record.sp is None or basis.law is None:
        return None
    if (found := speed_limit(record.op, record.position)) is None:
        return None
    (speed, behind), error = found, record.sp - record.pv
    helps = basis.law.action * error * (record.op - record.position) > 0
    if not (least := _error_within(behind & helps & (checks.usable | checks.saturated), error, checks)):
        return None
    return ProcessLimit(
        "stroke_time", 100 / speed * record.grid.interval_s, basis.fit.delay_s if basis.fit else 0.0, least
    )


def _error_within(held_back: Mask, error: Floats, checks: DataChecks) -> float | None:
    """The root mean square error, had there been none at other times; None unless that is most of it, and notable."""
    if not held_back.any():
        return None
    automatic = error[checks.usable | checks.saturated] ** 2
    least = math.sqrt(np.nansum(error[held_back] ** 2) / automatic.size)
    return least if least**2 > WORTH_RETUNING * np.nanmean(automatic) and least > Times.CLEARLY * checks.noise else None
