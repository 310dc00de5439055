"""What can be told of several exports together: which files a folder holds, their kin, their units and their zones."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.window import ALL_TIME
from ...site.models import Site
from ...site.tagnames import split_tag
from ..events import Events
from ..protocol import TagInfo, Unreadable
from .options import FileOptions
from .parse import SUFFIXES, stem_of, without_date
from .parts import Part, join

_ZIGZAG = 2.0  # times their own travel; two samplings of one signal travel no further together than apart


class Contents(NamedTuple):
    """The tags that a file has dated events of, in lower case, and the time from the first event to the last."""

    tags: tuple[str, ...]
    first_ns: int
    last_ns: int

    @staticmethod
    def of(parts: Sequence[Part]) -> "Contents":
        times_ns = [time for part in parts for time in (*part.events.times_ns[:1], *part.events.times_ns[-1:])] or [0]
        return Contents(tuple(dict.fromkeys(part.key for part in parts)), int(min(times_ns)), int(max(times_ns)))


def own_files(site: Site) -> list[Path]:
    """What Loopwatch itself keeps beside a site file, which may lie among the exports and is not one."""
    own = (site.site.loop_list, site.store.path, "historian-settings.csv")  # the last is what `check` writes
    return [site.resolve(path) for path in own if path and site.file]


def files_in(folder: Path, *, without: Iterable[Path] = ()) -> Iterator[Path]:
    """The exports in a folder and below it, by name. Hidden files and a spreadsheet's lock files are none."""
    unwanted = {path.name: path.resolve() for path in without}

    def wanted(parent: str, name: str) -> bool:
        hidden = name.startswith((".", "~", "$", "__"))
        return not hidden and not (name in unwanted and Path(parent, name).resolve() == unwanted[name])

    def refuse(error: OSError) -> None:
        if error.filename == str(folder):
            raise InputError(f"{folder}: the folder cannot be read ({error.strerror}).")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if wanted(parent, name))
        for name in sorted(files):
            if name.lower().removesuffix(".gz").endswith(SUFFIXES) and wanted(parent, name):
                yield Path(parent, name)


def family(name: str) -> str:
    """What the files that one job writes day after day have in common: their names without the date."""
    dates = r"\d{4}[-_./]?\d\d[-_./]?\d\d[-_T\d]*|\d\d[-_.]\d\d[-_.]\d{2,4}|(?<![a-z\d])\d+|(?<=day)\d+"
    return re.sub(dates, "", name.lower())


def describe(tags: dict[str, TagInfo], part: Part) -> None:
    """A tag stands under its first spelling, with the first description and unit that any file gives it."""
    known, new = tags.get(part.key, part.info), part.info
    tags[part.key] = TagInfo(known.name, known.description or new.description, known.unit or new.unit)


def mixed_zones(zoning: Mapping[str, Collection[str]], options: FileOptions) -> list[str]:
    """A sentence, if times with no zone are taken as UTC beside others that have one. `zoning` is by file."""
    bare, offset, utc = ([name for name in zoning if kind in zoning[name]] for kind in ("none", "offset", "utc"))
    zoned = offset if options.zone_is_named else offset + utc
    if options.timezone != "UTC" or not bare or not zoned:
        return []
    more = f" and {len(bare) - 1:,} more" if len(bare) > 1 else ""
    return [
        f"The times in {zoned[0]} carry a time zone, and those in {bare[0]}{more} do not. Taken as UTC, the latter may "
        f"lie hours away from the former. Name their zone with {options.front.option('timezone')}, such as "
        f"{options.front.option('timezone', 'America/Chicago')}, or with timezone under [site]."
    ]


def unit_names(files: Mapping[str, Contents], read: Callable[[str, str], list[Part]]) -> dict[str, str]:
    """The unit of each file that has other values than another unit's, under one name and for the same times.

    `files` is by their paths within the folder, and `read` gives a file's events of a tag. A loop with a number of
    its own is more likely exported twice than built twice, so it takes three such files.
    """

    def side_by_side(name: str, other_name: str) -> bool:
        one, other = files[name], files[other_name]
        shared_ns = min(one.last_ns, other.last_ns) - max(one.first_ns, other.first_ns)
        shorter_ns = min(file.last_ns - file.first_ns for file in (one, other))
        return 2 * shared_ns > shorter_ns and _unit_of(name) != _unit_of(other_name)

    by_unit: dict[str, list[str]] = defaultdict(list)
    for name in files:
        by_unit[_unit_of(name)].append(name)
    holders: dict[str, list[str]] = defaultdict(list)
    for unit, own in by_unit.items() if len(by_unit) > 1 else ():
        for tag in set().union(*(files[name].tags for name in own)):
            holders[tag].append(unit)
    shared_tags: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for tag, sharing_it in holders.items():
        shared_tags[tuple(sharing_it)].append(tag)
    units: set[str] = set()
    for sharing, tags in shared_tags.items():
        latest = sorted((name for unit in sharing for name in by_unit[unit]), key=lambda name: -files[name].last_ns)
        if pair := next((pair for pair in pairwise(latest) if side_by_side(*pair)), None):
            first = _unit_of(pair[0])
            beside = {_unit_of(name) for name in latest if any(side_by_side(name, one) for one in by_unit[first])}
            common = set(files[pair[0]].tags).intersection(files[pair[1]].tags)
            alike = 2 * len(common) >= max(len(files[name].tags) for name in pair)
            enough = alike and (len(beside) > 1 or not any(re.search(r"\d", loop_of(tag, "")) for tag in common))
            if enough and any(_disagree(read(pair[0], tag) + read(pair[1], tag)) for tag in tags):
                units |= {first, *beside}
    return {name: unit for unit in units for name in by_unit[unit]}


def loop_of(tag: str, otherwise: str) -> str:
    return signal.loop.casefold() if (signal := split_tag(tag)) else otherwise


@lru_cache(maxsize=4096)
def _unit_of(name: str) -> str:
    path = PurePosixPath(name)
    folders = [part for part in path.parts[:-1] if not re.fullmatch(r"(?:19|20)\d\d[\W\d_]*|[0-3]\d", part)]
    return "/".join(filter(None, map(without_date, (*folders, stem_of(path)))))


def _disagree(parts: Sequence[Part]) -> bool:
    """Whether they differ at the same times, or would zigzag as one series."""
    if len(parts) < 2:
        return False
    events = Events.joined([part.events for part in parts])
    mingled = events.numbers[np.argsort(events.times_ns, kind="stable")]
    together, apart = (np.nansum(np.abs(np.diff(numbers))) for numbers in (mingled, events.numbers))
    whole = [part._replace(loss=None) for part in parts]
    return bool(together > _ZIGZAG * apart) or isinstance(join("", whole, ALL_TIME), Unreadable)
