"""The gains from the setpoints, the logged disturbances and the unlogged ones, which are all that a loss needs.

A loss does not depend on which inputs describe the unit, and the setpoints' gains can be had where tight control hides
those of the OPs. The fit has three steps:

1. What the inputs leave unexplained in the spare measurements has a few principal components. These combinations of
   the measurements stand for the unlogged disturbances.
2. Every output is regressed on the inputs and those combinations. Nothing is left unknown in that relation, so it holds
   however the setpoints were moved, and a few dozen laboratory samples fix it.
3. Only the combinations' own gains can be biased by feedback. They alone are fitted to what followed each move.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...conditioning.readings import update_samples
from ...core.types import Floats, Mask
from ..group.estimate import Estimate
from ..group.signals import filled
from .closed_loop import ClosedLoop
from .regression import DRAWS, Regression, Timing, regress

_EXPLAINED, _MOST_UNLOGGED = 0.75, 3  # components are taken until they hold this share of the slow residuals
_SMOOTHING = 8  # samples, which takes the sensors' noise out of the residuals
_READINGS_PER_TERM = 3
_MOST_HELD_OUT = 0.8  # of an output's spread; a fit that predicts unseen data no better tells nothing of it
_WIDENING = 1.3  # the bootstrap does not see the choice of lags and components, nor the unit's curvature
_WILD = 2.0  # times the range of the middle 90%, beyond it
_CLEAR_SPREADS = 6.0


@dataclass(frozen=True, slots=True, eq=False)
class SetpointModel:
    """`gains` is by draw, output and column, NaN where not known; the first draw is the estimate itself.

    The columns are the loops' setpoints, the logged disturbances, and `unlogged` others of unit standard deviation.
    """

    gains: Floats
    unlogged: int
    sizes: Floats  # the standard deviation of each setpoint and logged disturbance
    update_s: Floats  # per output: the time from one reading to the next
    delays_s: Floats  # per output: how long after the spare measurements a reading shows a change
    interval_s: float  # of the logged signals
    span_s: float

    def is_upset(self, rows: tuple[int, ...]) -> bool:
        """Whether an unlogged disturbance clearly moves one of these outputs."""
        loadings = self.gains[:, list(rows), self.gains.shape[2] - self.unlogged :]
        return bool((np.abs(loadings[0]) > _CLEAR_SPREADS * loadings.std(axis=0)).any())


def setpoint_model(unit: ClosedLoop) -> SetpointModel:
    """The model of a group whose setpoints moved for reasons of their own."""
    signals, count = unit.signals, len(unit.inputs)
    updates = np.array([update_samples(output) for output in signals.outputs])
    dense = [row for row in range(unit.loops, signals.candidates) if np.isfinite(unit.outputs[row]).mean() > 0.3]
    combinations = _combinations(unit, unit.outputs[dense])
    inputs = np.vstack([unit.inputs, combinations])
    fits = [
        _output_fit(output, inputs, unit.timing, update / unit.factor, primary=row in signals.primary)
        for row, (output, update) in enumerate(zip(unit.outputs, updates, strict=True))
    ]
    gains = np.stack([np.full((DRAWS + 1, len(inputs)), np.nan) if fit is None else fit.gains for fit in fits], axis=1)
    if len(combinations):
        seen = np.where(np.isfinite(unit.outputs[dense]).any(axis=0), combinations, np.nan)
        own = np.stack([unit.gains(signal) for signal in seen], axis=1)
        unlogged = _slow(np.array([unit.direct(signal).residuals for signal in seen]))
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(unlogged)))
        gains[..., :count] += gains[..., count:] @ own
        gains[..., count:] = gains[..., count:] @ (directions * np.sqrt(np.abs(variances)))
    gains[..., np.flatnonzero(~unit.moved)] = np.nan
    delays = np.array([np.nan if fit is None else fit.delay * unit.factor for fit in fits])
    return SetpointModel(
        gains=gains[0] + _WIDENING * (gains - gains[0]),
        unlogged=len(combinations),
        sizes=unit.inputs.std(axis=1),
        update_s=updates * signals.interval_s,
        delays_s=delays * signals.interval_s,
        interval_s=signals.interval_s,
        span_s=signals.size * signals.interval_s,
    )


def blank_model(estimate: Estimate) -> SetpointModel:
    """The model of a group whose setpoints told nothing, in which each PV follows its own and no more is known."""
    outputs, columns = estimate.gain.shape
    gains, never = np.full((DRAWS + 1, outputs, columns), np.nan), np.full(outputs, np.nan)
    gains[:, : estimate.loops] = np.eye(estimate.loops, columns)
    sizes = np.r_[estimate.activity.move_sizes, estimate.activity.column_sizes[estimate.loops :]]
    return SetpointModel(gains, 0, sizes, never, never, 0.0, 0.0)


def _combinations(unit: ClosedLoop, spare: Floats) -> Floats:
    """The principal components of the slow residuals, as weighted sums of the `spare` measurements themselves."""
    spare = spare[np.nanstd(spare, axis=1) > 0] if len(spare) else spare
    if not len(spare):
        return spare
    residuals = _slow(np.array([regress(output, unit.inputs, unit.timing).residuals for output in spare]))
    scales = residuals.std(axis=1, keepdims=True) + 1e-9 * np.nanstd(spare, axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(residuals / scales, full_matrices=False)
    count = min(int(np.searchsorted(np.cumsum(sizes**2), _EXPLAINED * np.sum(sizes**2))) + 1, _MOST_UNLOGGED)
    return (directions[:, :count] / scales).T @ filled(spare)


def _slow(residuals: Floats) -> Floats:
    return uniform_filter1d(filled(residuals), _SMOOTHING)


def _output_fit(output: Floats, inputs: Floats, timing: Timing, update: float, *, primary: bool) -> Regression | None:
    """None for an output with too few readings, or for a primary variable that the fit cannot predict."""
    if np.isfinite(output).sum() < _READINGS_PER_TERM * (len(inputs) + 1) or not np.nanstd(output) > 0:
        return None
    longest = min(max(4 * update, 12), output.size / 40)
    delays = np.unique(np.geomspace(1, max(longest, 1), 10).round().astype(int)).tolist()
    delays = [0, *delays] if primary or update > 1 else [0]
    output = np.where(_is_wild(output), np.nan, output)  # such as an analyzer on its calibration gas
    fit = regress(output, inputs, timing, delays=delays)
    if primary and (wild := _is_wild(fit.residuals)).any():
        fit = regress(np.where(wild, np.nan, output), inputs, timing, delays=delays)
    return None if primary and fit.held_out > _MOST_HELD_OUT else fit


def _is_wild(values: Floats) -> Mask:
    """Tukey's fences, about a range that holds the rarer of a step test's levels too."""
    low, high = np.nanquantile(values, [0.05, 0.95])
    return (np.abs(values - (low + high) / 2) > (_WILD + 0.5) * (high - low)) & (high > low)
