"""A loop's tuning advice in words, once, for the terminal, the JSON, the workbench and the change sheet."""

from collections.abc import Iterator

from ..control.systems import STANDARD
from ..core.durations import format_duration
from ..core.text import format_number, some
from ..identification.loop.results import Form, ProcessFit
from ..tuning.advise import LoopTuning
from ..tuning.basis import Basis
from ..tuning.design import is_safe
from ..tuning.results import Feedforward, Option, SafeTest
from ..tuning.step_limits import Barred
from ..tuning.suggest import CASCADE_RATIO, OP_NOISE_PCT, interaction_factor
from . import settings_words as words

_BARRED = {
    Barred.BAD_SENSOR: "Make no test until the sensor is mended: nobody would see what it does.",
    Barred.PROTECTIVE: "Make no test in operation: its setpoint is a safety limit.",
    Barred.NEEDED_BY_MASTER: "Make no test in operation: the loop above it cannot do without it for so long. Plan one "
    "with operations, for a time when the unit can bear it.",
}
_COARSE_DELAY = 1.5  # samples: a dead time under this is not resolved by the logging


def summary(tuning: LoopTuning) -> str:
    if tuning.refusal:
        return words.refused(tuning.refusal, tuning.basis)
    assert tuning.suggestion
    if tuning.leave:
        return "Leave it: the settings in use are about as good as the suggested ones."
    return words.retuning(tuning.suggestion, tuning.basis)


def evidence(tuning: LoopTuning) -> list[str]:
    """All that is said besides the summary."""
    basis, lines = tuning.basis, next_test(tuning)
    lines += [words.process(basis.fit, basis.loop.unit), *fit_facts(basis.fit)] if basis.fit else []
    lines += words.in_use(basis)
    if tuning.in_use and tuning.in_use.prediction:
        peak = tuning.in_use.settings.sensitivity_peak
        lines.append(f"They have a sensitivity peak of {peak:.2f}." if peak else "They are unstable on this model.")
    lines += [*reasons(tuning), *system_facts(basis)] if tuning.suggested else []
    return [*lines, *helps(basis), *filter(None, [basis.no_data])]


def next_test(tuning: LoopTuning) -> list[str]:
    """The test to make, or why none may be made; empty if none is needed."""
    return [test.text] if isinstance(test := tuning.test, SafeTest) else [_BARRED[test]] if test else []


def helps(basis: Basis) -> Iterator[str]:
    """What would help besides tuning."""
    yield from map(words.load, basis.loads)
    yield from (_feedforward(one, basis.model.integrating) for one in basis.feedforward)
    if slave := basis.cascade:
        yield (
            f"{slave.tag} answers the OP in {format_duration(slave.response_s)}, and is upset before the PV is. A "
            f"cascade with a slave on it should take {1 - slave.error_ratio:.0%} off the error."
        )
    if basis.analyzer_ratio:
        yield (
            f"If the dead time is the analyzer's, halving its sample time and its delay should take "
            f"{1 - basis.analyzer_ratio:.0%} off the error that the best PI leaves."
        )


def unsafe(option: Option) -> str | None:
    """A warning, if the settings are not robust on every model that the data allows."""
    if option.prediction is None or is_safe(worst := option.prediction.worst_peak):
        return None
    if worst is None:
        return "The new settings are unstable on a model that the data allows. Do not type them in."
    return f"The new settings have a peak of {worst:.1f} on a model that the data allows: the loop may ring."


def fit_facts(fit: ProcessFit) -> Iterator[str]:
    counts = (
        (sum(one.bumps for one in fit.tests), "bump"),
        (sum(one.setpoint_steps for one in fit.tests), "setpoint step"),
    )
    moves = some([f"{count} {name}{'s' * (count > 1)}" for count, name in counts if count])
    yield f"The model rests on {moves}, and explains {min(fit.explained, 0.999):.1%} of the PV's movement in them."
    if fit.weak:
        yield "The steps were small against the upsets, so the times are only bounded and any settings are cautious."
    if fit.unstable:
        yield "It runs away without its controller: never put it in manual, and never lower the gain by rule of thumb."
    if rivals := [(bic, form) for form, bic in fit.bic.items() if form != fit.form]:
        bic, form = min(rivals)
        yield f"The next best form is {words.FORMS[Form(form)]}, with a BIC that is {bic:.0f} worse."
    if sum(count for count, _ in counts) == 1:
        yield "One move cannot show a band in the valve, which would hide some gain. Step back as well next time."
    if fit.others:
        yield f"The fit allows for {some(list(fit.others))}, which moved meanwhile."
    if fit.valve_band_pct:
        yield f"The fit allows for a band of {format_number(fit.valve_band_pct)}% in the valve."
    if fit.possible_band_pct:
        yield (
            f"A band of {format_number(fit.possible_band_pct)}% in the valve would explain the test too, and the "
            "settings allow for it. Two steps in a row each way would tell."
        )
    if len(fit.gains) > 1:
        ends = (f"{format_number(one.gain)} at {one.op_pct:.0f}% open" for one in (fit.gains[0], fit.gains[-1]))
        yield f"The gain is not constant: it is {' and '.join(ends)}. The settings suit the larger."
    if fit.delay_s < _COARSE_DELAY * fit.interval_s:
        yield (
            f"The process answers within a sample of {format_duration(fit.interval_s)}, so its times are rough and the "
            "settings cautious. Log the test faster for better ones."
        )


