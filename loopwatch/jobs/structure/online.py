"""One night's update of a group, and the state that it hands to the next night."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.codec import DamagedDocument, encode, rebuild
from ...core.durations import NS_PER_S
from ...core.errors import InputError
from ...core.types import CannotTell, Ints
from ...core.window import Window
from ...historian.protocol import Historian
from ...identification.batches import Batches
from ...identification.group import estimate_group, estimate_setpoints
from ...runtime.pool import one_thread
from ...site.loops import Layout
from ...site.models import Site
from ...structure.advice.estimated import not_checked
from ...structure.results import GainChange, GroupResult
from .advise import advised
from .changes import describe_changes, named_changes
from .proposals import settings_of
from .signals import Group, GroupData, read_group, resolve_group, with_model

STATE_FORMAT = 1

_CHANGES_KEPT = 60
_HISTORY_NS = 28 * 86400 * NS_PER_S  # for the gains from the setpoints
_HISTORY_SAMPLES = 60_000  # a unit that is logged every second has shown its steady states in far less


def update_group(
    name: str, source: Historian, site: Site, layout: Layout, *, window: Window, state: dict[str, Any] | None
) -> tuple[GroupResult, dict[str, Any]]:
    """The group's result at the end of `window`, and the plain-JSON state for the next night.

    `source` should still hold the last weeks; what it lacks is a gap. A state outlasts new names, a new order and other
    outputs. One of another format, for other inputs, or from after `window` is not used.
    """
    if window.start_ns is None or window.end_ns is None:
        raise InputError("A nightly update needs a window with a start and an end.")
    settings = settings_of(name, site, layout)
    group = resolve_group(name, settings, layout)
    if isinstance(group, CannotTell):
        return not_checked(name, settings, group.reason), state or {}
    batches, changes = _restored(state, group, window.start_ns, window.end_ns)
    data = read_group(group, source, site, layout, Window(batches.start_ns, batches.end_ns))
    earlier = Window(_history_start_ns(batches, changes, data), batches.end_ns)
    past = read_group(group, source, site, layout, earlier) if earlier.start_ns != batches.start_ns else None
    history = past.signals if isinstance(past, GroupData) else None
    with one_thread(), np.errstate(over="ignore"):
        if isinstance(data, GroupData):
            found, setpoints = estimate_group(data.signals, history)
            batches, seen = batches.with_fit(found, data.grid)
            changes = (*changes, *named_changes(seen, group.settings, data.grid, site.zone))[-_CHANGES_KEPT:]
            setpoints = None if seen and not found.changes else setpoints  # its history spans the change
        else:
            setpoints = estimate_setpoints(history) if history else None
        saved = {"format": STATE_FORMAT, "signals": _signature(group), **encode(batches), "changes": encode(changes)}
        if (estimate := batches.estimate()) is None:
            reason = data.reason if isinstance(data, CannotTell) else "There is no data yet."
            return not_checked(name, group.settings, reason), saved
        group = with_model(group, site, layout)
        return advised(group, data, estimate, setpoints, changes=changes, evidence=describe_changes(changes)), saved


def _history_start_ns(batches: Batches, changes: tuple[GainChange, ...], data: GroupData | CannotTell) -> int:
    """Some weeks before tonight, but not before the gains last changed, nor after the open batch began."""
    span_ns = min(_HISTORY_NS, _HISTORY_SAMPLES * data.grid.interval_ns) if isinstance(data, GroupData) else _HISTORY_NS
    changed_ns = [int(change.time.timestamp()) * NS_PER_S for change in changes if change.time]
    return min(max([batches.end_ns - span_ns, *changed_ns]), batches.start_ns)


def _signature(group: Group) -> list[list[str]]:
    """What the estimates describe. Weights, errors and the like may change without a fresh start."""
    settings = group.settings
    cost = [settings.cost.tag, str(settings.cost.maximize)] if settings.cost else []
    return [list(settings.outputs), list(settings.inputs), list(settings.disturbances), cost]


def _restored(
    saved: dict[str, Any] | None, group: Group, start_ns: int, end_ns: int
) -> tuple[Batches, tuple[GainChange, ...]]:
    """The saved batches with tonight added, and the changes seen so far; a fresh start if `saved` does not apply."""
    if saved and saved.get("format") == STATE_FORMAT:
        with suppress(DamagedDocument):
            batches, changes = rebuild(Batches, saved), rebuild(tuple[GainChange, ...], saved.get("changes", ()))
            places = _former_places(rebuild(list[list[str]], saved.get("signals", [])), group)
            if places and batches.end_ns <= end_ns:
                now = _renaming(group)
                changes = tuple(replace(one, output=now(one.output), input=now(one.input)) for one in changes)
                return batches.rearranged(*places).with_night(start_ns, end_ns), changes
    return Batches(start_ns, end_ns), ()


def _renaming(group: Group) -> Callable[[str], str]:
    """From a signal's name under a loop's former name to that of today."""
    names = {
        f"{old}.{part}": f"{loop.name}.{part}" for loop in group.loops for old in loop.aliases for part in ("PV", "OP")
    }
    return lambda name: names.get(name, name)


def _former_places(saved: list[list[str]], group: Group) -> tuple[Ints, Ints] | None:
    """Where each of today's outputs and columns was, -1 for a new output; None if the inputs or the cost differ."""
    former = [list(map(_renaming(group), names)) for names in saved]
    outputs, inputs, disturbances, _ = today = _signature(group)
    if [sorted(names) for names in former[1:]] != [sorted(names) for names in today[1:]]:
        return None
    rows = [former[0].index(name) if name in former[0] else -1 for name in outputs]
    return np.array(rows), np.array([(former[1] + former[2]).index(name) for name in inputs + disturbances])
