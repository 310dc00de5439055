"""Raw events onto an even grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.durations import NS_PER_S, format_duration
from ..core.runs import long_runs, mask_of, runs
from ..core.types import CannotTell, Floats, Ints, Mask
from ..core.window import ALL_TIME, Window
from ..historian.protocol import RawSeries
from ..historian.quality import HUGE
from .record import Grid
from .yardsticks import Events, Samples, Share, Times

MAX_SAMPLES = 5_000_000
"""The longest resampled series: 57 days at one second."""

_JITTER_SHARE = 0.1  # of the spacing, by which even logging may vary
_SCANS_S = [seconds for seconds in range(60, 1, -1) if 60 % seconds == 0]  # a scan divides the minute
_MOST_SAMPLES_PER_EVENT = 15
_FOREVER_NS = 2**63 - 1


def choose_grid(series: Sequence[RawSeries], window: Window = ALL_TIME) -> Grid | CannotTell:
    """The grid that spans the events of `series` within `window`, at their scan interval.

    The first evenly logged series sets the interval. If all are logged by exception, the shortest scan does.
    Where the logging rate was changed, the slower rate does.
    A few events far from all others, such as one dated 1970, are left outside the grid.
    """
    if len({one.clock for one in series}) > 1:
        return CannotTell("Its tags lie in files that count time from different starts.")
    logged = [inside for one in series if (inside := _inside(one, window)).times_ns.size > 1]
    if not (times := [one.times_ns for one in logged]):
        return CannotTell("It has fewer than two values in the chosen time range.")
    scans = [_scan(one) for one in logged]
    even = (k for k, (_, is_even) in enumerate(scans) if is_even and times[k].size >= Samples.ENOUGH)
    leader = next(even, min(range(len(times)), key=lambda k: scans[k][0]))
    interval_ns = scans[leader][0]
    first_ns, last_ns = _extent(times)
    start_ns = first_ns + (_anchor_ns(times[leader], *scans[leader]) - first_ns) % interval_ns
    if start_ns - first_ns > interval_ns - _jitter_ns(interval_ns):  # jitter in the stamps, not a sample's delay
        start_ns -= interval_ns
    size = (last_ns - start_ns + _jitter_ns(interval_ns)) // interval_ns + 1
    if size > MAX_SAMPLES:
        span, step = (format_duration(ns / NS_PER_S) for ns in (last_ns - first_ns, interval_ns))
        return CannotTell(
            f"Its data spans {span} at {step}, more than the limit of {MAX_SAMPLES:,} samples; "
            "choose a shorter range (on the command line, with --from and --to)."
        )
    return Grid(start_ns, interval_ns, max(size, 1), series[0].clock)


def resample(series: RawSeries, grid: Grid, *, hold: bool = False) -> Floats:
    """The series at the grid's times, NaN where it is unknown.

    With `hold` (setpoints, modes) each value lasts until the next event. Otherwise the historian's own setting applies,
    straight lines by default, and a silence much longer than the tag's usual spacing is a gap.
    """
    times_ns, values = series.times_ns, _sound(series.values)
    if series.clock != grid.clock or not times_ns.size:
        return np.full(grid.size, np.nan)
    if _lies_on(times_ns, grid):
        return values
    at_ns = grid.times_ns
    before = np.searchsorted(times_ns, at_ns + _jitter_ns(grid.interval_ns), side="right") - 1
    held = np.where(before >= 0, values[before], np.nan)
    if hold:
        return held
    if not series.stepped:
        lines = _lines(times_ns, values, grid)
        on_event = np.abs(times_ns[before] - at_ns) <= _jitter_ns(grid.interval_ns)
        held = np.where(np.isnan(lines) | np.isnan(held) | on_event, held, lines)
    return np.where(silent(series, grid), np.nan, held)


def resample_setpoint(series: RawSeries, grid: Grid) -> Floats:
    """A setpoint holds its last value, unless the historian keeps only the corners of its line.

    Such a historian stores the old value again one scan before each step. A change that lacks it was a ramp.
    """
    held, values = resample(series, grid, hold=True), series.values
    if series.stepped or series.clock != grid.clock or not Events.REPEATED <= values.size < grid.size:
        return held
    quick, moved = np.diff(series.times_ns) <= Times.DIFFERENT * grid.interval_ns, np.diff(values) != 0
    if np.count_nonzero(~quick[:-1] & ~moved[:-1] & quick[1:] & moved[1:]) < 2:  # one may be chance
        return held
    lines = _lines(series.times_ns, values, grid)
    if (~quick & moved).any() and not moved[-1]:  # it ramps, and its last corner may have begun another
        held[grid.times_ns > series.times_ns[-1]] = np.nan
    return np.where(np.isnan(held) | np.isnan(lines), held, lines)


def silent(series: RawSeries, grid: Grid) -> Mask:
    """Where the tag logged nothing for far longer than it usually does: a gap, or a steady value."""
    times_ns = series.times_ns
    if times_ns.size < Samples.ENOUGH or _lies_on(times_ns, grid):
        return np.zeros(grid.size, dtype=bool)
    scan_ns, is_even = _scan(series)
    spacing = np.diff(times_ns.astype(float), append=max(grid.end_ns, int(times_ns[-1])))
    slow = spacing >= Samples.HELD * scan_ns - _jitter_ns(scan_ns)
    quiet = slow if is_even else spacing > Samples.RUN * np.quantile(spacing, 1 - Share.RARE)
    if not is_even:  # a stretch that was logged evenly at a far slower rate, whose straight lines would be invented
        like_last = np.abs(np.diff(spacing, prepend=spacing[0])) <= _jitter_ns(scan_ns)
        quiet |= long_runs(like_last & slow, Samples.ENOUGH)
    begun = np.flatnonzero(quiet)
    first = (times_ns[begun].astype(float) - grid.start_ns) / grid.interval_ns
    after = first + spacing[begun] / grid.interval_ns
    spans = np.column_stack([np.floor(first + _JITTER_SHARE) + 1, np.ceil(after - _JITTER_SHARE)])
    return mask_of(np.clip(spans, 0, grid.size).astype(np.int64), grid.size)


def _lines(times_ns: Ints, values: Floats, grid: Grid) -> Floats:
    return np.interp(np.arange(grid.size) * float(grid.interval_ns), times_ns.astype(float) - grid.start_ns, values)


def _jitter_ns(interval_ns: int) -> int:
    return int(_JITTER_SHARE * interval_ns)


def _sound(values: Floats) -> Floats:
    """A copy without what no instrument gives: a huge value is unknown, and a filter's dying tail is zero."""
    sizes = np.abs(values)
    sound = values.copy()
    sound[sizes >= HUGE] = np.nan
    sound[sizes < 1 / HUGE] = 0.0
    return sound


