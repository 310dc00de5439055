"""`loopwatch.open_store`: a site's stored nights as DataFrames."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import date
from enum import Enum
from operator import attrgetter
from typing import Any, Self

import pandas as pd

from ..core.errors import InputError
from ..core.window import Window, parse_day
from ..findings.marks import Mark
from ..findings.observations import Observation
from ..findings.records import Change
from ..historian.protocol import RawSeries
from ..site.load import load_site
from ..store import schema
from ..store.records import AreaNight
from ..store.store import Store

Day = str | date | None

_NIGHT = ("day", "stored_at", "version", "loops", "assessed", "faulty", "health", "coverage")
_OBSERVATION = tuple(one.name for one in fields(Observation) if one.name not in ("stamp", "about"))
_WORK_ITEM = (
    "rank",
    "subject",
    "description",
    "night.area",
    "verdict",
    "confidence",
    "priority",
    "source",
    "summary",
    "action",
    "needs_work",
    "state_label",
)
_FINDING = ("first_seen", "owner", "work_order", "due")
_DAYS = ("day", "night", "first_seen", "due")


class StoreReader:
    """What `loopwatch.open_store` returns. It changes nothing, and may be used while a night runs.

    `first` and `last` are nights, such as "2026-03-02", and are included. Close it, or use it in a `with`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the database."""
        self._store.close()

    def nights(self) -> pd.DataFrame:
        """A row for each stored night, with the plant's health from 0 to 100."""
        return _frame(self._store.nights(), _NIGHT)

    def areas(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """A row for each area and night, with its health."""
        rows = self._store.database.read(AreaNight, schema.area_nights.c.day.between(*_span(first, last)))
        return _frame(rows, _names(AreaNight))

    def history(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """A row for each loop and night, with its verdict and indices; and one for each fault of a unit or an MPC."""
        return _frame(self._store.observations(*_span(first, last)), _OBSERVATION)

    def work_list(self, night: Day = None) -> pd.DataFrame:
        """The ranked list of one night, by default the latest, with each finding's state, owner and worth a year."""
        day = parse_day(night, "`night`")
        if day and not self._store.night(day):
            raise InputError(f"The night of {day} is not stored; `nights()` lists those that are.")
        items = self._store.work_list(day)
        parts = [
            _frame(items, _WORK_ITEM).rename(columns={"night.area": "area", "state_label": "state"}),
            _frame((item.finding for item in items), _FINDING),
            _frame((item.worth for item in items), ("low", "high")).astype(float).add_prefix("worth_"),
        ]
        return pd.concat(parts, axis=1)

    def changes(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """What was new, worse, better or retuned, night by night."""
        start, end = _span(first, last)
        return _frame(self._store.changes(end, first=start), _names(Change))

    def marks(self) -> pd.DataFrame:
        """The engineers' notes and decisions, oldest first."""
        return _frame(self._store.database.read(Mark), _names(Mark))

    def trends(self, tags: str | Sequence[str], first: Day = None, last: Day = None) -> pd.DataFrame:
        """The raw values that are still kept: a column for each tag, by plant time, empty where none was logged."""
        zone, trends = self._store.site.zone, self._store.trends(*_span(first, last))
        window, columns = trends.window or Window(0, 0), {}
        for tag, series in trends.read([tags] if isinstance(tags, str) else list(tags), window).items():
            if not isinstance(series, RawSeries):
                raise InputError(series.reason)
            values = pd.Series(series.values, pd.to_datetime(series.times_ns, utc=True).tz_convert(zone))
            columns[tag] = values.map(dict(enumerate(series.words))) if series.words else values
        return pd.DataFrame(columns).rename_axis("time")


def open_store(site: str | os.PathLike[str]) -> StoreReader:
    """The results that the nightly runs of the site file `site` have stored, read-only.

    Raises:
        InputError: There is no store yet, or no run has brought it up to this version's format.
    """
    return StoreReader(Store(load_site(os.fspath(site)), read_only=True))


def _names(record: Any) -> list[str]:
    return [one.name for one in fields(record)]


def _frame(records: Iterable[Any], columns: Sequence[str]) -> pd.DataFrame:
    """A record that is None gives an empty row."""

    def cell(record: Any, column: str) -> Any:
        value = None if record is None else attrgetter(column)(record)
        return value.value if isinstance(value, Enum) else value

    frame = pd.DataFrame([[cell(one, column) for column in columns] for one in records], columns=list(columns))
    return frame.astype({column: "datetime64[s]" for column in columns if column in _DAYS})


def _span(first: Day, last: Day) -> tuple[date, date]:
    return parse_day(first, "`first`") or date.min, parse_day(last, "`last`") or date.max
