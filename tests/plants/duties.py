"""Duties that a loop has in a whole plant and that resemble a valve fault, or hide one. Times are in steps."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from loopwatch.control.pid import Pid
from loopwatch.core.types import Floats
from tests.plants.draws import between
from tests.plants.simulator import signals

_GOOD_OR_BAD = {"ok": 0.5, "stiction": 0.33, "backlash": 0.17}
DUTIES: dict[str, tuple[float, tuple[str, ...], dict[str, float]]] = {  # share, loop types, true verdicts
    "slave": (0.24, ("flow",), {"ok": 0.5, "stiction": 0.27, "backlash": 0.23}),
    "wide_travel": (0.14, ("flow", "pressure", "temperature", "level"), _GOOD_OR_BAD),
    "proportional": (0.08, ("pressure", "level", "flow"), {"ok": 0.6, "external_oscillation": 0.2, "stiction": 0.2}),
    "switched_user": (0.12, ("pressure", "flow", "temperature", "level"), {"external_oscillation": 1.0}),
    "unstable": (0.06, ("flow", "pressure", "temperature"), {"aggressive_tuning": 1.0}),
    "analyzer": (0.06, ("other", "temperature"), {"ok": 0.7, "stiction": 0.3}),
    "slugs": (0.08, ("level", "level", "pressure", "temperature", "flow"), {"external_oscillation": 1.0}),
    "timid": (0.12, ("flow", "flow", "pressure"), {"ok": 0.55, "stiction": 0.45}),
    "slow_stem": (0.1, ("flow", "flow", "pressure"), {"ok": 1.0}),
}


def put_on_duty(rng: Generator, duty: str, controller: Pid, inputs: dict[str, Any], every: int, band: float) -> Pid:
    """The controller for this duty. `inputs`, the arguments of `simulate_loop`, are changed to suit."""
    size = inputs["setpoint"].size
    match duty:
        case "slave":
            return _as_slave(rng, controller, inputs, every, band)
        case "wide_travel":  # day and night, or a change of rate
            slow = signals.cycle(rng, size, size * between(rng, 0.22, 2))
            ramps = signals.lagged(signals.steps(rng, size, int(rng.integers(1, 5))), size * between(rng, 0.01, 0.1))
            inputs["load"] = inputs["load"] + min(band * between(rng, 1, 8), 16) * (
                slow if rng.random() < 0.6 else ramps
            )
        case "proportional":
            inputs.pop("master", None)
            return replace(controller, integral_time_s=None, derivative_time_s=0.0, setpoint_weight=1.0)
        case "switched_user":
            period = min(every * between(rng, 30, 400), size / 6)
            jitter, share = between(rng, 0.005, 0.2), rng.uniform(0.2, 0.8)
            wave = signals.cycle(rng, size, period, shape="square", jitter=jitter, duty=share)
            inputs["load"], inputs["upset"] = (inputs[key] * between(rng, 0.02, 0.3) for key in ("load", "upset"))
            inputs["load"] += band * between(rng, 0.5, 2) * signals.lagged(wave, between(rng, 0.3, 5))
        case "slugs":  # short pulses of load, as from a pipeline, a batch or a sump pump
            period = min(every * between(rng, 30, 300), size / 6)
            jitter, share = between(rng, 0.02, 0.3), rng.uniform(0.05, 0.25)
            pulses = signals.cycle(rng, size, period, shape="square", jitter=jitter, duty=share)
            pulses *= np.exp(rng.uniform(0, 0.3) * signals.drift(rng, size, period))
            inputs["load"], inputs["upset"] = (inputs[key] * between(rng, 0.02, 0.3) for key in ("load", "upset"))
            inputs["load"] += band * between(rng, 0.5, 2) * signals.lagged(pulses, between(rng, 0.3, 5))
            return replace(controller, gain=controller.gain * between(rng, 0.1, 1))
        case "unstable":  # until the valve's seat bounds the cycle
            inputs["op_start"] = between(rng, 2, 15)
            inputs["setpoint"], inputs["load"] = np.full(size, 50.0), 0.1 * inputs["load"]
            return replace(controller, gain=controller.gain * between(rng, 1.1, 1.5))
        case "timid":  # the OP takes a good part of the record to cross a band, and operators nudge the setpoint
            inputs.pop("master", None)
            inputs["setpoint"] = 50 + band * between(rng, 0.2, 2) * signals.steps(rng, size, int(rng.integers(1, 9)))
            inputs["load"], inputs["upset"] = (inputs[key] * between(rng, 0.05, 0.7) for key in ("load", "upset"))
            gain = between(rng, 0.03, 0.4)
            return Pid(gain, gain * size / between(rng, 8, 80))
        case "slow_stem":  # a lag that the tuning does not allow for delays each reversal, as a band does
            inputs["sensor"] = replace(
                inputs["sensor"], filter_s=(controller.integral_time_s or 1) * between(rng, 1, 12)
            )
            return _as_slave(rng, controller, inputs, every, band, may_lack_reset=False)
        case "analyzer":
            inputs["frozen"] = 1.0 * (np.arange(size) % (every * int(rng.integers(2, 8))) != 0)
            return replace(controller, gain=controller.gain / 2)
    return controller


def _as_slave(
    rng: Generator, controller: Pid, inputs: dict[str, Any], every: int, band: float, may_lack_reset: bool = True
) -> Pid:
    """A master, an analyzer or an MPC moves its setpoint all day, smoothly or in steps."""
    size, hold = inputs["setpoint"].size, round(every * between(rng, 3, 100))
    wander: Floats = signals.drift(rng, size, hold * between(rng, 0.7, 30))
    wander = wander[np.arange(size) // hold * hold] if rng.random() < 0.65 else signals.lagged(wander, hold)
    inputs["setpoint"] = 50 + min(band * between(rng, 0.5, 8), 14) * wander
    inputs["load"], inputs["upset"] = (inputs[key] * between(rng, 0.02, 1) for key in ("load", "upset"))
    if rng.random() < 0.5 or not may_lack_reset:
        return controller
    inputs.pop("master", None)
    return Pid(between(rng, 0.3, 1.0))
