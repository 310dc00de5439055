"""Where a shared oscillation starts: in one loop, between two that fight, or outside the data.

Each account gets a weighted sum of its facts, and the sums become probabilities (a conditional logit).
`scripts/root_cause_accuracy.py --fit` finds the weights from simulated plants.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .results import LoopResult, Verdict
from .suspects import Study

WEIGHTS = {
    "leads": 4.0,
    "is_led": -6.0,
    "distortion": 0.5,
    "purity": 1.0,
    "valve": 0.5,
    "obeys": -3.0,
    "outside": -2.0,
    "pair": -3.0,
}


@dataclass(frozen=True, slots=True)
class Account:
    """One way in which the oscillation may arise: `loops` holds one loop, two that fight, or none."""

    loops: tuple[str, ...]
    facts: Mapping[str, float]


def weigh_accounts(study: Study, results: Mapping[str, LoopResult]) -> dict[tuple[str, ...], float]:
    """The probability of each account, by its loops, the likeliest first."""
    options = accounts(study, results)
    scores = np.array([sum(WEIGHTS.get(name, 0) * value for name, value in one.facts.items()) for one in options])
    odds = np.exp(scores - scores.max())
    return {options[k].loops: float(odds[k] / odds.sum()) for k in np.argsort(-scores, kind="stable")}


def accounts(study: Study, results: Mapping[str, LoopResult]) -> list[Account]:
    """Every account that the group allows, with its facts."""
    suspects = study.suspects
    acting = [k for k, suspect in enumerate(suspects) if suspect.acts]
    singles = {k: _loop_facts(study, k, results[suspects[k].name]) for k in acting}
    pairs = [
        Account((suspects[a].name, suspects[b].name), _pair_facts(study, a, b, singles))
        for a, b in combinations(acting, 2)
        if suspects[a].master != suspects[b].name and suspects[b].master != suspects[a].name
    ]
    return [Account((), {"outside": 1.0}), *(Account((suspects[k].name,), singles[k]) for k in acting), *pairs]


def _loop_facts(study: Study, index: int, result: LoopResult) -> dict[str, float]:
    suspects, lead, gain = study.suspects, study.precedence.lead, study.precedence.gain
    own = suspects[index]
    others = np.arange(len(suspects)) != index
    slaves = [one for one in suspects if one.master == own.name]
    valve = float(np.clip(result.valve.fault_probability, 0.05, 0.95)) if result.valve else 0.3
    out, inn = gain[index, others], gain[others, index]
    return {
        "leads": float(lead[index, others].mean()),
        "is_led": float(lead[:, index].max()),
        "predicts": float(np.mean((out - inn) / (out + inn + 0.02))),
        "is_predicted": float(np.max((inn - out) / (out + inn + 0.02)).clip(0)),
        "distortion": math.log((own.distortion + 0.05) / (max(one.distortion for one in suspects) + 0.05)),
        "own_distortion": min(own.distortion, 0.4),
        "op_distortion": min(own.op_distortion, 0.4),
        "own_purity": own.purity,
        "op_lag": own.op_lag,
        "lag_without_valve": own.op_lag * (1 - valve),
        "purity": math.log((own.purity + 0.05) / (max(one.purity for one in suspects) + 0.05)),
        "valve": math.log(valve / (1 - valve)),
        "tuning": float(result.verdict is Verdict.AGGRESSIVE_TUNING),
        "external": float(result.verdict is Verdict.EXTERNAL_OSCILLATION),
        "calm": float(result.verdict is Verdict.OK),
        "obeys": own.obedience,
        "is_disobeyed": max((1 - slave.obedience for slave in slaves), default=0.0),
    }


def _pair_facts(study: Study, a: int, b: int, singles: Mapping[int, Mapping[str, float]]) -> dict[str, float]:
    lead, gain = study.precedence.lead, study.precedence.gain
    others = np.delete(np.arange(len(lead)), [a, b])
    both = singles[a], singles[b]
    return {
        "pair": 1.0,
        "pair_mutual": math.log(min(gain[a, b], gain[b, a]) + 0.02) + 2,
        "pair_one_way": abs(float(lead[a, b])),
        "pair_lags_differ": abs(study.suspects[a].op_lag - study.suspects[b].op_lag),
        "pair_swings_differ": min(abs(math.log(study.suspects[a].op_swing / study.suspects[b].op_swing)), 3.0),
        "pair_leads": float(lead[np.ix_([a, b], others)].mean()) if others.size else 0.0,
        "pair_is_led": float(lead[np.ix_(others, [a, b])].max(initial=0.0)),
        "pair_purity": min(facts["purity"] for facts in both),
        "pair_distortion": max(facts["own_distortion"] for facts in both),
        "pair_valve": max(facts["valve"] for facts in both),
        "pair_obeys": max(facts["obeys"] for facts in both),
    }
