"""What is told of a predictive controller. The field names are the keys of `loopwatch mpc --json`."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from ..diagnosis.worth import Worth

Status = Literal["ok", "mismatch", "unknown"]
State = Literal["off", "clamped", "low", "high", "outside"]
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class MvUse:
    """`on_share` and `clamped_share` are of the time that the application is on; the rest, with the MV on too."""

    name: str
    description: str = ""
    unit: str = ""
    on_share: float | None = None
    at_limit_share: float | None = None
    at_low_share: float | None = None
    at_high_share: float | None = None
    clamped_share: float | None = None
    clamped_at: float | None = None  # the middle of its limits when it was last clamped
    limit_changes: int = 0
    base_loop: str | None = None  # what is wrong with its loop, as that loop's verdict


@dataclass(frozen=True, slots=True, kw_only=True)
class CvUse:
    """Shares of the time that the application is on. `noise` and `deviation` are standard deviations in its unit."""

    name: str
    description: str = ""
    unit: str = ""
    outside_limits_share: float | None = None
    well_outside_share: float | None = None  # by three times the noise or more
    at_limit_share: float | None = None
    limit_changes: int = 0
    target_changes: int = 0
    noise: float | None = None
    deviation: float | None = None  # from its target, or from its mean
    reachable_deviation: float | None = None  # over the whole record, by `ModelCheck.reachable_deviation`
    worth: Worth | None = None


@dataclass(frozen=True, slots=True)
class Spell:
    """A time in which the application, an MV or a CV was not free, counted from the start of the data."""

    subject: str
    state: State
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ModelElement:
    """One CV's response to one MV. The ratios are the plant's over the model's; `low` and `high` bound it at 95%."""

    cv: str
    mv: str
    status: Status
    reason: str
    spoilt_by: str | None = None  # the MV whose base loop must be mended before this can be told
    gain_ratio: float | None = None
    low: float | None = None
    high: float | None = None
    lag_ratio: float | None = None
    dead_time_shift_s: float | None = None
    mismatch_probability: float | None = None
    integrating: bool = False  # the gains are then per second
    model_gain: float = 0.0
    plant_gain: float | None = None
    horizon_s: float = 0.0  # the responses are evenly spaced from 0 to here
    model_response: tuple[float, ...] = ()
    plant_response: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class StopRange:
    """Where a CV should stay during a test: its usual swings about its last level, and what the step adds."""

    cv: str
    low: float
    high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Retest:
    """A step test of one MV, which settles the elements of `cvs`."""

    mv: str
    cvs: tuple[str, ...]
    step: float  # in the MV's unit
    hold_s: float
    steps: int
    text: str
    start: float | None = None  # the setpoint at the end of the data
    upwards: bool = True  # the first step, which is towards the middle of its range
    stop_ranges: tuple[StopRange, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class ActiveSet:
    """CVs that were held at a target or a limit together, and the MVs that were free to hold them."""

    share: float
    cvs: tuple[str, ...]
    mvs: tuple[str, ...]
    model_rga: Matrix | None = None
    plant_rga: Matrix | None = None
    model_condition: float | None = None
    plant_condition: float | None = None
    text: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class MpcFinding:
    code: str
    subject: str
    text: str
    action: str
    severity: float  # 0 to 1
    confidence: float = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class ApplicationResult:
    """`start` and `duration_s` are those of the use; the model may be judged on a longer record, of `model_span_s`."""

    name: str
    summary: str
    description: str = ""
    area: str | None = None
    importance: int = 4
    start: datetime | None = None
    duration_s: float = 0.0
    model_span_s: float = 0.0
    on_share: float | None = None
    mvs: tuple[MvUse, ...] = ()
    cvs: tuple[CvUse, ...] = ()
    spells: tuple[Spell, ...] = ()
    model: tuple[ModelElement, ...] = ()
    retests: tuple[Retest, ...] = ()
    active_sets: tuple[ActiveSet, ...] = ()
    findings: tuple[MpcFinding, ...] = ()
    evidence: tuple[str, ...] = ()
