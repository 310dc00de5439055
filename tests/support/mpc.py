"""A simulated predictive controller as a frame, a site and a model file."""

import functools

import pandas as pd

from loopwatch.simulate.dmc import step_response_csv
from tests.plants.mpc_cases import random_application

START = "2026-03-01"


@functools.cache
def _case(story, seed, days, cvs):
    return random_application(story, seed, mvs=2, cvs=cvs, days=days)


def application(folder, story, *, seed=1, days=7, cvs=2):
    """The case, a frame of its tags, and the site's tables."""
    case = _case(story, seed, days, cvs)
    (folder / "model.csv").write_text(step_response_csv(case.model), encoding="utf-8")
    frame = pd.DataFrame(case.tags, index=pd.date_range(START, periods=days * 720, freq="2min", name="time"))
    return case, frame, {"mpc": {"column": case.settings | {"model": str(folder / "model.csv")}}}
