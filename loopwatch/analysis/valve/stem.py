"""How closely a signal follows the OP in time: a stem's position, or a flow. Times are in samples."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ...conditioning.yardsticks import Samples, Share, quantile
from ...control.valve import stem_positions
from ...core.types import Floats, Mask
from ..oscillation.detect import Cycles
from ..series import detrended, lfilter, smoothed, without_drift

TIMED_SAMPLES = 4000  # the latest, on which a lag is timed
_LONGEST_SHARE = 0.1  # of the record: a longer lag cannot be told from a drift
_BANDS = np.geomspace(0.02, 1.0, 16)  # that are tried, as shares of the OP's range
_OWN_SWING = 1.4  # times the OP's: a stem that only follows does not swing so far, unless it sticks and overshoots
_RESTS = 0.3  # of the time, at least, for which a stem that sticks stands while its OP moves


@dataclass(frozen=True, slots=True)
class Lag:
    samples: float
    gain: float
    unexplained: float  # of the follower's variance, without its drift


def follower_lag(op: Floats, follower: Floats) -> Lag | None:
    """The lag that fits best; None if a band fits better, since that delays a follower too."""
    times = np.arange(op.size, dtype=float)
    target = detrended(times, follower)
    if np.ptp(op) == 0 or not target.any():
        return None

    def fit(moved: Floats) -> tuple[float, float]:
        moved = detrended(times, moved)
        shared, power = moved @ target, moved @ moved + 1e-300
        return float(1 - shared * abs(shared) / power / (target @ target)), float(shared / power)

    def lagged(log_samples: float) -> Floats:
        pole = np.exp(-np.exp(-log_samples))
        return lfilter([1 - pole], [1, -pole], op - op[0])

    bounds = (np.log(0.2), np.log(_LONGEST_SHARE * op.size))
    best = minimize_scalar(lambda x: fit(lagged(x))[0], bounds=bounds, method="bounded", options={"xatol": 0.05})
    samples, (unexplained, gain) = float(np.exp(best.x)), fit(lagged(best.x))
    valves = ((band, jump) for band in _BANDS * np.ptp(op) for jump in (0.0, band))
    if samples > 2 and any(fit(stem_positions(op, *valve, 0.0))[0] < unexplained for valve in valves):
        return None
    return Lag(samples, gain, unexplained)


def speed_limit(op: Floats, position: Floats) -> tuple[float, Mask] | None:
    """The stem's travel in a sample, and when it was far behind the OP, if it then went at its one full speed.

    A stem that only lags slows down as it nears the OP, and one that is held by friction stands still.
    """
    span = Samples.GLITCH  # over which its speed rises above the noise
    travel = np.nan_to_num(np.r_[position[span:] - position[:-span], np.zeros(span)][: position.size])
    longest = np.abs(travel).max(initial=0.0)
    if (behind := np.abs(op - position) > longest).sum() < Samples.ENOUGH:
        return None
    usual = float(np.median((np.sign(op - position) * travel)[behind]))
    return (usual / span, behind) if usual > Share.MOST * longest else None


def own_cycle(op: Floats, position: Floats) -> tuple[float, float] | None:
    """The period and the amplitude of a cycle that the stem makes by itself."""
    moves, asked_moves = np.abs(np.diff(position)), np.abs(np.diff(smoothed(op, 3)))
    rests = quantile(moves, _RESTS) < 0.75 * quantile(asked_moves, _RESTS)
    if rests or moves.sum() < _OWN_SWING * asked_moves.sum():
        return None
    for cycle in Cycles(position - op, interval_s=1.0).oscillations:
        stem, asked = (np.quantile(np.abs(without_drift(x, cycle.period_s)), 0.9) for x in (position, op))
        if cycle.is_clear and stem > _OWN_SWING * asked:
            return cycle.period_s, float(stem)
    return None
