"""Closed loops in time, one or several that interact: ideal ones to predict with, and real ones for the demo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.compiled import compiled
from ..core.types import Floats
from .pid import Pid
from .process import ProcessModel
from .valve import next_position

RUNAWAY = 1e9
"""A simulated PV is clipped here, so that an unstable loop stays finite."""

Signal = Floats | float
"""A value for each step, or one for all."""

_SETPOINT, _MANUAL_OP, _FROZEN, _BAND, _GRIP = range(5)


@dataclass(frozen=True, slots=True, eq=False)
class ControlLoop:
    """A controller and its setpoint, by default with an ideal valve and sensor. All is counted from rest."""

    pid: Pid
    setpoint: Signal = 0.0
    op_limits: tuple[float, float] = (-math.inf, math.inf)
    manual_op: Signal = math.nan  # in manual where it is not NaN
    quantum: float = 0.0  # of the sensor
    frozen: Signal = 0.0  # the sensor holds its last value where it is not 0
    band: Signal = 0.0  # of the valve
    jump_share: float = 0.0  # its slip jump, over its band
    grip: Signal = 1.0  # scales its next break-away force
    stem_lag_s: float = 0.0
    stem_speed: float = math.inf  # the most, in OP units a second


def simulate(
    plant: Sequence[Sequence[ProcessModel]],
    loops: Sequence[ControlLoop],
    *,
    step_s: float,
    steps: int,
    loads: Signal = 0.0,
    upsets: Signal = 0.0,
    continuous: bool = True,
    mixing: Floats | None = None,
    later: tuple[int, Floats] | None = None,
) -> tuple[Floats, Floats, Floats]:
    """The outputs, of which the loops' PVs come first, then the OPs and the stems. Each has a row.

    `plant[i][j]` leads to output i from input j: a loop's stem plus row j of `loads`, or past the loops that row alone.
    The unstable paths of a row share one mode. The outputs are multiplied by `mixing`, and `upsets` add to them.
    `later` is a step, and the factors on the plant's gains from then on. The controllers scan once a step, or else act
    as `continuous` ones would: the half step by which holding the OP delays it is then taken off the dead time.
    """
    early, rows, columns = continuous / 2, len(plant), len(plant[0])
    sampled = [[path.sampled(step_s, earlier_s=early * step_s) for path in row] for row in plant]
    delays = np.array([[min(delay, steps) for delay, _ in row] for row in sampled], dtype=float)
    modes = np.array([[states for _, states in row] for row in sampled], dtype=float)
    signals = [signal for one in loops for signal in (one.setpoint, one.manual_op, one.frozen, one.band, one.grip)]
    drive = np.array(np.broadcast_arrays(*signals), dtype=float).reshape(len(loops), 5, -1)
    settings = np.array([_settings(one, step_s, early) for one in loops], dtype=float)
    inputs, outputs = np.zeros((columns, steps)) + loads, np.zeros((rows, steps)) + upsets
    changes_at, factors = later or (steps, np.ones((rows, columns)))
    mixing = np.eye(rows) if mixing is None else mixing
    return outputs, *_run(settings, drive, inputs, outputs, delays, modes, mixing, changes_at, factors)


@dataclass(frozen=True, slots=True, eq=False)
class StepResponse:
    """One loop after a unit step."""

    time_s: Floats
    pv: Floats
    op: Floats
    iae: float = 0.0  # the integrated absolute error, in PV units × s


def step_response(process: ProcessModel, pid: Pid, *, load: bool, horizon_s: float | None = None) -> StepResponse:
    """After a unit step in the load or else in the setpoint; by default until a stable loop has settled."""
    horizon_s = horizon_s or 6 * response_time_s(process, pid)
    steps = int(np.clip(10 * horizon_s / process.delay_s, 400, 20_000))
    step_s, setpoint = horizon_s / steps, float(not load)
    (pv,), (op,), _ = simulate([[process]], [ControlLoop(pid, setpoint)], step_s=step_s, steps=steps, loads=float(load))
    return StepResponse(np.linspace(0, horizon_s - step_s, steps), pv, op, float(np.abs(setpoint - pv).sum() * step_s))


def response_time_s(process: ProcessModel, pid: Pid) -> float:
    """A bound on the closed loop's slowest time constant, or a quarter of its slowest period, to size a simulation."""
    strength = abs(process.gain * pid.gain)
    if process.time_constant_s is None:
        return max(3 * process.delay_s, pid.integral_time_s or 0.0, 2 / strength)
    if process.unstable:
        return max(3 * process.delay_s, pid.integral_time_s or 0.0, 2 * process.settling_s / max(strength - 1, 0.1))
    creeping_s = (pid.integral_time_s or 0.0) * (1 + 1 / strength)
    return max(3 * process.delay_s, creeping_s, 2 * process.settling_s / (1 + strength))


