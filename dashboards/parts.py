"""The pieces that pages are built from. Each takes plain text, which the browser shows as written."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

import dash_mantine_components as dmc
import plotly.graph_objects as go
from dash import dcc, html

from loopwatch.diagnosis.results import Verdict
from loopwatch.findings.subjects import Fault
from loopwatch.report.figures.style import CONFIG
from loopwatch.report.tables import Cell, TextTable, Tone

Part = Any  # a component, a text, None, or a list of those


def box(classes: str, *children: Part, **props: Any) -> html.Div:
    return html.Div(_flat(children), className=classes, **props)


def quiet(*children: Part) -> html.P:
    return html.P(_flat(children), className="quiet")


def prose(*children: Part) -> list[Part]:
    """Loopwatch's own messages, with what they put between backticks set as code."""
    pieces = [one.split("`") if isinstance(one, str) and one.count("`") % 2 == 0 else [one] for one in _flat(children)]
    return [html.Code(piece) if place % 2 else piece for some in pieces for place, piece in enumerate(some)]


def card(title: Part, *children: Part, aside: Part = None, style: str = "", **props: Any) -> html.Section:
    head = box("card-head", html.H2(title), aside) if title else None
    return html.Section(_flat([head, *children]), className=f"card {style}", **props)


def heading(title: Part, detail: Part = None, *aside: Part) -> html.Div:
    return box("heading", box("", html.H1(title), detail and quiet(detail)), box("row", *aside))


def badge(label: str, tone: Tone) -> html.Span:
    return html.Span(label, className=f"badge {tone}")


def tone_of(verdict: Verdict | Fault, *, minor: bool = False) -> Tone:
    """`minor` is for a fault that needs no work of its own."""
    return "minor" if minor and verdict.is_fault else "bad" if isinstance(verdict, Fault) else verdict.row.colour


def notice(*children: Part, alarm: bool = False) -> html.Div:
    return box("notice alarm" if alarm else "notice", html.Span(prose(*children)), role="alert" if alarm else "status")


def empty(title: str, *advice: Part) -> html.Section:
    """What stands in for content: why there is none, and what to do."""
    lines = [html.P(prose(line)) if isinstance(line, str) else line for line in advice]
    return card(None, html.H2(title), *lines, style="empty")


def link_button(label: str, to: str, **props: Any) -> html.A:
    return html.A(label, href=to, className="button", **props)


def facts(values: Mapping[str, Part]) -> html.Dl:
    """Names with their values, side by side. An empty value is left out."""
    return html.Dl([html.Div([html.Dt(name), html.Dd(one)]) for name, one in values.items() if one], className="facts")


def bullets(lines: Iterable[Part]) -> html.Ul:
    return html.Ul([html.Li(line) for line in lines], className="bullets")


def table(head: Sequence[str], rows: Iterable[Sequence[Part]], *, numbers: Collection[int] = ()) -> html.Div:
    """`numbers` are the columns to align right. On a phone, each row of a table with much text becomes a block."""
    wordy = len(head) >= max(4, len(numbers) + 3) and all(name and isinstance(name, str) for name in head)
    named: dict[int, Any] = {place: {"data-head": name} for place, name in enumerate(head) if wordy}

    def cells(kind: Any, row: Sequence[Part]) -> html.Tr:
        return html.Tr(
            [kind(_cell(one), className="number" * (i in numbers), **named.get(i, {})) for i, one in enumerate(row)]
        )

    body = html.Tbody([cells(html.Td, row) for row in rows])
    return box("scroll", html.Table([html.Thead(cells(html.Th, head)), body] if head else body, className="table"))


def table_card(shown: TextTable, *more: Part, **props: Any) -> html.Section:
    listed = table(shown.header, shown.rows, numbers=shown.numbers) if shown.rows else quiet(shown.if_none)
    return card(shown.title, shown.about and quiet(shown.about), listed, *more, **props)


def _cell(cell: Part) -> Part:
    if not isinstance(cell, Cell):
        return cell
    if cell.share is not None:
        return bar(cell.share, strong=cell.strong)
    text = badge(cell, cell.tone) if cell.tone else html.B(cell) if cell.strong else cell
    return [html.A(text, href=cell.page) if cell.page else text, html.Small(cell.note)]


def bar(share: float, *, strong: bool = False) -> html.Div:
    return box("bar strong" if strong else "bar", html.I(style={"width": f"{100 * min(max(share, 0), 1):.1f}%"}))


