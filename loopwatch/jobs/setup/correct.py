"""Correcting one loop, in the loop list or the site file, wherever that key is written."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path

from pydantic import ValidationError

from ...core.errors import InputError
from ...site.edit import change_site, edited, not_saved, saving
from ...site.load import load_site, read_site_text
from ...site.loop_cells import cell_of, value_of
from ...site.loop_list import LoopRow, loop_list_of, write_rows
from ...site.loops import LoopSettings
from ...site.models import Site
from ...site.problems import Problem, explain, nearest
from ...site.references import check_references
from ...site.spreadsheet import WouldDamageError


def written_cells(site: Site, name: str, keys: Collection[str]) -> dict[str, str]:
    """What the site says of a loop, as text to edit; empty for a key that it leaves at its default."""
    written = site.loops.get(name, LoopSettings()).written
    return {key: cell_of(written.get(key), exact=True) for key in keys}


def correct_loop(
    site_file: Path, name: str, cells: Mapping[str, str], *, shown: Mapping[str, str], found: Collection[str] = ()
) -> list[Path]:
    """Save the `cells` that differ from those that were `shown`, and return the files that changed.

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
