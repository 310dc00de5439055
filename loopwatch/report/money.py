"""Money in words. Figures are rounded to two digits, since no rule is better than that."""

import math

from ..core.text import format_number
from ..diagnosis.worth import MoneyRule, Worth, Yearly
from ..findings.money import SIGMAS_FROM_LIMIT, Saving, rule_for


def money(amount: float, currency: str = "") -> str:
    """Such as "12,000 EUR"."""
    if not math.isfinite(amount):
        return "no bound"
    return f"{round(float(f'{amount:.2g}')):,} {currency}".replace("-", "−").strip()


def money_range(worth: Yearly | None, currency: str = "") -> str:
    """Such as "6,200 to 15,000 EUR"; empty for None."""
    if worth is None:
        return ""
    low, high = money(worth.low), money(worth.high, currency)
    return high if low == money(worth.high) else f"{low} to {high}"


def explain(worth: Worth, unit: str = "") -> list[str]:
    """A sentence for each figure of `worth`, with its rule and inputs."""

    def size(value: float | None) -> str:
        return f"{format_number(value or 0.0, 3)} {unit}".strip()

    lines = []
    if worth.out_of_tolerance_share is not None:
        lines.append(f"Out of tolerance (±{size(worth.tolerance)}) for {_share(worth.out_of_tolerance_share)}.")
    if worth.give_away is not None:
        yearly = f", or {money(worth.give_away_per_year, worth.currency)} a year" if worth.give_away_per_year else ""
        lines.append(
            f"Its mean gives away {size(worth.give_away)} against the limit of {worth.limit:g}{f' {unit}'.rstrip()}"
            f"{yearly}; it is beyond the limit for {_share(worth.beyond_limit_share or 0.0)}."
        )
    if worth.price is None:
        return lines
    if worth.rule is None:
        return [*lines, "No figure in money: the data does not show how tightly it could be held."]
    return [
        *lines,
        f"Cutting its standard deviation from {format_number(worth.std, 3)} to {size(worth.reachable_std)} is worth "
        f"{money_range(worth.per_year, worth.currency)} a year; the low end is for half of that cut in variance.",
        _rule(worth, worth.reachable_std or 0.0, unit),
    ]


def working(saving: Saving) -> str:
    """How a repair's gain in one loop comes about."""
    before, unit = saving.before, saving.unit
    old, new, was, now = (format_number(one, 3) for one in (before.std, saving.std, abs(before.offset), saving.offset))
    offset = f" and offset {was} → {now}" if rule_for(before) is MoneyRule.TAGUCHI else ""
    return (
        f"{saving.loop} gains {money(saving.per_year, before.currency)} a year: standard deviation {old} → {new}"
        f"{offset}{f' {unit}'.rstrip()}, as medians of {saving.nights[0]} whole nights before and {saving.nights[1]} "
        f"after. {_rule(before, saving.std, unit)}"
    )


def _rule(worth: Worth, std: float, unit: str) -> str:
    now, best, rule = format_number(worth.std, 3), format_number(std, 3), rule_for(worth)
    price = f"{f'{worth.price:,g} {worth.currency}'.strip()} an hour per {unit or 'unit'}"
    size = f"{format_number((worth.tolerance if rule is MoneyRule.TAGUCHI else worth.give_away) or 0.0, 3)} {unit}"
    rules = {
        MoneyRule.SAME_LIMIT: f"Same limit: the mean can move by {SIGMAS_FROM_LIMIT:g} × ({now} − {best})",
        MoneyRule.SAME_PERCENTAGE: f"Same percentage: the mean can move by (1 − {best} / {now}) × {size.strip()}",
        MoneyRule.TAGUCHI: f"Taguchi's loss: the cost is the mean square error / {size.strip()}",
    }
    condition = " It is gained only if the setpoint is then moved." * (rule is not MoneyRule.TAGUCHI)
    return f"{rules[rule]}, at {price}, for {worth.hours_per_year:,g} hours a year.{condition}"


def _share(share: float) -> str:
    return f"{share:.{1 if 0 < share < 0.1 else 0}%} of the time"
