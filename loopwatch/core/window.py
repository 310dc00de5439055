"""A span of time to read or assess."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

from .durations import NS_PER_S
from .errors import InputError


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


def parse_day(given: str | date | None, option: str = "") -> date | None:
    """None for no text. Only 2026-03-02 and 2 March 2026 are read: in other forms day and month may be swapped."""
    if not (text := f"{given:%Y-%m-%d}" if isinstance(given, date) else str(given or "").strip()):
        return None
    for form in ("%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%d %B %Y"):
        with suppress(ValueError):
            day = datetime.strptime(text, form).date()
            if 1900 <= day.year <= 2200 and len(text) >= len("20260302"):
                return day
    raise InputError(f"{option}{': ' * bool(option)}{text!r} is not a date; write it as 2026-03-02.")
