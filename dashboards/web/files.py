"""Files going out, the manual among them, and coming in."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, request, send_file, send_from_directory
from werkzeug.exceptions import NotFound

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.window import parse_day
from loopwatch.report.digest import Digest
from loopwatch.report.month import Month, parse_month
from loopwatch.report.mpc import retest_sheet_html
from loopwatch.report.pages import valve_sheet_html
from loopwatch.report.step_sheet import step_sheet_html
from loopwatch.report.turnaround import turnaround_bytes, turnaround_list
from loopwatch.report.workbook import night_workbook, work_list_csv

from ..address import href
from ..plant import plant
from ..reading import groups, stored_night, work_list
from ..selection import Selection
from .guards import UPLOAD_PATH, refusal

MANUAL = Path(__file__).resolve().parent.parent / "manual" / "site"  # built from docs/ on installing; see setup.py

routes = Blueprint("files", __name__)


@routes.errorhandler(LoopwatchError)
def _refuse(error: LoopwatchError) -> Response:
    return refusal(400 if isinstance(error, InputError) else 500, str(error))


@routes.get("/download/work-list.csv")
def shown_rows() -> Response:
    day = stored_night(request.args.get("night")).day
    return _attachment(work_list_csv(Selection(work_list(day), request.args).items), f"loopwatch-{day}.csv")


@routes.get("/download/workbook.xlsx")
def workbook() -> Response:
    day = stored_night(request.args.get("night")).day
    return _attachment(night_workbook(Digest(plant().store, day)), f"loopwatch-{day}.xlsx")


@routes.get("/download/report/<any(night, week):kind>/<day>")
def report(kind: str, day: str) -> Response:
    path = plant().store.report_path(parse_day(day) or stored_night(None).day, kind)
    try:
        return Response(path.read_bytes(), mimetype="text/html")
    except OSError:
        return refusal(404, f"No such report is kept. `loopwatch report --date {path.name[:10]}` writes one.")


@routes.get("/download/month/<month>.<any(html, xlsx, csv):kind>")
def month_report(month: str, kind: str) -> Response:
    stored_night(None)  # asking an absent store would create it
    content = Month(plant().store, first := parse_month(month)).to_bytes(f".{kind}")
    if kind == "html":
        return Response(content, mimetype="text/html")
    return _attachment(content, f"loopwatch-{first:%Y-%m}.{kind}")


@routes.get("/download/turnaround.xlsx")
def turnaround() -> Response:
    day = stored_night(None).day
    listed = turnaround_list(plant().store, day, plant().site_now().schedule.turnaround)
    return _attachment(turnaround_bytes(listed, ".xlsx"), f"loopwatch-turnaround-{day}.xlsx")


@routes.get("/download/valve-sheet")
def valve_sheet() -> str:
    day = stored_night(request.args.get("night")).day
    return valve_sheet_html(plant().store, request.args.get("loop", ""), day)


@routes.get("/download/step-test")
def step_test_sheet() -> str:
    day, name = stored_night(request.args.get("night")).day, request.args.get("group")
    if not (chosen := [group for group in groups(day) if name in (None, group.name)]):
        raise InputError(f"The night of {day} has no group{f' named {name!r}' if name else ''}.")
    return step_sheet_html(plant().site, chosen, day)


@routes.get("/download/mpc-retest")
def mpc_retest_sheet() -> str:
    day, name = stored_night(request.args.get("night")).day, request.args.get("name")
    if not (chosen := [one for one in plant().store.applications(day) if one.name == name and one.retests]):
        raise InputError(f"The night of {day} asks for no test of a predictive controller {name!r}.")
    return retest_sheet_html(chosen[0], plant=plant().site.site.name, day=day)


@routes.get("/download/trial/<name>")
def trial_report(name: str) -> Response:
    return _attachment(plant().trials.get(name).report().encode(), "loopwatch-assessment.html")


@routes.get("/manual/")
@routes.get("/manual/<path:name>")
def manual(name: str = "index.html") -> Response:
    with suppress(NotFound):
        return send_from_directory(MANUAL, name)
    missing = "has no such page. Its contents are at /manual/" if MANUAL.is_dir() else "is not built. Install again"
    return refusal(404, f"The manual {missing}.")


@routes.post(UPLOAD_PATH)
def upload() -> dict[str, Any]:
    trial = plant().trials.add((file.filename or "", file.stream) for file in request.files.getlist("file"))
    return {"go": href("/try", file=trial.id)}


def _attachment(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
