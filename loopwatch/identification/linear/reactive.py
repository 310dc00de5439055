"""Which setpoints are moved in answer to disturbances, by operators or by an MPC.

Such a move is feedback, not a test. It shows as Granger causality: what the OPs and the primary variables did before a
move predicts that move, beyond what the setpoints and the logged disturbances do (Granger, 1969, Econometrica 37).
"""

import numpy as np
from scipy.special import fdtrc

from ...conditioning.readings import update_samples
from ...core.types import Mask
from ..filters import lag_bank, unexplained
from ..group.signals import held
from .closed_loop import ClosedLoop

_FALSE_ALARM = 1e-3
_LEAST_SHARE = 0.2  # of the moves' variance; with thousands of moves, far less would be significant
_MEMORIES = (1e-3, 3.0, 10.0, 30.0)  # samples; the lags by which a written setpoint's own past is allowed for


def reactive_loops(unit: ClosedLoop) -> Mask:
    """The loops whose setpoint moves can be foretold from how the unit stood."""
    return np.array([_is_reactive(unit, loop) for loop in range(unit.loops)])


def feedback_only(unit: ClosedLoop, reactive: Mask) -> Mask:
    """The loops whose setpoint does nothing but answer disturbances, so that its moves tell no gain.

    A person's step is abrupt, whatever prompted it, and so still tells. A program's moves need moving targets.
    """
    if len(unit.targets):
        return unit.written & (unit.moved_targets < min(unit.written.sum(), len(unit.targets)))
    return unit.written & reactive


def _is_reactive(unit: ClosedLoop, loop: int) -> bool:
    moves = np.diff(unit.inputs[loop])
    if unit.by_hand[loop] or not moves.any():
        return False
    primary = held(unit.outputs[list(unit.signals.primary)])
    # An analysis is too late to show the move that it prompts, so the one at the time of the move counts too.
    analysed = [update_samples(unit.signals.outputs[row]) > 1 for row in unit.signals.primary]
    signs = np.vstack([unit.ops, primary, np.roll(primary[np.array(analysed, dtype=bool)], -1, axis=1)])
    signs = signs[np.isfinite(signs).any(axis=1)]
    if unit.written[loop]:
        at, known = np.arange(moves.size), lag_bank(unit.inputs, _MEMORIES)
    else:  # a step falls into two blocks
        at = np.flatnonzero((moves != 0) & (np.r_[0.0, moves[:-1]] == 0))
        known, moves = unit.inputs - unit.inputs[:, :1], moves + np.r_[moves[1:], 0.0]
    at = at[np.isfinite(signs[:, at]).all(axis=0)]
    known = np.vstack([known[:, at], unit.targets[:, at + 1], np.ones(at.size)])
    spare = at.size - len(known) - len(signs)
    if spare < 3:
        return False
    signs = signs[:, at] - signs[:, at[:1]]
    without, within = (np.sum(unexplained(moves[at], terms) ** 2) for terms in (known, np.vstack([known, signs])))
    ratio = max(without - within, 0.0) / len(signs) / (within / spare + 1e-300)
    return bool(within < (1 - _LEAST_SHARE) * without and fdtrc(len(signs), spare, ratio) < _FALSE_ALARM)
