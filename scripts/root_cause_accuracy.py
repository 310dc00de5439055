"""Measure how often the plant-wide pass names the source of a simulated oscillation, or fit its weights.

python -m scripts.root_cause_accuracy          the table in docs/accuracy.md
python -m scripts.root_cause_accuracy --fit    the weights in loopwatch/diagnosis/plantwide/source.py, from other seeds
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from loopwatch.diagnosis.loop.claims import Diagnosis
from loopwatch.diagnosis.plantwide.source import hypotheses
from loopwatch.diagnosis.plantwide.suspects import Study
from loopwatch.diagnosis.results import LoopResult, OscillationGroup
from loopwatch.diagnosis.wiring.learn import Wiring
from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.jobs.assess.conclusion import Studies, conclude
from loopwatch.jobs.assess.plant import Passes
from loopwatch.runtime.pool import run_in_order, worker_pool
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from tests.plants.spreading import Scenario, Spread, SpreadingPlant, spreading_plant

FIRST_TRAINING_SEED = 1000
SHRINKAGE = 0.15  # on the squares of the weights


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    spreads: tuple[Spread, ...]
    loops: dict[str, Diagnosis]
    studies: Studies
    wiring: Wiring


def run_trial(task: tuple[Scenario, int]) -> Trial:
    return examined(task[0], spreading_plant(*task))


def examined(scenario: Scenario, plant: SpreadingPlant) -> Trial:
    site = Site.model_validate({"loops": {slave: {"master": master} for slave, master in plant.masters.items()}})
    source = FileHistorian.from_frame(plant.frame, FileOptions.of_site(site))
    return Trial(scenario, plant.spreads, *Passes(source, site, find_loops(source.tags(), site)).examine())


def is_about(spread: Spread, period_s: float, names: Sequence[str]) -> bool:
    return abs(math.log(period_s / spread.period_s)) < 0.7 and len({*spread.sources, *spread.victims} & {*names}) > 1


def score(trials: Sequence[Trial]) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for trial in trials:
        plant = conclude(trial.loops, trial.studies, trial.wiring, {})
        loops, groups = plant.loops, plant.oscillation_groups
        count = Counter(groups=len(groups), plants=1, fights=sum(bool(group.fighting) for group in groups))
        for spread in trial.spreads:
            group = next((one for one in groups if is_about(spread, one.period_s, one.members)), None)
            count += _judge(spread, group, loops)
        counts[trial.scenario] += count
        if trial.scenario not in (Scenario.OUTSIDE, Scenario.UNRELATED):
            counts["all with a source in the data"] += count
    keys = ("plants", "groups", "oscillations", "found", "first", "named", "named right", "fights", "fights right")
    keys += ("sure", "sure right", "victim loops", "under source", "valves accused")
    print(f"| scenario | {' | '.join(keys)} |\n{'|---' * (len(keys) + 1)}|")
    for name in (*Scenario, "all with a source in the data"):
        print(f"| {name} | {' | '.join(str(counts[name][key]) for key in keys)} |")


def _judge(spread: Spread, group: OscillationGroup | None, loops: Sequence[LoopResult]) -> Counter[str]:
    victims = [loop for loop in loops if loop.name in spread.victims]
    count = Counter({"oscillations": 1, "victim loops": len(victims)})
    count["under source"] = sum(loop.source in spread.sources for loop in victims)
    count["valves accused"] = sum(loop.verdict.is_valve_fault for loop in victims)
    if group:
        right, sure = group.root_cause in spread.sources, group.confidence >= 0.9
        count.update(found=1, first=group.members[0] in spread.sources, named=group.root_cause is not None, sure=sure)
        fight_right = bool(group.fighting) and {*group.fighting} == {*spread.sources}
        count.update({"named right": right, "sure right": sure and right, "fights right": fight_right})
    return count


def fit(trials: Sequence[Trial]) -> dict[str, float]:
    """The weights that make the true hypotheses likeliest."""
    cases = []
    for trial in trials:
        results = trial.loops
        for members, study in trial.studies:
            names = [member.peak.name for member in members]
            for spread in trial.spreads:
                if isinstance(study, Study) and is_about(spread, members[0].peak.period_s, names):
                    options, truth = hypotheses(study, results), {*spread.sources} & {*names}
                    cases += [([*options.values()], k) for k, loops in enumerate(options) if {*loops} == truth]
    facts = list(dict.fromkeys(name for options, _ in cases for option in options for name in option))
    tables = [np.array([[one.get(name, 0.0) for name in facts] for one in options]) for options, _ in cases]

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = SHRINKAGE * float(weights @ weights), 2 * SHRINKAGE * weights
        for table, (_, true) in zip(tables, cases, strict=True):
            logs = table @ weights - logsumexp(table @ weights)
            total, slope = total - logs[true], slope + np.exp(logs) @ table - table[true]
        return total, slope

    return dict(zip(facts, minimize(cost, np.zeros(len(facts)), jac=True).x.round(2).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--plants", type=int, help="per scenario; half as many headers", default=36)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    first = FIRST_TRAINING_SEED if options.fit else 0
    tasks = [(kind, first + k) for kind in Scenario for k in range(options.plants // (1 + (kind is Scenario.HEADER)))]
    with worker_pool(options.workers) as pool:
        trials = [future.result() for _, future in run_in_order(pool, run_trial, tasks)]
    if options.fit:
        print("WEIGHTS =", fit(trials))
    else:
        score(trials)


if __name__ == "__main__":
    main()
