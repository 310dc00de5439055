"""One application, from its record to its result."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ..control.step_responses import StepResponses
from ..core.durations import NS_PER_S, format_duration
from ..site.mpc import MpcSettings
from . import faults, use
from .active_sets import active_sets
from .model_check import ModelCheck, check_model
from .record import ApplicationRecord
from .results import ApplicationResult
from .retests import retests


def assess_application(
    name: str,
    settings: MpcSettings,
    record: ApplicationRecord,
    model: StepResponses | None,
    verdicts: Mapping[str, str],
    *,
    since_ns: int | None = None,
) -> ApplicationResult:
    """Judge the model on the whole record, and the use from `since_ns` on.

    `model` is in the site file's order (`model_check.matched`), and `verdicts` holds each base loop's.
    """
    grid = record.grid
    counted = grid.times_ns >= since_ns if since_ns is not None else np.ones(grid.size, dtype=bool)
    if not (logged := counted & np.isfinite(record.on)).any():
        return not_assessed(name, settings, " ".join(["There is no record of whether it was on.", *record.notes[:3]]))
    on = counted & (record.on == 1)
    bad = {mv: verdicts[mv] for mv in record.mvs if verdicts.get(mv) in faults.BASE_LOOP_FAULTS}
    mvs = tuple(use.mv_use(mv, settings.mvs[mv], one, on, counted, bad.get(mv)) for mv, one in record.mvs.items())
    cvs = tuple(use.cv_use(cv, settings.cvs[cv], one, on, counted) for cv, one in record.cvs.items())
    checked = check_model(record, model, bad) if model else None
    elements, fits = (checked.elements, checked.fits) if checked else ((), [])
    if checked:
        cvs = tuple(replace(cv, reachable_deviation=checked.reachable_deviation(cv.name)) for cv in cvs)
    tests = retests(record, elements, mvs, cvs)
    on_share = use.share(on, logged)
    found = [
        *faults.use_findings(name, on_share, mvs, cvs),
        *faults.mismatch_finding(name, elements, tests),
        *faults.time_unit_finding(name, settings, checked.time_factor if checked else 1),
        *faults.cycling_finding(name, record, fits, mvs, on),
    ]
    found.sort(key=lambda one: -one.severity * one.confidence)
    free = np.sum([one.free for one in record.mvs.values()], axis=0)
    evidence = [f"While it was on, {free[on].mean():.1f} of its {len(mvs)} MVs were free to move."] if on.any() else []
    span_s = grid.size * grid.interval_s
    return replace(
        not_assessed(name, settings, ""),
        summary=found[0].text if found else f"It was on for {on_share:.0%} of the time, and nothing is amiss.",
        start=None if grid.clock else datetime.fromtimestamp(grid.times_ns[counted][0] / NS_PER_S, UTC),
        duration_s=int(counted.sum()) * grid.interval_s,
        model_span_s=span_s,
        on_share=on_share,
        mvs=mvs,
        cvs=cvs,
        spells=use.spells(name, record, counted),
        model=elements,
        retests=tests,
        active_sets=active_sets(record, elements, on),
        findings=tuple(found),
        evidence=(*evidence, _about_the_model(checked, span_s), *record.notes),
    )


def not_assessed(name: str, settings: MpcSettings, reason: str) -> ApplicationResult:
    return ApplicationResult(
        name=name,
        summary=f"Not assessed. {reason}",
        description=settings.description,
        area=settings.area,
        importance=settings.importance,
    )


def _about_the_model(checked: ModelCheck | None, span_s: float) -> str:
    if checked is None:
        return "There is no model to check."
    count = Counter(element.status for element in checked.elements)
    return (
        f"On {format_duration(span_s)} of data, with {checked.independent_moves} changes of targets and limits, "
        f"{count['ok']} of the model's responses are right, {count['mismatch']} wrong and {count['unknown']} unknown."
    )
