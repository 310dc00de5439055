"""One loop, from its record to its verdict."""

from dataclasses import dataclass, replace
from datetime import UTC

from ...analysis.oscillation.detect import Oscillation
from ...conditioning.neighbours import NO_FACTS, NeighbourFacts
from ...conditioning.record import LoopRecord
from ...conditioning.yardsticks import Samples, Share, Times
from ...core.durations import DAY_NS
from ...core.jsonable import field_values
from ...core.types import CannotTell
from ...core.window import Window
from ...site.loops import Loop
from ..facts import Fact, Remark, because
from ..figures import Figure, Measure
from ..memory import NO_MEMORY, REMEMBERED_DAYS, Memory, Parts
from ..parts import controller, limits, load, operators, process, sensor, valve, wear
from ..parts.tuning import ringing_claim, sluggish_claim
from ..results import DataSummary, Verdict
from . import data, performance
from .cause import oscillation_claim
from .checked import CheckedLoop, check_loop, moment
from .claims import LIKELY, POSSIBLE, SURE, Claim, Diagnosis, Notes
from .oscillation import assess_oscillation, note_no_peak
from .tuning import by_benchmark, tuning_basis, tuning_block, with_full_fit
from .valve import ACCUSED_FROM, SUSPECT_FROM, ValveOpinion, valve_claim, weigh_valve
from .valve_measured import measure_valve


@dataclass(frozen=True, slots=True)
class Examined:
    checked: CheckedLoop
    parts: Parts
    diagnosis: Diagnosis


def examine_loop(
    record: LoopRecord, loop: Loop, facts: NeighbourFacts = NO_FACTS, memory: Memory | None = None
) -> Examined:
    """The loop's diagnosis, with the valve's band in the OP's logged units.

    With no `memory`, a record of several days is its own: its parts are judged on its last day, against the others.
    """
    today = None
    if memory is None:
        today, memory = _day_by_day(record, loop, facts) or (None, NO_MEMORY)
    checked = check_loop(record, loop, limits.with_habits(facts, memory))
    parts = _described(today or checked, memory)
    notes = Notes()
    data.note_data(checked, notes)
    claims = _claims(checked, today or checked, parts, notes)
    data.note_logging(checked, notes)
    if (found := notes.valve) and checked.op_scale != 1:
        band, jump = (size and size * checked.op_scale for size in (found.band, found.jump))
        notes.valve = replace(found, band=band, jump=jump)
    diagnosis = _concluded(loop, _summary(checked), claims, notes, parts)
    diagnosis.traits += tuple(data.own_traits(checked))
    return Examined(checked, parts, diagnosis)


def _described(checked: CheckedLoop, memory: Memory) -> Parts:
    """A day's figures. Each part may use the figures of those before it."""
    parts = Parts(memory)
    if checked.live.any():
        parts.add(load.describe(checked))
        parts.add(controller.describe(checked, parts))
        parts.add(operators.describe(checked))
        parts.add(valve.describe(checked, parts))
        parts.add(process.describe(checked))
        parts.add(sensor.describe(checked))
    return parts


def _day_by_day(record: LoopRecord, loop: Loop, facts: NeighbourFacts) -> tuple[CheckedLoop, Memory] | None:
    """The record's last day, and the memory of the days before it; None if it is too short or too sparse for that."""
    grid = record.grid
    days = (grid.end_ns - grid.start_ns) / DAY_NS
    if days < 1 + Share.NEARLY_ALL or grid.size < Samples.AMPLE * days / 2:
        return None
    memory = NO_MEMORY
    for age in reversed(range(min(round(days), REMEMBERED_DAYS + 1))):
        end_ns = grid.end_ns - age * DAY_NS
        window = Window(max(end_ns - DAY_NS, grid.start_ns), end_ns)
        day = check_loop(record.within(window), loop, limits.with_habits(facts, memory))
        if age:
            memory = _described(day, memory).tomorrow()
    return day, memory


