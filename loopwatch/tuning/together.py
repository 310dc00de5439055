"""Loops that are tuned together: those that interact, and those in cascade."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..control.process import ProcessModel
from ..site.topology import Topology
from .advise import LoopTuning, advise
from .basis import Basis, InnerLoop
from .suggest import Goal

_SLOW = 0.05  # rad per settling time: all but the steady state, which a test of finite length does not show


def advise_together(bases: Mapping[str, Basis], topology: Topology, goal: Goal) -> dict[str, LoopTuning]:
    """Each loop's advice, an inner loop before its master. A fit's `others` go by `op_name`."""
    gains, advice = relative_gains(bases), dict[str, LoopTuning]()
    for name in sorted(bases, key=lambda name: -len(topology.above(name))):
        inner = slowest([advice[slave].as_inner_loop() for slave in topology.slaves(name) if slave in advice])
        advice[name] = advise(replace(bases[name], relative_gain=gains.get(name), inner=inner), goal)
    return advice


def slowest(inner: list[InnerLoop]) -> InnerLoop | None:
    """Of a master's inner loops, the one that holds it back most."""
    return max(inner, key=lambda one: (one.bad_valve, one.response_s or 0.0), default=None)


def op_name(loop: str) -> str:
    return f"{loop}.OP"


def relative_gains(bases: Mapping[str, Basis]) -> dict[str, float]:
    """Bristol's relative gain of each fitted loop that both disturbs another and is disturbed by it."""
    fits = {name: basis.fit for name, basis in bases.items() if basis.fit}

    def path(output: str, source: str) -> ProcessModel | None:
        return fits[output].model if output == source else fits[output].others.get(op_name(source))

    gains = {}
    for name in (name for name, fit in fits.items() if fit.others):
        unit = [name, *(other for other in fits if other != name and path(name, other) and path(other, name))]
        if len(unit) > 1:
            s = np.array([1j * _SLOW / max(fits[loop].model.settling_s for loop in unit)])
            matrix = np.array([[one.response(s)[0] if (one := path(y, u)) else 0 for u in unit] for y in unit])
            if (determinant := np.linalg.det(matrix)) != 0:
                gains[name] = float((matrix[0, 0] * np.linalg.det(matrix[1:, 1:]) / determinant).real)
    return gains
