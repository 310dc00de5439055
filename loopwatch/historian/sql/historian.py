"""What tables and queries share: rows of a long or a wide result as each tag's events, and no row lost to a cap."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from ...core.durations import NS_PER_S
from ...core.errors import LoopwatchError
from ...core.types import Ints
from ...site.historian import SqlSettings
from ...site.models import Site
from ..access import RequestFailed, TryAgain
from ..events import Events
from ..fetch import LiveHistorian
from ..protocol import TagInfo, matching
from ..quality import Gap
from .database import Columns, Database
from .times import TimeColumn

Pages = list[tuple[str, Events]]  # each of one tag, and not empty
Select = Callable[[int, int], sa.Executable]  # the statement for a span


class _Reply(NamedTuple):
    start_ns: int
    end_ns: int
    rows: int
    pages: Pages


class SqlHistorian(LiveHistorian):
    """`key` is the site file's key that defines the source; `preset` stands in for other keys."""

    key: str
    preset: ClassVar[dict[str, str]] = {}
    tags_at_a_time = 64  # a night asks for 256 at once, which four requests then share evenly
    _settings: SqlSettings

    def __init__(self, site: Site) -> None:
        settings = site.historian.model_copy(update=self.preset | site.historian.model_dump(exclude_defaults=True))
        super().__init__(site.model_copy(update={"historian": settings}))
        self._is_wide = self._settings.layout == "wide"
        self._database = Database(self._access)
        self._times = TimeColumn(self._access, self._database.dialect)
        self._columns: list[str] = []
        self._uncut_rows = 0  # no reply of up to this many is cut
        self._row_cap: int | None = None

    @abstractmethod
    def _no_rows(self) -> sa.Executable:
        """A statement that brings the columns and no rows."""

    @abstractmethod
    def _between(self, tags: Sequence[str], start_ns: int, end_ns: int) -> Pages:
        """The events from `start_ns` up to `end_ns`."""

    @abstractmethod
    def _before(self, tags: Sequence[str], start_ns: int) -> Pages:
        """At least each tag's last event before `start_ns`, if it has one."""

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        if not (query := self._settings.tags_query):
            return matching(map(TagInfo, self._names()), pattern)
        with self._access.blaming(self.key if query == self.preset.get("tags_query") else "tags_query"):
            found = self._database.select(sa.text(query.strip().rstrip(";")), _tag_infos)
        return matching({tag.name: tag for tag in found if tag.name}.values(), pattern)

    def close(self) -> None:
        self._database.close()

    def _names(self) -> list[str]:
        """Every tag, where there is no `tags_query`."""
        self._ping()
        return [name for name in self._columns if name not in self._needed(self._columns).values()]

    def _ping(self) -> None:
        with self._access.blaming(self.key):
            self._columns = self._database.select(self._no_rows(), list)
        self._needed(self._columns)

    def _prepare(self, tags: Sequence[str]) -> dict[str, str]:
        self._ping()
        absent = [tag for tag in tags if self._is_wide and not spelling(tag, self._columns)]
        return {tag: f"The historian's {self.key} has no column {tag}." for tag in absent}

    def _needed(self, columns: Collection[str]) -> dict[str, str]:
        """The columns that the site file names, by their role and as the database spells them."""
        needed = {}
        for role in ("time",) if self._is_wide else ("time", "tag", "value", "text", "quality"):
            if wanted := getattr(self._settings, f"{role}_column"):
                needed[role] = spelling(wanted, columns)
                if not needed[role]:
                    there = ", ".join([*columns][:20])
                    raise self._access.error(f"{role}_column", f"there is no column {wanted!r}, only {there}.")
        return needed

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        from_ns, to_ns = self._times.covering(start_ns, end_ns)
        try:
            pages = [page for span in self._chunks(from_ns, to_ns) for page in self._between(tags, *span)]
            unknown = lacking(tags, [(tag, events) for tag, events in pages if events.times_ns.min() <= start_ns])
            if from_ns and unknown:
                pages = self._before(unknown, from_ns) + pages
        except TryAgain as error:
            raise LoopwatchError(
                f"{error} If the server is up, it needs an index on the tag and time columns, or a shorter "
                "historian.chunk or longer historian.timeout."
            ) from None
        by_tag = defaultdict(list)
        for tag, events in pages:
            by_tag[tag].append(events)
        return [Events.joined(by_tag[tag]) for tag in tags]

    def _few(self, tags: Sequence[str], statement: sa.Executable) -> Pages:
        return self._database.select(statement, partial(self._pages, tags=tags), is_short=True)

    def _all(self, tags: Sequence[str], select: Select, start_ns: int, end_ns: int) -> Pages:
        """Every row, also from a server or a query that stops at some number of them without saying so.

        A cap cuts every long reply to the same length. So a reply that is the longest yet is checked against the two
        halves of its span, which then bring more.
        """

        def counted(columns: Columns) -> list[tuple[int, Pages]]:
            return [(len(next(iter(columns.values()))), self._pages(columns, tags))]

        def ask(first_ns: int, last_ns: int) -> _Reply:
            counts, blocks = zip(*self._database.select(select(first_ns, last_ns), counted), strict=True)
            return _Reply(first_ns, last_ns, sum(counts), [page for block in blocks for page in block])

        def shorter(reply: _Reply) -> Iterator[_Reply]:
            middle_ns = (reply.start_ns + reply.end_ns) // (2 * NS_PER_S) * NS_PER_S
            if middle_ns <= reply.start_ns or self._times.bound(middle_ns) == self._times.bound(reply.start_ns):
                yield reply
                return
            for half in (ask(reply.start_ns, middle_ns), ask(middle_ns, reply.end_ns)):
                yield from [half] if half.rows < reply.rows else shorter(half)

        whole = ask(start_ns, end_ns)
        if whole.rows <= self._uncut_rows:
            return whole.pages
        parts = list(shorter(whole))
        pages = [page for part in parts for page in part.pages]
        edges_ns = [part.start_ns for part in parts[1:]]  # a query may repeat or invent the values at its ends
        is_cut = _count(pages, edges_ns) > _count(whole.pages, edges_ns)
        all_shorter = all(part.rows < whole.rows for part in parts)
        if is_cut:
            self._row_cap = whole.rows
        proven = all_shorter and whole.rows != self._row_cap
        self._uncut_rows = max(self._uncut_rows, whole.rows if proven else whole.rows - 1)
        if is_cut and not all_shorter:
            raise RequestFailed(f"Replies stop at {whole.rows:,} rows; lift that limit in the query or on the server.")
        return pages if is_cut else whole.pages

    def _pages(self, columns: Columns, tags: Sequence[str]) -> Pages:
        """The events of those of `tags` that have any."""
        cells = {role: columns[name] for role, name in self._needed(columns).items()}
        earliest_ns, latest_ns = self._times.parse(cells["time"])
        pages: Pages = []
        if self._is_wide:
            for tag in tags:
                values = columns.get(spelling(tag, columns), ())
                if (rows := np.flatnonzero([value is not None for value in values])).size:  # NULL is no event
                    pages.append((tag, _placed(Events.of(earliest_ns, values)[rows], latest_ns[rows])))
            return pages
        events = Events.of(earliest_ns, cells["value"], or_else=cells.get("text"))
        if "quality" in cells:
            events = events.with_quality(cells["quality"], self._settings.quality)
        codes, found = pd.factorize(np.array(cells["tag"], dtype=object))
        names = [str(name).rstrip() for name in found]  # CHAR columns pad with spaces
        for tag in tags:
            # Some databases match names in any case; in others, "a" and "A" may be two of the tags.
            if (name := spelling(tag, names)) and (name == tag or name not in tags):
                rows = np.flatnonzero(codes == names.index(name))
                pages.append((tag, _placed(events[rows], latest_ns[rows])))
        return pages


def spelling(name: str, names: Collection[str]) -> str:
    """The database's own spelling of a name, which may differ in case; empty if it has none."""
    return name if name in names else next((found for found in names if found.casefold() == name.casefold()), "")


def lacking(tags: Sequence[str], pages: Pages) -> list[str]:
    found = dict(pages)
    return [tag for tag in tags if tag not in found]


def _count(pages: Pages, but_ns: list[int]) -> int:
    return sum(int(np.sum(~np.isin(events.times_ns, but_ns))) for _, events in pages)


def _placed(events: Events, latest_ns: Ints) -> Events:
    """Events in the hour that the clocks repeat cannot be put in order: they become a gap, and the last one stands."""
    if not (unsure := events.times_ns != latest_ns).any():
        return events
    held = replace(events, times_ns=latest_ns)[unsure].in_order()[-1:]
    return Events.joined([events.with_gaps(unsure, Gap("Local time is ambiguous")), held])


def _tag_infos(columns: Columns) -> Iterator[TagInfo]:
    """The first three columns are the name, the description and the unit; the last two are optional."""
    texts = [["" if cell is None else str(cell).rstrip() for cell in cells] for cells in list(columns.values())[:3]]
    return map(TagInfo, *texts)
