"""How a plant's loops are wired: who sets whose setpoint, and which loops share a valve."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from .loops import LoopSettings


@dataclass(frozen=True)
class Topology:
    """Each mapping is by loop name, and lacks the loops of which nothing is known."""

    masters: Mapping[str, str] = field(default_factory=dict)
    valves: Mapping[str, str] = field(default_factory=dict)  # the tag of the valve's position, or else of the OP
    other_masters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, loops: Mapping[str, LoopSettings]) -> Self:
        """What the site file and the tag names say."""
        return cls(
            {name: loop.master for name, loop in loops.items() if loop.master},
            {name: tag for name, loop in loops.items() if (tag := loop.position or loop.op)},
            {name: loop.other_masters for name, loop in loops.items() if loop.other_masters},
        )

    def with_masters(self, learnt: Mapping[str, str]) -> Self:
        """With masters found in the data. A declared master stands."""
        return replace(self, masters={**learnt, **self.masters})

    def slaves(self, name: str) -> list[str]:
        return self._slaves.get(name, [])

    @cached_property
    def cascades(self) -> list[tuple[str, str]]:
        """Each slave with each of its masters."""
        return [(name, master) for name in {**self.masters, **self.other_masters} for master in self._masters_of(name)]

    def above(self, name: str) -> list[str]:
        """Its masters, their masters and so on. A loop that leads itself is in its own list."""
        chain = self._masters_of(name)
        for master in chain:
            chain += [other for other in self._masters_of(master) if other not in chain]
        return chain

    def _masters_of(self, name: str) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.masters.get(name), *self.other_masters.get(name, ())))))

    def sharing_valve(self, name: str) -> list[str]:
        """The other loops that move the same valve, as an override does."""
        return [other for other in self._on_valve.get(self.valves.get(name, ""), []) if other != name]

    @cached_property
    def _slaves(self) -> dict[str, list[str]]:
        return _inverse(self.cascades)

    @cached_property
    def _on_valve(self) -> dict[str, list[str]]:
        return _inverse(self.valves.items())


def _inverse(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name, value in pairs:
        names[value].append(name)
    return names
