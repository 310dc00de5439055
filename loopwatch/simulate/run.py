"""Simulating the demo plant. Inside, every signal is in percent of its span, counted from its usual value."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..control.closed_loop import ControlLoop, simulate
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..core.types import Floats, Mask
from .loops import SHUTDOWN_AREA, SHUTDOWN_DAYS, SHUTDOWN_TAG, DemoLoop, DemoMeasurement, Fault, Link
from .signals import lagged

STEP_S = 5.0
STEPS_PER_SAMPLE = 2
INTERVAL_S = STEP_S * STEPS_PER_SAMPLE
DAY_S = 86400.0
MODES = ("AUTO", "CAS", "MAN")


class LoopTrace(NamedTuple):
    pv: Floats
    sp: Floats
    op: Floats
    position: Floats


@dataclass(frozen=True, slots=True)
class Design:
    """A well-tuned loop of one type, and how much it is disturbed."""

    process: ProcessModel
    controller: Pid
    noise: float
    load: float


DESIGNS = {
    "F": Design(ProcessModel(1.0, 10, dead_time_s=5), Pid(0.4, 15), noise=0.12, load=0.5),
    "P": Design(ProcessModel(0.8, 80, dead_time_s=20), Pid(1.6, 80), noise=0.04, load=0.8),
    "L": Design(ProcessModel(0.003, None, dead_time_s=15), Pid(4.0, 600), noise=0.08, load=0.6),
    "T": Design(ProcessModel(0.6, 300, dead_time_s=40, second_lag_s=30), Pid(3.5, 300), noise=0.03, load=0.6),
    "A": Design(ProcessModel(1.0, 120, dead_time_s=900), Pid(0.25, 450), noise=0.1, load=0.6),  # a long sample line
}
_SURGE_TUNING = Pid(gain=0.6, integral_time_s=9000)
_STICKY_TUNING = Pid(gain=0.5, integral_time_s=25)


def simulate_plant(
    loops: Sequence[DemoLoop], measurements: Sequence[DemoMeasurement], *, duration_s: float
) -> dict[str, Floats | pd.Categorical]:
    """Every tag's values, in engineering units, at `INTERVAL_S`."""
    days_left = (duration_s - STEP_S * np.arange(round(duration_s / STEP_S))) / DAY_S
    down = _between(days_left, *SHUTDOWN_DAYS)
    links = [loop.link for loop in loops] + [measurement.link for measurement in measurements]
    needed = {link.upstream for link in links if link} | {x for loop in loops for x in (loop.master, loop.beside)}
    slave_lags_s = {loop.master: loop.setpoint_lag_s for loop in loops}
    own = {one.name: _wandering(one, days_left.size) for one in measurements}
    traces = {name: LoopTrace(values, values, values, values) for name, values in own.items()}
    tags: dict[str, Floats | pd.Categorical] = {}
    for loop in loops:
        trace, manual = _run_loop(loop, days_left, traces, slave_lags_s.get(loop.name))
        if loop.name in needed:
            traces[loop.name] = trace
        tags |= _logged(loop, trace, manual, down & (loop.area == SHUTDOWN_AREA))
    for measurement in measurements:
        values = measurement.level + measurement.percent * (own[measurement.name] + _arriving(measurement.link, traces))
        tags[measurement.name] = np.where(down & (measurement.name == SHUTDOWN_TAG), 0, values)[::STEPS_PER_SAMPLE]
    return tags


def _wandering(measurement: DemoMeasurement, size: int) -> Floats:
    rng = _rng(measurement.name)
    return _drift(rng, size, measurement.wander, 1800) + 0.03 * rng.standard_normal(size)


def _controller(loop: DemoLoop) -> Pid:
    """The loop's tuning while nobody meddles with it."""
    if loop.surge:
        return _SURGE_TUNING
    design = DESIGNS[loop.name[0]]
    if loop.setpoint_lag_s:
        gain = 1 / (design.controller.repeats_per_s * design.process.gain * loop.setpoint_lag_s)
        return replace(design.controller, gain=gain)
    return _STICKY_TUNING if loop.fault and loop.fault.kind == "stiction" else design.controller


