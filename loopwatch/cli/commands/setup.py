"""The commands that set a site up: `init` and `check`."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import InputError
from ...core.text import printable, some
from ...core.window import parse_day
from ..options import DEFAULT_SITE, OptionalData, SiteFile, Workers, option, reads_data
from ..output import progress_bar, say, warn

if TYPE_CHECKING:
    from ...jobs.setup.init import Initialized

_SHOWN_WARNINGS = 30
_LOOP_LIST = "Put the loops in this .csv or .xlsx, with all that is found of them."
_TAGS = "Search only these tags, such as '*FIC*'. * and ? are wildcards."
_OUT = "For the list for the historian's administrator. Default: historian-settings.csv beside the site file."


@reads_data
def init(
    data: OptionalData = None,
    site: Annotated[Path, option("--site FILE", "The site file to write or add to.")] = DEFAULT_SITE,
    loop_list: Annotated[Path | None, option("--loop-list FILE", _LOOP_LIST)] = None,
    tags: Annotated[str, option("--tags PATTERN", _TAGS)] = "*",
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Find the loops from tag names, and write a site file or add them to one. Never overwrites.

    Without DATA, it searches the historian that the site file names. Where no name fits, it proposes loops from the
    way the signals move, and asks.
    """
    from ...jobs.setup.init import init_site

    ask = _ask if _at_a_terminal() else None
    with progress_bar("Looking at a day of data", at_once=False) as bar:
        done = init_site(data or [], site, loop_list, reading, pattern=tags, confirm=ask, workers=workers, progress=bar)
    warn(done.warnings)
    listed = None if done.rows is None else loop_list
    for line in _summary(done, site, listed, step="assess DATA" if data and not loop_list else "check"):
        say(printable(line))


def _at_a_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _ask(proposal: str, name: str) -> str | None:
    if not typer.confirm(printable(f"Is this a loop? {proposal}")):
        return None
    return str(typer.prompt("Its name", default=printable(name))).strip()


def _summary(done: "Initialized", site: Path, loop_list: Path | None, *, step: str) -> Iterator[str]:
    home, changed = loop_list or site, done.created or done.added or done.rows
    if done.created:
        yield f"Wrote {site}."
    if done.added:
        types = ", ".join(f"{count} {kind}" for kind, count in Counter(loop.type for loop in done.added).most_common())
        yield f"Added {len(done.added):,} loop{'s' * (len(done.added) != 1)} ({types}) to {home}."
    elif not changed:
        yield f"No new loop was found, so {home} is unchanged."
    yield from (f"Is this a loop? {proposal}." for proposal in done.proposed)
    if done.proposed and loop_list:
        yield f"Each such has a row in {loop_list}. If it is right, give it a name and clear its cell under exclude."
    elif done.proposed:
        yield "If so, run init at a terminal, which asks; or set its pv, sp and op under [loops.NAME]."
    if not changed:
        return
    if guesses := Counter(column for row in (done.rows or {}).values() for column in row.guessed):
        yield f"Guessed, and marked so: {', '.join(f'{column} {count:,}' for column, count in guesses.items())}."
    if without_op := [loop.name for loop in done.added if loop.op is None]:
        yield f"No OP was found for {some(without_op, 10)}; set op."
    if done.measurements:
        yield f"Tags that belong to no loop, and count as plain measurements: {done.measurements:,}."
    yield f"Next: look through the file, then run `loopwatch {step} --site {site}`."


def check(
    site: SiteFile,
    day: Annotated[str | None, option("--date DATE", "The day to read. Default: the latest.")] = None,
    out: Annotated[Path | None, option("--out FILE", _OUT)] = None,
    show_all: Annotated[bool, option("--all", f"Show every warning, not only the first {_SHOWN_WARNINGS}.")] = False,
) -> None:
    """Test the site file, the connections and every tag.

    Also lists the tags that the historian logs too slowly or compresses too hard, with the settings they should have.
    """
    from ...jobs.check.logging import DEFAULT_NAME, check_list_path, write_list
    from ...jobs.check.site import check_site

    if (wanted := parse_day(day, "--date")) and not 1971 <= wanted.year < 2200:
        raise InputError(f"--date: no historian holds {wanted}; write a day such as 2026-03-02.")
    path = out or site.parent / DEFAULT_NAME
    if out or path.exists():
        check_list_path(path)
    with progress_bar("Reading tags") as progress:
        found = check_site(site, day=wanted, progress=progress)
    warnings = found.warnings + [str(problem) for problem in found.problems if not problem.is_error]
    lines = [("ok" if isinstance(said, str) else "FAILED", f"{step}: {said}") for step, said in found.steps.items()]
    lines += [("error", str(problem)) for problem in found.problems if problem.is_error]
    lines += [("warning", warning) for warning in warnings[: None if show_all else _SHOWN_WARNINGS]]
    if not show_all and len(warnings) > _SHOWN_WARNINGS:
        lines.append(("", f"{len(warnings) - _SHOWN_WARNINGS:,} more warnings; --all shows them."))
    for label, text in lines:
        say(f"{label:8}{printable(text)}")
    if found.day:
        summary = f"\nTags logged too slowly or compressed too hard: {len(found.advice):,}."
        if found.advice or out or path.exists():  # an earlier list must not outlive its problems
            write_list(path, found.advice)
            summary += f" The list for the historian's administrator is {path}"
        say(summary)
    found.raise_if_failed()
