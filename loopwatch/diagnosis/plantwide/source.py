"""Where a shared oscillation starts: in one loop, between two that fight, or outside the data.

Each hypothesis gets a weighted sum of its facts, and the sums become probabilities (a conditional logit). That of a
source outside is 0. `scripts/root_cause_accuracy.py --fit` finds the weights from simulated plants.
"""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.special import logit, softmax

from ...core.types import Floats
from ..loop.claims import Diagnosis
from ..loop.valve import SUSPECT_FROM
from ..results import Verdict
from .suspects import Study

Hypothesis = tuple[str, ...]  # one loop, two that fight, or none

_RANK_FROM = 8  # members of a group
_NO_GAIN = 0.02  # a signal's past adds so much to another's prediction by chance
_VALVE_RANGE = (0.05, 0.99)  # of the fault probability, beyond which it says no more

WEIGHTS = {
    "is_led": -3.03,  # some other member's irregularities come before the loop's own
    "predicts": 2.83,  # its past helps to predict the others, more than theirs helps to predict it
    "is_predicted": -2.44,
    "valve": 0.56,  # the log odds of a valve fault, on its own data
    "tuning": 2.54,  # its own verdict is aggressive tuning
    "passive": -1.76,  # its own verdict is an outside cause
    "pair_valve": -0.74,
    "pair_tuning": 2.0,  # each, alone, seems tuned too tightly
    "pair_mutual": 1.96,  # each predicts the other
    "pair_lags_differ": -3.59,
    "pair_swings_differ": -4.35,
    "pair_leads": 2.06,
    "pair_is_led": -3.07,
    "pair_distortion": -2.8,  # a fight is linear
    "pair_follows_setpoint": -2.18,
}


def weigh_hypotheses(study: Study, results: Mapping[str, Diagnosis]) -> dict[Hypothesis, float]:
    """The probability of each."""
    options = hypotheses(study, results)
    scores = [sum(WEIGHTS[name] * value for name, value in facts.items()) for facts in options.values()]
    return dict(zip(options, softmax(np.array(scores, dtype=float)).tolist(), strict=True))


def hypotheses(study: Study, results: Mapping[str, Diagnosis]) -> dict[Hypothesis, dict[str, float]]:
    """Every hypothesis that the group allows, with its facts. A master and its slave do not fight."""
    suspects = study.suspects
    singles = {k: _loop_facts(study, k, results[one.name]) for k, one in enumerate(suspects) if one.acts}
    pairs: dict[Hypothesis, dict[str, float]] = {
        (suspects[a].name, suspects[b].name): _pair_facts(study, a, b, singles)
        for a, b in combinations(singles, 2)
        if suspects[a].master != suspects[b].name and suspects[b].master != suspects[a].name
    }
    return {(): {}, **{(suspects[k].name,): facts for k, facts in singles.items()}, **pairs}


def _high(values: Floats) -> float:
    """The largest of a few values, or the like rank of many: the largest of many grows by chance alone."""
    return float(np.sort(values)[-1 - len(values) // _RANK_FROM])


def _loop_facts(study: Study, index: int, result: Diagnosis) -> dict[str, float]:
    out, back = (np.delete(gain[index], index) for gain in (study.precedence.gain, study.precedence.gain.T))
    predicts = (out - back) / (out + back + _NO_GAIN)
    return {
        "is_led": _high(study.precedence.lead[:, index]),
        "predicts": float(predicts.mean()),
        "is_predicted": max(_high(-predicts), 0.0),
        "valve": logit(np.clip(result.valve.fault_probability if result.valve else SUSPECT_FROM, *_VALVE_RANGE)),
        "tuning": float(result.verdict is Verdict.AGGRESSIVE_TUNING),
        "passive": float(result.verdict is Verdict.EXTERNAL_OSCILLATION),
    }


def _pair_facts(study: Study, a: int, b: int, singles: Mapping[int, Mapping[str, float]]) -> dict[str, float]:
    lead, gain, one, other = study.precedence.lead, study.precedence.gain, study.suspects[a], study.suspects[b]
    leads = np.delete(lead[[a, b]], [a, b], axis=1)  # of each over the rest
    return {
        "pair_valve": max(singles[a]["valve"], singles[b]["valve"]),
        "pair_tuning": min(singles[a]["tuning"], singles[b]["tuning"]),
        "pair_mutual": math.log(min(gain[a, b], gain[b, a]) + _NO_GAIN) + 2,
        "pair_lags_differ": abs(one.op_lag - other.op_lag),
        "pair_swings_differ": abs(math.log(one.op_swing / other.op_swing)),
        "pair_leads": float(leads.mean()) if leads.size else 0.0,
        "pair_is_led": _high(np.r_[0.0, -leads.min(axis=0)]),
        "pair_distortion": max(one.distortion, other.distortion),
        "pair_follows_setpoint": max(one.following, other.following),
    }
