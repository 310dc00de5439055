"""One night's raw trends, as a folder of Parquet files.

Tags lie in the order in which they were fetched, each as one row group, and `tags.json` says which file has which. So
a loop's tags cost one small footer to read, however large the site. Values are kept exactly, in whichever of three
columns packs them best.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.types import Floats
from ..historian.protocol import RawSeries, Reading, Unreadable

TAGS_PER_FILE = 256
_SCHEMA = pa.schema(
    [("time_ns", pa.int64()), ("coarse", pa.float64()), ("single", pa.float32()), ("double", pa.float64())]
)
_ENCODINGS = {"time_ns": "DELTA_BINARY_PACKED", "single": "BYTE_STREAM_SPLIT", "double": "BYTE_STREAM_SPLIT"}
_ENTRIES_KEY = b"loopwatch.tags"
_INDEX = "tags.json"
_ABSORBED = "absorbed.txt"


class TrendWriter:
    """Writes a new folder. What `add` has written can be read at once; the night is whole after `finish`."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self._folder = folder
        self._tags_in: dict[str, list[str]] = {}
        self._file_of: dict[str, str] = {}

    def add(self, readings: Sequence[Reading]) -> None:
        for first in range(0, len(readings), TAGS_PER_FILE):
            name, some = f"{len(self._tags_in)}.parquet", readings[first : first + TAGS_PER_FILE]
            with (self._folder / name).open("wb") as file:
                _write_file(file, some)
                _to_disk(file)
            self._tags_in[name] = [reading.tag for reading in some]
            self._file_of |= dict.fromkeys(self._tags_in[name], name)

    def read(self, tags: Iterable[str]) -> dict[str, Reading]:
        return _read(self._folder, self._file_of, tags)

    def finish(self) -> None:
        with (self._folder / _INDEX).open("wb") as file:
            file.write(json.dumps(self._tags_in, separators=(",", ":")).encode("ascii"))
            _to_disk(file)


def _to_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


def _write_file(file: IO[bytes], readings: Iterable[Reading]) -> None:
    entries: dict[str, dict[str, Any]] = {}
    row_groups = 0
    packing = {"compression": "zstd", "use_dictionary": ["coarse"], "column_encoding": _ENCODINGS}
    with pq.ParquetWriter(file, _SCHEMA, write_statistics=False, **packing) as writer:
        for one in readings:
            if isinstance(one, Unreadable):
                entries[one.tag] = {"unreadable": one.reason}
                continue
            entries[one.tag] = {"words": one.words, "stepped": one.stepped, "bad": dict(one.bad_words)}
            if size := one.times_ns.size:
                column = _column_for(one.values)
                arrays = {field.name: pa.nulls(size, field.type) for field in _SCHEMA}
                arrays["time_ns"] = pa.array(one.times_ns, pa.int64())
                arrays[column] = pa.array(one.values.astype(np.float32 if column == "single" else np.float64))
                writer.write_table(pa.table(arrays, schema=_SCHEMA), row_group_size=size)
                entries[one.tag] |= {"group": row_groups, "column": column}
                row_groups += 1
        writer.add_key_value_metadata({_ENTRIES_KEY: json.dumps(entries)})


def _column_for(values: Floats) -> str:
    """A dictionary suits values that repeat; the others pack best split into their bytes."""
    if np.unique(values).size * 3 <= values.size:
        return "coarse"
    with np.errstate(over="ignore"):
        return "single" if np.array_equal(values.astype(np.float32), values, equal_nan=True) else "double"


def is_whole(folder: Path) -> bool:
    return (folder / _INDEX).exists()


def absorbed(folder: Path) -> list[str]:
    """The names of the night's earlier folders whose values `folder` holds too. Only those may be deleted for it."""
    try:
        return (folder / _ABSORBED).read_text(encoding="ascii", errors="replace").split()
    except OSError:
        return []


def note_absorbed(folder: Path, earlier: Sequence[Path]) -> None:
    if names := {name for one in earlier for name in (one.name, *absorbed(one))}:
        (folder / _ABSORBED).write_text("\n".join(sorted(names)), encoding="ascii")


def night_folders(root: Path, day: date | None = None) -> Iterator[tuple[date, Path]]:
    """The folders of trends in `root`, each with its night; with `day`, only that night's."""
    for folder in root.glob(f"{day or '*'}.*"):
        if re.fullmatch(r"\d{4}-\d\d-\d\d\.[0-9a-f]{8}", folder.name):
            with suppress(ValueError):
                yield date.fromisoformat(folder.name[:10]), folder


def night_tags(folder: Path) -> list[str]:
    try:
        return list(_index(folder))
    except (OSError, ValueError):
        return []


def read_night(folder: Path, tags: Iterable[str]) -> dict[str, Reading]:
    """Those of `tags` that the night has. A night that was swept away has none."""
    try:
        return _read(folder, _index(folder), tags)
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        return _damaged(folder / _INDEX, tags)


@lru_cache(maxsize=10)  # a slow loop's week; a finished folder never changes, and its name is never used again
def _index(folder: Path) -> dict[str, str]:
    return {tag: name for name, tags in json.loads((folder / _INDEX).read_bytes()).items() for tag in tags}


def _read(folder: Path, file_of: Mapping[str, str], tags: Iterable[str]) -> dict[str, Reading]:
    by_file = defaultdict(list)
    for tag in tags:
        if tag in file_of:
            by_file[file_of[tag]].append(tag)
    readings: dict[str, Reading] = {}
    for name, wanted in by_file.items():
        try:
            with pq.ParquetFile(folder / name) as file:
                entries = json.loads(file.metadata.metadata[_ENTRIES_KEY])
                readings |= {tag: _read_tag(file, tag, entries[tag]) for tag in wanted}
        except FileNotFoundError:
            continue
        except (OSError, ValueError, KeyError, pa.ArrowException):
            readings |= _damaged(folder / name, wanted)
    return readings


def _damaged(path: Path, tags: Iterable[str]) -> dict[str, Reading]:
    return {tag: Unreadable(tag, f"The stored trend in {path} is damaged.") for tag in tags}


def _read_tag(file: pq.ParquetFile, tag: str, entry: dict[str, Any]) -> Reading:
    if "unreadable" in entry:
        return Unreadable(tag, entry["unreadable"])
    times_ns, values = np.empty(0, np.int64), np.empty(0)
    if "group" in entry:
        table = file.read_row_group(entry["group"], columns=["time_ns", entry["column"]], use_threads=False)
        times_ns, values = np.array(table.column(0), np.int64), np.array(table.column(1), np.float64)
    return RawSeries(tag, times_ns, values, tuple(entry["words"]), stepped=entry["stepped"], bad_words=entry["bad"])
