"""What the store hands out."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path

from ..core.types import Floats
from ..diagnosis.results import LoopResult, Verdict
from ..structure.results import Advice


@dataclass(frozen=True, slots=True)
class Night:
    day: date
    stored_at: datetime
    version: str  # of the Loopwatch that assessed it
    trends: str | None  # None once they have passed their retention
    reported: bool
    loops: int
    assessed: int
    faulty: int
    health: float | None  # as `diagnosis.ranking.plant_health`; None if no loop was assessed
    revised: int  # loops assessed with another version or other settings than the night before


@dataclass(frozen=True, slots=True)
class AreaNight:
    day: date
    area: str  # "" for loops in no area
    loops: int
    assessed: int
    faulty: int
    importance: int  # the sum over its loops
    health: float | None


@dataclass(frozen=True, slots=True)
class LoopNight:
    """One loop's indices on one night."""

    day: date
    loop: str  # the name that it had that night
    area: str
    type: str
    verdict: Verdict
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
    stamp: str = ""  # of the version and settings that made it; only equal stamps are compared
    band_from: str | None = None  # as in `ValveResult`; only bands found in the same way are compared

    @classmethod
    def of(cls, day: date, result: LoopResult, *, window_days: int, stamp: str) -> "LoopNight":
        statistics, valve, tuning = result.statistics, result.valve, result.tuning
        oscillation = result.oscillation if result.oscillation and result.oscillation.present else None
        in_use = tuning.in_use if tuning else None
        return cls(
            day=day,
            loop=result.name,
            area=result.area or "",
            type=result.type,
            verdict=result.verdict,
            confidence=result.confidence,
            rank=result.rank,
            importance=result.importance,
            severity=result.severity,
            priority=result.priority,
            source=result.source,
            harris=result.harris.index if result.harris else None,
            error=statistics.mean_absolute_error if statistics else None,
            period_s=oscillation.period_s if oscillation else None,
            amplitude=oscillation.amplitude if oscillation else None,
            valve_probability=valve.fault_probability if valve else None,
            band=valve.band if valve else None,
            travel_per_hour=statistics.travel_per_hour if statistics else None,
            normal_mode_share=statistics.normal_mode_share if statistics else None,
            usable_share=result.data.usable_share,
            gain=in_use.gain if in_use else None,
            integral_time_s=in_use.integral_time_s if in_use else None,
            tuning_from=tuning.in_use_from if tuning and in_use else None,
            window_days=window_days,
            stamp=stamp,
            band_from=valve.band_from if valve else None,
        )


class State(StrEnum):
    NEW = "new"
    WORSE = "worse"
    ONGOING = "ongoing"
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    FIXED = "fixed"  # by the engineer's word; the data has yet to confirm it
    WRONG = "wrong"

    @property
    def label(self) -> str:
        return "Marked wrong" if self is State.WRONG else self.value.capitalize()

    @property
    def needs_work(self) -> bool:
        return self in (State.NEW, State.WORSE, State.ONGOING, State.ACKNOWLEDGED)


@dataclass(frozen=True, slots=True)
class OpenFinding:
    """A fault that has been raised and has not cleared. A loop has at most one."""

    verdict: Verdict
    state: State
    first_seen: date
    raised: date
    last_seen: date  # the latest night with this fault; the next two values are that night's
    confidence: float | None
    priority: float
    told_severity: float  # when it was raised or last called worse
    told_band: float | None
    snoozed_until: date | None = None  # None while snoozed: until the turnaround
    snoozed_on: date | None = None
    fixed_on: date | None = None
    owner: str = ""
    work_order: str = ""
    last_mark: int = 0  # the newest mark that this already reflects
    told_band_from: str | None = None


class MarkKind(StrEnum):
    ACKNOWLEDGE = "acknowledge"
    SNOOZE = "snooze"  # until `day`, or with no day until the turnaround
    FIXED = "fixed"  # on `day`
    WRONG = "wrong"
    REOPEN = "reopen"
    NOTE = "note"
    OWNER = "owner"  # `text` is the name
    WORK_ORDER = "work_order"  # `text` is the number


@dataclass(frozen=True, slots=True)
class Mark:
    """Something that an engineer said about a loop. Marks are only ever added."""

    id: int
    loop: str
    night: date
    made_at: datetime
    kind: MarkKind
    text: str
    day: date | None
    author: str


class ChangeKind(StrEnum):
    """In the order in which they are listed."""

    NEW = "new"
    WORSE = "worse"
    NOT_FIXED = "not_fixed"
    WOKE = "woke"
    DECAY = "decay"
    TUNING = "tuning"
    BETTER = "better"
    REVISED = "revised"  # the verdict changed with the version or the settings, not with the plant
    DROPPED = "dropped"  # the loop is no longer among those assessed

    @property
    def label(self) -> str:
        return {"woke": "Snooze over", "decay": "Slow decay", "tuning": "Retuned", "revised": "Reassessed"}.get(
            self.value, self.value.replace("_", " ").capitalize()
        )


@dataclass(frozen=True, slots=True)
class Change:
    day: date
    loop: str
    kind: ChangeKind
    area: str
    text: str


@dataclass(frozen=True, slots=True)
class Period:
    """Medians over a few nights."""

    first: date
    last: date
    nights: int
    error: float | None
    harris: float | None
    band: float | None
    band_from: str | None = None


@dataclass(frozen=True, slots=True)
class Standing:
    """A loop's latest nights against its own best ones."""

    now: Period | None = None
    best: Period | None = None  # with the smallest error
    narrowest: Period | None = None  # with the smallest valve band
    decay: str | None = None  # a sentence, if the loop is clearly worse than it was


@dataclass(frozen=True, slots=True)
class Repair:
    """The nights on either side of a repair, a retuning, or a fault's going away."""

    day: date
    reason: str
    before: Period
    after: Period | None  # None until a night after it has been assessed


@dataclass(frozen=True, slots=True)
class WorkItem:
    """A row of the work list. With an open finding, the verdict and its words are those of the last night that showed
    the fault, so that one quiet night does not drop it from the list; `night` is always the night asked for."""

    rank: int
    loop: str
    verdict: Verdict
    confidence: float | None
    priority: float
    description: str
    summary: str
    action: str
    finding: OpenFinding | None
    night: LoopNight
    decay: str | None
    night_summary: str = ""  # of `night` itself, such as why it was not assessed

    @property
    def needs_work(self) -> bool:
        return self.finding is not None and self.finding.state.needs_work

    @property
    def watching(self) -> bool:
        """A fault that has not lasted long enough to be raised."""
        return self.finding is None and self.verdict.is_fault

    @property
    def state_label(self) -> str:
        return self.finding.state.label if self.finding else "Watching" if self.watching else ""


@dataclass(frozen=True, slots=True, eq=False)
class GainNight:
    """A group's gains and advice after one night. The matrices are those of `GroupResult`."""

    day: date
    outputs: tuple[str, ...]
    columns: tuple[str, ...]  # inputs, then disturbances
    gain: Floats | None
    gain_low: Floats | None
    gain_high: Floats | None
    pairing: Advice
    controlled_variables: Advice


@dataclass(frozen=True, slots=True)
class StoredReport:
    day: date
    kind: str  # night or week
    path: Path
