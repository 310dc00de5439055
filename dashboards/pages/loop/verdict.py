"""The verdict in a sentence, with its confidence, the action, the numbers behind it and what mending it is worth."""

from dataclasses import replace
from datetime import date

from dash import html

from loopwatch.core.text import some
from loopwatch.diagnosis.results import LoopResult, Verdict
from loopwatch.findings.periods import day_name
from loopwatch.report.fixes import Fix
from loopwatch.report.money import explain, money, money_range

from ... import reading, words
from ...parts import Part, badge, box, bullets, card, facts, manual_link, quiet, tone_of
from ...plant import plant
from .ref import LoopRef


def verdict_card(ref: LoopRef, result: LoopResult) -> Part:
    label = badge(result.verdict.label, tone_of(result.verdict, minor=bool(result.source)))
    sure = result.confidence is not None and quiet(f"{words.chance(result.confidence)} confidence")
    source = result.source and html.A(f"Go to {result.source}", href=replace(ref, loop=result.source).href())
    meaning = manual_link("What this means", "verdicts", result.verdict.value)
    return card(
        None,
        box("row", label, sure, meaning, source and box("row end", source)),
        html.P(result.summary, className="lead"),
        result.verdict is not Verdict.OK and html.P(_order(ref, result), className="action"),
        _key_numbers(result),
        id="verdict-card",
    )


def _order(ref: LoopRef, result: LoopResult) -> list[Part]:
    """An order that may have been carried out is not given again, and an old night's is not given as today's."""
    if ref.file or ref.assess:
        return [html.B("What to do: "), result.action]
    item, old = reading.latest_item(result.name), ref.pin != reading.pin(reading.stored_night(None))
    if item and item.verdict is result.verdict and (item.waiting or old):
        return [html.B("What to do now: "), item.action]
    return [html.B("Advised that night: " if old else "What to do: "), result.action]


def _key_numbers(result: LoopResult) -> Part:
    cycle = result.oscillation if result.oscillation and result.oscillation.present else None
    valve, harris = result.valve, result.harris
    return facts(
        {
            "Period": cycle and words.duration(cycle.period_s),
            "Amplitude": cycle and f"±{words.number(cycle.amplitude, result.unit, figures=2)}",
            "Band, in OP units": valve and result.verdict.is_valve_fault and words.number(valve.band, figures=2),
            "Harris index": harris and f"{harris.index:.2f} ({harris.low:.2f} to {harris.high:.2f})",
            "Usable data": words.percent(result.data.usable_share),
        }
    )


def worth_card(result: LoopResult, day: date | None) -> Part:
    """`day` is the stored night whose work list has the loop, if there is one. None if there is nothing to tell."""
    store, currency = plant().store, plant().site_now().site.currency
    if (worth := result.worth) and not result.verdict.is_fault:
        worth = replace(worth, price=None, per_year=None)
    lines, yearly = (explain(worth, result.unit), worth.per_year) if worth else ([], None)
    items = reading.work_list(day) if day else ()
    own = next((item for item in items if item.subject == result.name), None)
    victims = [one.subject for one in items if one.counted_with == result.name and (one.finding or one.night).worth]
    if own and own.finding and own.finding.worth and money_range(own.finding.worth) != money_range(yearly):
        yearly = own.finding.worth
        why = "the median of its latest nights with the fault, for the share of days that show one"
        lines.append(f"The work list counts {money_range(yearly, currency)} a year: {why}.")
    if own and own.counted_with and yearly:
        lines.append(f"On the work list this is counted once, with {own.counted_with}.")
    elif own and victims:
        yearly = own.worth
        lines.append(f"The total counts what it costs in {some(victims)}, whose pages show the working.")
    total = yearly and f"{money_range(yearly, currency)} a year"
    for repair in store.repairs(result.name) if day else ():
        if day and repair.day <= day and (fix := Fix(store, result.name, repair)).gain is not None:
            total = total or f"Gaining {money(fix.gain, currency)} a year since {day_name(repair.day)}"
            lines += fix.working
    return card("Worth", bullets(lines), aside=total and html.B(total), id="worth-card") if lines else None