def _settings(loop: ControlLoop, step_s: float, early: float) -> list[float]:
    """Per step, in the order in which `_run` unpacks them."""
    pid, follows = loop.pid, -math.expm1(-step_s / loop.stem_lag_s) if loop.stem_lag_s else 1.0
    terms = pid.repeats_per_s * step_s, pid.derivative_time_s / step_s, pid.filter_s / step_s, pid.setpoint_weight
    return [pid.gain, *terms, early, *loop.op_limits, loop.quantum, loop.jump_share, follows, loop.stem_speed * step_s]


@compiled
def _run(
    loops: Floats,
    drive: Floats,
    inputs: Floats,
    outputs: Floats,
    delays: Floats,
    modes: Floats,
    mixing: Floats,
    changes_at: int,
    factors: Floats,
) -> tuple[Floats, Floats]:
    """Returns the OPs and the stems, and completes `inputs` and `outputs`."""
    count, steps = len(loops), outputs.shape[1]
    ops, stems, states = np.empty((count, steps)), np.empty((count, steps)), np.zeros(modes.shape[:3])
    reading, slope, integral, freed, heading, extra_grip, stem = np.zeros((7, count))
    for k in range(steps):
        now = min(k, drive.shape[2] - 1)
        for n in range(count):
            gain, reset, rate, smoothing, weight, early, low, high, quantum, jump_share, follows, speed = loops[n]
            setpoint, manual_op, last = drive[n, _SETPOINT, now], drive[n, _MANUAL_OP, now], reading[n]
            if drive[n, _FROZEN, now] == 0:
                pv = min(max(outputs[n, k], -RUNAWAY), RUNAWAY)
                reading[n] = np.round(pv / quantum) * quantum if quantum else pv
            slope[n] = (smoothing * slope[n] + rate * (reading[n] - last)) / (smoothing + 1)
            gathered = gain * reset * (setpoint - reading[n])
            direct = gain * (weight * setpoint - reading[n] - slope[n]) - early * gathered
            op = min(max(integral[n] + gathered + direct if np.isnan(manual_op) else manual_op, low), high)
            integral[n] = op - direct  # no wind-up, and no bump on leaving manual
            band = drive[n, _BAND, now]
            jump = max(band * (jump_share + extra_grip[n] / 2), 0.0)
            moved = next_position(freed[n], op, band * (1 - jump_share) + jump, jump, heading[n])
            heading[n], freed[n] = np.sign(moved - freed[n]), moved
            extra_grip[n] = drive[n, _GRIP, now] - 1 if heading[n] else extra_grip[n]
            stem[n] += min(max(follows * (moved - stem[n]), -speed), speed)
            inputs[n, k] += stem[n]
            outputs[n, k], ops[n, k], stems[n, k] = reading[n], op, stem[n]
        for i in range(len(outputs) if k + 1 < steps else 0):
            total = 0.0
            for j in range(len(inputs)):
                past, factor = k - int(delays[i, j]), factors[i, j] if k >= changes_at else 1.0
                newer, older = inputs[j, past] if past >= 0 else 0.0, inputs[j, past - 1] if past >= 1 else 0.0
                for m in range(2):
                    pole, driven = modes[i, j, m, 0], factor * (modes[i, j, m, 1] * newer + modes[i, j, m, 2] * older)
                    if pole > 1 and j > 0:
                        states[i, 0, m] += driven
                        total += driven
                    else:
                        states[i, j, m] = pole * states[i, j, m] + driven
                        total += states[i, j, m]
            for row in range(len(outputs)):
                outputs[row, k + 1] += mixing[row, i] * total
    return ops, stems
