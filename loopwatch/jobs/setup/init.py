"""Finding a plant's loops and writing them to its site file, or to its loop list."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...analysis.roles import Roles
from ...core.durations import DAY_NS
from ...core.errors import InputError
from ...core.window import ALL_TIME, Window
from ...historian.connect import open_historian
from ...historian.files import FileHistorian
from ...historian.files.listing import own_files
from ...historian.protocol import Historian, RawSeries, TagInfo
from ...site.discovery import find_loops
from ...site.edit import append_loops, change_site
from ...site.load import load_site
from ...site.loop_list import LoopList, LoopRow, read_loop_list, write_rows
from ...site.loops import Layout, Loop, LoopSettings
from ...site.models import Site
from ...site.references import unknown_loops
from ...site.spreadsheet import Spreadsheet, WouldDamageError
from ...site.write import create_site, loops_text
from ..assess.assessment import assess_exports
from ..assess.plant import Progress
from ..exports import Exports, no_loops_message, select_loops, with_options
from ..night.fetch import newest_event_ns
from .proposals import in_words, propose_loops
from .survey import loop_rows, proposed_row

Confirm = Callable[[str, str], str | None]
"""Asks about a proposed loop, given in words and with a name to suggest. It returns the name if it is a loop."""


@dataclass(frozen=True, slots=True)
class Initialized:
    created: bool
    added: list[Loop]
    measurements: int
    warnings: list[str]
    proposed: list[str]  # in words, the loops that nobody was there to confirm
    rows: Mapping[str, LoopRow] | None  # as written to the loop list; None if the loops went in the site file


def init_site(
    paths: Sequence[Path],
    site_file: Path,
    loop_list: Path | None,
    reading: Mapping[str, Any],
    *,
    pattern: str,
    confirm: Confirm | None,
    workers: int | None,
    progress: Progress,
) -> Initialized:
    """Add the loops in `paths`, or else in the site's historian, to a new or old site file or `loop_list`.

    `reading` has the options of `open_exports`.
    """
    exists = site_file.exists()
    if not paths and not exists:
        raise InputError(
            f"There is no {site_file} and no DATA. Give an export, as in `loopwatch init export.csv`, or first write "
            "a site file whose [historian] table names the historian to search."
        )
    site, listed = _with_list(load_site(site_file if exists else None), site_file, loop_list)
    site, options, window = with_options(site, reading)
    own = [*own_files(site), *filter(None, [loop_list])]
    source = FileHistorian(paths, options, without=own) if paths else open_historian(site)
    with closing(source):
        tags = source.tags(pattern)
        layout, proposed = find_loops(tags, site), []
        if not reading["loops"]:
            is_endless = window == ALL_TIME and site.historian.kind != "files"
            shown = _latest_day(source, layout, tags) if is_endless else window
            proposed = propose_loops(source, tags, shown, among=layout.measurements, alone=not layout.loops)
        if confirm:
            layout, proposed = find_loops(tags, _with_confirmed(site, layout, proposed, confirm)), []
        names = [tag.name for tag in tags]
        if {loop.pv for loop in layout.loops.values()}.isdisjoint(names) and not (listed and proposed):
            raise InputError(no_loops_message(names, proposed=proposed))
        added = [loop for name, loop in select_loops(layout, reading["loops"]).loops.items() if name not in site.loops]
        if window != ALL_TIME:
            added = [loop for loop in added if _was_logged(source, loop, window)]
        rows: dict[str, LoopRow] | None = None
        if listed:
            rows = {}
            if added:
                day = _latest_day(source, layout, tags) if window == ALL_TIME else window
                data = Exports(source, site, Layout(layout.loops), day)
                rows = loop_rows(data, tags, added, assess_exports(data, workers=workers, progress=progress))
            rows |= {roles.pv: proposed_row(roles) for roles in proposed if roles.pv not in {*site.loops, *rows}}
        warnings = [*source.warnings, *site.warnings, *unknown_loops(site, layout)]
    if not exists:
        historian = {"path": _relative(paths, site_file), "date_order": options.date_order, "quality": options.quality}
        create_site(site_file, {"timezone": reading["timezone"]}, historian)
    if listed and rows:
        try:
            write_rows(listed, rows)
        except WouldDamageError as error:
            rows = None
            warnings.append(f"{error}, so it was left alone, and the new loops are in {site_file}.")
    if rows is None and added:
        append_loops(site_file, loops_text(added))
    if loop_list and loop_list.exists() and not site.site.loop_list:
        change_site(site_file, {("site", "loop_list"): _relative([loop_list], site_file)})
    return Initialized(not exists, added, len(layout.measurements), warnings, [*map(in_words, proposed)], rows)


def _with_list(site: Site, site_file: Path, path: Path | None) -> tuple[Site, LoopList | None]:
    """The list at `path`, which may be new, and the site with its loops."""
    if path is None:
        return site, None
    if site.site.loop_list and site.resolve(site.site.loop_list).resolve() != path.resolve():
        raise InputError(f"{site_file} already has the loop list {site.site.loop_list}. Give that one as --loop-list.")
    if not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"--loop-list: there is no folder {path.parent}.")
        return site, LoopList(Spreadsheet.new(path))
    listed = read_loop_list(path, encoding=site.site.encoding)
    return (site if site.site.loop_list else site.with_loops(listed.loops | site.loops, listed.notes)), listed


def _with_confirmed(site: Site, layout: Layout, proposed: Sequence[Roles], confirm: Confirm) -> Site:
    loops = dict(site.loops)
    for roles in proposed:
        if name := confirm(in_words(roles), roles.pv):
            if name.casefold() in map(str.casefold, (*layout.loops, *loops)):
                raise InputError(f"There is already a loop named {name}, so nothing was written. Give another name.")
            loops[name] = LoopSettings(pv=roles.pv, sp=roles.sp, op=roles.op)
    return site.with_loops(loops)


def _latest_day(source: Historian, layout: Layout, tags: Sequence[TagInfo]) -> Window:
    """The last 24 hours of the loops' data, or else of any tag's; all of it, if it has no dates."""
    probed = layout if layout.loops else Layout({tag.name: Loop(name=tag.name, pv=tag.name) for tag in tags})
    newest_ns = newest_event_ns(source, probed, before_ns=time.time_ns())
    return ALL_TIME if newest_ns is None else Window(newest_ns - DAY_NS, newest_ns + 1)


def _was_logged(source: Historian, loop: Loop, window: Window) -> bool:
    reading = source.read([loop.pv], window)[loop.pv] if loop.pv else None
    return isinstance(reading, RawSeries) and reading.times_ns.size > 1


def _relative(paths: Sequence[Path], site_file: Path) -> str:
    """The file or folder that holds all of `paths`, as the site file should name it."""
    places = [path.resolve() if path.exists() else path.parent.resolve() for path in paths]
    try:
        common = Path(os.path.commonpath(places))
    except ValueError:  # on different drives
        common = places[0]
    home = site_file.resolve().parent
    near = common.is_relative_to(home.parent)
    return Path(os.path.relpath(common, home) if near else common).as_posix()
