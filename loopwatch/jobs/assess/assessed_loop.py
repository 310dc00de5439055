"""One loop's result with the data behind it: as a night stored it, or assessed again on a chosen time range."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property, partial

from ...conditioning.assemble import loop_record
from ...conditioning.record import Grid, LoopRecord
from ...core.durations import DAY_NS, NS_PER_S
from ...core.errors import InputError
from ...core.types import CannotTell
from ...core.window import Window
from ...diagnosis.results import LeftOut, LoopResult
from ...diagnosis.wiring.learn import as_learnt, with_wiring_of
from ...diagnosis.wiring.unit import unit_of
from ...historian.connect import open_historian
from ...historian.protocol import Historian, RawSeries, Reading, TagInfo, overlaps
from ...site.discovery import find_loops
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...store.store import Store
from ...store.trends import day_bounds_ns
from .plant import assess_plant

LONGEST_RANGE_DAYS = 31
_MOST_TOGETHER = 13  # loops that are assessed again to trace an oscillation to its source
_DECLARED = ("system", "pid", "span", "slave_span", "never_manual")

Stretch = tuple[str, int, int]
"""Why a stretch was left out, with its start and end in nanoseconds."""


@dataclass(frozen=True)
class AssessedLoop:
    """One loop's diagnosis, with the source and the time range from which its signals can be read again."""

    site: Site
    loop: Loop
    result: LoopResult
    source: Historian
    window: Window  # that `result` covers
    result_of: Callable[[str], LoopResult | None] = lambda _name: None  # the other loops' results, by name
    day: date | None = None  # the stored night that its set-up is from
    left_out: Callable[[Window], Iterable[Stretch]] | None = None  # for other windows; by default that of `result`

    def unit(self) -> list[LoopResult]:
        """Its result, then those of the loops wired to it and of the rest of its area."""
        area = (name for name, one in self.site.loops.items() if one.area and one.area == self.result.area)
        return unit_of(self.result, self.result_of, area)

    def as_declared(self, site: Site) -> "AssessedLoop":
        """With what `site` now says of the controller and its scales, which needs no night to be done again."""
        name = next((new for new, one in site.loops.items() if self.loop.name in one.aliases), self.loop.name)
        found = find_loops([TagInfo(tag) for tag in self.loop.tags], site).loops.get(name, self.loop)
        loop = self.loop.model_copy(update={key: getattr(found, key) for key in _DECLARED})
        result = self.result if loop == self.loop else replace(self.result, tuning=None)  # read in the old terms
        return replace(self, site=site, loop=loop, result=result)

    @cached_property
    def record(self) -> LoopRecord | CannotTell:
        """The signals that `result` was drawn from."""
        return self._record(self.window)

    def trend(self, window: Window) -> tuple[LoopRecord, LoopResult] | CannotTell:
        """Signals that hold what there is of `window`, and the result with its left-out stretches on their grid."""
        record = self.record if self._covers(window) else self._record(window)
        if isinstance(record, CannotTell):
            return record
        if record.grid.clock is not None:
            return record, self.result
        stretches = self.left_out(window) if self.left_out and not self._covers(window) else _stretches(self.result)
        return record, replace(self.result, data=replace(self.result.data, left_out=_on_grid(stretches, record.grid)))

    def _covers(self, window: Window) -> bool:
        own = self.window
        starts_in = own.start_ns is None or (window.start_ns is not None and window.start_ns >= own.start_ns)
        return starts_in and (own.end_ns is None or (window.end_ns is not None and window.end_ns <= own.end_ns))

    def _record(self, window: Window) -> LoopRecord | CannotTell:
        loop = self.loop.model_copy(update={"pid": None, "disturbances": ()})  # nothing draws those
        return loop_record(loop, self.source.read(loop.tags, window), self.site, window)


def stored_loop(store: Store, loop: Loop, day: date) -> AssessedLoop | None:
    """The loop as the night of `day` saw it, with every trend that is still kept."""
    result = store.result(loop.name, day)
    if result is None:
        return None
    zone = store.site.zone
    window_days = {night.day: night.window_days for night in store.history(loop.name)}

    def left_out(window: Window) -> Iterable[Stretch]:
        """Each night speaks for its own day, but the night in hand for all the days that it assessed."""
        yield from _stretches(result)
        for other in window_days:
            start_ns, end_ns = day_bounds_ns(other, zone)
            if overlaps(start_ns, end_ns, window) and not first <= other <= day:
                for reason, begun_ns, ended_ns in _stretches(store.result(loop.name, other)):
                    yield reason, max(begun_ns, start_ns), min(ended_ns, end_ns)

    first = day - timedelta(days=window_days.get(day, 1) - 1)
    window = Window.of_days(first, day, zone)
    result_of = partial(store.readable_result, day=day)
    return AssessedLoop(store.site, loop, result, store.trends(), window, result_of, day, left_out)


