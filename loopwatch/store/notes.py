"""Copies of what engineers wrote, which no run can make again."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

from ..core.errors import InputError
from ..core.files import replace_file
from ..core.jsonable import jsonable
from ..findings.marks import Mark
from . import schema
from .database import Database
from .facts import Origin, origin
from .packing import DamagedDocument, rebuild
from .records import Stale
from .writer import mark_stale

COPIES_KEPT = 7


def all_marks(database: Database) -> list[Mark]:
    """Oldest first, each under the name that its subject had."""
    return database.read(Mark)


def copies_of_notes(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.glob("notes-????-??-??.json"))


def copy_notes(database: Database, folder: Path, day: date) -> None:
    """Keep the marks in `folder`, unless the newest copy has just these. The oldest copies make room."""
    marks, copies = all_marks(database), copies_of_notes(folder)
    content = json.dumps({"site": origin(database).name, "marks": jsonable(marks)}, indent=1).encode("ascii")
    if marks and not (copies and copies[-1].read_bytes() == content):
        folder.mkdir(exist_ok=True)
        replace_file(max([folder / f"notes-{day}.json", *copies]), content)
        for old in copies_of_notes(folder)[:-COPIES_KEPT]:
            old.unlink()


def read_notes(path: Path) -> tuple[Origin, Sequence[Mark]]:
    """Whose they are, and the marks."""
    try:
        notes = json.loads(path.read_bytes())
        marks = rebuild(tuple[Mark, ...], notes["marks"])
        return Origin(notes.get("site")), marks
    except (DamagedDocument, ValueError, LookupError, TypeError):
        raise InputError(f"{path} is damaged, or is not a copy of Loopwatch's notes. Try an earlier one.") from None


def merge_marks(database: Database, marks: Iterable[Mark]) -> int:
    """Add those that the store lacks, and return how many. Marks act in the order of their ids, so they are numbered
    anew by when they were made, and the nights that they bear on become stale."""
    with database.writing():
        stored = all_marks(database)
        known = {replace(mark, id=0) for mark in stored}
        added = [mark for mark in dict.fromkeys(replace(mark, id=0) for mark in marks) if mark not in known]
        if added:
            ordered = sorted([*stored, *added], key=lambda mark: mark.made_at)
            numbered = [replace(mark, id=number) for number, mark in enumerate(ordered, start=1)]
            database.put(schema.marks, map(asdict, numbered))
            mark_stale(database, Stale.FINDINGS, first=min(mark.night for mark in {*numbered} - {*stored}))
    return len(added)
