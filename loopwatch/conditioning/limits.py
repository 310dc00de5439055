"""Where the OP rests against a limit, and where that, or keeping far from the SP, is what the loop is there to do."""

import numpy as np

from ..core.runs import close_holes, long_runs, mask_of, runs
from ..core.types import Floats, Mask
from ..site.loops import Loop
from .op_scale import OVERRANGE_PCT, OpScale
from .sensor import moving_share
from .yardsticks import Events, Samples, Share, Times, quantile

SHUT_PCT = 0.5
_AT_LIMIT = 5e-4  # of the OP's range: a filter on the output only creeps up to its limit
_ARRIVED = 0.3  # of the largest error: what may be left of it when an OP leaves its limit on the way to a new SP


def at_limit(op: Floats, error: Floats, automatic: Mask, loop: Loop, scale: OpScale) -> Mask:
    """Where the OP, in percent, rests against a limit: a given one, 0 or 100%, or a clamp that shows in the data."""
    found = np.zeros(op.size, dtype=bool)
    if (values := op[automatic]).size < Samples.HELD:
        return found
    low, high = quantile(values, Share.STRAY), quantile(values, 1 - Share.STRAY)
    for side, extreme, end in ((-1, low, 0), (1, high, 100)):
        if loop.op_limits is not None:
            first, last = scale.percent(np.array(loop.op_limits))
            here = side * (op - (last if side > 0 else first)) >= -_AT_LIMIT * (last - first)
        elif _is_end_stop(op[automatic & (past := side * (op - end) >= -100 * _AT_LIMIT)], end, scale):
            here = past
        elif _is_clamp(op, error, here := automatic & (np.abs(op - extreme) <= _AT_LIMIT * (high - low)), automatic):
            here = here | (side * (op - extreme) > 0)
        else:
            continue
        near = side * (op - extreme) > -OVERRANGE_PCT  # noise lifts the OP off its limit for a moment, but not this far
        found |= long_runs(close_holes(here & automatic, Samples.RUN) & (near | here), Samples.HELD)
    return found & automatic


def _is_end_stop(beyond: Floats, end: int, scale: OpScale) -> bool:
    """Whether the OP's values at or past 0 or 100% rest on one, near that end: many systems drive a little past it."""
    if beyond.size < Samples.HELD or scale.origin == "centred":
        return False
    levels, counts = np.unique(beyond, return_counts=True)
    level = levels[counts.argmax()]
    rests = counts.max() >= Samples.HELD and abs(level - end) <= OVERRANGE_PCT
    return bool(rests and (end or np.isclose(level, round(level, 1))))


def _is_clamp(op: Floats, error: Floats, here: Mask, automatic: Mask) -> bool:
    """Whether `here` is an output limit: a moving OP rests at this extreme, while the error keeps one sign.

    One visit could be a spell in manual, unless the OP ran up to a round number and went no further.
    """
    if here.sum() < max(Share.RARE * automatic.sum(), Samples.HELD) or moving_share(op, here) > Share.MOST:
        return False
    if len(visits := runs(here)) < 2:
        first, level = visits[0, 0], op[visits[0, 0]]
        arrived = first > 1 and abs(level - op[first - 1]) <= 2 * np.abs(np.diff(op[:first])).max()
        if not arrived or not np.isclose(level, round(level)):
            return False
    lively = np.unique(op[automatic]).size >= Samples.LEAST and moving_share(op, automatic & ~here) > Share.MOST
    return lively and abs(float(np.mean(np.sign(error[here])))) > Share.DOMINANT


def is_on_off(op: Floats, error: Floats, live: Mask) -> bool:
    """Whether the OP has two values, and pulses between them or goes to each at its own side of a band of errors."""
    values, errors = op[live], error[live]
    if values.size < Samples.LEAST or values[0] not in (low := values.min(), high := values.max()):
        return False
    if (at_an_end := (values == low) | (values == high)).mean() < 1 - Share.STRAY:
        return False
    steps = np.diff(values, prepend=values[0])
    up, down = errors[steps > 0], errors[steps < 0]
    if min(up.size, down.size) < Events.REPEATED:
        return False
    if up.size + down.size >= Samples.ENOUGH and high - low > 100 * Share.NEARLY_ALL and at_an_end.all():
        return True  # no PID controller pulses so
    on, off = np.median(up), np.median(down)
    return bool(on * off < 0 and abs(on - off) > 2 * (up.std() + down.std()))


def shut_without_error(error: Floats, pv: Floats, shut: Mask, live: Mask) -> Mask:
    """The spells at the lower limit in which the PV is where it is asked to be: the valve is shut on purpose."""
    spans = runs(long_runs(shut, Samples.ENOUGH))
    if not len(spans):
        return np.zeros_like(shut)
    allowed = Times.CLEARLY * np.median(np.abs(np.diff(pv[live])))
    return mask_of(spans[[np.median(np.abs(error[first:after])) <= allowed for first, after in spans]], pv.size)


def approaching(sp: Floats, error: Floats, limited: Mask, off: Mask) -> Mask:
    """The spells at a limit that a new SP, or a start after a time `off`, sets off, and that close most of the gap."""
    spans = runs(limited)

    def arrives(first: int, after: int) -> bool:
        sizes, lead_in = np.abs(error[first:after]), max(2 * first - after - Samples.HELD, 0)
        moves = np.nan_to_num(np.abs(np.diff(sp[lead_in:after], prepend=sp[lead_in])))
        if not (off[lead_in : first + 1].any() or abs(sp[after - 1] - sp[lead_in]) > (1 - _ARRIVED) * sizes.max()):
            return False
        asked = max(lead_in + int(np.argmax(np.cumsum(moves) >= Share.NEARLY_ALL * moves.sum())) - first, 0)
        closes = sizes[asked:].max() < (1 + _ARRIVED) * sizes[asked] and sizes.mean() < (1 - _ARRIVED) * sizes.max()
        return bool(closes and sizes[-1] < _ARRIVED * sizes.max())

    return mask_of(spans[[arrives(*span) for span in spans.tolist()]], sp.size) if len(spans) else limited.copy()


def looks_protective(error: Floats, shut: Mask, live: Mask, loop: Loop) -> bool:
    """Whether a valve stays shut because a flow is well above its SP, or a pressure well below. `error` is PV - SP."""
    if loop.type not in ("flow", "pressure") or not shut.any() or shut.sum() < Share.NEARLY_ALL * live.sum():
        return False
    margin = error[shut] * (1 if loop.type == "flow" else -1)
    low, middle, high = np.quantile(margin, [Share.NOTABLE, Share.HALF, 1 - Share.NOTABLE])  # about ±1 σ
    return bool(middle > Times.CLEARLY * (high - low) / 2 > 0)


def standing_by(op: Floats, error: Floats, limited: Mask, live: Mask) -> Mask:
    """Where a protective loop is idle: at its usual limit, or on its usual side of the SP and well away from it."""
    high = limited & (op > 50)
    idle = high if high.sum() > (limited & ~high).sum() else limited & ~high
    if not live.any():
        return idle
    lowest, highest = quantile(error[live], Share.RARE), quantile(error[live], 1 - Share.RARE)
    usual, other = (highest, lowest) if highest > -lowest else (lowest, highest)
    if other / (usual or 1.0) < -Share.DOMINANT:  # it swings about its SP, so it is in control
        return idle
    away = long_runs(close_holes(error / (usual or 1.0) > Share.NOTABLE, Samples.RUN), Samples.ENOUGH)
    return live & (idle | (away & ~limited))
