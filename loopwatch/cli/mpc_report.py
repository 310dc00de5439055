"""The predictive controllers as a report in the terminal."""

from collections.abc import Sequence

from ..mpc.results import ApplicationResult, ModelElement
from ..report.mpc import cv_table, mv_table
from ..report.tables import TextTable
from .terminal import tables, terminal, text


def print_applications(applications: Sequence[ApplicationResult]) -> None:
    console = terminal()
    for one in applications:
        console.print(text(f"{one.name}  {one.description}", "bold"))
        for line in [f"{finding.text} Do: {finding.action}" for finding in one.findings] or [one.summary]:
            console.print(text(line))
        for line in (*one.evidence, *(f"Test: {test.text}" for test in one.retests)):
            console.print(text(line, "dim"))
        for table in (mv_table(one), cv_table(one), _model_table(one)):
            if table.rows:
                console.print("", *tables(table, console.width))


def _model_table(result: ApplicationResult) -> TextTable:
    rows = [(cv.name, *(_cell(one) for one in result.model if one.cv == cv.name)) for cv in result.cvs]
    return TextTable("Model", ("Gain ratio", *(mv.name for mv in result.mvs)), rows if result.model else [])


def _cell(element: ModelElement) -> str:
    if element.gain_ratio is None or element.status == "unknown":
        return element.status
    return f"{element.status} {element.gain_ratio:.2f}"
