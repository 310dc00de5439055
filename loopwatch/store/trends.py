"""Raw trends in Parquet, read back through the Historian protocol.

A night is a folder. A tag lies in the file that a hash of its name picks, as one row group, so reading it costs one
small footer and one seek a night however large the site. Values are kept exactly, in whichever of three columns packs
them best.
"""

import fnmatch
import json
import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.types import Floats
from ..core.window import Window
from ..historian.protocol import RawSeries, Reading, TagInfo, Unreadable

_TAGS_PER_FILE = 256
_MOST_FILES = 96  # all are open at once while a night is fetched
_SCHEMA = pa.schema(
    [("time_ns", pa.int64()), ("coarse", pa.float64()), ("single", pa.float32()), ("double", pa.float64())]
)
_ENCODINGS = {"time_ns": "DELTA_BINARY_PACKED", "single": "BYTE_STREAM_SPLIT", "double": "BYTE_STREAM_SPLIT"}
_INDEX_KEY = b"loopwatch.tags"


def _file_name(tag: str, files: int) -> str:
    return f"{zlib.crc32(tag.encode('utf-8', 'replace')) % files}-of-{files}.parquet"


class TrendWriter:
    """Writes one night, a tag at a time. The files are on the disk when the `with` block ends."""

    def __init__(self, folder: Path, *, expected_tags: int) -> None:
        self._folder = folder
        self._files = min(expected_tags // _TAGS_PER_FILE + 1, _MOST_FILES)
        self._open = ExitStack()
        self._writers: dict[str, tuple[Any, pq.ParquetWriter]] = {}
        self._index: defaultdict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self._row_groups: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True)
        return self

    def add(self, reading: Reading) -> None:
        name = _file_name(reading.tag, self._files)
        writer = self._writer(name)
        if isinstance(reading, Unreadable):
            self._index[name][reading.tag] = {"unreadable": reading.reason}
            return
        entry: dict[str, Any] = {"words": reading.words, "stepped": reading.stepped, "bad": dict(reading.bad_words)}
        if size := reading.times_ns.size:
            column = _column_for(reading.values)
            arrays = {field.name: pa.nulls(size, field.type) for field in _SCHEMA}
            arrays["time_ns"] = pa.array(reading.times_ns, pa.int64())
            arrays[column] = pa.array(reading.values.astype(np.float32 if column == "single" else np.float64))
            writer.write_table(pa.table(arrays, schema=_SCHEMA), row_group_size=size)
            entry |= {"group": self._row_groups[name], "column": column}
            self._row_groups[name] += 1
        self._index[name][reading.tag] = entry

    def __exit__(self, kind: type[BaseException] | None, *_details: object) -> None:
        with self._open:
            for name, (file, writer) in self._writers.items() if kind is None else ():
                writer.add_key_value_metadata({_INDEX_KEY: json.dumps(self._index[name])})
                writer.close()
                file.flush()
                os.fsync(file.fileno())

    def _writer(self, name: str) -> pq.ParquetWriter:
        if name not in self._writers:
            file = self._open.enter_context((self._folder / name).open("wb"))
            writer = pq.ParquetWriter(
                file,
                _SCHEMA,
                compression="zstd",
                use_dictionary=["coarse"],
                column_encoding=_ENCODINGS,
                write_statistics=False,
            )
            self._writers[name] = file, self._open.enter_context(writer)
        return self._writers[name][1]


def _column_for(values: Floats) -> str:
    """A dictionary suits values that repeat; the others pack best split into their bytes."""
    if np.unique(values).size * 3 <= values.size:
        return "coarse"
    with np.errstate(over="ignore"):
        return "single" if np.array_equal(values.astype(np.float32), values, equal_nan=True) else "double"


