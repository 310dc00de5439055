"""The valve's verdict: measured where the data allows it, else weighed from every test."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..analysis.oscillation.detect import Oscillation
from ..analysis.valve.direct import MeasuredBand, band_from_position, band_from_steps
from ..analysis.valve.evidence import ValveEvidence, valve_evidence
from ..conditioning.checks import bridged
from ..core.durations import format_duration
from ..core.runs import close_holes
from ..core.types import CannotTell
from .features import final_terms, named_features
from .model import trained_model
from .results import MethodFinding, ValveResult, Verdict
from .subject import Claim, Notes, Subject, figure, longest_run
from .valve_methods import valve_methods

_LEAST_BAND = 0.3  # percent: a good valve has as much
_SAME_TEST = {"fine_fit": "fit", "coarse_fit": "fit"}


@dataclass(frozen=True, slots=True)
class ValveOpinion:
    result: ValveResult
    stiction_probability: float  # against backlash, given a fault
    facts: tuple[str, ...]  # those that weighed most, for or against


@dataclass(frozen=True, slots=True)
class Weighed:
    """The tests on one stretch of automatic control, and the model's reading of them."""

    evidence: ValveEvidence
    opinion: ValveOpinion
    tuning_probability: float  # against an outside cause, given an oscillation and a good valve


def weigh_valve(subject: Subject, oscillation: Oscillation | None, notes: Notes) -> Weighed | CannotTell:
    """Run the valve tests where the loop oscillates, or else on its longest stretch."""
    part = subject.stretch()
    if oscillation is not None:
        during = subject.stretch(oscillation.start_s, oscillation.end_s)
        if during.stop - during.start >= max(500, 8 * oscillation.period_s / subject.interval_s):
            part = during
    evidence = valve_evidence(
        subject.pv[part],
        subject.sp[part],
        subject.op[part],
        interval_s=subject.interval_s,
        integrating=subject.integrating,
    )
    if isinstance(evidence, CannotTell):
        return evidence
    model, features = trained_model(), named_features(evidence, subject.loop.type)
    log_odds, parts = model.valve.log_odds(features)
    probability = float(
        expit(sum(model.weights[name] * term for name, term in final_terms(log_odds, features).items()))
    )
    cycling = oscillation is not None or features["cycle.strength"] > 0.7
    methods = valve_methods(evidence, integrating=subject.integrating, cycling=cycling)
    if subject.loop.final_element == "valve":
        notes.methods += methods.values()
    band, jump, origin = _band(evidence) if probability >= 0.5 else (None, None, None)
    opinion = ValveOpinion(
        ValveResult(float(np.clip(probability, 0.005, 0.99)), band, jump, origin),
        float(expit(model.stiction.log_odds(features)[0])),
        _deciding_facts(parts, methods, faulty=probability >= 0.5),
    )
    return Weighed(evidence, opinion, float(expit(model.tuning.log_odds(features)[0])))


def _band(evidence: ValveEvidence) -> tuple[float | None, float | None, str | None]:
    """From the model if it fits beyond chance. Otherwise the OP's swing bounds the band."""
    fit = evidence.best_fit
    if not isinstance(fit, CannotTell) and fit.certainty > 1.5:
        return fit.band, fit.jump, "model"
    return (None, None, None) if isinstance(evidence.swings, CannotTell) else (evidence.swings.size, None, "cycle")


def _deciding_facts(parts: dict[str, float], methods: dict[str, MethodFinding], *, faulty: bool) -> tuple[str, ...]:
    """The three tests that agree with the verdict and moved the model furthest towards it."""
    weight = dict.fromkeys(methods, 0.0)
    for test, part in parts.items():
        if (key := _SAME_TEST.get(test, test)) in weight:
            weight[key] += part if faulty else -part
    agreeing = [key for key in sorted(weight, key=lambda key: -weight[key]) if methods[key].fires is faulty]
    return tuple(methods[key].text for key in agreeing[:3])


