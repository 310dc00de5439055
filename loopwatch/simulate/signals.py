"""Disturbances and setpoints, each of about unit size, and what a historian does to a signal. Times are in steps."""

import numpy as np
from scipy.signal import lfilter

from ..core.compiled import compiled
from ..core.types import Floats


def lagged(values: Floats, lag: float) -> Floats:
    """`values` through a first-order lag that starts at zero."""
    pole = np.exp(-1 / lag) if lag > 0 else 0.0
    return lfilter([1 - pole], [1, -pole], values)


def drift(rng: np.random.Generator, size: int, lag: float, *, smoothing: float = 0.0) -> Floats:
    """Noise that forgets its past in `lag` steps."""
    return _unit(lagged(lagged(rng.standard_normal(size), lag), smoothing))


def waves(rng: np.random.Generator, size: int, period: float, damping: float) -> Floats:
    """Irregular waves: noise through a resonance."""
    angle = 2 * np.pi / period
    radius = np.exp(-damping * angle)
    return _unit(lfilter([1.0], [1, -2 * radius * np.cos(angle), radius**2], rng.standard_normal(size)))


def cycle(
    rng: np.random.Generator, size: int, period: float, *, shape: str = "sine", jitter: float = 0.0, duty: float = 0.5
) -> Floats:
    """A sine, square or triangle wave whose frequency wanders by the share `jitter`; it rises for the share `duty`."""
    phase = (np.cumsum(np.exp(jitter * drift(rng, size, period)) / period) + rng.random()) % 1
    if shape == "sine":
        return _unit(np.sin(2 * np.pi * phase))
    wave = (phase < duty) * 1.0 if shape == "square" else np.interp(phase, [0, duty, 1], [0, 1, 0])
    return _unit(wave - wave.mean())


def steps(rng: np.random.Generator, size: int, count: int) -> Floats:
    """`count` steps at random times, each of 0.4 to 1.6, that tend back to zero."""
    levels = np.zeros(size)
    for at in np.sort(rng.integers(size // 20, size, count)):
        direction = -np.sign(levels[at]) if abs(levels[at]) > 1 else rng.choice([-1, 1])
        levels[at:] += direction * rng.uniform(0.4, 1.6)
    return levels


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


def _unit(values: Floats) -> Floats:
    return values / (np.std(values) or 1.0)
