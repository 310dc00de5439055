"""The time of each row of a block."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.durations import DAY_NS, NS_PER_S
from ...core.runs import long_runs
from ...core.types import Ints, Mask
from ..events import Events
from ..quality import STATE
from .blocks import Block
from .cells import Kind, as_text, filled, is_text, texts_of, tidy
from .clock import HOUR_NS, in_utc
from .columns import PACKED_DATE, Column, Table, Use
from .options import AmbiguousDatesError, Context, NoTimeError
from .times import Stamps, numeric_stamps, parse_stamps
from .values import parse_values, time_mark

_FIRST_DATE_NS = 366 * DAY_NS
_SHORTEST_STEP_S = 0.005  # no historian logs faster
_NO_OFFSET = re.compile(r"(?:Z|UTC|GMT|[-+]00:?0?0?)$")
_IN_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[-+])|(?:time|stamp)utc|^utc", re.IGNORECASE)


def row_times(block: Block, table: Table, values: Collection[Events], context: Context, tag_of: Ints | None) -> Stamps:
    """Each row's time, in UTC or elapsed. A row with none is not valid."""
    if not block.times:
        return _from_interval(block, values, context)
    stamps, column = _best_time(block.times, context)
    if not stamps.valid.all() and column.sample:
        _check_unread(stamps.valid, column, values, table, context)
    times_ns, valid, local, elapsed = stamps
    if not valid.any():
        return stamps
    if elapsed and column.start and (start_ns := _start_ns(column.start, context)):
        return Stamps(times_ns + start_ns, valid)
    stray = valid & (times_ns < _FIRST_DATE_NS)  # a clock that was never set, or an empty date, shows as 1970 or 1900
    if elapsed or np.array_equal(stray, valid):  # a stopwatch's time, dressed as a date
        if tag_of is None:
            _check_steps(times_ns[valid], column, context)
        return Stamps(times_ns, valid, elapsed=True)
    _check_twelve_hours(times_ns[valid], table.rows[valid], context)
    remedy = "Export it with the true times."
    context.leave_out(table.rows[stray], "its time is in 1970 or before", remedy, most=np.count_nonzero(valid) / 2)
    valid = valid & ~stray
    for extra in table.of_use(Use.MILLISECONDS)[:1]:
        millis = np.nan_to_num(parse_values(extra.cells).numbers)
        if millis.min() >= 0 and millis.max() < 1000 and not (times_ns % NS_PER_S).any():
            times_ns = times_ns + (millis * 1e6).astype(np.int64)
    says_utc = _says_utc(column) or "RealValue" in table.header  # WinCC's archive
    if not says_utc and (valid & local).any():
        context.zoning.add("none")
        return in_utc(Stamps(times_ns, valid, local), context, tag_of)
    spelled = not says_utc and column.kind is Kind.TIME and is_text(column.cells)
    context.zoning.add("offset" if spelled and not _NO_OFFSET.search(column.sample[0]) else "utc")
    return Stamps(times_ns, valid)


def _start_ns(text: str, context: Context) -> int | None:
    """The instant from which a trace counts its time, in UTC; None if the controller's clock was not set."""
    try:
        start = parse_stamps(pa.array([text]), context)
    except AmbiguousDatesError:
        if context.growing:
            raise
        context.note(
            f"in its start, {text}, the day and the month cannot be told apart, so it is taken as elapsed time. "
            f"{context.option('date-order')} dates it."
        )
        return None
    is_set = not start.elapsed and start.valid[0] and start.ns[0] >= _FIRST_DATE_NS
    return int(in_utc(start, context).ns[0]) if is_set else None


def _check_steps(times_ns: Ints, column: Column, context: Context) -> None:
    """Elapsed time may count something other than it seems: days, or merely the rows."""
    if not (steps_ns := np.abs(np.diff(times_ns))).any():
        return
    step_s = float(np.median(steps_ns[steps_ns > 0])) / NS_PER_S
    if step_s < _SHORTEST_STEP_S:
        raise context.error(
            f"its times are only {1000 * step_s:.2g} ms apart, so they cannot count seconds. Put their "
            "unit in the header, as in time (h) or time (days), or export them as dates."
        )
    if (given_s := context.options.interval_s) and abs(step_s - given_s) > 0.01 * given_s:
        context.note(
            f"{context.option('interval')} was not used, since the column {column.name or column.index + 1} gives "
            f"times that are {step_s:g} s apart. If it holds no times, remove or rename it."
        )


