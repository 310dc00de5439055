"""The search of a loop's area for the tag that upsets it."""

import re
from collections.abc import Collection, Iterable, Mapping

from ...conditioning.assemble import loop_record
from ...conditioning.record import Grid
from ...conditioning.resample import resample
from ...core.types import CannotTell, Floats
from ...diagnosis.loop.checked import check_loop
from ...historian.protocol import RawSeries, Reading
from ...runtime.pool import one_thread
from ...site.discovery import signal_tag
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...tuning.loads import find_loads
from ...tuning.results import Load
from .passes import Batch

_MOST_NEARBY = 30


def nearby_tags(loop: Loop, layout: Layout, site: Site, masters: Collection[str]) -> tuple[str, ...]:
    """The PVs of its area, bar those of its own cascade, and the plain measurements, bar those that its OP moves.

    A measurement has no area, so those whose tag numbers are nearest to the loop's come first.
    """
    groups = [group for group in site.groups.values() if loop.name in group.loops]
    moved = {signal_tag(name, layout) for one in groups for name in (*one.loops, *one.measurements, *one.primary)}
    others = [one for one in layout.loops.values() if one.area == loop.area and one.name not in (loop.name, *masters)]
    tags = [one.pv for one in others if one.pv and one.pv != loop.pv and one.master != loop.name]
    tags += sorted(layout.measurements, key=lambda tag: abs(_number(tag) - _number(loop.name)))
    return tuple(tag for tag in tags if tag not in moved)[:_MOST_NEARBY]


def _number(tag: str) -> int:
    return int(re.sub("[^0-9]", "", tag) or 0)


def on_grid(readings: Mapping[str, Reading], tags: Iterable[str], grid: Grid) -> dict[str, Floats]:
    """Those of `tags` that hold numbers, on the same clock."""
    return {
        tag: resample(series, grid)
        for tag in tags
        if isinstance(series := readings.get(tag), RawSeries) and series.clock == grid.clock and not series.words
    }


def loads_of(batch: Batch) -> tuple[Load, ...]:
    """The loads of the batch's one loop, among its other items. This runs in the workers."""
    loop, *tags = batch.items
    assert isinstance(loop, Loop)
    if isinstance(record := loop_record(loop, batch.readings, batch.site, batch.window), CannotTell):
        return ()
    checked = check_loop(record, loop)
    nearby = on_grid(batch.readings, map(str, tags), checked.record.grid)
    with one_thread():
        return find_loads(checked.record, checked.checks, nearby | dict(checked.record.disturbances))
