"""How a group's PVs and OPs answer its setpoint moves, over horizons that double.

This is a local projection (Jordà, 2005, "Estimation and inference of impulse responses by local projections", American
Economic Review 95). Each signal is averaged forward in time with the weights exp(-t / horizon), and regressed on the
setpoints' averages, given every signal's recent past. The moves are the instruments, so feedback cannot bias it. That
average is the Laplace transform at s = 1 / horizon. The PVs' response over the OPs' is therefore the plant's G(s),
whatever its order and its controllers, and with integrators too. The draws add what the same moves find when they are
shifted in time, which holds the disturbances as they really are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, rfft

from ...core.types import Floats
from ..filters import lag_bank, lagged, shifted, unexplained
from ..group.signals import filled, held
from .closed_loop import ClosedLoop

_DRAWS = 1000
_HOUR_S = 3600.0  # every horizon is this times a power of two, whatever the sampling
_SHORTEST = 2.0  # samples
_MEMORIES = (1.0, 4.0, 16.0)  # samples: the lags that stand for a signal's past; longer ones would fit the future
_LEAST_HORIZONS = 10  # in the record; fewer cannot show how far chance goes
_MOST_UNSEEN = 0.25  # of a forward average's weight, which may lie in gaps or past the record's end
_TRACKING = 0.35  # of a setpoint step, in the slowest direction, on average over the horizon


@dataclass(frozen=True, eq=False)
class Horizon:
    """The responses to a unit step, by draw, signal and input, among the loops that were moved.

    The first draw is the estimate itself.
    """

    duration_s: float
    pvs: Floats
    ops: Floats
    tracks: bool  # the loops follow their setpoints within this time

    @cached_property
    def inverse_gains(self) -> Floats:
        """How far each OP moves for a unit of each PV."""
        return self.ops @ np.linalg.pinv(self.pvs)


def horizons(unit: ClosedLoop) -> list[Horizon]:
    """The responses at each horizon that the record is long enough for, the shortest first."""
    moved, good = np.flatnonzero(unit.moved[: unit.loops]), np.isfinite(unit.ops).all(axis=0)
    own = np.concatenate([moved + part * unit.loops for part in range(3)])
    signals = np.vstack([unit.outputs[: unit.loops], unit.ops, unit.inputs])
    others = np.setdiff1d(np.arange(2 * unit.loops, len(signals)), own)
    primary = held(unit.outputs[list(unit.signals.primary)])  # operators answer these
    steps = np.diff(filled(np.vstack([signals, primary, unit.targets])), prepend=0.0)
    steps *= good * shifted(np.asarray(good), 1)  # as if nothing moved in a gap
    levels = np.cumsum(steps, axis=1)
    before = shifted(levels, 1)
    past = np.vstack([lag_bank(before, _MEMORIES) - np.tile(before, (len(_MEMORIES), 1)), np.ones(good.size)])
    moves = steps[2 * unit.loops + moved]
    if len(unit.targets) and (written := unit.written[moved]).any():  # the rest of a program's moves is feedback
        if unit.moved_targets < written.sum():
            return []
        moves = np.vstack([moves[~written], steps[-len(unit.targets) :]])
    found: list[Horizon] = []
    horizon, by_hand = _SHORTEST * 2 ** (np.log2(_HOUR_S / unit.interval_s) % 1), unit.by_hand[moved]
    while moved.size:
        scored = good & (_forward(np.r_[~good, True].astype(float), horizon)[:-1] < _MOST_UNSEEN)
        if scored.sum() < _LEAST_HORIZONS * horizon:
            break
        ahead = (_forward(levels, horizon) - before)[:, scored]
        draws = _responses(ahead[own], moves[:, scored], np.vstack([past[:, scored], ahead[others]]), horizon)
        pvs, ops = np.split(draws, 2, axis=1)
        follows = np.linalg.eigvals(np.where(by_hand[:, None], ops[0], pvs[0])).real.min() >= _TRACKING
        settles = not by_hand.any() or horizon >= unit.timing.response
        found.append(Horizon(round(float(horizon) * unit.interval_s, 6), pvs, ops, bool(follows and settles)))
        horizon *= 2
    return found


def _responses(ahead: Floats, moves: Floats, given: Floats, horizon: float) -> Floats:
    """Two-stage least squares of the PVs' and the OPs' forward averages on the inputs', which are last in `ahead`."""
    left = unexplained(np.vstack([ahead, moves]), given)
    pvs, ops, inputs = np.split(left[: len(ahead)], 3)
    answers, size, rng = np.vstack([pvs, ops]), moves.shape[1], np.random.default_rng(0)
    instruments = inputs - unexplained(inputs, left[len(ahead) :])
    weights = np.linalg.pinv(inputs @ instruments.T).T @ instruments
    estimate = answers @ weights.T
    shifts, spectra = rng.integers(size, size=_DRAWS), rfft(weights).conj()
    chance = np.array([irfft(one * spectra, size)[:, shifts] for one in rfft(answers - estimate @ inputs)])
    freedom = size / horizon / 2  # the record holds only so many independent stretches, which makes the tails heavy
    chance *= rng.choice([-1, 1], _DRAWS) / np.sqrt(rng.chisquare(freedom, _DRAWS) / freedom)
    return np.concatenate([estimate[None], estimate + np.moveaxis(chance, -1, 0)])


def _forward(signals: Floats, horizon: float) -> Floats:
    """The exponentially weighted mean of what is to come. Past its end, a signal stays as it is."""
    last = signals[..., -1:]
    return lagged((signals - last)[..., ::-1], horizon)[..., ::-1] + last
