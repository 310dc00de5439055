"""From the times that a file states to the times that were meant: time zones, the repeated hour and lost seconds."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from ...core.durations import DAY_NS, NS_PER_S
from ...core.types import Floats, Ints, Mask
from ..events import Events
from .options import Context
from .times import Stamps

MINUTE_NS = 60 * NS_PER_S
HOUR_NS = 60 * MINUTE_NS
_QUARTER_NS = 15 * MINUTE_NS  # clocks change only on a quarter of an hour
_BURST_SPEED = 4  # rows within a burst follow each other at least so much faster than on average


def spelled(time_ns: int) -> str:
    """Such as 2026-03-02 14:30:05."""
    return str(datetime(1970, 1, 1) + timedelta(seconds=int(time_ns) // NS_PER_S))


def newest_first(times_ns: Ints) -> bool:
    return bool(np.count_nonzero(times_ns[1:] < times_ns[:-1]) > np.count_nonzero(times_ns[1:] > times_ns[:-1]))


def rows_by_tag(rows: Ints, tag_of: Ints) -> list[Ints]:
    """Each tag's among `rows`, in their order."""
    return np.split(rows[np.argsort(tag_of[rows], kind="stable")], np.cumsum(np.bincount(tag_of[rows])))


def utc_readings(wall_ns: Ints, zone: str) -> tuple[Ints, Ints]:
    """Wall times in UTC, by the offsets before and after any change of the clocks.

    The first is the earlier in the hour that comes twice, and the later in the hour that is skipped.
    """
    if zone == "UTC":
        return wall_ns, wall_ns
    quarters, which = np.unique(wall_ns // _QUARTER_NS, return_inverse=True)
    walls = [datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(minutes=15 * count) for count in quarters.tolist()]
    offsets = ([wall.replace(fold=fold).utcoffset() for wall in walls] for fold in (0, 1))
    first, second = (wall_ns - np.array(one, "timedelta64[ns]").astype(np.int64)[which] for one in offsets)
    return first, second


def in_utc(stamps: Stamps, context: Context, tag_of: Ints | None = None) -> Stamps:
    """In the hour that an autumn night has twice, only the order of the rows tells the first pass from the second."""
    if (zone := context.options.timezone) == "UTC":
        return stamps
    wall_ns, local, valid = stamps.ns, stamps.valid & stamps.local, stamps.valid.copy()
    first, second = (np.where(local, one, wall_ns) for one in utc_readings(wall_ns * local, zone))
    if (skipped := np.unique(wall_ns[first > second])).size > 1:
        raise context.error(
            f"{spelled(skipped[0])} does not exist in {zone}, where the clocks went forward then. The file keeps "
            f"another time; name it with {context.option('timezone')}, such as UTC, or Etc/GMT-1 for UTC+1 all year."
        )
    nights = np.where(first < second, wall_ns // DAY_NS, 0)
    for night in np.unique(nights[nights > 0]):
        rows = np.flatnonzero(nights == night)
        for together in _logged_together(rows, np.flatnonzero(local), wall_ns, tag_of):
            own = together[nights[together] == night]
            if (later := _second_pass(wall_ns[own], wall_ns[together])) is not None:
                first[own[later]] = second[own[later]]
                continue
            valid[own] = False
            context.note(
                f"the clocks went back at {spelled(wall_ns[rows].min())}, and the rows of that hour are not in the "
                "order they were logged, so they were left out. Export in UTC to keep them."
            )
    return Stamps(first, valid)


def _logged_together(repeated: Ints, rows: Ints, wall_ns: Ints, tag_of: Ints | None) -> list[Ints]:
    """The `rows` that follow each other: each tag's, or all if the tags are mingled and time turns back once."""
    if tag_of is not None:
        steps, tags = np.diff(wall_ns[repeated]), np.unique(tag_of[repeated])
        if min((steps < 0).sum(), (steps > 0).sum()) != 1 or np.count_nonzero(np.diff(tag_of[repeated])) < tags.size:
            return [*map(rows_by_tag(rows, tag_of).__getitem__, tags)]
    return [rows]


def _second_pass(wall_ns: Ints, all_ns: Ints) -> Mask | None:
    """Which rows of the repeated hour belong to its second pass, if their order tells."""
    if newest_first(all_ns):
        later = _second_pass(wall_ns[::-1], all_ns[::-1])
        return None if later is None else later[::-1]
    steps = np.diff(wall_ns)
    if (back := np.flatnonzero(steps < 0)).size:
        return np.arange(wall_ns.size) > back[0] if back.size == 1 else None
    if wall_ns.size == 2 and steps[0] == 0:  # hourly values
        return np.array([False, True])
    # Rows that were sorted by the wall clock have the two passes shuffled, and so repeat times or lie twice as close.
    before_ns, after_ns = min(HOUR_NS, wall_ns[0] - all_ns.min()), min(HOUR_NS, all_ns.max() - wall_ns[-1])
    near = np.count_nonzero((all_ns > wall_ns[0] - HOUR_NS) & (all_ns < wall_ns[-1] + HOUR_NS)) - wall_ns.size
    closer = steps.size > 20 and before_ns and after_ns and steps.mean() * near < 0.6 * (before_ns + after_ns)
    if closer or 0 < (np.diff(all_ns) == 0).sum() <= 2 * (steps == 0).sum():
        return None
    return np.full(wall_ns.size, not before_ns and after_ns > 0)  # a file that starts in that hour has its second pass


def hour_repeats_at(times_ns: Ints) -> int | None:
    """The row at which times that otherwise rise go back an hour in the small hours, as clocks do in autumn."""
    if (back := np.flatnonzero(np.diff(times_ns) < 0)).size != 1:
        return None
    last_ns, next_ns = times_ns[back[0] : back[0] + 2]
    at_night = last_ns // HOUR_NS == next_ns // HOUR_NS and next_ns // HOUR_NS % 24 in (23, 0, 1, 2, 3)
    return back[0] + 1 if at_night and last_ns - next_ns > 45 * MINUTE_NS else None


def respaced(stamps: Stamps, sets: list[Ints], values: Collection[Events], context: Context) -> list[Ints]:
    """The times of each set of rows, spread evenly again if they were stamped in bursts or have lost their seconds."""
    timed = []
    for rows in sets:
        times_ns = stamps.ns[rows]
        if stamps.elapsed and times_ns.size > 2 and times_ns[0] == times_ns[1] < times_ns[2]:
            times_ns[0] -= times_ns[2] - times_ns[1]  # a rig logs time 0 twice: before its first step, and after
        if (even_ns := _spread_bursts(times_ns, (cells.numbers[rows] for cells in values))) is not None:
            context.note("its rows were stamped in bursts, as they arrived, and were spread evenly again.")
        timed.append(times_ns if even_ns is None else even_ns)
    if stamps.elapsed or not any(_lost_digits(*pair, values) for pair in zip(sets, timed, strict=True)):
        return timed
    known_ns = stamps.ns[stamps.valid]
    tick_ns = next((tick for tick in (HOUR_NS, MINUTE_NS, NS_PER_S) if not (known_ns % tick).any()), 0)
    if tick_ns == HOUR_NS:
        raise context.error(
            f"many rows have the time {spelled(known_ns[0])}, so the time of day is missing. Export it with the "
            f"times, or delete the column and give {context.option('interval')}."
        )
    steps_ns = np.diff(np.unique(known_ns))
    lost_more = not steps_ns.size or (np.median(steps_ns) if tick_ns == NS_PER_S else steps_ns.min()) > tick_ns
    if lost_more or any((np.diff(times_ns) < 0).any() for times_ns in timed):
        return timed  # refused later, as rows that disagree
    lost = "seconds" if tick_ns == MINUTE_NS else "fractions of a second"
    context.note(f"the times have lost their {lost}, which were put back from the order of the rows.")
    shared = len(sets) == 1 and len(values) > 1  # tags with rows of their own must not drift apart
    return [_spread_within(times_ns, tick_ns, may_drift=shared) for times_ns in timed]


def _lost_digits(rows: Ints, times_ns: Ints, values: Collection[Events]) -> bool:
    """Whether rows often have the time of the row before, and other values."""
    same = times_ns[1:] == times_ns[:-1]
    if np.count_nonzero(same) < max(3, 0.15 * same.size):
        return False
    differs = np.any([np.abs(np.diff(cells.numbers[rows])) > 0 for cells in values], axis=0)
    return bool((same & differs).sum() >= max(3, 0.2 * differs.sum()))


def _spread_within(times_ns: Ints, tick_ns: int, *, may_drift: bool) -> Ints:
    """Rising times that were cut to whole ticks (minutes, as a rule), with what they lost put back.

    Where the rows fit one interval, they get it. Elsewhere each tick's rows are spread evenly over it. With
    `may_drift`, the fit allows for a logger whose clock gains or loses a little.
    """
    ticks, starts, counts = np.unique(times_ns // tick_ns, return_index=True, return_counts=True)
    place = np.arange(times_ns.size) - np.repeat(starts, counts)
    usual = int(np.median(counts[1:-1] if counts.size > 2 else counts.max()))
    slots = np.maximum(counts, usual)
    opens = np.append(True, np.diff(ticks) > 1)  # a stretch that starts in mid-tick has that tick's last rows
    place += np.repeat(np.where(opens, slots - counts, 0), counts)
    spread_ns = times_ns + place * tick_ns // np.repeat(slots, counts)
    drift_ns = min((times_ns[-1] - times_ns[0]) // 1000, tick_ns // 2) if may_drift and opens.sum() == 1 else 0
    for first, after in pairwise([*starts[opens], times_ns.size]):
        cut_ns = times_ns[first:after]
        inner = np.count_nonzero((cut_ns > cut_ns[0]) & (cut_ns < cut_ns[-1]))
        for unit_ns in (NS_PER_S, NS_PER_S // 10, NS_PER_S // 1000) if inner else ():
            counted_ns = np.arange(cut_ns.size) * round((cut_ns[-1] - cut_ns[0] - tick_ns) / inner / unit_ns) * unit_ns
            if counted_ns[-1] > 0 and np.ptp(cut_ns - counted_ns) < tick_ns + drift_ns:
                spread_ns[first:after] = np.max(cut_ns - counted_ns) + counted_ns
                break
    return spread_ns


def _spread_bursts(times_ns: Ints, columns: Iterable[Floats]) -> Ints | None:
    """Even times for rows that a logger stamped as each packet arrived; None if these are no such rows.

    Packets come at a steady pace, and the values move no more between two of them than within one.
    """
    steps_ns = np.diff(times_ns)
    if steps_ns.size < 100 or steps_ns.min() < 0:
        return None
    quick = steps_ns < (times_ns[-1] - times_ns[0]) // (_BURST_SPEED * steps_ns.size)
    if 2 * np.count_nonzero(quick) <= steps_ns.size or not (usual_ns := np.median(steps_ns)):
        return None
    pause = steps_ns > _BURST_SPEED * usual_ns
    starts = np.append(0, np.flatnonzero(pause) + 1)
    pace_ns = np.diff(times_ns[starts]) / np.diff(starts)
    steady = np.abs(pace_ns / (interval_ns := np.median(pace_ns)) - 1) < 0.3
    if starts.size < 10 or steady.mean() < 0.9 or pause.mean() > 0.4:
        return None
    for moves in (np.nan_to_num(np.abs(np.diff(values))) for values in columns):
        if np.mean(moves > 0) > 0.2 and not 0.5 <= moves[pause].mean() / (moves[~pause].mean() or np.nan) <= 2:
            return None
    counts = np.diff(starts, append=times_ns.size)
    pace_ns = np.append(np.where(pace_ns > 1.3 * interval_ns, interval_ns, pace_ns), interval_ns)  # an outage stays
    since_ns = (np.arange(times_ns.size) - np.repeat(starts, counts)) * np.repeat(pace_ns, counts)
    return np.repeat(times_ns[starts], counts) + since_ns.astype(np.int64)
