"""Three units for the demo plant, each with a lesson about its control structure.

The splitter's best pairing changes five and a half days before the end. The stripper controls a temperature that says
little about its product. The reactor runs away without its coolant loop.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..control.closed_loop import ControlLoop, simulate
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..core.types import Floats
from .signals import drift, setpoint_moves, steps

INTERVAL_S = 60
CHANGE_BEFORE_END_DAYS = 5.6

_DAY = 86400 // INTERVAL_S


@dataclass(frozen=True, slots=True)
class DemoGroups:
    frame: pd.DataFrame  # a "time" column, then a column per tag
    site: dict[str, Any]  # tables of the site file


@dataclass(frozen=True, slots=True)
class _Signal:
    name: str
    description: str
    unit: str
    usual: float
    noise: float  # for a disturbance, its size


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _Story:
    area: str
    description: str
    plant: list[list[ProcessModel]]  # in minutes, from the OPs and then the disturbances
    tunings: tuple[Pid, ...]
    loops: tuple[_Signal, ...]
    setpoint_steps: tuple[float, ...]
    measurements: tuple[_Signal, ...] = ()
    primary: tuple[_Signal, ...] = ()
    disturbances: tuple[_Signal, ...] = ()
    later_gain: list[list[float]] | None = None
    mixing: Floats | None = None


def _paths(gain: list[list[float]], lags: list[float], delay: float) -> list[list[ProcessModel]]:
    """Each output has one lag, a little longer for the later columns."""
    rows = zip(gain, lags, strict=True)
    return [[ProcessModel(one, lag * (1 + 0.1 * j), delay) for j, one in enumerate(row)] for row, lag in rows]


_RUNAWAY = [ProcessModel(gain / np.expm1(1 / 50), -50.0) for gain in (-0.06, 0.008)]  # of the reactor's temperature
_STORIES = (
    _Story(
        area="splitter",
        description="Side-draw splitter C-501",
        plant=_paths([[0.9, 0.3, -0.25], [-0.35, 0.8, -0.3]], [14, 18], 2),
        tunings=(Pid(1.8, 22), Pid(2.0, 26)),
        later_gain=[[0.55, 0.8, -0.25], [-0.75, 0.5, -0.3]],
        loops=(
            _Signal("TIC501", "Splitter tray 12 temperature, on reboiler steam", "°C", 118.0, 0.04),
            _Signal("TIC502", "Splitter tray 30 temperature, on side draw", "°C", 96.0, 0.04),
        ),
        setpoint_steps=(1.6, 1.6),
        disturbances=(_Signal("FI510", "Splitter feed", "t/h", 42.0, 0.5),),
    ),
    _Story(
        area="stripper",
        description="Solvent stripper C-601",
        plant=[
            *_paths([[0.35, 0.06, -0.05], [0.08, -0.9, 0.1]], [12, 8], 2),
            *_paths([[1.5, 0.3, -1.15], [0.7, 0.15, -0.9]], [10, 9], 2),
            *_paths([[-1.2, -0.2, 0.95], [0.1, -0.7, 0.08]], [16, 12], 2),
        ],
        tunings=(Pid(5.0, 14), Pid(-1.3, 10)),
        loops=(
            _Signal("TIC601", "Stripper bottom temperature, on steam", "°C", 131.0, 0.02),
            _Signal("TIC602", "Stripper top temperature, on reflux", "°C", 78.0, 0.04),
        ),
        setpoint_steps=(0.8, 1.6),
        measurements=(
            _Signal("TI603", "Stripper tray 8 temperature", "°C", 112.0, 0.04),
            _Signal("TI604", "Stripper feed tray temperature", "°C", 97.0, 0.04),
        ),
        primary=(
            _Signal("AI610", "Solvent in stripper bottoms", "g/kg", 12.0, 0.05),
            _Signal("AI611", "Water in stripper overhead", "g/kg", 8.0, 0.05),
        ),
        disturbances=(_Signal("FI620", "Stripper feed", "t/h", 25.0, 0.8),),
    ),
    _Story(
        area="reactor",
        description="Exothermic reactor R-701",
        plant=[_RUNAWAY, *_paths([[0.0, 0.6], [-0.25, 0.0]], [12, 4], 1)],
        mixing=np.array([[1.0, 0, 0], [0.1, 1, 0], [0.35, 0, 1]]),  # the temperature drives the other two
        tunings=(Pid(-3.5, 45), Pid(2.2, 14)),
        loops=(
            _Signal("TIC701", "Reactor temperature, on coolant", "°C", 164.0, 0.03),
            _Signal("AIC702", "Monomer in reactor outlet, on feed", "%", 14.0, 0.04),
        ),
        setpoint_steps=(1.0, 1.2),
        measurements=(_Signal("TI703", "Reactor jacket outlet temperature", "°C", 88.0, 0.05),),
    ),
)


def demo_groups(start: datetime, days: int, seed: int) -> DemoGroups:
    """One-minute signals of the three units from `start`, and their part of the site file."""
    size = days * _DAY
    tags: dict[str, Any] = {"time": pd.date_range(start, periods=size, freq=pd.Timedelta(seconds=INTERVAL_S))}
    site: dict[str, Any] = {"areas": {}, "loops": {}, "groups": {}}
    for number, story in enumerate(_STORIES):
        tags |= _simulate(story, size, np.random.default_rng([seed, number]))
        for loop in story.loops:
            site["loops"][loop.name] = {"description": loop.description, "area": story.area, "unit": loop.unit}
        site["areas"][story.area] = {"description": story.description}
        roles = {role: getattr(story, role) for role in ("loops", "measurements", "primary", "disturbances")}
        site["groups"][story.area] = {role: [one.name for one in signals] for role, signals in roles.items() if signals}
        if spare := story.measurements + story.primary + story.disturbances:
            site["groups"][story.area] |= described({one.name: (one.description, one.unit) for one in spare})
    return DemoGroups(pd.DataFrame(tags), site)


def described(labels: dict[str, tuple[str, str]]) -> dict[str, dict[str, str]]:
    """A group's `descriptions` and `units`, from each tag's pair of them."""
    return {key: {tag: label[i] for tag, label in labels.items()} for i, key in enumerate(("descriptions", "units"))}


def _simulate(story: _Story, size: int, rng: np.random.Generator) -> dict[str, Floats]:
    outputs = story.loops + story.measurements + story.primary
    loads = [
        one.noise * (0.5 * drift(rng, size, 400, smoothing=20) + steps(rng, size, size // 500))
        for one in story.disturbances
    ]
    setpoints = [setpoint_moves(rng, size, every=330, step=step).round(1) for step in story.setpoint_steps]
    factors = (
        np.divide(story.later_gain, [[one.gain for one in row] for row in story.plant]) if story.later_gain else None
    )
    measured, ops, _ = simulate(
        story.plant,
        [ControlLoop(pid, setpoint, (-50.0, 50.0)) for pid, setpoint in zip(story.tunings, setpoints, strict=True)],
        step_s=1.0,
        steps=size,
        loads=np.array([*np.zeros((len(setpoints), size)), *loads]),
        upsets=np.array([one.noise * (rng.standard_normal(size) + 1.5 * drift(rng, size, 300)) for one in outputs]),
        continuous=False,
        mixing=story.mixing,
        later=None if factors is None else (size - round(CHANGE_BEFORE_END_DAYS * _DAY), factors),
    )
    tags: dict[str, Floats] = {}
    for loop, pv, sp, op in zip(story.loops, measured, setpoints, ops, strict=False):
        tags |= {f"{loop.name}.PV": loop.usual + pv, f"{loop.name}.SP": loop.usual + sp, f"{loop.name}.OP": 50 + op}
    spare = zip(outputs[len(ops) :] + story.disturbances, [*measured[len(ops) :], *loads], strict=True)
    tags |= {signal.name: signal.usual + values for signal, values in spare}
    return {tag: values.round(3) for tag, values in tags.items()}
