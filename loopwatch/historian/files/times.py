"""A time column's cells as nanoseconds: dates as they are spelled, spreadsheet serials, epoch and elapsed times."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.durations import DAY_NS, NS_PER_S
from ...core.types import Floats, Ints, Mask
from .cells import WORD, cast_or_none, distinct, filled, is_text, month_of, tidy
from .options import AmbiguousDatesError, Context, DateOrder

_NONE = -(10**6)  # for a count of days or an offset that a time does not have
_SERIAL_OF_1970 = 25569
_TICKS_OF_1970 = (1.16444736e17, 6.21355968e17)  # of 100 ns, as Windows and .NET count them
_SECONDS = r"(?P<s>\d\d)(?:[.,:](?P<f>\d{1,9})\d*)?"
_SPELLINGS = (
    rf"^(?P<before>.*?\d{{4}}:|.*?)(?P<h>\d{{1,4}}):(?P<m>\d\d)(?::{_SECONDS})?(?P<after>.*)$",
    rf"^(?P<before>.*\d[ T_]|\d{{4}}-\d\d-\d\d-)(?P<h>\d\d?)[.-](?P<m>\d\d)(?:[.-]{_SECONDS})?(?P<after>(?: .*)?)$",
    rf"^(?P<before>(?:19|20)\d{{6}})[ T_-]?(?P<h>\d\d)(?P<m>\d\d)(?:{_SECONDS})?(?P<after>(?:[ Z+-].*)?)$",
    r"^(?P<before>.*\d[-/. ].*)(?P<h>)(?P<m>)(?P<s>)(?P<f>)(?P<after>)$",  # midnight, as spreadsheets write it
)
_AM_PM = re.compile(r"(?<![a-z])(?:a|(p))\.? ?m\b\.?|上午|午前|오전|(下午|午後|오후)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d{1,2})(?::?(\d\d))?(?= |$|\[)(?:\[[^\]]*\])?")
_ZONE = re.compile(r"\b(?:Z|UTC|GMT|MES?Z|MSK|[A-Z]{2,4}T)\b")
# Zones whose abbreviations mean one thing the world over. CST and IST do not.
_NAMED_ZONES = "Europe/Lisbon Europe/Berlin Europe/Helsinki Europe/Moscow Asia/Tokyo Asia/Seoul Australia/Sydney"
_NAMED_ZONES += " America/New_York America/Chicago America/Denver America/Los_Angeles UTC GMT"
_SAME_ZONE = {"Z": "UTC", "MEZ": "CET", "MESZ": "CEST"}
_UNITS_S = (
    (r"\(ns\)", 1e-9),
    (r"\([uμ]s\)", 1e-6),
    (r"milli|(?<![a-z])ms|timems", 1e-3),
    (r"min", 60.0),
    (r"hour|(?<![a-z])(?:h|hrs?)(?![a-z:])|timeh", 3600.0),
    (r"days?\b|\(d\)", 86400.0),
    (r"sec|(?<![a-z:])s(?![a-z])|elapsed", 1.0),
)


class Stamps(NamedTuple):
    """Times as a file states them, row by row."""

    ns: Ints
    valid: Mask
    local: Mask | bool = False  # the rows whose time is a wall clock's; the others are in UTC
    elapsed: bool = False


class _Day(NamedTuple):
    """What stands around one time of day, or around each row's."""

    dmy: Any = _NONE  # days since 1970, if the date is read in this order
    mdy: Any = _NONE
    ymd: Any = _NONE
    elapsed: Any = _NONE  # days, where there is no date
    half_h: Any = _NONE  # 0 for AM and 12 for PM
    offset_s: Any = _NONE


