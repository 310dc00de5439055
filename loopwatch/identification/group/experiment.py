"""A group's signals as they are fitted: spikes out, holes bridged, the informative stretches at a fitting interval."""

from copy import copy

import numpy as np

from ...core.runs import mask_of
from ...core.types import Floats, Ints, Mask
from ..filters import means
from ..prediction_error.fit import alike_prior
from ..prediction_error.predictor import Dataset
from .excitation import Activity, excited
from .signals import despiked, filled, settled

_MOST_SAMPLES = 12_000  # that one fit takes; of more informative ones, the latest
_LEAST_SAMPLES = 500
_SAMPLES_PER_RESPONSE = 10
_WHOLE_UP_TO = 5_000  # a record this short is quick to fit whole, and its quiet parts help the noise model
_BEFORE_MOVE, _AFTER_MOVE = 4, 25  # response times
_CATCHING_UP = 4  # response times before each stretch, in which the model runs but is not scored
_START_LAGS = (np.inf, 0.3, 1.0, 3.0)  # response times: an offset, and the transients of a start that is not at rest
_LEAST_SPREAD = 1e-3  # of the output's own: no plant is known better
_HEAVY_TAILS, _NORMAL_TAILS = 6.0, 1e3


class Experiment:
    """The informative part of the signals, without holes, each scaled to unit spread. Times are in its own samples.

    The signals must hold a move. `factor` overrides how many logged samples are averaged to one.
    """

    lag_scatter = 0.6  # the spread of log(lag) among one output's elements, until the fits show it

    def __init__(self, activity: Activity, factor: int | None = None) -> None:
        signals, responses, slowest = activity.signals, activity.responses, float(np.nanmax(activity.responses))
        self.loops, self._redrawn = signals.loops, np.array([_redrawn_share(output) for output in signals.outputs])
        self.factor = factor = factor or _factor(responses, signals.size, float(self._redrawn[: self.loops].max()))
        self.interval_s, self.response = signals.interval_s * factor, max(activity.typical_response / factor, 2.0)
        self._quick = np.flatnonzero(responses < 1.5 * factor - 0.75)  # the PVs that answer within the sample
        logged = np.isfinite(signals.disturbances).mean(axis=1, keepdims=True) > 0.5
        columns = np.vstack([signals.ops, np.where(logged, signals.disturbances, 0)])
        shared = ~signals.left_out & settled(np.isnan(columns).any(axis=0), slowest)
        usable = means(shared & [settled(np.isnan(output), slowest / 2) for output in signals.outputs], factor) == 1
        moves = factor * means(activity.scaled_moves, factor)
        wanted, self.blocks = _informative(moves, usable, slowest / factor)
        self.size, self.usable = self.blocks.size, (usable & wanted)[:, self.blocks]  # by output
        self.moves = (moves * wanted)[:, self.blocks]
        outputs = self.sampled(np.array([despiked(output) for output in filled(signals.outputs)]))
        columns, scored = self.sampled(filled(columns)), self.usable.any(axis=0)
        self.output_scales = np.array(list(map(_scale, outputs, self.usable)))
        self.column_scales = np.array([_scale(column, scored) for column in columns])
        self.outputs, self.columns = outputs / self.output_scales[:, None], columns / self.column_scales[:, None]
        self._varying = activity.varying(self.column_scales[self.loops :], factor) & logged[:, 0]

    @property
    def known(self) -> Mask:
        """The inputs and disturbances whose gains the experiment can tell."""
        return np.r_[excited(self.moves, self.response), self._varying]

    def sampled(self, logged: Floats) -> Floats:
        return means(logged, self.factor).take(self.blocks, axis=-1)

    def between(self, start: int, stop: int, *, settling: int = 0) -> "Experiment":
        """The same signals, with only the moves from `start` up to `stop`, and scored there after `settling`."""
        part, at = copy(self), np.arange(self.size)
        part.usable = self.usable & (at >= start + settling) & (at < stop)
        part.moves = self.moves * ((at >= start) & (at < stop))
        return part

    def can_fit(self, row: int) -> bool:
        """Whether output `row` moves, and has several samples for each parameter."""
        values = self.outputs[row, self.usable[row]]
        return values.size >= 40 + 15 * len(self.columns) and bool(np.ptp(values) > 0)

    def dataset(self, row: int) -> Dataset:
        return Dataset(
            output=self.outputs[row],
            inputs=self.columns,
            edges=np.array([0, self.size]),
            scored=self.usable[row].astype(float),
            step_s=self.interval_s,
            response=self.response,
            least_spread=_LEAST_SPREAD,
            least_delays=np.where((row in self._quick) | (np.arange(len(self.columns)) >= self.loops), -1.0, 0.0),
            # Stairs and straight lines are predicted exactly most of the time; heavy tails would discard all the rest.
            tails=_NORMAL_TAILS if self._redrawn[row] > 0.3 else _HEAVY_TAILS,
            prior=alike_prior(len(self.columns), self.response, self.lag_scatter),
            start_lags=tuple(share * self.response for share in _START_LAGS),
        )


def _redrawn_share(values: Floats) -> float:
    """The share of samples that lie on a line through their neighbours: an analyzer's stairs, or compression."""
    bends = np.abs(np.diff(values, 2))
    bends = bends[np.isfinite(bends)]
    return float(np.mean(bends <= 0.02 * bends.mean())) if bends.size else 0.0


def _factor(responses: Floats, size: int, redrawn: float) -> int:
    """Averaging keeps the fit on the process's time scale, away from the noise that the controllers pass on."""
    quickest, slowest = np.nanmin(responses), np.nanmax(responses)
    stored_every = min(1 / max(1 - redrawn, 0.01), quickest / 3)
    wanted = max(quickest / _SAMPLES_PER_RESPONSE, slowest / 200, stored_every)
    return int(max(min(wanted, size / _LEAST_SAMPLES), 1))


def _informative(moves: Floats, usable: Mask, response: float) -> tuple[Mask, Ints]:
    """The samples to score, about the moves; and those to keep, which include the lead up to each stretch."""
    size, reach = moves.shape[1], np.array([-20 - _BEFORE_MOVE * response, 100 + _AFTER_MOVE * response])
    near = mask_of((np.flatnonzero(moves.any(axis=0))[:, None] + reach).clip(0, size).astype(np.int64), size)
    wanted = (near | (size <= _WHOLE_UP_TO)) & usable.any(axis=0)
    leads = np.flatnonzero(wanted)[:, None] + np.array([-int(_CATCHING_UP * response) - 10, 1])
    return wanted, np.flatnonzero(mask_of(leads.clip(0), size) | ~wanted.any())[-_MOST_SAMPLES:]


def _scale(signal: Floats, usable: Mask) -> float:
    spread = float(np.std(signal[usable])) if usable.any() else 0.0
    return spread if spread > 1e-12 * np.abs(signal).max() else 1.0
