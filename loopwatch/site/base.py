"""What every table of the site file shares."""

import re
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ..core.durations import parse_duration


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; write its IANA name, such as "Europe/Oslo"') from None
    return name


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError('write the name of an environment variable, such as "LOOPWATCH_PASSWORD", not its value')
    return name


Text = Annotated[str, Field(min_length=1)]
TimeZone = Annotated[str, AfterValidator(known_zone)]
VariableName = Annotated[str, AfterValidator(_variable_name)]
Seconds = Annotated[float, BeforeValidator(parse_duration)]
"""A duration, written as "4s" or "2 min" and held in seconds."""


class Table(BaseModel):
    """A table of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
