"""How complete a night's data is, and which loops it no longer has."""

from dataclasses import replace
from datetime import date

import numpy as np

from ...diagnosis.results import LoopResult, PlantResult, Verdict
from ...findings.ranking import rank_loops
from ...site.loops import Layout, Loop
from ...site.models import Site
from ...store.records import FULL_COVERAGE, DataNote, Night
from ...store.store import Store
from .context import KeptNight
from .fetch import NightFetch, spread
from .layout import own_tags

_AWAITED_NIGHTS = 7  # a tag that has had holes for longer is logged that way
# A loop is silent on a night for which the historian has no good value of any of its tags.
_NIGHTS_TO_GO = 3  # of silence; as many as close any other finding
_NIGHTS_TO_GO_IF_LISTED = 7  # the site file says that it exists, so an export that fails for a week is ruled out first
_NEVER_HEARD = 0  # in place of a count of silent nights


def plant_coverage(fetch: NightFetch, layout: Layout) -> float:
    """The share of the day that the export covers: that of the best tenth of the PVs, as compression thins others."""
    shares = [fetch.coverage[loop.pv] for loop in layout.loops.values() if loop.pv and fetch.counts[loop.pv]]
    return float(np.quantile(shares or [0.0], 0.9, method="higher"))


def data_note(store: Store, day: date, layout: Layout, fetch: NightFetch, plant: PlantResult) -> DataNote:
    previous = store.day_before(day) or date.min
    before, loops = store.data_note(previous), layout.loops
    signals = {f"{name}.{role}": tag for name, loop in loops.items() for role, tag in _holed(loop, fetch).items()}
    short = {signal: min(before.short.get(signal, 0), _AWAITED_NIGHTS) + 1 for signal in signals}
    partial = plant_coverage(fetch, layout) < FULL_COVERAGE
    awaited = spread([signal for signal, nights in short.items() if partial or nights <= _AWAITED_NIGHTS])

    present = {alias: name for name, loop in loops.items() for alias in loop.aliases}
    was_silent: dict[str, int | None] = {one.subject: 0 for one in store.observations(previous, previous)}
    was_silent |= {name: nights or None for name, nights in before.silent.items()}
    was_silent = {present.get(name, name): nights for name, nights in was_silent.items()}
    down = {result.name for result in plant.loops if _ends_down(result)}
    silent = {
        name: _NEVER_HEARD if (nights := was_silent.get(name)) is None else min(nights + 1, _NIGHTS_TO_GO_IF_LISTED)
        for name, loop in loops.items()
        if name not in down and not any(fetch.counts[tag] for tag in own_tags(loop))
    }
    counts = {signal: fetch.counts.get(signals[signal], 0) for signal in awaited}
    return DataNote(short, counts, silent, down=2 * len(down) > len(plant.loops))


def without_gone(plant: PlantResult, layout: Layout, note: DataNote, site: Site) -> tuple[PlantResult, Layout]:
    """Without the loops that have been silent for too long to be merely late. One that the site file lists and that
    never had data is more likely misspelt than gone, and stays, as not assessed."""
    loops = dict(layout.loops)
    for name, nights in note.silent.items():
        if nights >= _NIGHTS_TO_GO_IF_LISTED if name in site.loops else not _NEVER_HEARD < nights < _NIGHTS_TO_GO:
            del loops[name]
    results = rank_loops(result for result in plant.loops if result.name in loops)
    return replace(plant, loops=results), replace(layout, loops=loops)


def keep_if_less(store: Store, old: Night, layout: Layout, fetch: NightFetch, plant: PlantResult) -> None:
    """Raise `KeptNight` if the data now at hand covers less of the day than `old` had, or lacks one of its loops."""
    shorter = plant_coverage(fetch, layout) < FULL_COVERAGE * old.coverage
    if not fetch.newest_ns or (shorter and not store.trend_folders(old.day)):  # which would fill its holes
        raise KeptNight(f"{old.day} is kept as it was: the historian and the stored trends have less data than it had.")
    short = store.data_note(old.day).short
    for result in plant.loops:
        holed = _holed(loop := layout.loops[result.name], fetch)
        newly = [role for role in holed if not any(f"{name}.{role}" in short for name in (loop.name, *loop.aliases))]
        if (result.verdict is Verdict.NOT_ASSESSED and holed) or (not old.trends and newly):
            was = store.history(result.name, first=old.day, last=old.day)
            if was and was[0].verdict is not Verdict.NOT_ASSESSED:
                tags = " and ".join(tag or f"its {role.upper()}" for role, tag in holed.items())
                raise KeptNight(
                    f"{old.day} is kept as it was: {loop.name} was assessed then, and now lacks data for {tags}. "
                    "Check its tags in the site file."
                )


def _holed(loop: Loop, fetch: NightFetch) -> dict[str, str]:
    """Those of its PV and OP that lack part of the day, each with its tag, or "" if the historian has none yet."""
    tags = {"pv": loop.pv or "", "op": loop.op or ""}
    return {role: tag for role, tag in tags.items() if fetch.coverage.get(tag, 0.0) < FULL_COVERAGE}


def _ends_down(result: LoopResult) -> bool:
    end_s = result.data.samples * (result.data.interval_s or 0.0)
    return any(one.reason == "shutdown" and one.end_s >= FULL_COVERAGE * end_s for one in result.data.left_out)
