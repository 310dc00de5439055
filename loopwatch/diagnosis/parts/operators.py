"""What the operators do with a loop, and when; and for how long a protective loop is called on."""

from collections.abc import Iterator

import numpy as np

from ...analysis.performance.effort import interventions
from ...conditioning.yardsticks import Samples, Seconds, Times
from ...core.durations import NS_PER_S
from ...core.runs import close_holes, runs
from ...core.types import Floats, Ints
from ..facts import Fact
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop, moment
from ..loop.claims import STANDS_DAYS, Notes
from ..memory import RECENT_DAYS, Parts
from ..results import ByHour

_BUMP_PCT = 2.0  # of the OP at a change of mode


def by_hour(checked: CheckedLoop) -> tuple[int, ByHour | None]:
    """The count of interventions; and they and the time in manual by hour of the day, if there is any of either."""
    record, manual, by_hand = checked.record, checked.checks.manual, np.flatnonzero(checked.checks.manual)
    visits = interventions(record.sp, record.op, record.mode, manual, interval_s=checked.interval_s)
    if record.grid.clock is not None or not (visits.size or by_hand.size):
        return visits.size, None
    in_manual, made = (np.bincount(_hours(checked, at).astype(int), minlength=24) for at in (by_hand, visits))
    return visits.size, ByHour(tuple((in_manual * checked.interval_s).tolist()), tuple(made.tolist()))


def _hours(checked: CheckedLoop, samples: Ints) -> Floats:
    """The hour of the plant's day at each of `samples`."""
    grid = checked.record.grid
    minutes, places = np.unique((grid.start_ns + samples * grid.interval_ns) // (60 * NS_PER_S), return_inverse=True)
    times = (moment(minute * 60 * NS_PER_S, checked.record.zone) for minute in minutes.tolist())
    return np.array([time.hour + time.minute / 60 for time in times])[places]


def describe(checked: CheckedLoop) -> Iterator[Figure]:
    checks, op = checked.checks, checked.op
    if checks.protective:
        yield Figure(Measure.AT_WORK, float((checks.usable | checks.saturated).sum() * checked.interval_s))
    if not checks.manual.any():
        return
    spells = runs(close_holes(checks.manual, Samples.GLITCH))
    begun = spells[(spells[:, 0] > 0) & (np.diff(spells)[:, 0] * checked.interval_s >= Seconds.LASTING)]
    if len(begun) and checked.record.grid.clock is None:
        yield Figure(Measure.MANUAL_FROM, float(_hours(checked, begun[:, 0])[np.diff(begun).argmax()]))
    ends = [end for end in spells[:, 1].tolist() if 1 < end < op.size - 2 and checked.judged[end : end + 2].all()]
    if ends and not checks.manual_inferred:
        usual = 2 * Times.CLEARLY * np.abs(np.diff(op))[checked.judged[1:]].mean()
        error, gain = checked.sp - checked.pv, checked.law.rough_gain[0] if checked.law else np.inf
        integral = checked.law.rough_integral_gain[0] * checked.interval_s if checked.law else 0.0
        # What the controller does in two samples about an error that it inherits is no bump.
        bumps = [
            abs(op[end + 1] - op[end - 2]) - 3 * integral * abs(error[end]) - gain * np.ptp(error[end - 2 : end + 2])
            for end in ends
        ]
        yield Figure(Measure.MODE_BUMP, min(bumps) if min(bumps) > max(_BUMP_PCT, usual) else 0.0)


def note_habits(checked: CheckedLoop, parts: Parts, notes: Notes) -> None:
    if at_work_s := parts.today(Measure.AT_WORK):
        when = checked.during(checked.checks.usable | checked.checks.saturated)
        notes.find(Fact("protecting", time_s=at_work_s, when=when))
    days, bumps = parts.series(Measure.MODE_BUMP)
    if bumps.size and days[-1] >= -STANDS_DAYS and bumps[-2:].all():
        notes.find(Fact("mode_bump", bump=bumps[-1]))


def manual_habit(parts: Parts) -> float | None:
    """The hour from which it is in manual, give or take one, on most of the recent days."""
    days, hours = parts.series(Measure.MANUAL_FROM)
    if not days.size or days[-1] < -1:
        return None
    apart = (hours[days > -RECENT_DAYS] - hours[-1] + 12) % 24 - 12
    near = apart[np.abs(apart) <= 1]
    return float((hours[-1] + np.median(near)) % 24) if near.size > RECENT_DAYS / 2 else None
