"""A group's signals as they are fitted: spikes out, holes bridged, the informative stretches at a fitting interval."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.runs import mask_of
from ...core.types import Floats, Ints, Mask
from ..filters import means
from ..prediction_error import predictor as model
from .excitation import excited, response_samples, scaled_moves, varying, written_setpoints
from .signals import GroupSignals, despiked, filled, settled

_MOST_SAMPLES = 12_000  # that one fit takes; of more informative ones, the latest
_LEAST_SAMPLES = 500
_SAMPLES_PER_RESPONSE = 10
_WHOLE_UP_TO = 5_000  # a record this short is quick to fit whole, and its quiet parts help the noise model
_BEFORE_MOVE, _AFTER_MOVE = 4, 25  # response times
_CATCHING_UP = 4  # response times before each stretch, in which the model runs but is not scored
_START_LAGS = (np.inf, 0.3, 1.0, 3.0)  # response times: an offset, and the transients of a start that is not at rest
_LEAST_SPREAD = 1e-3  # of the output's own: no plant is known better
_HEAVY_TAILS, _NORMAL_TAILS = 6.0, 1e3
_LAGS_TOGETHER = 1.5  # the spread of log(lag) of an output about the response time


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """The informative part of the signals, without holes, each scaled to unit spread. Times are in its own samples."""

    outputs: Floats
    columns: Floats  # the loops' OPs, then the measured disturbances
    usable: Mask  # per output: the samples that a fit may score
    moves: Floats  # per loop: the change that was made on purpose at each sample, in units of the everyday error
    written: Mask  # per loop: a master writes its setpoint
    varying: Mask  # per disturbance: it moves by more than its noise
    output_scales: Floats
    column_scales: Floats
    factor: int  # a sample is the mean over a block of so many logged ones
    blocks: Ints  # which blocks those are
    interval_s: float
    response: float  # samples until a typical PV is halfway through its answer to a move
    quick: Mask  # per output: it answers an OP within the sample
    redrawn: Mask  # per output: it is mostly stairs or straight lines
    lag_scatter: float = 0.6  # the spread of log(lag) among one output's elements

    @property
    def size(self) -> int:
        return self.blocks.size

    @property
    def loops(self) -> int:
        return len(self.moves)

    @cached_property
    def known(self) -> Mask:
        """The inputs and disturbances whose gains the experiment can tell."""
        return np.r_[excited(self.moves, self.response), self.varying]

    def between(self, start: int, stop: int, *, settling: int = 0) -> "Experiment":
        """The same signals, with only the moves from `start` up to `stop`, and scored there after `settling`."""
        at = np.arange(self.size)
        usable, moves = self.usable & (at >= start + settling) & (at < stop), self.moves * (at >= start) * (at < stop)
        return replace(self, usable=usable, moves=moves)

    def can_fit(self, row: int) -> bool:
        """Whether output `row` moves, and has several samples for each parameter."""
        values = self.outputs[row, self.usable[row]]
        return values.size >= 40 + 15 * len(self.columns) and bool(np.ptp(values) > 0)

    def dataset(self, row: int) -> model.Dataset:
        return model.Dataset(
            output=self.outputs[row],
            inputs=self.columns,
            edges=np.array([0, self.size]),
            scored=self.usable[row].astype(float),
            step_s=self.interval_s,
            response=self.response,
            least_spread=_LEAST_SPREAD,
            least_delays=np.where(self.quick[row] | (np.arange(len(self.columns)) >= self.loops), -1.0, 0.0),
            # Stairs and straight lines are predicted exactly most of the time; heavy tails would discard all the rest.
            tails=_NORMAL_TAILS if self.redrawn[row] else _HEAVY_TAILS,
            prior=self._prior,
            start_lags=tuple(share * self.response for share in _START_LAGS),
        )

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        """One output's times tend to be alike. That decides only where an element is weak."""
        mean = model.blank_values(len(self.columns))
        places, spreads = model.elements(np.arange(mean.size)), np.full(mean.size, 30.0)
        spreads[places[model.LEAD]], spreads[model.MODE + model.MA + model.AR] = 1.0, 2.0
        covariance, delays = np.diag(spreads**2), (0.0, 1 + 0.3 * self.response, self.response)
        for kind, (usual, apart, together) in {
            model.LOG_LAG: (np.log(self.response), self.lag_scatter, _LAGS_TOGETHER),
            model.LIKENESS: (0.5, 0.4, 0.4),
            model.DELAY: delays,
            model.PUSH_DELAY: delays,
        }.items():
            mean[places[kind]] = usual
            covariance[np.ix_(places[kind], places[kind])] = apart**2 * np.eye(len(self.columns)) + together**2
        return mean, np.linalg.inv(covariance)