def parse_stamps(column: pa.Array, context: Context) -> Stamps:
    """Times that are spelled out, or that have a type of their own."""
    if is_text(column):
        casts = (cast_or_none(column, pa.timestamp("ns", zone)) for zone in (None, "UTC"))
        if (whole := next(filter(None, casts), None)) is None:
            return _spelled(pc.utf8_trim_whitespace(column), context)
        column = whole
    ticks = (column.fill_null(0) if column.null_count else column).cast(pa.int64()).to_numpy()
    scale = {"s": NS_PER_S, "ms": 1_000_000, "us": 1000, "ns": 1}[column.type.unit]
    valid, elapsed = filled(column) & (np.abs(ticks) < int(7e18) // scale), pa.types.is_duration(column.type)
    return Stamps(ticks * valid * scale, valid, not elapsed and not column.type.tz, elapsed)


def _spelled(column: pa.Array, context: Context) -> Stamps:
    found = pc.extract_regex(column, _SPELLINGS[0])
    for spelling in _SPELLINGS[1:]:
        if found.null_count:
            found = pc.coalesce(found, pc.extract_regex(pc.if_else(found.is_null(), column, ""), spelling))
    before, *clock, fraction, after = (field.fill_null("") for field in found.flatten())
    digits = (*(pc.utf8_lpad(field, 1, "0") for field in clock), pc.utf8_rpad(fraction, 9, "0"))
    hours, minutes, seconds, rest_ns = (np.asarray(field.cast(pa.int64())) for field in digits)
    around, which = distinct(pc.if_else(found.is_null(), "?\n", pc.binary_join_element_wise(before, after, "\n")))
    if (timed := set(around) - {"?\n"}) and all(re.fullmatch(r"\n[.,]\d+", text) for text in timed):
        raise context.error(
            "the times show only minutes and seconds, as a spreadsheet saves them when they hold fractions. Format the "
            f"column as yyyy-mm-dd hh:mm:ss.0 and save it again, or delete it and give {context.option('interval')}."
        )
    days = np.array([*(_day(*map(tidy, text.split("\n")), context=context) for text in around), _Day()])
    day = _Day(*days.T[:, np.where((minutes < 60) & (seconds <= 60), which, -1)])
    hours = np.where((day.half_h != _NONE) & (hours <= 12), hours % 12 + day.half_h, hours)
    of_day_ns = (3600 * hours + 60 * minutes + seconds) * NS_PER_S + rest_ns
    undated = day.elapsed != _NONE
    if undated.sum() > (np.max(day[:3], axis=0) != _NONE).sum():
        if re.fullmatch(r"\d+:\d\d", example := _example(column, undated & (of_day_ns > 0))):
            context.note(f"{example} was read as hours and minutes. If it is minutes and seconds, write 0:{example}.")
        times_ns = of_day_ns + DAY_NS * day.elapsed * undated
        if (known_ns := times_ns[undated]).max() < DAY_NS:  # times of day are counted on where they wrap round
            steps = np.diff(known_ns, prepend=known_ns[0]) / DAY_NS
            times_ns[undated] += DAY_NS * (np.cumsum(steps < -0.9) - np.cumsum(steps > 0.9))
        return Stamps(times_ns, undated, elapsed=True)
    readings: dict[DateOrder, Stamps] = {}
    for order in ("dmy", "mdy", "ymd"):
        valid = (getattr(day, order) != _NONE) & (hours <= 24)
        readings[order] = Stamps(getattr(day, order) * valid * DAY_NS + of_day_ns, valid)
    stamps, local = readings[_date_order(column, readings, context)], day.offset_s == _NONE
    return Stamps(stamps.ns - np.where(local, 0, day.offset_s) * NS_PER_S, stamps.valid, local)


def _day(before: str, after: str, *, context: Context) -> _Day:
    """The date, half of the day and zone in the text `before` and `after` a time of day."""
    half_h, offset_s, zone = _NONE, _NONE, ""
    if match := _AM_PM.search(f"{before} {after}"):
        half_h, before, after = 12 * any(match.groups()), _AM_PM.sub("", before), _AM_PM.sub("", after).strip()
    if match := _OFFSET.match(after):
        offset_s = int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
        after = _ZONE.sub("", after[match.end() :])
    elif (match := _ZONE.search(after)) and not month_of(match[0]):
        zone, after = _SAME_ZONE.get(match[0], match[0]), after.replace(match[0], "")
        offset_s = _NONE if zone == "CST" else _offsets_s(_NAMED_ZONES).get(zone, _NONE)
    text = f"{before} {after}".strip(" T_,-:")
    if match := re.fullmatch(r"(?:(\d{1,4})(?: ?days?,?|\.)?)?", text, re.ASCII):
        return _Day(elapsed=int(match[1] or 0), half_h=half_h)
    days = [_days_since_1970(*parts) for parts in _readings(text)]
    if zone and offset_s == _NONE and days and zone not in _offsets_s(own := context.options.timezone):
        raise context.error(
            f"the times are marked {zone}, which is not {own}. Name their zone with {context.option('timezone')}."
        )
    return _Day(*days)._replace(half_h=half_h, offset_s=offset_s)


@cache
def _offsets_s(zones: str) -> dict[str, int]:
    seasons = (datetime(2024, month, 1, tzinfo=ZoneInfo(zone)) for zone in zones.split() for month in (1, 7))
    return {f"{one:%Z}": round((one.replace(tzinfo=UTC) - one).total_seconds()) for one in seasons}


def _readings(text: str) -> list[tuple[str, str, str]]:
    """The year, month and day of a date, if it is in the order dmy, mdy or ymd."""
    numbers = re.findall(r"\d+", re.sub(r"^(\D*\d{4})(\d\d)(\d\d\D*)$", r"\1 \2 \3", text), re.ASCII)
    months = [*filter(None, map(month_of, WORD.findall(text)))]
    if named := bool(months) and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))
    if len(numbers) != 3:
        return []
    first, middle, last = numbers
    dmy, ymd = (last, middle, first), (first, middle, last)
    if len(first) == 4:
        return [ymd, ymd, ymd]
    return [dmy, dmy, dmy if len(last) == 4 else ymd] if named else [dmy, (last, first, middle), ymd]


