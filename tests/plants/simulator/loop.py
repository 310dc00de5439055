"""One PID loop in time: controller, valve, process and sensor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.types import Floats
from tests.plants.simulator.kernel import Control, Sensor, run
from tests.plants.simulator.valves import Valve


@dataclass(frozen=True, slots=True)
class LoopTrace:
    pv: Floats
    sp: Floats
    op: Floats
    position: Floats


def simulate_loop(
    process: ProcessModel,
    controller: Pid,
    setpoint: Floats,
    *,
    step_s: float,
    rng: np.random.Generator,
    valve: Valve | None = None,
    sensor: Sensor | None = None,
    upset: Floats | float = 0.0,
    **conditions: Any,
) -> LoopTrace:
    """Run the loop from rest at `setpoint[0]`. `upset` adds to the PV, and `conditions` are fields of a `Control`."""
    valve, sensor, size = valve or Valve(), sensor or Sensor(), setpoint.size
    upsets = upset + sensor.noise * rng.standard_normal((1, size))
    grip = 1 + valve.scatter * np.clip(rng.standard_normal(size), -2, 2) if valve.scatter else 1.0
    given = {key: value for key, value in conditions.items() if value is not None}
    loop = Control(
        controller=controller, setpoint=setpoint, valve=valve, sensor=sensor, pv_start=setpoint[0], grip=grip, **given
    )
    return LoopTrace(*(rows[0] for rows in run([loop], [[process]], upsets, step_s=step_s)))
