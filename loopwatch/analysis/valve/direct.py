"""The band, measured on a logged valve position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...conditioning.yardsticks import quantile
from ...control.valve import stem_positions
from ...core.types import CannotTell, Floats, Ints
from ..series import centred, regression


@dataclass(frozen=True, slots=True)
class MeasuredBand:
    band: float
    jump: float
    misfit_ratio: float  # squared misfit with this band, over that of a healthy valve
    reversals: int  # of the OP, that the measurement rests on
    observations: int  # independent ones
    unexplained: float  # share of the position's variance that a healthy valve leaves

    @property
    def log_odds(self) -> float:
        """The evidence for the band: the likelihood ratio, less the price of two more parameters."""
        return float(-self.observations / 2 * np.log(self.misfit_ratio) - np.log(self.observations) - 1)


def band_from_position(op: Floats, position: Floats) -> MeasuredBand | CannotTell:
    """Fit the valve model to the position. An offset, a scale and an actuator's lag are allowed for in both models."""
    op, position = op[-6000:], position[-6000:]
    if op.size < 60 or not (swing := quantile(op, 0.99) - quantile(op, 0.01)):
        return CannotTell("The OP does not move enough to test the valve against its position.")
    if swing > 2 and np.ptp(position) < 0.05 * swing:
        return CannotTell("The logged position does not move with the OP: the valve or its transmitter is stuck.")
    target = centred(position[8:])

    def misfit(band: float, jump: float, slides: float) -> float:
        stem = stem_positions(op, band, jump, slides)
        return regression(centred(np.array([stem[8 - lag : stem.size - lag] for lag in (0, 1, 2, 4, 8)])), target)[1]

    band, jump, ratio = best_valve(misfit, 0.01 * swing, swing)
    unexplained = misfit(0.0, 0.0, 0.0)
    if ratio * unexplained > 0.8:  # by the fit: a sticky valve's position may well be uncorrelated with the OP
        return CannotTell("The logged position does not follow the OP; check its tag.")
    moves = np.sign(np.diff(stem_positions(op, band, 0.0, 0.0)))
    moving = np.flatnonzero(moves)
    turns = moving[1:][np.diff(moves[moving]) != 0]
    if jump < 0.2 * band:  # slips at uneven forces fit no model, but they show
        jump = max(jump, min(_seen_jump(op, position, turns, moves[turns]), band))
    return MeasuredBand(band, jump, ratio, turns.size, max(min(4 * turns.size, op.size // 10), 4), unexplained)


def _seen_jump(op: Floats, position: Floats, turns: Ints, sides: Floats) -> float:
    """How far the stem usually outruns the OP after a reversal, less what noise does in the other direction."""
    stem_steps, op_steps = (values[3:] - values[:-3] for values in (position, op))
    jumps = []
    for turn, after, side in zip(turns[:-1].tolist(), turns[1:].tolist(), sides.tolist(), strict=False):
        part = slice(max(turn - 3, 0), (turn + after) // 2 + 1)
        ahead = side * stem_steps[part] - np.maximum(side * op_steps[part], 0.0)
        if ahead.size:
            jumps.append(ahead.max() - max(-(side * stem_steps[part]).min(), 0.0))
    return float(np.median(jumps)) if len(jumps) >= 3 else 0.0


def best_valve(misfit: Callable[[float, float, float], float], least: float, most: float) -> tuple[float, float, float]:
    """The band and jump with the least misfit, and that misfit over a healthy valve's.

    A jump fits only where the band is right to a percent or so, since that sets its time: the band is found first.
    """

    def best_of(bands: Floats, kinds: Sequence[tuple[float, float]]) -> tuple[float, float, float]:
        return min((misfit(band, k * band, slides), band, k) for band in bands.tolist() for k, slides in kinds)

    rough = best_of(
        np.r_[np.geomspace(least, 0.4 * most, 14), np.linspace(0.45, 1, 16) * most], [(0.0, 0.0), (0.6, 0.0)]
    )
    slack = best_of(rough[1] * np.geomspace(0.85, 1.2, 8), [(0.0, 0.0)])
    sticky = best_of(slack[1] * np.geomspace(0.9, 1.35, 36), [(0.5, 0.0), (0.5, 1.0)])
    kinds = [(share, slides) for share in np.linspace(0.1, 1, 7).tolist() for slides in (0.0, 1.0)]
    best, band, share = min(rough, slack, sticky, best_of(np.array([sticky[1]]), kinds))
    return band, band * share, min(best / misfit(0.0, 0.0, 0.0), 1.0)
