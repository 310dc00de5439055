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


class Activity:
    """What a group's signals show without a model, in engineering units. Each array is by loop unless it says not."""

    def __init__(self, signals: GroupSignals) -> None:
        self.signals, (self.setpoint_moves, self.op_moves) = signals, deliberate_moves(signals)
        self.noise = np.array([noise_level(output) for output in signals.outputs])  # by output, as is the next
        self.usual = np.median(filled(signals.outputs), axis=1)
        running = [values[np.isfinite(values) & ~signals.left_out] for values in (*signals.ops, *signals.disturbances)]
        self.column_sizes = np.array([np.std(values) if values.size else 0.0 for values in running])  # by column
        self.move_sizes, loops = np.abs(self.setpoint_moves).max(axis=1), range(signals.loops)
        counts = np.count_nonzero(self.setpoint_moves, axis=1)
        self.programmed = np.array([is_written(count, signals.size * signals.interval_s) for count in counts])
        self.written = self.programmed | signals.mastered  # by an MPC or a master
        self.everyday_errors = np.array([self._everyday_error(loop) for loop in loops])
        self.controller_gains = np.array([self._controller_gain(loop) for loop in loops])
        self.scaled_moves = np.array([self._scaled_moves(loop) for loop in loops])
        self.responses = np.array([self._response(loop) for loop in loops])
        self.response_s, moved = self.responses * signals.interval_s, np.isfinite(self.responses)
        self.typical_response = float(np.exp(np.log(self.responses[moved]).mean())) if moved.any() else 0.0
        response = max(self.typical_response, 2.0)
        self.moves = np.array([occasions(row[None], response) for row in self.scaled_moves])
        self.tied = moved & (independent_excitation(self.scaled_moves, response) == 0)  # it moved only with others

    def varying(self, spreads: Floats, factor: int) -> Mask:
        """The disturbances that move by more than their noise. `spreads` are of their means over `factor` samples."""
        noise = np.array([noise_level(disturbance) for disturbance in self.signals.disturbances]) / factor**0.5
        return (spreads > 3 * noise) & (noise > 0)

    def _in_automatic(self, loop: int) -> tuple[Floats, Floats, Floats, Mask]:
        one = self.signals
        return one.outputs[loop], one.setpoints[loop], one.ops[loop], ~one.manual[loop] & ~one.left_out

    def _everyday_error(self, loop: int) -> float:
        """The robust standard deviation of SP - PV; the PV's noise where it has no setpoint."""
        pv, sp, _, acting = self._in_automatic(loop)
        error = (pv - sp)[acting & np.isfinite(pv - sp)]
        return float(max(1.4826 * np.median(np.abs(error - np.median(error))) if error.size else 0.0, self.noise[loop]))

    def _controller_gain(self, loop: int) -> float:
        """On SP - PV, roughly if only its action shows; 0 where neither does."""
        pv, sp, op, acting = self._in_automatic(loop)
        sp = sp if np.isfinite(sp).any() else np.full(sp.size, self.usual[loop])
        acting &= np.isfinite(pv + sp + op)
        if isinstance(law := controller_law(pv, sp, op, acting, interval_s=self.signals.interval_s), CannotTell):
            return 0.0
        return float(law.gain or law.action * np.diff(op[acting]).std() / np.diff((sp - pv)[acting]).std())

    def _scaled_moves(self, loop: int) -> Floats:
        """Both kinds of move in units of the everyday error, with no single move drowning the rest."""
        (setpoint, usual), (op, usual_op) = _clipped(self.setpoint_moves[loop]), _clipped(self.op_moves[loop])
        return setpoint / max(self.everyday_errors[loop], usual / 100) + _MANUAL_UNITS * op / usual_op

    def _response(self, loop: int) -> float:
        """The samples until the PV is halfway through its mean answer to a move; NaN without moves."""
        by_hand = np.count_nonzero(self.op_moves[loop]) > np.count_nonzero(self.setpoint_moves[loop])
        if not (moves := (self.op_moves if by_hand else self.setpoint_moves)[loop]).any():
            return np.nan
        answer = np.abs(mean_answer(self.signals.outputs[loop], moves))
        return max(int(np.argmax(answer >= 0.5 * (answer.max() if by_hand else min(answer.max(), 1.0)))), 0.5)


def deliberate_moves(signals: GroupSignals) -> tuple[Floats, Floats]:
    """The change at each sample of each setpoint in automatic, and of each OP in manual."""
    live = ~signals.left_out & np.isfinite(signals.ops).all(axis=0) & np.isfinite(signals.outputs[: signals.loops])
    was_manual = np.roll(signals.manual, 1, axis=1)
    setpoints, ops = (np.nan_to_num(np.diff(x, prepend=x[:, :1])) for x in (signals.setpoints, signals.ops))
    setpoints[list(signals.feedback_only)] = 0.0
    return setpoints * (live & ~signals.manual & ~was_manual), ops * (live & signals.manual & was_manual)


def mean_answer(signal: Floats, moves: Floats) -> Floats:
    """The mean change of `signal` at each sample after a unit move, up to about the time between moves."""
    moves, signal = _clipped(moves)[0], filled(signal)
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


def occasions(moves: Floats, response: float) -> int:
    """How many separate times something was moved."""
    count, free_from = 0, 0.0
    for at in np.flatnonzero(moves.any(axis=0)).tolist():
        if at >= free_from:
            count, free_from = count + 1, at + 2 * response
    return count


def _clipped(moves: Floats) -> tuple[Floats, float]:
    """Within three times their usual size, and that size. Half of all the travel is made in it, whatever the trims."""
    sizes = np.sort(np.abs(moves[moves != 0])) if moves.any() else np.ones(1)
    usual = float(sizes[min(np.searchsorted(np.cumsum(sizes), sizes.sum() / 2), max(sizes.size - 2, 0))])
    return moves.clip(-3 * usual, 3 * usual), usual
