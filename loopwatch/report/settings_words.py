"""The sentences on a loop's settings and its process that a diagnosis and `loopwatch tune` share."""

from collections.abc import Iterator

from ..control.systems import STANDARD, System
from ..core.durations import format_duration
from ..core.text import format_number, some
from ..identification.loop.results import Form, ProcessFit
from ..tuning.basis import Basis
from ..tuning.first_aid import Change
from ..tuning.predict import entries
from ..tuning.results import Load, PiBenchmark, ProcessLimit, Refusal, Settings, Suggestion

ORIGINS = {"site": "from the site file", "tags": "from its tags", "inferred": "inferred from the data"}
FORMS = {
    Form.FIRST_ORDER: "first order with dead time",
    Form.SECOND_ORDER: "second order with dead time",
    Form.INVERSE_RESPONSE: "second order with an inverse response",
    Form.INTEGRATING: "integrating with dead time",
    Form.INTEGRATING_WITH_LAG: "integrating with a lag and dead time",
    Form.INTEGRATING_INVERSE_RESPONSE: "integrating with an inverse response",
    Form.UNSTABLE: "open-loop unstable",
}
CONTRADICTED = (
    "The settings under `pid` contradict the controller's own moves, so they are not used. Check their values and "
    "units, and the loop's `span` and `system`."
)
_BIG_CHANGE = 4.0  # in the gain


def spelled(settings: Settings, basis: Basis) -> str:
    """Settings as they are typed into the loop's system or, with none named, in the usual forms."""
    if basis.system != STANDARD and basis.system_gain and (typed := entries(settings, basis)):
        return f"{', '.join(map(str, typed))} ({basis.system.title})"
    if settings.gain_pct is None:
        text = f"gain {format_number(settings.gain)} {'%' if basis.scales.op == 100 else 'OP units'} per PV unit"
    else:
        text = f"gain {format_number(settings.gain_pct)} (proportional band {format_number(100 / settings.gain_pct)}%)"
    if settings.integral_time_s is None:
        text += ", no integral action"
    else:
        minutes = settings.integral_time_s / 60
        text += f", integral time {format_number(minutes)} min ({format_number(1 / minutes)} repeats/min)"
    rate_s = settings.derivative_time_s
    return f"{text}, derivative time {format_number(rate_s / 60)} min" if rate_s else text


def retuning(suggestion: Suggestion, basis: Basis) -> str:
    """What to type in, and what it should gain."""
    advice, ratio = f"Retune to {spelled(suggestion.settings, basis)}.", suggestion.iae_ratio
    if basis.system != STANDARD and not basis.system_gain:
        advice += f" Do not type that into {basis.system.title}, which scales its gain: give the loop's spans first."
    elif basis.in_use and (times := suggestion.settings.gain / basis.in_use.gain) > _BIG_CHANGE:
        advice += f" That is {times:.0f} times the gain in use: set the integral time first, then the gain in steps."
    if suggestion.method == "cautious":
        return f"{advice} The error should fall by about {1 - (suggestion.error_ratio or 1):.0%}; then test it again."
    if suggestion.method == "averaging":
        return f"{advice} The vessel then absorbs the upsets."
    if ratio is None:
        return advice
    if ratio < 0.95:
        return f"{advice} The error after a load step should fall by about {min(1 - ratio, 0.95):.0%}."
    return f"{advice} That buys a safe margin{', at some cost in speed' * (ratio > 1.05)}."


def change(factors: Change, system: System) -> str:
    """First aid as it is typed: a band moves against the gain, and parallel terms each carry the gain."""
    gain, integral, derivative = (factors.get(key, 1.0) for key in ("gain", "integral_time", "derivative_time"))
    if system.form == "parallel":
        integral, derivative = gain / integral, gain * derivative
    names = ("the gain", "the integral time", "the derivative time") if system == STANDARD else system.names
    verbs = {0.0: "set {} to zero", 0.5: "halve {}", 2.0: "double {}"}
    steps = [
        verbs.get(factor, f"multiply {{}} by {factor:.2g}").format(name)
        for name, factor in zip(names, (1 / gain if system.band else gain, integral, derivative), strict=True)
        if factor != 1
    ]
    text = some(steps)
    return f"{text[0].upper()}{text[1:]}."


