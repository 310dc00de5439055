"""The options that several commands share, and the reading of exported files that they describe."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.text import printable
from .progress import progress_bar

if TYPE_CHECKING:
    from ..jobs.exports import Exports

Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Exported files, or folders of them.")]
OptionalData = Annotated[
    list[Path] | None, typer.Argument(metavar="[DATA]...", help="Exported files, or folders of them.")
]
SiteFile = Annotated[Path | None, typer.Option("--site", metavar="FILE", help="The site file.")]
First = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="The first day, or a time such as '2026-03-02 06:00'.")
]
Last = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day, which is included, or a time.")]
Loops = Annotated[
    list[str] | None, typer.Option("--loop", metavar="NAME", help="Only this loop. May be repeated; * is a wildcard.")
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="For times without an offset, such as Europe/Oslo. Default: the site's, or UTC.",
    ),
]
DateOrder = Annotated[
    str | None, typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2026.")
]
Interval = Annotated[
    str | None,
    typer.Option("--interval", metavar="20s", help="The time between rows, for a file with no time column."),
]
Quality = Annotated[
    str | None,
    typer.Option(
        "--quality",
        metavar="SCHEME",
        help="What the numbers in a quality column mean: opc, opcua, aveva, ip21, phd, wincc or ignition.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document in place of the text.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Also write a report with plots.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Processes to use. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def read_exports(data: list[Path] | None, **options: Any) -> "Exports":
    """`jobs.exports.open_exports`, with a progress bar and its warnings on stderr."""
    with progress_bar("Reading"):
        from ..jobs.exports import open_exports  # takes a second, so the bar comes first

        exports = open_exports(data, **options)
    warn(exports.warnings)
    return exports


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
