"""The list for the historian's administrator, as CSV."""

import csv
from collections.abc import Callable, Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.files import writing
from ...core.text import csv_cell
from .logging import LoggingAdvice

DEFAULT_NAME = "historian-settings.csv"
_COLUMNS: dict[str, Callable[[LoggingAdvice], object]] = {
    "tag": lambda one: one.tag,
    "loop": lambda one: one.loop.name,
    "signal": lambda one: one.role.upper(),
    "loop_type": lambda one: one.loop.type,
    "area": lambda one: one.loop.area,
    "problem": lambda one: _problem(one),
    "interval_now_s": lambda one: round(one.interval_s, 1),
    "interval_needed_s": lambda one: one.needed_interval_s,
    "compression_factor": lambda one: one.compression and round(one.compression, 1),
    "deviation_at_most": lambda one: one.largest_deviation,
    "unit": lambda one: one.unit,
    "max_time_s": lambda one: one.compression and one.longest_silence_s,
    "setting": lambda one: _setting(one),
}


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


def advice_in_words(advice: LoggingAdvice) -> str:
    return f"{advice.tag} is {_problem(advice)}. {_setting(advice)}"


def _problem(advice: LoggingAdvice) -> str:
    return " and ".join(["logged too slowly"] * advice.too_slow + ["compressed too hard"] * bool(advice.compression))


def _setting(advice: LoggingAdvice) -> str:
    scan = f"Log it every {advice.needed_interval_s:g} s or faster."
    if not advice.compression:
        return scan
    size = f"{advice.largest_deviation:g} {advice.unit}".strip() if advice.largest_deviation else None
    deviation = f"set the exception and compression deviations to at most {size} and " if size else ""
    return f"{scan} Turn compression off, or {deviation}store a value at least every {advice.longest_silence_s:g} s."
