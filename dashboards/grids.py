"""The grids. Their cells are drawn by `assets/grid.js`."""

from collections.abc import Sequence
from typing import Any

import dash_ag_grid as dag

Row = dict[str, Any]

_RANKED = (
    {"field": "place", "headerName": "#", "width": 60, "cellRenderer": "Lines", "cellClass": "place"},
    {
        "field": "loop",
        "width": 200,
        "cellRenderer": "Lines",
        "cellRendererParams": {"look": "strong", "below": "description"},
    },
    {"field": "verdict", "width": 182, "cellRenderer": "Verdict"},
    {"field": "summary", "headerName": "Why, and what to do", "flex": 1, "minWidth": 300, "cellRenderer": "Finding"},
)
_NIGHTLY = (
    {"field": "area", "width": 122, "cellRenderer": "Lines", "cellRendererParams": {"below": "type"}},
    {
        "field": "state",
        "width": 150,
        "cellRenderer": "Lines",
        "cellRendererParams": {"look": "two-lines", "below": "handling"},
    },
)


def grid(name: str, columns: Sequence[Row], rows: Sequence[Row], *, style: str, **options: Any) -> dag.AgGrid:
    """`style` is the class that sets its height."""
    return dag.AgGrid(
        id=name,
        className=f"grid {style}",
        style={"height": None, "width": None},
        columnDefs=list(columns),
        rowData=list(rows),
        defaultColDef={"suppressMovable": True},
        dashGridOptions={"headerHeight": 34, "rowHeight": 36, "animateRows": False, "rowBuffer": 4, **options},
    )


def ranked_grid(name: str, rows: Sequence[Row], *, nightly: bool) -> dag.AgGrid:
    """Loops with their verdicts; a click anywhere on a row opens the loop."""
    columns = _RANKED + (_NIGHTLY if nightly else ())
    return grid(name, columns, rows, style="ranked", rowHeight=72, suppressNoRowsOverlay=True)