def _lies_on(times_ns: Ints, grid: Grid) -> bool:
    whole = times_ns.size == grid.size and times_ns[0] == grid.start_ns
    return bool(whole and (times_ns[1:] - times_ns[:-1] == grid.interval_ns).all())


def _inside(series: RawSeries, window: Window) -> RawSeries:
    series = series.within(window)
    if series.clock is not None or window.start_ns is None:
        return series
    first = np.searchsorted(series.times_ns, window.start_ns)
    return replace(series, times_ns=series.times_ns[first:], values=series.values[first:])


def _scan(series: RawSeries) -> tuple[int, bool]:
    """The scan interval, and whether nearly every scan was stored."""
    spacing = np.diff(series.times_ns)
    if spacing[0] == spacing[-1] and (spacing == spacing[0]).all():
        return max(int(spacing[0]), 1), True
    if slowest_ns := _slowest_rate(spacing, series.values):
        return slowest_ns, True
    usual = float(np.median(spacing))
    scan_ns = _scan_interval_ns(spacing)
    # Within a few seconds of the usual spacing is jitter; a whole number of slower scans from it is compression.
    near = np.abs(spacing - usual) <= min(Share.DOMINANT * usual, scan_ns / 2 if scan_ns >= 5 * NS_PER_S else usual)
    if near.mean() >= Share.NEARLY_ALL:
        return _tidy(float(spacing[near].mean())), True
    if scan_ns:
        return scan_ns * max(round(usual / (_MOST_SAMPLES_PER_EVENT * scan_ns)), 1), False
    shortest = float(np.quantile(spacing, Share.RARE, method="lower"))
    return _tidy(max(shortest, usual / _MOST_SAMPLES_PER_EVENT)), False


