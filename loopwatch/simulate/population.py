"""Random loops whose fault is known, from textbook to untidy. The diagnosis model is trained on them.

Real healthy loops have timid or nearly proportional tuning, irregular waves of disturbance, filtered noise, rounded
values and a little friction. A model that has not seen those takes them for stiction, so all are drawn here.
Inside this module time runs in simulation steps; a case is logged once in `every` steps.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from ..core.types import Floats
from . import signals
from .loop import Controller, LoopTrace, Process, Sensor, simulate_loop
from .valves import Valve, ValveModel

_TYPES = {"flow": 0.36, "level": 0.27, "pressure": 0.18, "temperature": 0.15, "other": 0.04}
_STORIES = {"stiction": 0.27, "backlash": 0.13, "ok": 0.3, "aggressive_tuning": 0.1, "external_oscillation": 0.2}
_FAULTS = ("stiction", "backlash")
_INTERVALS_S = {"flow": (1, 2, 5, 10), "pressure": (2, 5, 10), "level": (5, 10, 20)}


@dataclass(frozen=True, slots=True)
class Case:
    type: str
    truth: str  # a verdict; "ok" is any loop with a good valve, safe margins and no cycling disturbance
    tidy: bool
    interval_s: float
    pv: Floats
    sp: Floats
    op: Floats
    band: float


def random_case(seed: int, *, story: str | None = None, samples: int | None = None) -> Case:
    """The loop with this number. Draws in which the fault would leave no trace are drawn again."""
    rng = np.random.default_rng(seed)
    kind, story, tidy = _pick(rng, _TYPES), story or _pick(rng, _STORIES), bool(rng.random() < 0.35)
    while True:
        if (case := _attempt(rng, kind, story, tidy, samples)) is not None:
            return case


def _pick(rng: Generator, shares: dict[str, float]) -> str:
    return str(rng.choice(list(shares), p=list(shares.values())))


def _between(rng: Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _attempt(rng: Generator, kind: str, story: str, tidy: bool, samples: int | None) -> Case | None:
    every = 1 if tidy else int(rng.choice([1, 1, 2, 4, 4, 10 if kind == "flow" else 2]))
    samples = samples or round(_between(rng, 1400, 4000) if tidy else _between(rng, 450, 3000))
    size, scale = (samples + 200) * every, _between(rng, 0.7, 6)
    process = _process(rng, kind, 1.0 if tidy else _between(rng, 0.8, 2.5))
    controller = _tuning(rng, process, story, tidy)
    if controller is None:
        return None
    pv_scale = scale * min(1.0, 1.5 / controller.gain)
    sensor = Sensor(
        noise=pv_scale * _between(rng, 0.003, 0.15),
        filter_s=_between(rng, 0.5, 4) if not tidy and rng.random() < 0.3 and story != "aggressive_tuning" else 0.0,
    )
    load, upset = _disturbances(rng, size, every, story, tidy, sensor.noise / scale, pv_scale / scale)
    setpoint = 50 + pv_scale * _setpoint(rng, size, every, kind, tidy)
    inputs: dict[str, Any] = {"step_s": 1.0, "sensor": sensor, "load": scale * load, "upset": scale * upset}
    valve, noise_seed = _valve(rng, story, scale, tidy), rng.integers(1 << 32)

    def run(fitted: Valve) -> LoopTrace:
        return simulate_loop(
            process, controller, setpoint, rng=np.random.default_rng(noise_seed), valve=fitted, **inputs
        )

    trace = run(valve)
    if not np.isfinite(trace.pv).all() or np.mean((trace.op <= 0) | (trace.op >= 100)) > 0.01:
        return None
    if valve.band and not _fits_story(story, valve, trace, run(replace(valve, band=0.0, jump=0.0)), 200 * every):
        return None
    pv, sp, op = (values[200:] for values in _logged(rng, trace, every, tidy))
    interval_s = float(rng.choice(_INTERVALS_S.get(kind, (10, 20, 30))))
    return Case(kind, story, tidy, interval_s, pv, sp, op, valve.band)


def _process(rng: Generator, kind: str, slowness: float) -> Process:
    if kind == "level" or (kind == "pressure" and rng.random() < 0.1):
        second = _between(rng, 0.3, 6) * slowness
        dead_time = round(_between(rng, 0.4, 6) * slowness)
        return Process(gain=1 / _between(rng, 15, 200), second_lag_s=second, dead_time_s=dead_time, integrating=True)
    lags, dead_times = {"flow": ((0.7, 10), (0.3, 4)), "pressure": ((3, 40), (0.4, 6))}.get(kind, ((8, 80), (1, 16)))
    lag = _between(rng, *lags) * slowness
    second = lag * rng.uniform(0, 0.35) * (rng.random() < 0.6)
    return Process(gain=1.0, lag_s=lag, second_lag_s=second, dead_time_s=round(_between(rng, *dead_times) * slowness))


def _tuning(rng: Generator, process: Process, story: str, tidy: bool) -> Controller | None:
    """SIMC settings, then as people leave them; None if the margins do not fit the story."""
    delay = process.dead_time_s + process.second_lag_s / 2 + 1
    horizon = delay * (1 + _between(rng, 1, 6 if process.integrating else 4))
    if process.integrating:
        gain, reset = 1 / (process.gain * horizon), 4 * horizon
    else:
        lag = process.lag_s + process.second_lag_s / 2
        gain, reset = lag / horizon, min(lag, 4 * horizon)
    if not tidy:
        gain, reset = (
            gain * _between(rng, 0.1, 1.6),
            reset * _between(rng, 0.4, 3 if rng.random() < (0.85 if story in _FAULTS else 0.6) else 30),
        )
    if rng.random() < {"ok": 0.15, "stiction": 0.0 if tidy else 0.08}.get(story, 0.0):
        gain *= _between(rng, 0.02, 0.2)
    rate = reset * rng.uniform(0.03, 0.2) if not tidy and reset < 100 and rng.random() < 0.12 else 0.0
    weight = 0.0 if not tidy and rng.random() < 0.2 else 1.0
    controller = Controller(gain=gain, integral_time_s=reset, derivative_time_s=rate, setpoint_weight=weight)
    if story == "aggressive_tuning" and process.integrating and rng.random() < 0.65:
        gain *= _between(rng, 0.1, 0.7)
        controller = replace(controller, gain=gain, integral_time_s=_between(rng, 0.02, 0.3) / (process.gain * gain))
    elif story == "aggressive_tuning":
        controller = replace(controller, gain=gain * _margins(process, controller)[0] / _between(rng, 1.01, 1.4))
    gain_margin, peak = _margins(process, controller)
    fits = peak > 3 if story == "aggressive_tuning" else peak < (4 if story in _FAULTS else 2.2)
    return controller if fits and gain_margin > 1 and controller.gain < 60 else None


def _margins(process: Process, controller: Controller) -> tuple[float, float]:
    """The gain margin and the peak of the sensitivity, of the loop as `simulate_loop` steps it."""
    back = np.exp(-1j * np.geomspace(1e-4, np.pi, 500))

    def lag(steps: float) -> Any:
        pole = math.exp(-1 / steps) if steps > 0 else 0.0
        return (1 - pole) / (1 - pole * back)

    rate = controller.derivative_time_s
    loop = controller.gain * (1 + 1 / controller.integral_time_s / (1 - back) + rate * (1 - back) * lag(rate / 8))
    loop *= process.gain * (1 / (1 - back) if process.integrating else lag(process.lag_s)) * lag(process.second_lag_s)
    loop *= back ** (process.dead_time_s + 1)
    phase = np.unwrap(np.angle(loop * 1j)) - np.pi / 2
    crossed = np.flatnonzero(phase <= -np.pi + 1e-6)
    return 1 / abs(loop[crossed[0] if crossed.size else -1]), float(np.max(1 / np.abs(1 + loop)))


def _valve(rng: Generator, story: str, scale: float, tidy: bool) -> Valve:
    valve = Valve()
    if not tidy and story != "aggressive_tuning":
        valve = Valve(lag_s=_between(rng, 0.3, 2) * (rng.random() < 0.4), curvature=rng.uniform(-0.03, 0.03))
    if story == "backlash":
        return replace(valve, band=scale)
    if story == "stiction":
        jump = scale * (rng.uniform(0.15, 1.0) if tidy or rng.random() < 0.9 else rng.uniform(1.0, 1.4))
        valve = replace(valve, model=ValveModel(rng.integers(2 if tidy else 4)), band=scale, jump=jump)
        hunts = not tidy and rng.random() < 0.08
        scatter = rng.uniform(0, 0.3) * (not tidy and rng.random() < 0.5)
        return replace(valve, scatter=scatter, positioner_reset_s=_between(rng, 15, 150) * hunts)
    if not tidy and rng.random() < 0.25:
        band = scale * _between(rng, 0.01, 0.15)
        return replace(valve, band=band, jump=band * rng.random())
    return valve


def _fits_story(story: str, valve: Valve, trace: LoopTrace, healthy: LoopTrace, settled: int) -> bool:
    """A faulty valve must move and must matter; the friction of a good one must not matter."""
    harm = np.std((trace.sp - trace.pv)[settled:]) / np.std((healthy.sp - healthy.pv)[settled:])
    swing = np.ptp(np.quantile(trace.op[settled:], [0.02, 0.98]))
    if story not in _FAULTS:
        return harm < 1.03 and valve.band < 0.1 * swing
    moves = np.sign(np.diff(trace.position[settled:]).round(3))
    return harm > 1.05 and valve.band > 0.06 * swing and np.count_nonzero(np.diff(moves[moves != 0])) >= 1


def _disturbances(
    rng: Generator, size: int, every: int, story: str, tidy: bool, noise: float, pv_scale: float
) -> tuple[Floats, Floats]:
    """A load that enters with the valve and an upset that adds to the PV, for a band of 1."""
    faulty = story in _FAULTS
    level = _between(rng, 0.02, 0.8 if faulty else 1.0)
    load = level * signals.drift(rng, size, every * _between(rng, 20, 1000))
    upset = np.zeros(size)
    if rng.random() < 0.5:
        smoothing = every * _between(rng, 0.5, 20)
        upset += (
            pv_scale
            * _between(rng, 0.01, 0.3)
            * signals.drift(rng, size, every * _between(rng, 2, 300), smoothing=smoothing)
        )
    if story == "external_oscillation" or (faulty and not tidy and rng.random() < 0.3):
        wave = _wave(rng, size, every, tidy) * (
            _between(rng, 0.03, 0.5) if faulty else max(level, 4 * noise) * _between(rng, 1, 10)
        )
        if rng.random() < 0.65:
            load += wave
        else:
            upset += pv_scale * signals.lagged(wave, every * _between(rng, 0.3, 8))
    if tidy:
        return load, upset
    if rng.random() < 0.25:
        load += _between(rng, 0.1, 0.7) * signals.waves(
            rng, size, every * _between(rng, 15, 300), rng.uniform(0.25, 0.8)
        )
    if rng.random() < 0.25:
        load += _between(rng, 0.2, 2) * signals.lagged(
            signals.steps(rng, size, rng.integers(1, 8)), _between(rng, 0.5, 30)
        )
    if rng.random() < 0.3:  # bursts of noise, and spikes
        bursts = np.exp(rng.uniform(0.4, 1.2) * signals.drift(rng, size, every * _between(rng, 1, 100)))
        upset += noise * bursts * signals.drift(rng, size, every * _between(rng, 0.3, 4))
    if not faulty and rng.random() < 0.12:  # a pump or a bypass that switches at random
        switching = np.sign(
            signals.drift(rng, size, every * _between(rng, 2, 40), smoothing=every * _between(rng, 0.5, 10))
        )
        upset += pv_scale * _between(rng, 0.1, 1) * signals.lagged(switching, every * _between(rng, 0.2, 5))
    return load, upset


def _wave(rng: Generator, size: int, every: int, tidy: bool) -> Floats:
    """What another loop passes on: a sine, the cycle of a sticky valve upstream, or irregular waves."""
    period = every * _between(rng, 15 if tidy else 4, min(300, size / every / 5))
    if not tidy and rng.random() < 0.35:
        return signals.waves(rng, size, period, _between(rng, 0.02, 0.25))
    shape = _pick(rng, {"sine": 0.75, "square": 0.25} if tidy else {"sine": 0.4, "square": 0.4, "triangle": 0.2})
    jitter = _between(rng, 0.02, 0.35) * (rng.random() < (0.3 if tidy else 0.85))
    wave = signals.cycle(rng, size, period, shape=shape, jitter=jitter, duty=rng.uniform(0.3, 0.7))
    if not tidy and rng.random() < 0.7:
        wave *= np.exp(rng.uniform(0.05, 0.5) * signals.drift(rng, size, 2 * period, smoothing=period / 2))
    return signals.lagged(wave, period * _between(rng, 0.005, 0.15))


def _setpoint(rng: Generator, size: int, every: int, kind: str, tidy: bool) -> Floats:
    draw = rng.random()
    if draw < (0.4 if tidy else 0.15):
        return _between(rng, 0.5, 12 if tidy else 5) * signals.steps(rng, size, rng.integers(1, 5))
    if draw > (0.45 if tidy else 0.22) + (0.25 if kind == "flow" else 0.0):
        return np.zeros(size)
    if tidy or rng.random() < 0.5:  # a master writes it
        lag = every * _between(rng, 50 if tidy else 3, 400)
        target = signals.drift(rng, size, lag, smoothing=lag * _between(rng, 0.02, 1))
    else:
        target = signals.waves(rng, size, every * _between(rng, 12, 300), _between(rng, 0.03, 0.5))
    noise = _between(rng, 0.01, 0.4) * rng.standard_normal(size) * (not tidy and rng.random() < 0.4)
    return _between(rng, 0.15, 1.5) * (target + noise)


def _logged(rng: Generator, trace: LoopTrace, every: int, tidy: bool) -> list[Floats]:
    """PV, SP and OP as a historian keeps them."""
    averaged = not tidy and rng.random() < 0.15
    pv, sp, op = (
        values.reshape(-1, every).mean(axis=1) if averaged else values[::every]
        for values in (trace.pv, trace.sp, trace.op)
    )
    if tidy:
        return [pv, sp, op]
    if every > 1 and not averaged and rng.random() < 0.2:
        op = trace.op[1::every]  # the tags are not scanned at the same instant
    size = float(np.std(sp - pv))
    if rng.random() < 0.12:
        strength = _between(rng, 0.02, 0.25)
        pv, op = (
            signals.swinging_door(pv, strength * size),
            signals.swinging_door(op, strength * op.std() * rng.random()),
        )
    if rng.random() < 0.3:
        step = size * _between(rng, 0.03, 0.6)
        pv = np.round(pv / step) * step
    if rng.random() < 0.2:
        step = op.std() * _between(rng, 0.02, 0.3)
        op = np.round(op / step) * step
    return [pv, sp, op]
