"""A new site file with its comments, and the tables of the loops that were found."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import tomlkit

from ..core.errors import InputError
from ..core.files import save_users_file
from .conventions import ROLES
from .loops import Loop

_TOP = """\
# Loopwatch's site file. Every key is optional, and a line that starts with # shows one that you may want.
# `loopwatch check` tests this file. `loopwatch init` adds new loops to its end and changes nothing else.
format = 1

[site]
name = "Plant"
# The timezone, such as "Europe/Oslo", is that of the nights and of times without an offset; by default UTC.
{}# A large site may keep its loops in a table instead: see `loopwatch init --loop-list`.

[historian]
kind = "files"  # files | sql | opcua | pi | ip21
{}# modes = {{ "0" = "manual", "1" = "auto" }}  # mode words are known; numbers mean nothing without this table

# An area holds defaults for its loops. Put a loop in it with area = "crude".
# [areas.crude]
# running = {{ tag = "FI200", above = 20.0 }}  # otherwise the unit is down, and its loops are not judged

# A group's pairing and choice of controlled variables are checked together.
# [groups.column]
# loops = ["TIC201", "TIC202"]

# What helps the diagnosis most, under any loop:
#   type = "flow"            flow | pressure | level | temperature | analyzer | other
#   importance = 3           1 to 5; it weighs in the ranking
#   dead_time = "4s"         otherwise it is estimated
#   final_element = "valve"  valve | slave | drive | split_range; a slave or a drive cannot stick
#   master = "LIC100"        the loop that sets this one's SP
#   normal_mode = "manual"   for a loop that is meant to be in manual
#   surge = true             for a level that is meant to wander
#   exclude = true           to leave the loop out
"""


def create_site(path: Path, site: Mapping[str, str | None], historian: Mapping[str, str | None]) -> None:
    """With the given keys of `[site]` and `[historian]`, but those that are None."""
    tables = (tomlkit.dumps({key: value for key, value in keys.items() if value}) for keys in (site, historian))
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"{path}: it cannot be created. With --site, name a new file in a folder that exists.")
    save_users_file(path, _TOP.format(*tables).replace("\n", os.linesep).encode())


def loops_text(loops: Iterable[Loop]) -> str:
    """A table for each loop, with what was found out about it."""
    return "".join("\n" + tomlkit.dumps({"loops": {loop.name: _table(loop)}}) for loop in loops)


def _table(loop: Loop) -> tomlkit.items.Table:
    table = tomlkit.table()
    table["type"] = loop.type
    if loop.type == "other":
        table["type"].comment("the name does not tell it; please set it")
    for key in ("description", "unit", *ROLES):
        if value := getattr(loop, key):
            table[key] = value
    if loop.op is None:
        table.add(tomlkit.comment('op = "..."  no OP was found, and the loop cannot be assessed without one'))
    return table
