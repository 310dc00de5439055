"""Writing reports: those that a run keeps and mails, and the one that `loopwatch report` asks for."""

from collections.abc import Collection
from contextlib import nullcontext
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from ...core.errors import InputError
from ...core.files import replace_file, writing
from ...report.digest import Digest, Week
from ...report.mails import night_mail, week_mail
from ...report.month import Month, parse_month
from ...report.pages import night_html, valve_sheet_html, week_html
from ...report.turnaround import turnaround_bytes, turnaround_list
from ...report.workbook import night_workbook, work_list_csv
from ...site.models import Site
from ...site.operations import WEEKDAYS
from ...store.facts import read_fact, write_fact
from ...store.store import Store, store_exists
from ...store.writer import note_nights
from .mail import queue_mail

_MOST_NIGHTS_IN_A_MAIL = 7
_TOLD = "told"  # the fact that holds the last night that was mailed, and its open findings


def write_reports(store: Store, day: date) -> None:
    """Keep the night's report in the store, with the week's summary if the night is the last of a week."""
    store.report_root.mkdir(exist_ok=True)
    replace_file(store.report_path(day, "night"), night_html(Digest(store, day)).encode())
    end = _week_end(store, day)
    if end and (end == day or not store.report_path(end, "week").exists()):
        replace_file(store.report_path(end, "week"), week_html(Week(store, end)).encode())


def publish(store: Store, *, written: Collection[date]) -> None:
    """Finish the nights that are stored but not yet reported. After a catch-up, one mail covers them all."""
    days, latest = [night.day for night in store.nights() if not night.reported], store.day_before()
    for day in days:
        if day not in written:
            write_reports(store, day)
    if latest and latest in days:
        _mail_the_news(store, latest)
    if days:
        note_nights(store, days, reported=True)


def _mail_the_news(store: Store, day: date) -> None:
    """Stiction and backlash are one fault, as in `findings.life`."""
    told, renamed = read_fact(store.database, _TOLD) or {"day": str(date.min), "faults": {}}, store.renamed()
    until = date.fromisoformat(told["day"])
    known = {(renamed.get(name, name), fault) for name, fault in told["faults"].items()}
    items = (item for item in store.work_list(day) if item.finding)
    faults = {item.subject: "valve" if item.verdict.is_valve_fault else item.verdict.value for item in items}
    untold = [name for name, fault in faults.items() if (name, fault) not in known]
    still_down = not untold and store.night(until) and not any(night.assessed for night in store.nights(until))
    if day <= until or still_down:
        return
    first, end = max(until + timedelta(1), day - timedelta(_MOST_NIGHTS_IN_A_MAIL - 1)), _week_end(store, day)
    digest = partial(Digest, store, day, first=first, untold=untold)
    queue_mail(store, day, "night", lambda area, recipients: night_mail(digest(area=area), recipients))
    if end and until < end and store.site.mail.weekly != "never":
        queue_mail(store, end, "week", lambda area, recipients: week_mail(Week(store, end, area=area), recipients))
    write_fact(store.database, _TOLD, {"day": str(day), "faults": faults})


def _week_end(store: Store, day: date) -> date | None:
    """The last day of the latest week that had ended by `day`, if two or more of its nights are stored."""
    weekly = store.site.mail.weekly
    morning = 0 if weekly == "never" else WEEKDAYS.index(weekly)
    end = day - timedelta(days=(day.weekday() + 1 - morning) % 7)
    return end if len(store.nights(end - timedelta(days=6), end)) >= 2 else None


def export_report(
    site: Site,
    *,
    day: date | None = None,
    month: str | None = None,
    turnaround: bool = False,
    out: Path | None = None,
    area: str | None = None,
    week: bool = False,
    valve: str | None = None,
) -> Path:
    """Write a stored night's report with the findings' states as they now stand, or the review of a `month` such as
    "2026-03", or the `turnaround` list. Returns where."""
    kind = out.suffix.lower() if out else ".xlsx" if turnaround else ".html"
    if turnaround + (month is not None) + bool(day or week or valve) > 1:
        alone, other = ("--turnaround", "--month") if turnaround else ("--month", "--turnaround")
        raise InputError(f"{alone} goes with none of --date, --week, --valve and {other}.")
    if out and (kind not in (".html", ".xlsx", ".csv") or out.is_dir()):
        raise InputError(f"--out: {out} must be a file that ends in .html, .xlsx or .csv.")
    if out and not out.parent.is_dir():
        raise InputError(f"--out: there is no folder {out.parent}; create it or choose another.")
    if turnaround and kind == ".html":
        raise InputError("The turnaround list is a table; end --out with .xlsx or .csv.")
    if (week or valve) and kind != ".html":
        raise InputError("A weekly summary or a valve sheet is a page; end --out with .html.")
    if valve and (week or area):
        raise InputError("--valve goes with neither --week nor --area.")
    first = None if month is None else parse_month(month)
    with Store(site) if store_exists(site) else nullcontext() as store:
        if store is None or not store.night():
            raise InputError(f"No night is stored yet. Start with: loopwatch run --site {site.file}")
        day = first or _stored_day(store, day, area)
        if first:
            name, content = f"{first:%Y-%m}", Month(store, first, area=area).to_bytes(kind)
        elif turnaround:
            listed = turnaround_list(store, day, site.schedule.turnaround, area=area)
            name, content = "turnaround", turnaround_bytes(listed, kind)
        elif valve:
            name, content = f"{day}-valve", valve_sheet_html(store, valve, day).encode()
        elif week:
            name, content = f"{day}-week", week_html(Week(store, day, area=area)).encode()
        elif kind == ".csv":
            name, content = str(day), work_list_csv(Digest(store, day, area=area).items)
        else:
            digest = Digest(store, day, area=area)
            name, content = str(day), night_workbook(digest) if kind == ".xlsx" else night_html(digest).encode()
    out = out or Path(f"loopwatch-{name}{kind}")
    with writing(out):
        replace_file(out, content)
    return out


def _stored_day(store: Store, day: date | None, area: str | None) -> date:
    days = store.days()
    if day and day not in days:
        raise InputError(f"--date: the night of {day} is not stored. The store has {days[0]} to {days[-1]}.")
    day = day or days[-1]
    areas = [row.area for row in store.areas(day)]
    if area is not None and area not in areas:
        raise InputError(f"--area: {day} has no area {area!r}. It has: {', '.join(filter(None, areas)) or 'none'}.")
    return day
