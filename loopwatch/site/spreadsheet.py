"""A small table that people edit, as CSV or as a workbook: its cells as text, and changing some of them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..core.files import Decoded, decode, read_small_file, save_users_file
from ..core.text import csv_cell, without_csv_guard

Row = list[str]
Cells = Mapping[tuple[int, int], str]  # by row and column, counted from 0


class WouldDamageError(InputError):
    """The cells cannot be written without harm to something else in the file, so it was left alone."""


@dataclass(frozen=True, slots=True)
class Spreadsheet:
    path: Path
    rows: list[Row]
    content: bytes = b""  # as it was read
    sheet: str | None = None  # of a workbook; the rest is of a CSV file
    decoded: Decoded = Decoded("", "utf_8_sig")  # noqa: RUF009  # Excel needs the byte-order mark
    separator: str = ","
    lines: tuple[str, ...] = ("",)  # as written: any sep= line, and then each row

    @classmethod
    def new(cls, path: Path) -> "Spreadsheet":
        if path.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"{path}: a new loop list must end in .csv or .xlsx.")
        return cls(path, [], sheet="Loops" if path.suffix.lower() == ".xlsx" else None)

    def place(self, row: int, column: int) -> str:
        """Such as "loops.csv, cell D5"."""
        return f"{self.path}, {self.place_in_file(row, column)}"

    def place_in_file(self, row: int, column: int) -> str:
        return f"{f'sheet {self.sheet}, ' if self.sheet else ''}cell {cell_name(row, column)}"


def cell_name(row: int, column: int) -> str:
    letters = (cell_name(0, column // 26 - 1)[:-1] if column >= 26 else "") + chr(ord("A") + column % 26)
    return f"{letters}{row + 1}"


def read_spreadsheet(path: Path, is_header: Callable[[Row], int], *, missing: str, encoding: str | None) -> Spreadsheet:
    """`is_header` scores a row as the header, which tells the separator of a CSV file and the sheet of a workbook."""
    data = read_small_file(path, missing=missing)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: it is an old or protected workbook. Save it as .xlsx with no password, or as CSV.")
    if data.startswith(b"PK\x03\x04"):
        from .workbook import read_sheets

        sheets = read_sheets(path, data)
        name = max(sheets, key=lambda name: max(map(is_header, sheets[name][:30]), default=0))
        return Spreadsheet(path, sheets[name], data, name)
    decoded = decode(data, path, encoding)
    lines = io.StringIO(decoded.text.replace("\0", ""), newline="").readlines()
    stated = re.fullmatch(r'"?sep=([,;\t|])"?[\r\n]+', "".join(lines[:1]))
    written = [lines.pop(0) if stated else ""]
    headers = (line for line in lines[:1000] if is_header(re.split(r'\s*[,;\t|"]\s*', line.strip())))
    separator = stated[1] if stated else max(",;\t|", key=next(headers, "").count)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    done = 0
    try:
        for row in reader:
            line, done = "".join(lines[done : reader.line_num]), reader.line_num
            # An open quote draws the rows after it into one cell.
            if any(re.search(rf"[\r\n].*{re.escape(separator)}", cell) and _quoted(cell) not in line for cell in row):
                raise csv.Error("a quotation mark is not closed")
            rows.append([*map(without_csv_guard, row)])
            written.append(line)
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: this is not valid CSV ({error}). Check its quotes.") from None
    return Spreadsheet(path, rows, data, None, decoded, separator, tuple(written))


def write_cells(table: Spreadsheet, cells: Cells, guessed: Collection[tuple[int, int]] = ()) -> None:
    """Save `table` with `cells` changed and all else as it was. A workbook shows the `guessed` ones in yellow."""
    from .workbook import with_cells

    content = _csv_with_cells(table, cells) if table.sheet is None else with_cells(table, cells, guessed)
    if table.path.exists() and read_small_file(table.path) != table.content:
        raise WouldDamageError(f"{table.path} has just been changed by someone else")
    save_users_file(table.path, content)


def _csv_with_cells(table: Spreadsheet, cells: Cells) -> bytes:
    """Every other cell keeps its bytes, and so its quotes, its spaces and its formula."""
    (start, *lines), separator, encoding = table.lines, table.separator, table.decoded.encoding
    line_end = next(iter(re.findall(r"\r\n?|\n", "".join(lines[:1]))), "\r\n")
    added = max(row for row, _ in cells) + 1 - len(lines)
    if added > 0 and lines and not lines[-1].endswith(("\r", "\n")):
        lines[-1] += line_end
    lines += [separator * (max(map(len, table.rows), default=1) - 1) + line_end] * added
    written_cell = re.compile(rf'(?:^|[{separator}])((?: *"(?:[^"]|"")*")?[^{separator}]*)')
    for (row, column), text in cells.items():
        line = lines[row].rstrip("\r\n")
        parts = written_cell.findall(" " + line)  # the space makes an empty first cell a match of its own
        parts[0] = parts[0][1:]
        parts += [""] * (column + 1 - len(parts))
        safe = text if re.fullmatch(r"[-+]?[\d.,]*\d", text) else str(csv_cell(text))
        parts[column] = _quoted(safe) if re.search(rf'[{separator}"\r\n]', safe) else safe
        lines[row] = separator.join(parts) + lines[row][len(line) :]
    new = "".join(cells.values())
    same = not table.content or "".join(table.lines).encode(encoding) == table.content
    fits = new.isascii() if table.decoded.is_assumed else new.encode(encoding, "replace").decode(encoding) == new
    if not (same and fits):
        raise WouldDamageError(f"{table.path} is in an encoding that may not hold the new text (save it as UTF-8)")
    needs_mark = table.content.isascii() and encoding == "utf_8" and not new.isascii()  # or Excel would garble it
    return "".join([start, *lines]).encode("utf_8_sig" if needs_mark else encoding)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'
