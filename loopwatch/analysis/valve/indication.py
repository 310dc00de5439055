"""What a valve test returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Indication:
    value: float  # the figure that the test's docstring names
    fires: bool  # it points at the valve
    details: Mapping[str, float] = field(default_factory=dict)