def _claims(checked: CheckedLoop, today: CheckedLoop, parts: Parts, notes: Notes) -> list[Claim | None]:
    """What each rule claims, in an order that puts a cause before its symptoms.

    That is: control lost or a blind sensor, what a logged stem shows, a loop mostly in manual or at a limit, a coarse
    sensor, a part that mimics a bad valve, the valve, a cycle of its own, lesser time in manual or at a limit,
    creep, the tuning, a cycle from outside, and poor control.
    """
    if checked.live.sum() < Samples.ENOUGH:
        return [_unassessable(checked)]

    limits.note_no_demand(checked, notes)
    operators.note_habits(today, parts, notes)
    measured = measure_valve(checked, notes) if checked.has_valve else None
    plain = [
        (controller.mode_claim(checked, parts, notes), checked.share(checked.checks.manual)),
        (limits.saturation_claim(checked, parts), checked.share(checked.checks.saturated | checked.checks.no_flow)),
    ]
    plain.sort(key=lambda pair: -pair[1])
    dominant = [claim for claim, share in plain if share >= Share.DOMINANT]
    lesser = [claim for claim, share in plain if share < Share.DOMINANT]
    coarse = sensor.quantization_claim(checked, notes)
    notes.statistics = performance.statistics(checked)
    spikes = sensor.spike_claim(checked)
    first = [controller.action_claim(today, parts), sensor.frozen_claim(checked), spikes]
    first += [valve.stuck_claim(today, parts), limits.passing_claim(today, parts), valve.stem_claim(today, parts)]

    if checked.judged.sum() < _least_samples(checked) or coarse is not None:
        notes.evidence.append(Fact("too_coarse_to_test" if coarse else "too_little_to_test"))
        if measured:
            first.append(valve_claim(measured, None))
            notes.valve = measured.result
        if coarse is None:  # a day of bumps in manual shows the process
            linear = not measured or measured.result.fault_probability < Share.HALF
            basis = tuning_basis(checked, linear=linear)
            notes.tuning = tuning_block(basis, checked, notes)
            parts.add(process.fitted(checked, basis.fit))
        parts.add(valve.weighed(notes.valve))
        return [*first, *dominant, coarse, *lesser, _unassessable(checked)]

    if checked.algorithm == "proportional":
        notes.find(Fact("no_integral_action"))
    band, cause, tuned = _assess_control(checked, measured, parts, notes)
    suspect = notes.valve is not None and notes.valve.fault_probability >= SUSPECT_FROM
    parts.add(() if suspect else sensor.filter_lag(today, parts))
    creep, notes.forecast = wear.outlook(today, parts, notes)
    seat = valve.seat_claim(today, parts, notes, cycles=bool(band or cause or spikes))
    if seat and spikes:  # a plug that chatters on its seat cuts the flow for moments
        first.remove(spikes)
    filtered = None if suspect else sensor.filter_claim(today, parts)  # a band delays a flow too
    mimics = [seat, sensor.noise_claim(today, parts), controller.derivative_claim(parts), filtered]
    outside = cause if cause and cause.verdict is Verdict.EXTERNAL_OSCILLATION else None
    order = [band, *dominant, *mimics] if measured else [*dominant, *mimics, band]
    order.append(None if outside else cause)
    if windup := controller.windup_claim(parts):  # seen more than once, it explains time at a limit and swings alike
        own_cycle = band or (cause and cause.verdict is Verdict.AGGRESSIVE_TUNING)  # whose tips would meet the limit
        order.insert(0 if windup.confidence == SURE and not own_cycle else len(order), windup)
    claims = [*first, *order, *lesser, creep, *tuned, outside]
    if not any(claims):
        troubled = load.hunting_claim(today, parts) or load.poor_control_claim(today, parts)
        return [troubled or _healthy(checked, notes, parts)]
    return claims


