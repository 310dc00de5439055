"""A dynamic matrix controller (Cutler and Ramaker, 1980) over base flow loops.

Signals are deviations from the operating point, sized so that an MV's usual range is -1 to 1.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ..control.step_responses import StepResponses
from ..core.types import Floats

_HORIZON = 160  # steps of the prediction, within which every response settles
_MOVE_STEPS = (0, 3, 9)  # when the controller plans to move
_COINCIDENCE = slice(1, _HORIZON, 4)  # the predicted points that it weighs
_MOVE_SUPPRESSION = 6.0
_NOISE = 0.015
_FLOW = (50.0, 10.0)  # each signal's usual value, and its change for one unit of the simulation
_CV = (100.0, 4.0)


class MpcRun:
    """An application's everyday life, with a row per signal and a column per step. Put any fault in before `control`.

    The first `targets` CVs have a target as their `goal`, and the others a high limit. A goal makes `moves_a_day`,
    and an MV's limit half as many. `upset` is the unmeasured disturbance's standard deviation.
    """

    def __init__(
        self,
        model: StepResponses,
        *,
        mvs: int,
        targets: int,
        moves_a_day: float,
        upset: float,
        days: float,
        interval_s: float,
        seed: int,
    ) -> None:
        self.model, self.targets, self.interval_s = model, targets, interval_s
        self.random = random = np.random.default_rng(seed)
        cvs, steps, per_step = len(model.outputs), round(days * 86400 / interval_s), moves_a_day * interval_s / 86400
        self.goal = _stairs(random, cvs, steps, per_step, 0.3)
        self.goal[targets:] += 0.4
        self.low, self.high = (end + _stairs(random, mvs, steps, per_step / 2, 0.25) for end in (-0.9, 0.9))
        self.on, self.mv_on = np.ones(steps, dtype=bool), np.ones((mvs, steps), dtype=bool)
        self.measured = 0.3 * _drift(random, len(model.inputs) - mvs, steps, 400)
        shared = random.normal(size=(cvs, 2)) @ lfilter([0.1], [1, -0.9], _drift(random, 2, steps, 500))
        self.upsets = upset * (shared / np.sqrt(2) + 0.2 * _drift(random, cvs, steps, 100))

    def control(
        self, plant: StepResponses, switch: str, deliver: Callable[[Floats], Floats] = np.copy
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        """The tags in engineering units, and the keys of its `[mpc.NAME]` table but for `model`.

        `deliver` stands for the base loops: from a step's setpoints to its mean flows.
        """
        outputs = self.upsets + self.random.normal(0, _NOISE, self.upsets.shape)
        setpoints = _setpoints(self, _sampled(plant, self.interval_s), outputs, deliver)
        flows = np.column_stack([setpoints[:, :1], setpoints[:, :-1]]) + self.random.normal(0, 0.01, setpoints.shape)
        tags, mvs, cvs = {switch: self.on.astype(float)}, {}, {}
        for j, name in enumerate(self.model.inputs[: len(setpoints)]):
            for suffix, rows in (("SP", setpoints), ("PV", flows), ("LO", self.low), ("HI", self.high)):
                tags[f"{name}.{suffix}"] = _FLOW[0] + _FLOW[1] * rows[j]
            tags[f"{name}.OP"] = 50 + 20 * (1.2 * setpoints[j] - 0.2 * flows[j])
            tags[f"{name}.MVON"] = self.mv_on[j].astype(float)
            mvs[name] = {"low": f"{name}.LO", "high": f"{name}.HI", "on": f"{name}.MVON"}
        for i, name in enumerate(self.model.outputs):
            key, tag = ("target", f"{name}.TGT") if i < self.targets else ("high", f"{name}.HI")
            tags[name], tags[tag] = _CV[0] + _CV[1] * outputs[i], _CV[0] + _CV[1] * self.goal[i]
            cvs[name] = {key: tag}
        disturbances = list(self.model.inputs[len(setpoints) :])
        tags |= dict(zip(disturbances, _FLOW[0] + _FLOW[1] * self.measured, strict=True))
        settings = {"on": switch, "disturbances": disturbances, "mvs": mvs, "cvs": cvs}
        return {tag: values.round(3) for tag, values in tags.items()}, settings

    @property
    def logged_model(self) -> StepResponses:
        """In the units of the tags."""
        return replace(self.model, response=self.model.response * _CV[1] / _FLOW[1])


def lag_responses(
    outputs: tuple[str, ...], inputs: tuple[str, ...], gain: Floats, lag_s: Floats, dead_time_s: Floats
) -> StepResponses:
    """First-order responses with dead time, from matrices with a row per output."""
    times_s = np.linspace(0.0, float(np.max(dead_time_s + 7 * lag_s)), 400)
    risen = -np.expm1(-np.maximum(times_s - dead_time_s[..., None], 0.0) / lag_s[..., None])
    return StepResponses(outputs, inputs, times_s, gain[..., None] * risen)


def _setpoints(run: MpcRun, true: Floats, cvs: Floats, deliver: Callable[[Floats], Floats]) -> Floats:
    """`cvs` comes with the disturbances alone, and has the plant's response added in place."""
    believed, low, high, allowed = _sampled(run.model, run.interval_s), run.low, run.high, run.mv_on & run.on
    mv_count, steps = low.shape

    @cache
    def first_move(held: bytes, free: bytes) -> Floats:
        """The least-squares move per unit of predicted error, with these CVs weighed and these MVs free."""
        acting = believed[:, :, :mv_count] * np.frombuffer(held, bool)[:, None, None] * np.frombuffer(free, bool)
        delayed = [np.pad(acting, ((0, 0), (wait, 0), (0, 0)))[:, _COINCIDENCE] for wait in _MOVE_STEPS]
        matrix = np.concatenate(delayed, axis=2).reshape(-1, mv_count * len(_MOVE_STEPS))
        return np.linalg.solve(matrix.T @ matrix + _MOVE_SUPPRESSION**2 * np.eye(matrix.shape[1]), matrix.T)[:mv_count]

    ahead = np.zeros((2, *believed.shape[:-1]))
    setpoints, now, flows = np.zeros((mv_count, steps)), np.zeros(mv_count), np.zeros(mv_count)
    loads = np.diff(run.measured, prepend=0.0)
    has_target = np.arange(len(cvs)) < run.targets
    for k in range(steps):
        cvs[:, k] += ahead[1, :, 0]
        errors = (run.goal[:, k] - cvs[:, k] + ahead[0, :, 0])[:, None] - ahead[0, :, _COINCIDENCE]
        held = (has_target | (errors[:, -1] < 0)).tobytes()
        move = first_move(held, allowed[:, k].tobytes()) @ errors.ravel()
        if (blocked := ((now >= high[:, k]) & (move > 0)) | ((now <= low[:, k]) & (move < 0))).any():
            move = first_move(held, (allowed[:, k] & ~blocked).tobytes()) @ errors.ravel()
        setpoints[:, k] = np.where(allowed[:, k], np.minimum(np.maximum(now + move, low[:, k]), high[:, k]), now)
        before, flows = flows, deliver(setpoints[:, k])
        ahead[0] += believed @ np.concatenate([setpoints[:, k] - now, loads[:, k]])
        ahead[1] += true @ np.concatenate([flows - before, loads[:, k]])
        ahead[..., :-1] = ahead[..., 1:]
        now = setpoints[:, k]
    return setpoints


