"""The demo's nonlinear distillation column, whose loops hold trays that say little about its products.

Constant relative volatility and molar flows, with both levels held, as in Skogestad (1997), "Dynamics and control of
distillation columns: a tutorial introduction". Reflux and boil-up each hold a tray temperature. The feed rate is
logged and its composition is not. Stage 0 is the reboiler; times are in minutes, and flows in usual feeds.
"""

from datetime import datetime

import numpy as np
import pandas as pd
from scipy.optimize import fsolve

from ..core.compiled import compiled
from ..core.types import Floats
from .signals import drift, setpoint_moves
from .units import DemoGroups, described

SAMPLE_MIN = 2
ERROR = 0.05  # °C, of a thermometer

_AREA = "debutanizer"
_OP_AT_REST = 55.0
_VALVE_LAG_MIN = 0.7
_PLACES = (0.9, 0.8, 0.66, 0.52, 0.36, 0.2, 0.1)  # of the thermometers, as shares of the way up
_LOOPS = {"TIC901": "upper tray temperature, on reflux", "TIC902": "lower tray temperature, on steam"}
_SPARE = {f"TI91{place}": (f"Debutanizer spare thermometer {place}", "°C") for place in range(1, 6)}
_ANALYZERS = {"AI921": ("Pentane in the overhead", "mol%"), "AI922": ("Butane in the bottoms", "mol%")}
_FEED = "FI931"


class Column:
    """A random column and its feed for `size` samples, at rest. Its loops hold the trays at the `held` places."""

    def __init__(self, rng: np.random.Generator, held: tuple[float, float], size: int) -> None:
        stages, self._volatility = int(rng.integers(30, 42)), rng.uniform(1.5, 1.7)
        impurities = rng.uniform(0.01, 0.025, 2)

        def misfit(guess: Floats) -> Floats:
            ends = [1 - guess[stages - 1], guess[0]] - impurities
            return np.r_[_balances(guess[:stages], guess[-2], guess[-1], 1.0, 0.5, self._volatility), ends]

        profile = 1 / (1 + np.exp(-np.linspace(np.log(impurities[1]), -np.log(impurities[0]), stages)))
        self._fractions, self._flows = np.split(fsolve(misfit, np.r_[profile, 2.0, 2.5], xtol=1e-12), [stages])
        places = np.array([*held, *(place for place in _PLACES if place not in held)])
        self._trays, self._per_percent = np.round(places * (stages - 1)).astype(np.int64), self._flows / _OP_AT_REST
        self._holdup, self._boiling_range = rng.uniform(0.7, 1.5), rng.uniform(20, 35)  # minutes of feed a tray; °C
        self._integral = np.zeros(2)
        wander = [drift(rng, size, 250, smoothing=15), drift(rng, size, 300, smoothing=30)]
        self.feed = np.array([[1.0], [0.5]]) + 0.025 * np.array(wander)  # its rate, and its light fraction
        self.rest, self.gain = self.outputs(), self._gain()
        self.per_impurity = self.gain[:2, :2] @ np.linalg.inv(self.gain[-2:, :2])  # setpoint moves that shift each by 1
        # Each tray first answers its flow as an integrator; SIMC for that slope, with a closed loop of one minute.
        steepness = np.gradient(self._fractions)[self._trays[:2]] * self._boiling_range / self._holdup
        self._tightest = np.array([-1.0, 1.0]) / (steepness * self._per_percent)

    def outputs(self, fractions: Floats | None = None) -> Floats:
        """Tray temperatures in °C, the controlled ones first, then each product's impurity in percent."""
        x = self._fractions if fractions is None else fractions
        return np.r_[70 + self._boiling_range * (1 - x[self._trays]), 100 - 100 * x[-1], 100 * x[0]]

    def control(self, sample: int, errors: Floats, closed_loop_min: float) -> Floats:
        """Advance one sample under PI control, and return the OPs."""
        self._integral += errors * SAMPLE_MIN / 20
        ops = np.clip(_OP_AT_REST + self._tightest / closed_loop_min * (errors + self._integral), 0, 100)
        asked = self._per_percent * ops
        _advance(self._fractions, self._flows, asked, self.feed[:, sample], self._volatility, self._holdup)
        return ops

    def _gain(self) -> Floats:
        """By output; by the two OPs, the feed rate and its composition. From implicit differentiation."""
        size, rest = self._fractions.size, np.r_[self._fractions, self._flows, 1.0, 0.5]
        nudged = rest + 1e-7 * np.eye(rest.size)
        slopes = np.transpose([_balances(at[:size], at[-4], at[-3], at[-2], at[-1], self._volatility) for at in nudged])
        moved = -np.linalg.solve(slopes[:, :size], slopes[:, size:]) * np.r_[self._per_percent, 0.01, 1.0]
        return np.transpose([self.outputs(column) - self.outputs(0 * column) for column in moved.T])


