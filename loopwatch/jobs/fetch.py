"""Copying one night from the historian into the store, a batch of tags at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.durations import NS_PER_S
from ..core.window import Window
from ..historian.protocol import Historian, RawSeries, Reading, Unreadable
from ..site.discovery import signal_tag
from ..site.loops import Layout
from ..site.models import Site
from ..store.trends import TrendWriter

_FIRST_BATCH_TAGS = 40
_LARGEST_BATCH_TAGS = 1000
_BATCH_EVENTS = 8_000_000  # 128 MB
_PROBED_TAGS = 40
_MEASUREMENTS_PER_LOOP = 3
_MEASUREMENTS_ALWAYS_TAKEN = 200


@dataclass(frozen=True, slots=True)
class Fetched:
    newest_ns: int | None  # the last good event inside the window
    unreadable: int
    example: str | None  # why one of them could not be read


def nightly_layout(layout: Layout, site: Site) -> Layout:
    """`layout` without its excluded loops, and without the bulk of a large historian's other tags.

    Plain measurements take part in the plant-wide analysis. Where they far outnumber the loops, the source is a whole
    plant's historian rather than a chosen export, and only those that a group names are read.
    """
    loops = {name: loop for name, loop in layout.loops.items() if not loop.exclude}
    measurements = layout.measurements
    if len(measurements) > max(_MEASUREMENTS_ALWAYS_TAKEN, _MEASUREMENTS_PER_LOOP * len(loops)):
        named = set(_group_tags(layout, site))
        measurements = tuple(tag for tag in measurements if tag in named)
    return Layout(loops, measurements)


def tags_to_fetch(layout: Layout, site: Site) -> list[str]:
    of_loops = (tag for loop in layout.loops.values() for tag in loop.tags)
    return list(dict.fromkeys([*of_loops, *layout.measurements, *_group_tags(layout, site)]))


def _group_tags(layout: Layout, site: Site) -> Iterable[str]:
    for group in site.groups.values():
        names = (*group.measurements, *group.primary, *group.disturbances, *([group.cost.tag] if group.cost else []))
        yield from (signal_tag(name, layout) for name in names)


def fetch_night(
    source: Historian, tags: Sequence[str], window: Window, folder: Path, *, progress: Callable[[int, int], None]
) -> Fetched:
    """Write the events of `tags` in `window` to the new `folder`. Memory holds only one batch."""
    newest: list[int] = []
    reasons: list[str] = []
    done, batch_size = 0, _FIRST_BATCH_TAGS
    with TrendWriter(folder, expected_tags=len(tags)) as writer:
        while batch := tags[done : done + batch_size]:
            readings = source.read(batch, window)
            longest = 1
            for tag in batch:
                reading = _dated(tag, readings.pop(tag, None), window)
                writer.add(reading)
                if isinstance(reading, Unreadable):
                    reasons.append(f"{tag}: {reading.reason}")
                else:
                    newest += reading.times_ns[np.isfinite(reading.values)][-1:].tolist()
                    longest = max(longest, reading.times_ns.size)
            done += len(batch)
            batch_size = max(1, min(_BATCH_EVENTS // longest, 4 * batch_size, _LARGEST_BATCH_TAGS))
            progress(done, len(tags))
    inside = [time_ns for time_ns in newest if time_ns >= (window.start_ns or 0)]
    return Fetched(max(inside, default=None), len(reasons), reasons[0] if reasons else None)


def _dated(tag: str, reading: Reading | None, window: Window) -> Reading:
    if reading is None:
        return Unreadable(tag, "The historian gave no answer for it.")
    if isinstance(reading, Unreadable):
        return Unreadable(tag, reading.reason)
    if reading.clock is not None:
        return Unreadable(tag, f"{reading.clock} counts elapsed time, and a night needs dates.")
    return replace(reading.within(window), tag=tag)


def newest_event_ns(source: Historian, layout: Layout, *, before_ns: int) -> int | None:
    """When the data ends, judging by the PVs of loops from all over the plant."""
    tags = [loop.pv for loop in layout.loops.values() if loop.pv]
    readings = source.read(tags[:: len(tags) // _PROBED_TAGS + 1], Window(before_ns - NS_PER_S, before_ns))
    dated = (one for one in readings.values() if isinstance(one, RawSeries) and one.clock is None)
    return max((int(one.times_ns[-1]) for one in dated if one.times_ns.size), default=None)
