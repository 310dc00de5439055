"""Users' text and tables of it, in a terminal."""

from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core.text import printable
from ..report.tables import Cell, TextTable

_WIDEST = 140
_WIDEST_CELL = 24  # characters; a longer one is a sentence, and may fold


def terminal() -> Console:
    return Console(width=min(Console().width, _WIDEST))


def text(value: str, style: str = "") -> Text:
    """`value` as written: no markup is read in it, and no control character reaches the terminal."""
    return Text(printable(value), style)


def tables(table: TextTable, width: int) -> Iterator[Table]:
    """`table` without its columns of bars, in parts if the others do not fit side by side."""
    header = table.header or [""] * len(table.rows[0])
    columns = {
        place: [_cell(cell) for cell in cells]
        for place, cells in enumerate(zip(header, *table.rows, strict=True))
        if any(cells[1:])
    }
    lengths = {place: max(len(line) for cell in cells for line in cell.split()) for place, cells in columns.items()}
    parts = [[0]]
    for place in list(columns)[1:]:
        needed = sum(min(lengths[shown], _WIDEST_CELL) + 3 for shown in (*parts[-1], place))
        if len(parts[-1]) > 1 and needed > width:
            parts.append([0])
        parts[-1].append(place)
    for places in parts:
        part = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
        for place in places:
            part.add_column(columns[place][0], justify="right" if place in table.numbers else "left", overflow="fold")
        for row in zip(*(columns[place][1:] for place in places), strict=True):
            part.add_row(*row)
        yield part


def _cell(cell: str) -> Text:
    note = cell.note if isinstance(cell, Cell) else ""
    return Text("\n").join([text(cell), text(note, "dim")]) if note else text(cell)
