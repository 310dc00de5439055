"""Dates as they are spelled, and the order of their day, month and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from .cells import month_of, tidy
from .options import DateOrder

_EPOCH = date(1970, 1, 1).toordinal()
_PM = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前|오전)|(下午|午後|오후)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d{1,2})(?::?(\d\d))?(?= |$|\[)(?:\[[^\]]*\])?")
_ZONE = re.compile(r"\b(?:Z|UTC|GMT|MES?Z|MSK|[A-Z]{2,4}T)\b")
# Abbreviations that mean one thing the world over, in hours east of Greenwich. CST and IST do not.
ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
ZONE_HOURS |= {"EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5}
ZONE_HOURS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


@dataclass(frozen=True, slots=True)
class Day:
    """What stands around a time of day."""

    days: dict[DateOrder, int]  # since 1970, under each order that gives a date; empty if there is no date
    elapsed_days: int = 0
    half: str = ""  # "a" or "p" on a twelve-hour clock
    offset_s: int | None = None
    zone: str = ""  # an abbreviation that does not tell the offset


def parse_day(before: str, after: str) -> Day | None:
    """The date, half of the day and zone in the text `before` and `after` a time of day."""
    before, after = tidy(before), tidy(after)
    half = ""
    if match := _PM.search(f"{before} {after}"):
        half = (match[1] or ("a" if match[2] else "p")).lower()
        before, after = _PM.sub("", before), _PM.sub("", after).strip()
    offset_s, zone = None, ""
    if match := _OFFSET.match(after):
        offset_s = int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
        after = _ZONE.sub("", after[match.end() :])
    elif (match := _ZONE.search(after)) and not month_of(match[0]):
        offset_s, zone = (3600 * ZONE_HOURS[match[0]], "") if match[0] in ZONE_HOURS else (None, match[0])
        after = after.replace(match[0], "")
    text = f"{before} {after}".strip(" T_,-:")
    if match := re.fullmatch(r"(?:(\d{1,4})(?: ?days?,?|\.)?)?", text, re.ASCII):
        return Day({}, int(match[1] or 0), half)
    days = _days(text)
    return Day(days, 0, half, offset_s, zone) if days else None


def _days(text: str) -> dict[DateOrder, int]:
    numbers = re.findall(r"\d+", text, re.ASCII)
    months = list(filter(None, map(month_of, re.findall(r"[^\W\d_]{3,}", text))))
    readings: dict[DateOrder, Sequence[str]]  # each as year, month, day
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        first, month, last = numbers[0], str(months[-1]), numbers[1]
        usual = (first, month, last) if len(first) == 4 else (last, month, first)
        readings = {"dmy": usual, "mdy": usual, "ymd": usual if len(last) == 4 else (first, month, last)}
    elif len(numbers) != 3:
        return {}
    elif len(numbers[0]) == 4:
        readings = {"dmy": numbers, "mdy": numbers, "ymd": numbers}
    else:
        readings = {"dmy": numbers[::-1], "mdy": (numbers[2], numbers[0], numbers[1]), "ymd": numbers}
    return {order: day for order, parts in readings.items() if (day := _day(*parts)) is not None}


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
    try:
        return date(full_year, int(month), int(day)).toordinal() - _EPOCH if 1899 <= full_year <= 2200 else None
    except ValueError:
        return None
