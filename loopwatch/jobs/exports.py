"""From a command's arguments to a source, its loops and a window."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypedDict, Unpack, get_args

from ..analysis.roles import Roles
from ..core.durations import NS_PER_S, parse_duration
from ..core.errors import InputError
from ..core.front import Front
from ..core.window import ALL_TIME, Window
from ..historian.files import FileHistorian, FileOptions
from ..historian.files.listing import own_files
from ..historian.files.options import DateOrder
from ..historian.protocol import Historian, RawSeries, at_most, name_matcher, overlaps
from ..site.base import known_zone
from ..site.discovery import find_loops
from ..site.historian import QualityScheme
from ..site.load import load_site
from ..site.loops import Layout
from ..site.models import Site
from ..site.references import unknown_loops
from ..site.tagnames import short_name
from .setup.proposals import propose_loops, question

_MOST_WARNINGS = 30
_CHOICES = {"date_order": get_args(DateOrder), "quality": get_args(QualityScheme), "decimal": ("point", "comma")}


class ReadOptions(TypedDict, total=False):
    """How to read the data; each is described under `loopwatch.assess`."""

    first: str | date | None
    last: str | date | None
    loops: str | Sequence[str] | None
    timezone: str | None
    date_order: str | None
    interval: str | float | timedelta | None
    quality: str | None


@dataclass(frozen=True, slots=True)
class Exports:
    source: Historian
    site: Site
    layout: Layout
    window: Window
    warnings: tuple[str, ...] = ()  # files left out and other things that the user should hear of, as sentences


def open_exports(
    data: Sequence[Path | str] | Any,
    *,
    site_file: Path | Mapping[str, Any] | None = None,
    decimal: str | None = None,
    front: Front = Front.COMMAND_LINE,
    needs_loops: bool = True,
    **given: Unpack[ReadOptions],
) -> Exports:
    """Read files, folders or one DataFrame, and find the loops in them. Raises `InputError` if there is none."""
    site, options, window = with_options(load_site(site_file), {**given, "decimal": decimal}, front)
    is_frame = hasattr(data, "columns")
    source = (
        FileHistorian.from_frame(data, options) if is_frame else FileHistorian(data, options, without=own_files(site))
    )
    tags = source.tags()
    names, layout = [tag.name for tag in tags], find_loops(tags, site)
    if needs_loops and {loop.pv for loop in layout.loops.values()}.isdisjoint(names):
        message = no_loops_message(names, site, proposed=propose_loops(source, tags, window, among=layout.measurements))
        raise InputError("\n".join([message, *source.warnings[:5], *site.warnings[:5]]))
    chosen = select_loops(layout, given.get("loops"), front)
    warnings = [*source.warnings, *site.warnings, *unknown_loops(site, layout)]
    warnings += _check_window(source, chosen, window, site.zone, front)
    return Exports(source, site, chosen, window, tuple(at_most(warnings, _MOST_WARNINGS)))


def _check_window(source: Historian, layout: Layout, window: Window, zone: tzinfo, front: Front) -> list[str]:
    """Refuse a window that misses all the data, and warn of the data to which it cannot apply."""
    if window == ALL_TIME:
        return []
    spans, elapsed = [], False
    for tag in filter(None, (loop.pv for loop in layout.loops.values())):
        series = source.read([tag], ALL_TIME)[tag]
        if isinstance(series, RawSeries) and series.times_ns.size:
            elapsed |= series.clock is not None
            spans.append((int(series.times_ns[0]), int(series.times_ns[-1])))
    bounds = f"{front.option('from')} and {front.option('to')}"
    if elapsed:
        return [f"{bounds} do not apply to data without dates, which is assessed whole."]
    if spans and not any(overlaps(*span, window) for span in spans):
        first, last = (datetime.fromtimestamp(ns // NS_PER_S, zone) for ns in (min(spans)[0], max(s[1] for s in spans)))
        raise InputError(
            f"No data lies between {bounds}. It runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({zone})."
        )
    return []


def no_loops_message(tags: Sequence[str], site: Site | None = None, *, proposed: Sequence[Roles] = ()) -> str:
    excludes = site is not None and any(one.exclude for one in (*site.loops.values(), *site.areas.values()))
    shown = ", ".join(tags[:8]) + (f" and {len(tags) - 8} more" if len(tags) > 8 else "")
    return (
        f"No loop was found among the tags ({shown or 'there are none'}). A loop needs a PV and an OP, named like "
        "FIC101.PV and FIC101.OP; for other names, set pv and op under [loops.NAME] in a site file, or a "
        "pattern for all loops under [conventions]."
        + (" Loops that the site file excludes do not count." if excludes else "")
        + (question(proposed) if proposed else "")
    )


def with_options(
    site: Site, given: Mapping[str, Any], front: Front = Front.COMMAND_LINE
) -> tuple[Site, FileOptions, Window]:
    """The site, its way of reading files and the window, under the `ReadOptions` that the user has `given`."""
    checked: dict[str, Any] = {}
    for key, value in given.items():
        try:
            checked |= {} if value is None else {key: _checked(key, value)}
        except ValueError as error:
            option = {"first": "from", "last": "to"}.get(key, key.replace("_", "-"))
            raise InputError(f"{front.option(option)}: {error}.") from None
    if "timezone" in checked:
        site = site.model_copy(update={"site": site.site.model_copy(update={"timezone": checked["timezone"]})})
    start_ns = _instant_ns(checked["first"], site.zone, end=False) if "first" in checked else None
    end_ns = _instant_ns(checked["last"], site.zone, end=True) if "last" in checked else None
    if start_ns is not None and end_ns is not None and start_ns >= end_ns:
        raise InputError(
            f"{front.option('from', str(given['first']))} is after {front.option('to', str(given['last']))}."
        )
    chosen = {key: checked[key] for key in _CHOICES if key in checked}
    options = replace(FileOptions.of_site(site), interval_s=checked.get("interval"), front=front, **chosen)
    return site, options, Window(start_ns, end_ns)


def _checked(key: str, value: Any) -> Any:
    text = str(value).strip()
    if key in _CHOICES and text.lower() not in _CHOICES[key]:
        raise ValueError(f"{value!r} is not one of {', '.join(_CHOICES[key])}")
    if key == "interval":
        seconds = parse_duration(value)
        if not 1e-3 <= seconds <= 86400:
            raise ValueError(f"{value} is not between 1ms and 1 day")
        return seconds
    if key in ("first", "last"):
        with suppress(ValueError):
            moment = (date if re.fullmatch(r"[\d-]+", text) else datetime).fromisoformat(text)
            if 1900 <= moment.year <= 2200:
                return moment
        raise ValueError(f"{value!r} is not a date; write 2026-03-02 or '2026-03-02 06:00'")
    return known_zone(text) if key == "timezone" else text.lower()


def _instant_ns(moment: date, zone: tzinfo, *, end: bool) -> int:
    """At the `end` of a window a date counts whole, and a time counts with its second."""
    if not isinstance(moment, datetime):
        return int(datetime.combine(moment + timedelta(days=end), time(), zone).timestamp()) * NS_PER_S
    return (int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp()) + end) * NS_PER_S


def select_loops(layout: Layout, patterns: str | Sequence[str] | None, front: Front = Front.COMMAND_LINE) -> Layout:
    """The loops that `--loop` names, in any case and with wildcards. Plain measurements stay."""
    if not patterns:
        return layout
    chosen: set[str] = set()
    for given in [patterns] if isinstance(patterns, str) else patterns:
        for pattern in [given] if given in layout.loops else filter(None, map(str.strip, given.split(","))):
            fits = name_matcher(pattern)
            if not (matches := [name for name in layout.loops if fits(name) or fits(short_name(name))]):
                near = get_close_matches(pattern.upper(), layout.loops, n=3)
                hint = f"Did you mean {' or '.join(near)}?" if near else f"There are {', '.join([*layout.loops][:8])}."
                raise InputError(f"{front.option('loop')}: there is no loop {pattern!r}. {hint}")
            chosen.update([pattern] if pattern in layout.loops else matches)
    return replace(layout, loops={name: loop for name, loop in layout.loops.items() if name in chosen})
