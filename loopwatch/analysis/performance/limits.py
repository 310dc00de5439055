"""How an OP comes to a limit and how it leaves. Times are in samples, the OP in percent; the error is SP - PV."""

from dataclasses import dataclass

import numpy as np

from ...conditioning.yardsticks import Samples, Share
from ...core.runs import runs
from ...core.types import Floats, Mask
from ..series import smoothed

_MID_RANGE = (10.0, 85.0)  # percent: nearer its ends a sound valve may have next to no effect
_RUN_UPS = 2.0 ** np.arange(2, 8)  # in integral times: the lengths of run that are tried
_PLAIN_SHIFT = 3.0  # percent: the settings are not known well enough to show less
_LEAP = 25.0  # percent in two samples
_AT_LIMIT = 0.1  # percent: what compression leaves of an OP that rests


@dataclass(frozen=True, slots=True)
class Spell:
    """A stay at a limit."""

    first: int
    after: int
    side: int  # 1 for the upper limit, -1 for the lower

    @property
    def size(self) -> int:
        return self.after - self.first


@dataclass(frozen=True, slots=True)
class RunUp:
    """The OP's way to a limit, and the most that the PV can have answered."""

    start: int
    first: int  # at the limit
    travel: float  # within the middle of the valve's range
    answer: float  # the whole range of the PV, from then until as long after

    @property
    def most_gain(self) -> float:
        return self.answer / self.travel


def spells_at_limits(op: Floats, limited: Mask, usual_op: float) -> list[Spell]:
    spans = runs(limited).tolist()
    return [Spell(a, b, 1 if op[a] > max(min(usual_op, 99.0), 1.0) else -1) for a, b in spans]


def unanswered_run_up(
    pv: Floats, error: Floats, op: Floats, free: Mask, spell: Spell, *, integral_time: float, least_travel: float
) -> RunUp | None:
    """Of the ways to the limit on which the error was already as it is at the limit, that with the least answer.

    A load that outgrows a working valve is held off until the limit, and only then drives the PV away. A load or an SP
    that steps moves the PV. So where neither happens, the valve has made no difference.
    """
    found, middle = [], np.clip(op, *_MID_RANGE)
    for length in np.unique(np.maximum(_RUN_UPS * integral_time, 8).astype(int)).tolist():
        before, after = slice(spell.first - length, spell.first), slice(spell.first, spell.first + length)
        if before.start < 0 or after.stop > pv.size or not free[before.start : after.stop].all():
            break
        if np.mean(np.abs(op[before] - op[spell.first]) <= _AT_LIMIT) > 1 - Share.MOST:
            continue
        travel = spell.side * (middle[spell.first] - middle[before.start])
        if travel >= least_travel and abs(error[before].mean()) >= Share.DOMINANT * abs(error[after].mean()):
            answer = np.ptp(smoothed(pv[before.start : after.stop], min(length / 4, 4 * integral_time)))
            found.append(RunUp(before.start, spell.first, float(travel), float(answer)))
    return min(found, key=lambda one: one.most_gain, default=None)


def overstay(error: Floats, sp: Floats, op: Floats, spell: Spell) -> tuple[int, float] | None:
    """How long the OP stayed at its limit after the PV had crossed its SP, and how far the PV went meanwhile.

    A wound-up integral has to give back what it gathered and no more. So this is None for an OP that stays for longer,
    or that leaps off its limit: something else held it.
    """
    part = slice(spell.first, spell.after)
    resting = np.flatnonzero(np.abs(op[part] - np.median(op[part])) <= _AT_LIMIT)
    if (
        spell.after + Samples.GLITCH >= op.size
        or not resting.size
        or abs(op[spell.after + 1] - op[spell.first]) > _LEAP
    ):
        return None
    past = smoothed(error[part], Samples.HELD)[: resting[-1] + 1]
    past = past * np.sign(past[-1])
    if not (before := np.flatnonzero(past < 0)).size:
        return None
    crossed = int(before[-1])
    if (
        np.ptp(sp[part][max(crossed - Samples.GLITCH, 0) : past.size]) > past[-1]
        or past[crossed:].sum() > -2 * past.clip(None, 0).sum()
    ):
        return None
    return past.size - 1 - crossed, float(past[crossed:].max())


def kept_integral(
    error: Floats, op: Floats, free: Mask, spell: Spell, *, gain: float, integral_gain: float
) -> tuple[int, float] | None:
    """The spell's length and the overshoot after it, if the integral went on at the limit as if there were none.

    The OP less the PI equation is a constant, which anti-windup shifts by what it keeps from the integral. The gentlest
    kind lets the integral approach the limit as a lag. Zeros if it shows, and None if that cannot be told.
    """
    margin = max(spell.size // 4, Samples.HELD)
    part = slice(spell.first - margin, spell.after + 4 * spell.size)
    if part.start < 0 or part.stop > op.size or not free[part].all():
        return None
    error, op, stay = error[part], op[part], slice(margin, margin + spell.size)
    constant = op - gain * error - integral_gain * (np.cumsum(error) - error / 2)
    held_back = np.median(constant[:margin]) - np.median(constant[stay.stop : stay.stop + margin])
    gathered, room = integral_gain * error[stay].sum(), op[margin] - (op[margin - 1] - gain * error[margin - 1])
    gentlest = gathered - room * (1 - np.exp(-spell.size * integral_gain / gain))
    if spell.side * gentlest < max(_PLAIN_SHIFT, abs(gathered) / 10):
        return None
    if abs(held_back) > abs(gentlest) / 2:
        return (0, 0.0) if held_back / gentlest > Share.MOST else None
    return spell.size, float(np.max(-np.sign(gathered * gain) * error[stay.stop :]))