def demo_column(start: datetime, days: int) -> DemoGroups:
    """Its signals from `start`, with operators answering two slow analyzers, and their part of the site file."""
    rng, size = np.random.default_rng([0, 41]), days * 1440 // SAMPLE_MIN
    column, every = Column(rng, (0.66, 0.36), size), int(rng.integers(6, 11))  # samples between readings
    target, per_impurity, setpoints = column.rest[-2:], np.diag(column.per_impurity), column.rest[:2]
    wishes = np.transpose([setpoint_moves(rng, size, every=750, step=1.0) for _ in range(2)])
    trims, closed_loop_min = np.diff(0.08 * target * per_impurity * wishes, axis=0, prepend=0), rng.uniform(3, 6)
    logged, truth, rows = 0.5 * ERROR * rng.standard_normal((size, column.rest.size)), [], []
    for k, outputs in enumerate(logged):
        truth.append(column.outputs())
        setpoints = setpoints + trims[k]
        if k % every == 0:
            reading = truth[max(k - every, 0)][-2:] * (1 + 0.01 * rng.standard_normal(2))
            if rng.random() < every / 60:
                off = target - reading
                setpoints = setpoints + 0.6 * per_impurity * off * (np.abs(off) > 0.12 * target)
        pvs = (outputs + truth[k])[:-2]
        rows.append([*pvs, *reading, *column.control(k, setpoints - pvs[:2], closed_loop_min), *setpoints])
    pv_tags, op_tags, sp_tags = ([f"{loop}.{part}" for loop in _LOOPS] for part in ("PV", "OP", "SP"))
    frame = pd.DataFrame(np.round(rows, 3), columns=[*pv_tags, *_SPARE, *_ANALYZERS, *op_tags, *sp_tags])
    frame[_FEED] = (100 * column.feed[0] + 0.2 * rng.standard_normal(size)).round(2)
    frame.insert(0, "time", pd.date_range(start, periods=size, freq=f"{SAMPLE_MIN}min"))
    roles = {"loops": [*_LOOPS], "measurements": [*_SPARE], "primary": [*_ANALYZERS], "disturbances": [_FEED]}
    labels = described(_SPARE | _ANALYZERS | {_FEED: ("Debutanizer feed", "t/h")})
    group = {**roles, "errors": dict.fromkeys([*pv_tags, *_SPARE], ERROR), **labels}
    loops = {name: {"description": f"Debutanizer {text}", "area": _AREA, "unit": "°C"} for name, text in _LOOPS.items()}
    areas = {_AREA: {"description": "Debutanizer C-901"}}
    return DemoGroups(frame, {"areas": areas, "loops": loops, "groups": {_AREA: group}})


@compiled
def _balances(x: Floats, reflux: float, boilup: float, feed: float, light: float, volatility: float) -> Floats:
    """The light component's accumulation on each stage. The last is a total condenser, and the feed is liquid."""
    gained, top = np.zeros(x.size), x.size - 1
    for stage in range(top):
        liquid = reflux + feed * (stage < x.size // 2)
        rising = boilup * volatility * x[stage] / (1 + (volatility - 1) * x[stage]) - liquid * x[stage + 1]
        gained[stage] -= rising
        gained[stage + 1] += rising
    gained[x.size // 2] += feed * light
    gained[0] -= (reflux + feed - boilup) * x[0]
    gained[top] -= (boilup - reflux) * x[top]
    return gained


@compiled
def _advance(x: Floats, flows: Floats, asked: Floats, feed: Floats, volatility: float, holdup: float) -> None:
    """One sample, in steps short enough for Euler's method."""
    steps = int(SAMPLE_MIN * 1.5 * (asked[0] + 1 + volatility * asked[1]) / holdup) + 4
    for _ in range(steps):
        flows += (asked - flows) * SAMPLE_MIN / steps / _VALVE_LAG_MIN
        x += _balances(x, flows[0], flows[1], feed[0], feed[1], volatility) * SAMPLE_MIN / steps / holdup
