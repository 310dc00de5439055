"""Text files: their encoding, their separator and their rows."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core.files import decode
from .cells import Kind, Row, cast_or_none, is_text, kind_of
from .options import MAX_COLUMNS, Context
from .sheet import HEAD_ROWS, Sheet, check_size, sheet_of_rows
from .vendors import LOOKED_AT_ROWS, stated_separator

_SEPARATORS = ("\t", ";", "|", ",")
_ONE_CELL_ROWS = re.compile(rb'(?:"(?=[^\n]*[,;\t])(?:[^"\n]|"")*+"\n){12}')
_SEP_LINE = re.compile(rb'"?sep=([\t;|,])"?(?=\n)')


def read_text(data: bytes, context: Context) -> Sheet:
    """The table in a text file, whatever its encoding, line ends and separator."""
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 20 and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise context.error("it is not text, a workbook or Parquet. Save the export as CSV or .xlsx.")
    if not data.isascii():  # Arrow reads UTF-8
        decoded = decode(data, context.place, context.options.encoding)
        context.notes += decoded.doubts(context.place)
        data = decoded.text.encode()
    padded = data.endswith(b"\0\0\0\0")  # space that a copy had reserved and never filled
    data = data.replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    if re.match(rb'\s*(?:<[?!a-zA-Z]\w+[ >]|\{\s*")', data):
        raise context.error("it is a web page, XML or JSON, not a table. Save the export as CSV or .xlsx.")
    if _ONE_CELL_ROWS.match(data):  # as a spreadsheet saves rows that it never split into columns
        data = re.sub(rb'(?m)^"|"$', b"", data).replace(b'""', b'"')
    if b"Trend Flags" in data[:2000]:  # Niagara's {down,stale}, which not every export quotes
        data = re.sub(rb"\{[a-zA-Z,]+\}", lambda flags: flags[0].replace(b",", b" "), data)
    data, separator = _separated(data, context)
    data, cut = _without_unfinished_row(data, separator, growing=context.growing or padded)
    widest = max((line.count(separator.encode()) for line in islice(io.BytesIO(data), HEAD_ROWS[0])), default=0)
    check_size(1, widest + 1 if widest > 2 * MAX_COLUMNS else 1, context)  # before so many cells are made
    sheet = sheet_of_rows(_rows(data, separator, context), context, partial(_read_body, data, separator, context))
    # A stray quotation mark draws the next rows into one cell.
    for column in filter(is_text, sheet.columns) if b'"' in data else ():
        if (swallowed := np.asarray(pc.match_substring_regex(column, rf"\n[^\n]*\d{re.escape(separator)}"))).any():
            raise context.error("a quotation mark is not closed. Remove it.", sheet.rows[swallowed.argmax()])
    if (cut or padded) and not context.growing:  # the user is there to be told, and the whole rows are worth having
        context.note("it ends in the middle of a row, so it may be cut short. That row was left out.")
    return replace(sheet, separator=separator, cut=context.growing and (cut or padded or context.ends_early))


def _separated(data: bytes, context: Context) -> tuple[bytes, str]:
    """The data and its separator. Columns that are set apart by spaces get tabs."""
    if stated := _SEP_LINE.match(data):
        return data[stated.end() :], stated[1].decode()
    if vendors := stated_separator(b"".join(islice(io.BytesIO(data), LOOKED_AT_ROWS))):
        return data, vendors
    for count in HEAD_ROWS:
        last = [line.decode()[:2000] for line in islice(io.BytesIO(data), count) if line.strip()][-8:]
        usual = [mark for mark in _SEPARATORS if 2 * sum(mark in line for line in last) >= max(len(last), 1)]
        scores = {mark: _share_of_values(last, mark) for mark in usual}
        if (best := max(scores, key=scores.__getitem__, default=None)) and scores[best] > 0.1:
            tabbed = _tabbed("".join(last)).split("\n") if best == "," and scores[best] < 1 else [""]
            if "\t" not in tabbed[0] or _share_of_values(tabbed, "\t") < 1:  # else the commas are decimal marks
                return data, best
    data = _tabbed(data.decode()).encode()
    _check_even(data, context)
    return data, "\t"


def _share_of_values(lines: list[str], separator: str) -> float:
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines)
    kinds = [Kind.TEXT if _holds_more(cell) else kind_of(cell) for row in rows for cell in row[:40]]
    return (kinds.count(Kind.NUMBER) + kinds.count(Kind.TIME)) / max(len(kinds) - kinds.count(Kind.EMPTY), 1)


def _holds_more(cell: str) -> bool:
    """Whether a cell that starts like a number or a time goes on into other cells."""
    return re.search(r"[\t;|]|\d:\d\d +-?\d+$|\d +-?\d{1,2}$|\d  +\d+$", cell) is not None


def _tabbed(text: str) -> str:
    text = re.sub(r"(?m)^ +| +$", "", text)
    if re.search(r"\d  +[-\d]", text[:100_000]) and not re.search(r"\.\d+ -?\d+\.", text[:100_000]):
        return re.sub(r"  +", "\t", text)
    text = re.sub(r"(?i)(?<=date) (?=time)|(?<=\d) (?=\d{1,2}:\d\d|[ap]m\b)", "\0", text)
    return re.sub(r" +", "\t", text).replace("\0", " ")


def _check_even(data: bytes, context: Context) -> None:
    """Between spaces an empty cell leaves no trace, and the values after it would move to the wrong tags."""
    width = None
    for number, line in enumerate(io.BytesIO(data), 1):
        if line[:1].isdigit() or (line[:1] == b"-" and line[1:2].isdigit()):
            if width not in (None, line.count(b"\t")) and line.endswith(b"\n"):
                raise context.error(
                    "the columns are set apart by spaces, and this row has more or fewer than the others. "
                    "Export it with commas, semicolons or tabs.",
                    number,
                )
            width = line.count(b"\t")


def _without_unfinished_row(data: bytes, separator: str, *, growing: bool) -> tuple[bytes, bool]:
    """The data without a last row that its writer did not finish, and whether there surely was one."""
    end = data.rfind(b"\n") + 1
    last, mark = data[end:], separator.encode()
    if not last.strip() or not end:
        return data, False
    before = data[data.rfind(b"\n", 0, end - 1) + 1 : end]
    same_start = last[:1].isdigit() == before[:1].isdigit() and not last.startswith((b"*", b"#", b"`"))
    short = last.count(mark) < before.count(mark) or last.count(b'"') % 2 == 1
    cut = same_start and short
    return (data[:end] if cut or growing else data), cut


def _read_body(data: bytes, separator: str, context: Context, head: list[Row], width: int) -> list[pa.Array] | None:
    """By Arrow's reader, if the rows are of one length and no space leads a quoted cell."""
    if f'{separator} "'.encode() in data[:100_000]:
        return None
    check_size(data.count(b"\n") if len(data) > 1 << 24 else 1, width, context)
    skipped = len(head) + sum(cell.count("\n") for row in head for cell in row)
    labels = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=labels, skip_rows=skipped, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in data, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(labels, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    first, *others = (
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns
    )
    return [cast_or_none(first, pa.timestamp("ns")) or first, *others]  # plain times hide no further header


def _rows(data: bytes, separator: str, context: Context) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            done = reader.line_num
            yield row
    except csv.Error:
        raise context.error("a quotation mark is not closed, or a cell is too long. Mend it.", done + 1) from None
