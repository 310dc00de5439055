"""Times on their way into and out of a database."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from ...core.durations import DAY_NS, NS_PER_S
from ...core.types import Ints
from ..access import Access
from ..files.clock import utc_readings

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNIT_NS = {"epoch_s": NS_PER_S, "epoch_ms": 1_000_000}
_HAS_OFFSET = re.compile(r":\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$")


class TimeColumn:
    """The time column: a count since 1970, a date and time with or without a zone, or the same as ISO 8601 text."""

    def __init__(self, access: Access, dialect: str) -> None:
        self._access, self._dialect = access, dialect
        self._zone = ZoneInfo(access.settings.timezone or access.site.site.timezone)
        self._zone_is_named = bool(access.settings.timezone) or "timezone" in access.site.site.model_fields_set
        self._unit_ns = _UNIT_NS.get(access.settings.time_format)
        self._is_text = dialect == "sqlite" and self._unit_ns is None

    def covering(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """A span whose bounds the database compares rightly, and that holds the given one.

        SQLite compares times as text, in which only the date sorts the same whatever the separator and the offset.
        """
        if not self._is_text:
            return start_ns, -(-end_ns // NS_PER_S) * NS_PER_S
        reach_ns = 14 * 3600 * NS_PER_S  # the largest offset from UTC
        return max((start_ns - reach_ns) // DAY_NS * DAY_NS, 0), -(-(end_ns + reach_ns) // DAY_NS) * DAY_NS

    def bound(self, time_ns: int) -> int | str | datetime:
        """`time_ns` as a parameter to compare the column with."""
        if self._unit_ns:
            return time_ns // self._unit_ns
        time = _EPOCH + timedelta(microseconds=time_ns // 1000)
        if self._is_text:
            return time.date().isoformat()
        # PostgreSQL's session is in the column's zone, so it compares both of its types with an absolute time.
        return time if self._dialect == "postgresql" else time.astimezone(self._zone).replace(tzinfo=None)

    def parse(self, cells: Sequence[Any]) -> tuple[Ints, Ints]:
        """The earliest and the latest instant that each time can mean: they differ where the clocks were changed."""
        try:
            times_ns, is_local = (self._counts(cells), False) if self._unit_ns or not cells else _dates(cells)
        except (ValueError, TypeError, OverflowError, pa.ArrowException):
            raise self._access.error(
                "time_format",
                f"the time column's values, which start with {cells[0]!r}, are not all of that form. "
                'The forms are "datetime" (the default; also ISO 8601 text), "epoch_s" and "epoch_ms".',
            ) from None
        if is_local and not self._zone_is_named:
            problem = 'the database\'s times have no offset; name their zone, as in timezone = "Europe/Oslo" or "UTC".'
            raise self._access.error("timezone", problem)
        bounds_fit = self._unit_ns or self._zone.key == "UTC" or self._dialect in ("postgresql", "sqlite")
        if cells and not is_local and not bounds_fit:
            raise self._access.error("timezone", 'the time column has its own offsets; set timezone = "UTC".')
        readings = utc_readings(times_ns, self._zone.key if is_local else "UTC")
        return np.minimum(*readings), np.maximum(*readings)

    def _counts(self, cells: Sequence[Any]) -> Ints:
        microseconds = np.array(cells, dtype=np.float64) * ((self._unit_ns or 0) // 1000)
        if not np.all(np.abs(microseconds) < 9e15):
            raise ValueError("not a time")
        return np.rint(microseconds).astype(np.int64) * 1000


def _dates(cells: Sequence[Any]) -> tuple[Ints, bool]:
    """In nanoseconds, and whether they are local. A number or a missing time raises an error."""
    first = cells[0]
    has_zone = first.tzinfo if isinstance(first, datetime) else _HAS_OFFSET.search(first)
    return pa.array(cells).cast(pa.timestamp("ns", "UTC" if has_zone else None)).cast("int64").to_numpy(), not has_zone
