"""Which loops and tags a night has, also where loops have been renamed or removed since the exports began."""

from collections.abc import Mapping, Sequence
from datetime import date

from ...core.errors import LoopwatchError
from ...core.text import writable
from ...mpc.record import tags_of
from ...site.discovery import find_loops, signal_tag
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...site.tagnames import ROLES, TagInfo
from ...store.store import Store

_MEASUREMENTS_PER_LOOP = 3
_MEASUREMENTS_ALWAYS_TAKEN = 200

FormerTags = Mapping[str, Sequence[str]]
"""For a tag of a renamed loop, the tags that the same signal has had."""


def nightly_layout(layout: Layout, site: Site) -> Layout:
    """`layout` without its excluded loops, and without the bulk of a large historian's other tags.

    Old exports show a renamed loop once more, under its alias; that goes too, unless the site file has given it anew.
    Plain measurements take part in the plant-wide analysis. Where they far outnumber the loops, the source is a whole
    plant's historian rather than a chosen export, and only those that a group names are read.
    """
    loops, former = {}, {alias.casefold() for loop in site.loops.values() for alias in loop.aliases}
    for loop in layout.loops.values():
        if not loop.exclude and (loop.name in site.loops or loop.name.casefold() not in former):
            name = writable(loop.name)  # it may be that of a file, which need not be valid text
            loops[name] = loop.model_copy(update={"name": name, "area": loop.area and writable(loop.area)})
    measurements = layout.measurements
    if len(measurements) > max(_MEASUREMENTS_ALWAYS_TAKEN, _MEASUREMENTS_PER_LOOP * len(loops)):
        named = set(_group_tags(layout, site))
        measurements = tuple(tag for tag in measurements if tag in named)
    return Layout(loops, measurements, labels=layout.labels)


def tags_to_fetch(layout: Layout, site: Site) -> list[str]:
    of_loops = (tag for loop in layout.loops.values() for tag in loop.tags)
    of_mpcs = (tag for settings in site.mpc.values() for tag in tags_of(settings, layout.loops))
    return list(dict.fromkeys([*of_loops, *layout.measurements, *_group_tags(layout, site), *of_mpcs]))


def _group_tags(layout: Layout, site: Site) -> list[str]:
    return [signal_tag(name, layout) for group in site.groups.values() for name in group.other_signals]


def former_tags(layout: Layout, tags: Sequence[TagInfo], store: Store) -> FormerTags:
    """As the historian's `tags` show them, and as they were stored."""
    renamed = [(loop, alias) for loop in layout.loops.values() for alias in loop.aliases if alias not in layout.loops]
    unlisted = {name.casefold(): loop for name, loop in find_loops(tags, Site()).loops.items()} if renamed else {}
    in_use, former = _tags_of(layout), dict[str, list[str]]()
    for loop, alias in renamed:
        for old in filter(None, (unlisted.get(alias.casefold()), store.last_settings(alias))):
            for role in ROLES:
                tag, was = getattr(loop, role), getattr(old, role)
                # Once the newer exports are archived, the loop is read under its alias, and stored under later names.
                others = (
                    [was.replace(alias, name) for name in (loop.name, *loop.aliases)] if was and was == tag else [was]
                )
                for other in others:
                    if tag and other and other not in in_use and other not in former.get(tag, ()):
                        former.setdefault(tag, []).append(other)
    return former


def with_stored_loops(layout: Layout, store: Store, day: date, stored_tags: Sequence[str]) -> Layout:
    """For a night that is done again: `layout` with what that night had and the historian no longer lists.

    `stored_tags` are those of its trends. A loop that the site file now excludes stays out.
    """
    site = store.site
    present = {alias: name for name, loop in site.loops.items() for alias in loop.aliases if alias not in site.loops}
    loops, in_use, old_loops = dict(layout.loops), _tags_of(layout), store.loops(day)
    if not old_loops:  # the results were lost, and only the trends are left
        old_loops = find_loops([TagInfo(tag) for tag in stored_tags], site).loops
    for old in old_loops.values():
        name = present.get(old.name, old.name)
        if name not in loops and old.pv not in in_use and not _is_excluded(name, site):
            loops[name] = old.model_copy(update={"name": name})
        elif name in loops and not loops[name].pv:
            blank = [key for key in (*ROLES, "description", "unit") if not getattr(loops[name], key)]
            loops[name] = loops[name].model_copy(update={key: getattr(old, key) for key in blank})
    taken = {*tags_to_fetch(Layout(loops), site), *(tag for loop in old_loops.values() for tag in loop.tags)}
    if not loops:
        raise LoopwatchError(f"Neither the historian nor the store has a loop for {day}.")
    measurements = tuple(dict.fromkeys([*layout.measurements, *(tag for tag in stored_tags if tag not in taken)]))
    return Layout(loops, measurements, labels=layout.labels)


def own_tags(loop: Loop) -> list[str]:
    return [tag for role in ROLES if (tag := getattr(loop, role))]


def _tags_of(layout: Layout) -> set[str]:
    return {tag for loop in layout.loops.values() for tag in own_tags(loop)}


def _is_excluded(name: str, site: Site) -> bool:
    settings = site.loops.get(name)
    area = site.areas.get(settings.area or "") if settings else None
    return bool(settings and (settings.exclude or (area and area.exclude)))
