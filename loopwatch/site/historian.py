"""The site file's `[historian]` table."""

from typing import Literal

from .base import Table
from .loops import ModeName

QualityScheme = Literal["opc", "opcua", "aveva", "ip21", "phd", "wincc", "ignition"]


class HistorianSettings(Table):
    """Where the plant's data comes from."""

    kind: Literal["files", "sql", "opcua", "pi", "ip21"] = "files"
    path: str | None = None
    modes: dict[str, ModeName] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    quality: QualityScheme | None = None
