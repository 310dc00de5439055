"""The review of a month, in a manager's words: for the dashboard, two printed pages and a workbook."""

import calendar
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from ..core.errors import InputError
from ..core.text import some
from ..diagnosis.worth import Yearly
from ..findings.periods import day_name
from ..findings.records import State
from ..findings.repairs import MARKED, RETUNED
from ..findings.worklist import WorkItem, by_worth, open_jobs, overdue, total_worth
from ..site.models import Site
from ..store.periods import AreaPeriod, area_means
from ..store.store import Store
from . import wording
from .digest import comparable, title_of
from .fixes import Fix, fixes
from .money import money, money_range
from .pages import worded
from .tables import Cell, TextTable, percent
from .workbook import WORK_COLUMNS, Columns, Sheets, sheets_bytes

_AREAS: Columns = {
    "Area": lambda area: area.name,
    "Loops": lambda area: area.now.loops,
    "Health": lambda area: area.now.health,
    "Health last month": lambda area: area.before.health,
    "Share in normal mode": lambda area: area.now.normal_mode_share,
    "Share last month": lambda area: area.before.normal_mode_share,
    "Open": lambda area: len(area.open),
    "Worth a year, low": lambda area: area.worth and area.worth.low,
    "Worth a year, high": lambda area: area.worth and area.worth.high,
}
_FIXES: Columns = {
    "Day": lambda fix: fix.repair.day,
    "Loop": lambda fix: fix.subject,
    "Description": lambda fix: fix.description,
    "Area": lambda fix: fix.seen.area,
    "Fault": lambda fix: fix.repair.fault and fix.repair.fault.label,
    "How": lambda fix: fix.repair.reason,
    "Result": lambda fix: fix.outcome,
    "Mean error before": lambda fix: fix.repair.before.error,
    "Mean error after": lambda fix: fix.repair.after and fix.repair.after.error,
    "Unit": lambda fix: fix.unit,
    "Gain a year": lambda fix: fix.gain,
    "Note": lambda fix: fix.repair.note,
    "Working": lambda fix: " ".join(fix.working),
}


class AreaMonth(NamedTuple):
    name: str  # "" for the loops in no area
    now: AreaPeriod
    before: AreaPeriod  # the month before
    open: Sequence[WorkItem]  # by worth
    worth: Yearly | None


def parse_month(text: str) -> date:
    """The month's first day."""
    if not (match := re.fullmatch(r"((?:19|2[01])\d\d)-(0?[1-9]|1[0-2])", text.strip())):
        raise InputError(f"{text!r} is not a month; write it as 2026-03.")
    return date(int(match[1]), int(match[2]), 1)


