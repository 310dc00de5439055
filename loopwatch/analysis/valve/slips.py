"""Evidence that needs no regular cycle: a PV that rests while the OP ramps, single slips, and slow backlash."""

from itertools import pairwise

import numpy as np

from ...conditioning.yardsticks import quantile
from ...core.types import CannotTell, Floats
from ..series import block_means, correlation, half_cycles, smoothed, turning_points
from .indication import Indication


def flat_under_ramp(pv: Floats, op: Floats, *, period: float) -> Indication | CannotTell:
    """The share of the OP's travel that leaves the PV at rest, in a self-regulating loop. After Yamashita (2006).

    `pace_correlation`, of the two signals' speeds, is positive if the PV moves when the OP does.
    """
    width = max(round(period / 12), 1)
    pv_pace, op_pace = (np.abs(np.diff(block_means(signal, width))) for signal in (pv, op))
    if pv_pace.size < 20 or not (pv_pace.any() and op_pace.any()):
        return CannotTell("Too few moves of the OP and the PV.")
    resting = pv_pace < 0.4 * np.sqrt(np.mean(pv_pace**2))
    share = float(op_pace[resting].sum() / op_pace.sum())
    return Indication(share, share > 0.5, {"pace_correlation": correlation(pv_pace, op_pace)})


def stalled_share(pv: Floats, error: Floats, op: Floats) -> float:
    """From 0 to 1: how far the PV stands still, and off its setpoint, through the middle of the OP's long ramps.

    It needs no cycle: one or two ramps in the whole record will do. For self-regulating loops.
    """
    pv, error, op = (smoothed(block_means(signal, max(pv.size // 400, 1)), 3) for signal in (pv, error, op))
    least = 0.2 * np.ptp(op)
    ends = np.unique(np.r_[0, turning_points(op, least), op.size - 1])
    stalled = 0.0
    for first, last in pairwise(ends.tolist()):
        if last - first < 4 or abs(travel := op[last] - op[first]) <= least:
            continue
        done = (op[first : last + 1] - op[first]) / travel
        middle = slice(first + (done > 0.15).argmax(), first + (done > 0.8).argmax() + 1)
        if middle.stop - middle.start > 4 and (wanted := np.sign(travel) * error[middle].mean()) > 0:
            stalled += abs(travel) * wanted / (wanted + np.ptp(pv[middle]))
    return float(stalled and stalled / np.abs(np.diff(op[ends])).sum())


def jump_correlations(pv: Floats, error: Floats, op: Floats, *, period: float, integrating: bool) -> dict[str, float]:
    """What comes before and after the PV's larger moves, or those of a level's slope; both are 0 in a linear loop.

    A slip ends a long ramp, so the PV's pace correlates with the OP's travel just before. A load step makes error, and
    a slip undoes it, so the largest moves correlate with the error's growth one way or the other.
    """
    width = max(round(period / 24), 1)
    step, before = 2 * width if width > 1 else 1, max(int(period / 4), 2)
    pv, error, op = (smoothed(signal, width) for signal in (pv, error - quantile(error, 0.5), op))
    if integrating:
        pv = np.r_[np.zeros(step), pv[step:] - pv[:-step]]
    pace, change = np.abs(pv[step:] - pv[:-step])[before:], error[step:] - error[:-step]
    if pace.size < 20 or not change.any():
        return {"jump_after_travel": 0.0, "jump_adds_error": 0.0}
    large = change * np.abs(change)
    large -= change * (large @ change) / (change @ change)
    travel = np.abs(op[before:] - op[:-before])[: pace.size]
    growth = error[step:] + error[:-step]
    return {"jump_after_travel": correlation(pace, travel), "jump_adds_error": correlation(large, growth)}


def find_slips(pv: Floats, error: Floats, op: Floats, *, width: int = 1) -> Indication | CannotTell:
    """How many of the PV's sudden, lasting `jumps` end a ramp of the OP and turn the error. `op` must raise the PV.

    A load step comes from either side, whatever the OP was doing; a slip comes only in the direction of its ramp.
    """
    pv, error, op = (block_means(signal, width) for signal in (pv, error, op))
    if pv.size < 60:
        return CannotTell("Too few samples to tell a jump from noise.")
    level = smoothed(pv, 3)
    steps = np.concatenate([[0, 0], level[4:] - level[:-4], [0, 0]])
    sizes = np.abs(steps)
    usual = max(1.48 * float(np.median(sizes)), 0.1 * steps.std())
    least = max(5 * usual, 0.25 * float(sizes.max()))
    places: list[int] = []
    large, taken = np.flatnonzero(sizes > least), np.zeros(pv.size, dtype=bool)
    for k in large[np.argsort(-sizes[large])][:200].tolist():
        if 8 <= k < pv.size - 6 and not taken[k]:
            places.append(k)
            taken[k - 6 : k + 7] = True
    if not places:
        return CannotTell("The PV makes no sudden jumps.")
    places.sort()
    slips = 0
    for last, k in zip([0, *places], places, strict=False):
        side, since = np.sign(steps[k]), min(last + 3, k - 5)
        wanted, left = (side * x.sum() / x.size for x in (error[max(k - 30, since) : k - 2], error[k + 2 : k + 12]))
        if wanted > 0.05 * abs(steps[k]) and left < 0.3 * wanted:
            travel = side * np.diff(smoothed(op[since : k - 2], (k - since) / 8))
            slips += bool(travel.sum() > 0.6 * np.abs(travel).sum())
    share = slips / len(places)
    return Indication(slips, slips >= 2 and share > 0.6, {"jumps": len(places), "slip_share": share})


def backlash_estimate(error: Floats, *, gain: float, integral: float) -> Indication | CannotTell:
    """The dead band, from slow half-cycles of the error in a self-regulating PI loop. Hägglund (2007).

    `integral` is the integral gain per sample. The controller's gain times the process's is taken as 0.75. That
    matters little, since only half-cycles longer than five integral times count.
    """
    if min(gain, integral) <= 0:
        return CannotTell("Hägglund's estimate needs proportional and integral action.")
    integral_time = gain / integral
    width = min(integral_time / 2, error.size / 10)
    areas, lengths = half_cycles(smoothed(smoothed(error, width), width), margin=0.1)
    slow = lengths >= max(5 * integral_time, 4)
    if slow.sum() < 3:
        return CannotTell("Fewer than three half-cycles last five integral times.")
    bands = (integral - gain / 0.75 / lengths[slow]) * areas[slow]
    agree = bands.size >= 5 and bands.std() < 0.35 * bands.mean()
    return Indication(float(np.median(bands)), agree, {"detections": bands.size, "scatter": float(bands.std())})
