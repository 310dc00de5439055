"""The part of the OP that answers the setpoint, as an instrument against feedback.

The rest of the OP answers noise and loads. Fitted directly it draws the model towards minus the inverse of the
controller, wherever the noise model is a little off or the historian's straight lines let the OP foretell the PV.
"""

import cmath
import itertools
from dataclasses import replace

import numpy as np

from ...analysis.series import lfilter
from ...control.process import ProcessModel
from ...core.types import Floats
from ..filters import solved
from ..prediction_error.predictor import Dataset
from .stretches import without_response

_SPEEDS = np.geomspace(0.12, 4.0, 11)  # natural frequencies to try, in radians per rise time
_DAMPINGS = (0.05, 0.15, 0.35, 0.7, 1.5)


def setpoint_part(data: Dataset, setpoint: Floats) -> tuple[Floats, float]:
    """The OP's answer to the setpoint, as a kick and one second-order mode; and its share of the OP's moves.

    So few terms let next to no noise through. The answer need not be exact: the fit then only loses some precision.
    """
    steps, moves = np.diff(setpoint, prepend=0.0), np.diff(data.inputs[0], prepend=0.0)
    steps[data.edges[:-1]] = moves[data.edges[:-1]] = 0.0

    def with_levels(changes: Floats) -> Floats:
        """Changes show the kick, and levels the slow part of the answer."""
        levels = np.cumsum(changes)
        return changes + (levels - levels.mean()) / data.response

    def and_before(signal: Floats) -> list[Floats]:
        return [signal, np.concatenate([signal[-1:], signal[:-1]])]

    kick, target, parts = and_before(with_levels(steps)), with_levels(moves), np.split(steps, data.edges[1:-1])

    def answer(speed: float, damping: float) -> tuple[float, Floats, Floats]:
        apart = cmath.sqrt(damping**2 - 1)
        one, other = (cmath.exp((side * apart - damping) * speed / data.response) for side in (1, -1))
        mode = np.concatenate([lfilter([1.0], [1.0, -(one + other).real, (one * other).real], part) for part in parts])
        rows = np.array([*kick, *and_before(with_levels(mode)), target])
        sizes = solved(gram := rows @ rows.T)
        return float(sizes @ gram[-1, :-1]), sizes, mode

    _, sizes, mode = max(itertools.starmap(answer, itertools.product(_SPEEDS, _DAMPINGS)), key=lambda one: one[0])
    best = sizes @ np.array([*and_before(steps), *and_before(mode)])
    return np.cumsum(best), float(best @ best / (moves @ moves))


def without_feedback(data: Dataset, instrument: Floats, model: ProcessModel | None) -> Dataset:
    """`data` with `instrument` for its OP, and the PV rid of what the rest of the OP does to it by `model`.

    Fitting that, and repeating with the new model, is Young's refined method of instrumental variables.
    """
    free = without_response(data, model, data.inputs[0] - instrument) if model else data
    return replace(free, inputs=np.vstack([instrument, data.inputs[1:]]))
