"""The pages for managers: the month, what was fixed, and the valves to pull at the turnaround."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from dash import html

from loopwatch.core.window import parse_day
from loopwatch.findings.periods import day_name
from loopwatch.findings.turnaround import Call, Valve
from loopwatch.report import wording
from loopwatch.report.fixes import Fix, fixes
from loopwatch.report.money import money
from loopwatch.report.month import Month, parse_month
from loopwatch.report.tables import Cell, TextTable
from loopwatch.report.turnaround import evidence, turnaround_list, work

from .. import reading, words
from ..address import Query, href
from ..parts import Part, box, bullets, card, empty, heading, link_button, quiet, table_card
from ..plant import plant

MOST_ROWS = 200
FIXED_DAYS = 90


def month_page(query: Query) -> Part:
    latest = reading.stored_night(None).day.replace(day=1)
    first = parse_month(query["month"]) if query.get("month") else latest
    month, months = Month(plant().store, first), sorted({day.replace(day=1) for day in plant().store.days()})
    neighbours = [one for one in months if one < first][-1:] + [one for one in months if one > first][:1]
    head = heading(
        "Monthly review",
        month.period,
        [link_button(f"{one:%B %Y}", href("/month", month=f"{one:%Y-%m}")) for one in neighbours],
        link_button("Pages to print", f"/download/month/{first:%Y-%m}.html", target="_blank"),
        link_button("Workbook", f"/download/month/{first:%Y-%m}.xlsx"),
    )
    tiles = [card(None, quiet(title), html.B(one), quiet(remark)) for title, (one, remark) in month.headlines().items()]
    tables = month.tables(partial(href, night=None if first == latest else month.day))
    cards = [_first_rows(one, len(one.rows)) for one in tables]
    cards.insert(2, _workings(month.workings[:MOST_ROWS]))
    return box("stack narrow wide", head, box("tiles", tiles), cards, quiet(month.notes()))


def fixed_page(query: Query) -> Part:
    latest, until = reading.stored_night(None).day, parse_day(query.get("to"))
    earlier = (until or latest) - timedelta(days=FIXED_DAYS)
    first = earlier + timedelta(days=1)
    found = fixes(plant().store, first, until or max(latest, datetime.now(plant().site.zone).date()))
    span = f"from {wording.dated(first)} to {wording.dated(until)}" if until else f"since {wording.dated(first)}"
    head = heading(
        "What was fixed",
        f"Repairs, retunings and faults that went away, {span}. "
        "The figures are medians of up to five nights on either side.",
        bool(plant().store.nights(last=earlier, most=1)) and link_button("Earlier", href("/fixed", to=earlier)),
        until and link_button("Back to the latest", "/fixed"),
    )
    if not found:
        advice = "Press “Fixed…” on a loop's page after a repair. A retuning or a fault's going away is seen unaided."
        return box("stack", head, empty("Nothing was fixed in this time", advice))
    workings = [line for fix in found for line in fix.working]
    titles = ["Day", "Loop", "What", "Result", "Mean absolute error", "Harris index", "Band (OP units)"]
    titles += [f"Gain, {plant().site_now().site.currency or 'money'} a year"] * bool(workings)
    listed = TextTable("", titles, [_fix_row(fix)[: len(titles)] for fix in found], numbers=range(4, 8))
    return box("stack", head, table_card(listed, id="fixed-list"), _workings(workings))


def turnaround_page(_query: Query) -> Part:
    day = reading.stored_night(None).day
    turnaround, valves = turnaround_list(plant().store, day, plant().site_now().schedule.turnaround)
    pull = [valve for valve in valves if valve.call.pull]
    stay = [valve for valve in valves if valve.call is Call.STAYS]
    rest = [valve for valve in valves if not valve.call.pull and valve.call is not Call.STAYS]
    when = "No coming turnaround is set under Reports and runs, so every valve whose band grows is listed to pull."
    if turnaround:
        when = f"For the turnaround on {wording.long_date(turnaround)}."
    head = heading(
        f"{words.count(len(pull), 'valve')} to pull; {len(stay):,} may stay in",
        f"{when} As of {day_name(day)}. Wear is summed over the stored nights since the last repair.",
        link_button("Workbook", "/download/turnaround.xlsx"),
    )
    return box(
        "stack",
        head,
        _valves("Pull", pull, "No valve is bad, or is forecast to be.", "pull"),
        _valves("Test first", rest, "No valve is in doubt.", "test-first"),
        _valves("May stay in", stay, "The data vouches for no valve yet.", "stay-in"),
    )


def _valves(title: str, valves: list[Valve], if_none: str, name: str) -> Part:
    titles = "Loop", "Call", "Evidence, and the work to order", "Travel (strokes)", "Reversals", "Hours near the seat"
    rows = [_valve_row(valve) for valve in valves[:MOST_ROWS]]
    return _first_rows(TextTable(title, titles, rows, numbers=(3, 4, 5), if_none=if_none), len(valves), id=name)


def _first_rows(shown: TextTable, count: int, **props: str) -> Part:
    rest = count > MOST_ROWS and quiet(f"The workbook has the other {count - MOST_ROWS:,}.")
    return table_card(replace(shown, rows=shown.rows[:MOST_ROWS]), rest, **props)


def _workings(lines: list[str]) -> Part:
    return card("How each gain is worked out", bullets(lines), id="workings") if lines else None


def _fix_row(fix: Fix) -> list[Part]:
    repair = fix.repair

    def change(index: str, show: Callable[[float | None], str], unit: str = "") -> str:
        before, after = (getattr(side, index, None) for side in (repair.before, repair.after))
        return words.NOT_KNOWN if before is None and after is None else f"{show(before)} → {show(after)} {unit}".strip()

    page = href(fix.seen.page, tab=None if fix.seen.about else "repairs")
    return [
        html.Span(wording.dated(repair.day), className="tight"),
        Cell(fix.subject, fix.description, page=page, strong=True),
        Cell(f"{repair.fault.label}: {repair.reason.lower()}" if repair.fault else repair.reason, repair.note),
        Cell(fix.outcome, tone="none" if repair.cured is None else "ok" if repair.cured else "bad"),
        change("error", words.number, fix.unit),
        change("harris", words.fixed),
        change("band", partial(words.number, figures=2)),
        "" if fix.gain is None else money(fix.gain),
    ]


def _valve_row(valve: Valve) -> list[Part]:
    item, wear, call = valve.item, valve.wear, valve.call
    link = html.A(html.B(item.subject), href=href(item.night.page, night=item.last_seen if call is Call.BAD else None))
    state = " · ".join(filter(None, (wording.state(item), wording.handling(item)))) if call is Call.BAD else ""
    sums = (valve.strokes, wear.reversals, wear.hours_near_seat)
    return [
        [link, html.Small(item.description), html.Small(f"Repaired {wear.repaired_on}" if wear.repaired_on else "")],
        Cell(call.value, state, tone="bad" if call.pull else "ok" if call is Call.STAYS else "minor"),
        [html.Div(evidence(valve)), html.Div(html.B(work(valve))) if call.pull else html.Small(work(valve))],
        *(words.NOT_KNOWN if one is None else f"{one:,.0f}" for one in sums),
    ]
