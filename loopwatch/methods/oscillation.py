"""Whether a signal oscillates. Give the control error where the setpoint moves."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..analysis.oscillation import methods
from ..analysis.oscillation.detect import find_oscillations
from ..analysis.series import autocorrelation
from ..core.durations import format_duration
from ..core.text import format_number
from ..core.types import CannotTell, Floats
from . import drawing
from .results import Indicator, OscillationResult
from .signals import Duration, Sampled, Signal, sampled, seconds

_LEAST_SAMPLES = 30
_COMPONENT_KEYS = ("period_s", "amplitude", "start_s", "end_s", "regularity", "variance_share")
_ACF_CYCLES = 6


def find_oscillation(signal: Signal, *, interval: Duration | None = None) -> OscillationResult:
    """The oscillations that Loopwatch itself would report: peaks of the spectrum that repeat in the autocorrelation.

    Uneven cycles and ringing count too, and a harmonic counts with its fundamental.
    """
    data = sampled({"signal": signal}, interval)
    result = partial(OscillationResult, method="Oscillation", _draw=partial(drawing.trend, "Oscillation", data))
    if reason := _unusable(data.values["signal"]):
        return result(reason=reason)
    found = find_oscillations(data.values["signal"], interval_s=data.interval_s)
    table = pd.DataFrame([[getattr(one, key) for key in _COMPONENT_KEYS] for one in found], columns=_COMPONENT_KEYS)
    if not found:
        return result(text="No peak of the spectrum repeats in the autocorrelation.", present=False, components=table)
    period_s, amplitude = float(found[0].period_s), float(found[0].amplitude)
    text = f"It cycles every {format_duration(period_s)} by ±{format_number(amplitude)}."
    return result(text=text, present=True, period_s=period_s, amplitude=amplitude, components=table)


def autocorrelation_regularity(
    signal: Signal, *, period: Duration | None = None, interval: Duration | None = None
) -> Indicator:
    """The mean time between the autocorrelation's zero crossings over three standard deviations; regular above 1.

    Thornhill, Huang and Zhang (2003). As in the other classic detectors, drift and noise are first filtered away around
    `period`, by default that of `find_oscillation`.
    """

    def regularity(values: Floats, cycle: float | None) -> float | CannotTell:
        return methods.acf_regularity(_acf(values, cycle))

    return _detected("Autocorrelation", regularity, 1.0, sampled({"signal": signal}, interval), period, by_acf=True)


def miao_seborg(signal: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """The autocorrelation's second swing over its first; oscillating above 0.5. Miao and Seborg (1999)."""
    data = sampled({"signal": signal}, interval)
    return _detected(
        "Miao–Seborg", lambda x, cycle: methods.decay_ratio(_acf(x, cycle)), 0.5, data, period, by_acf=True
    )


def hagglund_iae(error: Signal, *, amplitude: float, period: Duration, interval: Duration | None = None) -> Indicator:
    """The count of half-cycles that are larger than those of a sine; oscillating above 10. Hägglund (1995).

    `amplitude` is the largest that is acceptable, in the error's unit, and `period` is the loop's ultimate period, for
    which its integral time may stand.
    """

    def count(values: Floats, cycle: float | None) -> float:
        return methods.load_detections(values, amplitude=amplitude, period=cycle or 1.0)

    return _detected("Hägglund's IAE", count, 10.0, sampled({"signal": error}, interval), period)


def regularity_index(error: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """How evenly the large half-cycles follow each other; regular above 1.3. Thornhill and Hägglund (1997)."""
    data = sampled({"signal": error}, interval)
    return _detected("Regularity index", lambda values, _: methods.regularity_index(values), 1.3, data, period)


def forsman_stattin(error: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """The share of half-cycles that repeat the last of their sign; suspect above 0.4. Forsman and Stattin (1999)."""
    data = sampled({"signal": error}, interval)
    return _detected("Forsman–Stattin", lambda values, _: methods.forsman_stattin(values), 0.4, data, period)


def _detected(
    method: str,
    detector: Callable[[Floats, float | None], float | CannotTell],
    limit: float,
    data: Sampled,
    period: Duration | None,
    *,
    by_acf: bool = False,
) -> Indicator:
    """`detector` is given the filtered signal, and the period in its samples if there is one."""
    values, step_s = data.unbroken()["signal"], data.interval_s
    if reason := _unusable(values):
        return Indicator(method=method, reason=reason, _draw=partial(drawing.trend, method, data))
    periods_s = (
        [seconds("period", period)] if period else [x.period_s for x in find_oscillations(values, interval_s=step_s)]
    )
    values, cycle = values - values.mean(), None
    if periods_s:
        if not 2 * step_s <= periods_s[0] <= values.size * step_s / 3:
            reason = (
                f"The record does not hold three cycles of {format_duration(periods_s[0])}, two samples or more each."
            )
            return Indicator(method=method, reason=reason, _draw=partial(drawing.trend, method, data))
        values, cycle = methods.prefiltered(values, periods_s[0] / step_s)
        step_s = periods_s[0] / cycle
    curves = {"autocorrelation": _acf(values, cycle)} if by_acf else {"filtered signal": values}
    draw = partial(drawing.against_time, method, curves, step_s, "Lag" if by_acf else "Time")
    if isinstance(value := detector(values, cycle), CannotTell):
        return Indicator(method=method, reason=value.reason, _draw=draw)
    text = f"The figure is {format_number(value)}; an oscillation gives more than {limit:g}."
    return Indicator(method=method, text=text, value=float(value), fires=bool(value > limit), _draw=draw)


def _acf(values: Floats, cycle: float | None) -> Floats:
    return autocorrelation(values, min(round(_ACF_CYCLES * cycle) if cycle else values.size, values.size // 2))


def _unusable(values: Floats) -> str | None:
    if (known := values[np.isfinite(values)]).size < _LEAST_SAMPLES:
        return f"There are only {known.size} usable samples; it needs {_LEAST_SAMPLES}."
    return None if np.ptp(known) else "The signal never moves; check the sensor and the historian."
