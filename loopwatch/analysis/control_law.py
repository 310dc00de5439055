"""Which law a controller follows, read off its own input and output."""

import numpy as np

from ..core.types import Floats
from .series import block_means, centred, regression

_POINTS = 400  # means over blocks ride out a filter on the PV, derivative action and skewed time stamps
_LEAST_POINTS = 50


def lacks_integral_action(error: Floats, op: Floats) -> bool:
    """Whether the OP is the error times a gain, and any integral time is far longer than the record."""
    if (blocks := _blocks(error, op, points=_POINTS // 4)) is None:
        return False
    error, op = blocks
    (gain, integral), _ = regression(centred(np.array([error, np.cumsum(error)])), op)
    return regression(centred(error[None]), op)[1] <= 0.05 and abs(integral) * error.size < 0.25 * abs(gain)


def squares_the_error(error: Floats, op: Floats) -> bool:
    """Whether a gain that grows with the error explains the OP's moves, where a fixed one does not."""
    if (blocks := _blocks(error, op)) is None:
        return False
    moves = np.diff(blocks[1])
    linear = [np.diff(blocks[0]), blocks[0][1:] + blocks[0][:-1]]
    if (misfit := regression(np.array(linear), moves)[1]) < 0.03 or not (squared := _blocks(error * np.abs(error), op)):
        return False
    terms = np.array([*linear, np.diff(squared[0]), squared[0][1:] + squared[0][:-1]])
    (fixed, _, growing, _), left = regression(terms, moves)
    return left <= min(misfit / 4, 0.1) and abs(growing) * np.abs(error).mean() > abs(fixed)


def _blocks(error: Floats, op: Floats, *, points: int = _POINTS) -> tuple[Floats, Floats] | None:
    """Block means of both, scaled to unit size; None if there are too few, or one does not move."""
    if error.size < _LEAST_POINTS:
        return None
    width = error.size // points + 1
    error, op = block_means(error, width), block_means(op, width)
    error_size, op_size = error.std(), op.std()
    if not (error_size > 1e-9 * np.abs(error).max() and op_size > 1e-9 * np.abs(op).max()):
        return None
    return error / error_size, (op - op.mean()) / op_size
