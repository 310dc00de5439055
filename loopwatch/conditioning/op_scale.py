"""The scale of a controller's output: percent, a fraction, milliamperes or engineering units."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.types import Floats, Mask
from ..site.loops import Loop
from .yardsticks import Samples, Share

OVERRANGE_PCT = 10.0  # percent by which control systems drive an output past its ends
_MILLIAMPERES = 4.0, 20.0


@dataclass(frozen=True, slots=True)
class OpScale:
    """The OP's logged values at 0 and 100%.

    A "guessed" scale is in engineering units, with a round number above the data for its top. A "centred" OP has had
    its mean taken off, and is left as it is.
    """

    low: float = 0.0
    high: float = 100.0
    origin: Literal["usual", "site", "data", "guessed", "centred"] = "usual"
    ambiguous: bool = False  # a master's OP that may be in percent, or in its slave's units

    @property
    def known(self) -> bool:
        return self.origin not in ("guessed", "centred")

    @property
    def per_percent(self) -> float:
        return (self.high - self.low) / 100

    def percent(self, values: Floats) -> Floats:
        return values if (self.low, self.high) == (0, 100) else (values - self.low) / self.per_percent


def op_scale(op: Floats, loop: Loop) -> OpScale:
    """The site file's `op_span`, the span of a slave in whose units the OP is, or what the values show."""
    shown = _shown(op, loop)
    if loop.final_element != "slave" or shown.origin == "site" or loop.slave_span == (shown.low, shown.high):
        return shown
    low, high = loop.slave_span or (-np.inf, np.inf)
    if np.mean((op < low) | (op > high)) > Share.STRAY:
        return shown
    return OpScale(low, high, "site") if loop.slave_span and not shown.known else replace(shown, ambiguous=True)


def _shown(op: Floats, loop: Loop) -> OpScale:
    """A valve may well work between 4 and 20%, so that is taken for milliamperes only if the OP rests at an end."""
    if loop.op_span is not None:
        return OpScale(*loop.op_span, "site")
    values = op[np.isfinite(op)]
    if not values.size:
        return OpScale()
    least_ma, most_ma = _MILLIAMPERES[0] - 1, _MILLIAMPERES[1] + 1  # a current is driven a little past its ends too
    if values.min() >= -OVERRANGE_PCT and most_ma < values.max() <= 100 + OVERRANGE_PCT:
        return OpScale()
    low, high = np.quantile(values, [Share.STRAY, 1 - Share.STRAY], method="nearest").tolist()

    def rests_at(*ends: float) -> bool:
        return any(np.count_nonzero(np.isclose(values, end)) >= Samples.HELD for end in ends)

    if low >= 0 and high <= 1 and (rests_at(1.0) or (high > 0 and np.median(values[values > 0]) > Share.RARE)):
        return OpScale(0.0, 1.0, "data")
    if least_ma <= low < high <= most_ma and rests_at(*{*_MILLIAMPERES} & {low, high}):
        return OpScale(*_MILLIAMPERES, "data")
    if low == -100 and high <= 100:
        return OpScale(-100.0, 100.0, "data")
    if low < -OVERRANGE_PCT or (low < 0 and high < most_ma and not rests_at(round(low, 1))):
        return OpScale(origin="centred")
    if high > 100 + OVERRANGE_PCT:
        step = 10.0 ** math.floor(math.log10(high)) / 2
        return OpScale(0.0, step * (high // step + 1), "guessed")
    return OpScale()


def stray_samples(percent: Floats, scale: OpScale) -> Mask:
    """The few values, if any, that lie far outside the OP's range."""
    outside = (percent < -OVERRANGE_PCT) | (percent > 100 + OVERRANGE_PCT)
    return outside if scale.known and outside.mean() <= Share.STRAY else np.zeros_like(outside)
