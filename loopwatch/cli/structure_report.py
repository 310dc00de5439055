"""The structure checks as a report in the terminal."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from ..report.structure_sections import Description, inventory_section
from ..report.tables import Cell, TextTable
from ..site.models import Site
from ..structure.inventory import check_inventories
from ..structure.results import GroupResult
from .assess_table import text

_INDENT = (0, 0, 0, 2)
_WIDEST_CELL = 24  # characters; a longer one is a sentence, and may fold


def print_structure(groups: Sequence[GroupResult], site: Site) -> None:
    console = Console(width=min(Console().width, 120))
    units = [(group.name, Description(group, site).whole()) for group in groups]
    units += [(result.name, [inventory_section(result, site)]) for result in check_inventories(site)]
    for name, sections in units:
        console.rule(text(name, "bold"), align="left", style="dim")
        for section in sections:
            state = section.state
            answer = f": {state.lower()}" + f" ({state.note})" * bool(state.note) if state else ""
            console.print(text(""), text(section.title + answer, "bold"), sep="\n")
            for part in filter(None, (section.about, *section.parts)):
                look = "dim" if part is section.about else ""
                for shown in _tables(part, console.width) if isinstance(part, TextTable) else [text(part, look)]:
                    console.print(Padding(shown, _INDENT, expand=False))
        console.print()


def _tables(table: TextTable, width: int) -> Iterator[Table]:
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
