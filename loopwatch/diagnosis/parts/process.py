"""The process: its gain and its lags, on the days when a setpoint or a bump shows them."""

from collections.abc import Iterator

import numpy as np

from ...analysis.series import block_means
from ...analysis.valve.stem import follower_lag
from ...conditioning.yardsticks import Samples, Seconds, Share, Times
from ...identification.loop.results import ProcessFit
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop
from ..memory import Parts
from ..results import TuningResult


def describe(checked: CheckedLoop) -> Iterator[Figure]:
    """A flow's lag, from the half hour in which its setpoint moves most. A master's moves serve as well as a step."""
    part, width = checked.stretch(), max(round(Seconds.LASTING / checked.interval_s), 2 * Samples.LEAST)
    if checked.loop.type != "flow" or part.stop - part.start < width or np.ptp(sp := checked.sp[part]) == 0:
        return
    step = width // Samples.RUN
    at = int(np.argmax(np.abs(np.diff(block_means(sp, step)))))
    first = part.start + min(max((at - 1) * step, 0), sp.size - width)
    window = slice(first, first + width)
    if np.ptp(checked.sp[window]) < Times.FAR * checked.checks.noise:
        return
    opening = checked.op[window] * (checked.law.action if checked.law else 1)
    if (lag := follower_lag(opening, checked.pv[window])) and lag.unexplained < Share.NOTABLE:
        yield Figure(Measure.PROCESS_LAG, lag.samples * checked.interval_s)
        yield Figure(Measure.PROCESS_GAIN, lag.gain)


def fitted(checked: CheckedLoop, model: ProcessFit | None) -> Iterator[Figure]:
    """The figures of the process that was fitted for tuning, if its gain is known to a factor of two."""
    if model is None:
        return
    sizes = [abs(one.gain) * checked.op_scale for one in (model, *model.bounds)]
    if (low := min(sizes)) < (high := max(sizes)) / 2 or model.unstable:
        return
    yield Figure(Measure.RAMP_RATE if model.time_constant_s is None else Measure.PROCESS_GAIN, sizes[0], low, high)
    if not model.weak:  # else its times are only bounded
        lags_s = [(one.time_constant_s or 0.0) + one.second_lag_s for one in (model, *model.bounds)]
        yield Figure(Measure.PROCESS_LAG, lags_s[0], min(lags_s), max(lags_s))
        shift_s = model.dead_time_s - model.own_dead_time_s
        low_s, high_s = (max(one.dead_time_s - shift_s, 0.0) for one in model.bounds)
        yield Figure(Measure.DEAD_TIME, model.own_dead_time_s, low_s, high_s)


def limited(tuning: TuningResult | None) -> Iterator[Figure]:
    """A want of travel or speed is the load's doing, so it is not remembered."""
    if tuning and tuning.limit and tuning.limit.cause not in ("valve_range", "stroke_time"):
        yield Figure(Measure.LEAST_ERROR, tuning.limit.least_error)


def standing_limit(parts: Parts) -> float | None:
    """The least error that an earlier day showed, until the settings change or a later step times the process."""
    least, timed = parts.latest(Measure.LEAST_ERROR), parts.latest(Measure.DEAD_TIME)
    if least is None or (timed and timed.age_days < least.age_days):
        return None
    for days, values in map(parts.series, (Measure.GAIN, Measure.INTEGRAL_GAIN)):
        if (since := np.abs(values[days >= -least.age_days])).size and since.max() > Times.DIFFERENT * since.min():
            return None
    return least.value
