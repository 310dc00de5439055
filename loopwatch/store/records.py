"""The rows about the plant as a whole. Those about one subject are in `findings`."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from enum import IntEnum, StrEnum
from pathlib import Path

from ..core.types import Floats
from ..structure.results import Advice, GroupResult

FULL_COVERAGE = 0.98  # half an hour may be missing, as at a restart of the historian


class Stale(IntEnum):
    """What a stored night needs again because an earlier one has changed. Each includes those before it."""

    NO = 0
    FINDINGS = 1
    ASSESSMENT = 2  # its slow loops, groups and MPCs look back on the night that changed


@dataclass(frozen=True, slots=True)
class Night:
    day: date
    stored_at: datetime
    version: str  # of the Loopwatch that assessed it
    trends: str | None  # the folder that holds them; None once they have passed their retention
    reported: bool  # the report is written and its mail queued
    loops: int
    assessed: int
    faulty: int
    health: float | None  # as `findings.ranking.plant_health`; None if no loop was assessed
    revised: int  # loops assessed with another version or other settings than the night before
    coverage: float = 1.0  # the share of the day that the data covered
    checksum: int | None = None  # of its raw values
    stale: int = 0  # a `Stale`

    @property
    def partial(self) -> bool:
        return self.coverage < FULL_COVERAGE


@dataclass(frozen=True, slots=True)
class DataNote:
    """What the historian lacked on a night."""

    short: dict[str, int] = field(default_factory=dict)  # such as "FIC1.pv": with holes, for how many nights in a row
    awaited: dict[str, int] = field(default_factory=dict)  # a sample of those that may yet grow, with their good values
    silent: dict[str, int] = field(default_factory=dict)  # loops with no value at all, for how many nights in a row
    down: bool = False  # most of the plant was shut down as the night ended


@dataclass(frozen=True, slots=True)
class AreaNight:
    day: date
    area: str  # "" for loops in no area
    loops: int
    assessed: int
    faulty: int
    importance: int  # the sum over its loops
    health: float | None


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

    @classmethod
    def of(cls, day: date, group: GroupResult) -> "GainNight":
        columns = (*group.inputs, *group.disturbances)
        advice = group.pairing.advice, group.controlled_variables.advice
        return cls(day, group.outputs, columns, group.gain, group.gain_low, group.gain_high, *advice)


@dataclass(frozen=True, slots=True)
class StoredReport:
    day: date
    kind: str  # night or week
    path: Path


class RunStatus(StrEnum):
    RUNNING = "running"
    DONE = "done"
    PARTLY_DONE = "partly done"  # it stored nights, and something else went wrong
    NOTHING_STORED = "nothing stored"  # a redo that kept each night as it was
    FAILED = "failed"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, slots=True)
class Run:
    id: int = 0
    started_by: str = "command"  # or schedule, dashboard or demo
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    finished_at: datetime | None = None
    status: RunStatus = RunStatus.RUNNING
    first_day: date | None = None
    last_day: date | None = None
    day: date | None = None  # the night in hand, or the one that failed
    stage: str = "Starting"  # such as "Storing", with `done` of `total`
    done: int = 0
    total: int = 0
    error: str | None = None
    fetch_s: float = 0.0
    assess_s: float = 0.0
    store_s: float = 0.0
    disk_bytes: int = 0
    redo: bool = False

    def interrupted(self) -> "Run":
        """As it stands once its process has died. No later run takes up a redo, or nights before the latest."""
        command = f"`loopwatch run --from {self.day or self.first_day} --to {self.last_day}{' --redo' * self.redo}`"
        rest = f"The next run does the nights after the latest stored one; for any before it, use {command}."
        if self.redo:
            rest = f"No later run finishes a redo; start the rest of it with {command}."
        return replace(self, status=RunStatus.INTERRUPTED, error=f"The run was stopped before it finished. {rest}")


@dataclass(frozen=True, slots=True)
class QueuedMail:
    id: int
    day: date
    topic: str  # such as "night" or "week:crude"; a day has one mail of each
    subject: str
    status: str  # waiting, sent or given up
    waiting_for: tuple[str, ...]  # the addresses still to reach
    queued_at: datetime
    sent_at: datetime | None = None
    attempts: int = 0
    error: str | None = None
