"""The options that several commands share, and the reading of the exported files that they describe."""

import gc
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .output import progress_bar, warn

if TYPE_CHECKING:
    from ..jobs.exports import Exports


def option(usage: str, about: str, **limits: Any) -> Any:
    """An option as its help shows it, such as "--site FILE"."""
    flag, _, value = usage.partition(" ")
    return typer.Option(flag, metavar=value or None, help=about, **limits)


DEFAULT_SITE = Path("site.toml")
_DATA, _SITE = "Exported files, or folders of them.", option("--site FILE", "The site file.")

Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help=_DATA)]
OptionalData = Annotated[list[Path] | None, typer.Argument(metavar="[DATA]...", help=_DATA)]
SiteFile = Annotated[Path, _SITE]
OptionalSite = Annotated[Path | None, _SITE]
Json = Annotated[bool, option("--json", "Print one JSON document in place of the text.")]
Workers = Annotated[int | None, option("--workers N", "Processes to use. Default: one per core.", min=1)]
Scheduler = Annotated[str | None, option("--scheduler ADDRESS", "Use the Dask cluster at this address.")]

_READING = {
    "first": option("--from DATE", "The first day, or a time such as '2026-03-02 06:00'."),
    "last": option("--to DATE", "The last day, which is included, or a time."),
    "loops": option("--loop NAME", "Only this loop. May be repeated; * is a wildcard."),
    "timezone": option("--timezone ZONE", "For times with no offset, as Europe/Oslo. Default: the site's, or UTC."),
    "date_order": option("--date-order dmy|mdy|ymd", "How to read a date such as 03/04/2026."),
    "interval": option("--interval 20s", "The time between rows, for a file with no time column."),
    "quality": option(
        "--quality SCHEME",
        "What the numbers in a quality column mean: opc, opcua, aveva, ip21, phd, wincc or ignition.",
    ),
}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options for reading data in place of the command's `**reading`, which then takes them all."""
    *parameters, _ = signature(command).parameters.values()
    for name, declared in _READING.items():
        kind = list[str] | None if name == "loops" else str | None
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, declared]))
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return command


def read_exports(data: list[Path], site: Path | None, **reading: Any) -> "Exports":
    """`jobs.exports.open_exports`, with a progress bar and its warnings on stderr."""
    with progress_bar("Reading"):
        from ..jobs.exports import open_exports  # takes a second, so the bar comes first

        gc.freeze()  # what the libraries have made so far stays, so no collection need search it
        exports = open_exports(data, site_file=site, **reading)
    warn(exports.warnings)
    return exports
