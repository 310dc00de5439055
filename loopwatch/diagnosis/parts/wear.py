"""What is coming: a working point that creeps towards a limit, and a band that grows."""

import numpy as np

from ...conditioning.yardsticks import Times
from ..facts import Fact
from ..figures import Forecast, Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import LIKELY, PLAIN_MOVE_PCT, STANDS_DAYS, Claim, Notes
from ..memory import Parts, Series
from ..trends import Trend, goes_with, steady_trend
from ..verdicts import Verdict

REPAIR_BAND_PCT = 3.0
"""A band that makes most loops cycle plainly."""

GROWTH_PCT = 0.5  # a band is not measured better


def creep(checked: CheckedLoop, parts: Parts) -> Trend | None:
    """The working point's trend, unless the loop's own setpoint or its area's throughput accounts for it."""
    if checked.facts.throughput or not checked.modulates:
        return None
    points = _at_todays_setpoint(parts)
    if (trend := steady_trend(*points, least_change=PLAIN_MOVE_PCT)) is None:
        return None
    moved = Times.CLEARLY * max(parts.known(Measure.ERROR) or 0.0, checked.checks.noise)  # as with a new SP
    if gain := parts.typical(Measure.PROCESS_GAIN):  # and so far that an error in the gain could leave this trend
        moved = max(moved, abs(gain * (trend.now - trend.start)) / Times.CLEARLY)
    return None if goes_with(points, parts.series(Measure.LEVEL), since=trend.days, least_change=moved) else trend


def _at_todays_setpoint(parts: Parts) -> Series:
    """The working points, each moved by what the process needs to take that day's PV to today's."""
    (days, points), (level_days, levels) = parts.series(Measure.WORKING_POINT), parts.series(Measure.LEVEL)
    gain, action = parts.typical(Measure.PROCESS_GAIN), parts.known(Measure.ACTION)
    if not (gain and action):
        return days, points
    return days, points + action * (levels[-1] - np.interp(days, level_days, levels)) / abs(gain)


def outlook(checked: CheckedLoop, parts: Parts, notes: Notes) -> tuple[Claim | None, Forecast | None]:
    """The claim of creep, and the sooner of the two forecasts."""
    claim, forecasts = None, []
    if trend := creep(checked, parts):
        scale = checked.checks.op_scale
        limit = float(scale.percent(np.array(checked.loop.op_limits or (scale.low, scale.high)))[int(trend.rate > 0)])
        if forecast := trend.forecast("op_limit", limit):
            forecasts.append(forecast)
            claim = Claim(
                Verdict.CREEP,
                LIKELY,
                Fact("creeps", trend=trend, limit=limit, forecast=forecast),
                (Fact("creep_rate", rate=abs(trend.rate)),),
                1 / (1 + forecast.days / STANDS_DAYS),
                rests_on=(Measure.WORKING_POINT,),
            )
    growth = steady_trend(*parts.series(Measure.BAND), least_change=GROWTH_PCT)
    if growth and growth.rate > 0 and (forecast := growth.forecast("band", REPAIR_BAND_PCT)):
        forecasts.append(forecast)
        notes.find(Fact("band_growing", trend=growth, limit=REPAIR_BAND_PCT, forecast=forecast))
    return claim, min(forecasts, key=lambda one: one.days, default=None)
