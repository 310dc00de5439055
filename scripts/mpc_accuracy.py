"""How often the model check is right on simulated predictive controllers.

python -m scripts.mpc_accuracy [seeds of each story] [first seed]
"""

import sys
from collections import Counter

import numpy as np

from loopwatch.core.durations import NS_PER_S
from loopwatch.core.window import ALL_TIME
from loopwatch.historian.protocol import RawSeries
from loopwatch.mpc.assess import assess_application
from loopwatch.mpc.record import ApplicationRecord, assemble
from loopwatch.mpc.results import ApplicationResult
from loopwatch.site.loops import Loop
from loopwatch.site.mpc import MpcSettings
from tests.plants.mpc_cases import STORIES, MpcCase, random_application


def assessed(case: MpcCase, interval_s: int = 120) -> ApplicationResult:
    settings = MpcSettings.model_validate(case.settings)
    readings = {tag: RawSeries(tag, np.arange(x.size) * interval_s * NS_PER_S, x) for tag, x in case.tags.items()}
    loops = {mv: Loop(name=mv, pv=f"{mv}.PV", sp=f"{mv}.SP", op=f"{mv}.OP") for mv in settings.mvs}
    record = assemble(settings, loops, readings, ALL_TIME, {})
    assert isinstance(record, ApplicationRecord)
    return assess_application("mpc", settings, record, case.model, {})


def main(seeds: int = 4, first: int = 0) -> None:
    tally: Counter[str] = Counter()
    for number, story in enumerate(STORIES):
        for seed in range(first, first + seeds):
            mvs = 2 + seed % 3
            case = random_application(story, 100 * seed + number, mvs=mvs, cvs=mvs + seed % 2)
            result = assessed(case)
            said = []
            for element, ratio in zip(result.model, case.gain_ratio.ravel(), strict=True):
                wrong = (element.cv, element.mv) == case.wrong
                if story != "quiet" or element.status != "unknown":
                    tally[f"{'wrong' if wrong else 'right'} elements called {element.status}"] += 1
                if element.low is not None and element.high is not None:
                    tally[f"intervals that {'hold' if element.low <= ratio <= element.high else 'miss'}"] += 1
                if wrong or element.status == "mismatch":
                    said.append(f"{'wrong' if wrong else 'RIGHT'} element {element.status}: {element.reason}")
            print(story, seed, [finding.code for finding in result.findings], *said)
    print(*(f"{count:5} {what}" for what, count in sorted(tally.items())), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
