"""Saving what the dashboard's forms change in a site: a loop's keys, the schedule, and a proposed group."""

import tomllib
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...core.errors import InputError
from ...site.edit import change_site, edited, not_saved, saving
from ...site.groups import proposed_name
from ...site.load import load_site, read_site_text
from ...site.loop_cells import cell_of, value_of
from ...site.loop_list import LoopRow, loop_list_of, write_rows
from ...site.loops import LoopSettings
from ...site.models import Site
from ...site.problems import Problem, explain, nearest
from ...site.references import check_references
from ...site.spreadsheet import WouldDamageError
from ...structure.results import GroupResult

Plan = dict[str, Any]
"""When the run starts and who hears of it: texts and lists of addresses, by their dotted keys in the site file."""


def written_cells(site: Site, name: str, keys: Collection[str]) -> dict[str, str]:
    """What the site says of a loop, as text to edit; empty for a key that it leaves at its default."""
    written = site.loops.get(name, LoopSettings()).written
    return {key: cell_of(written.get(key), exact=True) for key in keys}


def correct_loop(
    site_file: Path, name: str, cells: Mapping[str, str], *, shown: Mapping[str, str], found: Collection[str] = ()
) -> list[Path]:
    """Save the `cells` that differ from those that were `shown`, and return the files that changed.

    Each goes to the loop list or the site file, wherever its key is written.
    The guesses among `cells` count as confirmed. `found` names the loops that only the tags show. An invalid value, or
    one that someone else has changed meanwhile, leaves every file as it was.
    """
    with saving:
        site = load_site(site_file)
        renamed = next((new for new, loop in site.loops.items() if name in loop.aliases), None)
        if name not in site.loops and (renamed or any(shown.values())):
            fate = f"is now called {renamed}" if renamed else "has been renamed or removed"
            raise InputError(f"Nothing was saved. {name} {fate}; check the site again, and correct it there.")
        changed = edited({key: text.strip() for key, text in cells.items()}, shown, written_cells(site, name, cells))
        values = _validated(site, name, changed, known={*site.loops, *found})
        table = tomllib.loads(read_site_text(site_file).text.replace("\r", "\n")).get("loops", {}).get(name, {})
        saved, in_list = [], {}
        if (listed := loop_list_of(site)) and (name in listed.rows or not table):
            in_list = {key: listed.cell(name, key) for key in listed.guessed(name) if key in cells}
            in_list |= {key: cell for key, cell in changed.items() if key not in table or not cell}
            try:
                if in_list:
                    write_rows(listed, {name: LoopRow(in_list)})
                    saved.append(listed.table.path)
            except WouldDamageError as error:
                if stuck := [key for key, cell in changed.items() if not cell and listed.cell(name, key)]:
                    raise InputError(f"Nothing was saved. {error}, so empty its cell for {stuck[0]} there.") from None
                in_list = {}
        if in_file := [key for key in changed if key in table or key not in in_list]:
            change_site(site_file, {("loops", name, key): values[key] for key in in_file})
            saved.append(site_file)
        return saved


def _validated(site: Site, name: str, cells: Mapping[str, str], *, known: Collection[str]) -> dict[str, object]:
    """Each cell's value, or None for an empty one. The loop list would take a bad cell, and only warn of it."""
    values: dict[str, object] = {}
    for key, cell in cells.items():
        try:
            values[key] = value_of(key, cell) if cell else None
        except ValueError as error:
            raise not_saved([Problem((key,), f"{error}.")]) from None
    if (master := values.get("master")) and master not in known:
        raise not_saved([Problem(("master",), f"there is no loop {master}. {nearest(str(master), known)}")])
    merged = site.loops.get(name, LoopSettings()).written | values
    try:
        settings = LoopSettings.model_validate({key: value for key, value in merged.items() if value is not None})
    except ValidationError as error:
        raise not_saved(explain(error, LoopSettings)) from None
    if problems := {*check_references(site.with_loops(site.loops | {name: settings}))} - {*check_references(site)}:
        raise not_saved(problems)
    return values


def plan_of(site: Site) -> Plan:
    return {
        "schedule.at": f"{site.schedule.at:%H:%M}",
        "mail.weekly": site.mail.weekly,
        "schedule.turnaround": str(site.schedule.turnaround or ""),
        "mail.to": [*site.mail.to],
    } | {f"mail.areas.{area}": [*site.mail.areas.get(area, ())] for area in (*site.mail.areas, *site.areas)}


def save_plan(path: Path, plan: Plan, *, shown: Plan) -> Plan:
    """Write what differs between `plan` and the one that was `shown` for editing, and return that."""
    if not plan["schedule.at"]:
        raise InputError('Give the time at which the run starts, such as "05:30".')
    with saving:
        changes = edited(plan, shown, now=defaultdict(list, plan_of(load_site(path))))
        values = {tuple(key.split(".", 2)): None if value == "" else value for key, value in changes.items()}
        if day := changes.get("schedule.turnaround"):
            values["schedule", "turnaround"] = date.fromisoformat(day)
        if values:
            change_site(path, values)
    return changes


def is_proposed(group: GroupResult, site: Site) -> bool:
    """Whether a night found the group by itself, and the site file has no group of that name or of those loops."""
    known = any(set(settings.loops) == set(group.loops) for settings in site.groups.values())
    return group.name == proposed_name(group.loops) and group.name not in site.groups and not known


def adopt_group(path: Path, group: GroupResult) -> bool:
    """False if the site file has it already. It keeps its name, and so what it has learnt."""
    with saving:
        if is_new := is_proposed(group, load_site(path)):
            change_site(path, {("groups", group.name, "loops"): list(group.loops)})
    return is_new
