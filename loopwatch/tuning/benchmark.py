"""How good a loop could be: what the best PI would win on its recorded upsets."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..control.process import ProcessModel
from .basis import Basis
from .design import ROBUST_PEAK, frontier
from .results import PiBenchmark
from .upsets import Upsets

WORTH_RETUNING = 0.75
"""Of today's variance, at most, is left by a change that is worth making: the error itself then falls by an eighth."""


def pi_benchmark(basis: Basis, harris_index: float | None) -> PiBenchmark | None:
    """The best robust PI controller on the recorded upsets; None without a model or enough time in automatic."""
    if basis.upsets is None or basis.surge or harris_index is None:
        return None
    if (best := least_variance(basis.upsets, basis.model, basis.allowed)) is None:
        return None
    best = float(np.clip(best, harris_index, 1.0))
    return PiBenchmark(best, harris_index, (1 - best) / (1 - harris_index) if harris_index < 0.99 else 0.0)


def analyzer_ratio(basis: Basis) -> float | None:
    """What is left of the best PI's error if an analyzer samples twice as often and answers in half the time.

    Its delay and half its sample time are taken to be the loop's dead time.
    """
    if basis.loop.type != "analyzer" or basis.upsets is None:
        return None
    now = least_variance(basis.upsets, basis.model)
    sooner = least_variance(basis.upsets, basis.model, instead=measured_sooner(basis.model))
    return math.sqrt(sooner / now) if now and sooner and sooner < WORTH_RETUNING * now else None


def measured_sooner(model: ProcessModel) -> ProcessModel:
    return replace(model, dead_time_s=model.dead_time_s / 2)


def least_variance(
    upsets: Upsets, model: ProcessModel, allowed: Sequence[ProcessModel] = (), *, instead: ProcessModel | None = None
) -> float | None:
    """Under the best robust PI, as a share of today's; with `instead`, on that process. None if no PI is robust."""
    pids = frontier(instead or model, allowed, peak=ROBUST_PEAK)
    return float(upsets.variances([model], pids, instead=instead).min()) if pids else None
