"""Spells that loops share: a stop of their unit, or a freeze of the link that carries their values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...conditioning.neighbours import Span
from ...conditioning.yardsticks import Samples, Seconds, Share, Times
from ...core.durations import NS_PER_S
from ...site.loops import Loop
from .behaviour import Behaviour

_SMALL_PLANT = 30  # loops that, with no area named, are taken for one unit


def shared_stops(loops: Mapping[str, Loop], seen: Mapping[str, Behaviour]) -> dict[str, tuple[Span, ...]]:
    """By loop, the spells without flow or without control that begin and end with a stop of its neighbours."""
    areas = defaultdict(list)
    for name, one in seen.items():
        areas[loops[name].area, one.grid.clock].append(name)
    found: dict[str, tuple[Span, ...]] = {}
    for (area, _), names in areas.items():
        unsure = [name for name in names if loops[name].role != "continuous" and not loops[name].running]
        stops = [span for name in names for span in seen[name].stopped]
        everyone = np.array([*stops, *(span for name in names for span in seen[name].no_flow)]).reshape(-1, 2)
        flows = [seen[name] for name in names if loops[name].type == "flow"]
        for name in unsure:
            if spans := [span for span in seen[name].no_flow if _others_stop_too(span, seen[name], everyone, flows)]:
                found[name] = tuple(spans)
                stops += spans
        one_unit = area is not None or len(names) <= _SMALL_PLANT
        known = np.array(stops).reshape(-1, 2)
        for name in unsure if stops else ():
            one = seen[name]
            lag_s = Seconds.SETTLING if one_unit and loops[name].type != "flow" else 2 * Seconds.SPELL
            for span in (span for span in _troubles(one) if not _throughout(span, one)):
                if len(alike := _matching(span, known, lag_s + 2 * one.grid.interval_s)) >= (1 if one_unit else 2):
                    found[name] = (*found.get(name, ()), (min(span[0], alike[0, 0]), max(span[1], alike[0, 1])))
    return found


def _others_stop_too(span: Span, own: Behaviour, everyone: np.ndarray, flows: Sequence[Behaviour]) -> bool:
    """A spell that fills the record has no start to match: then most of the flows of those days must be gone too."""
    if not _throughout(span, own):
        return len(_matching(span, everyone, Seconds.SPELL + 2 * own.grid.interval_s)) >= 2  # one is its own
    present = [one for one in flows if one.grid.start_ns < own.grid.end_ns and own.grid.start_ns < one.grid.end_ns]
    gone = sum(any(_throughout(spell, one) for spell in (*one.no_flow, *one.stopped)) for one in present)
    return gone >= max(2, len(present) / Times.DIFFERENT)


def _throughout(span: Span, one: Behaviour) -> bool:
    return span[1] - span[0] > (1 - Share.RARE) * (one.grid.end_ns - one.grid.start_ns) / NS_PER_S


def _matching(span: Span, stops: np.ndarray, lag_s: float) -> np.ndarray:
    """The `stops` that `span` follows, at both ends, by at most `lag_s` and a third of their length."""
    after_s = np.array(span) - stops
    allowed_s = np.minimum(lag_s, Share.DOMINANT * np.diff(stops))
    return stops[((after_s <= allowed_s) & (after_s >= -np.minimum(allowed_s, 2 * Seconds.SPELL))).all(axis=1)]


def _troubles(one: Behaviour) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted([*one.saturated, *one.manual, *one.frozen, *one.stale]):
        if joined and start_s <= joined[-1][1] + Samples.GLITCH * one.grid.interval_s:
            joined[-1] = joined[-1][0], max(end_s, joined[-1][1])
        else:
            joined.append((start_s, end_s))
    return joined


def shared_freezes(
    seen: Mapping[str, Behaviour], stopped: Mapping[str, Sequence[Span]]
) -> Iterator[tuple[list[str], Span]]:
    """Spells in which several loops' values stand still from the same moment to the same moment.

    Two loops are enough if their OPs stop too; of PVs alone it takes three. A spell within a stop does not count.
    """
    spells = sorted(
        (one.grid.clock or "", span, name, span in one.stale)
        for name, one in seen.items()
        for span in (*one.stale, *one.frozen)
        if not any(start < sum(span) / 2 < end for start, end in (*one.no_flow, *stopped.get(name, ())))
    )
    taken = set()
    for first, (clock, span, name, _) in enumerate(spells):
        if first in taken:
            continue
        together = []
        for place in range(first, len(spells)):
            other_clock, other_span, other, stale = spells[place]
            slack_s = Samples.GLITCH * max(seen[name].grid.interval_s, seen[other].grid.interval_s)
            if other_clock != clock or other_span[0] - span[0] > max(slack_s, Seconds.SPELL):
                break
            if max(other_span[0] - span[0], abs(other_span[1] - span[1])) <= slack_s:
                together.append((other, stale))
                taken.add(place)
        needed = 2 if all(stale for _, stale in together) and not _throughout(span, seen[name]) else 3
        if len(together) >= needed:
            yield [other for other, _ in together], span
