"""What every table of the site file shares."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

from ..core.durations import parse_duration

Seconds = Annotated[float, BeforeValidator(parse_duration)]
"""A duration, written as "4s" or "2 min" and held in seconds."""


class Table(BaseModel):
    """A table of the site file: frozen, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