def assess_again(store: Store, name: str, window: Window) -> AssessedLoop:
    """The loop assessed on `window`, with those that share an oscillation with it. Nothing is stored.

    Their set-up and wiring are those of the loop's last night that began before the window's end, or else of its
    first. The data is the store's if it covers the window, and otherwise the historian's.
    """
    check_range(window)
    assert window.start_ns is not None and window.end_ns is not None
    if not (days := [night.day for night in store.history(name)]):
        raise InputError(f"No night has a loop named {name!r}. Search for it on the overview.")
    day = max((one for one in days if day_bounds_ns(one, store.site.zone)[0] < window.end_ns), default=days[0])
    loops = store.loops(day)
    loop = next(loops[one] for one in store.names(name) if one in loops)
    sharing = (one for group in store.oscillation_groups(day) if loop.name in group.members for one in group.members)
    names = [one for one in dict.fromkeys([loop.name, *sharing]) if one in loops][:_MOST_TOGETHER]
    learnt = {one: store.readable_result(one, day) for one in names}
    layout = Layout({one: as_learnt(loops[one], learnt[one]) for one in names})
    tags = list(dict.fromkeys(tag for one in layout.loops.values() for tag in one.tags))
    is_kept = _is_kept(store, window.start_ns, window.end_ns)
    with closing(store.trends() if is_kept else open_historian(store.site)) as source:
        held = _Held(source.read(tags, window))
    result = next(one for one in assess_plant(held, store.site, layout, window=window).loops if one.name == loop.name)
    result = with_wiring_of(result, learnt[loop.name])
    return AssessedLoop(store.site, loop, result, held, window, partial(store.readable_result, day=day), day)


def check_range(window: Window) -> None:
    """Refuse a range that is too long to assess while someone waits."""
    start_ns, end_ns = window.start_ns, window.end_ns
    if start_ns is None or end_ns is None or end_ns - start_ns > (LONGEST_RANGE_DAYS + 0.5) * DAY_NS:
        raise InputError(f"Choose at most {LONGEST_RANGE_DAYS} days to assess.")


def _is_kept(store: Store, start_ns: int, end_ns: int) -> bool:
    kept = (day_bounds_ns(night.day, store.site.zone) for night in store.nights() if night.trends)
    return sum(max(min(end, end_ns) - max(start, start_ns), 0) for start, end in kept) == end_ns - start_ns


@dataclass(frozen=True, slots=True)
class _Held(Historian):
    """Readings in memory, as a historian, so that zooming does not ask the plant's again."""

    readings: Mapping[str, Reading]

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        return [TagInfo(tag) for tag in self.readings]

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        found = {tag: self.readings[tag] for tag in tags if tag in self.readings}
        return {tag: one.within(window) if isinstance(one, RawSeries) else one for tag, one in found.items()}


def _stretches(result: LoopResult | None) -> list[Stretch]:
    if result is None or result.data.start is None:
        return []
    start_s = datetime.fromisoformat(result.data.start).timestamp()
    return [
        (one.reason, round((start_s + one.start_s) * NS_PER_S), round((start_s + one.end_s) * NS_PER_S))
        for one in result.data.left_out
    ]


def _on_grid(stretches: Iterable[Stretch], grid: Grid) -> tuple[LeftOut, ...]:
    """The parts within the grid. A stretch that goes on past midnight is two in the store, and one here."""
    joined: list[LeftOut] = []
    for reason, start_ns, end_ns in sorted(stretches):
        start_s = (max(start_ns, grid.start_ns) - grid.start_ns) / NS_PER_S
        end_s = (min(end_ns, grid.end_ns) - grid.start_ns) / NS_PER_S
        if end_s <= start_s:
            continue
        if joined and joined[-1].reason == reason and start_s - joined[-1].end_s < grid.interval_s:
            joined[-1] = replace(joined[-1], end_s=max(end_s, joined[-1].end_s))
        else:
            joined.append(LeftOut(reason, start_s, end_s))
    return tuple(joined)