def measure_valve(subject: Subject, notes: Notes) -> ValveOpinion | None:
    """The band from the logged position, else from steps in manual. A measurement overrules the tests."""
    if (position := subject.record.position) is not None:
        part = longest_run(close_holes(subject.live & np.isfinite(position), 3))
        found = band_from_position(subject.op[part], bridged(position[part]))
        if not isinstance(found, CannotTell):
            return _measured(found, "position", "The logged position", notes)
        notes.evidence.append(found.reason)
        notes.methods.append(MethodFinding("valve", "Valve position", None, None, found.reason))
    part = longest_run(close_holes(subject.checks.manual, 3))
    if part.stop > part.start:
        found = band_from_steps(subject.op[part], subject.pv[part], integrating=subject.integrating)
        if not isinstance(found, CannotTell):
            return _measured(found, "step_test", "The PV's answer to the steps in manual", notes)
    return None


def _measured(found: MeasuredBand, origin: str, source: str, notes: Notes) -> ValveOpinion | None:
    """A fault if the band is clear and large enough to matter. An absent band clears the valve only by its position."""
    faulty = found.log_odds > 0 and found.band >= _LEAST_BAND and found.misfit_ratio < 0.7
    if faulty:
        text = (
            f"{source} shows a band of {figure(found.band)}% and a jump of {figure(found.jump)}% over {found.reversals} "
            f"reversals; a healthy valve fits {figure(1 / found.misfit_ratio)} times worse."
        )
    else:
        text = f"{source} shows no band that matters, over {found.reversals} reversals."
    notes.methods.append(
        MethodFinding("valve", "Valve position" if origin == "position" else "Step test", faulty, found.band, text)
    )
    if faulty:
        probability = float(min(expit(found.log_odds), 0.99 if origin == "position" else 0.95))
        sticky = float(np.interp(found.jump / found.band, [0.02, 0.2], [0.05, 0.97]))
        return ValveOpinion(ValveResult(probability, found.band, found.jump, origin), sticky, (text,))
    if origin == "position":
        return ValveOpinion(ValveResult(0.02), 0.5, (text,))
    notes.evidence.append(text)
    return None


def valve_claim(
    subject: Subject, opinion: ValveOpinion, oscillation: Oscillation | None, gain: float | None
) -> Claim | None:
    """`gain` is the controller's, in OP units per PV unit, if known."""
    result, sticky = opinion.result, opinion.stiction_probability >= 0.5
    if result.fault_probability < 0.5:
        return None
    size = (
        ""
        if result.band is None
        else f" of {'up to' if result.band_from == 'cycle' else 'about'} {figure(result.band)}%"
    )
    summary = (
        f"The valve sticks, with a band{size}"
        if sticky and size
        else "The valve sticks"
        if sticky
        else f"The valve has backlash{size}"
    )
    if oscillation is not None:
        summary += f", and the loop cycles every {format_duration(oscillation.period_s)}"
    service = (
        "Have the packing, actuator and positioner serviced"
        if sticky
        else "Have the linkage and the positioner's feedback tightened"
    )
    if result.band_from not in ("position", "step_test"):
        step = figure(max(result.band / 4, 0.1), 1) if result.band else "0.5"
        service = f"Confirm in manual: step the OP by {step}% eight times up, then down, and see if the PV misses steps. If so, h{service[1:]}"
    return Claim(
        Verdict.STICTION if sticky else Verdict.BACKLASH,
        result.fault_probability * max(opinion.stiction_probability, 1 - opinion.stiction_probability),
        float(np.interp(result.band or 2.0, [0.3, 5], [0.5, 0.85])) + 0.15 * (oscillation is not None),
        f"{summary}.",
        f"{service}. {_meanwhile(subject, result, oscillation, gain, sticky=sticky)}".rstrip(),
        opinion.facts,
    )


def _meanwhile(
    subject: Subject, result: ValveResult, oscillation: Oscillation | None, gain: float | None, *, sticky: bool
) -> str:
    """What helps until the valve is serviced. Hovd's process control notes, 7.3.3 and 7.3.5."""
    if result.band is None:
        return ""
    if not sticky:
        return f"Until then, compensate by adding ±{figure(0.4 * result.band)}% to the OP, by the sign of the filtered error."
    knocker = f"a knocker with pulses of {figure(result.band / 2)}%"
    spread = oscillation.amplitude if oscillation else float(np.nanstd(subject.error)) if subject.judged.any() else 0.0
    if not spread or gain is None:
        return f"Until then, try {knocker}."
    return f"Until then, put a dead band of ±{subject.in_units(1.2 * spread)} on the integral action, or try {knocker}."
