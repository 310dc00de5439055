"""Loops that disturb each other, simulated together. Signals are in percent about zero, and times are in steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.compiled import compiled
from loopwatch.core.types import Floats
from tests.plants.simulator.kernel import lag_share, stepped
from tests.plants.simulator.valves import Valve, move_valve, valve_state


@dataclass(frozen=True, slots=True, kw_only=True)
class Node:
    """A PI loop, or a plain measurement if it has no controller."""

    name: str
    process: ProcessModel
    controller: Pid | None = None
    valve: Valve = field(default_factory=Valve)
    slave: int | None = None  # the node whose setpoint this one's output is, in place of a valve


@dataclass(frozen=True, slots=True, kw_only=True)
class Edge:
    """One node's valve position or PV, through a lag and a delay, into another's process or straight onto its PV."""

    origin: int
    target: int
    gain: float
    lag_s: float = 0.0
    delay_s: float = 0.0
    from_valve: bool = False
    as_load: bool = True


@dataclass(frozen=True, slots=True)
class NetworkTrace:
    """A row per node."""

    pv: Floats
    sp: Floats
    op: Floats
    position: Floats


def simulate_network(
    nodes: Sequence[Node], edges: Sequence[Edge], *, load: Floats, noise: Floats, grip: Floats
) -> NetworkTrace:
    """Run all nodes from rest in steps of one second. `load`, `noise` and `grip` have a row per node.

    `grip` is the random part of a valve's break-away force, of unit size. Outputs are limited to 50% either way.
    """
    rows = []
    for node in nodes:
        process, valve, pid = node.process, node.valve, node.controller or Pid(gain=0.0)
        stem = (valve.model, valve.band, valve.jump, lag_share(valve.lag_s), valve.scatter)
        slave = -1 if node.slave is None else node.slave
        rows.append((*stepped(process), round(process.dead_time_s), pid.gain, pid.repeats_per_s, *stem, slave))
    links = [(e.origin, e.target, e.gain, lag_share(e.lag_s), round(e.delay_s), e.from_valve, e.as_load) for e in edges]
    tables = np.array(rows, dtype=float), np.array(links, dtype=float).reshape(-1, 7)
    return NetworkTrace(*_run(*tables, load, noise, grip))


@compiled
def _run(nodes: Floats, edges: Floats, load: Floats, noise: Floats, grip: Floats) -> Floats:
    count, size = load.shape
    traces = np.zeros((4, count, size))
    pv, sp, op, position = traces[0], traces[1], traces[2], traces[3]
    true, flow = np.zeros((count, size)), np.zeros((count, size))
    first, second, integral, carried = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(len(edges))
    valves = [valve_state(0.0) for _ in range(count)]
    arriving = np.zeros((2, count))  # onto the PV, and as a load
    for k in range(1, size):
        arriving[:] = 0.0
        for e in range(len(edges)):
            origin, target, past = int(edges[e, 0]), int(edges[e, 1]), max(k - 1 - int(edges[e, 4]), 0)
            carried[e] += edges[e, 3] * ((position[origin, past] if edges[e, 5] else true[origin, past]) - carried[e])
            arriving[int(edges[e, 6]), target] += edges[e, 2] * carried[e]
        for n in range(count):
            gain, inflow, leak, follow, delay, kc, reset, model, band, jump, stroke, scatter, slave = nodes[n]
            true[n, k] = second[n] + arriving[0, n]
            pv[n, k] = true[n, k] + noise[n, k]
            error = sp[n, k - 1] - pv[n, k]
            op[n, k] = min(max(integral[n] + kc * (1 + reset) * error, -50.0), 50.0)
            integral[n] = op[n, k] - kc * error
            if slave >= 0:
                sp[int(slave), k], position[n, k] = op[n, k], true[int(slave), k - 1]
            else:
                moved = move_valve(valves[n], op[n, k], int(model), band, jump, 1 + scatter * grip[n, k], stroke, 0.0)
                position[n, k] = moved if model == 3 else position[n, k - 1] + stroke * (moved - position[n, k - 1])
            flow[n, k] = position[n, k] + load[n, k] + arriving[1, n]
            first[n] += inflow * gain * flow[n, max(k - int(delay), 0)] - leak * first[n]
            second[n] += follow * (first[n] - second[n])
    return traces
