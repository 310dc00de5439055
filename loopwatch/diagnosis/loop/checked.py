"""One loop's record with its data checks, and the views of it that the rules of the diagnosis share."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np

from ...analysis.controller import ControllerLaw, controller_law, squares_the_error
from ...analysis.oscillation.detect import Cycles
from ...analysis.performance.effort import ValveEffort, valve_effort
from ...analysis.performance.limits import Spell, spells_at_limits
from ...analysis.valve.stem import TIMED_SAMPLES, follower_lag
from ...conditioning.checks import DataChecks, bridged, check_record
from ...conditioning.compression import RECOMMENDED_INTERVAL_S, compression_factor, hold_length, thinned
from ...conditioning.neighbours import NO_FACTS, NeighbourFacts
from ...conditioning.op_scale import stray_samples
from ...conditioning.record import Grid, LoopRecord
from ...conditioning.setpoints import is_written_signal
from ...conditioning.yardsticks import Events, Samples, Share, Times, quantile
from ...core.durations import DAY_S, NS_PER_S
from ...core.runs import close_holes, long_runs, longest_run, runs
from ...core.types import CannotTell, Floats, Mask
from ...site.loops import Algorithm, Loop
from ..facts import Fact

_ACCURACY = 0.002  # of an instrument's span


@dataclass(frozen=True)
class CheckedLoop:
    loop: Loop
    record: LoopRecord  # at the rate at which its PV is updated, without spikes, and with its OP in percent
    checks: DataChecks
    logged: Grid  # as the historian gave it, which may be finer
    facts: NeighbourFacts = NO_FACTS

    @property
    def op_scale(self) -> float:
        """The OP's logged units per percent."""
        return self.checks.op_scale.per_percent

    @property
    def has_valve(self) -> bool:
        return self.loop.final_element in ("valve", "split_range")

    @property
    def offset_s(self) -> float:
        """Where `record` starts in the logged data."""
        return (self.record.grid.start_ns - self.logged.start_ns) / NS_PER_S

    def as_logged(self, mask: Mask) -> Mask:
        """A mask over `record`, spread over the samples of the `logged` grid."""
        if self.record.grid == self.logged:
            return mask
        times_s = np.arange(self.logged.size) * self.logged.interval_s - self.offset_s
        return mask[(times_s // self.interval_s).astype(np.int64).clip(0, mask.size - 1)]

    @property
    def interval_s(self) -> float:
        return self.record.grid.interval_s

    @property
    def integrating(self) -> bool:
        return self.loop.type == "level"

    @cached_property
    def live(self) -> Mask:
        """Where there is data and the unit runs."""
        return ~self.checks.gap & ~self.checks.shutdown

    @cached_property
    def blind(self) -> Mask:
        """Where the PV shows nothing of a running process."""
        return ~self.live | self.checks.frozen

    def share(self, mask: Mask) -> float:
        """The share of `mask` in the time for which there is data and the unit runs."""
        return float(np.count_nonzero(mask & self.live) / (np.count_nonzero(self.live) or 1))

    @cached_property
    def clipped_cycle(self) -> bool:
        """Whether the OP meets its limits as the tips of a cycle, so that saturation is a symptom and no cause."""
        saturated = self.checks.saturated
        visits = len(runs(saturated))
        if visits >= 2 * Events.REPEATED and self.share(saturated) < Share.DOMINANT:
            return True
        if visits < Events.REPEATED or self.record.sp is None or not self.checks.usable.any():
            return False
        error = self.sp - self.pv
        pushing = float(np.mean(error[saturated]))
        # Between its visits to the limit the PV swings as far the other way.
        return quantile(-np.sign(pushing) * error[self.checks.usable], 0.6) > abs(pushing) / 2 > 0

    @cached_property
    def judged(self) -> Mask:
        """Where the controller is in charge, with the shortest gaps bridged."""
        usable, saturated = self.checks.usable, self.checks.saturated
        if self.clipped_cycle:  # a far longer stay at the limit is no tip of the cycle
            usual = np.median(np.diff(runs(saturated)))
            usable = usable | (saturated & ~long_runs(saturated, round(Events.REPEATED * usual)))
        return close_holes(usable, Samples.GLITCH)

    @cached_property
    def pv(self) -> Floats:
        return bridged(self.record.pv)

    @cached_property
    def op(self) -> Floats:
        return bridged(self.record.op)

    @cached_property
    def sp(self) -> Floats:
        """The setpoint; where none is logged, the PV's mean stands in."""
        if self.record.sp is not None:
            return bridged(self.record.sp)
        return np.full(self.pv.size, self.pv[self.judged].mean() if self.judged.any() else 0.0)

    @cached_property
    def error(self) -> Floats:
        """SP - PV, NaN where it is not judged."""
        return np.where(self.judged, self.sp - self.pv, np.nan)

    @cached_property
    def algorithm(self) -> Algorithm:
        """The controller's law: as declared, or else as its error and its output show it."""
        if self.loop.algorithm or self.checks.on_off:
            return self.loop.algorithm or "on_off"
        if self.record.sp is None or self.checks.controller_gap:
            return "pid"
        if self.law and self.law.integral_gain == 0:
            return "proportional"
        part = self.stretch()
        return "error_squared" if squares_the_error(self.error[part], self.op[part]) else "pid"

    @cached_property
    def law(self) -> ControllerLaw | None:
        """The controller's action and settings, as far as its error and its output show them."""
        return self.law_in(self.checks.usable)

    def law_in(self, acting: Mask) -> ControllerLaw | None:
        if self.record.sp is None:
            return None
        found = controller_law(self.record.pv, self.record.sp, self.record.op, acting, interval_s=self.interval_s)
        return None if isinstance(found, CannotTell) else found

    def lag_s(self, leader: Floats, follower: Floats, part: slice, unexplained: float) -> float | None:
        """By which one signal follows another at the end of `part`, if that leaves only this share `unexplained`."""
        if part.stop - part.start < Samples.LEAST:
            return None
        lag = follower_lag(leader[part][-TIMED_SAMPLES:], follower[part][-TIMED_SAMPLES:])
        return lag.samples * self.interval_s if lag and lag.unexplained < unexplained else None

    @property
    def late(self) -> slice:
        """The record's last third, which tells how the loop stands now."""
        return slice(2 * self.op.size // 3, None)

    def trails_setpoint(self, error: float) -> bool:
        """Whether an error of this size is only what any loop has behind a setpoint that a program writes."""
        sp = self.sp[self.judged]
        return bool(error < sp.std() / 2 and is_written_signal(np.diff(sp) != 0, self.interval_s))

    @property
    def is_plain_pid(self) -> bool:
        """Whether it is meant to hold its PV on a logged SP."""
        return self.record.sp is not None and self.algorithm == "pid" and not self.checks.controller_gap

    @property
    def modulates(self) -> bool:
        """Whether its OP is meant to stand somewhere in mid-range, of a span that is known."""
        return self.checks.op_scale.known and not (self.checks.protective or self.checks.on_off)

    @property
    def days(self) -> float:
        """For which there is data and the unit runs."""
        return np.count_nonzero(self.live) * self.interval_s / DAY_S

    @property
    def span(self) -> float | None:
        """The width of the PV's span, where it is known."""
        loop = self.loop
        return loop.span[1] - loop.span[0] if loop.span else 100.0 if loop.unit == "%" else None

    @property
    def least_error(self) -> float:
        """A smaller error is within an instrument's accuracy, and no fault."""
        return _ACCURACY * (self.span or 0.0)

    @cached_property
    def effort(self) -> ValveEffort | None:
        return valve_effort(np.where(self.live, self.record.op, np.nan), interval_s=self.interval_s)

    @cached_property
    def spells_at_limits(self) -> list[Spell]:
        if not self.checks.limited.any():
            return []
        free = self.live & ~self.checks.limited
        return spells_at_limits(self.op, self.checks.limited, float(self.op[free].mean()) if free.any() else 50.0)

    @property
    def longest_spells(self) -> list[Spell]:
        """At a limit, the longest first."""
        return sorted(self.spells_at_limits, key=lambda one: -one.size)[: Events.MANY // 2]

    @cached_property
    def has_offset(self) -> bool:
        """Whether nine tenths of the errors lie well on one side, in a controller that has integral action."""
        if self.record.sp is None or self.judged.sum() < Samples.LEAST:
            return False
        error = self.error[self.judged]
        above = np.count_nonzero(error > 0) / error.size
        if max(above, 1 - above) < Share.NEARLY_ALL or abs(error.mean()) < Times.DIFFERENT * error.std():
            return False
        return self.algorithm == "pid" and not self.within_gap

    @cached_property
    def within_gap(self) -> bool:
        """Whether the controller has a gap, and the PV spends most of its time in or at the edge of it."""
        if not (gap := self.checks.controller_gap) or not self.judged.any():
            return False
        return quantile(np.abs(self.error[self.judged]), Share.MOST) <= Times.DIFFERENT * gap

    @cached_property
    def cycles(self) -> Cycles:
        """The peaks of the error's spectrum."""
        return Cycles(self.error, interval_s=self.interval_s)

    @cached_property
    def compression(self) -> float:
        step = self.checks.pv_quantum if self.checks.usable.all() else None
        return compression_factor(np.where(self.checks.usable, self.record.pv, np.nan), step=step)

    @cached_property
    def _longest_stretch(self) -> slice:
        return longest_run(self.judged)

    def stretch(self, start_s: float = 0.0, end_s: float = np.inf) -> slice:
        """The samples of the longest unbroken judged part between two times, in seconds from the start."""
        if start_s <= 0 and end_s == np.inf:
            return self._longest_stretch
        times_s = np.arange(self.judged.size) * self.interval_s
        return longest_run(self.judged & (times_s >= start_s) & (times_s < end_s))

    def during(self, mask: Mask) -> Fact:
        """The time of the longest run of `mask`."""
        span = longest_run(mask)
        if span.stop - span.start >= (1 - Share.STRAY) * mask.size:
            return Fact("throughout")
        return self.when(span.start * self.interval_s, span.stop * self.interval_s)

    @property
    def logged_slowly(self) -> bool:
        """Whether a quick cycle in a loop of its type would not show."""
        return self.interval_s > Times.CLEARLY * RECOMMENDED_INTERVAL_S[self.loop.type]

    def when(self, start_s: float, end_s: float) -> Fact:
        """A span of the record: in plant time, or from the start for elapsed time."""
        grid = self.record.grid
        if grid.clock is not None:
            return Fact("into_record", start_s=start_s, end_s=end_s)
        start, end = (moment(grid.start_ns + round(s * NS_PER_S), self.record.zone) for s in (start_s, end_s))
        return Fact("from_to", start=start, end=end, other_day=end.date() != start.date())


def check_loop(record: LoopRecord, loop: Loop, facts: NeighbourFacts = NO_FACTS) -> CheckedLoop:
    """The record at its true sampling rate, with its data checks."""
    logged = record.grid
    if (length := hold_length(record.pv)) > 1:
        record = thinned(record, length)
    checks = check_record(record, loop, facts)
    op, position = checks.op_scale.percent(record.op), record.position
    if position is not None and np.fmax.reduce(np.abs(position)) <= Times.DIFFERENT * checks.op_scale.high:
        position = checks.op_scale.percent(position)
    pv = np.where(checks.spike, np.nan, record.pv) if checks.spike.any() else record.pv
    if checks.gap.any():
        op = np.where(stray_samples(op, checks.op_scale), np.nan, op)
    return CheckedLoop(loop, replace(record, pv=pv, op=op, position=position), checks, logged, facts)


def moment(time_ns: int, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)).astimezone(zone)
