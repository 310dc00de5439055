"""What a random loop is exposed to: disturbances, a setpoint and a historian.

`every`, `story` and `tidy` are defined in `population`.
"""

import numpy as np
from numpy.random import Generator

from loopwatch.core.types import Floats
from tests.plants.draws import between, pick
from tests.plants.simulator import signals
from tests.plants.simulator.loop import LoopTrace

FAULTS = ("stiction", "backlash")


def random_disturbances(
    rng: Generator, size: int, every: int, story: str, tidy: bool, noise: float, pv_scale: float
) -> tuple[Floats, Floats]:
    """A load that enters with the valve and an upset that adds to the PV, for a band of 1."""
    faulty = story in FAULTS
    level = between(rng, 0.02, 0.8 if faulty else 1.0)
    load = level * signals.drift(rng, size, every * between(rng, 20, 1000))
    upset = np.zeros(size)
    if rng.random() < 0.5:
        smoothing = every * between(rng, 0.5, 20)
        upset += (
            pv_scale
            * between(rng, 0.01, 0.3)
            * signals.drift(rng, size, every * between(rng, 2, 300), smoothing=smoothing)
        )
    if story == "external_oscillation" or (faulty and not tidy and rng.random() < 0.3):
        wave = _wave(rng, size, every, tidy) * (
            between(rng, 0.03, 0.5) if faulty else max(level, 4 * noise) * between(rng, 1, 10)
        )
        if rng.random() < 0.65:
            load += wave
        else:
            upset += pv_scale * signals.lagged(wave, every * between(rng, 0.3, 8))
    if tidy:
        return load, upset
    if rng.random() < 0.25:
        load += between(rng, 0.1, 0.7) * signals.waves(rng, size, every * between(rng, 15, 300), rng.uniform(0.25, 0.8))
    if rng.random() < 0.25:
        load += between(rng, 0.2, 2) * signals.lagged(
            signals.steps(rng, size, int(rng.integers(1, 8))), between(rng, 0.5, 30)
        )
    if rng.random() < 0.3:  # bursts of noise, and spikes
        bursts = np.exp(rng.uniform(0.4, 1.2) * signals.drift(rng, size, every * between(rng, 1, 100)))
        upset += noise * bursts * signals.drift(rng, size, every * between(rng, 0.3, 4))
    if not faulty and rng.random() < 0.12:  # a pump or a bypass that switches at random
        switching = np.sign(
            signals.drift(rng, size, every * between(rng, 2, 40), smoothing=every * between(rng, 0.5, 10))
        )
        upset += pv_scale * between(rng, 0.1, 1) * signals.lagged(switching, every * between(rng, 0.2, 5))
    if rng.random() < (0.05 if faulty else 0.25):  # irregular waves that dwarf the rest, smooth or squared off
        period = every * between(rng, 20, 300)
        swell = signals.waves(rng, size, period, rng.uniform(0.05, 0.6))
        swell = np.sign(swell) if rng.random() < 0.55 else signals.lagged(swell, period / 8)
        load += between(rng, 0.2, 0.7 if faulty else 3) * signals.lagged(swell, period * between(rng, 0.005, 0.08))
    return load, upset


def _wave(rng: Generator, size: int, every: int, tidy: bool) -> Floats:
    """What another loop passes on: a sine, the cycle of a sticky valve upstream, or irregular waves."""
    period = every * between(rng, 12 if tidy else 4, min(300, size / every / 5))
    if not tidy and rng.random() < 0.45:
        return signals.waves(rng, size, period, between(rng, 0.02, 0.25))
    shape = pick(rng, {"sine": 0.75, "square": 0.25} if tidy else {"sine": 0.4, "square": 0.4, "triangle": 0.2})
    jitter = between(rng, 0.02, 0.35) * (rng.random() < (0.3 if tidy else 0.85))
    wave = signals.cycle(rng, size, period, shape=shape, jitter=jitter, duty=rng.uniform(0.3, 0.7))
    if not tidy and rng.random() < 0.7:
        wave *= np.exp(rng.uniform(0.05, 0.5) * signals.drift(rng, size, 2 * period, smoothing=period / 2))
    return signals.lagged(wave, period * between(rng, 0.005, 0.15))


def random_setpoint(rng: Generator, size: int, every: int, kind: str, tidy: bool) -> Floats:
    draw = rng.random()
    if draw < (0.4 if tidy else 0.15):
        return between(rng, 0.5, 12 if tidy else 5) * signals.steps(rng, size, int(rng.integers(1, 5)))
    if draw > (0.45 if tidy else 0.22) + (0.25 if kind == "flow" else 0.0):
        return np.zeros(size)
    if tidy or rng.random() < 0.5:  # a master writes it
        lag = every * between(rng, 50 if tidy else 3, 400)
        target = signals.drift(rng, size, lag, smoothing=lag * between(rng, 0.02, 1))
    else:
        target = signals.waves(rng, size, every * between(rng, 12, 300), between(rng, 0.03, 0.5))
    noise = between(rng, 0.01, 0.4) * rng.standard_normal(size) * (not tidy and rng.random() < 0.4)
    return between(rng, 0.15, 1.5 if tidy else 4) * (target + noise)


def as_logged(rng: Generator, trace: LoopTrace, every: int, tidy: bool) -> list[Floats]:
    """PV, SP and OP as a historian keeps them."""
    averaged = not tidy and rng.random() < 0.15
    pv, sp, op = (
        values.reshape(-1, every).mean(axis=1) if averaged else values[::every]
        for values in (trace.pv, trace.sp, trace.op)
    )
    if every > 1 and not averaged and rng.random() < 0.2:
        op = trace.op[1::every]  # the tags are not scanned at the same instant
    size = float(np.std(sp - pv))
    if rng.random() < (0.1 if tidy else 0.25):
        strength = between(rng, 0.03, 2)
        pv, op = (
            signals.swinging_door(pv, strength * size),
            signals.swinging_door(op, min(strength, 0.5) * op.std() * rng.random() ** 2),
        )
    if tidy:
        return [pv, sp, op]
    if rng.random() < 0.3:
        step = size * between(rng, 0.03, 0.6)
        pv = np.round(pv / step) * step
    if rng.random() < 0.2:
        step = op.std() * between(rng, 0.02, 0.3)
        op = np.round(op / step) * step
    return [pv, sp, op]
