"""The statements that read a table, and the user's own query. Tags and times are always parameters."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import sqlalchemy as sa

from ...core.durations import NS_PER_S
from ...core.errors import InputError
from ...site.historian import query_parameters
from ..access import TryAgain
from .historian import Pages, SqlHistorian, lacking, spelling


class _AsItIs(sa.types.UserDefinedType[Any]):
    """A parameter goes to the driver as it is, so that the database fits it to the column's type."""

    cache_ok = True


def _untyped(value: Any) -> sa.BindParameter[Any]:
    return sa.literal(value, _AsItIs())


class Table(SqlHistorian):
    """A table or view with a row for each tag and time."""

    key = "table"

    def _no_rows(self) -> sa.Executable:
        return sa.select(sa.text("*")).select_from(self._table(())).where(sa.text("1 = 0"))

    def _ping(self) -> None:
        """Also reads one time: with the wrong `time_format`, every tag would merely seem to have no values."""
        super()._ping()
        time = self._table(()).c[0]
        one = sa.select(time).where(time.is_not(None)).limit(1)
        self._database.select(one, lambda columns: self._times.parse(columns[time.name]))

    def _names(self) -> list[str]:
        self._ping()
        tag = self._table(()).c[1]
        try:
            names = self._database.select(sa.select(tag).distinct(), lambda columns: columns[tag.name])
        except TryAgain as error:
            raise TryAgain(f"{error} A large table is slow to list its tags; give historian.tags_query.") from None
        return sorted(str(name).rstrip() for name in names if name is not None)

    def _table(self, more_columns: Sequence[str]) -> sa.TableClause:
        """With the time as its first column, and the tag as its second."""
        schema, _, name = str(self._settings.table).rpartition(".")
        needed = self._needed(self._columns).values() if self._columns else ()
        return sa.table(name, *map(sa.column, dict.fromkeys([*needed, *more_columns])), schema=schema or None)

    def _tables(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[sa.TableClause]:
        """Those that hold a span, oldest first."""
        return [self._table(())]

    def _keys(self, tags: Sequence[str]) -> Sequence[Any]:
        """What stands for `tags` in the tag column."""
        return tags

    def _inside(self, table: sa.TableClause, tags: Sequence[str], start_ns: int, end_ns: int) -> sa.Select[Any]:
        rows = sa.select(table).where(table.c[0] >= self._bound(start_ns), table.c[0] < self._bound(end_ns))
        return rows if self._is_wide else rows.where(table.c[1].in_([*map(_untyped, self._keys(tags))]))

    def _between(self, tags: Sequence[str], start_ns: int, end_ns: int) -> Pages:
        selects = (partial(self._inside, table, tags) for table in self._tables(tags, start_ns, end_ns))
        return [page for select in selects for page in self._all(tags, select, start_ns, end_ns)]

    def _before(self, tags: Sequence[str], start_ns: int) -> Pages:
        pages: Pages = []
        for table in reversed(self._tables(tags, self._earliest_ns(start_ns), start_ns)):
            newest = sa.select(table).where(table.c[0] < self._bound(start_ns)).order_by(table.c[0].desc()).limit(1)
            # One index lookup for each tag, however long it has been steady; GROUP BY would scan all of its history.
            each = [sa.select(newest.where(table.c[1] == _untyped(key)).subquery()) for key in self._keys(tags)]
            pages += self._few(tags, sa.union_all(*each))
            if not (tags := lacking(tags, pages)):
                break
        return pages

    def _bound(self, time_ns: int) -> sa.BindParameter[Any]:
        return _untyped(self._times.bound(time_ns))


class WideTable(Table):
    """A table or view with a column for each tag."""

    _names = SqlHistorian._names

    def _tables(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[sa.TableClause]:
        return [self._table([spelling(tag, self._columns) for tag in tags])]

    def _before(self, tags: Sequence[str], start_ns: int) -> Pages:
        span = self._earliest_ns(start_ns), start_ns
        pages: Pages = []
        while unknown := lacking(tags, pages):
            (table,) = self._tables(unknown, *span)
            filled = self._inside(table, unknown, *span).where(sa.or_(*(value.is_not(None) for value in table.c[1:])))
            if not (found := self._few(unknown, filled.order_by(table.c[0].desc()).limit(1))):
                break
            pages += found
        return pages


class Query(SqlHistorian):
    """The user's own SELECT, with `:start`, `:end`, and `:tags` (a list) or `:tag` (one at a time)."""

    key = "query"
    _tag_list: sa.BindParameter[Any] = sa.bindparam("tags", type_=_AsItIs(), expanding=True)
    _tested_tag = ""

    def _prepare(self, tags: Sequence[str]) -> dict[str, str]:
        """Tests it with one of the site's tags, as a server may refuse others. A misspelt tag must not fail it."""
        if "tag" in query_parameters(f"{self._settings.query} {self._settings.previous_query}"):
            self.tags_at_a_time = 1
        elif self._is_wide:
            self.tags_at_a_time = 100_000  # the query brings every column, whichever are wanted
        for tag in dict.fromkeys(filter(None, [self._tested_tag, *tags[:1], *tags[-1:]])):
            self._tested_tag = tag
            with suppress(InputError):
                return super()._prepare(tags)
        self._tested_tag = next((tag.name for tag in self.tags()), self._tested_tag)
        return super()._prepare(tags)

    def _no_rows(self) -> sa.Executable:
        long_ago_ns = 946_684_800 * NS_PER_S  # the start of 2000, which every date type can hold
        return self._bound(str(self._settings.query), [self._tested_tag], long_ago_ns, long_ago_ns)

    def _between(self, tags: Sequence[str], start_ns: int, end_ns: int) -> Pages:
        return self._all(tags, partial(self._bound, str(self._settings.query), tags), start_ns, end_ns)

    def _before(self, tags: Sequence[str], start_ns: int) -> Pages:
        if self._settings.previous_query:
            return self._few(tags, self._bound(self._settings.previous_query, tags, start_ns, start_ns))
        pages: Pages = []
        for span in self._spans_before(start_ns):
            pages += [(tag, events.in_order()[[-1]]) for tag, events in self._between(tags, *span)]
            if not (tags := lacking(tags, pages)):
                break
        return pages

    def _bound(self, sql: str, tags: Sequence[str], start_ns: int, end_ns: int) -> sa.Executable:
        values = {"start": self._times.bound(start_ns), "end": self._times.bound(end_ns), "tag": tags[0], "tags": tags}
        used = {name: values[name] for name in query_parameters(sql)}
        kinds = (self._tag_list if name == "tags" else sa.bindparam(name, type_=_AsItIs()) for name in used)
        return sa.text(sql.strip().rstrip(";")).bindparams(*kinds).bindparams(**used)


class Aveva(Query):
    """AVEVA (Wonderware) Historian, through the views of its `Runtime` database on SQL Server.

    Without `Full` the server thins the values, and with `>=` it invents one at the start. Its `Quality` column calls an
    uncertain value good, hence `OPCQuality`.
    """

    key = "layout"
    preset: ClassVar = {
        "query": """
            SELECT DateTime, TagName, Value, vValue, OPCQuality FROM History
            WHERE TagName IN :tags AND DateTime > :start AND DateTime <= :end
            AND wwRetrievalMode = 'Full' AND wwTimeZone = 'UTC'""",
        "tags_query": """
            SELECT t.TagName, t.Description, u.Unit FROM Tag t
            LEFT JOIN AnalogTag a ON a.TagName = t.TagName LEFT JOIN EngineeringUnit u ON u.EUKey = a.EUKey""",
        "time_column": "DateTime",
        "timezone": "UTC",
        "tag_column": "TagName",
        "value_column": "Value",
        "text_column": "vValue",
        "quality_column": "OPCQuality",
        "quality": "opc",
    }
    # Quoted into the text, as public clients send a list: the historian behind the view must see the names.
    _tag_list = sa.bindparam("tags", type_=sa.Unicode, expanding=True, literal_execute=True)
