"""Which inputs were moved on purpose, and how fast the loops answered.

Under a constant setpoint the OP is a function of the PV, and a fit returns the inverse of the controller (Gustavsson,
Ljung and Söderström, 1977, "Identification of processes in closed loop", Automatica 13). So an input's gains count as
known only where its own setpoint, or its OP in manual, moved apart from the others.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...analysis.controller import controller_law
from ...analysis.series import lfilter
from ...conditioning.readings import noise_level
from ...conditioning.setpoints import is_written
from ...core.types import CannotTell, Floats, Mask
from ..filters import convolved
from .signals import GroupSignals, filled

_LEAST_EXCITATION = 2.0  # everyday errors, for the root sum of squares of a loop's own moves
_LEAST_OWN_SHARE = 0.1
_ALONE = 4.0  # response times on either side
_MANUAL_UNITS = 10.0  # a typical manual step counts as this many everyday errors: nothing feeds back


def everyday_errors(signals: GroupSignals) -> Floats:
    """How far each PV usually is from its setpoint; its noise where it has none."""
    sizes = []
    for pv, sp, manual in zip(signals.outputs, signals.setpoints, signals.manual, strict=False):
        error = (pv - sp)[~manual & ~signals.left_out]
        error = error[np.isfinite(error)]
        usual = 1.4826 * float(np.median(np.abs(error - np.median(error)))) if error.size else 0.0
        sizes.append(max(usual, noise_level(pv)))
    return np.array(sizes)


def deliberate_moves(signals: GroupSignals) -> tuple[Floats, Floats]:
    """The change at each sample of each setpoint in automatic, and of each OP in manual."""
    live = ~signals.left_out & np.isfinite(signals.ops).all(axis=0) & np.isfinite(signals.outputs[: signals.loops])
    was_manual = np.roll(signals.manual, 1, axis=1)
    setpoints, ops = (np.nan_to_num(np.diff(x, prepend=x[:, :1])) for x in (signals.setpoints, signals.ops))
    setpoints[list(signals.feedback_only)] = 0.0
    return setpoints * (live & ~signals.manual & ~was_manual), ops * (live & signals.manual & was_manual)


def scaled_moves(signals: GroupSignals) -> Floats:
    """Both kinds of move in units of the everyday error, with no single move drowning the rest."""
    moves = np.zeros(signals.ops.shape)
    for row, setpoint, op, error in zip(moves, *deliberate_moves(signals), everyday_errors(signals), strict=True):
        if setpoint.any():
            usual = _usual_size(setpoint)
            row += np.clip(setpoint, -3 * usual, 3 * usual) / max(error, usual / 100)
        if op.any():
            row += _MANUAL_UNITS * np.clip(op / _usual_size(op), -3, 3)
    return moves


def written_setpoints(signals: GroupSignals) -> Mask:
    moves = np.count_nonzero(deliberate_moves(signals)[0], axis=1)
    return np.array([is_written(count, signals.size * signals.interval_s) for count in moves])


def response_samples(signals: GroupSignals) -> Floats:
    """For each loop, the samples until its PV is halfway through its mean answer to a move; NaN without moves."""
    times = np.full(signals.loops, np.nan)
    for loop, (setpoint, op) in enumerate(zip(*deliberate_moves(signals), strict=True)):
        moves = op if np.count_nonzero(op) > np.count_nonzero(setpoint) else setpoint
        if not moves.any():
            continue
        answer = np.abs(mean_answer(signals.outputs[loop], moves))
        full = answer.max() if moves is op else min(answer.max(), 1.0)
        times[loop] = max(int(np.argmax(answer >= 0.5 * full)), 0.5)
    return times


def mean_answer(signal: Floats, moves: Floats) -> Floats:
    """The mean change of `signal` at each sample after a unit move, up to about the time between moves."""
    moves = np.clip(moves, -3 * _usual_size(moves), 3 * _usual_size(moves))
    signal = filled(signal)
    horizon = max(signal.size // min(max(int(np.count_nonzero(moves)), 4), 40), 2)
    rises = convolved(np.diff(signal, prepend=signal[0])[::-1], moves)[::-1][:horizon]
    return np.cumsum(rises) / (moves @ moves)


def independent_excitation(moves: Floats, response: float) -> Floats:
    """For each loop, the size of the moves that the other loops' moves do not explain; 0 where they explain nearly all.

    Moves that follow each other within the response time count as made together. A move with no other loop's move
    near it always counts, so that one step test is not drowned by weeks of joint moves.
    """
    pole = np.exp(-0.5 / response)
    spread = lfilter([np.sqrt(1 - pole**2)], [1.0, -pole], moves)
    gram = spread @ spread.T
    whole = np.diag(gram)
    own = 1.0 / np.diag(np.linalg.inv(gram + np.diag(1e-6 * whole + 1e-12)))
    near = maximum_filter1d(moves != 0, 2 * int(_ALONE * response) + 1, mode="constant")
    alone = np.sum((moves * (near.sum(axis=0) == 1)) ** 2, axis=1)
    return np.sqrt(np.where(own > _LEAST_OWN_SHARE * whole, own, np.minimum(own, alone))) * (whole > 0)


def excited(moves: Floats, response: float) -> Mask:
    """The loops whose `scaled_moves` can tell their input's gains."""
    return independent_excitation(moves, response) >= _LEAST_EXCITATION


def varying(disturbances: Floats, spreads: Floats, factor: int) -> Mask:
    """The disturbances that move by more than their noise. `spreads` are those of their means over `factor` samples."""
    noise = np.array([noise_level(disturbance) for disturbance in disturbances]) / factor**0.5
    return (spreads > 3 * noise) & (noise > 0)


def occasions(moves: Floats, response: float) -> int:
    """How many separate times something was moved."""
    count, free_from = 0, 0.0
    for at in np.flatnonzero(moves.any(axis=0)).tolist():
        if at >= free_from:
            count, free_from = count + 1, at + 2 * response
    return count


def controller_gains(signals: GroupSignals) -> Floats:
    """Each controller's gain on SP - PV, roughly if only its action shows; 0 where neither does."""
    gains = np.zeros(signals.loops)
    for loop, (pv, sp, op) in enumerate(zip(signals.outputs, signals.setpoints, signals.ops, strict=False)):
        sp = sp if np.isfinite(sp).any() else np.full(sp.size, np.nanmean(filled(pv)))
        acting = np.isfinite(pv + sp + op) & ~signals.manual[loop] & ~signals.left_out
        if not isinstance(law := controller_law(pv, sp, op, acting, interval_s=signals.interval_s), CannotTell):
            gains[loop] = law.gain or law.action * np.diff(op[acting]).std() / np.diff((sp - pv)[acting]).std()
    return gains


def _usual_size(moves: Floats) -> float:
    """The size that half of all the travel is made in, so that a crowd of tiny trims does not set it."""
    sizes = np.sort(np.abs(moves[moves != 0]))
    return float(sizes[min(np.searchsorted(np.cumsum(sizes), sizes.sum() / 2), max(sizes.size - 2, 0))])
