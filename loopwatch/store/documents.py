"""Each night's documents. One that is damaged is named, and the rest still open."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from enum import Enum
from typing import Any, TypeVar

from sqlalchemy import select

from ..site.loops import Loop
from .database import Database
from .packing import DamagedDocument, pack, rebuild, unpack
from .schema import documents

T = TypeVar("T")


class Document(Enum):
    """The kinds of document, with their titles. Each is stored under its name in lower case."""

    LOOPS = "settings of the loops"  # as they were assessed
    TEXTS = "wording of the work list"  # each subject's description, summary and action
    OSCILLATIONS = "list of oscillations"
    MPC = "result of the predictive controllers"
    FINDINGS = "list of open findings"  # with the decays: all that a work list needs of the tracks
    TRACKS = "record of best periods"
    DATA = "note of missing data"
    FIGURES = "figures of the loops' five parts"  # as far as the night could tell them
    MASTERS = "list of learnt masters"  # by slave


class Documents:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._damaged: set[tuple[date, str]] = set()

    def damage(self, day: date | None = None) -> list[str]:
        """A sentence on each document, of `day` or of any night, that was damaged when it was last read."""
        return [_sentence(*one) for one in sorted(self._damaged) if day in (None, one[0])]

    def put(self, day: date, values: Mapping[Document, Any]) -> None:
        rows = [{"day": day, "kind": kind.name.lower(), "content": pack(value)} for kind, value in values.items()]
        self._database.put(documents, rows, documents.c.day == day, documents.c.kind.in_([row["kind"] for row in rows]))
        self._damaged -= {(day, kind.value) for kind in values}

    def read(self, day: date, document: Document, kind: type[T], *, only: Collection[str] | None = None) -> T | None:
        """None if the night has no such document, or it is damaged. With `only`, just those keys of a dictionary."""
        which = documents.c.day == day, documents.c.kind == document.name.lower()
        content = self._database.value(select(documents.c.content).where(*which))
        with suppress(DamagedDocument):
            return None if content is None else self.decoded(content, kind, day, document.value, only)
        return None

    def readable(self, query: Any, kind: type[T], title: str) -> list[T]:
        """The sound documents among rows of a night, a name and a document."""
        found = []
        for day, name, content in self._database.rows(query):
            with suppress(DamagedDocument):
                found.append(self.decoded(content, kind, day, f"{title} of {name}"))
        return found

    def loops(self, day: date, *, only: Collection[str] | None = None) -> dict[str, Loop]:
        loops = {}
        for name, settings in (self.read(day, Document.LOOPS, dict[str, dict[str, Any]], only=only) or {}).items():
            try:
                loops[name] = Loop.model_validate({key: settings[key] for key in settings if key in Loop.model_fields})
            except (ValueError, TypeError):
                self._damaged.add((day, f"settings of {name}"))
        return loops

    def decoded(self, content: bytes, kind: type[T], day: date, title: str, only: Collection[str] | None = None) -> T:
        """Raises a `DamagedDocument` with the night and the remedy."""
        try:
            plain = unpack(content)
            found = rebuild(kind, plain if only is None else {key: plain[key] for key in only if key in plain})
        except (DamagedDocument, TypeError):
            self._damaged.add((day, title))
            raise DamagedDocument(_sentence(day, title)) from None
        self._damaged.discard((day, title))
        return found


def _sentence(day: date, title: str) -> str:
    return f"Damaged in the store: the {title} for {day}. Mend it with: loopwatch run --from {day} --to {day} --redo"
