"""The loops of a source: those of the site file, and those that its tag names show."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from .catalog import Catalog
from .conventions import ROLES, Parameter
from .loops import Layout, Loop, LoopSettings
from .models import Site
from .tagnames import TagInfo, is_io_block, loop_type, split_tag, without_unit
from .topology import Topology


def find_loops(tags: Sequence[TagInfo], site: Site) -> Layout:
    """The site file's loops, then each other set of tags that holds a PV with an OP or an SP.

    A loop of the site file is there even if the source lacks its tags, so that it is reported and not forgotten.
    """
    catalog = Catalog(tags, site.conventions)
    topology = Topology.of(site.loops)
    found: dict[str, Loop] = {}
    taken: set[str] = set()  # the catalog's loops that the site file has claimed, under whatever name
    for name, settings in site.loops.items():
        key = catalog.loop_key(name, settings)
        found[name] = _loop(_with_defaults(name, settings, site, topology), catalog.signals.get(key or "", {}), catalog)
        taken.update([key] if key else [])
    claimed = {getattr(loop, role) for loop in found.values() for role in ("pv", "op")}
    for key, signals in catalog.signals.items():
        name = catalog.names[key]
        is_loop = "pv" in signals and ("op" in signals or "sp" in signals) and not is_io_block(name)
        if is_loop and key not in taken and name not in found and signals["pv"] not in claimed:
            found[name] = _loop(_with_defaults(name, LoopSettings(), site, topology), signals, catalog)
            taken.add(key)
    measurements = _measurements(catalog, found.values(), taken)
    every = Layout(found, measurements)
    loops = {name: _with_tags_spelled(loop, every, catalog) for name, loop in found.items() if not loop.exclude}
    described = (tag for name in measurements if (tag := catalog.tags[name]).description or tag.unit)
    return Layout(loops, measurements, labels={tag.name: (tag.description, tag.unit) for tag in described})


def signal_tag(name: str, layout: Layout) -> str:
    """The tag behind a name in a group: LOOP.PV or LOOP.OP, a tag, or TI203 for the measurement TI203.PV."""
    if tag := _loop_signal(name, layout):
        return tag
    if name in layout.measurements:
        return name
    if name in layout.loops and (tag := layout.loops[name].pv):
        return tag
    for wanted in (name.casefold(), without_unit(name)):
        if len(alike := [tag for tag in layout.measurements if wanted in (tag.casefold(), _measured(tag))]) == 1:
            return alike[0]
    return name


def _measured(tag: str) -> str | None:
    signal = split_tag(tag)
    return signal.loop.casefold() if signal and signal.role == "pv" else None


def _loop_signal(name: str, layout: Layout) -> str | None:
    loop, _, role = name.rpartition(".")
    return getattr(layout.loops[loop], role.lower()) if loop in layout.loops and role.lower() in ROLES else None


def _with_defaults(name: str, settings: LoopSettings, site: Site, topology: Topology) -> dict[str, Any]:
    """A loop's written settings over its area's, with its type and final element."""
    fields = area.written if (area := site.areas.get(settings.area or "")) else {}
    fields.pop("description", None)
    fields |= {key: value for key, value in settings.written.items() if value is not None}
    if site.site.system:
        fields.setdefault("system", site.site.system)
    fields.setdefault("type", loop_type(name))
    fields.setdefault("final_element", "slave" if topology.slaves(name) else "valve")
    spans = {site.loops[slave].span for slave in topology.slaves(name)}
    return fields | {"name": name, "slave_span": spans.pop() if len(spans) == 1 else None}


def _loop(fields: dict[str, Any], signals: Mapping[Parameter, str], catalog: Catalog) -> Loop:
    for role in ROLES:
        # A written tag stays even if the source lacks it: a misspelt MODE must be reported, not dropped.
        written = fields.get(role)
        fields[role] = signals.get(role) if written is None else catalog.spelled(written) or written or None
    if pv := catalog.tags.get(fields["pv"]):
        fields.setdefault("description", re.sub(r"[\s_.:,-]+\(?PV\)?$", "", pv.description))
        fields.setdefault("unit", pv.unit)
    return Loop(**fields)


def _with_tags_spelled(loop: Loop, layout: Layout, catalog: Catalog) -> Loop:
    """`loop` with its running tag, its state and its disturbances spelled as the source has them."""
    if not (loop.running or loop.state or loop.disturbances):
        return loop

    def tag_of(name: str) -> str:
        measured = catalog.signals.get(name.casefold(), {}).get("pv")
        return _loop_signal(name, layout) or catalog.spelled(name) or measured or name

    running = loop.running and loop.running.model_copy(update={"tag": tag_of(loop.running.tag)})
    state, disturbances = loop.state and tag_of(loop.state), tuple(map(tag_of, loop.disturbances))
    return loop.model_copy(update={"running": running, "state": state, "disturbances": disturbances})


def _measurements(catalog: Catalog, loops: Collection[Loop], taken: set[str]) -> tuple[str, ...]:
    """The tags that belong to no loop. A loop's other parameters, such as FIC101.GAIN, belong to it."""
    used = {getattr(loop, role) for loop in loops for role in ROLES}
    used |= {tag for loop in loops if loop.pid for tag in loop.pid.tags.values()}

    def belongs(tag: str) -> bool:
        owners = (tag[: mark.start()].casefold() for mark in re.finditer(r"[./]", tag))
        return tag in used or catalog.key_of.get(tag) in taken or any(owner in taken for owner in owners)

    return tuple(tag for tag in catalog.tags if not belongs(tag))
