"""A diagram of a unit: each loop above what it sets, down to the valves."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from ...diagnosis.results import LoopResult
from .style import ABNORMAL, INK, MID, PALE, PAPER, new_figure, plain

_COLUMNS = 8
_COLUMN_PX = 140  # holds the longest name and verdict
_ROW_PX = 96
_BOX_PX = 30  # from the middle of a box to where its arrows end
_VALVE_DROP = 0.62  # rows
_NOTED = ("role", "algorithm", "gap", "final_element")
_NOTES = {"gap": "gap", "proportional": "P only", "error_squared": "error²", "on_off": "on-off", "slave": ""}
_LINES = {
    "site": ("Declared or assumed", {"color": PALE, "width": 1.5}),
    "data": ("Learnt from the data", {"color": INK, "width": 1.5, "dash": "dot"}),
}

Places = dict[str, tuple[float, float]]  # column and row, by loop


def wiring_figure(loops: Sequence[LoopResult], chosen: str | None = None) -> go.Figure:
    """Solid lines are declared in the site file, dotted ones learnt from the data. `chosen` is drawn heavier."""
    places = _places(loops)
    rows = max(row for _, row in places.values()) + _VALVE_DROP + 0.8
    columns = max(max(column for column, _ in places.values()) + 1, 2)
    axis = {"visible": False, "fixedrange": True}
    figure = new_figure(
        "How the loops are wired",
        how_to_read="Each loop stands above what it sets.",
        height=round(rows * _ROW_PX) + 60,
        meta={"least_width": round(columns * _COLUMN_PX)},
        xaxis=axis | {"range": [-0.6, columns - 0.4]},
        yaxis=axis | {"range": [rows - 0.5, -0.5]},
        legend={"x": 0.0, "xanchor": "left"},
        margin={"l": 8, "r": 8, "t": 44, "b": 8},
    )
    lines: dict[str, list[Any]] = {"site": [], "data": []}
    valves, notes = [], []
    for loop in loops:
        (x, y), traits = places[loop.name], {trait.key: trait for trait in loop.traits}
        for key, label in (("master", "SP"), ("follows", "ratio")):
            if (link := traits.get(key)) and link.value in places:
                above = places[link.value]
                turn = y - 0.5 if key == "master" else above[1]  # a ratio leaves from the side, clear of the valve
                lines[link.origin] += [above, (above[0], turn), (x, turn), (x, y), (None, None)]
                notes.append({"x": x, "y": y, "yshift": _BOX_PX + 8, "xshift": 22, "text": f"▼ {label}"})
        if (link := traits.get("overrides")) and link.value in places:
            other = places[link.value]
            below = other[1] + _VALVE_DROP
            lines[link.origin] += [(x, y), (x, below), (other[0], below), (None, None)]
            notes.append({"x": (x + other[0]) / 2, "y": below, "yshift": 9, "text": "override"})
        elif "slaves" not in traits:
            lines["site"] += [(x, y), (x, y + _VALVE_DROP), (None, None)]
            drive = "final_element" in traits and traits["final_element"].value in ("drive", "slave")
            fill = ABNORMAL if loop.verdict.is_valve_fault else PAPER
            valves.append((x, y + _VALVE_DROP, "circle" if drive else "bowtie", fill))
    for origin, points in lines.items():
        name, line = _LINES[origin]
        figure.add_scatter(x=[x for x, _ in points], y=[y for _, y in points], line=line, name=name, showlegend=True)
    across, down, symbols, fills = ([valve[k] for valve in valves] for k in range(4))
    marker = {"symbol": symbols, "color": fills, "size": 16, "line": {"color": MID, "width": 1.2}}
    figure.add_scatter(x=across, y=down, mode="markers", marker=marker, showlegend=False)
    small = {"font": {"size": 10, "color": MID}}
    boxes = [_box(loop, *places[loop.name], chosen=loop.name == chosen) for loop in loops]
    return figure.update_traces(hoverinfo="skip").update_layout(annotations=[*(note | small for note in notes), *boxes])


def _places(loops: Sequence[LoopResult]) -> Places:
    """Each tree of masters and slaves side by side, with an override beside its loop; a full band starts another."""
    names = {loop.name for loop in loops}
    below, beside, roots = defaultdict(list), defaultdict(list), []
    for loop in loops:
        links = {trait.key: trait.value for trait in loop.traits if trait.value in names}
        if above := links.get("master") or links.get("follows"):
            below[above].append(loop.name)
        elif "overrides" in links:
            beside[links["overrides"]].append(loop.name)
        else:
            roots.append(loop.name)
    masters = {loop.name for loop in loops if any(trait.key == "slaves" for trait in loop.traits)}
    places: Places = {}

    def lay_out(name: str, column: int, row: int, tree: Places) -> int:
        """Put `name` and all under it in `tree`, from `column` on, and return the first free column."""
        tree[name] = column, row
        free = column + (name not in masters)  # a loop with a valve keeps the space under it
        for other in (other for other in below[name] if other not in tree and other not in places):
            free = lay_out(other, free, row + 1, tree)
        for other in (other for other in beside[name] if other not in tree and other not in places):
            free = lay_out(other, max(free, column + 1), row, tree)
        return max(free, column + 1)

    left, top, bottom = 0, 0.0, 0.0
    for root in (*roots, *sorted(names)):  # the second part takes loops that lead each other
        if root not in places:
            tree: Places = {}
            if left + (width := lay_out(root, 0, 0, tree)) > _COLUMNS and left:
                left, top = 0, bottom + 1 + _VALVE_DROP
            places |= {name: (left + column, top + row) for name, (column, row) in tree.items()}
            left, bottom = left + width, max(row for _, row in places.values())
    return places


def _box(loop: LoopResult, x: float, y: float, *, chosen: bool) -> dict[str, Any]:
    words = (_NOTES.get(t.key, _NOTES.get(t.value, t.value.replace("_", " "))) for t in loop.traits if t.key in _NOTED)
    name = loop.name if len(loop.name) <= 18 else f"…{loop.name[-17:]}"
    lines = [f"<b>{plain(name)}</b>", loop.verdict.label, plain(", ".join(filter(None, words)))]
    colour = ABNORMAL if loop.verdict.is_fault and not loop.source else INK if chosen else MID
    return {
        "x": x,
        "y": y,
        "text": "<br>".join(filter(None, lines)),
        "hovertext": plain(loop.summary),
        "font": {"size": 11, "color": INK},
        "bgcolor": PAPER,
        "bordercolor": colour,
        "borderwidth": 2.5 if chosen else 1,
        "borderpad": 4,
    }
