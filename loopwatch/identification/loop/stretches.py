"""The stretches of a record that hold its tests, end to end and averaged to the process's time scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.series import block_means, lfilter
from ...conditioning.checks import DataChecks, bridged
from ...conditioning.moves import Move, stretches_of
from ...conditioning.record import LoopRecord
from ...control.process import ProcessModel
from ...core.types import Floats, Ints
from ..filters import shifted
from ..prediction_error.predictor import Dataset
from .forms import random_walks

MOST_STEPS = 2500
_STEPS_PER_RISE = 40  # finer samples are averaged: they cost time and add nothing
_FIRST_ROWS = 5  # a step so early cannot be told from an unsteady start


@dataclass(frozen=True, slots=True)
class Stretches:
    """A stretch may start before the record, whose first value then stands."""

    parts: list[slice]
    width: int  # samples in a step
    rise: float  # samples in which the PV goes 63% of its way

    @classmethod
    def of(cls, moves: list[Move], record: LoopRecord, checks: DataChecks, steps: int, pace: float = 1) -> "Stretches":
        """The latest that come to twice `steps` or so, for a signal that answers `pace` times as fast as the PV."""
        parts, rise = stretches_of(moves, record, checks), float(np.median([move.rise for move in moves])) / pace
        total = sum(part.stop - part.start for part in parts)
        width = max(int(rise / _STEPS_PER_RISE), min(math.ceil(total / steps), int(rise / 10)), 1)
        kept, room = list[slice](), 2 * steps * width
        for part in reversed(parts):
            if room > 0 and (size := min(part.stop - part.start, 2 * steps * width)) >= 10 * width:
                kept.insert(0, slice(part.start, part.start + size // width * width))
                room -= size
        kept, width = (kept, width) if kept else (parts[-1:], 1)
        if kept and moves[0].kind == "bump" and moves[0].at <= _FIRST_ROWS and kept[0].start == 0:
            kept[0] = slice(-width * math.ceil(rise / width), kept[0].stop)  # the plant is taken to have been at rest
        return cls(kept, width, rise)

    @property
    def edges(self) -> Ints:
        return np.cumsum([0, *((part.stop - part.start) // self.width for part in self.parts)], dtype=np.int64)

    def joined(self, values: Floats) -> Floats:
        parts = (values[np.arange(part.start, part.stop).clip(0)] for part in self.parts)
        return np.concatenate([block_means(np.nan_to_num(bridged(part)), self.width) for part in parts])

    def dataset(self, output: Floats, input_: Floats, interval_s: float) -> Dataset | None:
        """With one random walk in its noise, for a first fit. None if it is too short, or a signal stands still."""
        output, input_, rise = self.joined(output), self.joined(input_), max(self.rise / self.width, 2.0)
        if output.size < 20 * len(self.parts) or np.ptp(output) == 0 or np.ptp(input_) == 0:
            return None
        return Dataset(
            output=output,
            inputs=input_[None],
            edges=self.edges,
            scored=np.ones(output.size),
            step_s=interval_s * self.width,
            response=rise,
            least_spread=1e-9 * float(np.ptp(output)),
            noise=random_walks(0.3 / rise),
        )

    def on_grid(self, joined: Floats, size: int) -> Floats:
        """Back on the record's grid; NaN outside the stretches."""
        values = np.full(size, np.nan)
        for part, steps in zip(self.parts, np.split(joined, self.edges[1:-1]), strict=True):
            rows = np.arange(max(part.start, 0), part.stop)
            values[rows] = np.interp(
                rows - part.start, self.width * np.arange(steps.size) + (self.width - 1) / 2, steps
            )
        return values


def without_response(data: Dataset, model: ProcessModel, signal: Floats) -> Dataset:
    """`data` with the model's answer to `signal` taken off its output. An unstable mode is run backwards in time."""
    (delay, modes), answers = model.sampled(data.step_s), []
    for part in np.split(signal, data.edges[1:-1]):
        late, answer = shifted(part - part[0], delay + 1), np.zeros(part.size)
        for pole, *weights in modes:
            push = lfilter(weights, [1.0], late)
            answer += (
                lfilter([1.0], [1.0, -pole], push) if pole <= 1 else lfilter([0, -1], [pole, -1], push[::-1])[::-1]
            )
        answers.append(answer)
    return replace(data, output=data.output - np.concatenate(answers))
