"""The turnaround list, for the page and the export alike."""

from datetime import date
from typing import NamedTuple

from ..diagnosis.figures import Measure
from ..diagnosis.results import Verdict
from ..findings.periods import day_name
from ..findings.turnaround import Call, Valve, Wear
from ..findings.worklist import is_valve_trouble
from ..store.periods import valve_wear
from ..store.store import Store
from . import wording
from .digest import fault_result
from .workbook import Columns, sheets_bytes

_STROKE_TEST = "Test it in the field before the list closes, and pull it only if it fails."


class TurnaroundList(NamedTuple):
    turnaround: date | None  # None unless the site file names one that is still to come
    valves: list[Valve]  # by rank


def turnaround_list(store: Store, day: date, turnaround: date | None, *, area: str | None = None) -> TurnaroundList:
    """Every loop of the night that moves a valve itself."""
    loops, wear = store.loops(day), valve_wear(store, day)
    turnaround = turnaround if turnaround and turnaround > day else None
    results = {result.name: result for result in store.results(day)}
    masters, valves = {result.master for result in results.values()}, []
    for item in store.work_list(day):
        name, loop = item.subject, loops.get(item.subject)
        if loop and loop.final_element in ("valve", "split_range") and name not in masters:
            result = fault_result(store, item) if is_valve_trouble(item.verdict) else results.get(name)
            if result and area in (None, item.night.area):
                valves.append(Valve(item, result, wear.get(name, Wear()), turnaround))
    return TurnaroundList(turnaround, sorted(valves, key=lambda valve: valve.place))


def evidence(valve: Valve) -> str:
    item, wear, chance = valve.item, valve.wear, valve.fault_probability
    if is_valve_trouble(item.verdict):
        nights = f"A valve fault showed on {wear.faulty_nights} of {wear.nights} nights."
        return f"{item.summary} Confidence {item.confidence or 0:.0%}. {nights}"
    band = next((f"The band is {one.value:.2g}%. " for one in valve.result.parts if one.measure is Measure.BAND), "")
    if valve.result.forecast and valve.reaches:
        what = "It will need repair" if valve.result.forecast.what == "band" else "The OP will reach its limit"
        first, last = map(wording.dated, valve.reaches)
        return f"{band}{what} between {first} and {last}, nine times in ten."
    if valve.lapsed and wear.last_fault:
        return f"A valve fault showed on {wear.faulty_nights} nights, last on {day_name(wear.last_fault)}."
    if valve.suspected:
        return item.summary
    if item.night.verdict is Verdict.NOT_ASSESSED:
        return item.night_summary
    if chance is None:
        return "The data does not show how the valve follows the OP."
    return f"{band}The chance of stiction or backlash is {max(chance, 0.01):.0%}, after {wear.nights} nights."


def work(valve: Valve) -> str:
    forecast, finding = valve.result.forecast, valve.item.finding
    if finding and is_valve_trouble(finding.verdict) and (valve.call is Call.BAD or finding.fixed_on):
        return valve.item.action
    if valve.call is Call.WILL_BE_BAD:
        return "Order an overhaul of the packing, the linkage and the positioner."
    if forecast and forecast.what == "op_limit":
        return "Find what is changing, such as fouling or a blocked strainer: the valve itself may be sound."
    if forecast:
        return "It should last until the turnaround, but not for long after. Pull it if it cannot be bypassed."
    if valve.suspected and valve.call is Call.DOUBTFUL:
        return valve.item.action
    return "" if valve.call is Call.STAYS else _STROKE_TEST


_COLUMNS: Columns = {
    "Call": lambda valve: valve.call.value,
    "Loop": lambda valve: valve.item.subject,
    "Description": lambda valve: valve.item.description,
    "Area": lambda valve: valve.item.night.area,
    "Evidence": evidence,
    "Work to order": work,
    "State": lambda valve: wording.state(valve.item),
    "With whom": lambda valve: wording.handling(valve.item),
    "Last repair": lambda valve: valve.wear.repaired_on,
    "Nights assessed": lambda valve: valve.wear.nights,
    "Travel (strokes)": lambda valve: valve.strokes,
    "Reversals": lambda valve: valve.wear.reversals,
    "Hours near the seat": lambda valve: valve.wear.hours_near_seat,
}


def turnaround_bytes(listed: TurnaroundList, suffix: str) -> bytes:
    """`suffix` is .xlsx or .csv."""
    return sheets_bytes({"Valves": (_COLUMNS, listed.valves)}, suffix)