class Month:
    """The calendar month that starts on `first`, as of its last stored night. An `InputError` if it has none."""

    def __init__(self, store: Store, first: date, *, area: str | None = None) -> None:
        last, end_before = first.replace(day=calendar.monthrange(first.year, first.month)[1]), first - timedelta(days=1)
        if not (nights := store.nights(first, last)):
            days = store.days()
            stored = f"The store has {days[0]} to {days[-1]}." if days else "The store is empty."
            raise InputError(f"No night of {first:%B %Y} is stored. {stored}")
        now, before = area_means(store, first, last), area_means(store, end_before.replace(day=1), end_before)
        if area not in now:
            raise InputError(f"{first:%B %Y} has no area {area!r}. It has: {', '.join(filter(None, now)) or 'none'}.")
        self.site, self.first, self.day = store.site, first, nights[-1].day
        self.title = title_of(store.site, area)
        part = f"; from {len(nights)} of its {last.day} days, up to {day_name(self.day)}"
        self.period = f"{first:%B %Y}" + part * (len(nights) < last.day)
        self.comparable = comparable(store.nights(end_before.replace(day=1), last))
        jobs = by_worth(open_jobs(store.work_list(self.day)))

        def of(name: str | None) -> AreaMonth:
            own = [item for item in jobs if name in (None, item.night.area)]
            earlier = before.get(name, AreaPeriod(0, None, None))
            return AreaMonth(name or "", now[name], earlier, own, total_worth(item.worth for item in own))

        self.whole = of(area)  # the plant, or the one area
        areas = (of(name) for name in now if name is not None and area in (None, name))
        self.areas = sorted(areas, key=lambda one: (one.now.health is None, one.now.health, one.name))
        self.overdue: dict[str, list[WorkItem]] = defaultdict(list)  # by owner; the one with the oldest comes first
        for item in overdue(self.whole.open, self.day):
            self.overdue[item.finding.owner if item.finding else ""].append(item)
        mended = (
            fix for fix in fixes(store, first, last) if fix.repair.mends_a_fault and area in (None, fix.seen.area)
        )
        self.fixes = sorted(mended, key=lambda fix: (fix.gain is None, -abs(fix.gain or 0)))
        self.gains = [fix.gain for fix in self.fixes if fix.gain is not None]  # money a year, of cures that lasted
        self.workings = [line for fix in self.fixes for line in fix.working]
        self.priced = bool(self.gains or self.whole.worth)

    def headlines(self) -> dict[str, tuple[str, str]]:
        """By title, a figure and a remark. The overview leaves out what is snoozed, so "Open" gives both parts."""
        now, before, items, currency = self.whole.now, self.whole.before, self.whole.open, self.site.site.currency
        cured = sum(bool(fix.repair.fault and fix.repair.cured) for fix in self.fixes)
        gain = f"gaining {money(sum(self.gains), currency)} a year" if self.gains else ""
        gain += f" from {len(self.gains)} of them" * (0 < len(self.gains) < cured)
        remarks = [f"worth {money_range(self.whole.worth, currency)} a year"] if self.whole.worth else []
        if snoozed := sum(item.set_aside for item in items):
            rest = money_range(total_worth(item.worth for item in items if item.needs_work), currency)
            remarks.append(f"{snoozed:,} snoozed, {len(items) - snoozed:,} to work on" + (rest and f" ({rest})"))
        shares = now.normal_mode_share, before.normal_mode_share
        return {
            "Health, of 100": (wording.health(now.health), _against(now.health, before.health)),
            "Time in normal mode": (percent(shares[0]), _against(*shares, scale=100)),
            "Fixed": (f"{cured:,}", gain),
            "Open": (f"{len(items):,}", "; ".join(remarks)),
            "Overdue": (f"{sum(map(len, self.overdue.values())):,}", ""),
        }

    def tables(self, link: Callable[[str], str] = str) -> list[TextTable]:
        """Areas, fixed, open and overdue. `link` makes an address of a subject's page."""
        areas = TextTable(
            "How each area did",
            ("Area", "Loops", "Health", "Last month", "Normal mode", "Last month", "Open"),
            [_area_row(area, self.site) for area in self.areas],
            numbers=range(1, 8),
            about="Means of the month, the least healthy first.",
        )
        fixed = TextTable(
            "What was fixed",
            ("Where", "What was wrong", "Done", "Result"),
            [_fixed_row(fix, link(fix.seen.page)) for fix in self.fixes],
            numbers={4},
            about="Only a cure that has lasted is counted.",
            if_none="No repair was recorded or seen this month.",
        )
        still_open = TextTable(
            "What is open",
            ("Where", "What is wrong", "State", "With whom"),
            [_open_row(item, link(item.night.page)) for item in self.whole.open],
            numbers={4},
            about=f"On {day_name(self.day)}. A fault that upsets other loops is counted once.",
            if_none="Nothing is open.",
        )
        late = TextTable(
            "What is overdue",
            ("Owner", "Which", "Due since", "Jobs"),
            [_overdue_row(owner, items) for owner, items in self.overdue.items()],
            numbers={3, 4},
            about="Open, and past its due date.",
            if_none="Nothing is past its due date.",
        )
        return [self._with_money(table) for table in (areas, fixed, still_open, late)]

    def _with_money(self, table: TextTable) -> TextTable:
        """Each row ends in money. That gets its heading, or is left out if there is no price anywhere."""
        if self.priced:
            return replace(table, header=(*table.header, f"{self.site.site.currency or 'Money'} a year"))
        return replace(table, rows=[row[:-1] for row in table.rows])

    def notes(self) -> str:
        text = (
            "A control loop holds one flow, pressure, level or temperature at its target. Health is 100 when no loop "
            "has a fault; important loops weigh more. Normal mode usually means automatic: in manual, an operator does "
            "the work."
        )
        text += self.priced * (
            " Money is from the prices in the site file, for a whole year like these days; a loop with no price has no "
            "figure. Much of it is earned only when a steadier loop's target is moved closer to its limit."
        )
        return text + " Some of the change since last month comes from a new version or new settings." * (
            not self.comparable
        )

    def to_bytes(self, suffix: str) -> bytes:
        """`suffix` is .html; or .xlsx or .csv, which have every row."""
        if suffix == ".html":
            return worded("month.html", month=self).encode()
        sheets: Sheets = {
            "Areas": (_AREAS, self.areas),
            "Fixed": (_FIXES, self.fixes),
            "Open": (WORK_COLUMNS, self.whole.open),
            "Overdue": (WORK_COLUMNS, [item for items in self.overdue.values() for item in items]),
        }
        return sheets_bytes(sheets, suffix)


