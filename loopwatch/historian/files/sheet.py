"""Rows of cells as tables: where the header ends, and where a new one starts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.types import Ints
from . import names
from .cells import NUMBER_OR_TIME, Kind, Row, is_text, kind_of, texts_of, tidy
from .options import MAX_CELLS, MAX_COLUMNS, Context, NoDataError
from .vendors import LOOKED_AT_ROWS, translation_of

HEAD_ROWS = (24, 1000)  # the rows searched for the header: first a few, then as many as a header may have
_WIDTH = 120  # the columns looked at for that
_MAX_SECTIONS = 20_000

BodyReader = Callable[[list[Row], int], list[pa.Array] | None]  # the columns below that head, if all are that many


@dataclass(frozen=True, slots=True)
class Sheet:
    """One table. A text column has no nulls: an empty cell is ""."""

    head: list[Row]  # the rows above the values
    columns: list[pa.Array]
    rows: Ints  # the number in the file of each row of `columns`, for messages
    separator: str = ""
    cut: bool = False  # the file ends in the middle of a row


def check_size(rows: int, columns: int, context: Context) -> None:
    if columns > MAX_COLUMNS:
        raise context.too_large(f"it has {columns:,} columns", f"{MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise context.too_large(f"it has more than {MAX_CELLS:,} cells", "that many")


def no_data(context: Context) -> NoDataError:
    return NoDataError(context.at("it holds no rows of values. Export it again, with a header row and a time column."))


def _kinds(row: Row) -> list[Kind]:
    return [kind_of(cell) for cell in row[:_WIDTH]]


def _is_data(row: Row) -> bool:
    kinds = _kinds(row)
    present = [index for index, kind in enumerate(kinds) if kind is not Kind.EMPTY]
    if not present or (kinds[present[0]] is Kind.TEXT and names.is_detail(row[present[0]])):
        return False
    if Kind.TIME in kinds:
        return len(present) > 1
    return kinds[present[0]] is Kind.NUMBER or 2 * kinds.count(Kind.NUMBER) >= len(present)


def _is_header(row: Row) -> bool:
    return any(names.header_weight(cell) == 3 for cell in row[:_WIDTH]) or (bool(row) and row[0].startswith("*>"))


def _find_body(rows: Sequence[Row]) -> int | None:
    """The first row of values: the first that has its times and numbers in the columns where most rows do."""
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    header = next((i for i, row in enumerate(rows) if i not in data and _is_header(row)), None)
    if header is not None and data and header < data[-1] and sum(index < header for index in data) < 12:
        data = [index for index in data if index > header]
    usual = [
        Counter(kind for kind in reversed(column) if kind not in (Kind.EMPTY, Kind.STATE)).most_common(1)
        for column in zip_longest(*(_kinds(rows[index]) for index in data), fillvalue=Kind.EMPTY)
    ]
    times = {column for column, most in enumerate(usual) if most and most[0][0] is Kind.TIME}
    anchors = times or {column for column, most in enumerate(usual) if most and most[0][0] is Kind.NUMBER}
    for index in data:
        row = _kinds(rows[index])
        if {column for column, kind in enumerate(row) if kind is Kind.TIME} - times:
            continue
        held = [row[column] for column in sorted(anchors) if column < len(row) and row[column] is not Kind.EMPTY]
        if (Kind.TIME in held and Kind.TEXT not in held) if times else (held and held[0] is not Kind.TEXT):
            return index
    return None


def _lies_in_rows(rows: Sequence[Row]) -> bool:
    """Whether time runs to the right, with a tag to each row."""
    for row, below in pairwise([*rows, [""]]):
        kinds = _kinds(row[:12])
        if kinds == [Kind.EMPTY] + 11 * [Kind.NUMBER] and below and names.is_tag_like(below[0]):  # serials above tags
            return True
        # Four in a row tell times from pairs of time and value whose values are all missing.
        in_a_row = any(kinds[start : start + 4] == [Kind.TIME] * 4 for start in range(9))
        if in_a_row and kinds.count(Kind.TIME) >= 5 and Kind.NUMBER not in kinds and len(set(row[:12])) > 3:
            return True
        labelled = len(kinds) == 12 and kinds[0] is Kind.TEXT and names.TIME.fullmatch(names.key(row[0]))
        if labelled and kinds[2:].count(Kind.NUMBER) + kinds[2:].count(Kind.TIME) == 10:
            return True
        if Kind.TIME in kinds and Kind.NUMBER in kinds and kinds[0] is not Kind.TEXT:
            return False
    return False


def sheet_of_rows(rows: Iterable[Row], context: Context, read_body: BodyReader | None = None) -> Sheet:
    """The table in `rows`, which may be of any lengths. Below a plain header, `read_body` may get it far sooner."""
    rest = iter(rows)
    first = list(islice(rest, LOOKED_AT_ROWS))
    if translation := translation_of(first):
        return _sheet_of(translation(chain(first, rest)), context)
    if _lies_in_rows(first[: HEAD_ROWS[0]]):
        across = [row for row in chain(first, rest) if any(row)]
        check_size(max(map(len, across)), len(across), context)
        return _sheet_of(zip_longest(*across, fillvalue=""), context)
    return _sheet_of(chain(first, rest), context, read_body)


def _sheet_of(rows: Iterator[Row], context: Context, read_body: BodyReader | None = None) -> Sheet:
    first = list(islice(rows, HEAD_ROWS[0]))
    if (start := _find_body(first)) is None or start >= HEAD_ROWS[0] // 2:
        first += islice(rows, HEAD_ROWS[1] - HEAD_ROWS[0])
        start = _find_body(first)
    if start is None:
        raise no_data(context)
    if not (columns := read_body and read_body(first[:start], len(first[start]))):
        batches = chain([first[start:]], iter(lambda: [*islice(rows, 1 + 500_000 // len(first[start]))], []))
        body = pa.concat_arrays([pa.array(batch, pa.list_(pa.string())) for batch in batches])
        check_size(len(body), width := pc.max(body.value_lengths()).as_py(), context)
        places = (pc.list_slice(body, at, at + 1, return_fixed_size_list=True) for at in range(width))
        columns = [place.values.fill_null("") for place in places]
    return Sheet(first[:start], columns, np.arange(len(columns[0])) + start + 1)


def sections(sheet: Sheet, context: Context) -> Iterator[Sheet]:
    """The tables in a sheet. Exports that are joined end to end, or hold a block for each tag, have several."""
    if len(marks := _header_rows(sheet)) > _MAX_SECTIONS:
        raise context.too_large(f"it has {len(marks):,} header rows", f"{_MAX_SECTIONS:,}")
    heads, bodies, done = [sheet.head], [list[Ints]()], 0
    for mark in (mark for mark in marks if mark >= done):
        top = mark
        while top > max(done, mark - 20) and not _is_data(_rows(sheet, [top - 1])[0]):
            top -= 1
        ahead = _rows(sheet, np.arange(top, min(mark + 24, sheet.rows.size)))
        head = ahead[: next((i for i, row in enumerate(ahead) if i > mark - top and _is_data(row)), None)]
        bodies[-1].append(np.arange(done, top))
        done = top + len(head)
        if not _words(head) <= _words([*heads[-1], ()]):  # else it is the same header on a new page
            heads.append(head)
            bodies.append([])
    bodies[-1].append(np.arange(done, sheet.rows.size))
    for head, kept in zip(heads, map(np.concatenate, bodies), strict=True):
        if kept.size:
            columns = [column.take(kept) for column in sheet.columns] if marks else sheet.columns
            yield replace(sheet, head=head, columns=columns, rows=sheet.rows[kept])


def _words(rows: list[Row]) -> set[tuple[str, ...]]:
    return {tuple(filter(None, map(tidy, row))) for row in rows}


def _rows(sheet: Sheet, which: Ints | list[int]) -> list[Row]:
    return list(zip(*(texts_of(column.take(which)) for column in sheet.columns), strict=True))


def _header_rows(sheet: Sheet) -> list[int]:
    """The rows among the values that name columns or a tag."""
    sheet = replace(sheet, columns=sheet.columns[:_WIDTH])
    first = [kind_of(texts_of(column[:1])[0]) for column in sheet.columns]
    anchor = next((first.index(kind) for kind in (Kind.TIME, Kind.NUMBER) if kind in first), None)
    if anchor is None or not is_text(column := sheet.columns[anchor]):
        return []
    ends = (pc.binary_slice(column.cast(pa.binary()), *end) for end in ((0, 1), (-1, 2**31)))
    suspects = np.zeros(len(column), dtype=np.bool_)
    if not all(end.isdigit() for cells in ends for end in pc.unique(cells).to_pylist()):  # a far quicker sieve
        suspects = ~np.asarray(pc.match_substring_regex(column, NUMBER_OR_TIME))
    if anchor and is_text(sheet.columns[0]):
        suspects |= np.asarray(pc.starts_with(sheet.columns[0], "*>"))
    where = np.flatnonzero(suspects)[: 10 * _MAX_SECTIONS]
    rows = _rows(sheet, where) if where.size else []
    return [int(at) for at, row in zip(where, rows, strict=True) if not _is_data(row) and _is_header(row)]
