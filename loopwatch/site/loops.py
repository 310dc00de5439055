"""The site file's loops and areas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from ..control.systems import STANDARD, System
from .base import Seconds, Table
from .pid import PidSettings, SystemSettings

LoopType = Literal["flow", "pressure", "level", "temperature", "analyzer", "other"]
ModeName = Literal["auto", "cascade", "manual"]
FinalElement = Literal["valve", "slave", "drive", "split_range"]
LoopRole = Literal["continuous", "intermittent", "protective"]
Algorithm = Literal["pid", "proportional", "error_squared", "on_off"]


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("write the low end first, such as [0, 100]")
    return ends


Range = Annotated[tuple[float, float], AfterValidator(_rising)]


class Running(Table):
    """The unit runs while `tag` lies above `above` and below `below`. A state such as "Running" counts as 1, or 0."""

    tag: str
    above: float | None = None
    below: float | None = None
    on_values: tuple[str | float, ...] = ()  # the states that count as 1, where their words do not tell

    def conflicts(self) -> Iterator[str]:
        if self.above is not None and self.below is not None and self.above >= self.below:
            yield "above must be less than below, or the unit would never run"
        if self.on_values and (self.above, self.below) != (None, None):
            yield "give on_values, or above and below, not both"


class Priced(Table):
    """What a loop's or a CV's deviation costs. `tolerance` and `limit` are in the variable's own unit."""

    tolerance: PositiveFloat | None = None  # how far it may lie from its setpoint, either way
    limit: float | None = None  # the specification or constraint that it pays to run close to
    price: PositiveFloat | None = None  # money an hour for one unit of the variable

    @property
    def is_valued(self) -> bool:
        return any(key is not None for key in (self.tolerance, self.limit, self.price))


class AreaSettings(Table):
    """`[areas.NAME]`: defaults for the loops of one area."""

    description: str = ""
    running: Running | None = None
    state: str | None = None  # a tag, such as the grade: a loop is compared with itself in the same state
    importance: int = Field(default=3, ge=1, le=5)
    normal_mode: ModeName | None = None
    op_limits: Range | None = None
    op_span: Range | None = None  # the OP's values at 0 and 100%
    role: LoopRole | None = None
    system: SystemSettings | None = None
    exclude: bool = False


class LoopSettings(Priced, AreaSettings):
    """`[loops.NAME]`, as written."""

    type: LoopType | None = None
    area: str | None = None
    unit: str = ""
    pv: str | None = None
    sp: str | None = None
    op: str | None = None
    mode: str | None = None
    position: str | None = None
    dead_time: Seconds | None = None
    sample_time: Seconds | None = None
    final_element: FinalElement | None = None
    pid: PidSettings | None = None
    span: Range | None = None
    master: str | None = None
    other_masters: tuple[str, ...] = ()  # that share its setpoint through a selector, as under cross-limiting
    surge: bool = False
    surge_upset: float | None = Field(default=None, gt=0, le=100)  # the largest step in flow, in percent of OP
    surge_deviation: float | None = Field(default=None, gt=0)  # that the level may make, in PV units
    never_manual: bool = False  # it runs away without its controller
    algorithm: Algorithm | None = None
    gap: float | None = Field(default=None, ge=0)  # no action within this of the SP, in PV units
    disturbances: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _several_masters(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(masters := given.get("master"), list) and masters:
            return given | {"master": masters[0], "other_masters": masters[1:]}
        return given


class Loop(LoopSettings):
    """A loop ready to read: its settings over its area's, with its type and tags settled.

    A tag that the source does not have is None. `normal_mode` None accepts both auto and cascade. `final_element` is
    "slave" by default for a loop that another names as its `master`, else "valve".
    """

    name: str
    type: LoopType = "other"
    final_element: FinalElement = "valve"
    slave_span: Range | None = None  # of the loops whose setpoint it writes, if they have one and the same

    @property
    def control_system(self) -> System:
        """In whose terms its settings are read and stated."""
        if self.system is None:
            return STANDARD
        return self.pid.on(self.system.resolved()) if self.pid else self.system.resolved()

    @property
    def tags(self) -> tuple[str, ...]:
        """Every tag that the loop's assessment reads."""
        settings = self.pid.tags.values() if self.pid else ()
        running = self.running.tag if self.running else None
        named: tuple[object, ...] = (self.pv, self.sp, self.op, self.mode, self.position, running, self.state)
        named += (*settings, *self.disturbances)
        return tuple(dict.fromkeys(tag for tag in named if isinstance(tag, str)))


@dataclass(frozen=True, slots=True)
class Layout:
    """What a source holds: its loops by name, and the tags that belong to no loop."""

    loops: dict[str, Loop]
    measurements: tuple[str, ...] = ()
    labels: Mapping[str, tuple[str, str]] = field(default_factory=dict, kw_only=True)  # description and unit
    former_masters: Mapping[str, str] = field(default_factory=dict)  # by slave, as earlier data showed them
