"""Whether a loop takes far longer than it needs to remove an error."""

from dataclasses import dataclass

import numpy as np

from ...core.types import CannotTell, Floats
from ..series import autocorrelation, block_means

_MORE_THAN_NOISE = 0.1  # of the mean square error


@dataclass(frozen=True, slots=True)
class Sluggishness:
    lingering_share: float  # of the mean square error that is still there one horizon later
    recovery_s: float  # until the slow part of the error has fallen to 1/e
    idle_index: float  # near 1 when OP and PV creep the same way, negative under tight control


@dataclass(frozen=True, slots=True)
class StepResponse:
    steps: int
    rise_s: float  # until the PV has gone 63% of a step; the median over the steps
    op_share: float  # of its final move that the OP has then made: 1 or more if the controller pushes a slow process


def sluggishness(error: Floats, op: Floats, *, interval_s: float, horizon_s: float) -> Sluggishness | CannotTell:
    """How long errors last, against `horizon_s`, the time in which a well-tuned loop of this kind removes them.

    `op` must rise with a positive `error`. The idle index is Hägglund's (1999), on means over one horizon.
    """
    horizon = max(round(horizon_s / interval_s), 3)
    if error.size < 8 * horizon or np.ptp(error) == 0:
        return CannotTell("The record is too short to judge the speed of the loop.")
    lasting = _lasting(error, error.size // 2)
    faded = np.flatnonzero(lasting[3:] < lasting[3] / np.e)
    together = -np.diff(block_means(error, horizon)) * np.diff(block_means(op, horizon))
    recovery = faded[0] + 3 if faded.size else lasting.size
    return Sluggishness(
        lingering_share=float(lasting[horizon]),
        recovery_s=float(recovery * interval_s),
        idle_index=float(np.mean(np.sign(together))),
    )


@dataclass(frozen=True, slots=True)
class Fading:
    """How an error dies away, by its autocorrelation. Times are in samples."""

    life: int  # until it has fallen to 1/e
    swing_back: float  # how far it then goes the other way, as a share of itself
    period: int  # of that swing


def fading(error: Floats, *, skip: int) -> Fading | None:
    """From `skip` samples on, when the noise has gone; None if nothing else is there."""
    if not error.any() or (lasting := _lasting(error, error.size // 8 + skip))[skip] < _MORE_THAN_NOISE:
        return None
    lasting /= max(lasting[skip], 2 * lasting[1] - lasting[2])
    faded = lasting[skip:] < lasting[skip] / np.e
    life = int(faded.argmax()) if faded.any() else faded.size
    if not (crossing := int(np.argmax(lasting < 0))):
        return Fading(life, 0.0, 0)
    trough = crossing + int(lasting[crossing : 3 * crossing].argmin())
    return Fading(life, float(-lasting[trough]), 2 * trough)


def _lasting(error: Floats, lags: int) -> Floats:
    """The autocorrelation about zero, in which an offset never fades."""
    offset_share = error.mean() ** 2 * error.size / (error @ error)
    return offset_share + (1 - offset_share) * autocorrelation(error, lags)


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
        rise = int(np.argmax((pv[at:after] - pv[earlier].mean()) / size >= 1 - 1 / np.e))
        rises.append(rise * interval_s)
        shares.append((op[at + rise] - op[earlier].mean()) / op_size)
    if not rises or min(shares) < 0:
        return CannotTell("No setpoint step stands clear of the loop's own movement.")
    return StepResponse(len(rises), float(np.median(rises)), float(np.median(shares)))
