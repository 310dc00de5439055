"""The consistency of a unit's inventory control, from its flowsheet alone, by Aske's rule.

Every part of a process needs a flow in or out that depends on its inventory (Hovd's process control notes, 3.8).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import compress

import numpy as np

from ..core.text import some
from ..core.types import Floats, Mask
from ..site.inventories import InventorySettings
from ..site.loops import LoopSettings
from ..site.models import Site
from ..site.topology import Topology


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

    @property
    def headline(self) -> str:
        return "Every inventory is held, and held once." if self.consistent else "Inventory control is inconsistent."


def check_inventories(site: Site) -> tuple[InventoryResult, ...]:
    """For each `[inventories.NAME]` of the site file, the inventories that are not held, or are held twice."""
    return tuple(_Flowsheet(settings, site.loops).checked(name) for name, settings in site.inventories.items())


class _Flowsheet:
    """Matrices have a row per vessel and a column per stream.

    `incidence` is 1 where a stream enters and -1 where it leaves. `follows` marks those that depend on an inventory.
    """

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
        touches = (self.incidence != 0) | self.follows
        joined = np.linalg.matrix_power(touches @ touches.T | np.eye(len(touches), dtype=bool), len(touches))
        problems = [one for part in np.unique(joined, axis=0)[::-1] for one in self._balance_problems(part)]
        problems += [*self._conflicts(), *self._remote()]
        named = (*self.settings.vessels.values(), *(stream.loop for stream in self.settings.streams.values()))
        return InventoryResult(
            name=name,
            consistent=all(problem.code is Flaw.NOT_LOCAL for problem in problems),
            throughput=self.settings.throughput_stream,
            held_by={
                vessel: _chosen(self.streams, row) for vessel, row in zip(self.vessels, self.follows, strict=True)
            },
            loops=tuple(dict.fromkeys(loop for loops in named for loop in loops)),
            problems=tuple(problems),
        )

    def _balance_problems(self, part: Mask) -> Iterator[InventoryProblem]:
        """In a closed system the total is fixed, so exactly one inventory must be left to take up the rest."""
        drifts, ways = _drifting(self.incidence[part], self.follows[part])
        loose = np.zeros_like(part)
        loose[part] = drifts
        is_closed = not self.incidence[part].sum(axis=0).any()
        if is_closed and all(self._integrating(row) for row in np.flatnonzero(part).tolist()):
            names = _chosen(self.vessels, part)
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
            why = f"no stream lists {some(loops)} or a slave as its loop" if loops else "no flow depends on it"
            remedy = self._remedy(np.arange(len(part)) == row)
            text = f"{vessel} is not held: {why}, so it fills or empties.{spare} {remedy}"
            yield InventoryProblem(Flaw.NOT_HELD, (vessel,), text)
        if ways > unwatched.sum() and (shared := loose & ~unwatched).any():
            names, used = _chosen(self.vessels, shared), _chosen(self.streams, self.follows[shared].max(axis=0))
            why = f"are not held: {some(used)} only move material among them, and no flow depends on their total"
            if len(names) == 1:
                why = f"is not held: it moves {some(used)}, which cannot change it"
            elif len(used) < len(names):
                why = f"are not held: they share {some(used)}, which can hold fewer inventories than that"
            yield InventoryProblem(Flaw.NOT_HELD, names, f"{some(names)} {why}. {self._remedy(shared)}")

    def _remedy(self, loose: Mask) -> str:
        """A stream that is free to take, and that would stop one of the ways to drift."""
        ways = _drifting(self.incidence, self.follows)[1]
        is_free = ~self.follows.any(axis=0) & (np.array(self.streams) != self.settings.throughput_stream)
        for row, column in np.argwhere(loose[:, None] & is_free & (self.incidence != 0)).tolist():
            trial = self.follows.copy()
            trial[row] = np.arange(len(self.streams)) == column
            if _drifting(self.incidence, trial)[1] < ways:
                return f"Hold {self.vessels[row]} with the stream {self.streams[column]}."
        if throughput := self.settings.throughput_stream:
            return (
                f"No stream is free for it. The loops must point away from the throughput manipulator, {throughput}: "
                "vessels before it are held by their inflow, and those after it by their outflow. Or add a valve."
            )
        return "No stream is free for it; add a valve, or turn a neighbour's loop to its other stream."

    def _conflicts(self) -> Iterator[InventoryProblem]:
        """Two loops on one vessel, or a vessel's loop on the throughput."""
        for row, vessel in enumerate(self.vessels):
            if len(loops := self._integrating(row)) > 1:
                text = (
                    f"{vessel} is held twice, by {some(loops)}. With integral action in both, the least difference "
                    "between their setpoints or sensors drives one valve open and the other shut. Make one "
                    "proportional only, or use one controller with a split range."
                )
                yield InventoryProblem(Flaw.HELD_TWICE, (vessel,), text)
        stream = self.settings.throughput_stream
        if stream and (names := _chosen(self.vessels, self.follows[:, self.streams.index(stream)])):
            text = (
                f"The stream {stream} should set the throughput, but it follows the inventory of {some(names)}, so it "
                "cannot be set. Hold that with another stream, or name another throughput manipulator."
            )
            yield InventoryProblem(Flaw.THROUGHPUT_TAKEN, names, text)

    def _remote(self) -> Iterator[InventoryProblem]:
        remote = self.follows.any(axis=1) & ~(self.follows & (self.incidence != 0)).any(axis=1)
        for row in np.flatnonzero(remote & ~_drifting(self.incidence, self.follows)[0]).tolist():
            text = (
                f"{self.vessels[row]} is held by {some(_chosen(self.streams, self.follows[row]))}, which neither "
                "enters nor leaves it. That is slow, and works only while the loops in between stay in automatic."
            )
            yield InventoryProblem(Flaw.NOT_LOCAL, (self.vessels[row],), text)

    def _integrating(self, row: int) -> list[str]:
        """The loops that hold a vessel with integral action. A slave of another of them is not counted again."""
        held = self.holders[row]
        return [
            loop for loop in held if loop not in self.settings.proportional_only and self.masters[loop].isdisjoint(held)
        ]


def _chosen(names: list[str], mask: Mask) -> tuple[str, ...]:
    return tuple(compress(names, mask))


def _drifting(incidence: Floats, follows: Mask) -> tuple[Mask, int]:
    """The inventories that can drift with no flow to bring them back, and in how many independent ways.

    The balances are dx/dt = N Kᵀ x, and what drifts is the null space of N Kᵀ for gains K of any size. Unrelated sizes
    stand for all, so that none cancel by chance; each has the sign that opposes its own inventory.
    """
    gains = follows * np.random.default_rng(0).uniform(1, 2, follows.shape) * np.where(incidence > 0, -1.0, 1.0)
    _, sizes, directions = np.linalg.svd(incidence @ gains.T)
    ways = directions[sizes <= 1e-10 * sizes[0]]
    return np.abs(ways).max(axis=0, initial=0.0) > 1e-8, len(ways)
