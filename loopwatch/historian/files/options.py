"""What the user says about files that cannot say it themselves, and the limits on their size."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...core.errors import InputError
from ...core.front import Front
from ...core.types import Ints
from ...site.historian import QualityScheme
from ...site.models import Site

DateOrder = Literal["dmy", "mdy", "ymd"]

MAX_FILE_BYTES = 1 << 30  # also after gzip is undone
MAX_COLUMNS = 50_000
MAX_CELLS = 200_000_000
MAX_WORKBOOK_BYTES = 1 << 29  # unpacked
MAX_SHEET_CELLS = 20_000_000  # rows times columns in use, since a workbook's reader fills the whole rectangle
MAX_TAGS = 100_000  # in one file


@dataclass(frozen=True, slots=True, kw_only=True)
class FileOptions:
    timezone: str = "UTC"  # for times without an offset
    zone_is_named: bool = field(default=False, repr=False)  # else `timezone` is only the default
    date_order: DateOrder | None = None
    interval_s: float | None = None  # between rows, for a file with no time column
    quality: QualityScheme | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None  # for text that is neither UTF-8 nor UTF-16
    stepped: Sequence[str] = field(default=(), repr=False)  # patterns of the tags that hold their value
    front: Front = field(default=Front.COMMAND_LINE, repr=False)  # words the messages; changes no reading

    @classmethod
    def of_site(cls, site: Site) -> "FileOptions":
        return cls(
            zone_is_named="timezone" in site.site.model_fields_set,
            **site.site.model_dump(include={"timezone", "decimal", "encoding", "stepped"}),
            **site.historian.model_dump(include={"date_order", "quality"}),
        )


class NoDataError(InputError):
    """A file, or a sheet of one, holds no table of values."""


class NoTimeError(NoDataError):
    """A table has no time column, and no interval was given."""


class UnopenedError(InputError):
    """A file could not be opened, which may pass: its writer may hold a lock on it."""


class AmbiguousDatesError(InputError):
    """Day and month cannot be told apart."""


@dataclass(slots=True)
class Context:
    """The reading of one file: where it is, how to read it, and what was learnt on the way."""

    place: str
    options: FileOptions
    usual_order: DateOrder | None = None  # what files like it have shown; used only if this one cannot tell
    growing: bool = False  # its writer may still be at work, so a last row with no line end is not trusted
    ends_early: bool = False  # and that row is known to be unfinished
    shown_order: DateOrder | None = None
    zoning: set[str] = field(default_factory=set)  # what its times say of their zone: "none", "utc" or "offset"
    notes: list[str] = field(default_factory=list)

    def at(self, message: str, row: int | None = None) -> str:
        return f"{self.place}{'' if row is None else f', row {row}'}: {message}"

    def option(self, name: str, example: str = "") -> str:
        return self.options.front.option(name, example)

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(self.at(message, row))

    def note(self, message: str, row: int | None = None) -> None:
        if (text := self.at(message, row)) not in self.notes and len(self.notes) < 10:
            self.notes.append(text)

    def too_large(self, size: str, limit: str) -> InputError:
        return self.error(f"{size}, and the limit is {limit}. Split the export by day or by area, and give the folder.")

    def leave_out(self, rows: Ints, problem: str, remedy: str, *, most: float) -> None:
        """Warn of a few faulty `rows`, by their numbers in the file, and refuse more than `most`."""
        if rows.size > most:
            raise self.error(f"{problem} ({rows.size:,} such rows). {remedy}", rows[0])
        if rows.size:
            self.note(f"{problem}, so the row was left out ({rows.size:,} such in all).", rows[0])
