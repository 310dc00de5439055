"""Measures from the controllability and observability Gramians of a stable, scaled model.

Hovd's process control notes, sections 2.3.2 and 2.4.8: the participation matrix of Conley and Salgado (2000), and the
Hankel interaction array of Wittenmark and Salgado (2002). Both functions give two matrices. With Wc and Wo the Gramians
of one element of the plant, those hold trace(Wc Wo), the sum of its squared Hankel singular values, and the largest.
"""

import numpy as np
from scipy import linalg

from ...core.types import Floats
from .poles import balance
from .results import StateSpace

MAX_WORK = 3e9  # elements × states³: a few seconds


def system_sizes(system: StateSpace) -> Floats | None:
    """None for a model past MAX_WORK."""
    if system.d.size * len(system.a) ** 3 > MAX_WORK:
        return None
    a, scale = balance(system.a)
    reach = [_gramian_root(a, column) for column in system.b.T / scale]
    sight = [_gramian_root(a.T, row) for row in system.c * scale]
    values = np.array([[linalg.svdvals(seen.T @ reached) for reached in reach] for seen in sight])
    return np.stack([(values**2).sum(axis=-1), values[..., 0]])


def lag_sizes(gain: Floats, time_constants_s: Floats, dead_times_s: Floats) -> Floats | None:
    """Exact for k e^(−θs) / (τs + 1), with no Padé approximation. None if an element has no lag.

    The trace is ∫ t h(t)² dt = k² (1/4 + θ / 2τ). The norm is |k| cos φ, where 3φ + (θ/τ) tan φ = π.
    """
    if not (time_constants_s[gain != 0] > 0).all():
        return None
    ratio = np.divide(dead_times_s, time_constants_s, out=np.zeros_like(gain), where=gain != 0)
    angle, step = np.zeros_like(gain), np.pi / 3
    for _ in range(50):  # bisection, on every element at once
        step /= 2
        angle += step * (3 * (angle + step) + ratio * np.tan(angle + step) < np.pi)
    return np.stack([gain**2 * (0.25 + ratio / 2), np.abs(gain) * np.cos(angle)])


def _gramian_root(a: Floats, b: Floats) -> Floats:
    values, vectors = np.linalg.eigh(linalg.solve_continuous_lyapunov(a, -np.outer(b, b)))
    return vectors * np.sqrt(np.maximum(values, 0.0))