def _against(now: float | None, before: float | None, scale: float = 1.0) -> str:
    if now is None or before is None:
        return "no figure for last month"
    return f"{wording.movement(round(scale * now) - round(scale * before))} on last month"


def _area_row(area: AreaMonth, site: Site) -> list[str]:
    settings, months = site.areas.get(area.name), (area.now, area.before)
    name = Cell(area.name or "No area", settings.description if settings else "", strong=True)
    health, mode = [wording.health(one.health) for one in months], [percent(one.normal_mode_share) for one in months]
    return [name, f"{area.now.loops:,}", *health, *mode, f"{len(area.open):,}", money_range(area.worth)]


def _fixed_row(fix: Fix, page: str) -> list[str]:
    repair, result = fix.repair, fix.outcome
    if repair.before.error and repair.after and repair.after.error is not None:
        change = round(100 * (repair.after.error / repair.before.error - 1))
        if change and not (repair.next_fault or repair.intermittent):
            result += f"; strays {abs(change)}% {'less' if change < 0 else 'more'}"
    done = {MARKED: "Repaired", RETUNED: "Retuned"}.get(repair.reason, "Went away") + f" {day_name(repair.day)}"
    name = Cell(fix.subject, fix.description, page=page, strong=True)
    return [name, repair.fault.plain if repair.fault else "", done, result, "" if fix.gain is None else money(fix.gain)]


def _open_row(item: WorkItem, page: str) -> list[str]:
    finding = item.finding
    assert finding
    state = f"Since {day_name(finding.first_seen)}"
    if finding.state is State.SNOOZED:
        state = f"Waits for {day_name(finding.snoozed_until) if finding.snoozed_until else 'the turnaround'}"
    state += f"; last seen {day_name(item.last_seen)}" if item.last_seen else ""
    name = Cell(item.subject, item.description, page=page, strong=True)
    return [name, item.verdict.plain, state, wording.handling(item), money_range(item.worth)]


def _overdue_row(owner: str, items: Sequence[WorkItem]) -> list[str]:
    oldest = min(item.finding.due for item in items if item.finding and item.finding.due)
    names, worth = some([item.subject for item in items]), total_worth(item.worth for item in items)
    return [Cell(owner or "No owner", strong=True), names, wording.dated(oldest), f"{len(items):,}", money_range(worth)]
