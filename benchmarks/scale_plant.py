"""A simulated plant of any size for `scale.py`, as daily Parquet exports with a hundred 5-second loops in each.

Each loop has its own speed, noise and disturbances, so no two records are alike. One loop in five has a fault, and
one in ten is a slave. For every hundred loops there is a group of three more, and for every five hundred an MPC.
"""

import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomlkit

from loopwatch.simulate.dmc import step_response_csv
from loopwatch.simulate.run import DESIGNS
from tests.plants.groups_cases import make_case
from tests.plants.mpc_cases import random_application
from tests.plants.simulator import signals
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.valves import Valve, ValveModel

FIRST_DAY = date(2026, 3, 2)
SAMPLES_PER_FILE = 100 * 17280  # of each role
TYPES = {"F": 0.4, "P": 0.2, "L": 0.2, "T": 0.17, "A": 0.03}
FAULTS = {"none": 0.8, "stiction": 0.06, "backlash": 0.03, "aggressive": 0.03, "sluggish": 0.04, "cycling load": 0.04}
LOOPS_PER_SLAVE, LOOPS_PER_GROUP, LOOPS_PER_MPC = 10, 100, 500
EARLIER = "earlier"  # the folder for exports from before `FIRST_DAY`, which the site does not read
_DAY_S = 86400


def write_plant(folder: Path, *, loops: int, interval_s: float, days: int = 1, earlier_days: int = 0) -> Path:
    """Write the exports and the site file, and return the latter. A smaller plant is the start of a larger one.

    The groups and the MPCs also get `earlier_days` before the first.
    """
    (folder / "exports").mkdir(parents=True)
    (folder / EARLIER).mkdir()
    rows = round(_DAY_S / interval_s)
    steps = np.arange(days * rows) * np.timedelta64(round(1000 * interval_s), "ms")
    per_file = max(SAMPLES_PER_FILE // rows, 1)
    for first in range(0, loops, per_file):
        columns = {"time": np.datetime64(FIRST_DAY) + steps}
        for number in range(first, min(first + per_file, loops)):
            is_slave = number % LOOPS_PER_SLAVE == LOOPS_PER_SLAVE - 1 and number > first
            columns |= _loop(number, days * rows, interval_s, next(reversed(columns.values())) if is_slave else None)
        table = pa.table(columns)
        for day in range(days):
            name = f"unit{first // per_file:03d}-{FIRST_DAY + timedelta(days=day)}.parquet"
            pq.write_table(table.slice(day * rows, rows), folder / "exports" / name, use_dictionary=False)
    dates = [FIRST_DAY + timedelta(days=day) for day in range(-earlier_days, days)]
    tables = {
        "site": {"name": "Simulated refinery"},
        "historian": {"path": "exports"},
        "groups": {f"unit{number}": _group(folder, number, dates) for number in range(loops // LOOPS_PER_GROUP)},
        "mpc": {f"mpc{number}": write_mpc(folder, number, dates) for number in range(loops // LOOPS_PER_MPC)},
    }
    site = folder / "site.toml"
    site.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return site


def _group(folder: Path, number: int, days: list[date]) -> dict[str, Any]:
    """Write a unit of three loops with setpoint steps, and return its table."""
    case = make_case("plain", number, loops=3, size=len(days) * 1440)

    def own(name: str) -> str:
        return re.sub(r"\d+", lambda digits: f"{2000 + number}{digits[0]}", name, count=1)

    tags = {own(tag): column.to_numpy() for tag, column in case.frame.items() if tag != "time"}
    _write_days(folder, f"group{number}", tags, days)
    return {key: [own(name) for name in names] for key, names in case.group.items() if isinstance(names, list)}


def write_mpc(folder: Path, number: int, days: list[date]) -> dict[str, Any]:
    """Write an application of four MVs and six CVs with its model, and return its table."""
    case = random_application("gain", number, mvs=4, cvs=6, days=len(days), interval_s=60.0, unit=30000 + number)
    _write_days(folder, f"mpc{number}", case.tags, days)
    (folder / f"model{number}.csv").write_text(step_response_csv(case.model), encoding="utf-8")
    return case.settings | {"model": f"model{number}.csv"}


def _write_days(folder: Path, name: str, tags: dict[str, np.ndarray], days: list[date]) -> None:
    frame = pd.DataFrame(tags, index=pd.date_range(days[0], periods=len(days) * 1440, freq="min", name="time"))
    for day, rows in frame.groupby(frame.index.date):
        rows.to_parquet(folder / (EARLIER if day < FIRST_DAY else "exports") / f"{name}-{day}.parquet")


def _loop(number: int, size: int, step_s: float, master_op: np.ndarray | None) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(number)
    letter, fault = (rng.choice(list(shares), p=list(shares.values())) for shares in (TYPES, FAULTS))
    letter = letter if master_op is None else "F"
    design, slowness = DESIGNS[letter], rng.uniform(1, 3)
    process, controller = design.process, design.controller
    process = replace(
        process,
        gain=process.gain / (slowness if process.integrating else 1),
        time_constant_s=process.time_constant_s and process.time_constant_s * slowness,
        second_lag_s=process.second_lag_s * slowness,
        dead_time_s=process.dead_time_s * slowness,
    )
    gain = controller.gain * {"aggressive": 3.5, "sluggish": 0.1}.get(fault, 1.0)
    controller = replace(controller, gain=gain, integral_time_s=controller.integral_time_s * slowness)
    band = rng.uniform(1, 4)
    valves = {"stiction": Valve(model=ValveModel.KANO, band=band, jump=band / 2), "backlash": Valve(band=band)}
    load = design.load * signals.drift(rng, size, 900 / step_s)
    if fault == "cycling load":
        load += 3 * np.sin(2 * np.pi * step_s * np.arange(size) / rng.uniform(200, 3000))
    setpoint = 50 + signals.steps(rng, size, int(rng.integers(1, 4))).round(1)
    trace = simulate_loop(
        process,
        controller,
        setpoint if master_op is None else 25 + 0.5 * master_op.astype(float),
        step_s=step_s,
        rng=rng,
        valve=valves.get(fault),
        sensor=Sensor(noise=design.noise),
        load=load,
    )
    name = f"{letter}IC{10001 + number}"
    return {f"{name}.{role.upper()}": getattr(trace, role).astype(np.float32) for role in ("pv", "sp", "op")}
