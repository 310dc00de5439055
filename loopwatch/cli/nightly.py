"""What the commands that work on a site's store share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .progress import progress_bar

if TYPE_CHECKING:
    from ..jobs.night.catch_up import Listener
    from ..store.records import Night

SiteFile = Annotated[Path, typer.Option("--site", metavar="FILE", help="The site file.")]
DEFAULT_SITE = Path("site.toml")


def parse_day(flag: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a date; write it as 2026-03-02.") from None


def say(sentence: str, *, err: bool = False) -> None:
    """Print at once, so that a log that is being followed is current."""
    print(sentence, file=sys.stderr if err else sys.stdout, flush=True)


@contextmanager
def watching() -> Iterator["Listener"]:
    """Prints a line for each night stored, and on a terminal shows the progress of the night in hand."""
    from ..jobs.night.catch_up import Listener
    from ..report import wording

    def progress(day: date, stage: str, done: int, total: int) -> None:
        bar(done, total, f"{day}  {stage}")

    def stored(night: "Night") -> None:
        health = "-" if night.health is None else f"{night.health:.0f}"
        say(f"{night.day}  health {health}, {night.faulty} with a fault, {night.assessed} of {night.loops} assessed")
        if night.partial:
            say(wording.partial(night), err=True)

    with progress_bar("Starting") as bar:
        yield Listener(progress=progress, say=lambda sentence: say(sentence, err=True), stored=stored)