def prepare(signals: GroupSignals, *, factor: int | None = None) -> Experiment:
    """The experiment in `signals`, which must hold a move. `factor` overrides how many samples are averaged to one."""
    responses, loops = response_samples(signals), signals.loops
    slowest, redrawn = float(np.nanmax(responses)), np.array([_redrawn_share(output) for output in signals.outputs])
    factor = factor or _factor(responses, signals.size, float(redrawn[:loops].max()))
    logged = np.isfinite(signals.disturbances).mean(axis=1, keepdims=True) > 0.5
    columns = np.vstack([signals.ops, disturbances := np.where(logged, signals.disturbances, 0)])
    shared = ~signals.left_out & settled(np.isnan(columns).any(axis=0), slowest)
    usable = (
        means(np.array([shared & settled(np.isnan(output), slowest / 2) for output in signals.outputs]), factor) == 1
    )
    moves = factor * means(scaled_moves(signals), factor)
    wanted, blocks = _informative(moves.any(axis=0), usable.any(axis=0), slowest / factor)
    usable = (usable & wanted)[:, blocks]
    outputs = means(np.array([despiked(filled(output)) for output in signals.outputs]), factor)[:, blocks]
    columns = means(filled(columns), factor)[:, blocks]
    output_scales = np.array(list(map(_scale, outputs, usable)))
    column_scales = np.array([_scale(column, usable.any(axis=0)) for column in columns])
    return Experiment(
        outputs=np.ascontiguousarray(outputs / output_scales[:, None]),
        columns=np.ascontiguousarray(columns / column_scales[:, None]),
        usable=usable,
        moves=(moves * wanted)[:, blocks],
        written=written_setpoints(signals) | signals.mastered,
        varying=varying(disturbances, column_scales[loops:], factor),
        output_scales=output_scales,
        column_scales=column_scales,
        factor=factor,
        blocks=blocks,
        interval_s=signals.interval_s * factor,
        response=max(float(np.exp(np.nanmean(np.log(responses)))) / factor, 2.0),
        quick=np.pad(responses < 1.5 * factor - 0.75, (0, len(outputs) - loops)),
        redrawn=redrawn > 0.3,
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


def _informative(moved: Mask, usable: Mask, response: float) -> tuple[Mask, Ints]:
    """The samples to score, about the moves; and those to keep, which include the lead up to each stretch."""
    from_, to, at = 20 + _BEFORE_MOVE * response, 100 + _AFTER_MOVE * response, np.flatnonzero(moved)[:, None]
    near = mask_of((at + np.array([-from_, to])).clip(0, moved.size).astype(np.int64), moved.size)
    wanted = usable & (near | (moved.size <= _WHOLE_UP_TO))
    leads = np.flatnonzero(wanted)[:, None] + np.array([-int(_CATCHING_UP * response) - 10, 1])
    return wanted, np.flatnonzero(mask_of(leads.clip(0), moved.size) | ~wanted.any())[-_MOST_SAMPLES:]


def _scale(signal: Floats, usable: Mask) -> float:
    spread = float(np.std(signal[usable])) if usable.any() else 0.0
    return spread if spread > 1e-12 * np.abs(signal).max() else 1.0
