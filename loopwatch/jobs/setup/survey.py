"""All that can be found out about loops from their names, the historian's catalogue and a day of their data."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...analysis.roles import Roles
from ...diagnosis.results import PlantResult
from ...historian.protocol import RawSeries, TagInfo
from ...site.catalog import Catalog
from ...site.conventions import ROLES
from ...site.loop_cells import NOTHING, cell_of
from ...site.loop_list import COLUMN_ORDER, LoopRow
from ...site.loops import Loop
from ...site.tagnames import area_in_name, loop_type, type_of_unit
from ..exports import Exports
from .proposals import tags_of

_UNSET_SPAN = (0.0, 100.0)  # what PI gives a point that nobody has ranged


def loop_rows(data: Exports, tags: Sequence[TagInfo], loops: Iterable[Loop], plant: PlantResult) -> dict[str, LoopRow]:
    """The loop list's row for each of `loops`. `plant` is the assessment of `data`, which finds masters and roles."""
    catalog, traits = Catalog(tags, data.site.conventions), {one.name: one.traits for one in plant.loops}
    keyed = [(loop, catalog.loop_key(loop.name, loop) or "") for loop in loops]
    ends = [tag for _, key in keyed for role, tag in catalog.signals.get(key, {}).items() if role in ("low", "high")]
    readings = data.source.read(ends, data.window).values() if ends else ()
    numbers = (one for one in readings if isinstance(one, RawSeries) and not one.words)
    latest = {one.tag: float(good[-1]) for one in numbers if (good := one.values[np.isfinite(one.values)]).size}

    def row(loop: Loop, key: str) -> LoopRow:
        signals = catalog.signals.get(key, {})
        known: dict[str, object] = {"description": loop.description, "unit": loop.unit}
        known |= {role: getattr(loop, role) or NOTHING * (role in signals) for role in ROLES}
        guesses: dict[str, object] = {}
        if loop.type == "other" and loop_type(loop.name) == "other":
            guesses["type"] = type_of_unit(loop.unit)
        else:
            known["type"] = loop.type
        if (area := area_in_name(loop.name)) and (area in data.site.areas or not data.site.areas):
            guesses["area"] = area
        logged = latest.get(signals.get("low", ""), np.nan), latest.get(signals.get("high", ""), np.nan)
        listed = pv.span if (pv := catalog.tags.get(loop.pv or "")) else None
        if logged[0] < logged[1]:
            known["span"] = logged
        elif listed and listed[0] < listed[1]:
            (guesses if listed == _UNSET_SPAN else known)["span"] = listed
        elif loop.unit == "%":
            guesses["span"] = _UNSET_SPAN
        if "p" in signals:
            guesses |= {f"pid.{setting}": signals[setting] for setting in ("p", "i", "d") if setting in signals}
        if loop.system is None:
            guesses["system"] = catalog.systems.get(key)
        learnt = (one for one in traits.get(loop.name, ()) if one.origin == "data")
        guesses |= {one.key: one.value for one in learnt if one.key in ("master", "role")}
        cells = {column: cell for column, value in (known | guesses).items() if (cell := cell_of(value))}
        return LoopRow(cells, tuple(column for column in COLUMN_ORDER if column in guesses and column in cells))

    return {loop.name: row(loop, key) for loop, key in keyed}


def proposed_row(roles: Roles) -> LoopRow:
    """A loop that only its behaviour shows is left out until someone has looked at it."""
    return LoopRow(tags_of(roles) | {"exclude": cell_of(True)}, (*tags_of(roles), "exclude"))
