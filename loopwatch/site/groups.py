"""The site file's groups."""

from pydantic import Field, PositiveFloat

from .base import Table


class CostTag(Table):
    """A logged operating cost; `maximize` marks a profit or a yield."""

    tag: str
    maximize: bool = False


class GroupSettings(Table):
    """`[groups.NAME]`: loops whose structure is checked together. LOOP.PV and LOOP.OP name a loop's signals."""

    loops: tuple[str, ...] = Field(min_length=1)
    measurements: tuple[str, ...] = ()
    primary: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()
    weights: dict[str, PositiveFloat] = {}
    magnitudes: dict[str, PositiveFloat] = {}
    errors: dict[str, PositiveFloat] = {}
    keep: tuple[str, ...] = ()
    forbid: tuple[tuple[str, str], ...] = ()
    juu: tuple[tuple[float, ...], ...] | None = None
    jud: tuple[tuple[float, ...], ...] | None = None
    cost: CostTag | None = None
