"""The figures of each loop's five parts, a document a night, and the memory that is rebuilt from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ..diagnosis.figures import Measure
from ..diagnosis.memory import REMEMBERED_DAYS, Memory
from ..diagnosis.results import LoopResult
from ..findings.marks import standing_repairs
from ..site.loops import Loop
from .documents import Document
from .store import Store


@dataclass(frozen=True, slots=True)
class NightFigures:
    """What one night could tell, as a column for each measure."""

    loops: list[str]
    units: list[str]
    figures: dict[str, list[float | None]]

    @classmethod
    def of(cls, results: Sequence[LoopResult]) -> "NightFigures":
        figures: dict[str, list[float | None]] = {measure.value: [None] * len(results) for measure in Measure}
        for row, result in enumerate(results):
            for one in result.parts:
                if not one.age_days:
                    figures[one.measure][row] = float(f"{one.value:.5g}")
        return cls([one.name for one in results], [one.unit for one in results], figures)


def memories(store: Store, loops: Mapping[str, Loop], day: date) -> dict[str, Memory]:
    """What the nights before `day` showed of each loop. A repair starts its loop afresh, as does another unit."""
    ages = [(day - one.day).days for one in store.nights(day - timedelta(REMEMBERED_DAYS), day - timedelta(1))]
    rows, renamed = {name: row for row, name in enumerate(loops)}, store.renamed()
    renamed |= {alias: name for name, loop in loops.items() for alias in loop.aliases if alias not in loops}
    values = np.full((len(loops), len(ages), len(Measure)), np.nan, dtype=np.float32)
    for column, age in enumerate(ages):
        if night := store.documents.read(day - timedelta(age), Document.FIGURES, NightFigures):
            names = [renamed.get(name, name) for name in night.loops]
            same = [at for at, name in enumerate(names) if name in loops and _alike(night.units[at], loops[name].unit)]
            figures = np.array([night.figures.get(key, [None] * len(names)) for key in Measure], dtype=np.float32)
            values[[rows[names[at]] for at in same], column] = figures.T[same]
    found = {name: Memory(np.array(ages, dtype=np.int64), values[row]) for name, row in rows.items()}
    for name, marks in store.marks_by_subject().items():
        repaired = [mark.day for mark in standing_repairs(marks) if mark.day and mark.day <= day]
        if repaired and name in found:
            found[name] = found[name].renewed((day - max(repaired)).days)
    return found


def figure_history(store: Store, now: LoopResult, day: date) -> dict[Measure, dict[date, float]]:
    """Each figure of a loop on the nights up to `day` that could tell it. It reads no other loop's, to be quick."""
    history: dict[Measure, dict[date, float]] = {}
    for night in store.history(now.name, first=day - timedelta(days=REMEMBERED_DAYS - 1), last=day):
        then = store.readable_result(now.name, night.day)
        for figure in then.parts if then and _alike(then.unit, now.unit) else ():
            if not figure.age_days:
                history.setdefault(figure.measure, {})[night.day] = figure.value
    return history


def _alike(unit: str, other: str) -> bool:
    return unit == other or not (unit and other)