def _healthy(checked: CheckedLoop, notes: Notes, parts: Parts) -> Claim:
    """OK is as sure as its evidence: a short or slow record may hide a fault, as may errors that linger."""
    doubts = []
    if checked.judged.sum() < Samples.AMPLE or checked.judged.mean() < Share.NOTABLE:
        doubts.append(Fact("little_judged", time_s=checked.judged.sum() * checked.interval_s))
    if not load.recovers_briskly(checked, parts):
        doubts.append(Fact("errors_linger"))
    good_valve = 1 - (notes.valve.fault_probability if notes.valve else Share.RARE)
    sure = SURE * good_valve * LIKELY ** (len(doubts) + checked.logged_slowly)
    error = parts.today(Measure.ERROR)
    if error and checked.record.sp is not None:
        doubts.insert(0, Fact("keeps_within", error=2 * error))
    return Claim(Verdict.OK, sure, Fact("no_fault"), tuple(doubts))


def not_assessed(loop: Loop, reason: str) -> Diagnosis:
    """The diagnosis of a loop that has no record."""
    claim = Claim(Verdict.NOT_ASSESSED, None, because(reason), (because(reason),))
    return _concluded(loop, DataSummary(0, None, None, 0.0), [claim], Notes(), Parts())


def _assess_control(
    checked: CheckedLoop, measured: ValveOpinion | None, parts: Parts, notes: Notes
) -> tuple[Claim | None, Claim | None, list[Claim | None]]:
    """The claims on the valve, on the cause of an oscillation, and on the tuning."""
    oscillation = assess_oscillation(checked, notes)
    if oscillation and _is_harmless(checked, oscillation):
        oscillation = None
    mimic = _mimics_a_bad_valve(checked)
    found = CannotTell(mimic) if mimic else weigh_valve(checked, oscillation, notes)
    weighed = None if isinstance(found, CannotTell) else found
    opinion = measured or (weighed.opinion if weighed else None)
    parts.add(valve.weighed(opinion.result if opinion and checked.has_valve else None))
    if opinion and not measured and checked.has_valve:
        opinion = valve.with_earlier_days(opinion, parts)
    suspicion = opinion.result.fault_probability if opinion else Share.RARE
    opinion = opinion if checked.has_valve else None
    band = valve_claim(opinion, oscillation) if opinion else None
    band = band and replace(band, rests_on=(Measure.FAULT_PROBABILITY, Measure.BAND))
    if notes.oscillation is None:
        sticks = band is not None and band.verdict is Verdict.STICTION
        note_no_peak(checked, weighed.evidence if weighed and sticks else None, notes)
    if not checked.has_valve:
        notes.evidence.append(Fact("no_valve", slave=checked.loop.final_element == "slave"))
    elif opinion is None and isinstance(found, CannotTell):
        notes.evidence.append(Fact("no_valve_test", reason=found.reason))
    elif opinion is not None and SUSPECT_FROM <= suspicion < ACCUSED_FROM:
        notes.find(Fact("valve_suspect", chance=suspicion))

    linear = opinion is None or suspicion < Share.HALF
    basis = tuning_basis(checked, linear=linear)
    parts.add(process.fitted(checked, basis.fit))
    notes.harris = performance.assess_harris(checked, basis.fit, notes)
    cause = sluggish = None
    if band is None and oscillation:
        if weighed:
            parts.add([Figure(Measure.OWN_CYCLE, weighed.tuning_probability)])
            weighed = replace(weighed, tuning_probability=parts.pooled(Measure.OWN_CYCLE))
        cause = oscillation_claim(checked, oscillation, weighed, suspicion)
    if band is None and (cause is None or cause.verdict is not Verdict.AGGRESSIVE_TUNING):
        cause = ringing_claim(checked, parts, cause) or cause
    if band is None and cause is None:
        sluggish = sluggish_claim(checked, parts, performance.dead_time(checked, basis.fit), notes)
    surge = performance.surge_claim(checked, notes)
    rings = linear and cause is not None and cause.verdict is not Verdict.EXTERNAL_OSCILLATION
    if rings or sluggish or (surge and band is None):
        basis = with_full_fit(basis, checked)
        parts.add(process.fitted(checked, basis.fit))
    least_error = None if band or cause else process.standing_limit(parts)
    notes.tuning = tuning = tuning_block(basis, checked, notes, oscillation if rings else None, least_error)
    parts.add(process.limited(tuning))
    if least_error or (tuning and tuning.limit):
        sluggish = None
    if opinion and not (band or cause):
        notes.evidence += opinion.facts[:1]
    notes.valve = opinion.result if opinion else None
    return band, by_benchmark(cause, tuning), [surge, by_benchmark(sluggish, tuning)]


