"""The site file's groups."""

from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from .base import Table
from .problems import nearest, repeated

MAX_LOOPS = 12
MAX_DISTURBANCES = 12
MAX_MEASUREMENTS = 60
JOINER = " + "

Matrix = tuple[tuple[float, ...], ...]


class CostTag(Table):
    """A logged operating cost; `maximize` marks a profit or a yield."""

    tag: str
    maximize: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_tag(cls, given: object) -> object:
        return {"tag": given} if isinstance(given, str) else given


class GroupSettings(Table):
    """`[groups.NAME]`: loops whose structure is checked together. LOOP.PV and LOOP.OP name a loop's signals."""

    loops: tuple[str, ...] = Field(min_length=1, max_length=MAX_LOOPS)
    measurements: tuple[str, ...] = Field(default=(), max_length=MAX_MEASUREMENTS)
    primary: tuple[str, ...] = Field(default=(), max_length=MAX_MEASUREMENTS)
    disturbances: tuple[str, ...] = Field(default=(), max_length=MAX_DISTURBANCES)
    weights: dict[str, PositiveFloat] = Field(default_factory=dict)
    magnitudes: dict[str, PositiveFloat] = Field(default_factory=dict)
    errors: dict[str, PositiveFloat] = Field(default_factory=dict)
    descriptions: dict[str, str] = Field(default_factory=dict)  # of the tags that belong to no loop
    units: dict[str, str] = Field(default_factory=dict)
    keep: tuple[str, ...] = ()
    forbid: tuple[tuple[str, str], ...] = ()
    juu: Matrix | None = None
    jud: Matrix | None = None
    cost: CostTag | None = None
    targets: tuple[str, ...] = Field(default=(), max_length=MAX_MEASUREMENTS)
    model: str | None = None
    price: PositiveFloat | None = None  # money an hour for one unit of the cost; 1 if the cost is money an hour

    @property
    def pvs(self) -> tuple[str, ...]:
        return tuple(f"{loop}.PV" for loop in self.loops)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(f"{loop}.OP" for loop in self.loops)

    @property
    def setpoints(self) -> tuple[str, ...]:
        return tuple(f"{loop}.SP" for loop in self.loops)

    @property
    def candidates(self) -> tuple[str, ...]:
        """The variables that could be controlled."""
        return self.pvs + self.measurements

    @property
    def outputs(self) -> tuple[str, ...]:
        """A loop's PV may be primary too, and is listed once."""
        return tuple(dict.fromkeys(self.candidates + self.primary))

    @property
    def other_signals(self) -> tuple[str, ...]:
        """All that is read besides the loops' own tags."""
        cost = [self.cost.tag] if self.cost else []
        return (*self.outputs[len(self.loops) :], *self.disturbances, *self.targets, *cost)

    @property
    def has_cost(self) -> bool:
        return bool(self.primary) or self.juu is not None or self.cost is not None

    @property
    def kept(self) -> tuple[str, ...]:
        """`keep`, in which a loop's name stands for its PV."""
        return tuple(f"{name}.PV" if name in self.loops else name for name in self.keep)

    @property
    def stated_errors(self) -> dict[str, float]:
        """`errors`, likewise."""
        return {f"{name}.PV" if name in self.loops else name: size for name, size in self.errors.items()}

    @property
    def forbidden(self) -> tuple[tuple[str, str], ...]:
        """`forbid`, each as an output and an input."""
        return tuple((second, first) if first in self.inputs else (first, second) for first, second in self.forbid)

    def conflicts(self) -> Iterator[str]:
        spare_primary = tuple(name for name in self.primary if name not in self.pvs)
        for names in (self.loops, self.primary, self.candidates + spare_primary + self.inputs + self.disturbances):
            yield from (f"{name!r} is listed twice; give each signal one role" for name in repeated(names))
        signals, measured = self.outputs + self.disturbances, "a measurement or a loop's PV"
        for key, named, allowed, kind in (
            ("weights", self.weights, self.primary, "a primary variable"),
            ("magnitudes", self.magnitudes, self.inputs + self.disturbances, "a disturbance or a loop's OP"),
            ("errors", self.stated_errors, self.outputs, measured),
            ("descriptions", self.descriptions, signals, "a measurement or a disturbance"),
            ("units", self.units, signals, "a measurement or a disturbance"),
            ("keep", self.kept, self.candidates, measured),
            ("forbid", [output for output, _ in self.forbidden], self.candidates, measured),
            ("forbid", [op for _, op in self.forbidden], self.inputs, "a loop's OP"),
        ):
            for name in (name for name in named if name not in allowed):
                hint = nearest(name, allowed, otherwise=f"It has {', '.join(allowed) or 'none'}.")
                yield f"{key}: {name!r} is not {kind} of this group. {hint}"
        loops, disturbances = len(self.loops), len(self.disturbances)
        if len(set(self.kept)) > loops:
            yield f"keep names more variables than the group's {loops} inputs can hold"
        if bool(self.primary) + (self.juu is not None) + (self.cost is not None) > 1:
            yield "give the cost in one way only: primary, or juu with jud, or cost"
        if self.price and not self.has_cost:
            yield "price is for one unit of the cost, so it needs primary, juu or cost beside it"
        if self.juu is None:
            yield from ["jud needs juu beside it"] if self.jud is not None else ()
        elif [len(row) for row in self.juu] != [loops] * loops:
            yield f"juu needs a row and a column for each loop: {loops} by {loops}"
        elif [len(row) for row in self.jud or ((),) * loops] != [disturbances] * loops:
            yield f"jud needs a row for each loop and a column for each disturbance: {loops} by {disturbances}"
        elif not np.allclose(self.juu, np.transpose(self.juu), rtol=1e-6, atol=0):
            yield "juu is a matrix of second derivatives, so it must be symmetric"


def proposed_name(loops: Iterable[str]) -> str:
    """The name of a group that was found in the data, such as "TIC1 + TIC2"."""
    return JOINER.join(loops)
