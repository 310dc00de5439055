"""The grids. Their cells are drawn by `assets/grid.js`."""

from collections.abc import Sequence
from typing import Any

import dash_ag_grid as dag

from .parts import Part, box

Row = dict[str, Any]

_RANKED = (
    {"field": "place", "headerName": "#", "width": 60, "cellRenderer": "Lines", "cellClass": "place"},
    {
        "field": "loop",
        "width": 200,
        "autoHeight": True,
        "cellRenderer": "Lines",
        "cellRendererParams": {"look": "strong whole", "below": "description"},
    },
    {"field": "verdict", "width": 182, "autoHeight": True, "cellRenderer": "Verdict"},
    {"field": "summary", "headerName": "Why, and what to do", "flex": 1, "minWidth": 300, "cellRenderer": "Finding"},
)
# On a phone, `assets/grid.js` shows this column in place of all others.
_PHONE = {"colId": "phone", "headerName": "Loop", "flex": 1, "hide": True, "autoHeight": True, "cellRenderer": "Card"}
_WORTH = {
    "field": "worth",
    "width": 132,
    "sortable": False,
    "cellRenderer": "Lines",
    "cellRendererParams": {"look": "two-lines"},
}
_NIGHTLY = (
    {"field": "area", "width": 122, "cellRenderer": "Lines", "cellRendererParams": {"below": "type"}},
    {
        "field": "state",
        "width": 150,
        "cellRenderer": "Lines",
        "cellRendererParams": {"look": "two-lines", "below": "handling"},
    },
)


def grid(name: str, columns: Sequence[Row], rows: Sequence[Row], *, height: str, options: Row, **props: Any) -> Part:
    """An AG Grid, in a box that holds its place while it loads. A `height` of "auto" fills what is left."""
    inside = dag.AgGrid(
        id=name,
        style={"position": "absolute", "height": "100%", "width": "100%"},
        columnDefs=list(columns),
        rowData=list(rows),
        defaultColDef={"suppressMovable": True},
        dashGridOptions={"headerHeight": 34, "rowHeight": 36, "animateRows": False, "rowBuffer": 4, **options},
        **props,
    )
    return box("grid", inside, style={"height": height})


def ranked_grid(name: str, rows: Sequence[Row], *, nightly: bool, worth_title: str = "") -> Part:
    """Loops with their verdicts; a click anywhere on a row opens the loop. `worth_title` adds a column."""
    worth = [_WORTH | {"headerName": worth_title}] if worth_title else []
    columns = (*_RANKED, *worth, *(_NIGHTLY if nightly else ()), _PHONE)
    options = {"rowHeight": 72, "suppressNoRowsOverlay": True}
    return grid(name, columns, rows, height="auto", options=options)
