"""The logged tag that explains a loop's error, and what feeding it forward, or a cascade on it, would win."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..analysis.performance.feedforward import feedforward_analysis
from ..analysis.series import block_means
from ..conditioning.checks import DataChecks, bridged
from ..conditioning.record import LoopRecord
from ..conditioning.yardsticks import Samples
from ..control.rules import simc
from ..core.runs import close_holes, longest_run
from ..core.types import CannotTell, Complexes, Floats
from ..identification.loop.identify import identify_disturbance, identify_inner
from .basis import Basis
from .results import Cascade, Feedforward, Load
from .suggest import CASCADE_RATIO
from .upsets import spectrum

_MOST_STEPS = 2500  # finer samples are averaged, so that a few lags reach minutes back
_LEAST_SAMPLES = 600
_LAGS = 15
_COARSER = 4  # a second search, in steps up to this many times longer, finds a load that takes longer to arrive
_NOTABLE = 0.2  # of the error's variance
_ONE_WAY = 3.0  # a load foretells the error at least this many times as well as the loop foretells the load
_MOST_LOADS = 2
_ANSWER_RISES = 6  # a setpoint step has died away in this many times what the PV took to reach it
_WORTH_A_SLAVE = 0.8  # of the error, at most, may be left


@dataclass(frozen=True, slots=True, eq=False)
class _Everyday:
    """The longest stretch in automatic between steps of the setpoint, without the answer to the step before it."""

    part: slice
    interval_s: float
    error: Floats  # on the record's whole grid, as is each signal that the methods take

    @classmethod
    def of(cls, record: LoopRecord, checks: DataChecks) -> "_Everyday | None":
        """None if it is too short."""
        if record.sp is None or checks.usable.sum() < _LEAST_SAMPLES:
            return None
        error = record.sp - record.pv
        stepped = np.abs(np.diff(record.sp, prepend=np.nan)) > np.std(error[checks.usable])
        part = longest_run(close_holes(checks.usable, Samples.GLITCH) & ~stepped)
        if (below := error[part] > 0).size and stepped[max(part.start - 1, 0)]:
            part = slice(
                part.start + min(_ANSWER_RISES * int(np.argmax(below != below[0])), below.size // 3), part.stop
            )
        return cls(part, record.grid.interval_s, error) if part.stop - part.start >= _LEAST_SAMPLES else None

    @property
    def widths(self) -> list[int]:
        """Samples to a step, for the fine search and the coarse one."""
        size = self.part.stop - self.part.start
        fine = -(-size // _MOST_STEPS)
        return sorted({fine, max(min(_COARSER * fine, size // _LEAST_SAMPLES), fine)})

    def steps(self, values: Floats, width: int) -> Floats:
        return block_means(bridged(values[self.part]), width)

    def moving(self, tags: Mapping[str, Floats]) -> dict[str, Floats]:
        logged = {tag: values for tag, values in tags.items() if np.isfinite(values[self.part]).mean() >= 0.9}
        return {tag: values for tag, values in logged.items() if np.ptp(self.steps(values, self.widths[-1])) > 0}

    def spectrum(self, values: Floats) -> tuple[Complexes, Complexes]:
        return spectrum(np.nan_to_num(bridged(values[self.part])), self.interval_s)


def find_loads(record: LoopRecord, checks: DataChecks, tags: Mapping[str, Floats]) -> tuple[Load, ...]:
    """Those of `tags`, on the record's grid, that come before the error and explain much of it, the largest first.

    The loop's own effects are no causes. One that lies downstream does not come first, and one on the way from the OP
    to the PV is foretold by the OP (Granger's test, both ways) or answers it in a test.
    """
    if (day := _Everyday.of(record, checks)) is None:
        return ()
    loads = []
    for tag, values in day.moving(tags).items():
        tried = (_as_load(tag, values, record.op, day, width) for width in day.widths)
        if (load := next(filter(None, tried), None)) and identify_inner(record, checks, values) is None:
            loads.append(load)
    return tuple(sorted(loads, key=lambda load: -load.share)[:_MOST_LOADS])


def _as_load(tag: str, values: Floats, op: Floats, day: _Everyday, width: int) -> Load | None:
    error, values, op = (day.steps(one, width) for one in (day.error, values, op))
    rows = feedforward_analysis(error, {tag: values}, interval_s=(step_s := width * day.interval_s), dead_time_s=0.0)
    if isinstance(rows, CannotTell) or not (_NOTABLE < rows[0].share < 1 and 0 < rows[0].ahead_s < 2 * _LAGS * step_s):
        return None  # a cycle that the two share gives a response that never dies away
    one_way = _foretold(error, [op], [values]) > _ONE_WAY * _foretold(values, [], [error, op])
    return Load(tag, rows[0].share, rows[0].ahead_s) if one_way else None


def _foretold(signal: Floats, known: list[Floats], further: list[Floats]) -> float:
    """What the past of `further` adds to that of `signal` and `known` in predicting it, beyond chance."""
    pasts = [sliding_window_view(one - one.mean(), _LAGS)[:-1] for one in (signal, *known, *further)]
    now, both = signal[_LAGS:] - signal.mean(), (np.hstack(pasts[: 1 + len(known)]), np.hstack(pasts))
    less, more = (np.var(now - terms @ np.linalg.lstsq(terms, now)[0]) + 1e-300 for terms in both)
    return max(float(np.log(less / more)) - len(further) * _LAGS / now.size, _LAGS / now.size / 2)


def feedforward(basis: Basis, record: LoopRecord, checks: DataChecks, tag: str) -> Feedforward | None:
    """The lead-lag −Gd/G for a disturbance whose path shows, with second lags counted by the half rule.

    It is tried on the record, under the settings in use, and dropped unless it helps.
    """
    if (model := basis.fit) is None or model.unstable or model.weak:
        return None
    part = longest_run(close_holes(~(checks.gap | checks.shutdown | checks.frozen), Samples.GLITCH))
    if (path := identify_disturbance(record, part, tag, basis.model, op_scale=checks.op_scale.per_percent)) is None:
        return None
    lead_s, early_s = model.second_lag_s / 2 + (model.time_constant_s or 0.0), path.dead_time_s - model.delay_s
    lag_s = max(path.time_constant_s or 0.0, lead_s / 5)  # a larger ratio would slam the valve
    one = Feedforward(tag, -path.gain / model.gain, lead_s, lag_s, max(early_s, 0.0), max(-early_s, 0.0))
    if basis.in_use is None or (day := _Everyday.of(record, checks)) is None:
        return one
    (s, error), (_, load) = day.spectrum(day.error), day.spectrum(record.disturbances[tag])
    answer = model.response(s) * one.gain * (1 + lead_s * s) / (1 + lag_s * s) * np.exp(-one.delay_s * s)
    after = error - answer * load / (1 + model.response(s) * basis.in_use.acting_on(model).response(s))
    return replace(one, error_ratio=ratio) if (ratio := _ratio(after, error)) < 1 else None


def cascade(basis: Basis, record: LoopRecord, checks: DataChecks, tags: Mapping[str, Floats]) -> Cascade | None:
    """The best of `tags` for a slave: one that foretells the error, and answers the OP far sooner than the PV does.

    The slave gets tight SIMC settings, and the master keeps those in use. It is tried on the record, where the tag's
    upset is what the OP does not explain of it.
    """
    if (fit := basis.fit) is None or fit.weak or basis.in_use is None or (day := _Everyday.of(record, checks)) is None:
        return None
    width, found = day.widths[0], []
    errors, ops = day.steps(day.error, width), day.steps(record.op, width)
    news = {tag: _foretold(errors, [ops], [day.steps(values, width)]) for tag, values in day.moving(tags).items()}
    (s, error), (_, op) = day.spectrum(day.error), day.spectrum(record.op * checks.op_scale.per_percent)
    for tag in sorted(news, key=lambda tag: -news[tag])[:_MOST_LOADS]:
        inner = identify_inner(record, checks, tags[tag]) if news[tag] > _LAGS / errors.size else None  # beyond chance
        if inner is None or CASCADE_RATIO * inner.settling_s > fit.settling_s:
            continue
        path, slave = inner.response(s), simc(inner).response(s)
        upset = day.spectrum(tags[tag])[1] - path * op
        closed = fit.response(s) * slave / (1 + slave * path)  # from the slave's setpoint to the PV
        master = inner.gain * basis.in_use.acting_on(fit).response(s)
        after = (error + fit.response(s) * op + closed * upset) / (1 + closed * master)
        if (ratio := _ratio(after, error)) < _WORTH_A_SLAVE:
            found.append(Cascade(tag, inner.settling_s, ratio))
    return min(found, key=lambda one: one.error_ratio, default=None)


def _ratio(after: Complexes, before: Complexes) -> float:
    return float(np.linalg.norm(after) / (np.linalg.norm(before) + 1e-300))
