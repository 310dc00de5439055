"""`loopwatch demo`: a simulated plant, taken through the same nights as a real one."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import InputError, LoopwatchError
from ..findings.marks import MarkKind
from ..report import wording
from ..report.digest import latest_news
from ..site.load import load_site
from ..store.records import Night
from ..store.store import Store
from .night.catch_up import Listener, Request, run_site

DAYS = 14
MARKER = ".loopwatch-demo"
_OWN = ("exports", "store")

# Days before the last, then what is said of which loop on the morning after that night.
_STORY: tuple[tuple[int, str, MarkKind, str], ...] = (
    (10, "FIC206", MarkKind.OWNER, "Instrument shop"),
    (10, "FIC206", MarkKind.WORK_ORDER, "WO-20417"),
    (10, "FIC206", MarkKind.ACKNOWLEDGE, "It can be bypassed, so it need not wait for a stop."),
    (8, "FIC304", MarkKind.SNOOZE, "No bypass. The linkage is on the turnaround list."),
    (6, "FIC206", MarkKind.FIXED, "Packing replaced and positioner calibrated."),
    (5, "FIC101", MarkKind.OWNER, "Instrument shop"),
    (5, "FIC101", MarkKind.DUE, ""),
    (3, "TIC303", MarkKind.OWNER, "Control group"),
    (3, "TIC303", MarkKind.ACKNOWLEDGE, "Step test planned for the next steady week."),
)
_DAYS_AHEAD = {MarkKind.FIXED: 1, MarkKind.DUE: 3}  # of a mark's date, from its night


def build_demo(
    directory: Path, listener: Listener, *, workers: int | None = None, days: int = DAYS, nights: bool = True
) -> Path:
    """Make the demo in `directory`, or finish the one that is there, and return its site file.

    A demo that is there already is kept, with whatever was done in it. Without `nights`, the plant is only simulated.
    """
    marker = directory / MARKER
    if directory.is_file() or (directory.is_dir() and not marker.exists() and any(directory.iterdir())):
        raise InputError(f"{directory} holds other files. Choose an empty or new folder with --dir.")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        marker.touch()
        with FileLock(directory / f"{MARKER}.lock", timeout=0):
            last_day = _plant(directory, days, listener.say)
            if nights:
                _run_nights(directory / "site.toml", last_day, days, listener, workers)
    except Timeout:
        raise LoopwatchError(f"Another demo is being built in {directory}.") from None
    except OSError as error:
        raise LoopwatchError(f"Cannot build the demo in {directory}: {error.strerror}.") from None
    return directory / "site.toml"


def _plant(directory: Path, days: int, say: Callable[[str], None]) -> date:
    """Simulate the plant unless that is done, and return the last day of its data."""
    marker = directory / MARKER
    if (directory / "site.toml").exists():
        with suppress(ValueError):  # the marker stays empty until the simulation is whole
            return date.fromisoformat(marker.read_text(encoding="utf-8").strip())
    from ..simulate.write import write_demo_plant  # compiles the simulator

    say(f"Simulating {days} days of a small plant in {directory}")
    marker.write_text("", encoding="utf-8")
    for name in _OWN:
        shutil.rmtree(directory / name, ignore_errors=True)
    last_day = datetime.now(UTC).date() - timedelta(days=1)
    write_demo_plant(directory, last_day=last_day, days=days)
    marker.write_text(f"{last_day}\n", encoding="utf-8")
    return last_day


def _run_nights(site_file: Path, last_day: date, days: int, listener: Listener, workers: int | None) -> None:
    site = load_site(site_file)
    with Store(site) as store:

        def morning_after(night: Night) -> None:
            for days_before, loop, kind, text in _STORY:
                if (last_day - night.day).days == days_before and store.finding(loop):
                    dated = night.day + timedelta(days=_DAYS_AHEAD[kind]) if kind in _DAYS_AHEAD else None
                    store.mark(loop, kind, text, day=dated, author="demo")
            listener.stored(night)
            for news in latest_news(store.changes(night.day), store.work_list(night.day)):
                listener.say(
                    f"            {news.change.subject}, {news.change.kind.label.lower()}: {wording.news(news)}"
                )

        request = Request(first=last_day - timedelta(days=days - 1), last=last_day, workers=workers, started_by="demo")
        run_site(site, request, replace(listener, stored=morning_after))