def sparkline(nights: Mapping[date, float], low: float, high: float, told: str) -> html.Img:
    """A line through two or more nights' values, which fills the box that it is given. It needs no Plotly."""
    first, days = min(nights), (max(nights) - min(nights)).days
    points = ((100 * (day - first).days / days, 100 * (high - value) / (high - low)) for day, value in nights.items())
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    image = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100" preserveAspectRatio="none">'
        f'<polygon points="0,100 {path} 100,100" fill="#3b4754" opacity=".08"/><polyline points="{path}" fill="none" '
        'stroke="#3b4754" stroke-width="1.6" vector-effect="non-scaling-stroke"/></svg>'
    )
    return html.Img(src=f"data:image/svg+xml,{quote(image)}", alt=told, title=told)


def manual_link(label: str, page: str, anchor: str = "") -> html.A:
    """A link into the manual, which opens beside the dashboard."""
    return html.A(label, href=f"/manual/{page}.html#{anchor}", target="manual", className="manual-link")


def graph(figure: go.Figure, *, about: str, **props: Any) -> html.Div:
    """`about` is the figure's heading in the manual. One with a `least_width` in its `meta` scrolls on a phone."""
    config: Any = CONFIG | props.pop("config", {"displayModeBar": False})
    size = {"height": figure.layout.height, "minWidth": figure.layout.meta.get("least_width")}
    drawn = dcc.Graph(figure=untitled(figure), config=config, style=size, **props)
    return box(
        "figure", box("scroll", drawn) if size["minWidth"] else drawn, manual_link("How to read this", "figures", about)
    )


def untitled(figure: go.Figure) -> go.Figure:
    """`figure` without its title, for a card that has a heading."""
    return figure.update_layout(title=None, margin={"t": 28, "r": 8})


def graphs(figures: Iterable[go.Figure], *, about: str) -> list[html.Div]:
    """Each under its title, to stand side by side in one card."""
    return [box("", html.H3(figure.layout.meta["title"]), graph(figure, about=about)) for figure in figures]


def figure_card(figure: go.Figure, *, about: str, **props: Any) -> html.Section:
    """With the title and the `how_to_read` that were given to `new_figure`."""
    meta = figure.layout.meta
    return card(meta["title"], meta["how_to_read"] and quiet(meta["how_to_read"]), graph(figure, about=about), **props)


def tabs(name: str, labels: Mapping[str, str], chosen: str | None, **props: Any) -> html.Div:
    """Tabs, and the empty `name`-panel that a callback fills."""
    row = dmc.TabsList([dmc.TabsTab(label, value=value) for value, label in labels.items()])
    value = chosen if chosen in labels else next(iter(labels))
    return box("stack", dmc.Tabs(row, id=name, value=value), box("stack panel", id=f"{name}-panel"), **props)


def text_input(
    name: str | dict[str, Any], label: str | None, value: object, kind: Any = dmc.TextInput, **props: Any
) -> Part:
    """A field of a form; `kind` may also be a text area or a list to choose from.

    It reports its text with the Enter or the leaving that ends the typing. By default Mantine's fields report by a
    timer, which a quick press overtakes: the server then acts on the old text.
    """
    return kind(id=name, label=label, value=value, debounce=True, **props)


def select(name: str | dict[str, Any], options: Mapping[Any, str] | Iterable[str], value: Any, **props: Any) -> Part:
    """A list to choose from: labels by value, or plain values. It cannot be emptied unless it is `clearable`."""
    labels = options if isinstance(options, Mapping) else {one: one for one in options}
    data: Any = [{"value": value, "label": label} for value, label in labels.items()]
    return dmc.Select(id=name, data=data, value=value or None, allowDeselect="clearable" in props, **props)


def date_input(
    name: str | dict[str, Any], label: str, value: object = None, *, default: str = "", **props: Any
) -> Part:
    """A text field for `address.parse_day`, with a calendar. `default` says what an empty one means.

    A date widget would guess at a half-typed or day-first date, and send another than the one that was meant.
    """
    named: dict[str, Any] = {"aria-label": "Calendar"}
    return text_input(
        name,
        label,
        str(value or ""),
        placeholder=" or ".join(filter(None, ("YYYY-MM-DD", default))),
        rightSection=html.Button(className="calendar", type="button", **named),
        rightSectionPointerEvents="all",
        **props,
    )


def choices(entries: Iterable[tuple[str, bool, Part]]) -> html.Nav:
    """A column of links, each given by its address, whether it is the one shown, and its content."""
    links = [html.A(content, href=to, className="chosen" if chosen else None) for to, chosen, content in entries]
    return html.Nav(links, className="card choices")


def _flat(children: Iterable[Part]) -> list[Any]:
    nested = (child if isinstance(child, list) else [child] for child in children)
    return [one for some in nested for one in some if one is not None and one is not False and one != ""]
