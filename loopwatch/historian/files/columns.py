"""What each column of a table is: a time, a tag's values, a quality, or the names of tags."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.types import Ints
from ...site.tagnames import split_tag
from ..quality import STATE, is_good_word
from . import names
from .cells import Kind, Row, as_text, distinct, kind_of, sample_of, tidy
from .sheet import Sheet
from .times import calendar_scale_s
from .values import parse_values, time_mark

PACKED_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d")
_OF_A_TAG = re.compile(r"(.+?)[ ._:/|-]+(quality|status|q|qual|confidence|conf|valuey?)", re.IGNORECASE)


class Use(Enum):
    NONE = 0
    TIME = 1
    VALUE = 2
    QUALITY = 3
    TAG = 4
    PARAMETER = 5  # the end of a tag's name, such as PV
    UNIT = 6
    DESCRIPTION = 7
    MILLISECONDS = 8


@dataclass(slots=True, eq=False)
class Column:
    index: int
    cells: pa.Array
    sample: list[str]
    kind: Kind  # of most of its cells
    name: str = ""
    unit: str = ""
    description: str = ""
    use: Use = Use.VALUE
    start: str = ""  # of a time column that counts from an instant
    owner: str = ""  # of a quality column that names its tag
    qualities: list["Column"] = field(default_factory=list)  # of a value column

    def called(self, words: re.Pattern[str]) -> bool:
        return words.fullmatch(names.key(self.name)) is not None


@dataclass(frozen=True, slots=True)
class Table:
    rows: Ints  # their numbers in the file
    columns: list[Column]
    header: Row
    others: list[Row]  # the other rows above the values, nearest first

    def of_use(self, use: Use) -> list[Column]:
        return [column for column in self.columns if column.use is use]


def read_columns(sheet: Sheet) -> Table:
    head: list[Row] = [[tidy(cell) for cell in row] for row in sheet.head]
    scores = [
        0 if _describes(row) or "".join(row[:1])[:1] == "*" else sum(map(names.header_weight, row)) for row in head
    ]
    at = max(range(len(head)), key=lambda at: (scores[at], at)) if any(scores) else None
    header = [] if at is None else [re.sub(r"^#\s*(?=[A-Za-z])", "", cell) for cell in head[at]]
    pairs = enumerate(zip_longest(sheet.columns, header))  # a tag that no row reaches is there, and empty
    columns = [
        _column(index, pa.repeat("", sheet.rows.size) if cells is None else cells, heading or "")
        for index, (cells, heading) in pairs
        if cells is not None or heading
    ]
    others = _take_descriptions(head, at, columns)
    table = Table(sheet.rows, columns, header, others[::-1])
    _join_date_parts(columns)
    _mark_times(columns)
    _mark_tags(table)
    _mark_qualities(table)
    _tell_apart_by_unit(table.of_use(Use.VALUE))
    return table


def _label(row: Row) -> str:
    return names.key(next(filter(None, row), ""))


def _describes(row: Row) -> bool:
    """Whether a row is labelled as one of units or descriptions, unlike a header with a column of them."""
    labelled = names.UNIT.fullmatch(_label(row)) or names.DESCRIPTION.fullmatch(_label(row))
    return bool(labelled) and not any(names.TIME.fullmatch(names.key(cell)) for cell in row[:20])


def _column(index: int, cells: pa.Array, heading: str) -> Column:
    heading, start = names.split_start(heading)
    name, unit, description = names.split_description(*names.split_unit(heading))
    if re.fullmatch(r"Unnamed: \d+", name):
        name = ""
    sample = sample_of(cells)
    kinds = Counter(map(kind_of, sample))
    kind = max((Kind.TIME, Kind.NUMBER, Kind.TEXT), key=kinds.__getitem__)
    if pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type):
        kind = Kind.TIME
    elif not kinds[kind]:
        kind = Kind.STATE if sample else Kind.EMPTY
    return Column(index, cells, sample, kind, name, unit, description, start=start)


def _tell_apart_by_unit(columns: list[Column]) -> None:
    """ "Flow (cfm)" and "Flow (%)" are two tags."""
    units: dict[str, set[str]] = defaultdict(set)
    for column in columns:
        units[column.name.casefold()].add(column.unit)
    for column in columns:
        own_name = column.name and not column.called(names.VALUE) and not split_tag(column.name)
        if own_name and column.unit and len(units[column.name.casefold()]) > 1:
            column.name = f"{column.name} ({column.unit})"


def _take_descriptions(head: list[Row], header_at: int | None, columns: list[Column]) -> list[Row]:
    """Give the columns their units and descriptions, and return the rows that hold neither."""
    others = []
    measured = [column.index for column in columns if column.kind is Kind.NUMBER]
    for at, row in enumerate(head):
        if at == header_at:
            continue
        cells = [row[index] for index in measured if index < len(row) and row[index]]
        below = header_at is not None and at > header_at
        full = len(cells) >= max(len(measured) / 2 if below else len(measured), 1) and not names.is_detail(row[0])
        if names.UNIT.fullmatch(_label(row)) or (full and 2 * sum(map(names.is_unit, cells)) >= len(cells)):
            for column, cell in zip(columns, row, strict=False):
                column.unit = column.unit or cell.strip("[]()").removeprefix("-" if len(cell) == 1 else "")
        elif _describes(row) or (full and 2 * sum(map(_is_prose, cells)) > len(cells)):
            for column, cell in zip(columns, row, strict=False):
                column.description = column.description or cell
        else:
            others.append(row)
    return others


def _is_prose(cell: str) -> bool:
    return kind_of(cell) is Kind.TEXT and "=" not in cell and not names.is_tag_like(names.without_label(cell))


def _join_date_parts(columns: list[Column]) -> None:
    """A column each for the year, the month and so on become one time, in the year's place."""
    numbers = [column for column in columns[:20] if column.kind is Kind.NUMBER]
    found = [next((column for column in numbers if column.called(words)), None) for words in names.DATE_PARTS]
    parts = [column for column in found if column]
    if None in found[:5] or any(column.kind is Kind.TIME for column in columns):
        return
    texts = [pc.ascii_trim_whitespace(as_text(part.cells)) for part in parts]
    texts = [pc.replace_substring_regex(text, r"^(\d)([.,]|$)", r"0\1\2") for text in texts]
    day, clock = pc.binary_join_element_wise(*texts[:3], "-"), pc.binary_join_element_wise(*texts[3:], ":")
    for part in parts[1:]:
        part.use = Use.NONE
    parts[0].cells = pc.binary_join_element_wise(day, clock, " ")
    parts[0].sample, parts[0].kind = sample_of(parts[0].cells), Kind.TIME