def _run_loop(
    loop: DemoLoop, days_left: Floats, traces: dict[str, LoopTrace], slave_lag_s: float | None
) -> tuple[LoopTrace, Mask]:
    design, rng, size = DESIGNS[loop.name[0]], _rng(loop.name), days_left.size
    fault = loop.fault
    kind = fault.kind if fault else None
    active = _between(days_left, fault.starts, fault.ends) if fault else np.zeros(size, dtype=bool)
    if fault and fault.hours:
        active &= _daily(days_left, *fault.hours)
    op_start = 50.0 if loop.master else 0.0 if loop.protective else float(rng.uniform(38, 62))
    if loop.beside:
        other = traces[loop.beside]
        return other._replace(op=other.op - other.op[0] + op_start), active
    load = _drift(rng, size, design.load, 900) + _drift(rng, size, 2.5, 40_000)
    if kind == "backlash":
        load += _drift(rng, size, 3.0, 5000)
    elif kind == "sluggish_tuning" or loop.surge:
        load += _steps(rng, size, 4.0, 3 * 3600)
    elif kind == "slow_actuator":  # other fans start and stop
        load += _steps(rng, size, 12.0, 2 * 3600).clip(-20, 20)
    elif loop.protective:
        load += 20 - 40 * _lag(_daily(days_left, 13, 17).astype(np.float64), 900)
    elif fault and kind == "creep":  # the cooler fouls
        load -= fault.size * np.maximum(min(fault.starts, days_left[0]) - days_left, 0.0)
    elif kind == "saturation":  # the heater fouls, and cannot keep up for half of each day
        load -= _lag(active * (100 - op_start + 2 - 9 * np.cos(2 * np.pi * (days_left - 0.9))), 3600)
    elif kind == "external_oscillation":  # a cooling tower fan, which is not logged, cycles on and off
        load += active * 4 * np.sin(2 * np.pi * np.cumsum(1 + _drift(rng, size, 0.02, 7200)) * STEP_S / 1500)
    manual = np.full(size, True) if loop.spare else active & (kind == "manual")
    manual_op = np.where(manual, round(op_start) - op_start, np.nan)
    manual_op[:-1][manual[:-1] & ~manual[1:]] += loop.return_bump  # the integral starts from there
    setpoint, noise = _setpoint(loop, days_left, traces, rng), _rng(f"{loop.name} noise")
    upset = _drift(rng, size, 2 * design.noise, 3 * design.process.dead_time_s + 30)
    upset += design.noise * noise.standard_normal(size)
    if loop.link and loop.link.at_sensor:
        upset += _arriving(loop.link, traces)
    else:
        load += _arriving(loop.link, traces)
    process = replace(design.process, second_lag_s=slave_lag_s) if slave_lag_s else design.process
    control = ControlLoop(_controller(loop), setpoint, (-op_start, 100 - op_start), manual_op)

    def run(one: ControlLoop) -> LoopTrace:
        rows = simulate([[process]], [one], step_s=STEP_S, steps=size, loads=load, upsets=upset, continuous=False)
        (pv,), (op,), (stem,) = rows
        return LoopTrace(pv, setpoint, op_start + op, op_start + stem)

    if fault and kind in ("aggressive_tuning", "sluggish_tuning"):
        retuned = replace(control, pid=replace(control.pid, gain=control.pid.gain * fault.size))
        return LoopTrace(*np.where(active, run(retuned), run(control))), manual
    return run(_with_fault(control, fault, active, days_left, noise) if fault else control), manual


