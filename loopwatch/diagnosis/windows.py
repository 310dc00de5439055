"""How many days a slow loop needs, and how a longer window's result is merged with the night's."""

from collections.abc import Sequence
from dataclasses import replace

from ..analysis.oscillation.bands import same_period
from ..conditioning.yardsticks import Share, Times
from ..core.durations import DAY_S
from ..site.loops import Loop
from .figures import Measure
from .results import LoopResult, OscillationGroup, PlantResult, Verdict
from .wiring.learn import with_wiring_of

WINDOWS_DAYS = (1, 3, 7)
_CYCLES = 12  # that a window must hold, as it must the next two
_DEAD_TIMES = 100
_SAMPLES = 700
_SLOW_TYPES = ("level", "temperature", "analyzer", "other")


def needed_s(result: LoopResult, loop: Loop) -> float | None:
    """The seconds that hold 12 cycles, 100 dead times and 700 samples; None where more days would not help."""
    data = result.data
    is_settled = result.verdict.row.cause in ("data", "part") or result.source
    if is_settled or not data.interval_s or data.usable_share < Share.HALF:
        return None
    dead_time_s = max(loop.dead_time or 0.0, loop.sample_time or 0.0)
    period_s = _period_s(result) or _unseen_period_s(result, loop)
    return max(_DEAD_TIMES * dead_time_s, _SAMPLES * data.interval_s, _CYCLES * period_s)


def window_days(needed_s: float) -> int:
    return next((days for days in WINDOWS_DAYS if days * DAY_S >= needed_s), WINDOWS_DAYS[-1])


def _period_s(result: LoopResult) -> float | None:
    return result.oscillation.period_s if result.oscillation and result.oscillation.present else None


def _unseen_period_s(result: LoopResult, loop: Loop) -> float:
    """That of a cycle which may be too slow to show as one in a day: a sine's error lives for a fifth of its period."""
    today = {one.measure: one.value for one in result.parts if not one.age_days}
    if loop.type not in _SLOW_TYPES or loop.surge or today.get(Measure.ERROR, 0.0) < today.get(Measure.NOISE, 0.0):
        return 0.0
    period_s = 5 * today.get(Measure.RECOVERY, 0.0)
    return period_s if period_s > Times.DIFFERENT * DAY_S / _CYCLES else 0.0  # a quicker one would have shown


def merged(night: PlantResult, longer: PlantResult) -> tuple[PlantResult, list[str]]:
    """The night's result with that of a longer window, unranked, and the loops that took the longer one's.

    The night saw every loop, and the longer window only the slow ones. So the night decides who disturbs whom, and the
    longer window what is wrong in a slow loop and with which period:

    - A loop takes the longer result if `_improves_on` says so. A source that the night named keeps its own, unless the
      longer window also finds a fault of the loop's own.
    - Two oscillations are one if they share a member and a period. It has the members of both, the longer window's
      period, and the night's source if the night named one. Any other oscillation of either is kept, but the longer
      window's only if one of its loops took the longer result.
    """
    results, sources = {one.name: one for one in night.loops}, {one.root_cause for one in night.oscillation_groups}
    taken = {
        one.name: replace(with_wiring_of(one, own), parts=own.parts, forecast=own.forecast)
        for one in longer.loops
        if _improves_on(own := results[one.name], one) and (one.name not in sources or one.verdict.is_own_fault)
    }
    groups = list(night.oscillation_groups)
    for group in longer.oscillation_groups:
        if taken.keys() & group.members:
            same = [known for known in groups if _same_oscillation(known, group)]
            groups = [*(known for known in groups if known not in same), _joined(same, group)]
    return replace(night, loops=tuple((results | taken).values()), oscillation_groups=tuple(groups)), list(taken)


def _improves_on(one_day: LoopResult, longer: LoopResult) -> bool:
    """The longer window may not bring back what has since ended, such as a day in manual or a fast cycle."""
    if longer.verdict is Verdict.NOT_ASSESSED or longer.verdict.row.cause in ("data", "part"):
        return False
    period_s = _period_s(longer)
    if period_s is None and any(finding.code == "process_limited" for finding in one_day.findings):
        return False  # the night has seen its neighbours, and so its load; nor is it to be retuned
    return period_s is None or _CYCLES * period_s > DAY_S or one_day.verdict is not Verdict.OK


def _same_oscillation(one: OscillationGroup, other: OscillationGroup) -> bool:
    return bool({*one.members} & {*other.members}) and same_period(one.period_s, other.period_s)


def _joined(nights: Sequence[OscillationGroup], longer: OscillationGroup) -> OscillationGroup:
    leading = next((group for group in nights if group.root_cause), longer)
    members = dict.fromkeys(name for group in (leading, longer, *nights) for name in group.members)
    return replace(leading, period_s=longer.period_s, members=tuple(members))
