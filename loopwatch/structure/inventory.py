"""The consistency of a unit's inventory control, from its flowsheet alone (Hovd's process control notes, 3.8)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..core.text import some
from ..core.types import Mask
from ..site.inventories import InventorySettings
from ..site.loops import LoopSettings
from ..site.models import Site
from ..site.topology import Topology
from .methods.balances import drifting, joined_parts


class Flaw(StrEnum):
    NOT_HELD = "not_held"
    HELD_TWICE = "held_twice"
    THROUGHPUT_TAKEN = "throughput_taken"  # an inventory moves the stream that should set the production rate
    NOT_LOCAL = "not_local"  # held, but only while other loops stay in automatic; this alone is not inconsistent


@dataclass(frozen=True, slots=True)
class InventoryProblem:
    code: Flaw
    vessels: tuple[str, ...]
    text: str  # what is wrong, and what to do


@dataclass(frozen=True, slots=True, kw_only=True)
class InventoryResult:
    """Field names are the keys under "inventories" in `loopwatch structure --json`."""

    name: str
    consistent: bool
    throughput: str | None  # the stream
    held_by: dict[str, tuple[str, ...]]  # for each vessel, the streams that depend on its inventory
    loops: tuple[str, ...]
    problems: tuple[InventoryProblem, ...]


def check_inventories(site: Site) -> tuple[InventoryResult, ...]:
    """For each `[inventories.NAME]` of the site file, the inventories that are not held, or are held twice."""
    return tuple(_Flowsheet(settings, site.loops).checked(name) for name, settings in site.inventories.items())


class _Flowsheet:
    """Matrices have a row per vessel and a column per stream."""

    def __init__(self, settings: InventorySettings, loops: Mapping[str, LoopSettings]) -> None:
        self.settings, self.vessels, self.streams = settings, list(settings.vessels), list(settings.streams)
        flows, topology = list(settings.streams.values()), Topology.of(loops)
        self.incidence = np.array([[float(flow.to == v) - (flow.source == v) for flow in flows] for v in self.vessels])
        # An override is idle in normal running, so it holds nothing.
        active = [
            [loop for loop in measuring if getattr(loops.get(loop), "role", None) != "protective"]
            for measuring in settings.vessels.values()
        ]
        movers = [{up for loop in flow.loop for up in (loop, *topology.above(loop))} for flow in flows]
        self.holders = [
            [loop for loop in measuring if any(loop in moving for moving in movers)] for measuring in active
        ]
        self.follows = np.array([[bool(moving.intersection(measuring)) for moving in movers] for measuring in active])
        self.follows |= (self.incidence < 0) & [flow.free for flow in flows]
        self.masters = {loop: set(topology.above(loop)) for held in self.holders for loop in held}

    def checked(self, name: str) -> InventoryResult:
        problems = [
            one for part in joined_parts((self.incidence != 0) | self.follows) for one in self._balance_problems(part)
        ]
        problems += [*self._conflicts(), *self._throughput_problems(), *self._remote()]
        named = (*self.settings.vessels.values(), *(stream.loop for stream in self.settings.streams.values()))
        return InventoryResult(
            name=name,
            consistent=all(problem.code is Flaw.NOT_LOCAL for problem in problems),
            throughput=self.settings.throughput_stream,
            held_by={vessel: self._streams(row) for vessel, row in zip(self.vessels, self.follows, strict=True)},
            loops=tuple(dict.fromkeys(loop for loops in named for loop in loops)),
            problems=tuple(problems),
        )

    def _balance_problems(self, part: Mask) -> Iterator[InventoryProblem]:
        """In a closed system the total is fixed, so exactly one inventory must be left to take up the rest."""
        drifts, ways = drifting(self.incidence[part], self.follows[part])
        loose = np.zeros_like(part)
        loose[part] = drifts
        is_closed = not self.incidence[part].sum(axis=0).any()
        if is_closed and all(self._integrating(row) for row in np.flatnonzero(part).tolist()):
            names = self._vessels(part)
            text = (
                f"Nothing enters or leaves {some(names)}, so their total is fixed, and with every level held the "
                "loops fight. Leave the largest vessel uncontrolled."
            )
            yield InventoryProblem(Flaw.HELD_TWICE, names, text)
        if ways <= is_closed:
            return
        unwatched = loose & ~self.follows.any(axis=1)
        spare = " One vessel of a closed system may be left so, but no more." * is_closed
        for row in np.flatnonzero(unwatched).tolist():
            vessel, loops = self.vessels[row], self.settings.vessels[self.vessels[row]]
            why = (
                f"no stream lists {some(loops)} or a slave as its loop" if loops else "no flow in or out depends on it"
            )
            remedy = self._remedy(np.arange(len(part)) == row)
            text = f"{vessel} is not held: {why}, so it fills or empties.{spare} {remedy}"
            yield InventoryProblem(Flaw.NOT_HELD, (vessel,), text)
        if ways > unwatched.sum() and (shared := loose & ~unwatched).any():
            names, used = self._vessels(shared), self._streams(self.follows[shared].max(axis=0))
            why = (
                f"they share {some(used)}, which can hold fewer inventories than that"
                if len(used) < len(names)
                else f"{some(used)} only move material among them, and no flow in or out depends on their total"
            )
            if len(names) == 1:
                why = f"it moves {some(used)}, which cannot change it"
            text = f"{some(names)} {'is' if len(names) == 1 else 'are'} not held: {why}. {self._remedy(shared)}"
            yield InventoryProblem(Flaw.NOT_HELD, names, text)

    def _remedy(self, loose: Mask) -> str:
        """A stream that is free to take, and that would stop one of the ways to drift."""
        ways = drifting(self.incidence, self.follows)[1]
        is_free = ~self.follows.any(axis=0) & (np.array(self.streams) != self.settings.throughput_stream)
        for row, column in np.argwhere(loose[:, None] & is_free & (self.incidence != 0)).tolist():
            trial = self.follows.copy()
            trial[row] = np.arange(len(self.streams)) == column
            if drifting(self.incidence, trial)[1] < ways:
                return f"Hold {self.vessels[row]} with the stream {self.streams[column]}."
        if throughput := self.settings.throughput_stream:
            return (
                f"No stream is free for it. The loops must point away from the throughput manipulator, {throughput}: "
                "vessels before it are held by their inflow, and those after it by their outflow. Or add a valve."
            )
        return "No stream is free for it; add a valve, or turn a neighbour's loop to its other stream."

    def _conflicts(self) -> Iterator[InventoryProblem]:
        for row, vessel in enumerate(self.vessels):
            if len(loops := self._integrating(row)) > 1:
                text = (
                    f"{vessel} is held twice, by {some(loops)}. With integral action in both, the least difference "
                    "between their setpoints or sensors drives one valve open and the other shut. Make one "
                    "proportional only, or use one controller with a split range."
                )
                yield InventoryProblem(Flaw.HELD_TWICE, (vessel,), text)

    def _throughput_problems(self) -> Iterator[InventoryProblem]:
        stream = self.settings.throughput_stream
        if stream and (names := self._vessels(self.follows[:, self.streams.index(stream)])):
            text = (
                f"The stream {stream} should set the throughput, but it follows the inventory of {some(names)}, so it "
                "cannot be set. Hold that with another stream, or name another throughput manipulator."
            )
            yield InventoryProblem(Flaw.THROUGHPUT_TAKEN, names, text)

    def _remote(self) -> Iterator[InventoryProblem]:
        remote = self.follows.any(axis=1) & ~(self.follows & (self.incidence != 0)).any(axis=1)
        for row in np.flatnonzero(remote & ~drifting(self.incidence, self.follows)[0]).tolist():
            text = (
                f"{self.vessels[row]} is held by {some(self._streams(self.follows[row]))}, which neither enters nor "
                "leaves it. That works only while the loops in between stay in automatic, and it is slow."
            )
            yield InventoryProblem(Flaw.NOT_LOCAL, (self.vessels[row],), text)

    def _integrating(self, row: int) -> list[str]:
        """The loops that hold a vessel with integral action. A slave of another of them is not counted again."""
        held = self.holders[row]
        return [
            loop for loop in held if loop not in self.settings.proportional_only and self.masters[loop].isdisjoint(held)
        ]

    def _vessels(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.vessels[row] for row in np.flatnonzero(chosen))

    def _streams(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.streams[column] for column in np.flatnonzero(chosen))
