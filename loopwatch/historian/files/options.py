"""What the user says about files that cannot say it themselves."""

from dataclasses import dataclass
from typing import Literal

from ...site.historian import QualityScheme
from ...site.models import Site

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, slots=True, kw_only=True)
class FileOptions:
    timezone: str = "UTC"  # for times without an offset
    date_order: DateOrder | None = None
    interval_s: float | None = None  # between rows, for a file with no time column
    quality: QualityScheme | None = None

    @classmethod
    def of_site(cls, site: Site) -> "FileOptions":
        return cls(timezone=site.site.timezone, date_order=site.historian.date_order, quality=site.historian.quality)
