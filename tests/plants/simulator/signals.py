"""Disturbances and setpoints, each of about unit size, and what a historian does to a signal. Times are in steps."""

import numpy as np
from scipy.signal import lfilter

from loopwatch.core.compiled import compiled
from loopwatch.core.types import Floats
from loopwatch.simulate.signals import drift, lagged, standardized, steps

__all__ = ["cycle", "drift", "lagged", "steps", "swinging_door", "waves"]


def waves(rng: np.random.Generator, size: int, period: float, damping: float) -> Floats:
    """Irregular waves: noise through a resonance."""
    angle = 2 * np.pi / period
    radius = np.exp(-damping * angle)
    return standardized(lfilter([1.0], [1, -2 * radius * np.cos(angle), radius**2], rng.standard_normal(size)))


def cycle(
    rng: np.random.Generator, size: int, period: float, *, shape: str = "sine", jitter: float = 0.0, duty: float = 0.5
) -> Floats:
    """A sine, square or triangle wave whose frequency wanders by the share `jitter`; it rises for the share `duty`."""
    phase = (np.cumsum(np.exp(jitter * drift(rng, size, period)) / period) + rng.random()) % 1
    if shape == "sine":
        return standardized(np.sin(2 * np.pi * phase))
    wave = (phase < duty) * 1.0 if shape == "square" else np.interp(phase, [0, duty, 1], [0, 1, 0])
    return standardized(wave - wave.mean())


def swinging_door(values: Floats, deviation: float) -> Floats:
    """The signal as a historian gives it back: straight lines between the points that its compression kept."""
    kept = _door_points(values, deviation)
    return np.interp(np.arange(values.size), kept, values[kept])


@compiled
def _door_points(values: Floats, deviation: float) -> np.ndarray:
    kept = np.zeros(values.size, dtype=np.bool_)
    kept[0] = kept[-1] = True
    anchor, low, high = 0, -np.inf, np.inf
    for k in range(1, values.size):
        if not low <= (values[k] - values[anchor]) / (k - anchor) <= high:
            anchor, low, high = k - 1, -np.inf, np.inf
            kept[anchor] = True
        low = max(low, (values[k] - deviation - values[anchor]) / (k - anchor))
        high = min(high, (values[k] + deviation - values[anchor]) / (k - anchor))
    return np.flatnonzero(kept)
