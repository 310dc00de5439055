"""The files that a user names, as a historian."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.window import ALL_TIME, Window
from ...site.tagnames import without_unit
from ..protocol import Historian, Reading, TagInfo, Unreadable, matching
from .listing import Contents, describe, family, files_in, loop_of, mixed_zones, unit_names
from .options import AmbiguousDatesError, Context, DateOrder, FileOptions
from .parse import parse_file, parse_frame, stem_of
from .parts import Part, Scratch, join


class FileHistorian(Historian):
    """Files and folders, each parsed once. A tag in several dated files is one series.

    A file that is named and cannot be read raises `InputError`. One that merely lies in a folder is left out with a
    line in `warnings`, as long as another can be read.
    """

    def __init__(
        self, paths: Sequence[Path | str], options: FileOptions | None = None, *, without: Iterable[Path] = ()
    ) -> None:
        self._options, self._scratch = options or FileOptions(), Scratch()
        self._parts: dict[str, list[Part]] = defaultdict(list)
        self._tags: dict[str, TagInfo] = {}
        self.warnings: list[str] = []
        self._list(self._by_unit(self._parse(_files(paths, list(without)))))

    @classmethod
    def from_frame(cls, frame: Any, options: FileOptions | None = None) -> "FileHistorian":
        """A pandas DataFrame, in any of the forms that a file may have. Its index may hold the time."""
        source = cls([], options)
        context = Context("The frame", source._options, notes=source.warnings)
        source._list(source._scratch.put(parse_frame(frame, context)))
        return source

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        return matching(self._tags.values(), pattern)

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        return {tag: self._read(tag, window) for tag in tags}

    def _read(self, tag: str, window: Window) -> Reading:
        if not (parts := self._parts.get(tag.casefold()) or self._parts.get(without_unit(tag))):
            return Unreadable(tag, f"No file holds the tag {tag}.")
        return join(tag, [self._scratch.get(part, window) for part in parts], window, self._options.stepped)

    def _parse(self, files: dict[Path, bool]) -> dict[Path, list[Part]]:
        stems = Counter(map(stem_of, files))
        contexts = {path: Context(self._options.front.file(path), self._options) for path in files}
        orders: dict[str, set[DateOrder]] = defaultdict(set)
        read: dict[Path, list[Part]] = {}
        errors: dict[Path, InputError] = {}

        def parse(path: Path) -> None:
            clock = stem_of(path) if stems[stem_of(path)] == 1 else _long_name(path, files)
            try:
                read[path] = self._scratch.put(parse_file(path, contexts[path], clock=clock))
                orders[family(path.name)].update(filter(None, [contexts[path].shown_order]))
                self.warnings += contexts[path].notes
            except InputError as error:
                errors[path] = type(error)(str(error))  # without its traceback, which holds the file's content

        for path in files:
            parse(path)
        for path, error in list(errors.items()):  # dates that one file cannot settle may be settled by its kin
            if isinstance(error, AmbiguousDatesError) and len(shown := orders[family(path.name)]) == 1:
                contexts[path] = Context(self._options.front.file(path), self._options, usual_order=min(shown))
                del errors[path]
                parse(path)
        if refused := [error for path, error in errors.items() if files[path] or not read]:
            raise refused[0]
        mixed = mixed_zones({contexts[path].place: contexts[path].zoning for path in read}, self._options)
        if mixed and not self._options.zone_is_named:  # a loop whose PV and OP are hours apart has no verdict
            bare, offset = (
                {loop_of(part.key, part.key) for path in read if kind in contexts[path].zoning for part in read[path]}
                for kind in ("none", "offset")
            )
            if bare & offset:
                raise InputError(mixed[0])
        self.warnings[:0] = [*mixed, *(f"{error} The file was left out." for error in errors.values())]
        return {path: read[path] for path in files if path in read}

    def _by_unit(self, read: dict[Path, list[Part]]) -> list[Part]:
        """All parts, with those of a unit's own file called UNIT:TAG."""
        levels = zip(*(path.absolute().parts[:-1] for path in read), strict=False)
        shared = len([*takewhile(lambda names: len(set(names)) == 1, levels)])
        files = {"/".join(path.absolute().parts[shared:]): parts for path, parts in read.items()}
        dated = {name: [part for part in files[name] if len(part.events) and not part.clock] for name in files}
        units = unit_names(
            {name: Contents.of(parts) for name, parts in dated.items() if parts},
            lambda name, key: [self._scratch.get(part, ALL_TIME) for part in files[name] if part.key == key],
        )
        return [_within(units.get(name), part) for name, parts in files.items() for part in parts]

    def _list(self, parts: list[Part]) -> None:
        """Elapsed time is never joined with other time, so a loop that is in two such files becomes FILE:LOOP."""
        clocks = {part.key: part.clock for part in parts}
        clashing = {loop_of(part.key, part.key) for part in parts if part.clock != clocks[part.key]}
        for part in parts:
            part = _within(part.clock, part) if clashing and loop_of(part.key, part.key) in clashing else part
            self._parts[part.key].append(part)
            describe(self._tags, part)


def _within(owner: str | None, part: Part) -> Part:
    return part.named(f"{owner}:{part.info.name}") if owner else part


def _long_name(path: Path, files: Iterable[Path]) -> str:
    """The shortest end of a path that tells it from the other files."""
    others = [other.parts for other in files if other != path and other.name == path.name]
    ends = (path.parts[-count:] for count in range(1, len(path.parts) + 1))
    return "/".join(next((end for end in ends if all(other[-len(end) :] != end for other in others)), path.parts))


def _files(paths: Sequence[Path | str], without: list[Path]) -> dict[Path, bool]:
    """Each file once, and whether the user named it."""
    files: dict[Path, tuple[Path, bool]] = {}
    for path in map(Path, [paths] if isinstance(paths, str | Path) else paths):
        try:
            if path.is_dir():
                if not (found := list(files_in(path, without=without))):
                    raise InputError(f"{path}: the folder holds no CSV, text, Excel or Parquet file.")
            elif not (
                found := [path] if path.exists() else sorted(path.parent.glob(path.name))
            ):  # Windows leaves * to us
                raise InputError(f"{path}: there is no such file or folder.")
            for file in found:
                if (place := file.resolve()) not in files or file == path:
                    files[place] = (file, file == path)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{path}: it cannot be read ({error}).") from None
    return dict(files.values())
