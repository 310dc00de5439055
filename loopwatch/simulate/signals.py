"""Disturbances and setpoints, each of about unit size. Times are in steps."""

import numpy as np
from scipy.signal import lfilter

from ..core.types import Floats


def lagged(values: Floats, lag: float) -> Floats:
    """`values` through a first-order lag that starts at zero."""
    pole = np.exp(-1 / lag) if lag > 0 else 0.0
    return lfilter([1 - pole], [1, -pole], values)


def drift(rng: np.random.Generator, size: int, lag: float, *, smoothing: float = 0.0) -> Floats:
    """Noise that forgets its past in `lag` steps."""
    return standardized(lagged(lagged(rng.standard_normal(size), lag), smoothing))


def steps(rng: np.random.Generator, size: int, count: int) -> Floats:
    """`count` steps at random times, each of 0.4 to 1.6, that tend back to zero."""
    levels = np.zeros(size)
    for at in np.sort(rng.integers(size // 20, size, count)):
        direction = -np.sign(levels[at]) if abs(levels[at]) > 1 else rng.choice([-1, 1])
        levels[at:] += direction * rng.uniform(0.4, 1.6)
    return levels


def setpoint_moves(rng: np.random.Generator, size: int, *, every: float, step: float) -> Floats:
    """A setpoint that goes to the other side of its usual value about every `every` steps, by about `step`."""
    levels, at, side = np.zeros(size), rng.uniform(0.2, 1.0) * every, rng.choice([-1.0, 1.0])
    while at < size:
        levels[int(at) :] = side * step * rng.uniform(0.3, 0.7)
        at, side = at + rng.uniform(0.5, 1.5) * every, -side
    return levels


def standardized(values: Floats) -> Floats:
    return values / (np.std(values) or 1.0)
