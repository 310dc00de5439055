"""Whether a signal oscillates. Give the control error where the setpoint moves."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from ..analysis.oscillation import methods
from ..analysis.oscillation.detect import find_oscillations
from ..analysis.series import autocorrelation
from ..core.durations import format_duration
from ..core.text import format_number
from ..core.types import CannotTell
from . import drawing
from .results import Indicator, OscillationResult, cannot_tell
from .signals import Duration, Signal, sampled, seconds, too_little

_LEAST_SAMPLES = 30
_COMPONENT_KEYS = ("period_s", "amplitude", "start_s", "end_s", "regularity", "variance_share")
_ACF_CYCLES = 6


def find_oscillation(signal: Signal, *, interval: Duration | None = None) -> OscillationResult:
    """The oscillations that Loopwatch itself would report: peaks of the spectrum that repeat in the autocorrelation.

    Uneven cycles and ringing count too, and a harmonic counts with its fundamental.
    """
    data = sampled({"signal": signal}, interval)
    result = partial(OscillationResult, method="Oscillation", _draw=partial(drawing.trend, "Oscillation", data))
    if reason := too_little(data.values["signal"], least=_LEAST_SAMPLES):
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
    return _detected("Autocorrelation", methods.acf_regularity, 1.0, signal, period, interval, by_acf=True)


def miao_seborg(signal: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """The autocorrelation's second swing over its first; oscillating above 0.5. Miao and Seborg (1999)."""
    return _detected("Miao–Seborg", methods.decay_ratio, 0.5, signal, period, interval, by_acf=True)


def hagglund_iae(error: Signal, *, amplitude: float, period: Duration, interval: Duration | None = None) -> Indicator:
    """The count of half-cycles that are larger than those of a sine; oscillating above 10. Hägglund (1995).

    `amplitude` is the largest that is acceptable, in the error's unit, and `period` is the loop's ultimate period, for
    which its integral time may stand.
    """
    return _detected("Hägglund's IAE", methods.load_detections, 10.0, error, period, interval, amplitude=amplitude)


def regularity_index(error: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """How evenly the large half-cycles follow each other; regular above 1.3. Thornhill and Hägglund (1997)."""
    return _detected("Regularity index", methods.regularity_index, 1.3, error, period, interval)


def forsman_stattin(error: Signal, *, period: Duration | None = None, interval: Duration | None = None) -> Indicator:
    """The share of half-cycles that repeat the last of their sign; suspect above 0.4. Forsman and Stattin (1999)."""
    return _detected("Forsman–Stattin", methods.forsman_stattin, 0.4, error, period, interval)


def _detected(
    method: str,
    detector: Callable[..., float | CannotTell],
    limit: float,
    signal: Signal,
    period: Duration | None,
    interval: Duration | None,
    *,
    by_acf: bool = False,
    amplitude: float | None = None,
) -> Indicator:
    """`detector` is given the filtered signal or its autocorrelation; with an `amplitude`, that and the period too."""
    data = sampled({"signal": signal}, interval)
    values, step_s = data.unbroken()["signal"], data.interval_s
    if reason := too_little(values, least=_LEAST_SAMPLES):
        return cannot_tell(Indicator, method, data, reason)
    found = (one.period_s for one in find_oscillations(values, interval_s=step_s))
    values, cycle = values - values.mean(), float(values.size)
    if period_s := seconds("period", period) if period else next(found, None):
        if not 2 * step_s <= period_s <= values.size * step_s / 3:
            reason = f"The record does not hold three cycles of {format_duration(period_s)}, two samples or more each."
            return cannot_tell(Indicator, method, data, reason)
        values, cycle = methods.prefiltered(values, period_s / step_s)
        step_s = period_s / cycle
    if by_acf:
        values = autocorrelation(values, min(round(_ACF_CYCLES * cycle), values.size // 2))
    name, axis = ("autocorrelation", "Lag") if by_acf else ("filtered signal", "Time")
    draw = partial(drawing.against_time, method, {name: values}, step_s, axis)
    value = detector(values) if amplitude is None else detector(values, amplitude=amplitude, period=cycle)
    if isinstance(value, CannotTell):
        return Indicator(method=method, reason=value.reason, _draw=draw)
    text = f"The figure is {format_number(value)}; an oscillation gives more than {limit:g}."
    return Indicator(method=method, text=text, value=float(value), fires=bool(value > limit), _draw=draw)
