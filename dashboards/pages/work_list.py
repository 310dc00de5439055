"""The ranked work list, with its search, filters and export."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from loopwatch.diagnosis.results import Verdict
from loopwatch.findings.periods import day_name
from loopwatch.findings.subjects import Fault, Kind
from loopwatch.findings.worklist import WorkItem, overdue
from loopwatch.report import wording
from loopwatch.report.money import money_range
from loopwatch.store.records import Night

from .. import reading, words
from ..address import Query, href
from ..frame import LATEST, aria
from ..grids import Row, ranked_grid
from ..parts import Part, box, card, link_button, notice, select, tone_of
from ..plant import plant
from ..selection import KEYS, VIEWS, Selection
from ..wiring import on, remember

_DEFAULTS = {"show": "todo", "sort": "priority"}  # which are left out of the address
_FILTER = {"clearable": True, "w": 118}
_ORDERS = {"priority": "By priority", "worth": "By worth"}


def work_list_card(night: Night, query: Query) -> Part:
    chosen = Selection(items := reading.work_list(night.day), query)
    rows, views, remark, exports = _shown(night, chosen, query)
    areas = sorted({words.area_name(item.night.area) for item in items} | {chosen.area} - {""})
    present = {item.verdict.value for item in items} | {chosen.verdict}
    verdicts = {one.value: one.label for one in (*Verdict, *Fault) if one.value in present}
    priced, currency = any(item.worth for item in items), plant().site_now().site.currency
    order = "worth" if query.get("sort") == "worth" else "priority"
    search = {"placeholder": "Tag or owner", "w": 120, "flex": "1 1 120px", "maw": 300, **aria("Search")}
    tools = box(
        "row tools",
        dmc.SegmentedControl(id="show", data=views, value=chosen.show),
        dmc.TextInput(id="search", value=chosen.q, debounce=250, **search),
        select("area", areas, chosen.area, placeholder="Any area", **_FILTER, **aria("Area")),
        select("verdict", verdicts, chosen.verdict, placeholder="Any verdict", **_FILTER, **aria("Verdict")),
        select("sort", _ORDERS, order, w=112, display=None if priced else "none", **aria("Order")),
        box("row end", exports, id="exports"),
    )
    listed = ranked_grid("work-list", rows, nightly=True, worth_title=f"{currency or 'Worth'} a year" * priced)
    kept = dcc.Store("list-night", data={"pin": reading.pin(night), "named": query.get("night")})
    return card(None, tools, html.Div(remark, id="list-remark"), listed, kept, style="work-list", **aria("Work list"))


@on(
    Output("work-list", "rowData"),
    Output("show", "data"),
    Output("list-remark", "children"),
    Output("exports", "children"),
    *(Input(name, "value") for name in ("show", "search", "area", "verdict", "sort")),
    State("list-night", "data"),
)
def _filter(show: str, search: str, area: str, verdict: str, sort: str, kept: dict[str, str]) -> tuple[Any, ...]:
    night, values = reading.pinned_night(kept["pin"]), (show, search, area, verdict, sort)
    query = {key: value for key, value in zip(KEYS, values, strict=True) if value != _DEFAULTS.get(key)}
    remember(href("/", query), *KEYS)
    query["night"] = kept["named"] or ("" if night == reading.stored_night(None) else str(night.day))
    return _shown(night, Selection(reading.work_list(night.day), query), query)


def _shown(night: Night, chosen: Selection, query: Query) -> tuple[list[Row], Any, Part, Part]:
    rows = [_row(place, item, query.get("night")) for place, item in enumerate(chosen.items, start=1)]
    views = [{"value": view, "label": f"{VIEWS[view][0]} · {len(some):,}"} for view, some in chosen.views.items()]
    shown = href("/download/work-list.csv", {key: query.get(key) for key in KEYS}, night=night.day)
    exports = [
        link_button("Export CSV", shown, title="The rows that are shown"),
        link_button("Workbook", href("/download/workbook.xlsx", night=night.day), title="The whole night, for Excel"),
    ]
    return rows, views, chosen.remark and notice(chosen.remark), exports


def _row(place: int, item: WorkItem, named: str | None) -> Row:
    """A row of the grid, linked to the night whose verdict it shows. The top bar there leads `back` to this night."""
    late = item.finding.due if item.finding and overdue([item], item.night.day) else None
    yearly = item.worth and f"{money_range(item.worth, plant().site_now().site.currency)} a year"
    counted = item.counted_with and (item.finding or item.night).worth
    kind = "MPC" if item.night.kind is Kind.MPC else item.night.type
    return {
        "place": place,
        "href": href(item.night.page, night=item.last_seen or named, back=item.last_seen and (named or LATEST)),
        "loop": item.subject,
        "description": item.description,
        "verdict": item.verdict.label,
        "tone": tone_of(item.verdict, minor=not item.needs_work or bool(item.night.source)),
        "sure": "" if item.confidence is None else f"{words.chance(item.confidence)} confidence",
        "summary": item.summary,
        "action": item.action,
        "kind": " · ".join(filter(None, (item.night.area, kind))),
        "worth": f"With {item.counted_with}" if counted else money_range(item.worth),
        "yearly": yearly,
        "state": f"Overdue since {day_name(late)}" if late else wording.state(item),
        "handling": wording.handling(item),
    }
