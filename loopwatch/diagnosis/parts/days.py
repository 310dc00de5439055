"""A day's figures of all five parts, and those of a long record from day to day, as the nights would give them."""

from ...conditioning.neighbours import NeighbourFacts
from ...conditioning.record import LoopRecord
from ...conditioning.yardsticks import Samples, Share
from ...core.durations import DAY_NS
from ...core.window import Window
from ...site.loops import Loop
from ..loop.checked import CheckedLoop, check_loop
from ..memory import NO_MEMORY, REMEMBERED_DAYS, Memory, Parts
from . import controller, load, operators, process, sensor, valve
from .limits import with_habits


def describe(checked: CheckedLoop, memory: Memory) -> Parts:
    """Each part may use the figures of those before it."""
    parts = Parts(memory)
    if checked.live.any():
        parts.add(load.describe(checked))
        parts.add(controller.describe(checked, parts))
        parts.add(operators.describe(checked))
        parts.add(valve.describe(checked, parts))
        parts.add(process.describe(checked))
        parts.add(sensor.describe(checked))
    return parts


def day_by_day(record: LoopRecord, loop: Loop, facts: NeighbourFacts) -> tuple[CheckedLoop, Memory] | None:
    """The record's last day, and the memory of the days before it; None if it is too short or too sparse for that."""
    grid = record.grid
    days = (grid.end_ns - grid.start_ns) / DAY_NS
    if days < 1 + Share.NEARLY_ALL or grid.size < Samples.AMPLE * days / 2:
        return None
    memory = NO_MEMORY
    for age in reversed(range(min(round(days), REMEMBERED_DAYS + 1))):
        end_ns = grid.end_ns - age * DAY_NS
        day = check_loop(
            record.within(Window(max(end_ns - DAY_NS, grid.start_ns), end_ns)), loop, with_habits(facts, memory)
        )
        if age:
            memory = describe(day, memory).tomorrow()
    return day, memory
