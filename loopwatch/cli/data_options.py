"""The arguments of every command that reads exported files. They go to `jobs.exports.open_exports` as they are."""

from pathlib import Path
from typing import Annotated

import typer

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
    typer.Option("--timezone", metavar="ZONE", help="For times without an offset, such as Europe/Oslo. Default: UTC."),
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
