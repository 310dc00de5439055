"""The sensor: its noise, its filter, its resolution, and whether it spikes or freezes."""

from collections.abc import Iterator

import numpy as np

from ...conditioning.readings import noise_level
from ...conditioning.yardsticks import Events, Samples, Seconds, Share, Times
from ...core.runs import longest_run, runs
from ..facts import Fact
from ..figures import Figure, Measure
from ..loop.checked import CheckedLoop
from ..loop.claims import FOLLOWED_PCT, LIKELY, POSSIBLE, SLOW_FLOW_S, SURE, Claim, Notes, extent_of
from ..loop.oscillation import FEWEST_SAMPLES_A_CYCLE
from ..memory import Parts
from ..verdicts import Verdict
from .controller import SHAKES_PCT
from .tuning import RINGS, lasting_swing

_BLOCKS = 6  # in which the noise is taken
_NOISY_SPAN_SHARE = 0.03  # no sound transmitter has more, whatever its past
_WHITE, _FILTERED = 2 / 3, 1 / 2  # of `_alternation`
_ALTERNATION_SPREAD = 0.08  # by which it may be off either


def describe(checked: CheckedLoop) -> Iterator[Figure]:
    checks = checked.checks
    yield Figure(Measure.FROZEN, checked.share(checks.frozen))
    yield Figure(Measure.SPIKES, len(runs(checks.spike)) / checked.days)
    if checks.pv_quantum > checks.noise / Times.FAR:
        yield Figure(Measure.RESOLUTION, checks.pv_quantum)
    seen = np.where(checked.blind | checks.idle, np.nan, checked.record.pv)
    blocks = np.array_split(seen, min(max(seen.size // Samples.LEAST, 1), _BLOCKS))
    if levels := [level for level in map(noise_level, blocks) if level > 0]:
        late, first = levels[len(levels) // 2 :], max(levels[:2]) if len(levels) == _BLOCKS else None
        yield Figure(Measure.NOISE, sorted(late)[(len(late) - 1) // 2], min(late), max(late), usual=first)


def filter_lag(checked: CheckedLoop, parts: Parts) -> Iterator[Figure]:
    """A flow or a pressure that has lost its noise is filtered, by as much as it lags its stem."""
    error = parts.today(Measure.ERROR)
    if checked.loop.type not in ("flow", "pressure") or not error or checked.checks.controller_gap:
        return
    if checked.checks.noise > Share.NOTABLE * error or _alternation(checked) > _FILTERED + _ALTERNATION_SPREAD:
        yield Figure(Measure.FILTER, 0.0)
    elif checked.loop.type == "flow" and (lag_s := parts.typical(Measure.PROCESS_LAG)):
        yield Figure(Measure.FILTER, max(lag_s - (parts.known(Measure.STEM_LAG) or 0.0), 0.0))
    elif checked.checks.noise < Share.RARE * error and (lag_s := _lag_by_ringing(parts)):
        yield Figure(Measure.FILTER, lag_s)


def _lag_by_ringing(parts: Parts) -> float | None:
    """The lag that makes a loop ring far more slowly than its integral time, day after day: 1 / (2 ζ ω).

    A gas pressure may lag by itself, but it was then tuned for that.
    """
    if not (swing := lasting_swing(parts)) or not (period_s := parts.today(Measure.PERIOD)):
        return None
    lag_s = period_s / (4 * -np.log(swing))
    tuned = parts.today(Measure.INTEGRAL_GAIN) and lag_s > Times.FAR * (parts.today(Measure.INTEGRAL_TIME) or 0.0)
    return float(lag_s) if tuned else None


def _alternation(checked: CheckedLoop) -> float:
    """How the PV's second differences alternate: 2/3 for white noise, 1/2 behind a long filter.

    A cycle gives less, or more if it lasts under four samples.
    """
    bends = np.diff(checked.pv[checked.stretch()], 2)
    return float(-(bends[1:] @ bends[:-1]) / (bends @ bends)) if bends.any() else 0.0


def noise_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """Noise that has grown, or is beyond any sound transmitter's, and that drives the valve."""
    noise, usual, on_op = parts.today(Measure.NOISE), parts.usual(Measure.NOISE), parts.today(Measure.OP_NOISE)
    if noise is None or on_op is None or on_op < FOLLOWED_PCT or checked.checks.on_off:
        return None
    grown = usual is not None and noise > Times.CLEARLY * usual
    gross = checked.loop.span and noise > _NOISY_SPAN_SHARE * (checked.span or 0.0) and on_op > SHAKES_PCT
    if not (grown or gross) or noise < (parts.today(Measure.ERROR) or 0.0) / 2:
        return None
    if not _FILTERED - _ALTERNATION_SPREAD < _alternation(checked) < _WHITE + _ALTERNATION_SPREAD:
        return None
    swing, period_s = parts.today(Measure.SWING_BACK) or 0.0, parts.today(Measure.PERIOD) or 0.0
    if swing > RINGS and period_s < FEWEST_SAMPLES_A_CYCLE * checked.interval_s:
        return None  # a cycle that is nearly too quick for the log
    return Claim(
        Verdict.NOISY_PV,
        SURE if grown else POSSIBLE,
        Fact("noise_grown", noise=noise, usual=usual) if grown else Fact("noisy", noise=noise),
        (Fact("noise_on_op", on_op=on_op),),
        extent_of(on_op, SHAKES_PCT),
        rests_on=(Measure.NOISE, Measure.OP_NOISE),
    )


def filter_claim(checked: CheckedLoop, parts: Parts) -> Claim | None:
    """A quick process that seems slow, and has no noise."""
    lag_s, reset_s = parts.known(Measure.FILTER), parts.known(Measure.INTEGRAL_TIME) or 0.0
    if lag_s is None or lag_s < max(SLOW_FLOW_S, Times.CLEARLY * checked.interval_s, Times.DIFFERENT * reset_s):
        return None
    stem = parts.known(Measure.STEM_LAG) is not None
    return Claim(
        Verdict.OVERFILTERED_PV,
        SURE if stem else LIKELY,
        Fact("overfiltered", lag_s=lag_s, what=checked.loop.type),
        (Fact("lags_without_noise", stem=stem),),
        extent_of(lag_s, SLOW_FLOW_S),
        rests_on=(Measure.FILTER,),
    )


def frozen_claim(checked: CheckedLoop) -> Claim | None:
    frozen = checked.checks.frozen
    span = longest_run(frozen)
    if checked.share(frozen) < Share.NOTABLE and (span.stop - span.start) * checked.interval_s < 2 * Seconds.LASTING:
        return None
    if checked.checks.no_flow[span].mean() > Share.HALF:
        return None  # a stopped pump reads the same
    value, share, analyzer = checked.pv[span.start], checked.share(frozen), checked.loop.type == "analyzer"
    evidence = [Fact("repeats", value=value, when=checked.during(frozen))]
    if travel := float(np.ptp(checked.op[span])):
        evidence.append(Fact("op_unanswered", travel=travel))
    summary = Fact("analyzer_stopped" if analyzer else "frozen", value=value, share=share)
    sure, action = SURE if travel else LIKELY, Fact("check_analyzer") if analyzer else None
    return Claim(Verdict.SENSOR_FAULT, sure, summary, tuple(evidence), share, action, rests_on=(Measure.FROZEN,))


def spike_claim(checked: CheckedLoop) -> Claim | None:
    """A sensor fault, if the PV spikes too often for chance upsets."""
    spikes = runs(checked.checks.spike)
    if len(spikes) <= Events.REPEATED * max(checked.days, 1):
        return None
    kick = np.median(np.abs(checked.op[np.minimum(spikes[:, 1], checked.op.size) - 1] - checked.op[spikes[:, 0] - 1]))
    return Claim(
        Verdict.SENSOR_FAULT,
        float(np.interp(len(spikes), [Events.REPEATED, Events.MANY], [POSSIBLE, SURE])),
        Fact("spikes", count=len(spikes)),
        (Fact("spikes_kick", kick=kick),),
        action=Fact("check_wiring"),
        rests_on=(Measure.SPIKES,),
    )


def quantization_claim(checked: CheckedLoop, notes: Notes) -> Claim | None:
    step, usable = checked.checks.pv_quantum, checked.checks.usable
    if step == 0 or usable.sum() < Samples.ENOUGH:
        return None
    error = (checked.sp - checked.pv)[usable]
    steps = float(np.std(error)) / step
    fact = Fact("coarse_sensor", step=step, steps=steps)
    # A few distinct values make a lattice by chance; a coarse sensor also dwells on them.
    if steps > 2 or np.mean(np.diff(checked.pv[usable]) == 0) < Share.DOMINANT:
        return None
    if steps > 1:
        notes.find(fact)
        return None
    return Claim(
        Verdict.QUANTIZATION,
        SURE if steps < Share.MOST else LIKELY,
        Fact("quantized", step=step),
        (fact, Fact("few_values", count=np.unique(checked.pv[usable]).size)),
        rests_on=(Measure.RESOLUTION,),
    )
