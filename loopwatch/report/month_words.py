"""The monthly review in a manager's words, for the printed pages and the dashboard alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.text import some
from ..findings.periods import day_name
from ..findings.records import State
from ..findings.repairs import MARKED, RETUNED
from ..findings.worklist import WorkItem, total_worth
from . import wording
from .fixes import Fix
from .money import money, money_range
from .month import AreaMonth, Month, last_day
from .tables import NOT_KNOWN


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    about: str  # shown quietly after the name
    cells: Sequence[str]
    page: str = ""  # its address in the dashboard


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    about: str
    head: Sequence[str]  # over the name, then over each cell
    numbers: int  # how many of the last columns are numbers
    rows: Sequence[Row]
    if_none: str = ""


@dataclass(frozen=True, slots=True)
class Headline:
    title: str
    figure: str
    remark: str


def period(month: Month) -> str:
    """Such as "March 2026", with how much of it is stored if that is not all."""
    days, count = last_day(month.first).day, len(month.nights)
    part = f"; from {count} of its {days} days, up to {day_name(month.nights[-1].day)}" if count < days else ""
    return f"{month.first:%B %Y}{part}"


def headlines(month: Month) -> list[Headline]:
    now, before, currency = month.whole.now, month.whole.before, month.site.site.currency
    late, measured = sum(map(len, month.overdue.values())), sum(fix.gain is not None for fix in month.cured)
    gain = "" if month.gain is None else f"gaining {money(month.gain, currency)} a year"
    gain += f" from {measured} of them" * (0 < measured < len(month.cured))
    return [
        Headline("Health, of 100", wording.health(now.health), _against(now.health, before.health)),
        Headline("Time in normal mode", _percent(now.normal_mode_share), _against(*_points(month.whole))),
        Headline("Fixed", f"{len(month.cured):,}", gain),
        Headline("Open", f"{len(month.whole.open):,}", _open_remark(month)),
        Headline("Overdue", f"{late:,}", ""),
    ]


def _open_remark(month: Month) -> str:
    """The overview leaves out what is snoozed, so both parts are given."""
    items, currency = month.whole.open, month.site.site.currency
    worth = money_range(month.whole.worth, currency)
    remark = worth and f"worth {worth} a year"
    if snoozed := [item for item in items if item.set_aside]:
        rest = money_range(total_worth(item.worth for item in items if item.needs_work), currency)
        remark += f"; {len(snoozed):,} snoozed, {len(items) - len(snoozed):,} to work on" + (rest and f" ({rest})")
    return remark.removeprefix("; ")


def workings(month: Month) -> list[str]:
    return [line for fix in month.cured for line in fix.working]


def sections(month: Month) -> list[Section]:
    """Areas, fixed, open and overdue. With no price anywhere, their last column, of money, is left out."""
    currency = month.site.site.currency
    priced = month.gain is not None or month.whole.worth is not None
    yearly = f"{currency or 'Money'} a year"
    found = [_areas(month, yearly), _fixed(month, yearly), _open(month, yearly), _overdue(month, yearly)]
    return found if priced else [_without_money(section) for section in found]


def notes(month: Month) -> str:
    text = (
        "A control loop holds one flow, pressure, level or temperature at its target. Health is 100 when no loop has a "
        "fault; important loops weigh more. Normal mode usually means automatic: in manual, an operator does the work."
    )
    if month.gain is not None or month.whole.worth:
        text += (
            " Money is from the prices in the site file, for a whole year like these days; a loop with no price has no "
            "figure. Much of it is earned only when a steadier loop's target is moved closer to its limit."
        )
    return text + " Some of the change since last month comes from a new version or new settings." * month.revised


def _areas(month: Month, yearly: str) -> Section:
    rows = []
    for area in month.areas:
        settings, now, before = month.site.areas.get(area.name), area.now, area.before
        health = wording.health(now.health), wording.health(before.health)
        mode = _percent(now.normal_mode_share), _percent(before.normal_mode_share)
        cells = f"{now.loops:,}", *health, *mode, f"{len(area.open):,}", money_range(area.worth)
        rows.append(Row(area.name or "No area", settings.description if settings else "", cells))
    head = "Area", "Loops", "Health", "Last month", "Normal mode", "Last month", "Open", yearly
    return Section("How each area did", "Means of the month, the least healthy first.", head, 7, rows)


def _fixed(month: Month, yearly: str) -> Section:
    rows = [
        Row(
            fix.subject,
            fix.description,
            (fix.repair.fault.plain if fix.repair.fault else "", _done(fix), result(fix), gain(fix)),
            fix.seen.page,
        )
        for fix in month.fixes
    ]
    head, about = ("Where", "What was wrong", "Done", "Result", yearly), "Only a cure that has lasted is counted."
    return Section("What was fixed", about, head, 1, rows, "No repair was recorded or seen this month.")


def result(fix: Fix) -> str:
    """Such as "Cured; strays 80% less"."""
    change = fix.error_change
    if change is None or fix.repair.next_fault or fix.repair.intermittent or round(100 * change) == 0:
        return fix.outcome
    return f"{fix.outcome}; strays {abs(change):.0%} {'less' if change < 0 else 'more'}"


def gain(fix: Fix) -> str:
    return "" if fix.gain is None else money(fix.gain)


def _done(fix: Fix) -> str:
    done = {MARKED: "Repaired", RETUNED: "Retuned"}.get(fix.repair.reason, "Went away")
    return f"{done} {day_name(fix.repair.day)}"


def _open(month: Month, yearly: str) -> Section:
    rows = [
        Row(item.subject, item.description, (*_standing(item), money_range(item.worth)), item.night.page)
        for item in month.whole.open
    ]
    head = "Where", "What is wrong", "State", "With whom", yearly
    about = f"On {day_name(month.nights[-1].day)}. A fault that upsets other loops is counted once."
    return Section("What is open", about, head, 1, rows, "Nothing is open.")


def _standing(item: WorkItem) -> tuple[str, str, str]:
    finding = item.finding
    if finding and finding.state is State.SNOOZED:
        state = f"Waits for {day_name(finding.snoozed_until) if finding.snoozed_until else 'the turnaround'}"
    else:
        state = f"Since {day_name(finding.first_seen)}" if finding else ""
    state += f"; last seen {day_name(item.last_seen)}" if item.last_seen else ""
    return item.verdict.plain, state, wording.handling(item)


def _overdue(month: Month, yearly: str) -> Section:
    rows = []
    for owner, items in month.overdue.items():
        oldest = min(item.finding.due for item in items if item.finding and item.finding.due)
        names, worth = some([item.subject for item in items]), total_worth(item.worth for item in items)
        cells = names, f"{day_name(oldest)} {oldest.year}", f"{len(items):,}", money_range(worth)
        rows.append(Row(owner or "No owner", "", cells))
    head = "Owner", "Which", "Due since", "Jobs", yearly
    return Section("What is overdue", "Open, and past its due date.", head, 2, rows, "Nothing is past its due date.")


def _without_money(section: Section) -> Section:
    rows = [replace(row, cells=row.cells[:-1]) for row in section.rows]
    return replace(section, head=section.head[:-1], numbers=section.numbers - 1, rows=rows)


def _points(area: AreaMonth) -> list[float | None]:
    return [None if one.normal_mode_share is None else 100 * one.normal_mode_share for one in (area.now, area.before)]


def _against(now: float | None, before: float | None) -> str:
    if now is None or before is None:
        return "no figure for last month"
    return f"{wording.movement(round(now) - round(before))} on last month"


def _percent(share: float | None) -> str:
    return NOT_KNOWN if share is None else f"{share:.0%}"