def reasons(tuning: LoopTuning) -> Iterator[str]:
    """How the suggested settings came about."""
    if not ((suggestion := tuning.suggestion) and tuning.suggested and tuning.suggested.prediction):
        return
    basis, worst_peak = tuning.basis, tuning.suggested.prediction.worst_peak
    peak = f"{suggestion.settings.sensitivity_peak or 0:.2f}"
    if suggestion.method == "averaging" and basis.surge:
        yield (
            f"Averaging control: an upset of {100 * basis.surge.upset / basis.scales.op:.0f}% of the OP's span "
            f"moves the level by {format_number(basis.surge.deviation)} {basis.loop.unit or 'PV units'} at most "
            "(`surge_upset` and `surge_deviation` in the site file)."
        )
    elif suggestion.method == "cautious":
        yield "These settings do best on the recorded upsets, of those that are safe on every model allowed."
    elif suggestion.method == "lambda":
        yield f"Lambda tuning, for a closed-loop time constant of {format_duration(suggestion.lambda_s or 0.0)}."
    else:
        yield f"These settings give the least error after a load step at a sensitivity peak of {peak}."
    if worst_peak:
        yield f"The peak is {peak} on this model, and {worst_peak:.2f} on the worst that the data allows."
    if basis.earlier:
        yield f"That includes the models of {len(basis.earlier)} other night{'s' * (len(basis.earlier) > 1)}."
    inner, relative_gain = basis.inner.name if basis.inner else "", basis.relative_gain
    slowed_by = {
        "uncertainty": "They are slower than asked for, to keep the peak under 2 on every model that the data allows.",
        "noise": f"The gain is held down for the PV's noise, which it passes on as {OP_NOISE_PCT:g}% of OP.",
        "interaction": f"They are detuned {interaction_factor(relative_gain):.1f} times for interaction: the relative "
        f"gain is {format_number(relative_gain or 1.0)}.",
        "cascade": f"They are detuned to keep this loop {CASCADE_RATIO:g} times slower than {inner}.",
        "small_vessel": "The vessel is too small to absorb the upset within the deviation; this is tight control.",
    }
    yield from (slowed_by[limit] for limit in suggestion.limits)
    if basis.inner and basis.inner.retuned:
        yield f"Retune the inner loop, {inner}, first. That changes this loop's process, so test it again afterwards."
    elif basis.inner and basis.inner.response_s is None:
        yield f"The inner loop, {inner}, has no test here. Tune it first: this model holds only for its present tuning."
    if basis.benchmark:
        yield words.benchmark(basis.benchmark)


def system_facts(basis: Basis) -> Iterator[str]:
    system = basis.system
    if system != STANDARD and not basis.system_gain:
        wanted = "NormPV as `norm_pv` under `system`" if system.normalized else "the PV's as `span`"
        if not basis.scales.op_known:
            wanted = "the OP's as `op_span` (a master's is 0 to 100, or its slave's span), and the PV's as `span`"
        yield f"{system.title} scales its gain by ranges that are not all known, so none is given. Give {wanted}."
    if system.assumptions:
        yield f"Assumed of {system.title}: {'; '.join(system.assumptions)}. Override under `system` if need be."


def _feedforward(one: Feedforward, integrating: bool) -> str:
    text = f"Feed {one.tag} forward with a gain of {format_number(one.gain, 3)} OP units per unit"
    if not integrating:
        text += f", a lead of {format_duration(one.lead_s)} and a lag of {format_duration(one.lag_s)}"
    if one.delay_s:
        text += f", after a delay of {format_duration(one.delay_s)}"
    late = f" The OP acts {format_duration(one.late_s)} too late to cancel it fully." if one.late_s else ""
    wins = "" if one.error_ratio is None else f" It should take {1 - one.error_ratio:.0%} off the error."
    return f"{text}.{late}{wins}"
