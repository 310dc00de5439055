"""Saving the schedule and its recipients in the site file."""

from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...site.edit import change_site, edited, saving
from ...site.load import load_site
from ...site.models import Site

Plan = dict[str, Any]
"""When the run starts and who hears of it: texts and lists of addresses, by their dotted keys in the site file."""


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