def _slowest_rate(spacing: Ints, values: Floats) -> int:
    """The interval at which to take a tag whose logging rate was changed, or 0 if it was not.

    That is its slowest rate, at which no sample is invented, unless little of the time would be lost without it.
    A tag that is stored by exception is slow only while it is steady, which is no change of rate.
    """
    steady = long_runs(np.abs(np.diff(spacing)) <= _JITTER_SHARE * spacing[1:], Samples.RUN)
    if steady.sum() < Share.MOST * steady.size or not steady.any():
        return 0
    stretches = runs(steady)
    lasts_ns = np.diff(np.cumsum(np.append(0, spacing[1:]))[stretches]).ravel()
    rates_ns = lasts_ns / np.diff(stretches).ravel()
    for rate_ns in np.sort(rates_ns)[::-1]:
        if rate_ns < Times.DIFFERENT * rates_ns.min():
            break
        slow = rates_ns > rate_ns / Times.DIFFERENT
        if lasts_ns[slow].sum() >= Share.NOTABLE * lasts_ns.sum():
            steps = np.nan_to_num(np.abs(np.diff(values[1:])))
            slow_step, quick_step = (np.median(steps[mask_of(stretches[one], steps.size)]) for one in (slow, ~slow))
            return _tidy(float(rate_ns)) if slow_step >= quick_step / 2 else 0
    return 0


def _anchor_ns(times_ns: Ints, interval_ns: int, is_even: bool) -> int:
    """An event for the grid to pass through: the middle one, or where the rate was changed, one of the slow ones."""
    middle = times_ns.size // 2
    if is_even and times_ns[middle] - times_ns[middle - 1] < interval_ns / Times.DIFFERENT:
        slow = np.flatnonzero(np.abs(np.diff(times_ns) - interval_ns) <= _JITTER_SHARE * interval_ns)
        middle = int(slow[slow.size // 2]) if slow.size else middle
    return int(times_ns[middle])


def _scan_interval_ns(spacing: Ints) -> int:
    """The longest usual scan of which nearly every spacing is a multiple, or 0. Compression may leave no two scans
    in a row, and on a grid as coarse as its events the loss would not show."""
    spacing_s = spacing[:: spacing.size // 500 + 1] / NS_PER_S
    for scan_s in _SCANS_S if spacing.size >= Samples.RUN else ():
        scans = np.maximum(np.round(spacing_s / scan_s), 1)
        if np.mean(np.abs(spacing_s - scans * scan_s) <= min(_JITTER_SHARE * scan_s, 1.0)) >= 1 - Share.RARE:
            return scan_s * NS_PER_S
    return 0


def _tidy(interval_ns: float) -> int:
    """An interval without its jitter: whole seconds if it is within 2% of that, else three figures."""
    whole_ns = round(interval_ns / NS_PER_S) * NS_PER_S
    return whole_ns if abs(whole_ns - interval_ns) <= 0.02 * interval_ns else max(int(float(f"{interval_ns:.3g}")), 1)


def _extent(times: Sequence[Ints]) -> tuple[int, int]:
    """The first and last time, without the strays that lie further from the bulk than the bulk is long."""
    strays = [max(int(Share.STRAY * one.size), 1) if one.size >= Samples.ENOUGH else 0 for one in times]
    dense = [(one, stray) for one, stray in zip(times, strays, strict=True) if stray] or [(one, 0) for one in times]
    low = min(int(one[stray]) for one, stray in dense)
    high = max(int(one[-1 - stray]) for one, stray in dense)
    reach = high - low
    bounds = (max(low - reach, -_FOREVER_NS), min(high + reach + 1, _FOREVER_NS))
    kept = [near for one in times if (near := one[slice(*np.searchsorted(one, bounds))]).size]
    return min(int(one[0]) for one in kept), max(int(one[-1]) for one in kept)