def refused(refusal: Refusal, basis: Basis) -> str:
    """Why there are no settings, and what to do."""
    band, inner = basis.fit.valve_band_pct if basis.fit else None, basis.inner.name if basis.inner else ""
    if basis.fault and refusal is basis.fault.refusal:
        found = f"{basis.fault.summary} {basis.fault.action}".rstrip()
        return f"No settings: have this mended first, and then test again. {found}"
    if basis.limit and refusal is Refusal.PROCESS_LIMITED:
        return f"Leave it. {limit(basis.limit, basis.loop.unit)}"
    return {
        Refusal.NO_DATA: "No settings: the record holds too little good data.",
        Refusal.NO_TEST: "No settings: the record holds no test, and without one feedback hides the process.",
        Refusal.WEAK_TEST: "No settings: steps were made, but they were too small or too few against the loop's upsets "
        "to show settings that are surely better.",
        Refusal.UPSET_TEST: "No settings: one move alone cannot vouch for them, since a load may have come with it.",
        Refusal.BAD_VALVE: "No settings: have the valve mended first, and then test again. It ignored about "
        f"{format_number(band or 0.0)}% of the OP's travel in the test, and no tuning cures that.",
        Refusal.SLOW_FLOW: "No settings: a flow answers its valve in seconds, and this one takes over a minute. Remove "
        "the filter on its PV, or have the actuator mended, and test again. Tuning around either would make the true "
        'flow swing. If the process is truly that slow, set type = "other".',
        Refusal.NONE_SAFE: "No settings: none keeps a safe margin on every model that the data allows. Leave it as it "
        "is, in automatic. Derivative action, or less lag in the sensor and the valve, may give room.",
        Refusal.BAD_INNER_VALVE: f"No settings: the valve of its inner loop, {inner}, is bad. Have that mended and "
        "the inner loop tuned, and then test this one.",
        Refusal.BAD_PAIRING: f"No settings: its relative gain is {format_number(basis.relative_gain or 0.0)}, so its "
        "gain changes sign when the other loops close. Check the unit's pairing first.",
    }[refusal]


def limit(found: ProcessLimit, unit: str) -> str:
    time, error = format_duration(found.time_s), f"{format_number(found.least_error)} {unit}".rstrip()
    if found.travel_short_pct:
        return (
            f"No tuning would do much better: the load needs {format_number(found.travel_short_pct)}% more travel than "
            f"the OP has, which alone leaves an error of ±{error}. Only more capacity, less load or another setpoint "
            "would help."
        )
    if found.cause == "stroke_time":
        return (
            f"No tuning would do much better: the stem takes {time} for a full stroke, and an error of ±{error} arises "
            "while it goes at full speed. Only a quicker actuator, feedforward or gentler upsets would help."
        )
    cause, remedy = {
        "dead_time": (f"a dead time of {time}", "measuring sooner"),
        "inverse_response": (f"an inverse response of {time}", "a cascade on what the OP sets"),
        "unstable_pole": (f"a runaway that grows 2.7 times in {time}", "a quicker sensor and valve"),
        "valve_speed": (f"a stem that lags the OP by {time}", "a quicker actuator"),
    }[found.cause]
    if found.with_quick_valve:
        remedy += f" (no lag would leave ±{format_number(found.with_quick_valve)})"
    if found.cause == "dead_time" and found.with_half_dead_time:
        remedy += f" (half the dead time would leave ±{format_number(found.with_half_dead_time)})"
    return (
        f"No tuning would do much better: with {cause}, no feedback answers an upset within "
        f"{format_duration(found.delay_s)}, and the best PI would still leave an error of ±{error}. Only {remedy}, "
        "feedforward or smaller upsets would help."
    )


def load(found: Load) -> str:
    return f"{found.tag} explains {found.share:.0%} of the error's variance, {format_duration(found.ahead_s)} ahead."


def in_use(basis: Basis) -> Iterator[str]:
    if basis.in_use:
        yield f"Settings in use, {ORIGINS[basis.in_use_from or 'site']}: {spelled(basis.in_use, basis)}."
    if basis.in_use_hidden == "logged_slowly":
        yield "The settings in use cannot be read off the data: it is logged too slowly or too coarsely. Give `pid`."
    elif basis.in_use_hidden == "contradicted":
        yield CONTRADICTED
    elif basis.in_use_hidden == "no_span":
        yield "The settings under `pid` are per percent of span; give the loop's `span` so that they can be used."


def model_rows(fit: ProcessFit, unit: str) -> list[tuple[str, str, str]]:
    """The name, the value and the 95% interval of each of the model's parameters."""
    model, (low, high) = fit, fit.bounds
    per = f"{unit or 'PV units'} per OP unit{' and second' * model.integrating}"
    gains = [format_number(one.gain, 3) for one in (model, low, high)]
    rows = [("Slope" if model.integrating else "Gain", f"{gains[0]} {per}", f"{gains[1]} to {gains[2]}")]
    second = "Lag" if model.integrating else "Second lag"
    first = "Runaway time" if model.unstable else "Lag"
    for name, key in ((first, "time_constant_s"), (second, "second_lag_s"), ("Inverse response", "lead_s")):
        if getattr(model, key):
            rows.append((name, *_time_range(*(abs(getattr(one, key)) for one in (model, low, high)))))
    return [*rows, ("Dead time", *_time_range(model.dead_time_s, low.dead_time_s, high.dead_time_s))]


def process(fit: ProcessFit, unit: str) -> str:
    values = ", ".join(f"{name.lower()} {value} ({interval})" for name, value, interval in model_rows(fit, unit))
    return f"The process is {'roughly ' * (fit.rough or fit.weak)}{FORMS[fit.form]}: {values}."


def benchmark(found: PiBenchmark) -> str:
    return (
        f"PI benchmark: a retuning could remove {1 - found.best_pi:.0%} of the error's variance, which is "
        f"{found.winnable:.0%} of the way to minimum variance."
    )


def _time_range(value_s: float, one_s: float, other_s: float) -> tuple[str, str]:
    return format_duration(value_s), " to ".join(map(format_duration, sorted((one_s, other_s))))