def _mark_times(columns: list[Column]) -> None:
    for column in columns:
        if column.kind is Kind.TIME:
            column.use = Use.TIME
    dated = any(column.use is Use.TIME for column in columns)
    for column, after in zip(columns, [*columns[1:], None], strict=True):
        if column.use is not Use.VALUE:
            continue
        if dated and column.called(names.MILLISECONDS):
            column.use = Use.MILLISECONDS
        elif column.kind is Kind.NUMBER and _counts_time(column, after, dated=dated):
            column.use = Use.TIME
        elif column.called(names.TIME):
            # Text under a time's header is reported as unreadable times, and an empty one still ends a pair.
            column.use = Use.NONE if column.kind is Kind.NUMBER else Use.TIME
        elif column.called(names.BOOKKEEPING) or (column.called(names.MAYBE_TIME) and len(set(column.sample)) == 1):
            column.use = Use.NONE


def _counts_time(column: Column, after: Column | None, *, dated: bool) -> bool:
    """Whether a column of numbers is a time: by its header, or by holding dates where a header has no word for it."""
    paired = after is not None and not after.name and after.kind is not Kind.EMPTY  # the tag stands above its times
    unnamed = not column.name or (column.index == 0 and not split_tag(column.name) and column.name.isalpha())
    if not (column.called(names.TIME) or column.called(names.MAYBE_TIME) or paired or unnamed):
        return False
    if column.called(names.TIME) and (not dated or all(map(PACKED_DATE.fullmatch, column.sample))):
        return True
    numbers = parse_values(pa.array(column.sample, pa.string()), time_mark(column.sample)).numbers
    numbers = numbers[np.isfinite(numbers)]
    if column.called(names.TIME):
        return calendar_scale_s(numbers) is not None or (numbers.size > 0 and numbers.min() > 3e10)
    steps = np.diff(numbers)
    ordered = (steps > 0).all() or (steps < 0).all()
    if column.called(names.MAYBE_TIME):
        return not dated and steps.size > 0 and bool(ordered or calendar_scale_s(numbers) not in (None, 86400.0))
    return not dated and bool(ordered) and calendar_scale_s(numbers) is not None


