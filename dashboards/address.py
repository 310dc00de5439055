"""Addresses: writing them, and reading what they and the forms hold."""

import re
from collections.abc import Mapping
from datetime import datetime, tzinfo
from urllib.parse import quote, urlencode

from loopwatch.core.durations import NS_PER_S
from loopwatch.core.errors import InputError
from loopwatch.core.window import Window

Query = Mapping[str, str]


def href(path: str, query: Mapping[str, object] | None = None, **more: object) -> str:
    """`path` with those of the values that are given."""
    given = {key: value for key, value in {**(query or {}), **more}.items() if value is not None and value != ""}
    return f"{path}{'&' if '?' in path else '?'}{urlencode(given, safe=':')}" if given else path


def loop_path(name: str) -> str:
    return f"/loop/{quote(name, safe='')}"


def parse_number(text: str | None) -> float | None:
    """None for no text. A comma counts as a decimal mark, unless it may be a thousands mark."""
    if not (text := (text or "").strip()):
        return None
    if not re.fullmatch(r"(\d{1,9}[.,]?\d*|[.,]\d+)(e[-+]?\d)?", text, re.I) or re.fullmatch(r"[1-9]\d*,\d{3}", text):
        raise InputError(f"{text!r} is not a number; write it as 0.5 or 1200, with no sign and no unit.")
    return float(text.replace(",", "."))


def parse_range(start: str | None, end: str | None, zone: tzinfo) -> Window:
    """The window between two times written in the plant's zone."""
    start_ns, end_ns = (_instant_ns(text or "", zone) for text in (start, end))
    if start_ns >= end_ns:
        raise InputError("The range must end after it starts.")
    return Window(start_ns, end_ns)


def clock_text(time_ns: int, zone: tzinfo) -> str:
    """Plant time as `parse_range` reads it."""
    return f"{datetime.fromtimestamp(time_ns // NS_PER_S, zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def _instant_ns(text: str, zone: tzinfo) -> int:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = datetime.min
    if not 1971 <= moment.year <= 2200:
        raise InputError(f"{text!r} is not a time; write it as 2026-03-02 06:00.")
    return round((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()) * NS_PER_S
