"""A few loops wired together and run as a plant runs them: cascades, overrides, gaps, analyzers, stops, operators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.compiled import compiled
from loopwatch.core.types import Floats, Mask
from tests.plants.simulator.kernel import stepped
from tests.plants.simulator.loop import LoopTrace
from tests.plants.simulator.valves import Valve, move_valve, valve_state

_LAWS = ("pid", "error_squared", "on_off")
_NONE = -1


@dataclass(frozen=True, slots=True, kw_only=True)
class UnitLoop:
    """One loop. Its PV rests at `op_start` × the process gain, or at 50 for a level; arrays have a value per step.

    The fields that name another loop give its place in the unit.
    """

    type: str
    process: ProcessModel
    controller: Pid
    noise: float = 0.05
    valve: Valve = field(default_factory=Valve)
    op_start: float = 50.0
    load: Floats | float = 0.0  # enters with the valve, in percent
    setpoint: Floats | float = 0.0  # from where the PV rests
    supply: Floats | float = 1.0  # scales the flow through the valve; 0 is a stop
    feedforward: Floats | float = 0.0  # added to the OP
    manual_op: Floats | float = np.nan  # in manual where it is not NaN
    frozen: Mask | bool = False  # where the sensor repeats its last value
    spikes: Floats | float = 0.0  # added to the reading
    law: Literal["pid", "error_squared", "on_off"] = "pid"
    gap: float = 0.0  # the error within which nothing is done; for "error_squared", at which the gain is the nominal
    hold: int = 1  # steps between an analyzer's results
    split_gain: float | None = None  # below 50% a second, healthy valve acts, this many times as strongly
    buffer: float = 0.0  # if not 0, the PV bends as a titration curve does beyond this distance from rest
    slave: int = _NONE  # whose SP its OP sets, in place of a valve
    off_cascade: Mask | bool = False  # where that slave keeps a local SP, which this loop's OP tracks
    ratio_to: int = _NONE  # its SP follows that loop's PV
    overrides: int = _NONE  # the lower of its OP and that loop's goes to that loop's valve
    mid_ranges: int = _NONE  # its PV is that loop's OP, and its valve adds to that loop's


def simulate_unit(loops: Sequence[UnitLoop], *, size: int, step_s: float, rng: np.random.Generator) -> list[LoopTrace]:
    """Run the loops together from rest for `size` steps. A master or an override comes before its loop."""
    rows, inputs = [], np.empty((len(loops), 8, size))
    for loop, arrays in zip(loops, inputs, strict=True):
        process, pid, valve = loop.process, loop.controller, loop.valve
        rest = 50.0 if process.integrating else loop.op_start * abs(process.gain)
        rows.append(
            (
                *(*stepped(process, step_s), round(process.dead_time_s / step_s), rest, loop.buffer, loop.hold),
                *(pid.gain, step_s * pid.repeats_per_s, _LAWS.index(loop.law), loop.gap, loop.op_start),
                *(valve.model, valve.band, valve.jump, loop.split_gain or 0.0),
                *(loop.slave, loop.ratio_to, loop.overrides, loop.mid_ranges),
            )
        )
        noise = loop.spikes + loop.noise * rng.standard_normal(size)
        given = (loop.load, loop.setpoint, loop.supply, loop.feedforward, loop.manual_op, loop.frozen, loop.off_cascade)
        for row, values in zip(arrays, (*given, noise), strict=True):
            row[:] = values
    pv, sp, op, position = _run(np.array(rows, dtype=float), inputs)
    return [LoopTrace(*signals) for signals in zip(pv, sp, op, position, strict=True)]


@compiled
def _acted_on(error: float, law: float, gap: float) -> float:
    """The error as the control law sees it."""
    if law == 1:
        return error * abs(error) / gap
    return 0.0 if abs(error) < gap else error


@compiled
def _run(loops: Floats, inputs: Floats) -> Floats:
    count, size = len(loops), inputs.shape[2]
    traces = np.zeros((4, count, size))
    pv, sp, op, position = traces[0], traces[1], traces[2], traces[3]
    rests, starts = loops[:, 5], loops[:, 12]
    flow, first, second = np.zeros((count, size)), np.zeros(count), np.zeros(count)
    integral, reading, stem = starts.copy(), rests.copy(), starts.copy()
    remote, ceiling, helped = np.zeros(count), np.full(count, 100.0), np.zeros(count)
    valves = [valve_state(start) for start in starts]
    for k in range(size):
        for n in range(count):
            gain, inflow, leak, follow, delay, rest, buffer, hold, kc, reset, law, gap, start = loops[n, :13]
            model, band, jump, split_gain = loops[n, 13:17]
            slave, leader, overridden, fine = int(loops[n, 17]), int(loops[n, 18]), int(loops[n, 19]), int(loops[n, 20])
            load, setpoint, supply, feedforward, manual_op, frozen, off_cascade, noise = inputs[n, :, k]
            last = op[n, k - 1] if k else start
            if fine >= 0:
                reading[n] = op[fine, k - 1] if k else rest
            elif not frozen and k % int(hold) == 0:
                reading[n] = rest + (buffer * np.arcsinh(second[n] / buffer) if buffer else second[n]) + noise
            target = rest * (reading[leader] / rests[leader] if leader >= 0 else 1.0) + setpoint + remote[n]
            error = _acted_on(target - reading[n], law, gap)
            if overridden >= 0:  # external reset: the integral follows the valve's signal
                integral[n] += reset * (stem[overridden] - integral[n])
            else:
                integral[n] += kc * reset * error
            wanted = integral[n] + kc * error + feedforward
            if law == 2:
                wanted = 100.0 * (last > 0) if error == 0 else 100.0 * (kc * error > 0)
            if off_cascade:
                wanted = last
            output = min(max(wanted if np.isnan(manual_op) else manual_op, 0.0), 100.0)
            applied = min(output, ceiling[n])
            if reset > 0 and overridden < 0:
                integral[n] = applied - kc * error - feedforward
            if slave >= 0:
                remote[slave] = (output - start) * loops[slave, 0]
                stem[n] = start + second[slave] / loops[slave, 0]
            elif overridden >= 0:
                ceiling[overridden], stem[n] = output, stem[overridden]
            else:
                moved = move_valve(valves[n], applied, int(model), band, jump, 1.0, 1.0, 0.0)
                stem[n] = 50 + split_gain * (applied - 50) if split_gain and applied < 50 else moved
            if fine >= 0:
                helped[fine] = 3 * (stem[n] - start)
            flow[n, k] = supply * (stem[n] + load) + helped[n] - start
            first[n] += inflow * gain * (flow[n, k - int(delay)] if k >= delay else 0.0) - leak * first[n]
            second[n] += follow * (first[n] - second[n])
            pv[n, k], sp[n, k], op[n, k], position[n, k] = reading[n], target, output, stem[n]
    return traces