def _mimics_a_bad_valve(checked: CheckedLoop) -> str | None:
    """Why the valve tests do not apply: they look for a nonlinearity, and this loop has another."""
    if checked.within_gap:
        return "The controller's gap gives the same signs as a bad valve; a logged position would tell them apart."
    if checked.algorithm in ("error_squared", "on_off"):
        return "The controller is nonlinear, as a bad valve is; a logged position would tell them apart."
    if checked.clipped_cycle and checked.checks.saturated.sum() > Share.NOTABLE * checked.judged.sum():
        return "The OP's limit clips the cycle, which distorts it as a bad valve would."
    return None


def _is_harmless(checked: CheckedLoop, oscillation: Oscillation) -> bool:
    """Whether it is the cycle of an on-off controller, a drift between the edges of a gap, or too small to matter."""
    least = max(Times.DIFFERENT * (checked.checks.controller_gap or 0.0), checked.least_error / 2)
    return checked.algorithm == "on_off" or oscillation.amplitude < least


def _summary(checked: CheckedLoop) -> DataSummary:
    grid, scale = checked.logged, checked.checks.op_scale
    return DataSummary(
        samples=grid.size,
        interval_s=grid.interval_s,
        start=None if grid.clock is not None else moment(grid.start_ns, UTC).isoformat(),
        usable_share=float(checked.checks.usable.mean()),
        compression_factor=checked.compression,
        left_out=data.left_out(checked),
        op_span=(scale.low, scale.high) if scale.known else None,
    )


def _least_samples(checked: CheckedLoop) -> int:
    """That must be in automatic: about an hour of a day."""
    return max(Samples.LEAST, round(Share.RARE * checked.judged.size))


def _unassessable(checked: CheckedLoop) -> Claim:
    """What to say of a loop with too little in automatic, if no fault explains that."""
    checks = checked.checks
    if checked.loop.normal_mode == "manual" and checked.share(checks.manual) > Share.HALF:
        return Claim(Verdict.OK, SURE, Fact("manual_is_normal"))
    if checks.protective and checked.share(checks.idle) > Share.HALF:
        return Claim(Verdict.OK, SURE if checked.loop.role else LIKELY, Fact("stands_by"))
    if checked.facts.rests_shut and checked.share(checks.idle & checks.shut) > Share.HALF:
        return Claim(Verdict.OK, POSSIBLE, Fact("rests_shut"))
    if checked.share(checks.idle) > Share.HALF:
        reason, action = Fact("slave_away"), Fact("see_to_slave")
    elif checks.shutdown.mean() > Share.DOMINANT:
        reason, action = Fact("unit_down"), Fact("wait_for_start")
    elif checks.gap.mean() > Share.DOMINANT:
        reason, action = Fact("values_missing"), Fact("check_interface")
    else:
        reason = Fact("too_few_samples", usable=checked.judged.sum(), least=_least_samples(checked))
        action = Fact("assess_more")
    return Claim(Verdict.NOT_ASSESSED, None, reason, (reason,), action=action)


def _concluded(loop: Loop, summary: DataSummary, claims: list[Claim | None], notes: Notes, parts: Parts) -> Diagnosis:
    """The first claim is the verdict, and the other faults are findings."""
    main, *others = (claim for claim in claims if claim is not None)
    listed = [one for one in (main, *others) if one.verdict.is_fault or (one is main and one.confidence is None)]
    notes.findings[:0] = [Remark(claim.verdict.value, claim.summary) for claim in listed]
    return Diagnosis(
        **field_values(notes),
        loop=loop,
        claim=main,
        runners_up=tuple(others),
        data=summary,
        parts=parts.described(measure for claim in listed for measure in claim.rests_on),
        traits=tuple(data.declared_traits(loop)),
    )
