"""A folder of exports that keeps growing, as a historian."""

import os
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from ...core.errors import InputError, LoopwatchError
from ...core.files import replace_file
from ...core.window import ALL_TIME, Window
from ...site.historian import FilesSettings
from ...site.models import Site
from ...site.tagnames import without_unit
from ..protocol import Historian, Reading, TagInfo, Unreadable, at_most, matching, overlaps
from .listing import Contents, describe, family, files_in, mixed_zones, own_files, unit_names
from .options import AmbiguousDatesError, Context, DateOrder, FileOptions, UnopenedError
from .parse import parse_file
from .parts import Part, Scratch, join

_INDEX_FORMAT = 5  # raise it whenever the same file would be read differently
_SCRATCH_BYTES = 1 << 30  # beyond which the files of other windows are let go
_MOST_WARNINGS = 20
_SHARED_FROM_BYTES = 200 << 20  # of new files; fewer are parsed once and kept, which is quicker


@dataclass(slots=True)
class _Entry:
    size: int
    modified_ns: int
    tag_set: int | None = None  # its number in the index: day after day the files hold the same tags
    span_ns: tuple[int, int] = 0, 0  # from its first event to its last, if it has any
    order: DateOrder | None = None  # that its dates showed
    zoning: frozenset[str] = frozenset()
    error: str | None = None
    in_doubt: bool = False  # the error is only that its day and month cannot be told apart


@dataclass(slots=True)
class _Index:
    """What each file holds, kept between nights. One that is lost, damaged or of other settings is built again."""

    settings: str
    entries: dict[str, _Entry] = field(default_factory=dict)
    tags: dict[str, TagInfo] = field(default_factory=dict)  # by their names in lower case, as in the sets
    tag_sets: dict[str, int] = field(default_factory=dict)  # each set is its names, one to a line


def folder_historian(site: Site) -> "FolderHistorian":
    """The folder in `[historian]`, which may be read-only. Its index lies in the store's folder, once there is one."""
    if (path := site.historian_as(FilesSettings).path) is None:
        raise InputError(
            f"{site.file or 'The site file'}: [historian] does not say where the data is. "
            'Set path to the folder of exports, such as path = "exports", or set kind for a live historian.'
        )
    index = site.resolve(site.store.path) / "exports-index.json" if site.file else None
    return FolderHistorian(site.resolve(path), FileOptions.of_site(site), index=index, without=own_files(site))


