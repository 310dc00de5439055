"""The commands that work on a site's store: `run`, `schedule`, `report`, `backup` and `restore`."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.window import parse_day
from ..options import DEFAULT_SITE, Scheduler, SiteFile, Workers, option
from ..output import progress_bar, say

if TYPE_CHECKING:
    from ...jobs.night.catch_up import Listener
    from ...site.models import Site
    from ...store.records import Night


def run(
    site: SiteFile = DEFAULT_SITE,
    first: Annotated[str | None, option("--from DATE", "The first night.")] = None,
    last: Annotated[str | None, option("--to DATE", "The last night. Default: yesterday.")] = None,
    redo: Annotated[bool, option("--redo", "Do nights again that are already stored.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    started_by: Annotated[str, typer.Option(hidden=True)] = "command",
) -> None:
    """Fetch, assess, store and report each night since the last one done."""
    from ...jobs.night.catch_up import Request, run_site

    start, end = parse_day(first, "--from"), parse_day(last, "--to")
    request = Request(first=start, last=end, redo=redo, workers=workers, scheduler=scheduler, started_by=started_by)
    with watching() as listener:
        outcome = run_site(_load(site), request, listener)
    cost = outcome.cost
    if outcome.days:
        say(
            f"Fetching took {cost.fetch_s:.1f} s, assessing {cost.assess_s:.1f} s and storing {cost.store_s:.1f} s; "
            f"{cost.disk_bytes / 1e6:.1f} MB were written.\nReport: {outcome.report}"
        )
    elif outcome.were_due:
        say("No night was stored, for the reason above.")
    else:
        say("Nothing to do: every night asked for is stored already. Only a redo does one again.")
    if outcome.mails_sent:
        say(f"Mails sent: {outcome.mails_sent}.")


@contextmanager
def watching() -> Iterator["Listener"]:
    """Prints a line for each night stored, and on a terminal shows the progress of the night in hand."""
    from ...jobs.night.catch_up import Listener
    from ...report import wording

    def progress(day: date, stage: str, done: int, total: int) -> None:
        bar(done, total, f"{day}  {stage}")

    def stored(night: "Night") -> None:
        health = "-" if night.health is None else f"{night.health:.0f}"
        say(f"{night.day}  health {health}, {night.faulty} with a fault, {night.assessed} of {night.loops} assessed")
        if night.partial:
            say(wording.partial(night), err=True)

    with progress_bar("Starting") as bar:
        yield Listener(progress=progress, say=partial(say, err=True), stored=stored)


def schedule(site: SiteFile = DEFAULT_SITE, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Stay up, and run each day at the site's time."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a service manager's stop also ends the run
    with suppress(KeyboardInterrupt):
        keep_schedule(site, workers, scheduler)


def keep_schedule(site: Path, workers: int | None, scheduler: str | None) -> None:
    from ...runtime.schedule import stay_up

    def report_failure(site: "Site", night: date, cause: str) -> None:
        from ...jobs.night import mail  # heavy, and a healthy schedule never needs it

        mail.report_failure(site, night, cause)

    def log(sentence: str) -> None:
        say(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {sentence}")

    options = [f"--{flag}={value}" for flag, value in (("workers", workers), ("scheduler", scheduler)) if value]
    stay_up(site, say=log, report=report_failure, run_options=options)


def report(
    site: SiteFile = DEFAULT_SITE,
    day: Annotated[str | None, option("--date DATE", "The night. Default: the latest.")] = None,
    out: Annotated[Path | None, option("--out FILE", "Ends in .html, .xlsx or .csv.")] = None,
    area: Annotated[str | None, option("--area NAME", "Only this area.")] = None,
    week: Annotated[bool, option("--week", "The summary of the seven days up to the night.")] = False,
    valve: Annotated[str | None, option("--valve LOOP", "Only this valve's sheet.")] = None,
    month: Annotated[str | None, option("--month 2026-03", "The review of a month.")] = None,
    turnaround: Annotated[bool, option("--turnaround", "The valves to pull, and to leave in.")] = False,
) -> None:
    """Write a stored night's report, a month's review or the turnaround list, as a page, a workbook or CSV."""
    from ...jobs.night.publish import export_report

    night = parse_day(day, "--date")
    path = export_report(
        _load(site), day=night, month=month, turnaround=turnaround, out=out, area=area, week=week, valve=valve
    )
    say(f"Wrote {path}")


def backup(
    site: SiteFile = DEFAULT_SITE,
    out: Annotated[Path | None, option("--out FILE", "A .zip file, or a folder for it.")] = None,
    no_trends: Annotated[bool, option("--no-trends", "Leave out the raw trends, which are large.")] = False,
) -> None:
    """Write the results, notes, trends, reports and site file to one zip file."""
    from ...jobs.backup import back_up

    path = back_up(_load(site), out, trends=not no_trends)
    say(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")


def restore(
    backup: Annotated[Path, typer.Argument(metavar="BACKUP", help="A backup, or a file in the store's backups.")],
    site: SiteFile = DEFAULT_SITE,
    notes_only: Annotated[bool, option("--notes-only", "Only add its notes to the store.")] = False,
) -> None:
    """Put a backup in the store's place. Notes made since are kept."""
    from ...jobs.backup import restore

    done = restore(_load(site), backup, notes_only=notes_only)
    say(f"The store has {done.marks} notes and decisions, {done.added} of them merged in.")
    if done.replaced:
        say(f"The results that it had before are in {done.replaced}.")
    if done.latest:
        say(f"Its latest night is {done.latest}; `loopwatch run` does those since.")
    else:
        say("It has no night yet; `loopwatch run --from DATE` does them from the historian or the kept trends.")


def _load(path: Path) -> "Site":
    from ...site.load import load_site

    return load_site(path)
