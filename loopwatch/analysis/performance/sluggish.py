"""Whether a loop takes far longer than it needs to remove an error."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.types import CannotTell, Floats
from ..series import autocorrelation, block_means

_MORE_THAN_NOISE = 0.1  # of the mean square error


@dataclass(frozen=True, slots=True)
class StepResponse:
    steps: int
    rise_s: float  # until the PV has gone 63% of a step; the median over the steps
    op_share: float  # of its final move that the OP has then made: 1 or more if the controller pushes a slow process


def idle_index(error: Floats, op: Floats, *, horizon: int) -> float:
    """Near 1 when OP and PV creep the same way, negative under tight control. Hägglund (1999), on a horizon's means."""
    return float(np.mean(np.sign(-np.diff(block_means(error, horizon)) * np.diff(block_means(op, horizon)))))


@dataclass(frozen=True, slots=True)
class Fading:
    """How an error dies away, by its autocorrelation. Times are in samples."""

    life: int  # until it has fallen to 1/e
    swing_back: float  # how far it then goes the other way, as a share of itself
    period: int  # of that swing


def fading(error: Floats, *, skip: int) -> Fading | None:
    """From `skip` samples on, when the noise has gone; None if nothing else is there."""
    if not error.any() or (lasting := lasting_share(error, error.size // 8 + skip))[skip] < _MORE_THAN_NOISE:
        return None
    lasting /= max(lasting[skip], 2 * lasting[1] - lasting[2])
    if not (crossing := int(np.argmax(lasting < 0))):
        return Fading(life(lasting[skip:]), 0.0, 0)
    trough = crossing + int(lasting[crossing : 3 * crossing].argmin())
    return Fading(life(lasting[skip:]), float(-lasting[trough]), 2 * trough)


def lasting_share(error: Floats, lags: int) -> Floats:
    """The autocorrelation about zero, in which an offset never fades."""
    offset_share = error.mean() ** 2 * error.size / (error @ error)
    return offset_share + (1 - offset_share) * autocorrelation(error, lags)


def life(lasting: Floats) -> int:
    """The samples until it has fallen to 1/e of its start."""
    return int(np.argmax(np.r_[lasting < lasting[0] / math.e, True]))


def step_response(pv: Floats, sp: Floats, op: Floats, *, interval_s: float) -> StepResponse | CannotTell:
    """How the loop answers those SP steps that stand clear of its usual error, and that it has time to settle from."""
    changes = np.flatnonzero(np.diff(sp)) + 1
    if not 0 < changes.size < pv.size / 20:
        return CannotTell("The setpoint makes no steps.")
    rises, shares = [], []
    for before, at, after in zip([0, *changes[:-1]], changes, [*changes[1:], pv.size], strict=True):
        if min(at - before, after - at) < 20:
            continue
        earlier, last = slice(at - 10, at), slice(after - (after - at) // 4, after)
        size, op_size = sp[at] - pv[earlier].mean(), op[last].mean() - op[earlier].mean()
        if not abs(size) > 5 * np.sqrt(np.mean((sp[last] - pv[last]) ** 2)) or op_size == 0:
            continue
        rise = int(np.argmax((pv[at:after] - pv[earlier].mean()) / size >= 1 - 1 / math.e))
        rises.append(rise * interval_s)
        shares.append((op[at + rise] - op[earlier].mean()) / op_size)
    if not rises or min(shares) < 0:
        return CannotTell("No setpoint step stands clear of the loop's own movement.")
    return StepResponse(len(rises), float(np.median(rises)), float(np.median(shares)))
