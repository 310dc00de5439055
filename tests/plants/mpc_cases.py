"""Random predictive controllers with a known fault, and their runs as a historian's tags and a site's table."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from loopwatch.control.step_responses import StepResponses
from loopwatch.control.valve import next_position
from loopwatch.core.types import Floats
from loopwatch.simulate.dmc import MpcRun, _drift, lag_responses

Story = Literal[
    "healthy",
    "disturbed",
    "cycle",
    "gain",
    "sign",
    "lag",
    "delay",
    "quiet",
    "off",
    "clamped",
    "dropped",
    "sticky",
    "saturated",
]
STORIES: tuple[Story, ...] = get_args(Story)


@dataclass(frozen=True, slots=True)
class MpcCase:
    """`model` is in engineering units. `gain_ratio` is the plant's over the model's, NaN where the model has none."""

    tags: dict[str, Floats]
    settings: dict[str, Any]
    model: StepResponses
    gain_ratio: Floats
    wrong: tuple[str, str] | None  # the CV and the MV of the element that is a mismatch


class BadValve:
    """The first MV's flow loop under PI control, with a valve that sticks or that is too small. It logs itself."""

    def __init__(self, story, random):
        self.random, self.logged = random, []
        self.band = random.uniform(2, 8) * (story == "sticky")
        self.jump, self.reset = self.band * random.uniform(0.2, 0.9), random.uniform(0.005, 0.05)
        self.rest = 50.0 if story == "sticky" else random.uniform(96, 102)
        self.op = self.stem = min(self.rest, 100.0)
        self.pressure = 0.0

    def __call__(self, setpoints):
        self.pressure = 0.99 * self.pressure + self.random.normal(0, 0.005)
        flows = []
        for noise in self.random.normal(0, 0.015, 12):
            flows.append((self.stem - self.rest) / 20 + self.pressure)
            self.op = min(
                max(self.op + 20 * (self.reset if self.band else 0.3) * (setpoints[0] - flows[-1] - noise), 0), 100
            )
            self.stem = next_position(self.stem, self.op, self.band, self.jump, 0.0)
        self.logged.append((flows[-1] + noise, self.op))
        return np.r_[np.mean(flows), setpoints[1:]]

    def tags(self, name):
        flow, op = np.transpose(self.logged[:1] + self.logged[:-1])
        return {f"{name}.PV": (50 + 10 * flow).round(3), f"{name}.OP": op.round(1)}


def random_application(
    story: Story, seed: int, *, mvs: int = 3, cvs: int = 3, days: float = 14, interval_s: float = 120.0, unit: int = 1
) -> MpcCase:
    """An application whose model is right to 10%, but for its `story`. An operating fault befalls the first MV."""
    random = np.random.default_rng(seed)
    outputs = tuple(f"TI{unit}{i + 41}" for i in range(cvs))
    inputs = (*(f"FIC{unit}{j + 1:02}" for j in range(mvs)), f"FI{unit}91")
    shape = (cvs, len(inputs))
    gain = random.uniform(0.3, 0.9, shape) * random.choice([-1, 1], shape) * (random.random(shape) > 0.25)
    gain[np.arange(cvs), np.arange(cvs) % mvs] = random.uniform(1.0, 1.6, cvs)
    lag_s, dead_s = interval_s * random.uniform(6, 18, shape), interval_s * random.uniform(0, 8, shape)
    ratio, true_lag_s, true_dead_s = (
        random.uniform(0.9, 1.1, shape),
        lag_s * random.uniform(0.9, 1.1, shape),
        dead_s.copy(),
    )
    at = (0, int(random.choice(np.flatnonzero(gain[0, :mvs]))))
    if story in ("gain", "quiet"):
        ratio[at] = random.choice([0.4, 2.0])
    elif story == "sign":
        at = (0, int(np.argmin(np.where(gain[0, :mvs], np.abs(gain[0, :mvs]), np.inf))))
        ratio[at] = -0.8
    elif story == "lag":
        true_lag_s[at] = lag_s[at] / 3
    elif story == "delay":
        true_dead_s[at] += lag_s[at]
    cycle_steps = random.uniform(50, 130) if story == "cycle" else None
    valve = BadValve(story, random) if story in ("sticky", "saturated") else None
    run = MpcRun(
        lag_responses(outputs, inputs, gain, lag_s, dead_s),
        mvs=mvs,
        targets=max(min(mvs, cvs) - 1, 1),
        moves_a_day=0.0 if story == "quiet" else 1.0,
        upset=0.5 if story == "disturbed" else 0.2,
        days=days,
        interval_s=interval_s,
        seed=seed,
    )
    steps = run.on.size
    if story == "off":
        run.on[round(0.3 * steps) : round(0.7 * steps)] = False
    elif story == "clamped":
        run.low[0, round(0.4 * steps) :] = run.high[0, round(0.4 * steps) :] = 0.1
    elif story == "dropped":
        run.mv_on[0, round(0.2 * steps) : round(0.7 * steps)] = False
    elif cycle_steps:
        phase = 2 * np.pi * np.arange(steps) / cycle_steps + 0.3 * _drift(run.random, 1, steps, 1000)
        run.upsets += run.random.uniform(0.15, 0.3, (cvs, 1)) * np.sin(phase + run.random.uniform(0, 2, (cvs, 1)))
    plant = lag_responses(outputs, inputs, gain * ratio, true_lag_s, true_dead_s)
    tags, settings = run.control(plant, f"APC{unit}.ON", valve or np.copy)
    tags |= valve.tags(inputs[0]) if valve else {}
    wrong = (outputs[at[0]], inputs[at[1]]) if story in ("gain", "quiet", "sign", "lag", "delay") else None
    return MpcCase(tags, settings, run.logged_model, np.where(gain, ratio, np.nan)[:, :mvs], wrong)
