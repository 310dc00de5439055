"""Whether a loop takes far longer than it needs to remove an error."""

from dataclasses import dataclass

import numpy as np

from ...core.types import CannotTell, Floats
from ..series import autocorrelation, block_means


@dataclass(frozen=True, slots=True)
class Sluggishness:
    lingering_share: float  # of the mean square error that is still there one horizon later
    recovery_s: float  # until the slow part of the error has fallen to 1/e
    idle_index: float  # near 1 when OP and PV creep the same way, negative under tight control


def sluggishness(error: Floats, op: Floats, *, interval_s: float, horizon_s: float) -> Sluggishness | CannotTell:
    """How long errors last, against `horizon_s`, the time in which a well-tuned loop of this kind removes them.

    `op` must rise with a positive `error`. The idle index is Hägglund's (1999), on means over one horizon.
    """
    horizon = max(round(horizon_s / interval_s), 3)
    if error.size < 8 * horizon or np.ptp(error) == 0:
        return CannotTell("The record is too short to judge the speed of the loop.")
    acf = autocorrelation(error, error.size // 2)
    offset_share = float(error.mean() ** 2 / np.mean(error**2))
    lasting = offset_share + (1 - offset_share) * acf
    faded = np.flatnonzero(lasting[3:] < lasting[3] / np.e)
    together = -np.diff(block_means(error, horizon)) * np.diff(block_means(op, horizon))
    return Sluggishness(
        lingering_share=float(lasting[horizon]),
        recovery_s=float((faded[0] + 3 if faded.size else acf.size) * interval_s),
        idle_index=float(np.mean(np.sign(together))),
    )
