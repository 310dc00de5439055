"""A unit with several interacting PI loops. Signals are deviations from the operating point, and times are in steps."""

from dataclasses import dataclass

import numpy as np

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.types import Floats, Mask
from tests.plants.simulator.kernel import Control, Modes, run
from tests.plants.simulator.valves import Valve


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
    count = len(drive.setpoints)
    bands = np.zeros(count) if unit.bands is None else unit.bands
    loops = [
        Control(
            controller=Pid(unit.controller_gains[n], unit.integral_times[n]),
            setpoint=drive.setpoints[n],
            valve=Valve(band=bands[n], jump=bands[n] / 2),
            op_start=0.0,
            op_limits=(-unit.op_limit, unit.op_limit),
            manual_op=np.nan if drive.manual is None else np.where(drive.manual[n], drive.setpoints[n], np.nan),
        )
        for n in range(count)
    ]
    second_lags = np.zeros(unit.lags.shape) if unit.second_lags is None else unit.second_lags
    plant = [
        [ProcessModel(*terms) for terms in row] for row in np.dstack([unit.gain, unit.lags, unit.delays, second_lags])
    ]
    later = None if drive.later_gain is None else (drive.later_from, drive.later_gain)
    outputs, _, ops, _ = run(loops, plant, drive.upsets, disturbances=drive.disturbances, modes=unit.modes, later=later)
    return outputs, ops
