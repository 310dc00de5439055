"""The facts that point to, or away from, each member of a group as the source of its oscillation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.plantwide.precedence import Precedence, precedence
from ...analysis.plantwide.waveform import phase_lag, swing, waveform
from ...conditioning.yardsticks import Share
from ...core.types import Floats
from ...site.loops import Loop


@dataclass(frozen=True, slots=True)
class Signals:
    """A member on the group's grid, NaN where unusable. A plain measurement has only `pv`."""

    name: str
    pv: Floats
    loop: Loop | None = None
    op: Floats | None = None
    sp: Floats | None = None


@dataclass(frozen=True, slots=True)
class Suspect:
    """A member of a group, as a possible source of its oscillation."""

    name: str
    distortion: float  # of the PV, or of its slope for a level
    purity: float
    following: float = 0.0  # 1 if the cycle comes in by the setpoint and the PV follows it, 0 if not
    master: str | None = None
    op_swing: float = 0.0
    op_lag: float = 0.0  # behind the error: 0 for proportional action alone, 1 for integral action alone

    @property
    def acts(self) -> bool:
        """Whether it is a loop in automatic whose output moves with the cycle; nothing else can be a source."""
        return self.op_swing > 0


@dataclass(frozen=True, slots=True)
class Study:
    """The measurements on one group, from which its source is inferred."""

    suspects: tuple[Suspect, ...]
    precedence: Precedence


def study_group(members: Sequence[Signals], *, period_s: float, interval_s: float) -> Study:
    """Measure each member's waveform, and the lead and lag of each pair."""
    period = period_s / interval_s
    suspects = tuple(_suspect(member, period) for member in members)
    return Study(suspects, precedence(np.array([member.pv for member in members]), period=period))


def _suspect(member: Signals, period: float) -> Suspect:
    shape, loop = waveform(member.pv, period=period), member.loop
    if loop is None or member.op is None or np.isfinite(member.op).mean() < Share.DOMINANT:
        return Suspect(member.name, shape.distortion, shape.purity)
    error = member.pv if member.sp is None else member.pv - member.sp
    asked = 0.0 if member.sp is None else swing(member.sp, period=period)
    return Suspect(
        name=member.name,
        distortion=shape.slope_distortion if loop.type == "level" else shape.distortion,
        purity=shape.purity,
        following=asked**2 / (asked**2 + swing(error, period=period) ** 2) if asked else 0.0,
        master=loop.master,
        op_swing=swing(member.op, period=period),
        op_lag=phase_lag(error, member.op, period=period),
    )
