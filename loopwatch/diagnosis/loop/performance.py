"""Distance from minimum variance, valve effort, surge use and feedforward."""

import numpy as np

from ...analysis.performance.feedforward import feedforward_analysis
from ...analysis.performance.harris import harris_index
from ...analysis.performance.surge import surge_use
from ...conditioning.checks import bridged
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.types import CannotTell
from ...identification.loop.results import ProcessFit
from ..facts import Fact, MethodFact, because
from ..parts.controller import departure
from ..parts.operators import by_hour
from ..results import HarrisResult, Statistics, Verdict
from .checked import CheckedLoop
from .claims import BUSY_OP_PCT, LIKELY, POSSIBLE, Claim, Notes

DEFAULT_DEAD_TIME_S = {
    "flow": 5.0,
    "pressure": 10.0,
    "level": 20.0,
    "temperature": 60.0,
    "analyzer": 300.0,
    "other": 20.0,
}

HORIZON_S = {
    "flow": 60.0,
    "pressure": 180.0,
    "level": 1800.0,
    "temperature": 1800.0,
    "analyzer": 3600.0,
    "other": 1800.0,
}
"""The time in which a reasonably tuned loop of each type has removed an upset."""


def statistics(checked: CheckedLoop) -> Statistics:
    checks, scale = checked.checks, checked.checks.op_scale
    if (effort := checked.effort) is None:
        return Statistics()
    error = (checked.sp - checked.pv)[checked.judged | checks.saturated]  # the hours at a limit are often the worst
    interventions, hourly = by_hour(checked)
    return Statistics(
        mean_absolute_error=float(np.abs(error).mean()) if error.size else None,
        error_std=float(error.std()) if error.size else None,
        normal_mode_share=1 - checked.share(departure(checked)),
        at_limit_share=checked.share(checks.saturated),
        interventions=interventions,
        by_hour=hourly,
        travel_per_hour=effort.travel_per_hour * scale.per_percent,
        reversals_per_hour=effort.reversals_per_hour,
        op_median=scale.low + effort.median * scale.per_percent,
    )


def dead_time(checked: CheckedLoop, process: ProcessFit | None) -> tuple[float, str]:
    """The dead time in seconds, and where it comes from: "site", "estimated" or "default"."""
    loop = checked.loop
    if loop.dead_time is not None:
        return loop.dead_time, "site"
    if process is not None:
        return process.own_dead_time_s, "estimated"
    default_s = max(DEFAULT_DEAD_TIME_S[loop.type], Times.DIFFERENT * (loop.sample_time or 0.0))
    return min(default_s, Samples.ENOUGH * checked.interval_s) if loop.type == "other" else default_s, "default"


def assess_harris(checked: CheckedLoop, process: ProcessFit | None, notes: Notes) -> HarrisResult | None:
    if checked.loop.surge:
        notes.evidence.append(Fact("no_harris_for_surge"))
        return None
    dead_time_s, origin = dead_time(checked, process)
    found = harris_index(
        checked.error, interval_s=checked.interval_s, dead_time_s=dead_time_s, horizon_s=HORIZON_S[checked.loop.type]
    )
    if isinstance(found, CannotTell):
        notes.evidence.append(Fact("no_harris", reason=found.reason))
        return None
    fact = Fact("harris", index=found.index, low=found.low, high=found.high, dead_time_s=dead_time_s, origin=origin)
    notes.evidence.append(fact)
    notes.methods.append(MethodFact("harris", found.extended_index < Share.HALF, found.index, fact))
    _note_feedforward(checked, dead_time_s, notes)
    return HarrisResult(
        found.index,
        found.low,
        found.high,
        dead_time_s,
        origin,
        found.extended_index,
        found.modified_index,
        tuple(found.impulse_response.round(3).tolist()),
        found.interval_s,
    )


def _note_feedforward(checked: CheckedLoop, dead_time_s: float, notes: Notes) -> None:
    if not checked.record.disturbances:
        return
    part = checked.stretch()
    known = {
        tag: bridged(x[part])
        for tag, x in checked.record.disturbances.items()
        if np.isfinite(x[part]).mean() > Share.NEARLY_ALL
    }
    rows = feedforward_analysis(checked.error[part], known, interval_s=checked.interval_s, dead_time_s=dead_time_s)
    if isinstance(rows, CannotTell):
        notes.methods.append(MethodFact("feedforward", None, None, because(rows.reason)))
        return
    for row in rows:
        fact = Fact("feedforward", tag=row.tag, share=row.share, removable=row.removable)
        notes.methods.append(MethodFact("feedforward", row.removable > Share.NOTABLE, row.removable, fact))
        if row.removable > Share.NOTABLE:
            notes.find(fact)


def surge_claim(checked: CheckedLoop, notes: Notes) -> Claim | None:
    """A tuning fault, if a surge level is held so tightly that it passes upsets on, or nears full or empty."""
    if not checked.loop.surge:
        return None
    use = surge_use(checked.pv[checked.judged], checked.op[checked.judged], span=checked.loop.span or (0.0, 100.0))
    if isinstance(use, CannotTell):
        notes.evidence.append(because(use.reason))
        return None
    fact = Fact("surge_use", used=use.used_share, swing=use.op_swing)
    notes.evidence.append(fact)
    tight, loose = use.used_share < Share.NOTABLE and use.op_swing > BUSY_OP_PCT, use.near_limit_share > Share.RARE
    notes.methods.append(MethodFact("surge", tight or loose, use.used_share, fact))
    if loose:
        return Claim(Verdict.SLUGGISH_TUNING, POSSIBLE, Fact("surge_too_loose", share=use.near_limit_share), extent=1.0)
    if tight:
        return Claim(Verdict.AGGRESSIVE_TUNING, LIKELY, Fact("surge_too_tight"))
    return None
