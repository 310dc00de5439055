"""Files and frames whose cells have types: workbooks, Parquet and pandas."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.errors import InputError
from ...site.tagnames import split_tag
from . import names
from .cells import Row
from .options import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, Context
from .sheet import Sheet, check_size, no_data


@contextmanager
def reading(what: str, context: Context) -> Iterator[None]:
    """A damaged file makes the libraries raise errors of many kinds, and a Rust one is not even an `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException as error:
        reason = " ".join(str(error).split())[:120]
        raise context.error(
            f"it cannot be read as {what} ({reason}). It may be half written, damaged or protected; export it again."
        ) from None


def read_workbook(data: bytes, context: Context) -> Iterator[tuple[str, Iterator[Row]]]:
    """The name and the rows of each sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with reading("a workbook", context):
        if data.startswith(b"PK"):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(data)), context)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                yield about.name, ([cell if type(cell) is str else _text(cell) for cell in row] for row in rows)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A trailing zero keeps 1.234 from being taken for a thousand where other cells hold text with decimal commas.
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):  # a workbook holds a time as a fraction of a day, so 10 s may come as 9.999999 s
        return (cell + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell))[11:]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def _check_unpacked(archive: zipfile.ZipFile, context: Context) -> None:
    if (size := sum(member.file_size for member in archive.infolist())) > MAX_WORKBOOK_BYTES:
        raise context.too_large(f"it unpacks to {size >> 20:,} MB", f"{MAX_WORKBOOK_BYTES >> 20} MB")
    if "xl/workbook.xml" not in archive.namelist():
        raise context.error("it is an archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    for name in (name for name in archive.namelist() if name.endswith(".xml") and "worksheets/" in name):
        rows, letters = 0, {b"A"}  # the last row and the columns that hold a value, by the cells' own addresses
        for cell in re.finditer(rb' r="([A-Z]{1,3})(\d{1,10})"[^<>/]*>', archive.read(name)):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        columns = max(sum((letter - 64) * 26**place for place, letter in enumerate(word[::-1])) for word in letters)
        if rows * columns > MAX_SHEET_CELLS:
            reach = f"a sheet's cells, of which one may be a stray, reach row {rows:,} and column {columns:,}"
            raise context.too_large(reach, f"{MAX_SHEET_CELLS:,} cells")


def read_parquet(data: bytes, context: Context) -> Sheet:
    import pyarrow.parquet

    with reading("Parquet", context):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns, context)
        table = file.read(use_threads=False)
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])  # which pandas stores last
        columns = sorted(zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in index)
        return _sheet(columns, context)


def read_frame(frame: Any, context: Context) -> Sheet:
    """A pandas DataFrame. Its index counts as columns, unless it merely numbers the rows."""
    check_size(len(frame), len(frame.columns), context)
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    index = [level.to_series() for level in levels if level.name is not None or level.dtype.kind not in "iuf"]
    columns = [("time" if level.name is None else str(level.name), level) for level in index]
    columns += [(_joined(name) if isinstance(name, tuple) else str(name), column) for name, column in frame.items()]
    return _sheet([(name, _from_pandas(column)) for name, column in columns], context)


def _joined(levels: tuple[object, ...]) -> str:
    """One header for a column of a pivot or of several header rows, such as ("PV", "FIC101") or ("FIC101.PV", "%")."""
    texts = [text for text in map(str, levels) if text and not text.startswith("Unnamed: ")]
    units = [text for text in texts[1:] if names.is_unit(text) and not split_tag(text)]
    parts = [text for text in texts if text not in units and not names.VALUE.fullmatch(text)] or texts
    last = next((at for at, text in enumerate(parts) if names.is_signal(text)), len(parts))
    return ".".join(sorted(parts[: last + 1], key=names.is_bare)) + "".join(f" ({unit})" for unit in units[:1])


def _from_pandas(column: Any) -> pa.Array:
    if str(column.dtype).startswith("period"):
        column = column.dt.to_timestamp()
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):  # numbers among words
        texts = ("" if gone else _text(cell) for cell, gone in zip(column, column.isna(), strict=True))
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def _sheet(columns: list[tuple[str, Any]], context: Context) -> Sheet:
    if not columns or not (size := len(columns[0][1])):
        raise no_data(context)
    return Sheet([[name for name, _ in columns]], [_simple(cells) for _, cells in columns], np.arange(size) + 1)


def _simple(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column as floats, timestamps, durations or text."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    types = pa.types
    if types.is_timestamp(column.type) or types.is_duration(column.type):
        return column
    if any(test(column.type) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)):
        return column.cast(pa.float64(), safe=False)
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # lists, structures or bytes
        return pa.repeat("", len(column))
