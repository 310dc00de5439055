"""The band from a valve test: small steps in manual, in both directions."""

from dataclasses import dataclass

import numpy as np

from ...control.valve import stem_positions
from ...core.runs import longest_run
from ...core.types import CannotTell, Floats
from ..series import centred, regression
from .direct import MeasuredBand, best_valve

_LEAST_STEPS = 6
_LEAST_HOLD = 6  # samples
_LONGEST_HOLD = 5.0  # times the usual one; a longer pause ends the test
# The longer holds over the shorter, for a staircase and for any other pattern. Moves at random times give 7.
_LOOSE_PACE, _TIMED_PACE = 3.0, 1.5
_MOST_UNEXPLAINED = 0.2  # of the answers' variance, by the valve that fits best
_RULED_OUT = 10.0  # twice the log likelihood by which a band must fit worse than a healthy valve
_FEW = CannotTell("A valve test needs six or more steps in manual, in both directions.")
_NUDGES = CannotTell("The moves in manual are an operator's corrections, and no valve test.")


@dataclass(frozen=True, slots=True)
class StepTest:
    measured: MeasuredBand
    steps: int
    widest_unseen: float  # the widest band that the answers do not rule out; infinite if they rule out none
    first: int  # the samples that the test spans
    after: int


def band_from_steps(op: Floats, pv: Floats, *, integrating: bool) -> StepTest | CannotTell:
    """Compare the PV's answer to each manual step with a healthy valve's.

    The answer is the change of the settled PV, or of its slope if the process integrates. An answer that is still
    arriving from the step before is allowed for, so that a slow process does not pass for backlash. A test is a
    staircase that turns, at a steady pace, whose answers stand out from the load's drift; nudges are none of these.
    """
    if op.size < _LEAST_STEPS * _LEAST_HOLD:
        return _FEW
    edges = np.r_[0, np.flatnonzero(np.diff(op)) + 1, op.size]
    held = np.flatnonzero(np.diff(edges) >= _LEAST_HOLD)
    if held.size <= _LEAST_STEPS:
        return _FEW
    holds = np.diff(edges[held])[1:]
    paced = longest_run(holds <= _LONGEST_HOLD * np.median(holds))
    held, hold = held[paced.start : paced.stop + 2], int(np.median(holds[paced]))
    levels = op[edges[held]]
    moves = np.diff(levels)
    sides = np.sign(moves[moves != 0])
    if sides.size < _LEAST_STEPS or not (reversals := int(np.count_nonzero(np.diff(sides)))):
        return _FEW
    quick, slow = np.quantile(holds[paced], [0.2, 0.8])
    is_staircase = 3 * reversals <= sides.size and slow <= _LOOSE_PACE * quick
    if not (is_staircase or slow <= _TIMED_PACE * quick) or {*sides[1:][np.diff(sides) == 0].tolist()} != {-1.0, 1.0}:
        return _NUDGES
    spans = [(int(edges[k]), int(edges[k + 1])) for k in held]
    spans[0] = max(spans[0][0], spans[0][1] - hold), spans[0][1]
    spans[-1] = spans[-1][0], min(spans[-1][1], spans[-1][0] + 2 * hold)
    settled = [pv[(first + after) // 2 : after] for first, after in spans]
    answers = np.diff([np.polyfit(np.arange(x.size), x, 1)[0] if integrating else x.mean() for x in settled])
    if not np.ptp(answers):
        return CannotTell("The PV does not answer the steps at all.")
    answers -= answers.mean()

    def misfit(band: float, jump: float, slides: float) -> float:
        # The stem may start anywhere in its band.
        starts = (np.r_[levels[0] + side * band / 2, levels] for side in (-1, 0, 1))
        strokes = (np.diff(stem_positions(path, band, jump, slides))[1:] for path in starts)
        return min(regression(centred(np.array([stroke, [0.0, *stroke[:-1]]])), answers)[1] for stroke in strokes)

    least, most = 0.3 * float(np.abs(moves[moves != 0]).min()), float(np.ptp(levels))
    band, jump, ratio = best_valve(misfit, least, most)
    unexplained, spare = misfit(0.0, 0.0, 0.0), answers.size - 5  # five parameters were fitted
    if ratio * unexplained * answers.size > _MOST_UNEXPLAINED * spare:
        return CannotTell("The answers to the steps in manual do not stand out from the PV's own drift.")
    bands = np.geomspace(least / 3, most / 2, 16).tolist()
    unseen = [x for x in bands if spare * np.log(misfit(x, 0.0, 0.0) / unexplained) < _RULED_OUT]
    widest = np.inf if bands[-1] in unseen else max(unseen, default=bands[0])
    measured = MeasuredBand(band, jump, ratio, reversals, min(answers.size, 2 * spare), unexplained)
    return StepTest(measured, sides.size, widest, spans[0][0], spans[-1][1])
