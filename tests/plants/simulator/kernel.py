"""PID loops in time, one or several, with their valves and sensors around a linear process. Times are in steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.compiled import compiled
from loopwatch.core.types import Floats
from tests.plants.simulator.valves import POSITION, Valve, ValveModel, move_valve, valve_state

_SETPOINT, _LOAD, _MANUAL_OP, _FROZEN, _WEAR, _GRIP = range(6)
_FRICTION = int(ValveModel.FRICTION)


@dataclass(frozen=True, slots=True, kw_only=True)
class Sensor:
    noise: float = 0.0  # standard deviation before the filter, in PV units
    filter_s: float = 0.0
    quantum: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Master:
    """An outer PI loop that adds to the setpoint. Its process integrates the PV's shortfall, or lags it."""

    loop_gain_per_s: float = 0.0  # the master's gain times its process's first slope
    integral_time_s: float = math.inf
    lag_s: float = math.inf
    filter_s: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Modes:
    """States that add to the outputs and may integrate or be unstable: x <- a x + b [stems; disturbances], y += c x."""

    a: Floats
    b: Floats
    c: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Control:
    """One loop's equipment and what befalls it. An array has one value per step."""

    controller: Pid
    setpoint: Floats
    valve: Valve = field(default_factory=Valve)
    sensor: Sensor = field(default_factory=Sensor)  # its noise is the caller's to add
    master: Master = field(default_factory=Master)
    pv_start: float = 0.0
    op_start: float = 50.0
    op_limits: tuple[float, float] = (0.0, 100.0)
    load: Floats | float = 0.0  # enters with the valve, in percent of OP
    manual_op: Floats | float = math.nan  # in manual where it is not NaN
    frozen: Floats | float = 0.0  # the sensor holds its last value where it is not 0
    wear: Floats | float = 1.0  # scales the valve's band and jump
    grip: Floats | float = 1.0  # scales the valve's next break-away force


def lag_share(lag_s: float, step_s: float = 1.0) -> float:
    """The share of its remaining way that a first-order lag goes in one step."""
    return 1 - math.exp(-step_s / lag_s) if lag_s > 0 else 1.0


def stepped(process: ProcessModel, step_s: float = 1.0) -> tuple[float, float, float, float]:
    """The gain, the first state's inflow and leak per step, and the second lag's share. A lead is left out."""
    lag_s = process.time_constant_s
    leak = 0.0 if lag_s is None else 1 - math.exp(-step_s / lag_s) if lag_s else 1.0  # negative if unstable
    return process.gain, abs(leak) or step_s, leak, lag_share(process.second_lag_s, step_s)


