"""Why an OP rests in mid-range with no mode to say: manual, a controller with a gap, or coarse logging."""

import numpy as np

from ..core.runs import close_holes, long_runs, mask_of, runs
from ..core.types import Floats, Mask
from .compression import quantum
from .sensor import moving_share
from .yardsticks import Events, Samples, Share, Times, quantile

_JUMP_PCT = 5.0  # of the OP, which an operator makes at once


def find_gap(op: Floats, error: Floats, sp: Floats | None, automatic: Mask, restarts: Mask) -> float | None:
    """The error, in PV units, within which the controller leaves its output alone; None if it has no such gap.

    Either the OP moves only at the edge of a band of errors; or, where the logging is too slow to show that, it rests
    for long, yet answers each SP step and each start after a stop (`restarts`) and brings the PV close again.
    """
    pairs = automatic[1:] & automatic[:-1]
    steps = np.diff(op)
    rests, moves = pairs & (steps == 0), pairs & (steps != 0)
    if sp is None or rests.sum() < max(Share.DOMINANT * pairs.sum(), Samples.ENOUGH):
        return None
    if np.mean(np.diff(error)[rests] != 0) < Share.DOMINANT:
        return None
    sizes = np.maximum(np.abs(error[1:]), np.abs(error[:-1]))
    gap = quantile(sizes[rests], 1 - Share.STRAY)
    if moves.sum() >= Samples.ENOUGH and len(runs(long_runs(rests, Samples.HELD))) > Events.REPEATED:
        inside = sizes < Share.MOST * gap  # noise between two samples crosses what the samples only come near
        at_edge = np.mean(~inside[moves]) >= Share.MOST and np.mean(inside[rests]) >= 1 - Share.MOST
        if at_edge and quantile(np.abs(steps[moves]), Share.NEARLY_ALL) > Times.DIFFERENT * quantum(op[automatic]):
            return gap
    if long_runs(rests, Samples.RUN).sum() < Share.HALF * pairs.sum():
        return None
    gap = quantile(sizes[rests], 1 - Share.RARE)
    if _integrates_within(gap, steps, error[1:], pairs):
        return None
    stepped = pairs & (np.abs(np.diff(sp)) > Times.CLEARLY * gap)
    started = restarts[1:] & (gap < Share.NOTABLE * np.abs(sp[1:]))
    demands = np.flatnonzero(stepped | started)
    answered = [np.ptp(op[max(at - Samples.GLITCH, 0) : at + Samples.HELD + 1]) > 0 for at in demands]
    return gap if (demands.size >= 2 or started.any()) and np.mean(answered) >= Share.MOST else None


def _integrates_within(gap: float, steps: Floats, error: Floats, pairs: Mask) -> bool:
    """Whether the OP creeps with errors inside the supposed gap too, so that it rests only for being rounded."""
    count = steps.size // Samples.ENOUGH
    moved, errors, known = (x[: count * Samples.ENOUGH].reshape(count, -1) for x in (steps, error, pairs))
    inside = known.all(axis=1) & (np.abs(errors).max(axis=1) <= gap)
    moved, summed = moved[inside].sum(axis=1), errors[inside].sum(axis=1)
    if np.count_nonzero(moved) < max(Events.REPEATED, Share.NOTABLE * moved.size):
        return False
    return bool(abs(moved @ summed) > np.linalg.norm(moved) * np.linalg.norm(summed) / Times.DIFFERENT)


def guessed_manual(op: Floats, error: Floats, pv: Floats, still: Mask, live: Mask, gap: float | None) -> Mask:
    """Where the loop seems to be in manual: its OP is `still` although a controller would have moved it."""
    if not still.any() or moving_share(pv, still) == 0:
        return np.zeros_like(still)
    if gap:
        return long_runs(still & (np.abs(error) > 2 * gap), Samples.ENOUGH)
    lively = live & ~still
    if lively.sum() >= Share.RARE * live.sum() and moving_share(op, lively) > Share.MOST:
        spans = runs(still)
        if len(spans) >= Events.REPEATED and np.ptp(op[spans[:, 0]]) == 0:
            return np.zeros_like(still)  # a proportional controller with a gap rests at its bias
        return mask_of(spans[[np.ptp(pv[first:after]) > 0 for first, after in spans]], op.size)
    if np.ptp(op[live]) == 0:
        return live.copy()
    if moving_share(op, live) > Share.RARE or _is_rounded_control(op[live], error[live], pv[live]):
        return np.zeros_like(still)
    return close_holes(still, 2 * Samples.ENOUGH) & live


def is_switched_by_hand(op: Floats) -> bool:
    """Whether an OP in percent only jumps now and then, as a heater under test does. A PID runs up to its limits."""
    steps = np.diff(op)
    at = np.flatnonzero(steps)
    return bool(at.size and np.abs(steps[at]).min() >= _JUMP_PCT and (np.diff(at) >= Samples.ENOUGH).all())


def _is_rounded_control(op: Floats, error: Floats, pv: Floats) -> bool:
    """Whether the stairs of an OP are a controller's output, logged coarsely, rather than an operator's steps."""
    if (moves := np.flatnonzero(np.diff(op))).size < Events.REPEATED:
        return False
    blocks = error[: error.size // Samples.RUN * Samples.RUN].reshape(Samples.RUN, -1)
    flickers = np.mean(np.diff(moves) <= Samples.GLITCH) > Share.DOMINANT  # as a rounded value does, and no operator
    busy = flickers or moves.size >= Samples.ENOUGH
    if busy and error.any() and np.median(np.abs(blocks.mean(axis=1))) < np.median(blocks.std(axis=1)) / Times.CLEARLY:
        return True  # something holds the PV on its setpoint
    if moving_share(pv, np.ones(pv.size, dtype=bool)) < Share.NOTABLE:
        return True
    small, large = np.quantile(np.abs(np.diff(op)[moves]), [1 - Share.MOST, Share.MOST])
    if not busy or large > 2 * small:  # in manual the PV follows the OP, which the fit below would also explain
        return False
    terms = np.column_stack([error, np.cumsum(error), np.ones(op.size)])
    residual = op - terms @ np.linalg.lstsq(terms, op)[0]
    return bool(np.std(residual) < max(min(quantum(op), float(np.std(op))) / 2, Share.NOTABLE * np.std(op)))
