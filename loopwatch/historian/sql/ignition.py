"""The tables of Ignition's SQL historian, after Inductive Automation's "Ignition Database Table Reference".

Values lie in a table for each month (or other period), under tag ids. A tag that was changed has several ids.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sqlalchemy as sa

from ..events import Events
from ..fetch import NS_PER_MS
from ..quality import Gap
from .database import Columns
from .historian import Pages
from .sources import Table

_MISSED_SCANS = 3  # after which a tag group has stopped, as in Ignition's own detection of stale data
_DISCRETE = 0  # the `querymode` of a tag whose values are held


def _table(name: str, columns: str) -> sa.TableClause:
    return sa.table(name, *map(sa.column, columns.split()))


_TAGS = _table("sqlth_te", "id tagpath scid querymode")
_GROUPS = _table("sqlth_scinfo", "id drvid")
_DRIVERS = _table("sqlth_drv", "id name provider")
_RUNS = _table("sqlth_sce", "scid start_time end_time rate")
_PARTITIONS = _table("sqlth_partitions", "pname start_time end_time blocksize")


class _Entry(NamedTuple):
    """A row of `sqlth_te`."""

    number: int
    group: int | None
    query_mode: int | None
    provider: str
    gateway: str


class Ignition(Table):
    """A tag is its path, such as area/fic101/pv. One that is not unique goes by provider/path, or else by
    gateway/provider/path."""

    key = "layout"
    preset: ClassVar = {
        "time_column": "t_stamp",
        "time_format": "epoch_ms",
        "tag_column": "tagid",
        "value_column": "floatvalue",
        "text_column": "stringvalue",
        "quality_column": "dataintegrity",
        "quality": "ignition",
    }

    def _ping(self) -> None:
        self._rows(sa.select(_PARTITIONS).where(sa.text("1 = 0")))

    def _names(self) -> list[str]:
        return sorted(self._entries)

    def _prepare(self, tags: Sequence[str]) -> dict[str, str]:
        self._ping()
        unknown = {}
        for tag in tags:
            path = "/" + re.sub(r"^\[[^\]]*\]", "", tag.lower())
            if entries := self._entries_of(tag):
                self._stepped[tag] = None if entries[-1].query_mode is None else entries[-1].query_mode == _DISCRETE
            elif longer := [name for name in self._entries if name.endswith(path)]:
                unknown[tag] = (
                    f"{tag} may be {' or '.join(longer[:3])}; write the whole name, or set historian.gateway."
                )
            else:
                unknown[tag] = f"The historian has no value of {tag}; check the tag's name."
        return unknown

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        """With a gap for as long as a tag's group did not run. A value that was not stored anew stands after it."""
        stored = dict(zip(tags, super()._events(tags, start_ns, end_ns), strict=True))
        groups = {tag: self._entries_of(tag)[-1].group for tag in tags}
        parts = {tag: [events] for tag, events in stored.items()}
        for group, down_ns, up_ns in self._downtime({*groups.values()}, start_ns, end_ns):
            members = {tag: events for tag, events in stored.items() if groups[tag] == group}
            inside = (one[(one.times_ns > down_ns) & (one.times_ns < up_ns)] for one in members.values())
            if any(np.isfinite(one.numbers).any() for one in inside):  # it ran, but its runs were not recorded
                continue
            gap = Events.of([down_ns], [Gap("Gateway was not logging")])
            for tag, events in members.items():
                if len(held := events.last_at_or_before(up_ns)):
                    parts[tag] += [gap, replace(held, times_ns=np.array([up_ns]))]
        return [*map(Events.joined, parts.values())]

    def _rows(self, statement: sa.Executable) -> list[tuple[Any, ...]]:
        with self._access.blaming(self.key):
            return self._database.select(statement, lambda columns: zip(*columns.values(), strict=True), is_short=True)

    @cached_property
    def _entries(self) -> dict[str, list[_Entry]]:
        """By the tag's name, oldest first."""
        joined = _TAGS.outerjoin(_GROUPS, _TAGS.c.scid == _GROUPS.c.id)
        joined = joined.outerjoin(_DRIVERS, _GROUPS.c.drvid == _DRIVERS.c.id)
        listing = sa.select(_TAGS, _DRIVERS.c.provider, _DRIVERS.c.name).select_from(joined).order_by(_TAGS.c.id)
        wanted = (self._settings.gateway or "").lower()
        by_path: dict[str, list[_Entry]] = defaultdict(list)
        for number, path, group, mode, provider, gateway in self._rows(listing):
            if path and wanted in ("", str(gateway).lower()):
                by_path[path.lower()].append(_Entry(number, group, mode, str(provider).lower(), str(gateway).lower()))
        if wanted and not by_path:
            raise self._access.error("gateway", "no tag is from a gateway of that name; see sqlth_drv.")
        named: dict[str, list[_Entry]] = defaultdict(list)
        for path, entries in by_path.items():
            for entry in entries:
                rivals = {one.provider for one in entries if (one.provider, one.gateway) != entry[-2:]}
                prefix = [entry.gateway] * (entry.provider in rivals) + [entry.provider] * bool(rivals)
                named["/".join([*prefix, path])].append(entry)
        return dict(named)

    def _entries_of(self, tag: str) -> list[_Entry]:
        """A tag may be written as Ignition shows it, [provider]Path."""
        full, path = (re.sub(r"^\[([^\]]*)\]", start, tag.lower()) for start in (r"\1/", ""))
        return self._entries.get(full) or self._entries.get(path, [])

    def _keys(self, tags: Sequence[str]) -> list[int]:
        return [entry.number for tag in tags for entry in self._entries_of(tag)]

    def _tables(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[sa.TableClause]:
        """A partition with a block size holds summaries, and no stored values."""
        columns = _PARTITIONS.c
        reach = (columns.end_time >= start_ns // NS_PER_MS, columns.start_time < end_ns // NS_PER_MS)
        stored = sa.select(columns.pname).where(*reach, sa.func.coalesce(columns.blocksize, 0) == 0)
        names = dict.fromkeys(self._rows(stored.order_by(columns.start_time)))
        return [_table(name, "t_stamp tagid floatvalue intvalue stringvalue dataintegrity") for (name,) in names]

    def _downtime(self, groups: set[int | None], start_ns: int, end_ns: int) -> Iterator[tuple[int, int, int]]:
        """Each group's pauses that reach into a span. A group that is logged on change has no record of runs."""
        reach = (_RUNS.c.end_time >= self._earliest_ns(start_ns) // NS_PER_MS, _RUNS.c.start_time < end_ns // NS_PER_MS)
        runs = self._rows(sa.select(_RUNS).where(_RUNS.c.scid.in_(groups), *reach).order_by(_RUNS.c.start_time))
        stale_ns: dict[int, int] = {}
        for group, first_ms, last_ms, rate_ms in runs:
            slack_ns = _MISSED_SCANS * (rate_ms or 0) * NS_PER_MS
            # A start's first values may be stamped a little before it.
            if max(stale_ns.get(group, end_ns), start_ns) < (up_ns := first_ms * NS_PER_MS - slack_ns):
                yield group, stale_ns[group], up_ns
            stale_ns[group] = max(stale_ns.get(group, 0), last_ms * NS_PER_MS + slack_ns)
        yield from ((group, down_ns, end_ns) for group, down_ns in stale_ns.items() if down_ns < end_ns)

    def _pages(self, columns: Columns, tags: Sequence[str]) -> Pages:
        tag_of = {number: tag for tag in tags for number in self._keys([tag])}
        numbers = zip(columns["floatvalue"], columns["intvalue"], strict=True)
        columns["floatvalue"] = [whole if real is None else real for real, whole in numbers]
        columns["tagid"] = [tag_of[number] for number in columns["tagid"]]
        return super()._pages(columns, tags)
