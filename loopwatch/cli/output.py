"""What a command puts out besides its result: lines, a progress bar, and the file that `--html` names."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import InputError
from ..core.files import writing
from ..core.text import printable


def say(text: str, *, err: bool = False) -> None:
    """Print with no control characters, and at once, so that a log that is being followed is current."""
    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr if err else sys.stdout, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {printable(warning)}", err=True)


@contextmanager
def progress_bar(label: str, *, at_once: bool = True) -> Iterator[Callable[..., None]]:
    """A function to call with the steps done, their number and any new label. It draws only on a terminal.

    Without `at_once` it waits for the first step, so that questions can be asked before that.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(label, total=None)

    def show(done: int, total: int, label: str = label) -> None:
        bar.start()
        bar.update(task, completed=done, total=total, description=label)

    try:
        if at_once:
            bar.start()
        yield show
    finally:
        bar.stop()


def check_report_path(path: Path | None, *, inputs: list[Path | None], option: str = "--html") -> None:
    """Fail before the work, and never write over data."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{option}: {path} is a folder; name a file, such as {path / 'report.html'}.")
    if not path.parent.is_dir():
        raise InputError(f"{option}: there is no folder {path.parent}; create it or choose another.")
    is_input = any(path.resolve() == given.resolve() for given in inputs if given)
    if is_input or (path.is_file() and path.stat().st_size and not _is_page(path)):
        raise InputError(f"{option}: {path} exists and is not a report; name another file, such as report.html.")


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in (".html", ".htm") or file.read(64).lstrip().lower().startswith(b"<!doctype html")


def write_report(path: Path, draw: Callable[[], str]) -> None:
    with progress_bar("Drawing"):
        page = draw()
    with writing(path):
        path.write_text(page, encoding="utf-8", errors="replace")
    say(f"Wrote {path}", err=True)
