"""What a construct is made from: random ordinary loops and loads, and the truth about each loop."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.types import Floats, Mask
from tests.plants.draws import between
from tests.plants.simulator import signals
from tests.plants.simulator.valves import Valve, ValveModel
from tests.plants.whole.unit import UnitLoop

STEP_S = 5.0
SIZE = 17280  # a day
OK = ("ok",)
VALVE = ("stiction", "backlash")

_DYNAMICS_S = {  # the range of the lag, and of the dead time
    "flow": ((5, 15), (5, 10)),
    "pressure": ((20, 120), (5, 15)),
    "level": ((5, 20), (5, 15)),
    "temperature": ((120, 600), (20, 90)),
    "analyzer": ((600, 1800), (120, 400)),
}


@dataclass(frozen=True, slots=True)
class Member:
    """A loop of a construct, and the truth about it."""

    loop: UnitLoop
    allowed: tuple[str, ...] = OK  # the verdicts that would be right
    code: str | None = None  # a finding that it should have
    settings: dict[str, Any] = field(default_factory=dict)  # in the site file
    link_down: Mask | None = None  # where the historian repeats its last values

    @property
    def faulty(self) -> bool:
        return "ok" not in self.allowed


@dataclass(frozen=True, slots=True)
class Draft:
    """Random parts for a day of one unit. Times are in hours unless their names say otherwise."""

    rng: np.random.Generator

    def between(self, low: float, high: float) -> float:
        return between(self.rng, low, high)

    def loop(self, kind: str, *, gain_factor: float = 1.0, **changes: Any) -> UnitLoop:
        """A loop with a drifting load, under SIMC tuning (Skogestad, 2003) but for `gain_factor` on its gain."""
        lag_s, dead_s = (self.between(*bounds) for bounds in _DYNAMICS_S[kind])
        delay_s = dead_s + STEP_S * (1 + changes.get("hold", 1) / 2)
        horizon_s = delay_s * self.between(2.2, 4)
        if kind == "level":
            slope = self.between(1e-3, 4e-3)
            horizon_s = 3 * (horizon_s + lag_s)
            process = ProcessModel(slope, None, dead_s, lag_s)
            controller = Pid(gain_factor / (slope * horizon_s), 5 * horizon_s)
        else:
            process = ProcessModel(self.between(0.6, 2), lag_s, dead_s)
            controller = Pid(gain_factor * lag_s / (process.gain * horizon_s), min(lag_s, 4 * horizon_s))
        usual = {"load": self.drift(self.between(0.5, 1.5), self.between(0.2, 1)), "noise": self.between(0.03, 0.15)}
        return UnitLoop(**{"type": kind, "process": process, "controller": controller, **usual, **changes})

    def any_loop(self, **changes: Any) -> UnitLoop:
        return self.loop(str(self.rng.choice(["flow", "pressure", "temperature"])), **changes)

    def proportional(self, loop: UnitLoop) -> UnitLoop:
        return replace(loop, controller=Pid(loop.controller.gain))

    def sticky(self) -> Valve:
        band = self.between(1.5, 5)
        return Valve(model=ValveModel(int(self.rng.integers(3))), band=band, jump=band * self.between(0.3, 0.9))

    def drift(self, size: float, lag_h: float, *, smooth: bool = False) -> Floats:
        lag = lag_h * 3600 / STEP_S
        return size * signals.drift(self.rng, SIZE, lag, smoothing=lag / 2 if smooth else 0.0)

    def steps(self, size: float, count: int = 5) -> Floats:
        """Steps of about `size`, spread over the day."""
        moves = size * self.rng.uniform(0.6, 1.4, count) * (-1.0) ** np.arange(count)
        times_h = (np.arange(count) + self.rng.uniform(0.6, 1, count)) * 24 / (count + 1)
        return moves @ (self.hours >= times_h[:, None])

    def ramp(self, size: float, start_h: float, length_h: float) -> Floats:
        return size * np.clip((self.hours - start_h) / length_h, 0, 1)

    def spell(self, shortest_h: float, longest_h: float) -> Mask:
        """One stretch that begins and ends within the day."""
        length_h = self.between(shortest_h, longest_h)
        start_h = self.rng.uniform(2, 22 - length_h)
        return (self.hours >= start_h) & (self.hours < start_h + length_h)

    @property
    def hours(self) -> Floats:
        return np.arange(SIZE) * STEP_S / 3600
