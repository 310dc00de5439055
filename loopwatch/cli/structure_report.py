"""The structure checks as a report in the terminal."""

from collections.abc import Sequence

from rich.padding import Padding

from ..report.structure_sections import Description, inventory_section
from ..report.tables import TextTable
from ..site.models import Site
from ..structure.inventory import check_inventories
from ..structure.results import GroupResult
from .terminal import tables, terminal, text

_INDENT = (0, 0, 0, 2)


def print_structure(groups: Sequence[GroupResult], site: Site) -> None:
    console = terminal()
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
                for shown in tables(part, console.width) if isinstance(part, TextTable) else [text(part, look)]:
                    console.print(Padding(shown, _INDENT, expand=False))
        console.print()
