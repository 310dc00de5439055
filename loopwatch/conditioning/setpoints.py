"""Whether a person moves a setpoint, or a program writes it: a master, a predictive controller or a recipe."""

from ..core.runs import runs
from ..core.types import Mask
from .yardsticks import Share

_EVERY_S, _MOVES = 1800.0, 50  # no person changes a setpoint so often, so many times


def is_written(moves: int, duration_s: float) -> bool:
    """Whether a program writes a setpoint that moves so often, at each sample or at each analysis."""
    return moves > max(duration_s / _EVERY_S, _MOVES)


def is_written_signal(moved: Mask, interval_s: float) -> bool:
    """The same, from the samples at which it `moved`. A ramp is one move, unless it lasts a good part of the time."""
    return bool(moved.sum() >= Share.RARE * moved.size or is_written(len(runs(moved)), moved.size * interval_s))