class FolderHistorian(Historian):
    """Parses the files that are new or changed, and of the others only those that a window needs."""

    def __init__(
        self, folder: Path, options: FileOptions, *, index: Path | None = None, without: Iterable[Path] = ()
    ) -> None:
        if not folder.exists():
            raise InputError(f"{folder}: there is no such folder. Check path under [historian] in the site file.")
        self._folder, self._options, self._index_file, self._without = folder, options, index, list(without)
        self._index = _Index(ascii((_INDEX_FORMAT, str(folder), options)))
        with suppress(OSError, ValueError):
            if (
                index
                and (saved := msgspec.json.decode(index.read_bytes(), type=_Index)).settings == self._index.settings
            ):
                self._index = saved
        self._entries = self._index.entries
        self._scratch, self._lock = Scratch(), threading.RLock()
        self._parsed: dict[str, dict[str, list[Part]]] = {}  # by file and tag
        self._holders: dict[str, list[list[str]]] = {}  # of each tag: lists of files, shared among tags
        self._tags: dict[str, TagInfo] = {}
        self._families: dict[str, list[str]] = {}  # listed only when needed, as there may be many files
        self._notes: list[str] = []
        self._window: Window | None = None
        self._workers: Executor | None = None

    def use_workers(self, workers: Executor) -> None:
        self._workers = workers  # to index a large delivery of files side by side

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        with self._lock:
            self._scan()
            if not self._tags:
                errors = (entry.error for entry in self._broken.values())
                raise InputError(next(errors, f"{self._folder}: the folder holds no CSV, text, Excel or Parquet file."))
            return matching(self._tags.values(), pattern)

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        with self._lock:
            if window != self._window:
                if self._scratch.size_bytes > _SCRATCH_BYTES:
                    self.close()
                self._scan()
                self._window = window
            return {tag: self._read(tag, window) for tag in tags}

    def close(self) -> None:
        self._scratch.close()
        self._scratch, self._parsed = Scratch(), {}

    def _scan(self) -> None:
        """Bring the index up to date. The newest files come first, as theirs is the data worth keeping at hand."""
        if not self._folder.exists():
            raise LoopwatchError(f"{self._folder}: the folder of exports is gone. Is its drive connected?")
        present: dict[str, tuple[int, int]] = {}
        for path in files_in(self._folder, without=self._without) if self._folder.is_dir() else [self._folder]:
            with suppress(OSError):
                name, status = path.relative_to(self._folder).as_posix(), path.stat()
                present[name] = status.st_size, status.st_mtime_ns
        self._present, self._families = present, defaultdict(list)
        known = {name: (entry.size, entry.modified_ns) for name, entry in self._entries.items()}
        for name in known.keys() - present.keys():
            del self._entries[name]
        changed = sorted((name for name in present if present[name] != known.get(name)), key=lambda n: -present[n][1])
        outlines = {}
        if self._workers and sum(present[name][0] for name in changed) > _SHARED_FROM_BYTES:
            outlines = {
                name: self._workers.submit(_outline, self._folder / name, self._context(name)) for name in changed
            }
        for name in changed:
            self._enter(name, _Entry(*present[name]), outline=outlines.get(name))
        for name in present if changed else ():  # a new file may settle the dates of an older one
            if self._entries[name].in_doubt and (order := self._usual_order(name)):
                self._enter(name, _Entry(*present[name]), order)
        if present != known:
            self._save_index()
        if present != known or not self._tags:
            self._list_holders()

    def _save_index(self) -> None:
        try:
            if self._index_file and self._index_file.parent.is_dir():
                replace_file(self._index_file, msgspec.json.encode(self._index))
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", "a file's name is not text")
            note = f"{self._index_file} cannot be written ({reason}), so every export will be parsed again next time."
            self._notes.insert(0, note)

    def _family_of(self, name: str) -> list[str]:
        for other in () if self._families else self._present:
            self._families[family(other)].append(other)
        return self._families[family(name)]

    def _kin(self, name: str) -> list[_Entry]:
        return [self._entries[other] for other in self._family_of(name) if other in self._entries]

    def _usual_order(self, name: str) -> DateOrder | None:
        shown = {entry.order for entry in self._kin(name)} - {None}
        return shown.pop() if len(shown) == 1 else None

    def _context(self, name: str, order: DateOrder | None = None) -> Context:
        """A file ends early if it lacks the last line end that the latest others of its family have."""
        latest = () if _ends_its_row(self._folder / name) else self._family_of(name)[-4:]
        ends_early = {_ends_its_row(self._folder / other) for other in latest if other != name} == {True}
        return Context(str(self._folder / name), self._options, order, growing=True, ends_early=ends_early)

    def _enter(
        self,
        name: str,
        entry: _Entry,
        order: DateOrder | None = None,
        outline: Future[tuple[list[Part], Context]] | None = None,
    ) -> None:
        """Put a file in the index. One that a worker could not read is parsed here."""
        self._parsed.pop(name, None)
        try:
            if outline and not outline.exception():
                parts, context = outline.result()
            else:
                parts = _dated_parts(self._folder / name, context := self._context(name, order))
                if self._scratch.size_bytes < _SCRATCH_BYTES // 2:
                    self._keep(name, parts)
        except InputError as error:
            was = self._entries.get(name, entry)  # what it held before it broke is what is now missing
            entry.tag_set, entry.span_ns = was.tag_set, was.span_ns
            entry.error, entry.in_doubt = str(error), isinstance(error, AmbiguousDatesError)
            self._entries[name] = replace(entry, size=-1) if isinstance(error, UnopenedError) else entry  # to try again
            return
        self._notes += context.notes
        for part in parts:
            describe(self._index.tags, part)
        contents, tag_sets = Contents.of(parts), self._index.tag_sets
        entry.tag_set = tag_sets.setdefault("\n".join(sorted(contents.tags)), len(tag_sets))
        entry.span_ns = contents.first_ns, contents.last_ns
        self._entries[name] = replace(entry, order=context.shown_order, zoning=frozenset(context.zoning))

    def _keep(self, name: str, parts: list[Part]) -> None:
        self._parsed[name] = defaultdict(list)
        for part in self._scratch.put(parts):
            self._parsed[name][part.key].append(part)

    def _list_holders(self) -> None:
        def parts_if_whole(name: str, key: str) -> list[Part]:
            with suppress(InputError):
                return self._parts(name, key, ALL_TIME)
            return []

        tag_sets = {number: tuple(names.split("\n")) for names, number in self._index.tag_sets.items()}
        tags_of = {name: tag_sets[e.tag_set] for name, e in self._entries.items() if e.tag_set is not None}
        spanned = {name: Contents(tags_of[name], *e.span_ns) for name, e in self._entries.items() if any(e.span_ns)}
        units = unit_names(spanned, parts_if_whole)
        alike: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
        for name, tags in tags_of.items():
            alike[f"{units[name]}:" if name in units else "", tags].append(name)
        self._holders, self._tags, self._columns = defaultdict(list), {}, {}
        places = {key: place for place, key in enumerate(self._index.tags)}
        for (unit, tags), names in alike.items():
            for column in sorted(tags, key=places.__getitem__):
                key, info = unit.casefold() + column, self._index.tags[column]
                self._tags[key], self._columns[key] = replace(info, name=unit + info.name), column
                self._holders[key].append(names)
        self._broken = {name: entry for name, entry in self._entries.items() if entry.error}
        newest_first = sorted(self._broken.values(), key=lambda entry: -entry.modified_ns)
        lines = mixed_zones({name: entry.zoning for name, entry in self._entries.items()}, self._options)
        lines += [*(f"{entry.error} The file was left out." for entry in newest_first), *self._notes]
        self.warnings = at_most(lines, _MOST_WARNINGS)

    def _parts(self, name: str, column: str, window: Window) -> list[Part]:
        if error := self._entries[name].error:
            raise InputError(error)
        if name not in self._parsed:
            try:
                self._keep(name, _dated_parts(self._folder / name, self._context(name, self._usual_order(name))))
            except InputError as error:  # it changed since the scan; the next tag need not find that out again
                self._entries[name] = replace(self._entries[name], size=-1, error=str(error))
                raise
        return [self._scratch.get(part, window) for part in self._parsed[name].get(column, [])]

    def _read(self, tag: str, window: Window) -> Reading:
        key, start_ns = tag.casefold() if tag.casefold() in self._tags else without_unit(tag), window.start_ns or 0
        entries = {name: self._entries[name] for names in self._holders.get(key, []) for name in names}
        spans = {name: entry.span_ns for name, entry in entries.items() if any(entry.span_ns)}
        inside = [name for name, span in spans.items() if overlaps(*span, window)]
        earlier = sorted((name for name in spans if spans[name][1] < start_ns), key=lambda name: -spans[name][1])
        try:
            parts = {name: self._parts(name, self._columns[key], window) for name in inside}
            # A file that merely ends at the window's first midnight does not stand in for the day's own.
            if not any(len(part.events) > 1 for found in parts.values() for part in found):
                self._check_none_broken({*map(family, inside + earlier[:1])}, window)
            for name in earlier:  # back to the value that the tag held as the window began
                held = (time for found in parts.values() for part in found for time in part.events.times_ns[:1])
                # A value from before a broken file may have changed within it.
                if entries[name].error or any(spans[name][1] <= time_ns <= start_ns for time_ns in held):
                    break
                parts[name] = self._parts(name, self._columns[key], window)
        except InputError as error:
            return Unreadable(tag, str(error))
        ordered = [part for name in sorted(parts, key=lambda n: (entries[n].modified_ns, n)) for part in parts[name]]
        if not ordered:
            return Unreadable(tag, f"No file in {self._folder} holds the tag {tag}{' for that time' if spans else ''}.")
        return join(tag, ordered, window, self._options.stepped)

    def _check_none_broken(self, families: set[str], window: Window) -> None:
        """A tag with nothing in the window may be steady, or its file may be broken: one named like its last one."""
        inner = Window(window.start_ns and window.start_ns + 1, window.end_ns)
        for name, entry in self._broken.items():
            may_cover = not any(entry.span_ns) and entry.modified_ns >= (window.start_ns or 0)
            if may_cover and (not families or family(name) in families):
                good = (one.span_ns for one in self._kin(name) if not one.error and any(one.span_ns))
                if not any(overlaps(*span, inner) for span in good):
                    raise InputError(entry.error)


def _dated_parts(path: Path, context: Context) -> list[Part]:
    if not (dated := [part for part in parse_file(path, context, clock=path.name) if part.clock is None]):
        raise context.error("its times are not dates, so it belongs to no night. Export it with dates.")
    return dated


def _outline(path: Path, context: Context) -> tuple[list[Part], Context]:
    """The first and last event of each tag, which is all that the index needs."""
    return [part.ends() for part in _dated_parts(path, context)], context


def _ends_its_row(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(-2, os.SEEK_END)
        return file.read(2).rstrip(b"\0").endswith((b"\n", b"\r"))
    return True
