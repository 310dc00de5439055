"""The schedule and its recipients, which are saved to the site file."""

import re
from datetime import UTC, date, datetime
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, dcc, html

from loopwatch.core.window import parse_day
from loopwatch.jobs.setup.forms import Plan, plan_of, save_plan
from loopwatch.report import wording
from loopwatch.runtime.schedule import next_start
from loopwatch.site.edit import ChangedMeanwhileError, edited
from loopwatch.site.operations import WEEKDAYS

from ... import words
from ...parts import Part, box, card, date_input, notice, quiet, text_input
from ...plant import plant
from ...wiring import on, tell, trigger

_LABELS = {
    "schedule.at": "Run each day at",
    "mail.weekly": "Weekly summary",
    "schedule.turnaround": "Next turnaround",
    "mail.to": "Recipients for the whole plant",
}
_AREAS = "mail.areas."


def schedule_card() -> Part:
    return card("Schedule and recipients", box("stack", _form({}), id="schedule"))


@on(
    Output("schedule", "children"), Input("save-plan", "n_clicks"), State({"plan": ALL}, "value"), State("plan", "data")
)
def _save(_clicks: int, texts: list[str], was_shown: list[Any]) -> Part:
    trigger()
    shown, path, (at, weekly, turnaround, *recipients) = dict(was_shown), plant().site_file, texts
    addresses = (list(dict.fromkeys(re.findall(r"[^\s,;]+", text or ""))) for text in recipients)
    plan = dict(zip(shown, [(at or "").strip(), weekly, str(parse_day(turnaround) or ""), *addresses], strict=True))
    try:
        saved = save_plan(path, plan, shown=shown)
    except ChangedMeanwhileError as error:
        conflict = f"Nothing was saved. Someone has changed this since you opened the page. {_said(error.theirs)}"
        unsaved = edited(plan, shown, now=shown)
        return [notice(conflict, " Save again to put yours in its place.", alarm=True), *_form(unsaved)]
    tell(f"Saved to {path.name}. {_said(saved)}" if saved else "Nothing was changed.")
    return _form({})


def _said(values: Plan) -> str:
    """Such as "Next turnaround: Saturday 1 May 2027."."""
    sentences = []
    for key, value in values.items():
        text = wording.long_date(date.fromisoformat(value)) if value and key == "schedule.turnaround" else _text(value)
        sentences.append(f"{_LABELS.get(key, f'Recipients for {key.removeprefix(_AREAS)}')}: {text or 'none'}.")
    return " ".join(sentences)


def _text(value: str | list[str]) -> str:
    return ", ".join(value) if isinstance(value, list) else value


def _form(unsaved: Plan) -> list[Part]:
    """The site file's values, under those that were typed and not saved."""
    site = plant().site_now()
    plan = plan_of(site)
    at, weekly, turnaround, to, *areas = (
        ({"plan": place}, _LABELS.get(key, key.removeprefix(_AREAS)), _text(value))
        for place, (key, value) in enumerate((plan | unsaved).items())
        if key in plan
    )
    days = [{"value": day, "label": day.capitalize()} for day in (*WEEKDAYS, "never")]
    weekday = text_input(*weekly, dmc.Select, data=days, allowDeselect=False)
    by_area = html.Summary(f"Recipients for one area ({sum(map(bool, site.mail.areas.values()))} of {len(areas)} set)")
    upcoming = words.moment(next_start(site, datetime.now(UTC)))
    return [
        box("three", text_input(*at), weekday, date_input(*turnaround)),
        text_input(*to, dmc.Textarea, placeholder="Addresses, with commas between", autosize=True),
        html.Details([by_area, *(text_input(*area) for area in areas)], hidden=not areas),
        None if site.mail.host else notice("No mail is sent until the site file names a server under [mail]."),
        quiet(f"The next run is due {upcoming}, if ", html.Code("loopwatch service"), " or your scheduler is running."),
        box("row", dmc.Button("Save to the site file", id="save-plan")),
        dcc.Store("plan", data=[*plan.items()]),  # as pairs, since a browser may reorder an object's keys
    ]
