"""Tables of text, and the cells in them, for the terminal, the reports and the dashboard alike."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from ..core.durations import format_duration
from ..core.text import format_number

NOT_KNOWN = "–"

Tone = Literal["bad", "minor", "ok", "none"]  # each has a shape of its own, so colour is never the only signal


class Cell(str):
    """Text with a look, for where one can be shown: a quiet `note`, a badge's `tone`, its `page` in the dashboard."""

    note: str
    tone: Tone | None
    page: str
    strong: bool

    def __new__(
        cls, text: str, note: str = "", *, tone: Tone | None = None, page: str = "", strong: bool = False
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.note, cell.tone, cell.page, cell.strong = note, tone, page, strong
        return cell


@dataclass(frozen=True, slots=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # any of which may be a `Cell`
    numbers: Collection[int] = ()  # the columns to align right
    about: str = ""
    if_none: str = ""  # said in place of a table with no rows


def percent(share: float | None) -> str:
    return NOT_KNOWN if share is None or not math.isfinite(share) else f"{share:.0%}"


def number(value: float | None, figures: int = 3) -> str:
    return NOT_KNOWN if value is None or not math.isfinite(value) else format_number(value, figures)


def duration(seconds: float | None) -> str:
    return NOT_KNOWN if seconds is None or not math.isfinite(seconds) else format_duration(seconds)
