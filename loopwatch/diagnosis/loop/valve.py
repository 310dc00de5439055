"""The valve's verdict, weighed from the tests on a stretch of automatic control."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.special import expit, logit

from ...analysis.oscillation.detect import Oscillation
from ...analysis.series import smoothed
from ...analysis.valve.evidence import MOST_SAMPLES, TESTS, ValveEvidence, valve_evidence
from ...analysis.valve.indication import Indication
from ...conditioning.compression import TRUSTED_COMPRESSION
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.types import CannotTell
from ..facts import Fact, MethodFact, because
from ..results import ValveResult, Verdict
from .checked import CheckedLoop
from .claims import LIKELY, LISTED_FROM, Claim, Notes
from .features import FEATURES_OF, all_features, quick_features
from .model import Question, trained_model

ACCUSED_FROM = 0.6
"""The fault probability from which a valve is the verdict. Pulling a good valve costs more than waiting a night."""

SUSPECT_FROM = 0.25
MOST_SURE = 0.97  # the models learnt from simulated plants, and real ones hold surprises

_SCREENED_BELOW = 0.1  # the fault probability of a calm loop, on the quick tests, below which the others are not run
_SELDOM = 2.0  # off the log odds, for a sign that a bad valve seldom gives
_CLOSE_CALL, _TRIMMED = 2.0, 0.12  # in log odds; and the share of the stretch that a second look leaves out
_QUICKEST_LOG_S = 0.2
_WIDEST_FRICTION_PCT = 20.0  # swings of the OP beyond it count against friction, in full at twice that
_BEYOND_CHANCE = 1.5  # standard errors of the Hammerstein fit
_WORST_BAND_PCT = 5.0
_RARER = 0.66
"""Off the log odds. The model takes 28% of troubled loops to have a bad valve. In a plant with one bad valve in twenty,
and other trouble in one loop in four, a sixth do."""


@dataclass(frozen=True, slots=True)
class ValveOpinion:
    result: ValveResult
    facts: tuple[Fact, ...]  # those that weighed most, for or against
    stiction_probability: float = Share.HALF  # against backlash, given a fault


@dataclass(frozen=True, slots=True)
class Weighed:
    """The tests on one stretch of automatic control, and the model's reading of them."""

    evidence: ValveEvidence
    opinion: ValveOpinion
    tuning_probability: float = Share.HALF  # against an outside cause, given an oscillation and a good valve


def gather_evidence(checked: CheckedLoop, trimmed: tuple[float, float] = (0.0, 0.0)) -> ValveEvidence | CannotTell:
    """The valve tests on the loop's longest stretch, less these shares at its ends."""
    part = checked.stretch()
    before, after = (round(share * (part.stop - part.start)) for share in trimmed)
    pv, sp, op = (signal[part.start + before : part.stop - after] for signal in (checked.pv, checked.sp, checked.op))
    cycles = checked.cycles if pv.size == np.count_nonzero(checked.judged) else None
    return valve_evidence(pv, sp, op, interval_s=checked.interval_s, integrating=checked.integrating, cycles=cycles)


def too_quick_for_a_valve(checked: CheckedLoop) -> bool:
    """Whether it is a machine's loop, such as a speed or a strip's thickness, which is closed by a drive or a servo."""
    return checked.loop.type == "other" and checked.interval_s < _QUICKEST_LOG_S


def weigh_valve(checked: CheckedLoop, oscillation: Oscillation | None, notes: Notes) -> Weighed | CannotTell:
    """The model's reading of the tests. A loop that is calm, and passes the quick ones, does not get the rest."""
    if isinstance(evidence := gather_evidence(checked), CannotTell):
        return evidence
    model, quick = trained_model("valve"), quick_features(evidence, checked)
    compressed = checked.compression > TRUSTED_COMPRESSION  # its straight lines mimic a bad valve
    plain = not compressed and _has_plain_band(checked, evidence)
    discount = _SELDOM * notes.stem_follows  # few faults lie between the position sensor and the plug
    probability = float(expit(model.log_odds(quick) - discount))
    if probability < _SCREENED_BELOW and not (oscillation or plain):
        fact = Fact("passes_quick_tests")
        if checked.has_valve:
            notes.methods.append(MethodFact("screening", False, probability, fact))
            notes.methods += [method_fact(test, evidence.alone(test)) for test in ("following", "swings", "flat")]
        return Weighed(evidence, ValveOpinion(ValveResult(probability), (fact,)))
    features = all_features(evidence, quick)
    odds, sticks, own_tuning = _answers(features, checked, oscillation)
    if too_quick_for_a_valve(checked):
        return Weighed(evidence, ValveOpinion(ValveResult(1 - MOST_SURE), (Fact("machine_loop"),)), own_tuning)
    if checked.checks.op_scale.known and (excess := evidence.figure("swings", "size") / _WIDEST_FRICTION_PCT - 1) > 0:
        discount += _SELDOM * min(excess, 1.0)
    odds = max(odds, logit(LISTED_FROM)) if plain else odds
    probability = min(float(expit(odds - discount)), LIKELY if compressed else 0.99)
    faulty = probability >= ACCUSED_FROM
    methods = {test: method_fact(test, evidence.alone(test, oscillates=bool(oscillation))) for test in TESTS}
    facts = _deciding_facts(model.effects(features), methods, faulty=faulty)
    if faulty and notes.stem_follows:
        facts.append(Fact("fault_beyond_position"))
    if checked.has_valve:
        notes.methods += methods.values()
        if compressed and probability >= SUSPECT_FROM:
            tag = checked.loop.pv or f"{checked.loop.name}.PV"
            facts.append(caveat := Fact("compression_mimics", factor=checked.compression, tag=tag, accused=faulty))
            notes.find(caveat, "compressed")
    result = _with_band(probability, evidence, sticks, plain=plain) if faulty else ValveResult(probability)
    return Weighed(evidence, ValveOpinion(result, tuple(facts), sticks), own_tuning)


