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
    """Text with a look, for where one can be shown: a quiet `note`, a badge's `tone`, its `page` in the dashboard.

    A `share` of 0 to 1 is drawn as a bar in place of the text.
    """

    note: str
    tone: Tone | None
    page: str
    strong: bool
    share: float | None

    def __new__(
        cls,
        text: str,
        note: str = "",
        *,
        tone: Tone | None = None,
        page: str = "",
        strong: bool = False,
        share: float | None = None,
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.note, cell.tone, cell.page, cell.strong, cell.share = note, tone, page, strong, share
        return cell


@dataclass(frozen=True, slots=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # any of which may be a `Cell`
    numbers: Collection[int] = ()  # the columns to align right
    about: str = ""
    if_none: str = ""  # said in place of a table with no rows


@dataclass(frozen=True, slots=True)
class Section:
    """Sentences and tables under a title. A sentence that is a `Cell` with a tone is a warning."""

    title: str
    parts: Sequence[str | TextTable]
    about: str = ""
    state: Cell | None = None  # the answer in a word
    id: str = ""
    is_missing: bool = False  # it only says why there is nothing to show, and a report leaves it out


def percent(share: float | None) -> str:
    return NOT_KNOWN if share is None or not math.isfinite(share) else f"{share:.0%}"


def number(value: float | None, figures: int = 3) -> str:
    return NOT_KNOWN if value is None or not math.isfinite(value) else format_number(value, figures)


def duration(seconds: float | None) -> str:
    return NOT_KNOWN if seconds is None or not math.isfinite(seconds) else format_duration(seconds)