def run(
    loops: Sequence[Control],
    plant: Sequence[Sequence[ProcessModel]],
    upsets: Floats,
    *,
    step_s: float = 1.0,
    disturbances: Floats | None = None,
    modes: Modes | None = None,
    later: tuple[int, Floats] | None = None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """From rest: the outputs, of which the loops' PVs come first, then their SPs, OPs and stems. Each has a row.

    `plant[i][j]` leads to output i from valve j, or from a disturbance after the valves. `upsets` add to the outputs.
    `later` is a step, and the matrix of gains that holds from then on.
    """
    size, columns = upsets.shape[1], len(plant[0])
    signals, inputs = np.empty((len(loops), 6, size)), np.zeros((columns, size))
    for rows, one in zip(signals, loops, strict=True):
        for row, values in zip(
            rows, (one.setpoint, one.load, one.manual_op, one.frozen, one.wear, one.grip), strict=True
        ):
            row[:] = values
    inputs[len(loops) :] = 0.0 if disturbances is None else disturbances
    paths = np.array(
        [[(*stepped(x, step_s), round(x.dead_time_s / step_s), x.gain) for x in row] for row in plant], float
    )
    if later:
        paths[..., -1] = later[1]
    modes = modes or Modes(a=np.zeros((0, 0)), b=np.zeros((0, columns)), c=np.zeros((len(plant), 0)))
    a, b, c, outputs = (np.array(matrix, dtype=float, order="C") for matrix in (modes.a, modes.b, modes.c, upsets))
    settings = np.array([_settings(one, step_s) for one in loops], dtype=float)
    ops, stems = _run(settings, signals, inputs, outputs, paths, later[0] if later else size, a, b, c)
    return outputs, signals[:, _SETPOINT], ops, stems


def _settings(one: Control, step_s: float) -> list[float]:
    """In the order in which `_run` unpacks them."""
    pid, valve, master = one.controller, one.valve, one.master
    lags = (one.sensor.filter_s, master.lag_s, master.filter_s, pid.filter_s, valve.lag_s)
    return [
        *(one.pv_start, one.op_start, *one.op_limits, one.sensor.quantum),
        *(lag_share(lag_s, step_s) for lag_s in lags),
        *(master.loop_gain_per_s * step_s, step_s / master.integral_time_s),
        *(pid.gain, step_s * pid.repeats_per_s, pid.derivative_time_s / step_s, pid.setpoint_weight),
        *(valve.model, valve.band, valve.jump, valve.curvature, valve.creep_per_s * step_s, valve.lopsidedness),
        step_s / valve.positioner_reset_s if valve.positioner_reset_s else 0.0,
    ]


@compiled
def _run(
    loops: Floats,
    signals: Floats,
    inputs: Floats,
    outputs: Floats,
    paths: Floats,
    later: int,
    a: Floats,
    b: Floats,
    c: Floats,
) -> tuple[Floats, Floats]:
    """Returns the OPs and the stems. It completes `outputs` and `inputs`, and adds a master's part to the setpoints."""
    count, size = len(loops), outputs.shape[1]
    ops, stems, valves = np.empty((count, size)), np.empty((count, size)), np.empty((count, 6))
    filtered, reading, slope, shortfall, outer_error, outer_integral, integral, stem = np.zeros((8, count))
    first, second = np.zeros((2, len(outputs), len(inputs)))
    states, next_states = np.zeros((2, len(a)))
    for n in range(count):
        integral[n] = stem[n] = loops[n, 1]
        valves[n] = valve_state(loops[n, 1])
    for k in range(size):
        for i in range(len(outputs)):
            for j in range(len(inputs)):
                outputs[i, k] += second[i, j]
            for j in range(len(a)):
                outputs[i, k] += c[i, j] * states[j]
        for n in range(count):
            origin, op_start, low, high, quantum, smoothing, outer_leak, outer_follow, rate_follow, follow = loops[
                n, :10
            ]
            outer_gain, outer_reset, kc, reset, rate, weight = loops[n, 10:16]
            model, band, jump, curvature, creep, lopsidedness, positioner = loops[n, 16:]
            shortfall[n] += outer_gain * (signals[n, _SETPOINT, k] - origin - reading[n]) - outer_leak * shortfall[n]
            outer_error[n] += outer_follow * (shortfall[n] - outer_error[n])
            outer_integral[n] += outer_reset * outer_error[n]
            signals[n, _SETPOINT, k] += outer_error[n] + outer_integral[n]
            target, manual_op, last = signals[n, _SETPOINT, k] - origin, signals[n, _MANUAL_OP, k], reading[n]
            filtered[n] += smoothing * (outputs[n, k] - filtered[n])
            if signals[n, _FROZEN, k] == 0:
                reading[n] = np.round((filtered[n] + origin) / quantum) * quantum - origin if quantum else filtered[n]
            slope[n] += rate_follow * (reading[n] - last - slope[n])
            integral[n] += kc * reset * (target - reading[n])
            direct = kc * (weight * target - reading[n] - rate * slope[n])
            op = min(max(integral[n] + direct if np.isnan(manual_op) else manual_op, low), high)
            if reset > 0 or not np.isnan(manual_op):
                integral[n] = op - direct  # no wind-up, and no bump on leaving manual
            valves[n, POSITION] += creep * (op - valves[n, POSITION])
            wear, favour = signals[n, _WEAR, k], 1 - abs(lopsidedness) * (lopsidedness * (op - stem[n]) > 0)
            grip = signals[n, _GRIP, k]
            moved = move_valve(valves[n], op, int(model), band * wear, jump * wear * favour, grip, follow, positioner)
            stem[n] = moved if model == _FRICTION else stem[n] + follow * favour * (moved - stem[n])
            travel = stem[n] - op_start
            inputs[n, k] = (math.expm1(curvature * travel) / curvature if curvature else travel) + signals[n, _LOAD, k]
            outputs[n, k], ops[n, k], stems[n, k] = origin + reading[n], op, stem[n]
        _advance(paths, inputs, k, k >= later, first, second)
        for i in range(len(a)):
            next_states[i] = (a[i] * states).sum() + (b[i] * inputs[:, k]).sum()
        states, next_states = next_states, states
    return ops, stems


@compiled
def _advance(paths: Floats, inputs: Floats, k: int, is_later: bool, first: Floats, second: Floats) -> None:
    for i in range(len(paths)):
        for j in range(len(inputs)):
            gain, inflow, leak, follow, delay, later_gain = paths[i, j]
            drive = (later_gain if is_later else gain) * inputs[j, k - int(delay)] if k >= delay else 0.0
            first[i, j] += inflow * drive - leak * first[i, j]
            second[i, j] += follow * (first[i, j] - second[i, j])
