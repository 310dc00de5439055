"""The loop list: a spreadsheet with a row for each loop, and the keys of `[loops.NAME]` as its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mode

from pydantic import ValidationError

from ..core.errors import InputError
from .conventions import ROLES
from .loop_cells import COLUMNS, Kind, is_error, nested, value_of
from .loops import LoopSettings
from .models import Site
from .problems import ListNote, explain, nearest
from .spreadsheet import Row, Spreadsheet, read_spreadsheet, write_cells

NAME, GUESSED = "name", "guessed"
COLUMN_ORDER = (
    *("type", "area", "description", "unit", "span", "importance", "exclude", "normal_mode", "surge", "master", "role"),
    *(*ROLES, "system", "pid.p", "pid.i", "pid.d"),
)
_NAME_COLUMNS = (NAME, "loop", "loop_name", "tag", "tag_name", "tagname", "loop_tag")
_BY_PLAIN_NAME = {column.replace(".", "_"): column for column in (*COLUMNS, GUESSED)}
_BLANK = re.compile(r"[-–—?]+|n/a|n\.a\.|tbd", re.IGNORECASE)  # what people type for "nothing here"
_NO_LOOP = re.compile(r"(?:sub|grand )?total:?|summe?|\W+", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(.*?) ?[(\[](s|sec|min|h)[)\]]")


@dataclass(frozen=True, slots=True)
class LoopRow:
    """Cells to write, by column, and the columns whose cells are guesses."""

    cells: Mapping[str, str]
    guessed: tuple[str, ...] = ()


@dataclass(slots=True)
class LoopList:
    table: Spreadsheet
    header_at: int = 0
    columns: dict[str, int] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)  # by loop
    loops: dict[str, LoopSettings] = field(default_factory=dict)
    notes: list[ListNote] = field(default_factory=list)

    def cell(self, loop: str, column: str) -> str:
        row = self.table.rows[self.rows[loop]] if loop in self.rows else []
        return row[at].strip() if (at := self.columns.get(column, len(row))) < len(row) else ""

    def guessed(self, loop: str) -> tuple[str, ...]:
        return tuple(re.findall(r"[\w.]+", self.cell(loop, GUESSED)))

    def note(self, row: int, column: int, text: str, loop: str | None = None) -> None:
        brief = f"{self.table.place_in_file(row, column)}: {text}"
        self.notes.append(ListNote(loop, f"{self.table.path}, {brief}", brief))

    def refuse(self, loop: str, column: str, reason: str, outcome: str = "The cell was taken as empty.") -> None:
        at = self.columns.get(column, self.columns[NAME])
        sentence = reason if reason.endswith((".", "?")) else f"{reason}."
        self.note(self.rows[loop], at, f"{loop}: {column}: {sentence} {outcome}".strip(), loop)


def loop_list_of(site: Site) -> LoopList | None:
    name = site.site.loop_list
    return read_loop_list(site.resolve(name), encoding=site.site.encoding) if name else None


def read_loop_list(path: Path, *, encoding: str | None = None) -> LoopList:
    """Every loop that can be read. What is wrong with a column, a row or a cell becomes a note, and stops nothing."""
    table = read_spreadsheet(path, _known_columns, missing="Check loop_list in the site file.", encoding=encoding)
    scores = [_known_columns(row) for row in table.rows[:100]]
    if not any(scores):
        raise InputError(f"{path}: no row names the columns. Add one, such as name,type,description.")
    listed = LoopList(table, scores.index(max(scores)), notes=[ListNote(None, t) for t in table.decoded.doubts(path)])
    header = table.rows[listed.header_at]
    _read_header(listed, header)
    units = {column: unit[2] for column, at in listed.columns.items() if (unit := _TIME_UNIT.fullmatch(header[at]))}
    width = max(len(header), mode(len(row) for row in table.rows[listed.header_at :]))  # a longer row has shifted
    mark, folded = _decimal_mark(listed), dict[str, str]()
    for number, row in list(enumerate(table.rows))[listed.header_at + 1 :]:
        if (name := _loop_name(listed, number, row, header, width)) is None:
            continue
        if (first := folded.get(name.casefold())) is not None:
            text = f"{name} is listed twice, here and in row {listed.rows[first] + 1}. This row was left out."
            listed.note(number, listed.columns[NAME], text, first)
            continue
        folded[name.casefold()], listed.rows[name] = name, number
        listed.loops[name] = _settings(listed, name, units, mark)
    return listed


def _plain(heading: str) -> str:
    heading = re.sub(r" ?[(\[].*[)\]]$", "", heading.strip(" #*\ufeff\xa0").lower())
    return re.sub(r"[\s.-]+", "_", heading)


def _known_columns(row: Row) -> int:
    """How many of the columns a row names, if it names that of the loops."""
    headings = {_plain(cell) for cell in row}
    return 0 if headings.isdisjoint(_NAME_COLUMNS) else 1 + len(headings & _BY_PLAIN_NAME.keys())


def _read_header(listed: LoopList, header: Row) -> None:
    headings = [_plain(cell) for cell in header]
    listed.columns[NAME] = headings.index(next(heading for heading in _NAME_COLUMNS if heading in headings))
    for at, heading in enumerate(headings):
        if not heading or at == listed.columns[NAME]:
            continue
        column = _BY_PLAIN_NAME.get(heading)
        if column is None:
            text = f"the column {header[at].strip()} is not a key of a loop, so it was ignored."
            listed.note(listed.header_at, at, f"{text} {nearest(heading, COLUMNS)}".strip())
        elif listed.columns.setdefault(column, at) != at:
            listed.note(listed.header_at, at, f"this is a second column for {column}, so it was ignored.")


def _decimal_mark(listed: LoopList) -> str:
    """The mark that the list's numbers prove, or else the one that goes with its separator."""
    numeric = [at for column, at in listed.columns.items() if COLUMNS.get(column) in (Kind.NUMBER, Kind.RANGE)]
    cells = [row[at] for row in listed.table.rows[listed.header_at + 1 :] for at in numeric if at < len(row)]
    shown = {match[1] for cell in cells if (match := re.fullmatch(r"-?\d+([.,])(?:\d{1,2}|\d{4,}) ?[a-z]*", cell))}
    return shown.pop() if len(shown) == 1 else "," if listed.table.separator == ";" else "."


