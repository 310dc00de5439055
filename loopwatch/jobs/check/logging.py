"""Whether the historian keeps enough of a loop's signals, and the list of better settings for its administrator."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...conditioning.checks import check_record
from ...conditioning.compression import (
    RECOMMENDED_INTERVAL_S,
    TRUSTED_COMPRESSION,
    compression_factor,
    hold_length,
    quantum,
)
from ...conditioning.record import LoopRecord
from ...core.durations import NS_PER_S
from ...core.errors import InputError
from ...core.files import writing
from ...core.text import csv_cell
from ...core.types import CannotTell, Floats, Ints, Mask
from ...core.window import Window
from ...historian.protocol import RawSeries, Reading
from ...site.loops import Loop

DEVIATION_SHARE = 0.1
"""Of a signal's standard deviation. What compression this fine discards is at most 1% of the variance."""

_FEWEST_EVENTS = 10
_LEAST_USABLE_SHARE = 0.1
_JITTER = 1.1
DEFAULT_NAME = "historian-settings.csv"
_COLUMNS: dict[str, Callable[["LoggingAdvice"], object]] = {
    "tag": lambda one: one.tag,
    "loop": lambda one: one.loop.name,
    "signal": lambda one: one.role.upper(),
    "loop_type": lambda one: one.loop.type,
    "area": lambda one: one.loop.area,
    "problem": lambda one: one.problem,
    "interval_now_s": lambda one: round(one.interval_s, 1),
    "interval_needed_s": lambda one: one.needed_interval_s,
    "compression_factor": lambda one: one.compression and round(one.compression, 1),
    "deviation_at_most": lambda one: one.largest_deviation,
    "unit": lambda one: one.unit,
    "max_time_s": lambda one: one.compression and one.longest_silence_s,
    "setting": lambda one: one.setting,
}


@dataclass(frozen=True, slots=True)
class LoggingAdvice:
    """One tag that is logged too slowly, compressed too hard, or both."""

    tag: str
    loop: Loop
    role: str
    unit: str
    interval_s: float  # between true values, on average
    needed_interval_s: float
    too_slow: bool
    compression: float | None  # samples needed for each that is kept; None if that is acceptable
    largest_deviation: float | None  # in the tag's unit

    @property
    def longest_silence_s(self) -> float:
        """A value stored this often keeps the compression factor acceptable, whatever the deviation."""
        return TRUSTED_COMPRESSION * self.needed_interval_s

    @property
    def problem(self) -> str:
        return " and ".join(["logged too slowly"] * self.too_slow + ["compressed too hard"] * bool(self.compression))

    @property
    def setting(self) -> str:
        scan = f"Log it every {self.needed_interval_s:g} s or faster."
        if not self.compression:
            return scan
        size = f"{self.largest_deviation:g} {self.unit}".strip() if self.largest_deviation else None
        deviation = f"set the exception and compression deviations to at most {size} and " if size else ""
        return f"{scan} Turn compression off, or {deviation}store a value at least every {self.longest_silence_s:g} s."


