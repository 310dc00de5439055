"""The site file's controller settings, and the control system in whose terms they are."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_serializer, model_validator

from ..control.pid import Form, Pid, from_form
from ..control.systems import STANDARD, SYSTEMS, System, system_key
from .base import NO_FLAG, Seconds, Table

_AS_TYPED = ("p", "i", "d")
_TIMES = ("integral_time", "derivative_time")
_BY_NAME = ("gain", "proportional_band", *_TIMES)

SystemName = Annotated[str, AfterValidator(system_key)]
_NUMBER_FIRST = Field(union_mode="left_to_right")  # a number in quotes is no tag
_Number = Annotated[float | str | None, _NUMBER_FIRST, NO_FLAG]
_Time = Annotated[Seconds | str | None, _NUMBER_FIRST]


class SystemSettings(Table):
    """`system`: a name, or a table with the name and whatever differs at this site."""

    name: SystemName
    form: Form | None = None
    time_unit: Literal["s", "min"] | None = None
    band: bool | None = None
    scaled: bool | None = None
    filter_ratio: float | None = Field(default=None, gt=0, le=1)
    norm_pv: tuple[float, float] | None = None  # PIDConL's NormPV

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": system_key(given)} if isinstance(given, str) else given

    def resolved(self) -> System:
        facts = self.model_dump(exclude={"name", "norm_pv"}, exclude_none=True)
        width = {"norm_pv": abs(self.norm_pv[1] - self.norm_pv[0])} if self.norm_pv else {}
        return SYSTEMS[self.name].with_facts(facts | width)


class PidSettings(Table):
    """The controller's settings. Each is a value, or the tag that logs it; a bare time is in `time_unit`.

    `gain` is in percent of OP per percent of the PV's span, unless the loop's system does not scale it. `p`, `i` and
    `d` are the three numbers as that system shows them.
    """

    gain: _Number = None
    proportional_band: _Number = None
    integral_time: _Time = None
    derivative_time: _Time = None
    p: _Number = None
    i: _Number = None
    d: _Number = None
    form: Form | None = None  # by default the system's, else "ideal"
    time_unit: Literal["s", "min"] | None = None  # by default the system's, else "s"

    @model_validator(mode="before")
    @classmethod
    def _in_stated_unit(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("time_unit") != "min":
            return given
        bare = (name for name in _TIMES if re.fullmatch(r"\s*\d+\.?\d*\s*", str(given.get(name))))
        return {**given, **{name: f"{given[name]} min" for name in bare}}

    @field_serializer(*_TIMES)
    def _with_unit(self, time: float | str | None) -> float | str | None:
        """So that it is not read back as a bare number."""
        return f"{time:f} s" if self.time_unit == "min" and isinstance(time, float) else time

    def conflicts(self) -> Iterator[str]:
        given = {name for name in (*_AS_TYPED, *_BY_NAME) if getattr(self, name) is not None}
        if {"gain", "proportional_band"} <= given:
            yield "give gain or proportional_band, not both"
        if given.intersection(_AS_TYPED) and given.intersection(_BY_NAME):
            yield "give p, i and d as the control system shows them, or gain and the times, not some of each"

    @property
    def tags(self) -> dict[str, str]:
        """The settings that are logged, by name."""
        return {name: tag for name in (*_BY_NAME, *_AS_TYPED) if isinstance(tag := getattr(self, name), str)}

    def on(self, system: System) -> System:
        """`system`, with the form and the unit of time that this loop states."""
        return system.with_facts(self.model_dump(include={"form", "time_unit"}, exclude_none=True))

    def standard(self, logged: Mapping[str, float], system: System | None = None) -> Pid | None:
        """The settings in the standard form, the gain still in the system's scale; None without a gain.

        `logged` has the latest value of each of `tags` that could be read. With no `system` no filter is known.
        """
        known = self.on(system or STANDARD)

        def value(name: str, unit: float = 1.0) -> float:
            return logged.get(name, 0.0) * unit if name in self.tags else getattr(self, name) or 0.0

        if self.p is not None:
            return known.read(*map(value, _AS_TYPED)) if self.tags.keys() <= logged.keys() else None
        band, unit_s = value("proportional_band"), 60.0 if known.time_unit == "min" else 1.0
        if not (gain := abs(100 / band if band else value("gain"))):
            return None
        settings = gain, max(value("integral_time", unit_s), 0.0), max(value("derivative_time", unit_s), 0.0)
        return known.standard(*settings) if system else from_form(known.form, *settings)
