"""How well a surge vessel uses its volume to smooth its outflow."""

from dataclasses import dataclass

import numpy as np

from ...core.types import CannotTell, Floats

_MARGIN = 0.15  # of the span at each end, kept free for alarms


@dataclass(frozen=True, slots=True)
class SurgeUse:
    used_share: float  # of the room between the level's middle and the nearer margin
    op_swing: float  # in OP units, peak to peak
    near_limit_share: float  # of the time spent inside a margin


def surge_use(level: Floats, op: Floats, *, span: tuple[float, float]) -> SurgeUse | CannotTell:
    """The share of the free volume that the level uses, beside the swing that it passes on to the outflow.

    For a given inflow the outflow's rate of change falls in proportion to the volume used, so a level that uses a tenth
    of its room while its valve swings could give a far smoother outflow.
    """
    filled = (level - span[0]) / (span[1] - span[0])
    low, middle, high = np.quantile(filled, [0.005, 0.5, 0.995]).tolist()
    if low < -0.1 or high > 1.1:
        return CannotTell("The level lies outside its span; give `span` for this loop in the site file.")
    room = max(min(middle - _MARGIN, 1 - _MARGIN - middle), 0.05)
    return SurgeUse(
        used_share=max(high - middle, middle - low) / room,
        op_swing=float(np.ptp(np.quantile(op, [0.01, 0.99]))),
        near_limit_share=float(np.mean(np.abs(filled - 0.5) > 0.5 - _MARGIN)),
    )
