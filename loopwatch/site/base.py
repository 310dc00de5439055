"""What every table of the site file shares."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..core.durations import parse_duration


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; write its IANA name, such as "Europe/Oslo"') from None
    return name


def written_as(pattern: str, otherwise: str) -> Any:
    """Text that fits `pattern`. `otherwise` says what to write, and may quote the text as {!r} unless it is secret."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(otherwise.format(text))
        return text

    return AfterValidator(check)


def _no_flag(given: object) -> object:
    if not isinstance(given, int | float | str | None) or isinstance(given, bool):
        raise ValueError("write a number, or a tag in quotes")
    return given


NO_FLAG = BeforeValidator(_no_flag)
ONE_OR_MORE = BeforeValidator(lambda given: (given,) if isinstance(given, str) else given)
_NOT_A_VARIABLE = 'write the name of an environment variable, such as "LOOPWATCH_PASSWORD", not its value'

Text = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Text, ...], ONE_OR_MORE]
TimeZone = Annotated[str, AfterValidator(known_zone)]
VariableName = Annotated[str, written_as(r"[A-Za-z_][A-Za-z0-9_]*", _NOT_A_VARIABLE)]
Seconds = Annotated[float, BeforeValidator(parse_duration)]
"""A duration, written as "4s" or "2 min" and held in seconds."""


class Table(BaseModel):
    """A table of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @property
    def written(self) -> dict[str, Any]:
        """The keys that were given, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def conflicts(self) -> Iterator[str]:
        """Where keys that are each valid do not go together, and what to write. Only the first is asked for."""
        return iter(())

    @model_validator(mode="after")
    def _no_conflict(self) -> Self:
        if conflict := next(self.conflicts(), None):
            raise ValueError(conflict)
        return self
