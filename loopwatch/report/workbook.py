"""The work list for planners, as a workbook or as CSV. Text never becomes a formula in either."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

from ..core.text import FORMULA_START, NOT_IN_XML, csv_cell
from ..findings.records import State
from ..findings.worklist import WorkItem
from .digest import Digest

_WIDEST = 60  # characters; longer text is wrapped

Columns = Mapping[str, Callable[[Any], str | float | date | None]]
Sheets = Mapping[str, tuple[Columns, Iterable[Any]]]
"""By title, the columns of each sheet and the objects that are its rows."""


def _snoozed_until(item: WorkItem) -> date | str | None:
    finding = item.finding
    return (finding.snoozed_until or "turnaround") if finding and finding.state is State.SNOOZED else None


WORK_COLUMNS: Columns = {
    "Rank": lambda item: item.rank,
    "Loop": lambda item: item.subject,
    "Description": lambda item: item.description,
    "Area": lambda item: item.night.area,
    "Verdict": lambda item: item.verdict.label,
    "Confidence": lambda item: item.confidence,
    "State": lambda item: item.state_label,
    "First seen": lambda item: item.finding and item.finding.first_seen,
    "Snoozed until": _snoozed_until,
    "Owner": lambda item: item.finding and item.finding.owner,
    "Work order": lambda item: item.finding and item.finding.work_order,
    "Finding": lambda item: item.summary,
    "Action": lambda item: item.action,
    "Source": lambda item: item.night.source,
    "Type": lambda item: item.night.type,
    "Importance": lambda item: item.night.importance,
    "Priority": lambda item: item.priority,
    "Band (OP units)": lambda item: item.night.band,
    "Period (s)": lambda item: item.night.period_s,
    "Harris index": lambda item: item.night.harris,
    "Night": lambda item: item.night.day,
    "Due": lambda item: item.finding and item.finding.due,
    "Worth a year, low": lambda item: item.worth and item.worth.low,
    "Worth a year, high": lambda item: item.worth and item.worth.high,
}
_CHANGES: Columns = {
    "Night": lambda change: change.day,
    "Change": lambda change: change.kind.label,
    "Loop": lambda change: change.subject,
    "Area": lambda change: change.area,
    "What happened": lambda change: change.text,
}
_AREAS: Columns = {
    "Area": lambda area: area.area,
    "Health": lambda area: area.health,
    "Loops": lambda area: area.loops,
    "Assessed": lambda area: area.assessed,
    "With a fault": lambda area: area.faulty,
}
_STRUCTURE: Columns = {
    "Group": lambda advice: advice.group,
    "Advice": lambda advice: advice.headline,
    "Reasons": lambda advice: " ".join(advice.reasons),
}


def work_list_csv(items: Iterable[WorkItem]) -> bytes:
    return sheets_bytes({"All loops": (WORK_COLUMNS, items)}, ".csv")


def night_workbook(digest: Digest) -> bytes:
    sheets: Sheets = {
        "Work list": (WORK_COLUMNS, (item for item in digest.items if item.needs_work)),
        "Turnaround": (WORK_COLUMNS, (item for item in digest.items if _snoozed_until(item) == "turnaround")),
        "Changes": (_CHANGES, digest.changes),
        "Areas": (_AREAS, digest.areas),
        "Structure": (_STRUCTURE, digest.structure),
        "All loops": (WORK_COLUMNS, digest.items),
    }
    return sheets_bytes(sheets, ".xlsx")


def sheets_bytes(sheets: Sheets, suffix: str) -> bytes:
    """`suffix` is .xlsx or .csv."""
    tables = {
        title: [[*columns], *([_clean(value(row)) for value in columns.values()] for row in rows)]
        for title, (columns, rows) in sheets.items()
    }
    return _csv(tables) if suffix == ".csv" else _workbook(tables)


def _clean(value: Any) -> Any:
    if isinstance(value, str):
        return NOT_IN_XML.sub(" ", value) or None
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _csv(tables: Mapping[str, list[list[Any]]]) -> bytes:
    """Several stand below each other, under their titles. Text that would be a formula gets a leading apostrophe."""
    writer = csv.writer(text := io.StringIO())
    for place, (title, rows) in enumerate(tables.items()):
        if len(tables) > 1:
            writer.writerows([[], [title]] if place else [[title]])
        writer.writerows(map(csv_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to read UTF-8


def _workbook(tables: Mapping[str, list[list[Any]]]) -> bytes:
    from openpyxl import Workbook  # a page or a CSV file does without it, and is done sooner
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any, look: Mapping[str, Any]) -> Any:
        cell = WriteOnlyCell(sheet, value)
        for name, style in look.items():
            setattr(cell, name, style)
        if isinstance(value, str) and (cell.data_type != "s" or FORMULA_START.match(value)):
            # openpyxl takes "=..." for a formula and "#N/A" for an error; so would Excel, once the cell is edited
            cell.data_type, cell.quotePrefix = "s", True
        return cell

    book, body = Workbook(write_only=True), {"alignment": Alignment(vertical="top", wrap_text=True)}
    head = {"font": Font(bold=True), "fill": PatternFill("solid", fgColor="E6E8EA")}
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for number, column in enumerate(zip(*rows, strict=True), start=1):
            width = min(max(len(str(value)) for value in column) + 4, _WIDEST)
            sheet.column_dimensions[letter := get_column_letter(number)].width = width
        sheet.freeze_panes, sheet.auto_filter.ref = "C2" if rows[0][1] == "Loop" else "A2", f"A1:{letter}{len(rows)}"
        for place, row in enumerate(rows):
            sheet.append([None if value is None else cell_of(value, body if place else head) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()