def _loop_name(listed: LoopList, number: int, row: Row, header: Row, width: int) -> str | None:
    """The loop of a row; None for a blank row, a comment, a total, another header or a row that cannot be trusted."""
    cells, at = [cell.strip() for cell in row], listed.columns[NAME]
    name = cells[at] if at < len(cells) else ""
    if not any(cells) or row == header or any(text.startswith("#") and not is_error(text) for text in (cells[0], name)):
        return None
    if _NO_LOOP.fullmatch(name) and not is_error(name):
        return None
    if any(cells[len(header) :]) or len(cells) > width:
        reason = "a cell has no column; put quotes round a cell that holds the separator"
    elif is_error(name):
        reason = f"the name is the error {name}"
    elif not name.isprintable() and not (name := " ".join(name.split())).isprintable():
        reason = "the name holds a control character"
    elif not name:
        if not any(cells[other] for other in listed.columns.values() if other < len(cells)):
            return None
        reason = "the loop has no name"
    else:
        return name
    listed.note(number, at, f"{reason}. This row was left out.")
    return None


def _settings(listed: LoopList, name: str, units: Mapping[str, str], mark: str) -> LoopSettings:
    values: dict[str, object] = {}
    for column in listed.columns:
        if column in COLUMNS and (cell := listed.cell(name, column)) and not _BLANK.fullmatch(cell):
            in_unit = column.endswith("_time") and cell[-1].isdigit() and re.fullmatch(r"[\d.,]+", cell)
            try:
                values[column] = value_of(column, cell + units.get(column, "") * bool(in_unit), mark)
            except ValueError as error:
                listed.refuse(name, column, str(error))
    if values.get("span") == [0, 100] and "span" in listed.guessed(name):  # `init`'s guess: gains are scaled by it
        del values["span"]
    while True:
        try:
            return LoopSettings.model_validate(nested(values))
        except ValidationError as error:
            problem = explain(error, LoopSettings)[0]
        keys = problem.names
        # Its own cell, or else those of the nearest table that holds it.
        starts = (".".join([*keys[:count], ""]) for count in range(len(keys), -1, -1))
        faulty = next(filter(None, ([one for one in values if f"{one}.".startswith(start)] for start in starts)))
        listed.refuse(name, faulty[0], problem.text if (key := ".".join(keys)) in faulty else f"{key}: {problem.text}")
        values = {column: value for column, value in values.items() if column not in faulty}


def write_rows(listed: LoopList, rows: Mapping[str, LoopRow]) -> None:
    """Put cells in the rows of loops, adding any row or column that the list lacks. A new list gets the usual ones.

    Raises `WouldDamageError` if the list cannot take them.
    """
    is_new = not listed.table.rows
    columns, places = dict(listed.columns), dict(listed.rows)
    width = max(map(len, listed.table.rows), default=0)
    end = max((number + 1 for number, row in enumerate(listed.table.rows) if any(row)), default=1)
    cells: dict[tuple[int, int], str] = {}
    guessed: set[tuple[int, int]] = set()

    def column_at(column: str) -> int:
        if column not in columns:
            columns[column] = width + len(columns) - len(listed.columns)
            cells[listed.header_at, columns[column]] = column
        return columns[column]

    for column in (NAME, *COLUMN_ORDER, GUESSED) if is_new else ():
        column_at(column)
    for name, row in rows.items():
        number = places.setdefault(name, end + len(places) - len(listed.rows))
        marks = [column for column in listed.guessed(name) if column not in row.cells] + [*row.guessed]
        named = {} if name in listed.rows else {NAME: name}
        for column, text in {**named, **row.cells, GUESSED: " ".join(marks)}.items():
            if text != listed.cell(name, column) or column in listed.guessed(name):
                cells[number, column_at(column)] = text
        guessed |= {(number, columns[column]) for column in row.guessed if column in columns}
    if cells:
        write_cells(listed.table, cells, guessed)
