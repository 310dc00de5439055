"""A unit with several interacting PI loops. Signals are deviations from the operating point, and times are in steps."""

from dataclasses import dataclass

import numpy as np

from ..core.compiled import compiled
from ..core.types import Floats, Mask
from .valves import move_valve, valve_state


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Modes:
    """States that add to the outputs and may integrate or be unstable: x <- a x + b [stems; disturbances], y += c x."""

    a: Floats
    b: Floats
    c: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Unit:
    """Matrices have a row per output, the loops' PVs first, and a column per input, then per disturbance."""

    gain: Floats
    lags: Floats
    delays: Floats
    controller_gains: Floats  # per loop, on SP - PV
    integral_times: Floats
    second_lags: Floats | None = None
    modes: Modes | None = None
    bands: Floats | None = None  # per loop: the valve's stick band; it slips by half of that
    op_limit: float = 50.0  # either way from the operating point


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Drive:
    """What acts on a unit. Time runs along the last axis."""

    setpoints: Floats  # in manual, the OP
    disturbances: Floats
    upsets: Floats  # added to each output: noise, drift and all else that is not logged
    manual: Mask | None = None
    later_gain: Floats | None = None
    later_from: int = 0


def simulate_unit(unit: Unit, drive: Drive) -> tuple[Floats, Floats]:
    """The measured outputs and the OPs."""
    loops, size = drive.setpoints.shape
    outputs, columns = unit.gain.shape
    modes = unit.modes or Modes(a=np.zeros((0, 0)), b=np.zeros((0, columns)), c=np.zeros((outputs, 0)))
    second_lags = np.zeros(unit.lags.shape) if unit.second_lags is None else unit.second_lags
    inputs = np.vstack([np.zeros((loops, size)), drive.disturbances])
    measured = np.array(drive.upsets, dtype=float)
    ops = _run(
        measured,
        inputs,
        np.array([unit.gain, unit.gain if drive.later_gain is None else drive.later_gain], dtype=float),
        drive.later_from,
        np.exp(-1 / np.maximum([unit.lags, second_lags], 1e-9)),
        np.rint(unit.delays).astype(np.int64, order="C"),
        tuple(np.array(matrix, dtype=float, order="C") for matrix in (modes.a, modes.b, modes.c)),
        np.array([unit.controller_gains, unit.integral_times, np.zeros(loops) if unit.bands is None else unit.bands]),
        np.array(drive.setpoints, dtype=float, order="C"),
        np.zeros((loops, size), dtype=bool) if drive.manual is None else np.ascontiguousarray(drive.manual),
        float(unit.op_limit),
    )
    return measured, ops


def setpoint_moves(rng: np.random.Generator, size: int, *, every: float, step: float) -> Floats:
    """A setpoint that goes to the other side of its usual value about every `every` steps, by about `step`."""
    levels, at, side = np.zeros(size), rng.uniform(0.2, 1.0) * every, rng.choice([-1.0, 1.0])
    while at < size:
        levels[int(at) :] = side * step * rng.uniform(0.3, 0.7)
        at, side = at + rng.uniform(0.5, 1.5) * every, -side
    return levels


@compiled
def _run(
    measured: Floats,
    inputs: Floats,
    gains: Floats,
    later_from: int,
    poles: Floats,
    delays: np.ndarray,
    modes: tuple[Floats, ...],
    loops: Floats,
    setpoints: Floats,
    manual: Mask,
    limit: float,
) -> Floats:
    """Adds the process's answer to `measured`, writes the stems into `inputs`, and returns the OPs."""
    a, b, c = modes
    ops, integrals = np.zeros(setpoints.shape), np.zeros(len(setpoints))
    lagged, states = np.zeros(poles.shape), np.zeros(len(a))
    valves = [valve_state(0.0) for _ in range(len(setpoints))]
    for k in range(setpoints.shape[1]):
        for i in range(len(measured)):
            measured[i, k] += lagged[1, i].sum() + (c[i] * states).sum()
        for j in range(len(setpoints)):
            gain, integral_time, band = loops[0, j], loops[1, j], loops[2, j]
            push = gain * (setpoints[j, k] - measured[j, k])
            wanted = setpoints[j, k] if manual[j, k] else integrals[j] + push * (1 + 1 / integral_time)
            ops[j, k] = min(max(wanted, -limit), limit)
            integrals[j] = ops[j, k] - push
            inputs[j, k] = move_valve(valves[j], ops[j, k], 0, band, band / 2, 1.0, 1.0, 0.0)
        for i in range(len(measured)):
            for j in range(len(inputs)):
                drive = gains[int(k >= later_from), i, j] * inputs[j, k - delays[i, j]] if k >= delays[i, j] else 0.0
                lagged[0, i, j] = poles[0, i, j] * lagged[0, i, j] + (1 - poles[0, i, j]) * drive
                lagged[1, i, j] = poles[1, i, j] * lagged[1, i, j] + (1 - poles[1, i, j]) * lagged[0, i, j]
        before = states.copy()
        for i in range(len(states)):
            states[i] = (a[i] * before).sum() + (b[i] * inputs[:, k]).sum()
    return ops
