"""A group with its loops closed: the setpoints are the inputs, and the OPs are outputs like any other."""

from functools import cached_property

import numpy as np

from ...conditioning.readings import readings
from ...core.types import Floats, Mask
from ..filters import means
from ..group.excitation import Activity, excited, independent_excitation
from ..group.signals import GroupSignals, despiked, filled, settled
from .regression import Regression, Timing, block_edges, regress

_MOST_SAMPLES = 4000  # after averaging; a steady state needs no finer view of the record
_LEAST_SAMPLES = 80


class ClosedLoop:
    """The signals as means over `factor` samples. A loop that is mostly in manual has its OP for its input."""

    def __init__(self, signals: GroupSignals) -> None:
        self.signals, self.loops, self.factor = signals, signals.loops, -(-signals.size // _MOST_SAMPLES)
        self.activity, self.interval_s = Activity(signals), self.factor * signals.interval_s
        self.by_hand: Mask = signals.manual.mean(axis=1) > 0.5
        self.written = self.activity.programmed & ~self.by_hand
        self.response = float(np.nanmax([*self.activity.responses, 2.0]))  # in the logged samples
        self.drivers = np.where(self.by_hand[:, None], signals.ops, signals.setpoints)
        unusual = (signals.manual != self.by_hand[:, None]).any(axis=0) | np.isnan(signals.ops).any(axis=0)
        self.good = settled(unusual | signals.left_out, 2 * self.response)
        self.inputs = means(filled(np.vstack([self.drivers, signals.disturbances])), self.factor)
        self.targets = means(filled(signals.targets.reshape(-1, signals.size)), self.factor)
        self.timing = Timing(block_edges(self.inputs[: self.loops]), self.response / self.factor)
        self.outputs, self.ops = np.array([self.read(row) for row in signals.outputs]), self._good_means(signals.ops)

    @cached_property
    def moved(self) -> Mask:
        """The inputs that moved apart from the others, and by more than their everyday error or noise."""
        loops = excited(self.activity.scaled_moves * self.good, self.response)
        loads = self.activity.varying(self.inputs[self.loops :].std(axis=1), self.factor)
        return np.r_[loops, loads] & (np.isfinite(self.ops).all(axis=0).sum() >= _LEAST_SAMPLES)

    @cached_property
    def moved_targets(self) -> int:
        """How many of the targets moved apart from the others."""
        moves = np.diff(self.targets, axis=1)
        return int(np.sum(independent_excitation(moves, self.timing.response + 1) > 0)) if moves.size else 0

    def gains(self, signal: Floats) -> Floats:
        """The steady-state gains from the inputs to `signal`: the estimate, then its bootstrap draws.

        Where targets drive every setpoint, they are instruments that no disturbance can move. Every other draw is
        then by that route, so that advice must hold by both.
        """
        gains = self.direct(signal).gains
        if self._setpoints_by_targets is not None:
            through = self._by_targets(signal)[:, None] @ np.linalg.pinv(self._setpoints_by_targets)
            gains[1::2, : self.loops] = through[1::2, 0]
        return gains

    def direct(self, signal: Floats) -> Regression:
        return regress(signal, self.inputs, self.timing, whiten=True)

    @cached_property
    def _setpoints_by_targets(self) -> Floats | None:
        if not self.written.all() or self.moved_targets < self.loops:
            return None
        return np.stack([self._by_targets(setpoint) for setpoint in self.inputs[: self.loops]], axis=1)

    def _by_targets(self, signal: Floats) -> Floats:
        inputs = np.vstack([self.targets, self.inputs[self.loops :]])
        return regress(signal, inputs, self.timing, whiten=True).gains[:, : len(self.targets)]

    def read(self, values: Floats) -> Floats:
        """The means of a logged signal's own readings, without spikes."""
        read = readings(values)
        if np.isfinite(read).mean() > 0.5:
            read = np.where(np.isfinite(read), despiked(filled(read)), np.nan)
        return self._good_means(read)

    def _good_means(self, values: Floats) -> Floats:
        """NaN for a block that has no good sample."""
        shares = means(good := self.good & np.isfinite(values), self.factor)
        return means(np.where(good, values, 0.0), self.factor) / np.where(shares > 0, shares, np.nan)
