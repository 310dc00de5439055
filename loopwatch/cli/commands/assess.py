"""`loopwatch assess`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError, LoopwatchError
from .. import data_options as options

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document in place of the table.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Also write a report with plots.")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", min=1, help="Processes to use. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
]


def command(
    data: options.Data,
    site: options.SiteFile = None,
    as_json: Json = False,
    html: Html = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    first: options.First = None,
    last: options.Last = None,
    loops: options.Loops = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    interval: options.Interval = None,
    quality: options.Quality = None,
) -> None:
    """Diagnose and rank the loops in exported files. Stores nothing."""
    from rich.console import Console

    from ...core.jsonable import to_json
    from ...jobs.assessment import Assessment, assess_exports
    from ...jobs.exports import open_exports
    from ..assess_table import print_assessment, text
    from ..progress import progress_bar

    if html:
        _check_report_path(html, inputs=[*data, site] if site else data)
    notes = Console(stderr=True, soft_wrap=True)
    with progress_bar("Reading"):
        exports = open_exports(
            data,
            site_file=site,
            first=first,
            last=last,
            loops=loops,
            timezone=timezone,
            date_order=date_order,
            interval=interval,
            quality=quality,
        )
    for warning in exports.warnings:
        notes.print(text(f"Warning: {warning}"))
    with progress_bar("Assessing") as progress:
        plant = assess_exports(exports, workers=workers, scheduler=scheduler, progress=progress)
    assessment = Assessment(plant, exports)
    if as_json:
        print(to_json(assessment.to_dict()))
    else:
        print_assessment(plant, Console(width=min(Console().width, 140)))
    if html:
        with progress_bar("Drawing"):
            _write_report(html, assessment.to_html())
        notes.print(text(f"Wrote {html}"))


def _check_report_path(path: Path, *, inputs: list[Path]) -> None:
    """Fail before the work, and never write over data."""
    if path.is_dir():
        raise InputError(f"--html: {path} is a folder; name a file, such as {path / 'report.html'}.")
    if not path.parent.is_dir():
        raise InputError(f"--html: there is no folder {path.parent}; create it or choose another.")
    is_input = any(path.resolve() == given.resolve() for given in inputs)
    if is_input or (path.is_file() and path.stat().st_size and not _is_page(path)):
        raise InputError(f"--html: {path} exists and is not a report; name another file, such as report.html.")


def _is_page(path: Path) -> bool:
    if path.suffix.lower() in (".html", ".htm"):
        return True
    with path.open("rb") as file:
        return file.read(64).lstrip().lower().startswith(b"<!doctype html")


def _write_report(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise LoopwatchError(f"--html: cannot write {path}: {error.strerror}.") from None
