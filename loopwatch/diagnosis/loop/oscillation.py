"""The loop's oscillation, with what each classic method says of it."""

from collections.abc import Iterator
from dataclasses import replace

from ...analysis.oscillation import methods
from ...analysis.oscillation.detect import Oscillation
from ...analysis.valve.evidence import ValveEvidence
from ...conditioning.yardsticks import Share, Times
from ...core.types import CannotTell
from ..facts import Fact, MethodFact, because
from ..results import OscillationComponent, OscillationResult
from .checked import CheckedLoop
from .claims import Notes

FEWEST_SAMPLES_A_CYCLE = 8  # that show its shape
_MOST_CYCLES = 200  # that the classic indices are given; more only cost time


def assess_oscillation(checked: CheckedLoop, notes: Notes) -> Oscillation | None:
    """The strongest oscillation, if it is clearly a fault. It is of SP - PV: a slave may follow a cycling SP."""
    if not (found := checked.cycles.oscillations):
        notes.methods.append(MethodFact("spectrum_and_autocorrelation", False, None, Fact("no_oscillation")))
        return None
    notes.oscillation, main = _block(checked, found), found[0]
    notes.evidence += [describe(checked, one) for one in found]
    if not main.is_clear:
        notes.find(Fact("loose_swings", period_s=main.period_s))
    notes.methods += _classic_methods(checked, main)
    if (samples := main.period_s / checked.interval_s) < FEWEST_SAMPLES_A_CYCLE:
        wanted_s = main.period_s / (Times.CLEARLY * FEWEST_SAMPLES_A_CYCLE)
        notes.find(Fact("cycle_undersampled", samples=samples, wanted_s=wanted_s), "slow_sampling")
    return main if main.is_clear else None


def note_no_peak(checked: CheckedLoop, sticky: ValveEvidence | None, notes: Notes) -> None:
    """No oscillation; but behind a valve that sticks, the error's main swing is a limit cycle, however irregular."""
    if sticky is None or isinstance(sticky.cycle, CannotTell) or isinstance(sticky.result("swings"), CannotTell):
        notes.oscillation = OscillationResult(False)
        notes.evidence.append(Fact("no_oscillation"))
        return
    one = replace(sticky.cycle, start_s=0.0, end_s=checked.pv.size * checked.interval_s)
    notes.oscillation = _block(checked, (one,))
    notes.evidence.append(Fact("irregular_swings", period_s=one.period_s))


def _block(checked: CheckedLoop, found: tuple[Oscillation, ...]) -> OscillationResult:
    shift = checked.offset_s
    components = tuple(
        OscillationComponent(
            x.period_s, x.amplitude, x.start_s + shift, x.end_s + shift, x.regularity, x.variance_share
        )
        for x in found
    )
    return OscillationResult(True, found[0].period_s, found[0].amplitude, components)


def describe(checked: CheckedLoop, one: Oscillation) -> Fact:
    """The oscillation as it looks on the trend."""
    if one.ringing:
        return Fact("rings_after_upsets", ringing=one.ringing, size=one.amplitude, period_s=one.period_s)
    whole = one.end_s - one.start_s > Share.NEARLY_ALL * checked.pv.size * checked.interval_s
    return Fact(
        "cycles",
        period_s=one.uneven.shortest * checked.interval_s if one.uneven else one.period_s,
        longest_s=one.uneven and one.uneven.longest * checked.interval_s,
        size=one.amplitude,
        when=None if whole else checked.when(one.start_s, one.end_s),
        share=one.variance_share,
    )


def _classic_methods(checked: CheckedLoop, one: Oscillation) -> Iterator[MethodFact]:
    period = one.period_s / checked.interval_s
    while_it_lasts = checked.error[checked.stretch(one.start_s, one.end_s)][: round(_MOST_CYCLES * period)]
    error, period = methods.prefiltered(while_it_lasts, period)
    short = CannotTell("No unbroken stretch holds three cycles.") if error.size < 3 * period else None
    share = one.variance_share
    yield MethodFact("spectrum", share > 0, share, Fact("spectral_peak", period_s=one.period_s, share=share))
    for method, value, limit in (
        ("autocorrelation", one.regularity, 1),
        ("decay_ratio", one.decay_ratio, 0.5),
        ("load_detections", short or methods.load_detections(error, amplitude=one.amplitude / 2, period=period), 10),
        ("regularity_index", short or methods.regularity_index(error), 1.3),
        ("forsman_stattin", short or methods.forsman_stattin(error), 0.4),
    ):
        if isinstance(value, CannotTell):
            yield MethodFact(method, None, None, because(value.reason))
        else:
            yield MethodFact(method, value > limit, value, Fact(method, value=value, limit=limit))
