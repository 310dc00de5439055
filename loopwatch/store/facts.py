"""Small facts about the store as a whole, and the check that a site file may use it."""

import json
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import func, inspect, select

from ..core.errors import InputError, LoopwatchError
from ..core.window import Window
from ..site.load import load_site
from ..site.models import Site
from . import schema
from .database import Database


@dataclass(frozen=True, slots=True)
class Origin:
    """What tells one site's store from another's."""

    name: str | None = None  # this and `file` are None until a run has noted them
    file: str | None = None
    loops: Set[str] = frozenset()  # of its latest night
    traces: Set[str] = frozenset()  # that only its copies share: when its first run began, and its trends' folders


def origin(database: Database, traces: Set[str] = frozenset()) -> Origin:
    """Of a store of any format, with `traces` added to its own."""
    runs, nights, results = schema.runs.c, schema.nights.c, schema.loop_results.c
    began = database.values(select(runs.started_at).order_by(runs.id).limit(1))
    traces = {*traces, *map(str, began), *filter(None, database.values(select(nights.trends)))}
    loops = {*database.values(select(results.loop).where(results.day == database.value(select(func.max(nights.day)))))}
    with database.reading() as connection:
        noted = inspect(connection).has_table("facts")
    known = (noted and read_fact(database, "site")) or {}
    return Origin(known.get("name"), known.get("file"), loops, traces)


def read_fact(database: Database, name: str) -> Any:
    """None if it was never written, or cannot be read."""
    text = database.value(select(schema.facts.c.value).where(schema.facts.c.name == name))
    try:
        return text and json.loads(text)
    except ValueError:
        return None


def write_fact(database: Database, name: str, value: Any) -> None:
    if read_fact(database, name) != value:
        database.put(schema.facts, [{"name": name, "value": json.dumps(value)}], schema.facts.c.name == name)


def record_site(database: Database, site: Site) -> None:
    """Note whose nights these are, for `check_site`."""
    write_fact(database, "site", {"name": site.site.name, "file": _place(site), "timezone": site.site.timezone})


def adopt_site(database: Database, site: Site) -> None:
    """A restored store is this site's, wherever it came from. Its nights keep their time zone."""
    if known := read_fact(database, "site"):
        write_fact(database, "site", known | {"name": site.site.name, "file": _place(site)})


def check_site(database: Database, site: Site) -> None:
    """Refuse a site file that would mix its nights with another site's, or with nights of another time zone."""
    known, days = read_fact(database, "site"), database.values(select(schema.nights.c.day))
    if not (known and days):
        return
    if known["file"] != _place(site) and _is_another_site(known["name"], Path(known["file"]), site):
        raise InputError(
            f"{site.file}: the store at {database.name} belongs to the site {known['name']!r} of {known['file']}. "
            "Give this site a [store] path of its own, and with PostgreSQL a database of its own. If it is the same "
            f"site, moved, delete the old site file and keep the name {known['name']!r} for one run."
        )
    if known["timezone"] != site.site.timezone:
        zone = ZoneInfo(known["timezone"])
        if any(Window.of_days(day, day, zone) != Window.of_days(day, day, site.zone) for day in days):
            raise InputError(
                f"{site.file}: [site] timezone is {site.site.timezone!r}, but the stored nights are days in "
                f"{known['timezone']!r}. Put that back, or start a store in the new zone: run `loopwatch backup`, name "
                "a new [store] path, run `loopwatch restore BACKUP --notes-only`, and then `loopwatch run --from DATE`."
            )


def _place(site: Site) -> str:
    return str(site.file.resolve()) if site.file else ""


def _is_another_site(name: str, file: Path, site: Site) -> bool:
    """A site may be moved or copied with its store, or renamed, and may have a second file with the same historian."""
    try:
        other = load_site(file)
    except LoopwatchError:  # it was moved, or lies on another machine
        return name != site.site.name
    is_twin = _source_of(other) == _source_of(site) and other.site.name == site.site.name
    return _store_of(other) == _store_of(site) and not is_twin


def _store_of(site: Site) -> object:
    return site.store.url or site.resolve(site.store.path).resolve()


def _source_of(site: Site) -> object:
    path = getattr(site.historian, "path", None)
    return site.resolve(path).resolve() if path else (site.historian.kind, getattr(site.historian, "url", None))