def _days_since_1970(year: str, month: str, day: str) -> int:
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
    if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2 and 1899 <= full_year <= 2200:
        with suppress(ValueError):
            return (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    return _NONE


def _date_order(column: pa.Array, readings: dict[DateOrder, Stamps], context: Context) -> DateOrder:
    """The order that the user gave, or the only one in which the dates exist and follow each other."""
    counts = {order: int(stamps.valid.sum()) for order, stamps in readings.items()}
    most = max(counts.values())
    if given := context.options.date_order:
        if counts[given] < 0.99 * most:
            example = _example(column, ~readings[given].valid & readings[max(counts, key=counts.__getitem__)].valid)
            raise context.error(
                f"{example} is not a date in the order {given}. Change {context.option('date-order')}, or date_order."
            )
        return given
    # One mistyped date must not settle the order of all the others.
    orders = [order for order, count in counts.items() if count == most or count >= max(0.999 * most, most - 1) > 20]
    times = {order: readings[order].ns[readings[orders[0]].valid & readings[order].valid] for order in orders}
    example = _example(column, readings[orders[0]].valid)
    if not all(np.array_equal(times[order], times[orders[0]]) for order in orders):
        orders = [order for order in orders if np.diff(np.sort(times[order])).max(initial=0) < DAY_NS / 2] or orders
        if len(orders) > 1:  # a two-digit year seldom comes first, and no country writes month.day.year
            orders = [order for order in orders if order != "ymd"]
            orders = ["dmy"] if "dmy" in orders and re.match(r"\d+\. ?\d+\.", example) else orders
    if len(orders) == 1:
        context.shown_order = orders[0]
    elif not np.array_equal(times[orders[0]], times[orders[1]]):
        if context.usual_order in orders:
            return context.usual_order
        options = " or ".join(context.option("date-order", order) for order in orders)
        remedy = f"Give {options}, or set date_order under [historian] in the site file."
        raise AmbiguousDatesError(context.at(f"in {example} the day and the month cannot be told apart. {remedy}"))
    return orders[0]


def _example(column: pa.Array, rows: Mask) -> str:
    return column[rows.argmax()].as_py()[:40]


def calendar_scale_s(numbers: Floats) -> float | None:
    """The seconds in one unit of `numbers`, if they are spreadsheet serials or epoch times from 1985 on."""
    middle = float(np.sort(numbers)[numbers.size // 2]) if numbers.size else 0.0
    if 31_000 < middle < 73_000:
        return 86400.0 if (numbers % 1).any() else None
    return next((scale for scale in (1.0, 1e-3, 1e-6, 1e-9) if 4.7e8 < middle * scale < 4.1e9), None)


def numeric_stamps(numbers: Floats, name: str) -> Stamps:
    """Times that are numbers. Their size tells a date from elapsed time, whose unit is in the header or is seconds."""
    valid = np.isfinite(numbers)
    middle = np.median(numbers[valid]) if valid.any() else 0.0
    unit_s = next((seconds for words, seconds in _UNITS_S if re.search(words, name.lower())), None)
    if unit_s == 1e-3 and 3.1e10 < middle < 7.3e10:  # WinCC's Time_ms
        numbers, unit_s = numbers / 1e6, None
    for ticks_of_1970 in _TICKS_OF_1970:
        if 9e15 < middle - ticks_of_1970 < 3e16:
            numbers, unit_s = np.round((numbers - ticks_of_1970) / 1e4), 1e-3
    scale_s = calendar_scale_s(numbers[valid])
    if scale_s == 86400.0 and unit_s in (None, 86400.0):
        steps = np.diff(np.unique(numbers[valid]))
        if not steps.size or steps.min() < 0.05:
            valid &= np.abs(numbers) < 1e5
            return Stamps(_serials_ns(np.where(valid, numbers, 0), valid), valid, local=True)
    dated = scale_s not in (None, 86400.0) and unit_s in (None, scale_s)
    unit_s = scale_s if scale_s and dated else unit_s or 1.0
    valid &= np.abs(numbers) < 7e9 / unit_s
    seconds = np.where(valid, numbers, 0) * unit_s
    if unit_s > 1 and np.abs(seconds - np.round(seconds)).max() < 0.1:  # 10 s, written as 0.1667 min
        seconds = np.round(seconds)
    return Stamps(np.round(seconds * 1e6).astype(np.int64) * 1000, valid, elapsed=not dated)


def _serials_ns(serials: Floats, valid: Mask) -> Ints:
    """Serials to the millisecond, or to the second if that is all their decimals can hold."""
    seconds = (serials - _SERIAL_OF_1970) * 86400
    decimals = next((count for count in range(5, 9) if np.abs(np.round(serials, count) - serials).max() < 2e-11), 9)
    whole = np.abs(seconds - np.round(seconds))[valid].max() <= 0.51 * 86400 / 10**decimals
    return np.round(np.round(seconds, 0 if whole else 3) * 1000).astype(np.int64) * 1_000_000
