"""Writing the demo plant as a historian's exports, with its site file."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from .column import demo_column
from .loops import AREAS, LOOPS, MEASUREMENTS, PRICES, SHUTDOWN_AREA, SHUTDOWN_TAG, DemoLoop, DemoMeasurement
from .mpc import MODEL_FILE, demo_mpc
from .run import DAY_S, INTERVAL_S, simulate_plant
from .units import demo_groups

_TURNAROUND_DAYS = 120
_INVENTORIES = {
    "recovery": {
        "throughput": "feed",
        "vessels": {"sump": "LIC306", "reflux drum": "LIC305"},
        "streams": {
            "feed": {"to": "sump", "loop": "FIC301"},
            "boil-up": {"from": "sump", "to": "reflux drum", "loop": "FIC307"},
            "reflux": {"from": "reflux drum", "to": "sump", "loop": "FIC304"},
            "distillate": {"from": "reflux drum", "loop": "LIC305"},
            "bottoms": {"from": "sump", "loop": "LIC306"},
        },
    }
}


def write_demo_plant(directory: Path, *, last_day: date, days: int = 14) -> Path:
    """Write daily Parquet files up to `last_day` in `exports/`, and `site.toml`, whose path is returned.

    The units whose structure is checked and the predictive controller are logged more slowly, in files of their own.
    The story is told backwards from `last_day`, so fewer `days` give its last chapters.
    """
    first_day = last_day - timedelta(days=days - 1)
    frame = plant_frame(LOOPS, MEASUREMENTS, pd.Timestamp(first_day), days * DAY_S)
    site = site_settings(LOOPS, name="Demo plant", path="exports")
    units = demo_groups(pd.Timestamp(first_day), days, seed=0)
    column = demo_column(pd.Timestamp(first_day), days)
    mpc, model_csv = demo_mpc(pd.Timestamp(first_day), days)
    for table, entries in (*units.site.items(), *column.site.items(), *mpc.site.items()):
        site[table] = site.get(table, {}) | entries
    site["areas"][SHUTDOWN_AREA]["running"] = {"tag": SHUTDOWN_TAG, "above": 2.0}
    site["schedule"] = {"turnaround": last_day + timedelta(days=_TURNAROUND_DAYS)}
    site["inventories"] = _INVENTORIES
    site["site"]["currency"] = "EUR"
    site["groups"]["stripper"]["price"] = 3.0
    for name, terms in PRICES.items():
        site["loops"][name] |= terms
    (directory / "exports").mkdir(parents=True, exist_ok=True)
    (directory / MODEL_FILE).write_text(model_csv, encoding="utf-8")
    for name, signals in (("plant", frame), ("units", units.frame), ("column", column.frame), ("mpc", mpc.frame)):
        rows = len(signals) // days
        for day in range(days):
            path = directory / "exports" / f"{name}-{first_day + timedelta(days=day)}.parquet"
            signals.iloc[day * rows : (day + 1) * rows].to_parquet(path, index=False)
    return write_site(directory, site)


def plant_frame(
    loops: Sequence[DemoLoop], measurements: Sequence[DemoMeasurement], start: pd.Timestamp, duration_s: float
) -> pd.DataFrame:
    tags = simulate_plant(loops, measurements, duration_s=duration_s)
    times = pd.date_range(start, periods=round(duration_s / INTERVAL_S), freq=pd.Timedelta(seconds=INTERVAL_S))
    return pd.DataFrame({"time": times} | {tag: _five_figures(values) for tag, values in tags.items()})


def _five_figures(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    return values.round(4 - math.floor(math.log10(np.abs(values).max() or 1.0)))


def site_settings(loops: Sequence[DemoLoop], *, name: str, path: str) -> dict[str, Any]:
    used = {loop.area for loop in loops}
    areas: dict[str, dict[str, Any]] = {area: {"description": text} for area, text in AREAS.values() if area in used}
    return {
        "format": 1,
        "site": {"name": name, "timezone": "UTC"},
        "historian": {"kind": "files", "path": path},
        "areas": areas,
        "loops": {loop.name: _settings(loop) for loop in loops},
    }


def _settings(loop: DemoLoop) -> dict[str, Any]:
    settings = {
        "description": loop.description,
        "area": loop.area,
        "unit": loop.unit,
        "span": list(loop.span),
        "importance": loop.importance,
        "master": loop.master,
        "normal_mode": "manual" if loop.spare else "cascade" if loop.master else None,
        "surge": loop.surge,
        "role": "protective" if loop.protective else None,
        "position": f"{loop.name}.POS" if loop.position_logged else None,
    }
    return {key: value for key, value in settings.items() if value}


def write_site(directory: Path, site: dict[str, Any]) -> Path:
    path = directory / "site.toml"
    path.write_text("# A plant simulated by Loopwatch.\n" + tomlkit.dumps(site), encoding="utf-8", newline="\n")
    return path
