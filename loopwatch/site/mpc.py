"""The site file's model predictive controllers."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from .base import NO_FLAG, Table
from .loops import Priced
from .problems import repeated

MAX_MVS = 60
MAX_CVS = 150

NumberOrTag = Annotated[float | str | None, NO_FLAG]


class _Limits(Table):
    description: str = ""  # by default that of its loop or its tag
    unit: str = ""
    low: NumberOrTag = None
    high: NumberOrTag = None

    def conflicts(self) -> Iterator[str]:
        if isinstance(self.low, float) and isinstance(self.high, float) and self.low > self.high:
            yield "low is above high; swap them"


class MvSettings(_Limits):
    """`mvs.LOOP`: a loop whose SP the controller writes. `on` is the tag that says whether it may."""

    on: str | None = None
    tag: str | None = None  # what the controller writes, where that is not the SP of a loop


class CvSettings(_Limits, Priced):
    """`cvs.TAG`: a controlled variable."""

    target: NumberOrTag = None


class MpcSettings(Table):
    """`[mpc.NAME]`. With no `on` tag it is taken to be always on, and with no `model` only its use is told."""

    description: str = ""
    area: str | None = None
    importance: int = Field(default=4, ge=1, le=5)
    on: str | None = None
    on_values: tuple[str | float, ...] = ()  # what its `on` tags hold when on, where that is no usual word or number
    model: str | None = None
    disturbances: tuple[str, ...] = ()
    mvs: dict[str, MvSettings] = Field(min_length=1, max_length=MAX_MVS)
    cvs: dict[str, CvSettings] = Field(min_length=1, max_length=MAX_CVS)

    def conflicts(self) -> Iterator[str]:
        for name in repeated([*self.mvs, *self.disturbances]):
            yield f"{name!r} is listed twice among the MVs and disturbances; keep one"
