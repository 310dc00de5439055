"""A span of time to read or assess."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

from .durations import NS_PER_S


@dataclass(frozen=True, slots=True)
class Window:
    """From `start_ns` up to but not including `end_ns`, in nanoseconds since 1970 UTC. None leaves that end open."""

    start_ns: int | None = None
    end_ns: int | None = None

    @classmethod
    def of_days(cls, first: date, last: date, zone: tzinfo) -> "Window":
        """The calendar days from `first` to `last`, both included, in the time zone `zone`."""
        return cls(_midnight_ns(first, zone), _midnight_ns(last + timedelta(days=1), zone))


def _midnight_ns(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp()) * NS_PER_S


ALL_TIME = Window()
