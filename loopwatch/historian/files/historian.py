"""Files as a historian."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ...core.window import Window
from ...site.models import Site
from ..protocol import RawSeries, Reading, TagInfo, Unreadable
from .options import FileOptions


class FileHistorian:
    def __init__(self, paths: Sequence[Path], options: FileOptions | None = None) -> None:
        import pandas as pd

        self.warnings: list[str] = []
        self._parts: dict[str, list[RawSeries]] = {}
        for path in map(Path, paths):
            for file in sorted(path.rglob("*.csv")) if path.is_dir() else [path]:
                self._add(pd.read_csv(file, index_col=0), file.stem, options or FileOptions())

    @classmethod
    def from_frame(cls, frame: Any, options: FileOptions | None = None) -> "FileHistorian":
        source = cls([])
        source._add(frame.set_index("time") if "time" in frame else frame, "loop", options or FileOptions())
        return source

    def _add(self, frame: Any, name: str, options: FileOptions) -> None:
        import pandas as pd

        clock = name if frame.index.dtype.kind in "if" else None
        if clock:
            times = np.round(frame.index.to_numpy() * 1e9).astype(np.int64)
        else:
            index = pd.DatetimeIndex(frame.index)
            times = (
                (index if index.tz else index.tz_localize(options.timezone)).as_unit("ns").astype("int64").to_numpy()
            )
        for column in frame:
            tag = f"{name}.{column}" if column in ("PV", "SP", "OP", "MODE") else column
            if frame[column].dtype.kind in "if":
                series = RawSeries(tag, times, frame[column].to_numpy(float), clock=clock)
            else:
                codes, words = pd.factorize(frame[column])
                series = RawSeries(tag, times, codes.astype(float), tuple(words), clock)
            self._parts.setdefault(tag, []).append(series)

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        return [TagInfo(tag) for tag in self._parts if fnmatchcase(tag, pattern)]

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        return {tag: self._read(tag, window) for tag in tags}

    def _read(self, tag: str, window: Window) -> Reading:
        if not (parts := self._parts.get(tag)):
            return Unreadable(tag, f"No file holds the tag {tag}.")
        times, first = np.unique(np.concatenate([part.times_ns for part in parts]), return_index=True)
        values = np.concatenate([part.values for part in parts])[first]
        return RawSeries(tag, times, values, parts[0].words, parts[0].clock).within(window)

    def close(self) -> None:
        pass


def folder_historian(site: Site) -> FileHistorian:
    return FileHistorian([site.resolve(site.historian.path or "exports")], FileOptions.of_site(site))
