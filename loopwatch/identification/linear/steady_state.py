"""What the responses at the longer horizons say of the steady state: the gains that a pairing is judged on."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.types import Floats
from .closed_loop import ClosedLoop
from .horizons import Horizon

LEAST_HORIZON_S = 3600.0
"""Quick loops track within minutes, long before a slow path between them has shown. Half of this is kept as a
first look, which needs the next to bear it out."""

_MOST_HORIZONS = 5  # further out there is little but drift
_TREND = (-1.0, 2.0)  # times the change since half the horizon: how far the gains may still go
_CURVATURE = 0.04  # of each gain: no unit is linear, and no valve is without play
_NEARLY_SINGULAR = 2.0  # a relative gain beyond which a small error can turn the determinant's sign
_LEAST_KEPT = 0.05  # of the draws
_DOUBTFULLY_STABLE, _SURELY_UNSTABLE = 0.25, 0.975  # shares of the draws


@dataclass(frozen=True, slots=True, eq=False)
class SteadyGains:
    """Gain matrices among the loops that one horizon allows, the most typical first."""

    horizon_s: float
    draws: Floats
    unbounded: bool  # it allows a singular matrix, so a large relative gain has no far bound


def steady_gains(unit: ClosedLoop, found: list[Horizon]) -> tuple[list[SteadyGains], bool]:
    """The gains by each horizon at which the loops track, and whether the unit is unstable without control.

    Single loops on a stable unit are stable together only if the gains' determinant has the sign of the product of
    their actions (Niederlinski, 1971, Automatica 7). They are running, so a nearly singular draw with the other sign is
    an error, and is left out. One that is far from singular speaks for an unstable unit, which this cannot judge.
    """
    if not found or not unit.moved[: unit.loops].all():
        return [], False
    actions = np.where(unit.by_hand, 1.0, unit.activity.controller_gains)
    sign = np.prod(np.sign(np.where(actions == 0, np.diag(found[0].ops[0]), actions)))
    pairs = [pair for pair in pairwise(found) if pair[1].tracks and pair[1].duration_s >= LEAST_HORIZON_S / 2]
    steady, scales = [], np.nanstd(unit.ops, axis=1)[:, None]
    for shorter, horizon in pairs[:_MOST_HORIZONS]:
        inverse = scales * _extrapolated(shorter.inverse_gains[0] / scales, horizon.inverse_gains / scales)
        gains, stable = np.linalg.pinv(inverse), np.linalg.det(inverse) * sign > 0
        relative = gains * np.swapaxes(inverse, 1, 2)
        unstable = np.mean(~stable & (np.abs(relative).max(axis=(1, 2)) < _NEARLY_SINGULAR))
        if unstable > _SURELY_UNSTABLE:
            return [], True
        if unstable < _DOUBTFULLY_STABLE and stable.mean() > _LEAST_KEPT:
            apart = np.abs(relative[stable] - np.median(relative[stable], axis=0)).sum(axis=(1, 2))
            steady.append(SteadyGains(horizon.duration_s, gains[stable][np.argsort(apart)], stable.mean() < 0.975))
    return steady if any(one.horizon_s >= LEAST_HORIZON_S for one in steady) else [], False


def _extrapolated(before: Floats, draws: Floats) -> Floats:
    """The `draws` of the inverse gains, spread along the way that they have come since `before`.

    A column's size is left out of that: it halves with each doubling if its PV integrates, and no RGA depends on it.
    """
    rng = np.random.default_rng(0)
    trend = draws[0] - before * np.linalg.norm(draws[0], axis=0) / (np.linalg.norm(before, axis=0) + 1e-300)
    draws = draws + rng.uniform(*_TREND, (len(draws), 1, 1)) * trend
    return draws * (1 + _CURVATURE * rng.standard_normal(draws.shape))
