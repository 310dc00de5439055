"""Finding when the gains changed.

The likeliest time is where the score of the gains, summed from either end, is largest (Andrews, 1993, "Tests for
parameter instability and structural change with unknown change point", Econometrica 61). Real plants always fail that
test, so a change is believed only if separate fits to the two sides differ by much, and beyond their own uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ...core.types import Floats, Ints
from ..prediction_error.fit import Fit, student_loss
from ..prediction_error.predictor import GAIN, PUSH
from .estimate import RowModel
from .experiment import Experiment

_LEAST_CHANGE = 0.25  # of an output's gains; a smaller one is put down to nonlinearity
_CUTS = 80
_FALSE_ALARM = 1e-5


@dataclass(frozen=True, slots=True, eq=False)
class Change:
    """One output's gains on the two sides of a change, in engineering units."""

    sample: int  # of the logged signals
    row: int
    before: Floats
    after: Floats
    spreads: Floats  # the standard deviations of the differences

    def clear_columns(self) -> list[int]:
        """The columns whose gain moved by three standard deviations, and by 15% of itself."""
        least = np.maximum(3 * self.spreads, 0.15 * np.abs(self.before))
        return np.flatnonzero(np.abs(self.after - self.before) > least).tolist()


def likeliest_change(experiment: Experiment, fits: dict[int, Fit]) -> tuple[int, list[int]] | None:
    """The sample at which the gains most likely changed, and the outputs that hint at it; None if none does clearly."""
    moved, columns = np.flatnonzero(experiment.moves.any(axis=0)), len(experiment.columns)
    if moved.size < 2 or not fits:
        return None
    cuts = np.unique(np.linspace(0, experiment.size, _CUTS + 1).astype(np.int64))[1:-1]
    scores = np.array([_scores(fit, cuts) for fit in fits.values()]) * (cuts > moved[0]) * (cuts <= moved[-1])
    best = int(np.argmax(np.maximum(scores - 2 * columns, 0).sum(axis=0)))
    if scores[:, best].max() < 1.5 * chdtri(columns, _FALSE_ALARM):
        return None
    rows = [row for row, score in zip(fits, scores[:, best], strict=True) if score > chdtri(columns, 0.002)]
    # The score is flat about its peak, so the time is that at which to switch from one side's models to the other's.
    sides, advantage = (experiment.between(0, cuts[best]), experiment.between(cuts[best], experiment.size)), 0.0
    for row in (row for row in rows if all(side.can_fit(row) for side in sides)):
        early, late = (fits[row].rescored(side.usable[row], steps=8) for side in sides)
        losses = [student_loss(one.errors, min(early.spread, late.spread), one.data.tails) for one in (early, late)]
        advantage += experiment.usable[row] * (losses[0] - losses[1])
    return int(np.argmin(np.cumsum(advantage))), rows


def _scores(fit: Fit, cuts: Ints) -> Floats:
    """Twice the log-likelihood that separate gains and offsets on the two sides of each cut would add."""
    slopes, errors = fit.slopes()
    slopes = fit.picking(PUSH if fit.structure.pushes else GAIN)[:, fit.places] @ slopes
    parts = np.split(np.vstack([slopes, np.sqrt(fit.weights), errors]), cuts, axis=1)
    sums, scores = np.cumsum([part[:-1] @ part.T for part in parts], axis=0), np.zeros(cuts.size)
    for side in (sums[:-1], sums[-1] - sums[:-1]):
        gram, cross = side[..., :-1] + 1e-3 * np.eye(len(slopes) + 1), side[..., -1:]
        scores += np.sum(cross * np.linalg.solve(gram, cross), axis=(1, 2))
    return scores


def differs(before: RowModel, after: RowModel, covariance: Floats) -> bool:
    """Whether one output's gains changed beyond doubt, and by much. `covariance` is that of the difference."""
    step, spreads = after.gains - before.gains, np.sqrt(np.diag(covariance))
    size = max(np.linalg.norm(side.gains / after.usual) for side in (before, after))
    large = np.linalg.norm(np.maximum(np.abs(step) - spreads, 0.0) / after.usual) > _LEAST_CHANGE * size
    score = (step / spreads) @ np.linalg.solve(covariance / np.outer(spreads, spreads), step / spreads)
    return bool(before.integrating == after.integrating and large and score > chdtri(step.size, _FALSE_ALARM))