class StoredTrends:
    """The stored nights as one historian. A night that is missing between others is a gap.

    It holds nothing but paths, so it can be sent to a worker.
    """

    def __init__(self, folders: Mapping[date, Path], zone: tzinfo) -> None:
        self._nights = [(*day_bounds_ns(day, zone), folder) for day, folder in sorted(folders.items())]

    @property
    def window(self) -> Window | None:
        """From the first stored night to the last, or None if there is none."""
        return Window(self._nights[0][0], self._nights[-1][1]) if self._nights else None

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        names: list[str] = []
        for path in self._nights[-1][2].glob("*.parquet") if self._nights else ():
            with pq.ParquetFile(path) as file:
                names += [tag for tag, entry in _index(file).items() if "unreadable" not in entry]
        pattern = pattern.lower().replace("[", "[[]")
        return [TagInfo(name) for name in sorted(names) if fnmatch.fnmatchcase(name.lower(), pattern)]

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        nights = [
            (start_ns, end_ns, _read_night(folder, tags))
            for start_ns, end_ns, folder in self._nights
            if (window.start_ns is None or end_ns > window.start_ns)
            and (window.end_ns is None or start_ns < window.end_ns)
        ]
        readings: dict[str, Reading] = {}
        for tag in tags:
            found = [(start_ns, end_ns, night[tag]) for start_ns, end_ns, night in nights if tag in night]
            if parts := [(start_ns, end_ns, part) for start_ns, end_ns, part in found if isinstance(part, RawSeries)]:
                readings[tag] = _join(parts, more_follows=parts[-1][1] < nights[-1][1]).within(window)
            else:
                readings[tag] = found[-1][2] if found else Unreadable(tag, f"No trend of {tag} is stored for then.")
        return readings

    def close(self) -> None:
        """No file stays open between reads."""


def day_bounds_ns(day: date, zone: tzinfo) -> tuple[int, int]:
    window = Window.of_days(day, day, zone)
    assert window.start_ns is not None and window.end_ns is not None
    return window.start_ns, window.end_ns


def _index(file: pq.ParquetFile) -> dict[str, dict[str, Any]]:
    return json.loads(file.metadata.metadata[_INDEX_KEY])


def _read_night(folder: Path, tags: Iterable[str]) -> dict[str, Reading]:
    any_file = next(folder.glob("*-of-*.parquet"), None)
    if any_file is None:
        return {}
    files = int(any_file.stem.rpartition("-")[2])
    by_file = defaultdict(list)
    for tag in tags:
        by_file[_file_name(tag, files)].append(tag)
    readings: dict[str, Reading] = {}
    for name, wanted in by_file.items():
        try:
            with pq.ParquetFile(folder / name) as file:
                index = _index(file)
                readings |= {tag: _read_tag(file, tag, index[tag]) for tag in wanted if tag in index}
        except FileNotFoundError:
            continue
        except (OSError, pa.ArrowException):
            readings |= {tag: Unreadable(tag, f"The stored trend in {folder / name} is damaged.") for tag in wanted}
    return readings


def _read_tag(file: pq.ParquetFile, tag: str, entry: dict[str, Any]) -> Reading:
    if "unreadable" in entry:
        return Unreadable(tag, entry["unreadable"])
    times_ns, values = np.empty(0, np.int64), np.empty(0)
    if "group" in entry:
        table = file.read_row_group(entry["group"], columns=["time_ns", entry["column"]], use_threads=False)
        times_ns, values = np.array(table.column(0), np.int64), np.array(table.column(1), np.float64)
    return RawSeries(tag, times_ns, values, tuple(entry["words"]), stepped=entry["stepped"], bad_words=entry["bad"])


def _join(parts: Sequence[tuple[int, int, RawSeries]], *, more_follows: bool) -> RawSeries:
    """Nights end to end. Each begins with the last event before it, which the night before already holds."""
    if len(parts) == 1 and not more_follows:
        return parts[0][2]
    words = tuple(dict.fromkeys(word for *_, part in parts for word in part.words))
    times: list[Any] = []
    values: list[Any] = []
    bad_words: Counter[str] = Counter()
    reached_ns = None
    for start_ns, end_ns, part in parts:
        part_times, part_values = part.times_ns, _recoded(part, words)
        if reached_ns is not None:
            first = int(np.searchsorted(part_times, start_ns))
            if reached_ns < start_ns:
                times.append([reached_ns])
                values.append([np.nan])
                if first and start_ns not in part_times[first : first + 1]:
                    first -= 1  # the earlier value holds from the end of the gap
            part_times, part_values = np.maximum(part_times[first:], start_ns), part_values[first:]
        times.append(part_times)
        values.append(part_values)
        bad_words.update(part.bad_words)
        reached_ns = end_ns
    if more_follows:
        times.append([reached_ns])
        values.append([np.nan])
    return replace(
        parts[-1][2],
        times_ns=np.concatenate(times),
        values=np.concatenate(values),
        words=words,
        bad_words=dict(bad_words),
    )


def _recoded(part: RawSeries, words: tuple[str, ...]) -> Floats:
    """The values as indices into `words`; each night numbers its own words."""
    if part.words == words:
        return part.values
    if not part.words:
        return np.full_like(part.values, np.nan)
    codes = np.array([*(words.index(word) for word in part.words), np.nan])
    return codes[np.nan_to_num(part.values, nan=-1).astype(np.intp)]
