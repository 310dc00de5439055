"""The demo's predictive controller. One response of its model is wrong, and one MV is clamped for the last days."""

import numpy as np
import pandas as pd

from .dmc import MpcRun, lag_responses, step_response_csv
from .units import DemoGroups

MODEL_FILE = "fractionator-model.csv"

_INTERVAL_S = 120.0
_CLAMPED_DAYS = 4
_MVS = {"FIC1201": "Top reflux", "FIC1202": "Side draw", "FIC1203": "Stripping steam"}
_CVS = {"TI1241": "Top temperature", "TI1242": "Side draw temperature", "TI1243": "Bottom temperature"}
_FEED = "FI1291"
_GAIN = np.array([[-1.4, 0.5, 0.4, 0.5], [-0.6, 1.2, 0.3, 0.4], [0.0, 0.5, 1.3, -0.6]])
_LAG_MIN = np.array([[16, 24, 30, 28], [26, 18, 28, 24], [20, 22, 14, 20]])
_DEAD_MIN = np.array([[2, 6, 10, 8], [6, 2, 8, 6], [0, 6, 2, 4]])
_PLANT_RATIO = np.array([[1.05, 0.95, 1.0, 1.0], [0.93, 0.42, 1.06, 1.0], [1.0, 1.04, 0.96, 1.0]])  # fouled trays


def demo_mpc(start: pd.Timestamp, days: int) -> tuple[DemoGroups, str]:
    """Its signals with their part of the site file, and the text of its `MODEL_FILE`."""
    model, plant = (
        lag_responses((*_CVS,), (*_MVS, _FEED), gain, 60.0 * _LAG_MIN, 60.0 * _DEAD_MIN)
        for gain in (_GAIN, _GAIN * _PLANT_RATIO)
    )
    run = MpcRun(model, mvs=3, targets=2, moves_a_day=1.5, upset=0.12, days=days, interval_s=_INTERVAL_S, seed=0)
    clamped = round(_CLAMPED_DAYS * 86400 / _INTERVAL_S)
    run.low[2, -clamped:] = run.high[2, -clamped:] = 0.1
    tags, settings = run.control(plant, "APC12.ON")
    for name, description in _CVS.items():
        settings["cvs"][name] |= {"description": description, "unit": "°C"}
    settings["cvs"]["TI1242"] |= {"price": 45.0, "tolerance": 0.5}
    about = {"description": "Solvent fractionator", "area": "fractionator", "model": MODEL_FILE}
    site = {
        "areas": {"fractionator": {"description": "Solvent fractionator"}},
        "loops": {name: {"description": text, "area": "fractionator", "unit": "t/h"} for name, text in _MVS.items()},
        "mpc": {"fractionator": about | settings},
    }
    times = pd.date_range(start, periods=run.on.size, freq=pd.Timedelta(seconds=_INTERVAL_S))
    return DemoGroups(pd.DataFrame({"time": times} | tags), site), step_response_csv(run.logged_model)
