"""A sensor's faults as they show in its values: a frozen reading, an analyzer that stops updating, and spikes."""

import math

import numpy as np

from ..core.runs import long_runs, mask_of, runs
from ..core.types import Floats, Ints, Mask
from ..site.loops import Loop
from .yardsticks import Events, Samples, Share, Times, quantile

_BY_CHANCE = 1e-5  # at most, for a run of equal results to count as a stall
_WILD_TIMES = 200.0  # no process goes to this many times its setpoint and its usual values


def still(values: Floats) -> Mask:
    """Where one value repeats for `Samples.ENOUGH` or more."""
    return long_runs(np.r_[False, values[1:] == values[:-1]], min(Samples.ENOUGH, max(values.size - 1, 1)))


def moving_share(values: Floats, where: Mask) -> float:
    """The share of the samples `where` that differ from the one before."""
    return float(np.mean(np.diff(values)[where[1:]] != 0)) if where[1:].any() else 0.0


def frozen(pv: Floats, error: Floats, live: Mask, pv_quantum: float, loop: Loop) -> Mask:
    """Runs of one PV value that are too long for this sensor's resolution, its noise and its sample time."""
    if (loop.type == "analyzer" or loop.sample_time) and (stalls := _stalled(pv, live)) is not None:
        return stalls
    if not (resting := still(pv) & live).any():
        return resting
    if pv_quantum == 0:
        return live.copy()
    lively = live & ~resting
    spans = runs(resting)
    if not len(spans := spans[~_over_range(pv, spans[:, 0], lively)]):
        return np.zeros_like(resting)
    lengths = spans[:, 1] - spans[:, 0]
    within_a_step = lively.any() and np.std(error[lively]) < Times.DIFFERENT * pv_quantum
    if within_a_step and np.unique(pv[live]).size <= Samples.RUN:
        # A coarse sensor rests on the level next to the setpoint; resting elsewhere for long is a fault all the same.
        far = np.abs(error[spans[:, 0]]) > Times.DIFFERENT * pv_quantum
        return mask_of(spans[far & (lengths > Share.NOTABLE * live.sum())], pv.size)
    if lengths.max() < Share.DOMINANT * lengths.sum() and lengths.sum() > Share.DOMINANT * live.sum():
        return np.zeros_like(resting)  # the stairs of an analyzer, a dead band in the historian, or a stuck valve
    least = Samples.ENOUGH / max(moving_share(pv, lively), 1 / pv.size) ** 2
    return mask_of(spans[lengths >= min(least, pv.size / 2)], pv.size)


def _over_range(pv: Floats, firsts: Ints, lively: Mask) -> Mask:
    """Which rests lie at a round end of all the PV's values, that it came to by degrees: the end of its range."""
    values, steps = pv[firsts], np.abs(np.diff(pv))
    at_end = (values == np.round(values)) & (values != 0) & np.isin(values, (np.nanmin(pv), np.nanmax(pv)))
    if not (at_end.any() and lively[1:].any()):
        return np.zeros_like(at_end)
    return at_end & (firsts > 1) & (steps[firsts - 2] <= Times.FAR * _large(np.nan_to_num(steps[lively[1:]])))


def _stalled(pv: Floats, live: Mask) -> Mask | None:
    """Where an analyzer misses several results in a row. None if its results have no regular interval to judge by."""
    updates = np.r_[0, np.flatnonzero(pv[1:] != pv[:-1]) + 1, pv.size]
    holds = np.diff(updates)
    if holds.size < Samples.RUN:
        return None
    # Where compression draws a line from one result to the next, each sample on it seems a result of its own.
    results = holds[holds > Samples.GLITCH] if np.sum(holds > Samples.GLITCH) >= Events.MANY else holds
    usual = float(np.median(results))
    repeats = (np.count_nonzero(results > Times.DIFFERENT * usual) + 1 / 2) / results.size  # the same result twice
    if repeats > Share.DOMINANT:
        return None
    missed = max(Samples.HELD, math.log(_BY_CHANCE) / math.log(repeats))  # a calibration costs two or three results
    stalls = holds >= max(usual * missed, Samples.RUN)
    return mask_of(np.column_stack([updates[:-1] + round(usual), updates[1:]])[stalls], pv.size) & live


def spikes(pv: Floats, error: Floats, op: Floats, live: Mask) -> Mask:
    """Samples at which the PV leaps far out and comes straight back, as no process does.

    A load step under quick control can look so too, but it leaves the OP at a new level; and a move of the OP or of the
    SP would come first.
    """
    found = np.zeros(pv.size, dtype=bool)
    steps = np.where(live[1:] & live[:-1], np.diff(pv), 0.0)
    sizes = np.abs(steps)
    if pv.size < Samples.LEAST or not sizes.any() or sizes.max() <= (least := Times.FAR * _large(sizes[sizes > 0])):
        return found
    least = max(least, Times.FAR / 2 * _large(np.abs(error[live] - quantile(error[live], Share.HALF))))
    leaps = np.flatnonzero(sizes > least)
    for out, back in zip(leaps[:-1].tolist(), leaps[1:].tolist(), strict=True):
        returns = back - out <= Samples.GLITCH and 1 / Times.DIFFERENT < -steps[back] / steps[out] < Times.DIFFERENT
        if not returns or found[out] or abs(error[out + 1] - error[out]) < Share.MOST * sizes[out]:
            continue
        moved = op[max(out - 2, 0) : back + Samples.RUN] - op[max(out - 2, 0)]
        reach = np.abs(moved).max()
        before_or_after = max(np.abs(moved[: Samples.GLITCH]).max(), abs(moved[-1]) if reach > 1 else 0.0)
        if not before_or_after > reach / Times.DIFFERENT:
            found[out + 1 : back + 1] = True
    return found


def wild(pv: Floats, sp: Floats | None, live: Mask) -> Mask:
    """Values far beyond the SP and any that the PV otherwise takes, however long it stays there.

    A negative number that is read as unsigned gives them, as does a code for a failed input.
    """
    if sp is None or not live.any() or not (asked := np.abs(sp[live]).max()):
        return np.zeros_like(live)
    if not (far := live & (np.abs(pv) > _WILD_TIMES * asked)).any():
        return far
    return far & (np.abs(pv) > _WILD_TIMES * quantile(np.abs(pv[live]), Share.MOST))


def _large(sizes: Floats) -> float:
    return quantile(sizes, Share.NEARLY_ALL)
