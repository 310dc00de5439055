"""What is shown of a predictive controller, as tables of text for the terminal, the report and the dashboard."""

from collections.abc import Sequence
from datetime import date, tzinfo

from ..mpc.results import ActiveSet, ApplicationResult, CvUse, Matrix, MvUse
from .money import explain
from .tables import NOT_KNOWN, TextTable, number, percent


def mv_table(result: ApplicationResult) -> TextTable:
    rows = [
        {
            "MV": mv.name,
            "Description": mv.description,
            "On": percent(mv.on_share),
            "At its low limit": percent(mv.at_low_share),
            "At its high limit": percent(mv.at_high_share),
            "Clamped": percent(mv.clamped_share)
            + f", at {_amount(mv.clamped_at, mv, 4)}" * (mv.clamped_at is not None),
            "Limit changes": str(mv.limit_changes),
            "Base loop": (mv.base_loop or "").replace("_", " "),
        }
        for mv in result.mvs
    ]
    return _table("Manipulated variables", rows)


def cv_table(result: ApplicationResult) -> TextTable:
    rows = [
        {
            "CV": cv.name,
            "Description": cv.description,
            "At a limit": percent(cv.at_limit_share),
            "Outside": percent(cv.outside_limits_share),
            "Well outside": percent(cv.well_outside_share),
            "Deviation": _amount(cv.deviation, cv, 2),
            "Limit changes": str(cv.limit_changes),
            "Target changes": str(cv.target_changes),
        }
        for cv in result.cvs
    ]
    return _table("Controlled variables", rows)


def gain_table(result: ApplicationResult) -> TextTable:
    """Both gains of each response that the model or the plant has, the wrong ones first."""
    cvs, mvs = ({one.name: one.unit or "unit" for one in part} for part in (result.cvs, result.mvs))
    rows = [
        {
            "CV": one.cv,
            "MV": one.mv,
            "Model": number(one.model_gain),
            "Plant": number(one.plant_gain),
            "Unit": f"{cvs[one.cv]}{'/s' * one.integrating} per {mvs[one.mv]}",
            "Status": one.status,
            "Why": one.reason,
        }
        for one in sorted(result.model, key=lambda one: ("mismatch", "unknown", "ok").index(one.status))
        if one.model_gain or one.status == "mismatch"
    ]
    return _table("Gains", rows)


def active_set_table(result: ApplicationResult) -> TextTable:
    rows = [
        {
            "Time": percent(one.share),
            "CVs held": ", ".join(one.cvs) or "none",
            "MVs free": ", ".join(one.mvs) or "none",
            "Largest RGA, model / plant": f"{_largest(one.model_rga)} / {_largest(one.plant_rga)}",
            "Condition, model / plant": f"{number(one.model_condition, 2)} / {number(one.plant_condition, 2)}",
            "": one.text,
        }
        for one in result.active_sets
    ]
    return _table("Sets of active constraints", rows)


def rga_table(active: ActiveSet) -> TextTable:
    """Each relative gain by the model, and after it by the plant."""
    plant = active.plant_rga or [[None] * len(active.mvs)] * len(active.cvs)
    rows = [
        (cv, *(f"{_fixed(a)} / {_fixed(b)}" for a, b in zip(by_model, by_plant, strict=True)))
        for cv, by_model, by_plant in zip(active.cvs, active.model_rga or (), plant, strict=False)
    ]
    return TextTable(f"RGA of the set that holds for {active.share:.0%}, model / plant", ("", *active.mvs), rows)


def worth_lines(result: ApplicationResult) -> list[str]:
    """Each figure of each valued CV, with its rule and inputs."""
    return [f"{cv.name}: {line}" for cv in result.cvs if cv.worth for line in explain(cv.worth)]


def tables(result: ApplicationResult) -> list[TextTable]:
    every = [table(result) for table in (gain_table, mv_table, cv_table, active_set_table)]
    every += map(rga_table, result.active_sets[:2])
    return [table for table in every if table.rows]


def mpc_html(results: Sequence[ApplicationResult], *, title: str, zone: tzinfo, warnings: Sequence[str] = ()) -> str:
    """The page of `loopwatch mpc --html`: one file that needs no other, and no network."""
    from .environment import render  # these load Plotly, which the terminal does without
    from .figures.mpc import constraints_figure, step_response_figure

    def figures(one: ApplicationResult) -> list[object]:
        return [constraints_figure(one, zone), step_response_figure(one)] if one.mvs else []

    parts = [(one, tables(one), worth_lines(one), figures(one)) for one in results]
    return render("mpc.html", title=title, parts=parts, warnings=warnings)


def retest_sheet_html(result: ApplicationResult, *, plant: str, day: date) -> str:
    """A page for the control room for each of the application's step tests."""
    from .environment import render

    return render("mpc_retests.html", result=result, plant=plant, day=day)


def _table(title: str, rows: Sequence[dict[str, str]]) -> TextTable:
    """Without the columns that are empty."""
    header = [name for name in rows[0] if any(row[name] for row in rows)] if rows else []
    return TextTable(title, header, [[row[name] for name in header] for row in rows])


def _amount(value: float | None, signal: MvUse | CvUse, figures: int) -> str:
    return NOT_KNOWN if value is None else f"{number(value, figures)} {signal.unit}".strip()


def _largest(rga: Matrix | None) -> str:
    return _fixed(max(abs(value) for row in rga for value in row) if rga else None)


def _fixed(value: float | None) -> str:
    return NOT_KNOWN if value is None else f"{round(value, 2) + 0.0:.2f}"
