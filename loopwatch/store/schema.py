"""The tables. A change here, or in the fields of a record that has a table, needs a new revision in
`migrations/versions`; a test compares the two.

Lists and histories read narrow rows through an index, so their cost does not grow with the store. Whatever is large
is a compressed JSON document in a table of its own.
"""

from collections.abc import Callable
from dataclasses import fields
from datetime import UTC, date, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
)

from ..diagnosis.results import Verdict
from ..findings.marks import Mark, MarkKind
from ..findings.observations import Observation
from ..findings.records import Change, ChangeKind
from ..findings.subjects import Fault
from .records import AreaNight, Night, QueuedMail, Run, RunStatus

FORMAT = "3"  # the newest Alembic revision

metadata = MetaData()
TABLE_OF: dict[type, Table] = {}


def _converted(stored: Any, write: Callable[[Any], Any], read: Callable[[Any], Any]) -> TypeDecorator[Any]:
    class Converted(TypeDecorator[Any]):
        impl, cache_ok = stored, True

        def process_bind_param(self, value: Any, dialect: object) -> Any:
            return None if value is None else write(value)

        def process_result_value(self, value: Any, dialect: object) -> Any:
            return None if value is None else read(value)

    return Converted()


_TYPES: dict[Any, Any] = {
    str: Text,
    int: Integer,
    float: Double,
    bool: Boolean,
    date: Date,
    datetime: _converted(
        DateTime, lambda at: at.astimezone(UTC).replace(tzinfo=None), lambda at: at.replace(tzinfo=UTC)
    ),
    tuple[str, ...]: _converted(Text, "\n".join, lambda lines: tuple(lines.split())),
    Verdict | Fault: _converted(Text, str, {one.value: one for kind in (Verdict, Fault) for one in kind}.__getitem__),
    **{kind: _converted(Text, str, kind) for kind in (ChangeKind, MarkKind, RunStatus)},
}
_NULLABLE_TYPES = {kind | None: stored for kind, stored in _TYPES.items()}


def _table(name: str, record: type, key: tuple[str, ...], *more: Any) -> Table:
    """A column for each field of the dataclass `record`, unless `more` has one of that name. `key` comes first."""
    types, given = _TYPES | _NULLABLE_TYPES, {one.name for one in more}
    columns = [
        Column(one.name, types[one.type], primary_key=one.name in key, nullable=one.type in _NULLABLE_TYPES)
        for one in fields(record)
        if one.name not in given
    ]
    TABLE_OF[record] = Table(name, metadata, *columns, *more)
    return TABLE_OF[record]


runs = _table(
    "runs",
    Run,
    ("id",),
    Column("disk_bytes", BigInteger, nullable=False),
    Column("redo", Boolean, nullable=False, server_default=false()),
)
nights = _table(
    "nights",
    Night,
    ("day",),
    Column("coverage", Double),
    Column("checksum", BigInteger),
    Column("stale", Integer, nullable=False, server_default="0"),
    Index("nights_by_staleness", "stale", "day"),
)
area_nights = _table("area_nights", AreaNight, ("day", "area"), Index("area_nights_by_area", "area", "day"))
observations = _table(
    "observations",
    Observation,
    ("day", "subject"),
    Column("coverage", Double, nullable=False, server_default="1"),
    Index("loop_nights_by_loop", "subject", "day"),
)
changes = _table("changes", Change, ("day", "subject", "kind"), Index("changes_by_loop", "subject", "day"))
marks = _table("marks", Mark, ("id",), Index("marks_by_loop", "subject"), Index("marks_by_night", "night"))
outbox = _table(
    "outbox",
    QueuedMail,
    ("id",),
    Column("message", LargeBinary),  # dropped once it is sent
    UniqueConstraint("day", "topic", name="outbox_once"),
)

loop_results = Table(
    "loop_results",
    metadata,
    Column("day", Date, primary_key=True),
    Column("loop", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
group_nights = Table(
    "group_nights",
    metadata,
    Column("name", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("gains", LargeBinary, nullable=False),  # the small part that the history reads
    Column("content", LargeBinary, nullable=False),
    Index("group_nights_by_day", "day"),
)
documents = Table(
    "documents",
    metadata,
    Column("day", Date, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
aliases = Table("aliases", metadata, Column("alias", Text, primary_key=True), Column("loop", Text, nullable=False))
facts = Table("facts", metadata, Column("name", Text, primary_key=True), Column("value", Text, nullable=False))
