"""The controller: its mode, its action and settings, and what it does at a limit."""

from collections.abc import Iterator

import numpy as np

from ...analysis.performance.limits import kept_integral, overstay
from ...analysis.series import smoothed
from ...conditioning.neighbours import on_grid
from ...conditioning.record import Mode
from ...conditioning.yardsticks import Samples, Seconds, Share, Times
from ...core.types import Mask
from ..facts import Fact
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import LIKELY, PLAIN_MOVE_PCT, POSSIBLE, STANDS_DAYS, SURE, Claim, Notes, extent_of
from ..memory import Parts
from ..verdicts import Verdict
from .operators import manual_habit

SHAKES_PCT = 1.0  # noise on the OP that wears a valve


def describe(checked: CheckedLoop, parts: Parts) -> Iterator[Figure]:
    yield Figure(Measure.MANUAL, checked.share(checked.checks.manual))
    spells, law, against = checked.spells_at_limits, checked.law, _against_its_action(checked, parts)
    if against or checked.judged[checked.late].mean() > Share.NOTABLE:
        yield Figure(Measure.WRONG_WAY, against or 0.0)
    if law and not against and not checked.has_offset:  # only a loop in control shows its true action
        yield Figure(Measure.ACTION, law.action)
        yield Figure(Measure.NOISE_GAIN, law.noise_ratio)
        (gain, gain_error), (integral, integral_error) = law.rough_gain, law.rough_integral_gain
        yield from _roughly(Measure.GAIN, gain, gain_error)
        yield from _roughly(Measure.INTEGRAL_GAIN, integral, integral_error)
        if integral:
            yield from _roughly(Measure.INTEGRAL_TIME, gain / integral, max(gain_error, integral_error))
    lag_s = checked.lag_s(checked.sp, checked.pv, checked.stretch(), Share.NOTABLE) if checked.loop.master else None
    if lag_s is not None:
        yield Figure(Measure.SETPOINT_LAG, lag_s)
    if spells and checked.record.sp is not None and not checked.clipped_cycle and not checked.checks.on_off:
        yield from _windup(checked, parts)


def _roughly(measure: Measure, value: float, relative_error: float) -> Iterator[Figure]:
    if value > 0 and 1 + relative_error < Times.CLEARLY:  # it still gives the order of size
        yield Figure(measure, float(value), float(value / (1 + relative_error)), float(value * (1 + relative_error)))


def _windup(checked: CheckedLoop, parts: Parts) -> Iterator[Figure]:
    """How long the controller stays wound up, on a day that shows how it leaves a limit."""
    error, op, law, noise = checked.sp - checked.pv, checked.op, checked.law, checked.checks.noise
    plain = Times.CLEARLY * max(noise, parts.today(Measure.ERROR) or 0.0)
    spells = [one for one in checked.longest_spells if one.size >= Samples.HELD and one.after < op.size]
    late, prompt = [], False

    def overstays(stay: tuple[int, float] | None) -> bool:
        """Whether the OP was held for a while, with the PV plainly past its SP."""
        return stay is not None and stay[0] > Samples.GLITCH and stay[1] > plain

    for spell in spells:
        stay = overstay(error, checked.sp, op, spell)
        if law and law.gain and law.integral_gain and not overstays(stay):
            free = checked.judged | checked.checks.limited
            gains = {"gain": law.gain, "integral_gain": law.integral_gain * checked.interval_s}
            stay = kept_integral(error, op, free, spell, **gains)
        if stay and overstays(stay):
            late.append(stay[0] * checked.interval_s)
        prompt |= stay == (0, 0.0)
    if late and len(late) >= sum(one.size >= spells[0].size / 2 for one in spells) / 2:  # it winds up every time
        yield Figure(Measure.WINDUP, float(np.median(late)), min(late), max(late))
    elif prompt:
        yield Figure(Measure.WINDUP, 0.0)


def _against_its_action(checked: CheckedLoop, parts: Parts) -> float | None:
    """How far the OP was driven into a limit for good, by an error that should have driven it away."""
    spells, error, op = checked.spells_at_limits, checked.sp - checked.pv, checked.op
    lasting = (one for one in spells if one.first and one.size * checked.interval_s >= Seconds.LASTING)
    last = next((one for one in lasting if checked.judged[one.first :].mean() < Share.NOTABLE), None)
    if checked.record.sp is None or last is None:
        return None
    pushed = np.sign(np.median(there := error[last.first : last.after]))
    if np.mean(np.sign(there) == pushed) < Share.NEARLY_ALL:
        return None
    crossings = np.flatnonzero(smoothed(error[: last.first + 1], Samples.HELD) * pushed < 0)
    start = int(crossings[-1]) if crossings.size else 0
    before = checked.law_in(checked.checks.usable & (np.arange(op.size) < start))
    action = parts.known(Measure.ACTION) or (before.action if before else 0)
    moves = last.side * np.diff(op[start : last.first + 1])
    driven = moves.sum() >= PLAIN_MOVE_PCT and moves.max() < Share.MOST * moves.sum()  # an interlock leaps there
    return float(moves.sum()) if driven and action * pushed * last.side < 0 else None


