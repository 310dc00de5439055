"""The site file as a whole."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, field_validator

from .base import Names, Table, TimeZone
from .conventions import Convention
from .groups import GroupSettings
from .historian import FilesSettings, HistorianSettings
from .inventories import InventorySettings
from .loops import AreaSettings, LoopSettings
from .mpc import MpcSettings
from .operations import MailSettings, ScheduleSettings, StoreSettings
from .pid import SystemSettings
from .problems import ListNote
from .server import ServerSettings

HOURS_PER_YEAR = 8000.0  # on stream: the usual figure in a continuous plant's economics
_Kind = TypeVar("_Kind")


class SiteSettings(Table):
    """`[site]`."""

    name: str = "Plant"
    timezone: TimeZone = "UTC"
    loop_list: str | None = None
    system: SystemSettings | None = None
    decimal: Literal["point", "comma"] | None = None  # for exports that do not show it themselves
    encoding: str | None = None  # for exports that are not Unicode
    stepped: Names = ()  # patterns of the tags that are stored on change, such as "*.OP"
    shifts: tuple[Annotated[int, Field(ge=0, le=23)], ...] = Field(default=(6, 14, 22), min_length=1)  # first hours
    currency: str = ""  # written after sums of money, such as "EUR"
    hours_per_year: float = Field(default=HOURS_PER_YEAR, gt=0, le=8784)  # on stream

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"time".decode(name or "ascii", errors="replace")
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding; write one such as "cp1251" or "gbk"') from None
        return name


class Site(Table):
    """A validated site file. `Site()` is the site with no file."""

    format: Literal[1] = 1
    site: SiteSettings = SiteSettings()
    historian: HistorianSettings = FilesSettings()
    conventions: dict[str, Convention] = Field(default_factory=dict)
    areas: dict[str, AreaSettings] = Field(default_factory=dict)
    loops: dict[str, LoopSettings] = Field(default_factory=dict)
    groups: dict[str, GroupSettings] = Field(default_factory=dict)
    inventories: dict[str, InventorySettings] = Field(default_factory=dict)
    mpc: dict[str, MpcSettings] = Field(default_factory=dict)
    store: StoreSettings = StoreSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    mail: MailSettings = MailSettings()
    server: ServerSettings = ServerSettings()

    _file: Path | None = PrivateAttr(default=None)
    _notes: tuple[ListNote, ...] = PrivateAttr(default=())

    @property
    def file(self) -> Path | None:
        """The file that this was read from."""
        return self._file

    @property
    def list_notes(self) -> tuple[ListNote, ...]:
        """What was passed over in the loop list."""
        return self._notes

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self._notes]

    def with_loops(self, loops: dict[str, LoopSettings], notes: Iterable[ListNote] = ()) -> Self:
        site = self.model_copy(update={"loops": loops})
        site._notes = (*self._notes, *notes)
        return site

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    def historian_as(self, kind: type[_Kind]) -> _Kind:
        """`[historian]`, for the adapter of that kind."""
        assert isinstance(self.historian, kind)
        return self.historian

    def resolve(self, path: str) -> Path:
        """A path written in the site file, which is relative to that file."""
        home = self._file.parent if self._file else Path.cwd()
        return home / (Path(path).expanduser() if path.startswith(("~/", "~\\")) else path)
