"""What a night shows of each subject: the input of `life`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote

from ..diagnosis.figures import Measure
from ..diagnosis.results import DataSummary, LoopResult, Verdict
from ..diagnosis.worth import Yearly
from .subjects import PAGES, Fault, Kind

WHOLE = 0.8  # of the data that a loop has on its fullest nights; with less, a fault may lie in the missing hours


@dataclass(frozen=True, slots=True)
class Observation:
    """What one night showed of one subject. Only a loop has the indices from `harris` to `tuning_from`."""

    day: date
    subject: str  # the name that it had that night
    area: str
    type: str
    verdict: Verdict | Fault
    confidence: float | None = None
    rank: int = 0
    importance: int = 3
    severity: float = 0.0
    priority: float = 0.0
    source: str | None = None
    harris: float | None = None
    error: float | None = None  # mean absolute error, in the PV's units
    period_s: float | None = None
    amplitude: float | None = None
    valve_probability: float | None = None
    band: float | None = None
    travel_per_hour: float | None = None
    normal_mode_share: float | None = None
    usable_share: float = 1.0
    gain: float | None = None  # of the controller, in OP units per PV unit
    integral_time_s: float | None = None
    tuning_from: str | None = None
    window_days: int = 1  # days of data behind the result, ending with `day`
    stamp: str = ""  # see `periods.stamp`
    band_from: str | None = None  # as in `ValveResult`; only bands found in the same way are compared
    about: str | None = None  # the name of the unit, the MPC or the oscillation's first loop; None for a loop
    worth_low: float | None = None  # money a year
    worth_high: float | None = None
    process_gain: float | None = None  # only on a night whose result holds a fitted process
    coverage: float = 1.0  # the share of those days for which there is data
    reversals_per_hour: float | None = None
    near_seat_share: float | None = None

    @property
    def worth(self) -> Yearly | None:
        return None if self.worth_low is None or self.worth_high is None else Yearly(self.worth_low, self.worth_high)

    @property
    def kind(self) -> Kind:
        return Kind.LOOP if self.about is None else Kind(self.type)

    @property
    def page(self) -> str:
        """The subject's address in the dashboard."""
        return PAGES[self.kind].format(quote(self.about or self.subject, safe=""))

    def healthy_on(self, day: date) -> "Observation":
        """What stands for a night on which a subject other than a loop had no `Sighting`."""
        return Observation(day, self.subject, self.area, self.type, Verdict.OK, about=self.about)

    @classmethod
    def of(cls, day: date, result: LoopResult, window_days: int, stamp: str) -> "Observation":
        oscillation = result.oscillation if result.oscillation and result.oscillation.present else None
        statistics, valve, tuning = result.statistics, result.valve, result.tuning
        return cls(
            day=day,
            subject=result.name,
            area=result.area or "",
            harris=result.harris.index if result.harris else None,
            error=statistics.mean_absolute_error if statistics else None,
            valve_probability=valve.fault_probability if valve else None,
            usable_share=result.data.usable_share,
            tuning_from=tuning.in_use_from if tuning and tuning.in_use else None,
            process_gain=tuning.process.gain if tuning and tuning.process else None,
            window_days=window_days,
            stamp=stamp,
            coverage=_coverage(result.data, window_days),
            near_seat_share=next((one.value for one in result.parts if one.measure is Measure.NEAR_SEAT), None),
            **taken(result, "type", "verdict", "confidence", "rank", "importance", "severity", "priority", "source"),
            **taken(oscillation, "period_s", "amplitude"),
            **taken(valve, "band", "band_from"),
            **taken(statistics, "travel_per_hour", "normal_mode_share", "reversals_per_hour"),
            **taken(tuning and tuning.in_use, "gain", "integral_time_s"),
            **taken(result.worth and result.worth.per_year, "low", "high", prefix="worth_"),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Sighting:
    """A fault of a subject other than a loop, on one night. A night without one counts as healthy.

    One that is not `shown` carries the figure of a healthy night, or says that the night could not tell.
    """

    fault: Fault
    name: str  # of the unit or the MPC
    part: str = ""  # such as the MV, where one name can have this fault several times
    summary: str
    action: str
    confidence: float
    severity: float = 0.5  # from 0 to 1
    importance: int = 3  # from 1 to 5
    loops: int = 1  # how many it affects
    area: str = ""
    description: str = ""
    shown: bool | None = True  # None: the night cannot tell, so it closes no finding
    figure: float | None = None  # what the fault makes worse, for the before and after; stored as `error`
    worth: Yearly | None = None  # of mending it, without what other findings count

    @property
    def subject(self) -> str:
        return self.fault.subject(self.name, self.part)

    def on(self, day: date) -> Observation:
        """With its priority by the formula in `ranking`."""
        priority = self.importance * self.severity * self.confidence * self.loops**0.5 * bool(self.shown)
        verdict = self.fault if self.shown else Verdict.NOT_ASSESSED if self.shown is None else Verdict.OK
        weights = self.confidence, 0, self.importance, self.severity, priority
        seen = day, self.subject, self.area, self.fault.kind.value, verdict
        return Observation(
            *seen, *weights, error=self.figure, about=self.name, **taken(self.worth, "low", "high", prefix="worth_")
        )


def whole_nights(nights: Sequence[Observation]) -> list[Observation]:
    fullest = max((night.coverage for night in nights), default=0.0)
    return [night for night in nights if night.coverage >= WHOLE * fullest]


def conclusive(nights: Sequence[Observation]) -> list[Observation]:
    """The nights that are evidence: part of a day can show a fault, but only a whole one can show health."""
    whole = {night.day for night in whole_nights(nights)}
    return [night for night in nights if night.verdict.is_fault or (night.verdict is Verdict.OK and night.day in whole)]


def _coverage(data: DataSummary, days: int) -> float:
    gaps_s = sum(one.end_s - one.start_s for one in data.left_out if one.reason == "gap")
    return min(max(data.samples * (data.interval_s or 0.0) - gaps_s, 0.0) / (days * 86400), 1.0)


def taken(block: object, *names: str, prefix: str = "") -> dict[str, Any]:
    """Those fields of `block`; none if there is no such block."""
    return {prefix + name: getattr(block, name) for name in names} if block else {}