def action_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    if not (travel := parts.known(Measure.WRONG_WAY, STANDS_DAYS)) or not checked.checks.limited.any():
        return None
    off = np.abs(checked.sp - checked.pv)[checked.checks.limited].mean()
    summary, fact = Fact("wrong_action", off=off), Fact("driven_to_limit", travel=travel)
    return Claim(Verdict.WRONG_ACTION, SURE, summary, (fact,), 1.0, rests_on=(Measure.WRONG_WAY,))


def derivative_claim(parts: Parts) -> Claim | None:
    gain, on_op = parts.today(Measure.NOISE_GAIN) or 0.0, parts.today(Measure.OP_NOISE) or 0.0
    if gain < Times.CLEARLY or on_op < SHAKES_PCT:  # a PI controller has 1, and a derivative filter allows about 10
        return None
    summary, fact = Fact("derivative_thrashes", on_op=on_op), Fact("noise_gain", times=gain)
    rests_on = Measure.NOISE_GAIN, Measure.OP_NOISE
    return Claim(Verdict.EXCESS_DERIVATIVE, SURE, summary, (fact,), extent_of(on_op, SHAKES_PCT), rests_on=rests_on)


def windup_claim(parts: Parts) -> Claim | None:
    if (late := parts.latest(Measure.WINDUP, STANDS_DAYS)) is None or not late.value:
        return None
    repeated = late.low != late.high or np.count_nonzero(parts.series(Measure.WINDUP)[1]) > 1
    summary, fact = Fact("winds_up", time_s=late.value), Fact("integral_gathers")
    return Claim(Verdict.WINDUP, SURE if repeated else POSSIBLE, summary, (fact,), rests_on=(Measure.WINDUP,))


def departure(checked: CheckedLoop) -> Mask:
    """Where the loop is not in its normal mode."""
    normal, mode, manual = checked.loop.normal_mode, checked.record.mode, checked.checks.manual
    if normal == "manual":
        return checked.live & ~manual & ~checked.checks.frozen
    return manual | off_cascade(checked) | ((mode == Mode.CASCADE) & (normal == "auto"))


def off_cascade(checked: CheckedLoop) -> Mask:
    """Where a slave runs on a local setpoint: by its mode, or because its SP does not follow its master."""
    loop, mode = checked.loop, checked.record.mode
    away = on_grid(checked.facts.cascade_open, checked.record.grid)
    if mode is not None:
        away = (away & (mode != Mode.CASCADE)) | ((mode == Mode.AUTO) & (loop.normal_mode == "cascade"))
    return away & ~checked.checks.manual & (loop.normal_mode in (None, "cascade"))


def mode_claim(checked: CheckedLoop, parts: Parts, notes: Notes) -> Claim | None:
    """Time in manual, or a cascade left open. Running in a higher mode than the normal one is only noted."""
    normal, away, opened = checked.loop.normal_mode, checked.share(departure(checked)), off_cascade(checked)
    if away < Share.NOTABLE:
        if normal != "manual" and (hour := manual_habit(parts)) is not None:
            notes.find(Fact("manual_habit", hour=hour))
        return None
    manual_share, open_share = checked.share(checked.checks.manual), checked.share(opened)
    if checked.loop.master and normal in (None, "cascade") and manual_share + open_share >= Share.NOTABLE:
        notes.find(Fact("off_master", master=checked.loop.master, share=manual_share + open_share), "cascade_open")
    if normal == "manual" or (manual_share < Share.NOTABLE and normal == "auto"):
        notes.find(Fact("not_in_normal_mode", mode=normal, share=away))
        return None
    if manual_share < Share.NOTABLE:
        logged, when = checked.record.mode is not None, checked.during(opened)
        if not checked.loop.master:
            notes.find(Fact("off_cascade", share=away), "cascade_open")
        summary = Fact("local_setpoint", share=away)
        fact = Fact("mode_reads_auto" if logged else "setpoint_rests", when=when)
        extent = away / 2  # the slave still controls
        return Claim(Verdict.MANUAL, SURE if logged else LIKELY, summary, (fact,), extent, Fact("close_cascade"))
    inferred, when, hour = checked.checks.manual_inferred, checked.during(checked.checks.manual), manual_habit(parts)
    summary = Fact("in_manual", share=manual_share, habit=hour is not None, hour=hour)
    fact = Fact("op_rests" if inferred else "mode_reads_manual", when=when)
    sure = LIKELY if inferred and manual_share < Share.DOMINANT else SURE
    return Claim(Verdict.MANUAL, sure, summary, (fact,), manual_share, rests_on=(Measure.MANUAL,))
