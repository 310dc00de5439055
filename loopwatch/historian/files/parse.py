"""From a file or a frame to its tags' events."""

import gzip
import io
import re
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from ...site.conventions import ROLES
from ...site.tagnames import USUAL, split_tag
from . import names
from .options import MAX_FILE_BYTES, Context, NoDataError, NoTimeError, UnopenedError
from .parts import Part
from .sheet import Sheet, no_data, sections, sheet_of_rows
from .table import read_table
from .text import read_text
from .typed import read_frame, read_parquet, read_workbook, reading

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".prn", ".lvm", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_DATE_IN_NAME = re.compile(
    r"[-_ .]*(?<!\d)(?:19|20)\d\d([-_.]?)[01]\d\1[0-3]\d(?:[-_T ]?\d\d(?:[-_.]?\d\d){1,2})?(?!\d)"
)


def without_date(name: str) -> str:
    return _DATE_IN_NAME.sub("", name).strip("-_ .")


def stem_of(path: PurePath) -> str:
    path = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return path.stem if path.suffix.lower() in SUFFIXES else path.name


def parse_file(path: Path, context: Context, *, clock: str) -> list[Part]:
    """The events in a file, whose kind is told by its content. Elapsed time is counted by `clock`."""
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise context.too_large(f"it is {size >> 20:,} MB", f"{MAX_FILE_BYTES >> 20:,} MB")
        if not path.is_file():
            raise context.error("it is a pipe or a device. Save the export as a file.")
        data = path.read_bytes()
    except OSError as error:
        raise UnopenedError(context.at(f"it cannot be read ({error.strerror or error}).")) from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _parse_workbook(data, context, stem_of(path), clock)
    if data.startswith(b"\x1f\x8b"):
        data = _unzipped(data, context)
    sheet = read_parquet(data, context) if data.startswith(b"PAR1") else read_text(data, context)
    del data
    return _named(_parse_sheet(sheet, context), stem_of(path), clock)


def parse_frame(frame: Any, context: Context) -> list[Part]:
    try:
        return _named(_parse_sheet(read_frame(frame, context), context), "loop", "frame")
    except NoTimeError:
        raise
    except NoDataError:
        raise context.error(
            "it needs rows of values, in columns named like FIC101.PV and FIC101.OP. If it was read from an export "
            "with title rows or another separator, pass the file's path instead."
        ) from None


def _unzipped(data: bytes, context: Context) -> bytes:
    blocks: list[bytes] = []
    with reading("a gzipped file", context), gzip.open(io.BytesIO(data)) as file:
        while block := file.read(1 << 24):
            blocks.append(block)
            if len(blocks) << 24 > MAX_FILE_BYTES:
                raise context.too_large("it unpacks to more than the limit", f"{MAX_FILE_BYTES >> 20:,} MB")
    return b"".join(blocks)


def _parse_sheet(sheet: Sheet, context: Context) -> list[Part]:
    found: list[Part] = []
    for section in sections(sheet, context):
        # A table with no times below one that has them is a summary.
        found += read_table(section, context, needs_time=bool(found) and context.options.interval_s is None)
    if not found:
        raise no_data(context)
    return found


def _parse_workbook(data: bytes, context: Context, stem: str, clock: str) -> list[Part]:
    """The sheets that hold series. One of notes or settings is passed over, if there is another."""
    place, sheets, passed = context.place, {}, []
    for name, rows in read_workbook(data, replace(context)):
        context.place = f"{place}, sheet {name}"
        try:
            sheets[name] = _parse_sheet(sheet_of_rows(rows, context), context)
        except NoDataError as error:
            passed.append(error)
    context.place = place
    untimed = [error for error in passed if isinstance(error, NoTimeError)]
    if not sheets:
        raise [*untimed, *passed, no_data(context)][0]
    context.notes += [f"{error} The sheet was left out." for error in untimed]
    if len(sheets) == 1:
        return _named(sheets.popitem()[1], stem, clock)
    return [part for name, parts in sheets.items() for part in _named(parts, name, f"{clock}/{name}")]


def _named(parts: list[Part], name: str, clock: str) -> list[Part]:
    """Name what the table left unnamed after its file: PV, SP and OP as a loop, or a lone column as the tag."""
    if all(part.clock is None for part in parts):  # so that FIC101_2026-03-02 goes on in FIC101_2026-03-03
        name = without_date(name) or "loop"
    roles = {signal.role for part in parts if (signal := split_tag(part.info.name)) and not signal.loop}
    is_loop = "pv" in roles or {"sp", "op"} <= roles or len(parts) == 1

    def tag_for(column: str) -> str:
        # A vague word such as Input counts where no other column has its role.
        vague = len(roles) > 1 and {one.role for one in USUAL.readings(column) if not one.loop} & set(ROLES) - roles
        if is_loop and (vague or names.is_bare(column)):
            return name if len(parts) == 1 and split_tag(name) else f"{name}.{column}"
        return column or name

    return [part.named(tag_for(part.info.name))._replace(clock=None if part.clock is None else clock) for part in parts]