def _answers(
    features: dict[str, float], checked: CheckedLoop, oscillation: Oscillation | None
) -> tuple[float, float, float]:
    """The log odds of a bad valve, and the probabilities of stiction and of the tuning.

    A close call is averaged with those on the stretch less either end, which steadies the verdict. A long
    stretch needs none of that: the tests choose their part of it, wherever it ends.
    """

    def log_odds(look: dict[str, float]) -> list[float]:
        return [trained_model(question).log_odds(look) for question in get_args(Question)]

    valve, _, tuning = first = log_odds(features)
    is_close = abs(valve) < _CLOSE_CALL or (oscillation and valve < 0 and abs(tuning) < _CLOSE_CALL / 2)
    is_close = is_close and checked.judged.sum() < 2 * MOST_SAMPLES
    others = [gather_evidence(checked, ends) for ends in ((_TRIMMED, 0), (0, _TRIMMED)) if is_close]
    looks = [all_features(one, quick_features(one, checked)) for one in others if not isinstance(one, CannotTell)]
    valve, sticks, tuning = np.mean([first, *map(log_odds, looks)], axis=0).tolist()
    return valve, float(expit(sticks)), float(expit(tuning))


def _has_plain_band(checked: CheckedLoop, evidence: ValveEvidence) -> bool:
    """Whether a flow shows a band under its moving setpoint.

    Where integral action holds the PV on its SP, the OP's answer to the load passes for one. The error of a
    proportional slave is about half of its SP's swing.
    """
    shows = checked.loop.type == "flow" and evidence.fires("following")
    return shows and smoothed(evidence.error, Samples.RUN).std() > evidence.sp.std() / Times.CLEARLY


def _with_band(probability: float, evidence: ValveEvidence, sticks: float, *, plain: bool) -> ValveResult:
    """Band and jump are those of a valve model that beats chance, else the OP's swing bounds the band."""
    if plain or evidence.figure("fit") > _BEYOND_CHANCE:
        test = "following" if plain and not evidence.fires("fit") else "fit"
        band, jump = evidence.figure(test, "band"), evidence.figure(test, "jump")
        untold = jump == 0 and sticks >= Share.HALF  # slips that come at uneven forces fit best as backlash
        return ValveResult(probability, band, None if untold else jump, "model")
    size = evidence.figure("swings", "size")
    return ValveResult(probability, size, None, "cycle") if size > 0 else ValveResult(probability)


def method_fact(test: str, found: Indication | CannotTell) -> MethodFact:
    if isinstance(found, CannotTell):
        return MethodFact(test, None, None, because(found.reason))
    fact = Fact(f"{test}_test", value=found.value, fires=found.fires, **found.details)
    return MethodFact(test, bool(found.fires), found.value, fact)


def _deciding_facts(effects: dict[str, float], methods: dict[str, MethodFact], *, faulty: bool) -> list[Fact]:
    """The three tests that agree with the verdict and moved the model furthest towards it."""
    agreeing = [test for test, method in methods.items() if method.fires is faulty]
    agreeing.sort(key=lambda test: sum(effects[name] for name in FEATURES_OF.get(test, ())), reverse=faulty)
    return [methods[test].fact for test in agreeing[:3]]


def valve_claim(opinion: ValveOpinion, oscillation: Oscillation | None) -> Claim | None:
    """Whether a faulty valve sticks or has backlash, by how much, and how badly."""
    result, sticks = opinion.result, opinion.stiction_probability
    if result.fault_probability < ACCUSED_FROM:
        return None
    sticky = sticks >= Share.HALF
    verdict, chance = (Verdict.STICTION, sticks) if sticky else (Verdict.BACKLASH, 1 - sticks)
    faulty = float(expit(logit(result.fault_probability) - _RARER * (not result.is_measured)))
    period_s, at_most = oscillation and oscillation.period_s, result.band_from == "cycle"
    summary = Fact("sticks" if sticky else "has_backlash", band=result.band, at_most=at_most, period_s=period_s)
    width = min(result.band / _WORST_BAND_PCT, 1.0) if result.band else Share.HALF
    return Claim(verdict, faulty * chance, summary, opinion.facts, (2 * width + (oscillation is not None)) / 3)
