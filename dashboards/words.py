"""Numbers and times as the pages write them."""

import math
from datetime import datetime

from loopwatch.core.text import format_number
from loopwatch.report.tables import NOT_KNOWN as NOT_KNOWN
from loopwatch.report.tables import duration as duration
from loopwatch.report.tables import percent as percent

from .plant import plant


def number(value: float | None, unit: str = "", *, figures: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return NOT_KNOWN
    return f"{format_number(value + 0.0, figures).replace('-', '−')} {unit}".strip()


def fixed(value: float | None) -> str:
    """With two decimals, as for an index or a relative gain."""
    if value is None or not abs(value) < 1000:
        return number(value)
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def chance(probability: float | None) -> str:
    """Never rounded to a certainty."""
    if probability is not None and probability < 0.01:
        return "under 1%"
    return percent(probability and min(probability, 0.99))


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def moment(instant: datetime) -> str:
    """In plant time."""
    local = instant.astimezone(plant().site.zone)
    return f"{local.day} {local:%b %Y, %H:%M}"


def area_name(area: str | None) -> str:
    return area or "No area"