def _sampled(model: StepResponses, interval_s: float) -> Floats:
    """By output, step and input."""
    times_s = interval_s * np.arange(_HORIZON, dtype=float)
    rows = [[model.at(i, j, times_s) for j in range(len(model.inputs))] for i in range(len(model.outputs))]
    return np.ascontiguousarray(np.transpose(rows, (0, 2, 1)))


def _stairs(random: np.random.Generator, rows: int, steps: int, per_step: float, size: float) -> Floats:
    """Values within ±`size` that an operator changes now and then."""
    stair = np.cumsum(random.random((rows, steps)) < per_step, axis=1, dtype=np.int64)
    return np.take_along_axis(random.uniform(-size, size, (rows, stair.max() + 1)), stair, axis=1)


def _drift(random: np.random.Generator, rows: int, steps: int, memory: float) -> Floats:
    """Filtered noise of unit variance, with an occasional jump."""
    pole = np.exp(-1 / memory)
    shocks = random.normal(size=(rows, steps)) * np.where(random.random((rows, steps)) < 0.003, 13.0, 0.7)
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], shocks)


def step_response_csv(model: StepResponses) -> str:
    """The model as the text of a CSV of step responses."""
    rows = [
        f"{cv},{mv},{seconds:.6g},{value:.5g}"
        for cv, row in zip(model.outputs, model.response, strict=True)
        for mv, curve in zip(model.inputs, row, strict=True)
        if curve.any()
        for seconds, value in zip(model.times_s, curve, strict=True)
    ]
    return "\n".join(["cv,mv,seconds,response", *rows, ""])
