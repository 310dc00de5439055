"""Random loops whose fault is known, from textbook to untidy. The diagnosis model is trained on them.

Real healthy loops have timid or nearly proportional tuning, irregular waves of disturbance, filtered noise, rounded
values and a little friction. A model that has not seen those takes them for stiction, so all are drawn here.
Inside this module time runs in simulation steps; a loop is logged once in `every` steps. `story` is the verdict
that the loop is built to deserve, and a `tidy` loop is a textbook one: one clear fault, SIMC tuning, clean logging.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.types import Floats
from tests.plants.draws import between, pick
from tests.plants.duties import DUTIES, put_on_duty
from tests.plants.simulator import signals
from tests.plants.simulator.kernel import Master, lag_share, stepped
from tests.plants.simulator.loop import LoopTrace, Sensor, simulate_loop
from tests.plants.simulator.valves import Valve, ValveModel
from tests.plants.surroundings import FAULTS, as_logged, random_disturbances, random_setpoint

_TYPES = {"flow": 0.36, "level": 0.27, "pressure": 0.18, "temperature": 0.15, "other": 0.04}
_TRUTHS = {"stiction": 0.28, "backlash": 0.1, "ok": 0.38, "aggressive_tuning": 0.1, "external_oscillation": 0.14}
_TIDY_SHARES = {"aggressive_tuning": 0.5, "external_oscillation": 0.4, "backlash": 0.4}  # of others, a quarter
_INTERVALS_S = {"flow": (1, 2, 5, 10), "pressure": (2, 5, 10), "level": (5, 10, 20)}


@dataclass(frozen=True, slots=True)
class SimulatedLoop:
    type: str
    truth: str  # a verdict; "ok" is any loop with a good valve, safe margins and no cycling disturbance
    tidy: bool  # a textbook loop
    interval_s: float
    pv: Floats
    sp: Floats
    op: Floats
    band: float  # the valve's dead band plus stick band, in percent


def random_case(seed: int, *, story: str | None = None, samples: int | None = None) -> SimulatedLoop:
    """The loop with this seed, and the true verdict `story` if one is given.

    Draws in which the fault would leave no trace are drawn again.
    """
    rng = np.random.default_rng(seed)
    kind, story = pick(rng, _TYPES), story or pick(rng, _TRUTHS)
    tidy = bool(rng.random() < _TIDY_SHARES.get(story, 0.25))
    while True:
        if (case := _attempt(rng, kind, story, tidy, samples)) is not None:
            return case


def random_case_on_duty(seed: int, *, duty: str | None = None, story: str | None = None) -> SimulatedLoop:
    """As `random_case`, for a loop with one of the `DUTIES`."""
    rng = np.random.default_rng([1, seed])
    duty = duty or pick(rng, {name: row[0] for name, row in DUTIES.items()})
    kind, story = str(rng.choice(DUTIES[duty][1])), story or pick(rng, DUTIES[duty][2])
    tidy = bool(rng.random() < 0.4)
    while True:
        if (case := _attempt(rng, kind, story, tidy, None, duty)) is not None:
            return case


def _attempt(
    rng: Generator, kind: str, story: str, tidy: bool, samples: int | None, duty: str | None = None
) -> SimulatedLoop | None:
    every = 1 if tidy else int(rng.choice([1, 1, 2, 4, 4, 8, 10 if kind == "flow" else 2]))
    samples = samples or round(between(rng, 1400, 4000) if tidy else between(rng, 450, 3000))
    size, scale = (samples + 200) * every, between(rng, 0.7, 6)
    process = _process(rng, kind, 1.0 if tidy else between(rng, 0.8, 2.5))
    if duty == "slave" and rng.random() < 0.5:  # a flow that has settled by the next sample
        process, every = ProcessModel(1.0, between(rng, 0.3, 2), 0, 0.0), int(rng.choice([3, 5, 8]))
        size = (samples + 200) * every
    controller = _tuning(rng, process, story, tidy)
    if controller is None:
        return None
    if creeping := kind in ("flow", "pressure") and story in ("stiction", "ok") and not tidy and rng.random() < 0.12:
        # So little integral action that a sticky valve slips only a few times in the record.
        gain = controller.gain * between(rng, 0.05, 0.5)
        controller = replace(controller, gain=gain, integral_time_s=gain * size / between(rng, 3, 30))
    pv_scale = scale * min(1.0, 1.5 / controller.gain)
    sensor = Sensor(
        noise=pv_scale * between(rng, 0.003, 0.15),
        filter_s=between(rng, 0.5, max(4, process.time_constant_s or 0))
        if not tidy and rng.random() < 0.4 and story != "aggressive_tuning"
        else 0.0,
    )
    load, upset = random_disturbances(rng, size, every, story, tidy, sensor.noise / scale, pv_scale / scale)
    if creeping:
        load, upset = (part * between(rng, 0.05, 0.5) for part in (load, upset))
    setpoint = 50 + pv_scale * random_setpoint(rng, size, every, kind, tidy) * (not creeping or rng.random() < 0.3)
    inputs: dict[str, Any] = {"step_s": 1.0, "sensor": sensor, "load": scale * load, "upset": scale * upset}
    if not tidy and rng.random() < 0.4:  # friction varies with the stem's place and the process's pressure
        inputs["wear"] = np.exp(rng.uniform(0.05, 0.3) * signals.drift(rng, size, every * between(rng, 3, 300)))
    if not tidy and kind == "flow" and story != "aggressive_tuning" and rng.random() < 0.25:
        inputs["master"] = _master(rng, controller)
    inputs["setpoint"] = setpoint
    if duty:
        controller = put_on_duty(rng, duty, controller, inputs, every, scale)
    valve, noise_seed = _valve(rng, story, scale, tidy), rng.integers(1 << 32)

    def run(fitted: Valve) -> LoopTrace:
        return simulate_loop(process, controller, rng=np.random.default_rng(noise_seed), valve=fitted, **inputs)

    trace = run(valve)
    if not np.isfinite(trace.pv).all() or np.mean((trace.op <= 0) | (trace.op >= 100)) > (
        0.2 if duty == "unstable" else 0.01
    ):
        return None
    if valve.band and not _shows_truth(story, valve, trace, run(replace(valve, band=0.0, jump=0.0)), every, tidy, duty):
        return None
    pv, sp, op = (values[200:] for values in as_logged(rng, trace, every, tidy))
    interval_s = float(rng.choice(_INTERVALS_S.get(kind, (10, 20, 30))))
    return SimulatedLoop(kind, story, tidy, interval_s, pv, sp, op, valve.band)


def _process(rng: Generator, kind: str, slowness: float) -> ProcessModel:
    if kind == "level" or (kind == "pressure" and rng.random() < 0.1):
        second = between(rng, 0.3, 6) * slowness
        dead_time = round(between(rng, 0.4, 6) * slowness)
        return ProcessModel(1 / between(rng, 15, 200), None, dead_time, second)
    lags, dead_times = {"flow": ((0.7, 10), (0.3, 4)), "pressure": ((3, 40), (0.4, 6))}.get(kind, ((8, 80), (1, 16)))
    lag = between(rng, *lags) * slowness
    second = lag * rng.uniform(0, 0.35 if slowness == 1 else 0.9) * (rng.random() < 0.6)
    return ProcessModel(1.0, lag, round(between(rng, *dead_times) * slowness), second)


def _tuning(rng: Generator, process: ProcessModel, story: str, tidy: bool) -> Pid | None:
    """SIMC settings, then as people leave them; None if the margins do not fit the true verdict."""
    delay = process.dead_time_s + process.second_lag_s / 2 + 1
    horizon = delay * (1 + between(rng, 1, 6 if process.integrating else 4))
    if process.time_constant_s is None:
        gain, reset = 1 / (process.gain * horizon), 4 * horizon
    else:
        lag = process.time_constant_s + process.second_lag_s / 2
        gain, reset = lag / horizon, min(lag, 4 * horizon)
    if not tidy:
        gain, reset = (
            gain * between(rng, 0.1, 1.6),
            reset * between(rng, 0.4, 3 if rng.random() < (0.85 if story in FAULTS else 0.6) else 30),
        )
    if story == "stiction" and not tidy and rng.random() < 0.35:  # integral action makes the cycle quick and round
        gain, reset = gain * between(rng, 0.3, 1), reset * between(rng, 0.1, 0.5)
    if story == "ok" and rng.random() < (0.25 if tidy else 0.1):
        gain *= between(rng, 0.02, 0.2)
    rate = reset * rng.uniform(0.03, 0.2) if not tidy and reset < 100 and rng.random() < 0.12 else 0.0
    weight = 0.0 if not tidy and rng.random() < 0.2 else 1.0
    controller = Pid(gain, reset, rate, filter_ratio=1 / 8, setpoint_weight=weight)
    if story == "aggressive_tuning" and process.integrating and rng.random() < 0.65:
        gain *= between(rng, 0.1, 0.7)
        controller = replace(controller, gain=gain, integral_time_s=between(rng, 0.008, 0.3) / (process.gain * gain))
    elif story == "aggressive_tuning":
        controller = replace(controller, gain=gain * _margins(process, controller)[0] / between(rng, 1.01, 1.4))
    gain_margin, peak = _margins(process, controller)
    fits = peak > 3 if story == "aggressive_tuning" else peak < (5 if story in FAULTS else 2.2)
    return controller if fits and gain_margin > 1 and controller.gain < 60 else None


def _master(rng: Generator, slave: Pid) -> Master:
    """A level or a temperature above the flow, a few times slower than it."""
    horizon = (slave.integral_time_s or math.inf) * (1 + 1 / slave.gain) * between(rng, 1, 8)
    return Master(
        loop_gain_per_s=1 / horizon,
        integral_time_s=horizon * between(rng, 1.5, 10),
        lag_s=horizon * between(rng, 1, 50),
        filter_s=horizon * between(rng, 0.02, 0.3),
    )


def _margins(process: ProcessModel, controller: Pid) -> tuple[float, float]:
    """The gain margin and the peak of the sensitivity, of the loop as `simulate_loop` steps it."""
    back = np.exp(-1j * np.geomspace(1e-4, np.pi, 500))

    def lag(steps: float) -> Any:
        return lag_share(steps) / (1 - (1 - lag_share(steps)) * back)

    gain, inflow, leak, _ = stepped(process)
    rate = controller.derivative_time_s
    loop = controller.gain * (1 + controller.repeats_per_s / (1 - back) + rate * (1 - back) * lag(controller.filter_s))
    loop *= gain * inflow / (1 - (1 - leak) * back) * lag(process.second_lag_s)
    loop *= back ** (process.dead_time_s + 1)
    phase = np.unwrap(np.angle(loop * 1j)) - np.pi / 2
    crossed = np.flatnonzero(phase <= -np.pi + 1e-6)
    return 1 / abs(loop[crossed[0] if crossed.size else -1]), float(np.max(1 / np.abs(1 + loop)))


def _valve(rng: Generator, story: str, scale: float, tidy: bool) -> Valve:
    valve = Valve()
    if not tidy and story != "aggressive_tuning":
        valve = Valve(
            lag_s=between(rng, 0.3, 4 if story in FAULTS else 2) * (rng.random() < 0.5),
            curvature=rng.uniform(-1, 1) * between(rng, 0.01, 0.12),
        )
    if story == "backlash":
        return replace(valve, band=scale)
    if story == "stiction":
        jump = scale * (rng.uniform(0.15, 1.0) if tidy or rng.random() < 0.9 else rng.uniform(1.0, 1.4))
        valve = replace(valve, model=ValveModel(int(rng.integers(2 if tidy else 4))), band=scale, jump=jump)
        hunts = not tidy and rng.random() < 0.25
        scatter = rng.uniform(0, 0.3) * (not tidy and rng.random() < 0.5)
        creep = between(rng, 0.0005, 0.02) * (not tidy and rng.random() < 0.25)
        lopsidedness = rng.uniform(-0.9, 0.9) * (not tidy and rng.random() < 0.5)
        return replace(
            valve,
            lopsidedness=lopsidedness,
            scatter=scatter,
            creep_per_s=creep,
            positioner_reset_s=between(rng, 4, 150) * hunts,
        )
    if not tidy and rng.random() < 0.25:
        band = scale * between(rng, 0.01, 0.15)
        return replace(valve, band=band, jump=band * rng.random())
    return valve


def _shows_truth(
    story: str, valve: Valve, trace: LoopTrace, healthy: LoopTrace, every: int, tidy: bool, duty: str | None
) -> bool:
    """A faulty valve must move and must matter; the friction of a good one must not matter."""
    settled, least_harm = 200 * every, 1.05 if tidy else 1.3
    harm = float(np.std((trace.sp - trace.pv)[settled:]) / np.std((healthy.sp - healthy.pv)[settled:]))
    swing = float(np.ptp(np.quantile(trace.op[settled:], [0.02, 0.98])))
    if duty == "slave":  # its error is mostly its setpoint's doing, so the harm is held against the PV's noise
        harm = math.hypot(1, np.std(trace.pv - healthy.pv) / np.median(np.abs(np.diff(healthy.pv[::every]))) / 1.5)
    if duty in ("slave", "wide_travel"):  # the band is small beside the day's travel
        swing /= 3
    if story not in FAULTS:
        return harm < 1.03 and valve.band < 0.1 * swing
    moves = np.sign(np.diff(trace.position[settled:]).round(3))
    return harm > least_harm and valve.band > 0.06 * swing and bool(np.diff(moves[moves != 0]).any())
