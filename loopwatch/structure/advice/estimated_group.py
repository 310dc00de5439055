"""A group's settings beside its estimate: what every part of the structure advice starts from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import zip_longest

import numpy as np

from ...conditioning.op_scale import OpScale
from ...core.text import some
from ...core.types import Floats, Mask
from ...identification.group.estimate import Estimate
from ...identification.group.identify import GroupFit
from ...identification.group.prior import Prior
from ...identification.group.signals import GroupSignals
from ...site.groups import GroupSettings
from ...site.loops import Loop
from ...site.tagnames import loop_type
from ..results import Label
from .operation import Operation, operation_of

_DRAWS = 1000
_OP_RANGE = 100.0
_BIAS = 0.0025  # of the span, or else of the reading: a transmitter in service, between calibrations
_THERMOMETER_BIAS = 0.3  # degrees: a class A resistance thermometer at 75 °C (IEC 60751)


@dataclass(frozen=True, eq=False)
class GroupData:
    settings: GroupSettings  # with the slaves of its own masters among the measurements
    loops: tuple[Loop, ...]
    signals: GroupSignals
    start: datetime | None = None  # in plant time; None for data in elapsed time
    prior: Prior | None = None
    notes: tuple[str, ...] = ()
    unread: dict[str, str] = field(default_factory=dict)  # why, as sentences, for each spare tag that has no values
    labels: dict[str, Label] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class EstimatedGroup(GroupData):
    fit: GroupFit

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate

    @property
    def size(self) -> int:
        return len(self.loops)

    @cached_property
    def draws(self) -> Floats:
        return self.estimate.draws(_DRAWS)

    @cached_property
    def errors(self) -> dict[str, float]:
        """Each output's measurement error: the site file's, or else its noise with an instrument's ordinary bias."""
        activity, errors = self.estimate.activity, {}
        for name, loop, noise, usual in zip_longest(self.settings.outputs, self.loops, activity.noise, activity.usual):
            size = loop.span[1] - loop.span[0] if loop and loop.span else abs(usual)
            is_thermometer = (loop.type if loop else loop_type(name)) == "temperature"
            errors[name] = max(math.hypot(noise, _THERMOMETER_BIAS if is_thermometer else _BIAS * size), 1e-12)
        return errors | self.settings.stated_errors

    @cached_property
    def magnitudes(self) -> dict[str, float]:
        """Each input's range and each disturbance's size: the site file's, or else 100% and the data's spread."""
        spreads = self.estimate.activity.column_sizes[self.size :].tolist()
        sizes = dict(zip(self.settings.disturbances, spreads, strict=True))
        return dict.fromkeys(self.settings.inputs, _OP_RANGE) | sizes | self.settings.magnitudes

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        return tuple(operation_of(self.signals, place, loop) for place, loop in enumerate(self.loops))

    def named(self, loops: Iterable[int]) -> str:
        return some([self.loops[loop].name for loop in loops])

    @property
    def op_scales(self) -> list[OpScale | None]:
        """None for an OP whose range is only guessed."""
        return [scale if scale.known and not scale.ambiguous else None for scale in self.signals.op_scales]

    @property
    def inventories(self) -> Mask:
        """The loops that hold a level that was not shown to settle, or anything else that integrates."""
        levels = np.array([loop.type == "level" for loop in self.loops])
        levels[list(self.estimate.checks.self_regulating)] = False
        return levels | self.estimate.integrating[: self.size]

    @property
    def unmoved(self) -> list[int]:
        """The loops whose input's gains on the PVs are not all known."""
        rows = self.estimate.known[: self.size, : self.size]
        fitted = rows[rows.any(axis=1)]
        return np.flatnonzero(~fitted.all(axis=0) if fitted.size else np.ones(self.size)).tolist()