def logging_advice(
    loop: Loop,
    readings: Mapping[str, Reading],
    record: LoopRecord | CannotTell,
    window: Window,
    units: Mapping[str, str],
) -> Iterator[LoggingAdvice]:
    """Advice for the loop's PV, OP and position. SP and mode are rightly stored only when they change.

    Compression is judged only where the loop is in closed loop and its signals should move.
    """
    usable = check_record(record, loop).usable if isinstance(record, LoopRecord) else np.zeros(1, dtype=np.bool_)
    judged = record if isinstance(record, LoopRecord) and usable.mean() >= _LEAST_USABLE_SHARE else None
    needed_s, pv_compressed = max(RECOMMENDED_INTERVAL_S[loop.type], loop.sample_time or 0.0), False
    for role in ("pv", "op", "position"):
        series = readings.get(getattr(loop, role) or "")
        if not isinstance(series, RawSeries) or series.words:
            continue
        inside = (series.times_ns >= (window.start_ns or 0)) & np.isfinite(series.values)
        times_ns, values = series.times_ns[inside], series.values[inside]
        if times_ns.size < _FEWEST_EVENTS:
            continue
        counted = np.zeros(times_ns.size, dtype=np.bool_)
        if judged:
            counted = usable.take((times_ns - judged.grid.start_ns) // judged.grid.interval_ns, mode="clip")
        if scan_s := _even_scan_s(times_ns):
            # Integral action on a steady error draws straight lines too, and a sticky valve makes stairs.
            telling = role == "pv" or (role == "op" and pv_compressed)
            interval_s, too_slow, compression = _of_even(np.where(counted & telling, values, np.nan), scan_s, needed_s)
        else:
            interval_s, too_slow, compression = _of_uneven(times_ns, values, counted, needed_s)
        pv_compressed = role == "pv" and bool(compression)
        if too_slow or compression:
            unit = units.get(series.tag) or (loop.unit if role == "pv" else "")
            deviation = _largest_deviation(role, judged, usable) if judged and compression else None
            yield LoggingAdvice(series.tag, loop, role, unit, interval_s, needed_s, too_slow, compression, deviation)


def _even_scan_s(times_ns: Ints) -> float | None:
    """The interval of a tag that has a value at nearly every scan."""
    spacing_s = np.diff(times_ns) / NS_PER_S
    usual_s = float(np.median(spacing_s))
    return usual_s if np.mean(np.abs(spacing_s - usual_s) <= 0.3 * usual_s) >= 0.9 else None


def _of_even(values: Floats, scan_s: float, needed_s: float) -> tuple[float, bool, float | None]:
    """The seconds between true values, whether that is too slow, and the compression factor if it is too high.

    Evenly spaced values may still be a slower record repeated, or lines drawn between a few stored points.
    """
    interval_s = scan_s * hold_length(values)
    too_slow = interval_s > _JITTER * needed_s
    factor = compression_factor(values) if interval_s == scan_s else 1.0
    if factor > TRUSTED_COMPRESSION and scan_s * factor > TRUSTED_COMPRESSION * needed_s:
        return scan_s * factor, too_slow, scan_s * factor / needed_s
    return interval_s, too_slow, None


def _of_uneven(times_ns: Ints, values: Floats, counted: Mask, needed_s: float) -> tuple[float, bool, float | None]:
    """As `_of_even`, for a tag stored by exception. Its shortest spacing is its scan only if that spacing is common."""
    between = counted[1:] & counted[:-1]
    if between.sum() < _FEWEST_EVENTS // 2:
        return 0.0, False, None
    spacing_s = np.diff(times_ns)[between] / NS_PER_S
    shortest_s = float(np.quantile(spacing_s, 0.02))
    too_slow = shortest_s > _JITTER * needed_s and np.mean(spacing_s <= 1.3 * shortest_s) >= 0.3
    mean_s = float(spacing_s.mean())
    every_change_kept = np.mean(np.abs(np.diff(values))[between] <= 1.5 * quantum(values)) >= 0.9  # a coarse sensor
    compressed = mean_s > TRUSTED_COMPRESSION * needed_s and not every_change_kept
    return mean_s, bool(too_slow), mean_s / needed_s if compressed else None


def _largest_deviation(role: str, record: LoopRecord, usable: Mask) -> float | None:
    """A share of the control error's spread for a PV, or of an OP's spread within a few hundred samples."""
    if (signal := getattr(record, role)) is None:
        return None
    values = (signal - record.sp if role == "pv" and record.sp is not None else signal)[usable]
    values = values[np.isfinite(values)]
    if values.size < _FEWEST_EVENTS:
        return None
    spread = np.median([block.std() for block in np.array_split(values, max(values.size // 300, 1))])
    return float(f"{DEVIATION_SHARE * spread:.2g}") or None


def check_list_path(path: Path) -> None:
    """Fail before the work, and write over nothing but an earlier list."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--out: cannot write {path}; name a file in a folder that exists.")
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            heading = file.readline(1000)
    except OSError:
        return
    if heading and not (heading.startswith("tag") and "interval_needed_s" in heading):
        raise InputError(f"{path} exists and is not a list of historian settings; name another file with --out.")


def write_list(path: Path, advice: Sequence[LoggingAdvice]) -> None:
    """The most important loops first, and among them the tags that lose most."""
    ranked = sorted(advice, key=lambda one: (-one.loop.importance, -one.interval_s / one.needed_interval_s, one.tag))
    rows = ([csv_cell(cell(one)) for cell in _COLUMNS.values()] for one in ranked)
    # Excel needs the byte-order mark.
    with writing(path), path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows([_COLUMNS, *rows])
