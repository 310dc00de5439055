"""Variance into money, by the three rules in common use for justifying control projects.

same limit:      the mean can move by 2 (σ0 − σ1); for a limit that is seldom passed
same percentage: the mean can move by (1 − σ1/σ0) × its distance from the limit, and passes it as often as before
Taguchi:         the loss is k (σ² + offset²), with k = cost at the tolerance / tolerance²; for a two-sided target

A move of the mean is worth its size × price × hours, and only if the setpoint is then moved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from ..core.types import CannotTell, Floats, Mask
from ..diagnosis.worth import MoneyRule, Worth, Yearly
from ..site.loops import Priced
from ..site.models import HOURS_PER_YEAR

SIGMAS_FROM_LIMIT = 2.0  # a normal variable then passes its limit 2.3% of the time
SURE_SHARE = 0.5  # of a benchmark's cut in variance, for the low end of a range: benchmarks are seldom met in full
LEAST_NIGHTS = 3  # on each side of a repair, so that their median ignores one odd night
_OUTLIER = 3.0  # times the 99th percentile: eight standard deviations of a normal variable


@dataclass(frozen=True, slots=True)
class Saving:
    """What a repair gained in one loop, with its inputs."""

    loop: str
    unit: str
    before: Worth  # the median night, with the hours a year for which the loop runs
    std: float  # this and the offset are medians of the nights after
    offset: float
    nights: tuple[int, int]  # before and after

    @property
    def per_year(self) -> float:
        return yearly_saving(self.before, self.std, self.offset)


def without_outliers(deviation: Floats) -> Mask:
    """Where `deviation` is known, but for a few samples far out: a spike would outweigh the rest of the day."""
    known = np.isfinite(deviation)
    if not known.any():
        return known
    size = np.abs(deviation - np.median(deviation[known]))
    return size <= _OUTLIER * np.quantile(size[known], 0.99)


def worth_of(
    values: Floats,
    terms: Priced,
    *,
    target: Floats | float | None = None,
    upper: bool | None = None,
    reachable_std: float | None = None,
    offset_stays: bool = False,
    hours_per_year: float = HOURS_PER_YEAR,
    currency: str = "",
) -> Worth | CannotTell:
    """The time out of tolerance, the give-away, and the worth a year of cutting the deviation to `reachable_std`.

    `values` is evenly sampled, NaN where it does not count. `target` defaults to their mean. `upper` says whether the
    limit is an upper one; by default it is if it lies above the target. With no price there is no money in the result.
    """
    deviation = values - (0.0 if target is None else target)
    if (known := np.isfinite(deviation)).sum() < 2:
        return CannotTell("It has fewer than two usable values.")
    values, deviation = values[known], deviation[known]
    usual = without_outliers(deviation)
    mean = float(values[usual].mean())
    deviation = deviation - (mean if target is None else 0.0)
    std, offset = float(deviation[usual].std()), float(deviation[usual].mean())
    inputs = terms.model_dump(include={*Priced.model_fields})
    worth = Worth(mean=mean, std=std, offset=offset, hours_per_year=hours_per_year, currency=currency, **inputs)
    if terms.tolerance is not None:
        worth = replace(worth, out_of_tolerance_share=float(np.mean(np.abs(deviation) > terms.tolerance)))
    if terms.limit is not None:
        side = 1 if (terms.limit >= mean - offset if upper is None else upper) else -1
        inside = side * (terms.limit - values)
        give_away = max(float(inside[usual].mean()), 0.0)
        yearly = None if terms.price is None else give_away * terms.price * hours_per_year
        worth = replace(
            worth, beyond_limit_share=float(np.mean(inside < 0)), give_away=give_away, give_away_per_year=yearly
        )
    if terms.price is None or reachable_std is None:
        return worth
    best_std, best_offset = min(reachable_std, std), offset if offset_stays else 0.0
    low, high = (
        yearly_saving(worth, _part_way(std, best_std, share), _part_way(offset, best_offset, share))
        for share in (SURE_SHARE, 1.0)
    )
    return replace(worth, reachable_std=best_std, rule=rule_for(worth), per_year=Yearly(low, high))


def rule_for(worth: Worth) -> MoneyRule:
    """Against a limit, the rule that gives less; with only a tolerance, Taguchi's; with a price alone, same limit."""
    if worth.give_away is None:
        return MoneyRule.SAME_LIMIT if worth.tolerance is None else MoneyRule.TAGUCHI
    seldom_passed = worth.give_away >= SIGMAS_FROM_LIMIT * worth.std
    return MoneyRule.SAME_LIMIT if seldom_passed else MoneyRule.SAME_PERCENTAGE


def yearly_saving(before: Worth, std: float, offset: float) -> float:
    """Money a year from going from `before` to this deviation and offset; negative if that is worse."""
    rule = rule_for(before)
    if rule is MoneyRule.TAGUCHI and before.tolerance:  # a deviation of one tolerance costs tolerance × price
        units = (before.std**2 + before.offset**2 - std**2 - offset**2) / before.tolerance
    elif rule is MoneyRule.SAME_PERCENTAGE:
        units = (1 - std / before.std) * (before.give_away or 0.0)
    else:
        units = SIGMAS_FROM_LIMIT * (before.std - std)
    return units * (before.price or 0.0) * before.hours_per_year


def measured_saving(
    loop: str, unit: str, before: Sequence[Worth], after: Sequence[Worth], *, running_share: float
) -> Saving | None:
    """Between the median nights on either side of a repair; None without a price on enough of them.

    `running_share` is that of the days on which the loop runs at all.
    """
    priced = sorted((one for one in before if one.price), key=lambda one: math.hypot(one.std, one.offset))
    if min(len(priced), len(after)) < LEAST_NIGHTS:
        return None
    hours = running_share * min(median(one.hours_per_year for one in side) for side in (priced, after))
    std, offset = median(one.std for one in after), median(abs(one.offset) for one in after)
    typical = replace(priced[(len(priced) - 1) // 2], hours_per_year=round(hours))
    return Saving(loop, unit, typical, std, offset, (len(priced), len(after)))


def _part_way(now: float, best: float, share: float) -> float:
    """The root mean square once `share` of the way from `now` to `best` is gone, in squares."""
    return math.sqrt(now**2 - share * (now**2 - best**2))
