"""Recording a night, and keeping the findings in step with the nights and the marks.

Each night follows from the one before. So storing a night makes the next one stale, and bringing that up to date makes
the one after it stale: a redo of many nights goes through each of them once.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

from sqlalchemy import Table, func, select

from ...core.jsonable import field_values, jsonable
from ...diagnosis.results import LoopResult, PlantResult
from ...diagnosis.wiring.unit import learnt_masters
from ...findings.life import REMEMBERED_NIGHTS, Track
from ...findings.night import follow_night
from ...findings.observations import Observation, Sighting
from ...findings.periods import METHOD_VERSION, stamp
from ...findings.ranking import plant_health, tally
from ...mpc.results import ApplicationResult
from ...site.loops import Loop
from ...store import schema
from ...store.documents import Document
from ...store.memory import NightFigures
from ...store.packing import pack
from ...store.records import DataNote, GainNight, Night, Stale
from ...store.store import Store
from ...store.writer import mark_stale, note_nights
from ...structure.results import GroupResult


@dataclass(frozen=True, slots=True, kw_only=True)
class NightResults:
    day: date
    version: str = metadata.version("loopwatch")
    method: str = METHOD_VERSION
    plant: PlantResult
    loops: Mapping[str, Loop]
    window_days: Mapping[str, int] = field(default_factory=dict)  # for the loops that got more than one
    groups: Sequence[GroupResult] = ()
    applications: Sequence[ApplicationResult] = ()
    sightings: Sequence[Sighting] = ()
    trends: Path | None = None
    coverage: float = 1.0
    checksum: int | None = None
    data_note: DataNote = field(default_factory=DataNote)
    looks_back_days: int = 0  # on how many days before it a night's assessment may draw


def write_night(store: Store, night: NightResults) -> None:
    """Store `night` in place of any earlier one of its day. Later nights become stale."""
    day, results = night.day, night.plant.loops
    seen = [
        Observation.of(
            day, one, night.window_days.get(one.name, 1), stamp(night.method, night.loops[one.name], store.site)
        )
        for one in results
    ]
    seen += [sighting.on(day) for sighting in night.sightings]
    trends, old = night.trends.name if night.trends else None, store.night(day)
    summary = {"coverage": night.coverage, "checksum": night.checksum, **_counts(results)}
    rows: dict[Table, Iterable[dict[str, Any]]] = {
        schema.nights: [
            field_values(Night(day, datetime.now(UTC), night.version, trends, False, revised=0, **summary))
        ],
        schema.area_nights: _areas(results),
        schema.observations: map(jsonable, seen),
        schema.loop_results: [{"loop": one.name, "content": pack(one)} for one in results],
        schema.group_nights: [
            {"name": one.name, "gains": pack(GainNight.of(day, one)), "content": pack(one)} for one in night.groups
        ],
    }
    with store.database.writing():
        for table, some in rows.items():
            store.database.put(table, (row | {"day": day} for row in some), table.c.day == day)
        store.documents.put(day, _documents(night))
        _update_aliases(store, night)
        refresh_night(store, day)
        if old is None or old.checksum != night.checksum:
            mark_stale(
                store.database, Stale.ASSESSMENT, first=day + timedelta(1), last=day + timedelta(night.looks_back_days)
            )


def refresh_findings(store: Store) -> None:
    """Step through every stale night again. One that needs more than that stays stale, for the next run."""
    day = date.min
    while night := store.next_stale(after=day):
        day = night.day
        refresh_night(store, day, keep=Stale.ASSESSMENT if night.stale == Stale.ASSESSMENT else Stale.NO)


def refresh_night(store: Store, day: date, *, keep: Stale = Stale.NO) -> None:
    """Bring `day` up to date, but for `keep`. It is then the next night's turn."""
    with store.database.writing():
        step_findings(store, day)
        note_nights(store, [day], stale=keep.value)
        mark_stale(store.database, Stale.FINDINGS, first=day + timedelta(1))


def step_findings(store: Store, day: date) -> None:
    """Store what `follow_night` makes of `day`. Tracks of earlier nights that are damaged are made again first."""
    days, tracks = [day], None
    while (before := store.day_before(days[-1])) and (
        tracks := store.documents.read(before, Document.TRACKS, dict[str, Track])
    ) is None:
        days.append(before)
    for one in reversed(days):
        recent = [night.day for night in store.nights(last=one, most=REMEMBERED_NIGHTS + 1)]
        seen, marks = store.observations(recent[0], one), store.marks_by_subject(recent[0], one - timedelta(1))
        tracks, standings, changes = follow_night(
            recent, seen, tracks or {}, marks=marks, renamed=store.renamed(), turnaround=store.site.schedule.turnaround
        )
        store.documents.put(one, {Document.TRACKS: tracks, Document.FINDINGS: standings})
        store.database.put(schema.changes, map(field_values, changes), schema.changes.c.day == one)
        note_nights(store, [one], revised=sum(track.revised_on == one for track in tracks.values()))


def _counts(results: Sequence[LoopResult]) -> dict[str, Any]:
    health, count = plant_health(results), tally(results)
    counts = {"loops": len(results), "assessed": count.assessed, "faulty": count.faults + count.victims}
    return counts | {"health": None if math.isnan(health) else health}


def _areas(results: Sequence[LoopResult]) -> Iterator[dict[str, Any]]:
    by_area = defaultdict(list)
    for result in results:
        by_area[result.area or ""].append(result)
    for area, some in by_area.items():
        yield {"area": area, "importance": sum(result.importance for result in some), **_counts(some)}


def _documents(night: NightResults) -> dict[Document, Any]:
    results = night.plant.loops
    texts = {result.name: (result.description, result.summary, result.action) for result in results}
    texts |= {one.subject: (one.description, one.summary, one.action) for one in night.sightings}
    return {
        Document.LOOPS: {name: one.model_dump(mode="json", exclude_defaults=True) for name, one in night.loops.items()},
        Document.TEXTS: texts,
        Document.DATA: night.data_note,
        Document.OSCILLATIONS: night.plant.oscillation_groups,
        Document.FIGURES: NightFigures.of(results),
        Document.MASTERS: learnt_masters(results),
        Document.MPC: night.applications,
    }


def _update_aliases(store: Store, night: NightResults) -> None:
    """A former name stays known after it leaves the site file, until a loop bears it again on the latest night."""
    loops, known = night.loops, store.renamed()
    given = {alias: name for name, loop in loops.items() for alias in loop.aliases if alias not in loops}
    is_latest = store.day_before() == night.day
    kept = {alias: given.get(name, name) for alias, name in known.items() if not (is_latest and alias in loops)}
    present = {alias: name for alias, name in (kept | given).items() if alias != name}
    if present != known:
        store.database.put(schema.aliases, ({"alias": alias, "loop": name} for alias, name in present.items()))
        seen, names = schema.observations.c, {name for _, name in present.items() ^ known.items()}
        since = store.database.value(select(func.min(seen.day)).where(seen.subject.in_(names)))
        if since and since < night.day:  # nights were stored before the alias was written down
            mark_stale(store.database, Stale.FINDINGS, first=since)
