"""The field test that confirms a valve fault or settles an oscillation, and the action built on it.

A loop goes to manual only as `step_limits` allows, and then with small steps. Any other is tested at its valve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..conditioning.yardsticks import Share
from ..tuning.step_limits import OP_MOVE_PCT, step_limits
from .facts import Fact
from .loop.claims import Diagnosis
from .results import FieldTest, Verdict
from .wiring.learn import Wiring

_STEPS = 8  # each way: two bands, at a quarter of the band a step
_SMALLEST_STEP_PCT, _USUAL_STEP_PCT, _LARGEST_STEP_PCT = 0.1, 0.5, OP_MOVE_PCT / _STEPS
_WIDEST_BAND_PCT = 6.0  # eight steps would not clear a wider one
_SETTLING_S = {"flow": 30.0, "pressure": 60.0}  # after a small step

WORK_ORDER_FROM = 0.9  # below this confidence, no work on a valve is ordered before someone has looked at it
WATCH_STEM = FieldTest("watch_stem", 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class _Manual:
    """What a test in manual may take."""

    longest_s: float
    settling_s: float  # the wait after each step
    unattended: Sequence[str]  # the loops that cannot act meanwhile


def for_valve(one: Diagnosis, confidence: float, wiring: Wiring) -> tuple[Fact, FieldTest]:
    band = _in_percent(one, one.valve.band if one.valve else None)
    split = wiring.loops[one.name].final_element == "split_range"
    order, test = Fact("repair", verdict=one.verdict, split_range=split), WATCH_STEM
    if not (one.valve and one.valve.is_measured) or confidence < WORK_ORDER_FROM:
        step = min(max(float(f"{band / 4:.1g}"), _SMALLEST_STEP_PCT), _LARGEST_STEP_PCT) if band else _USUAL_STEP_PCT
        manual = _in_manual(one, wiring) if (band or 0.0) <= _WIDEST_BAND_PCT else None
        if manual and (found := _small_steps(one, step, manual)):
            steps, test = found
            order = Fact("confirm_by_steps", steps=steps, repair=order, unattended=manual.unattended)
        else:
            order = Fact("confirm_by_stem", repair=order)
    return Fact("until_repair", order=order, remedy=_meanwhile(one, band)) if band else order, test


def for_oscillation(one: Diagnosis, wiring: Wiring) -> tuple[Fact, FieldTest]:
    watch_s = 3 * one.periods_s[0] if one.periods_s else None
    has_valve = wiring.loops[one.name].final_element in ("valve", "split_range")
    if (manual := _in_manual(one, wiring)) is None or watch_s is None or watch_s > manual.longest_s:
        watch = Fact("time", time_s=watch_s) if watch_s else Fact("three_cycles")
        test = WATCH_STEM if has_valve else FieldTest("watch_slave", 0.0, 0.0)
        return Fact("watch_in_automatic", stem=has_valve, watch=watch), test
    then, test = Fact("then_check_slave"), FieldTest("manual_watch", 0.0, watch_s)
    if has_valve and (found := _small_steps(one, _USUAL_STEP_PCT, manual, after_s=watch_s)):
        then = Fact("then_step", steps=found[0])
        test = FieldTest("manual_watch", found[1].travel_pct, watch_s + found[1].manual_s)
    return Fact("watch_in_manual", time_s=watch_s, unattended=manual.unattended, then=then), test


def _in_manual(one: Diagnosis, wiring: Wiring) -> _Manual | None:
    loop, process = wiring.loops[one.name], one.tuning.process if one.tuning else None
    limits = step_limits(
        loop,
        [wiring.loops[name] for name in wiring.topology.above(one.name) if name in wiring.loops],
        protective=any((trait.key, trait.value) == ("role", "protective") for trait in wiring.traits_of(one)),
        self_regulating=process is None or process.self_regulating,
    )
    if not limits.manual_s:
        return None
    own_s = process.dead_time_s + 2 * (process.time_constant_s or 0.0) if process else 3 * (loop.dead_time or 0.0)
    return _Manual(limits.manual_s, max(_SETTLING_S[loop.type], 10 * math.ceil(own_s / 10)), limits.unattended)


def _small_steps(one: Diagnosis, step: float, manual: _Manual, after_s: float = 0.0) -> tuple[Fact, FieldTest] | None:
    """If the test is short enough and the OP's span is known. The steps start the way in which the OP has room."""
    if one.data.op_span is None or (test_s := 2 * _STEPS * manual.settling_s) > manual.longest_s - after_s:
        return None
    usual = one.statistics.op_median if one.statistics else None
    standing = _in_percent(one, usual and usual - one.data.op_span[0]) or 0.0
    down_first = standing + _STEPS * step > 100 * (1 - Share.RARE)
    steps = Fact("small_steps", step=step, down_first=down_first, apart_s=manual.settling_s)
    return steps, FieldTest("small_steps", round(_STEPS * step, 1), test_s)


def _meanwhile(one: Diagnosis, band: float) -> Fact:
    """What calms the loop until the repair (Hovd's process control notes, 7.3.3 and 7.3.5)."""
    if one.verdict is Verdict.BACKLASH:
        return Fact("compensate", size=0.4 * band)
    spread = (one.oscillation and one.oscillation.amplitude) or (one.statistics and one.statistics.error_std)
    integrates = all((trait.key, trait.value) != ("algorithm", "proportional") for trait in one.traits)
    dead_band = 1.2 * spread if spread and integrates else None
    return Fact("knocker", pulse=min(band, _WIDEST_BAND_PCT) / 2, dead_band=dead_band)


def _in_percent(one: Diagnosis, size: float | None) -> float | None:
    """A size in the OP's units as percent of its span; None if the span is not known."""
    span = one.data.op_span
    return None if size is None or span is None else 100 * size / (span[1] - span[0])
