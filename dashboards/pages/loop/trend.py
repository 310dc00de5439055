"""The trend. The browser holds a few thousand points of it; each zoom fetches those of the new range."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html
from plotly.graph_objects import Figure

from loopwatch.core.durations import DAY_NS, NS_PER_S
from loopwatch.core.errors import InputError
from loopwatch.core.types import CannotTell
from loopwatch.core.window import Window
from loopwatch.jobs.assess.assessed_loop import AssessedLoop, check_range
from loopwatch.report.figures.style import message_figure, time_unit
from loopwatch.report.figures.trend import trend_figure
from loopwatch.report.sketch import telling_stretch

from ...address import Query, clock_text, parse_range
from ...parts import Part, box, card, graph, notice, quiet, text_input, untitled
from ...wiring import go, in_browser, on, remember, trigger
from .ref import LoopRef

CLOSE_UP_CYCLES = 15
LONGEST_DAYS = 62
_HEIGHT = 340
_CUT_SAMPLES = 3  # a record may start or end this much inside its range by the phase of its scan alone
_CONFIG = {"doubleClick": "autosize", "displayModeBar": False, "showTips": False}
_REF = State("loop-ref", "data")

View = tuple[Figure, str, str, Part]  # with its start and end as text, and a notice if it lacks part of the range


def trend_card(ref: LoopRef, assessed: AssessedLoop, query: Query) -> Part:
    whole, close_up, end_ns = _whole(assessed), _close_up(assessed), assessed.window.end_ns or 0
    longer = {"Night": whole} | {f"{n} days": Window(end_ns - n * DAY_NS, end_ns) for n in (7, 30)}
    spans = ({"Close-up": close_up} if close_up else {}) | ({"All": whole} if ref.file or ref.assess else longer)
    window = whole if ref.assess else close_up or whole
    if asked := "from" in query or "to" in query:
        window = read_range(assessed, query.get("from"), query.get("to"))
    figure, start, end, remark = _view(assessed, window, typed=asked or bool(ref.assess))
    buttons = [
        dmc.Button(label, id={"span": label, "ends": "/".join(_texts(assessed, span))}, variant="default", px=10)
        for label, span in spans.items()
    ]
    ends = [
        text_input(name, None, text, w=168, inputProps={"aria-label": name.capitalize()})
        for name, text in (("from", start), ("to", end))
    ]
    again = not ref.file and dmc.Button("Assess this range", id="assess-again", variant="default")
    tools = box("row", dmc.ButtonGroup(buttons), box("row end", ends[0], "to", ends[1], again))
    hint = quiet("Drag to zoom in; double-click to zoom out.")
    drawn = box("hinted", graph(figure, about="trend", id="trend", config=_CONFIG), hint)
    return card(None, tools, html.Div(remark, id="trend-remark"), dcc.Store("trend-range"), drawn)


in_browser(
    "trendRange",
    Output("trend-range", "data"),
    Input("trend", "relayoutData"),
    Input({"span": ALL, "ends": ALL}, "n_clicks"),
    *(Input(name, "n_submit") for name in ("from", "to")),
    *(State(name, "value") for name in ("from", "to")),
)


@on(
    Output("trend", "figure"),
    Output("from", "value"),
    Output("to", "value"),
    Output("trend-remark", "children"),
    Input("trend-range", "data"),
    _REF,
)
def _show(wish: dict[str, Any], data: dict[str, str]) -> View:
    """Zooming, the buttons and typing share this callback, so that a slow answer cannot replace a later one."""
    trigger()
    ref = LoopRef(**data)
    assessed = ref.assessed()
    whole = _texts(assessed, _whole(assessed))
    ends = (default if end is None else str(end) for end, default in zip(wish["ends"], whole, strict=True))
    figure, start, end, remark = _view(assessed, read_range(assessed, *ends), typed=wish["typed"])
    remember(ref.href(**{"from": start, "to": end}), "from", "to")
    return untitled(figure), start, end, remark


@on(Input("assess-again", "n_clicks"), State("from", "value"), State("to", "value"), _REF)
def _assess_again(_clicks: int, start: str, end: str, data: dict[str, str]) -> None:
    trigger()
    ref = LoopRef(**data)
    check_range(window := read_range(ref.assessed(), start, end))
    go(ref.href(assess="/".join(_texts(ref.assessed(), window))))


def _view(assessed: AssessedLoop, window: Window, *, typed: bool) -> View:
    """The part of `window` that has data. A `typed` range stays in the fields whole, since it may be assessed next."""
    start_ns, end_ns = window.start_ns or 0, window.end_ns or 0
    if assessed.window.end_ns is not None and end_ns - start_ns > LONGEST_DAYS * DAY_NS:
        raise InputError(f"Choose at most {LONGEST_DAYS} days to show.")
    found = assessed.trend(window)
    if isinstance(found, CannotTell) or start_ns >= found[0].grid.end_ns or end_ns <= found[0].grid.start_ns:
        reason = found.reason if isinstance(found, CannotTell) else ""
        figure = message_figure("Trend", f"There is no trend to show for this range. {reason}")
        return figure.update_layout(height=_HEIGHT), *_texts(assessed, window), None
    grid = found[0].grid
    shown = Window(max(start_ns, grid.start_ns), min(end_ns, grid.end_ns))
    figure = trend_figure(*found, zone=assessed.site.zone, shown=shown)
    figure.update_layout(height=_HEIGHT, yaxis_fixedrange=True, yaxis2_fixedrange=True)
    is_cut = max(grid.start_ns - start_ns, end_ns - grid.end_ns) > _CUT_SAMPLES * grid.interval_ns
    remark = is_cut and notice(f"Only {' to '.join(_texts(assessed, shown))} is shown: there is no trend for the rest.")
    return figure, *_texts(assessed, window if typed else shown), remark or None


def _whole(assessed: AssessedLoop) -> Window:
    if assessed.window.end_ns is not None or isinstance(assessed.record, CannotTell):
        return assessed.window
    return Window(assessed.record.grid.start_ns, assessed.record.grid.end_ns)


def _close_up(assessed: AssessedLoop) -> Window | None:
    """The last cycles of an oscillation: a whole day of them is a solid band that shows nothing."""
    record, result = assessed.record, assessed.result
    if result.oscillation and result.oscillation.present and not isinstance(record, CannotTell):
        grid, shown = record.grid, telling_stretch(record, result, cycles=CLOSE_UP_CYCLES)
        if 2 * (shown.stop - shown.start) < grid.size:
            return Window(*(grid.start_ns + grid.interval_ns * end for end in (shown.start, shown.stop)))
    return None


def _elapsed_unit_ns(assessed: AssessedLoop) -> float | None:
    """The unit of the time axis, for data that has no dates."""
    grid = None if isinstance(assessed.record, CannotTell) else assessed.record.grid
    return None if grid is None or grid.clock is None else time_unit(grid.size * grid.interval_s)[1] * NS_PER_S


def read_range(assessed: AssessedLoop, start: str | None, end: str | None) -> Window:
    """The range between two texts: plant times, or numbers on the axis of data that has no dates."""
    if (unit_ns := _elapsed_unit_ns(assessed)) is None:
        return parse_range(start, end, assessed.site.zone)
    with suppress(ValueError, OverflowError):
        start_ns, end_ns = (round(float(text or "") * unit_ns) for text in (start, end))
        if start_ns < end_ns:
            return Window(start_ns, end_ns)
    raise InputError("This file has no dates: give the range as two rising numbers, in the unit of the time axis.")


def _texts(assessed: AssessedLoop, window: Window) -> tuple[str, str]:
    unit_ns = _elapsed_unit_ns(assessed)
    start, end = (
        "" if ns is None else f"{ns / unit_ns:.6g}" if unit_ns else clock_text(ns, assessed.site.zone)
        for ns in (window.start_ns, window.end_ns)
    )
    return start, end