def _mark_tags(table: Table) -> None:
    """Find the columns that name each row's tag, if the table is a long one."""
    free = table.of_use(Use.VALUE)
    if any(names.is_signal(column.name) for column in free):
        return
    texts = [column for column in free if column.kind is Kind.TEXT]
    signals = [
        column for column in texts if 2 * sum(bool(split_tag(cell)) for cell in column.sample) > len(column.sample)
    ]
    signals = [column for column in signals if not column.called(names.DESCRIPTION)]
    full = [column for column in signals if not all(map(names.is_bare, column.sample))]
    named = [column for column in free if column.called(names.TAG) and column.sample]
    named.sort(key=lambda column: column.kind is Kind.NUMBER)
    alike = [column for column in texts if all(map(names.is_tag_like, column.sample)) and len(free) <= 6]
    if any(names.is_bare(column.name) for column in free):  # one word throughout may as well be the plant's name
        alike = [column for column in alike if len(distinct(column.cells)[0]) > 1]
    tag = next(iter(full or [column for column in named + alike if column not in signals] or signals), None)
    if tag is None:
        return
    tag.use = Use.TAG
    for column in free:
        if column is tag:
            continue
        if not full and (column in signals or (column.kind is Kind.TEXT and column.called(names.PARAMETER))):
            column.use = Use.PARAMETER
        elif column.called(names.UNIT) or column.called(names.DESCRIPTION):
            column.use = Use.UNIT if column.called(names.UNIT) else Use.DESCRIPTION
        elif column.called(names.TAG):
            column.use = Use.NONE


def _mark_qualities(table: Table) -> None:
    free = table.of_use(Use.VALUE)
    for column in free:
        if (match := _OF_A_TAG.fullmatch(column.name)) and match[2].lower().startswith("value"):
            column.name = column.name if column.called(names.VALUE) or names.is_bare(column.name) else match[1]
    tags = {column.name.casefold() for column in free}
    for column in free:
        match = _OF_A_TAG.fullmatch(column.name)
        is_good = any(cell.lower().startswith("good") for cell in column.sample)
        # "Status" may as well head a pump's Running and Stopped.
        fits = column.kind is not Kind.TEXT or "qual" in column.name.lower() or any(map(_is_quality, column.sample))
        if column.called(names.QUALITY):
            column.use = Use.QUALITY if fits and (len(names.key(column.name)) > 1 or is_good) else Use.VALUE
        elif match and match[1].casefold() in tags and fits:
            column.use, column.owner = Use.QUALITY, match[1].casefold()
        elif not column.name and is_good:
            column.use = Use.QUALITY
    for column, after in pairwise(free):  # piconfig names a digital state in the status column
        if not after.name and "digital state" in map(str.lower, column.sample):
            after.use = Use.QUALITY


def _is_quality(cell: str) -> bool:
    other = re.match(r"(?i)questionable|doubtful|suspect|unsicher|false|0x|\{", cell)
    return bool(other or STATE.fullmatch(cell) or is_good_word(cell))