def _with_fault(
    loop: ControlLoop, fault: Fault, active: Mask, days_left: Floats, rng: np.random.Generator
) -> ControlLoop:
    """Of its sensor or its valve."""
    wear = np.clip(0.5 + 0.5 * (fault.starts - days_left) / fault.grows_for, 0.0, 1.0) if fault.grows_for else 1.0
    band = np.where(active, fault.size * wear, 0.0)
    match fault.kind:
        case "quantization":
            return replace(loop, quantum=0.5)
        case "sensor_fault":
            return replace(loop, frozen=np.where(active, 1.0, 0.0))
        case "slow_actuator":
            return replace(loop, stem_speed=100 / fault.size)
        case "backlash":
            return replace(loop, band=band)
        case "stiction":
            grip = 1 + 0.04 * np.clip(rng.standard_normal(active.size), -2, 2)
            return replace(loop, band=band, jump_share=0.5, grip=grip, stem_lag_s=25.0)
    return loop


def _setpoint(loop: DemoLoop, days_left: Floats, traces: dict[str, LoopTrace], rng: np.random.Generator) -> Floats:
    if loop.master:
        return traces[loop.master].op - traces[loop.master].op[0]
    if loop.recipe_step:
        return np.where(_daily(days_left, 3, 9) | _daily(days_left, 15, 21), loop.recipe_step, 0.0)
    if loop.name[0] == "A":  # each shift has its own idea of the target
        return _steps(rng, days_left.size, 4.0, DAY_S / 4).round(1)
    if loop.name[0] in "FT" and not (loop.fault or loop.link or loop.spare or loop.protective):
        return _steps(rng, days_left.size, 0.5, DAY_S).round(1)
    return np.zeros(days_left.size)


def _logged(loop: DemoLoop, trace: LoopTrace, manual: Mask, down: Mask) -> dict[str, Floats | pd.Categorical]:
    """The loop's tags as the historian keeps them. While its unit is down, it is in manual and at rest."""
    percent = (loop.span[1] - loop.span[0]) / 100
    stopped = _lag(down.astype(np.float64), 600)
    pv = loop.setpoint + percent * trace.pv
    signals = {
        "PV": pv + stopped * (loop.span[0] + 3 * percent - loop.setpoint),
        "SP": loop.setpoint + percent * trace.sp,
        "OP": np.where(down, 0.0, trace.op),
    }
    if loop.position_logged:
        signals["POS"] = trace.position + 0.03 * _rng(f"{loop.name} stem").standard_normal(pv.size)
    modes = np.where(manual | (stopped > 0.001), MODES.index("MAN"), MODES.index("CAS" if loop.master else "AUTO"))
    tags: dict[str, Floats | pd.Categorical] = {f"{loop.name}.{k}": v[::STEPS_PER_SAMPLE] for k, v in signals.items()}
    tags[f"{loop.name}.MODE"] = pd.Categorical.from_codes(modes[::STEPS_PER_SAMPLE], pd.Index(MODES, dtype=object))
    return tags


def _arriving(link: Link | None, traces: dict[str, LoopTrace]) -> Floats | float:
    if link is None:
        return 0.0
    upstream = getattr(traces[link.upstream], link.through)
    delayed = np.r_[np.zeros(round(link.delay_s / STEP_S)), upstream - upstream[0]][: upstream.size]
    return link.gain * _lag(delayed, link.lag_s)


def _between(days_left: Floats, starts: float, ends: float) -> Mask:
    return (days_left <= starts) & (days_left > ends)


def _daily(days_left: Floats, from_hour: float, to_hour: float) -> Mask:
    """The data ends at midnight."""
    return (np.round(-days_left * DAY_S) - 3600 * from_hour) % DAY_S < 3600 * ((to_hour - from_hour) % 24)


def _rng(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))


def _lag(values: Floats, lag_s: float) -> Floats:
    return lagged(values, lag_s / STEP_S)


def _drift(rng: np.random.Generator, size: int, spread: float, memory_s: float) -> Floats:
    return _lag(rng.standard_normal(size), memory_s) * spread * np.sqrt(2 * memory_s / STEP_S)


def _steps(rng: np.random.Generator, size: int, spread: float, mean_gap_s: float) -> Floats:
    changes = np.cumsum(rng.random(size) < STEP_S / mean_gap_s)
    return np.r_[0.0, spread * rng.standard_normal(changes[-1])][changes]