def _check_twelve_hours(times_ns: Ints, rows: Ints, context: Context) -> None:
    """Times that run from 12:59 to 1:00 on one day, and never reach 13:00, have lost their AM and PM."""
    if 1 not in times_ns[1:][times_ns[1:] < times_ns[:-1]] // HOUR_NS % 24:
        return
    steps = np.diff(hours := times_ns // HOUR_NS)
    back = np.flatnonzero((steps == -11) & (hours[1:] % 24 == 1))
    if back.size and (hours % 24).max() == 12 and (steps < 0).sum() == back.size and (steps == 0).mean() > 0.5:
        row = rows[back[0] + 1]
        raise context.error("the time goes from 12 to 1 o'clock with no AM or PM. Export it with a 24-hour clock.", row)


def _says_utc(column: Column) -> bool:
    return _IN_UTC.search(f"{column.name} {column.unit}") is not None


def _from_interval(block: Block, values: Collection[Events], context: Context) -> Stamps:
    """Times from `--interval`. Empty rows are missing samples, but in text one or two are merely blank lines."""
    if context.options.interval_s is None:
        option = f"{context.option('interval')}, such as {context.option('interval', '20s')}"
        raise NoTimeError(context.at(f"it has no time column. Give the time between its rows with {option}."))
    holds_values = np.any([np.isfinite(cells.numbers) | cells.has_text for cells in values], axis=0)
    if (step_ns := round(context.options.interval_s * NS_PER_S)) * holds_values.size > 7e18:
        raise context.error(f"at that {context.option('interval')} its rows would span centuries.")
    in_text = any(is_text(column.cells) for column in block.values if column.kind is Kind.NUMBER)
    samples = holds_values | long_runs(~holds_values, 3 if in_text else 1)
    return Stamps((np.cumsum(samples) - 1) * step_ns, holds_values, elapsed=True)


def _best_time(times: list[Column], context: Context) -> tuple[Stamps, Column]:
    """A date joined with its time of day; or, of several times, the one that needs least guessing."""
    times = [column for column in times if column.sample] or times
    clocks = [column for column in times if _most(column, r"\d{1,2}[:.]\d\d(?:[:.,]\d+){0,2} ?(?:[AaPp].{1,4})?")]
    clocks = [column for column in clocks if column.kind is Kind.TIME and not _most(column, r"\d+\.\d+\.\d{4}")]
    days = [column for column in times if _most(column, r"[^:]*(?:00:00:00[.0]*)?") and column not in clocks[-1:]]
    if clocks and days and 2 * filled(days[0].cells).sum() < filled(clocks[-1].cells).sum():  # a date now and then
        return _parsed(clocks[-1], context), clocks[-1]
    if clocks and days and (days[0].kind is Kind.TIME or _most(days[0], PACKED_DATE.pattern)):
        dates = pc.replace_substring_regex(as_text(days[0].cells), r"[ T]00:00:00.*", "")
        joined = pc.binary_join_element_wise(dates, as_text(clocks[-1].cells), " ")
        return parse_stamps(pc.if_else(filled(clocks[-1].cells), joined, ""), context), clocks[-1]
    moving = [column for column in times if len(set(column.sample)) > 1] or times  # not a query's start and stop
    ranked = sorted(moving, key=lambda column: (not _says_utc(column), column in clocks, column.kind is not Kind.TIME))
    try:
        return _parsed(ranked[0], context), ranked[0]
    except AmbiguousDatesError:
        for column in ranked[1:]:  # WinCC writes each time twice, the second time as a number
            if column.kind is Kind.NUMBER and not (stamps := _parsed(column, context)).elapsed:
                return stamps, column
        raise


def _most(column: Column, pattern: str) -> bool:
    return 2 * sum(re.fullmatch(pattern, cell) is not None for cell in column.sample) > len(column.sample)


def _parsed(column: Column, context: Context) -> Stamps:
    if column.kind is not Kind.NUMBER:
        is_time = is_text(column.cells) or not pa.types.is_floating(column.cells.type)
        return parse_stamps(column.cells if is_time else pa.repeat("", len(column.cells)), context)
    if _most(column, r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d|2\.0\d+e\+13"):  # 20260302143005
        whole = column.cells if is_text(column.cells) else column.cells.cast(pa.int64(), safe=False)
        return parse_stamps(as_text(whole), context)
    mark = {"comma": ",", "point": ".", None: time_mark(column.sample)}[context.options.decimal]
    return numeric_stamps(parse_values(column.cells, mark).numbers, f"{column.name} ({column.unit})")


def _check_unread(valid: Mask, column: Column, values: Collection[Events], table: Table, context: Context) -> None:
    """Rows with values and no time: a footer is let go, a few are reported, and many are refused."""
    holds_values = np.any([np.isfinite(cells.numbers) for cells in values], axis=0)
    rows, last_read = np.flatnonzero(holds_values & ~valid), np.flatnonzero(valid).max(initial=-1)
    footer_from = last_read + 1 if valid.any() and np.count_nonzero(rows > last_read) <= 12 else valid.size
    texts = dict(zip(rows, map(tidy, texts_of(column.cells.take(rows[:1000]))), strict=False))  # enough to judge by
    said = (row for row in texts if not STATE.fullmatch(texts[row]))
    if unread := [row for row in said if row < footer_from or texts[row][:1].isdigit()]:
        text, most = texts[unread[0]], max(5, 0.05 * holds_values.sum()) if valid.any() else 0
        problem = f"{text[:40]!r} is not a time that can be read" if text else "it has values but no time"
        numbers = table.rows[np.append(unread, rows[len(texts) :])]
        context.leave_out(numbers, problem, "Export the times like 2026-03-02 14:30:05.", most=most)
