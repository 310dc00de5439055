"""What tuning a loop gives. The field names are the keys of `tune --json`."""

import math
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Literal

from ..control.margins import Margins
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..control.systems import Entry, System


@dataclass(frozen=True, slots=True)
class Settings(Pid):
    """A controller as a report states it: the gain is positive, and `action` gives its sign."""

    gain_pct: float | None = None  # percent of OP per percent of the PV's span, where the span is known
    action: Literal["reverse", "direct"] | None = None  # reverse: the OP falls as the PV rises
    sensitivity_peak: float | None = None  # on the best-fitting model; None without one, or if unstable

    def distance(self, other: Pid) -> float:
        """The larger ratio of the two gains and of the two integral gains; infinite if the terms differ."""
        terms = {(bool(one.repeats_per_s), bool(one.derivative_time_s)) for one in (self, other)}
        if len(terms) > 1:
            return math.inf
        gains = self.gain / other.gain
        ratios = gains, gains * self.repeats_per_s / other.repeats_per_s if other.repeats_per_s else 1.0
        return max(max(ratio, 1 / ratio) for ratio in ratios)

    def acting_on(self, process: ProcessModel) -> Pid:
        """The controller with the sign of `process`."""
        return replace(self, gain=math.copysign(self.gain, process.gain))


@dataclass(frozen=True, slots=True)
class Scales:
    """The widths of the spans, in the signals' own units."""

    pv: float | None = None
    op: float = 100.0
    op_known: bool = True  # else `op` is a guess, on which no number to type in may rest

    def stated(self, pid: Pid, *, signed: bool = True, peak: float | None = None) -> Settings:
        """`pid` as a report states it; with no action unless its gain is `signed`."""
        values = {field.name: getattr(pid, field.name) for field in fields(Pid)} | {"gain": abs(pid.gain)}
        return Settings(
            **values,
            gain_pct=None if self.pv is None or not self.op_known else abs(pid.gain) * self.pv / self.op,
            action=None if not signed else "reverse" if pid.gain > 0 else "direct",
            sensitivity_peak=peak,
        )

    def per_unit(self, system: System) -> float | None:
        """What a gain of 1 on `system` is in OP units per PV unit; None if that needs a span of the PV."""
        if not system.scaled:
            return self.op / 100  # such a block's output is in percent
        span = system.norm_pv or (None if system.normalized and self.pv != 100 else self.pv)
        return span and self.op / span


class Refusal(StrEnum):
    """Why there are no settings."""

    NO_DATA = "no_data"
    NO_TEST = "no_test"
    WEAK_TEST = "weak_test"
    UPSET_TEST = "upset_test"  # one move, which a load may have spoilt
    BAD_VALVE = "bad_valve"
    BAD_SENSOR = "bad_sensor"
    WRONG_ACTION = "wrong_action"
    WINDUP = "windup"
    SLOW_FLOW = "slow_flow"  # a filter or an actuator, and not the process, is what lags
    NONE_SAFE = "none_safe"  # on an unstable process
    BAD_INNER_VALVE = "bad_inner_valve"
    BAD_PAIRING = "bad_pairing"
    PROCESS_LIMITED = "process_limited"

    @property
    def wants_test(self) -> bool:
        return self in (Refusal.NO_TEST, Refusal.WEAK_TEST, Refusal.UPSET_TEST)


@dataclass(frozen=True, slots=True)
class Fault:
    """What the diagnosis found that must be mended before any tuning, in its own words."""

    refusal: Refusal
    summary: str
    action: str = ""
    suspected: bool = False  # a band that was only inferred, and not surely: a clean test overrules it
    nonlinear: bool = True  # so that its master cannot be tested either; a lag, noise or hunting do no harm there


@dataclass(frozen=True, slots=True)
class Suggestion:
    settings: Settings
    method: str  # peak, lambda, averaging or cautious
    limits: tuple[str, ...] = ()  # what slowed it: uncertainty, noise, interaction, cascade or small_vessel
    lambda_s: float | None = None
    iae_ratio: float | None = None  # of the load error, to that of the settings in use
    error_ratio: float | None = None  # on the recorded upsets, to today's


@dataclass(frozen=True, slots=True)
class Prediction:
    """What settings would do on the best-fitting model. The responses are None for an unstable loop."""

    margins: Margins
    worst_peak: float | None = None  # over every model that the data allows; None if any is unstable
    load_iae: float | None = None  # PV units × s after a load step of 1% of the OP's span; None with an offset
    load_deviation: float | None = None  # the largest, in PV units, after that step
    overshoot: float | None = None  # share of a setpoint step
    settling_s: float | None = None  # to within 5% of a setpoint step; None with an offset
    op_travel_pct: float | None = None  # for a setpoint step of one PV unit
    op_noise_pct: float | None = None  # the standard deviation that the PV's noise causes


@dataclass(frozen=True, slots=True)
class Option:
    """One set of settings, in the standard form and as it is typed in, and what it would do."""

    name: str
    settings: Settings
    entries: tuple[Entry, ...]  # empty if the system cannot take it
    prediction: Prediction | None = None

    @property
    def stable(self) -> bool:
        return bool(self.prediction and self.prediction.margins.stable)


@dataclass(frozen=True, slots=True)
class Feedforward:
    """OP = gain (1 + lead s) e^(−delay s) / (1 + lag s) × the disturbance."""

    tag: str
    gain: float  # OP units per unit of the disturbance
    lead_s: float
    lag_s: float
    delay_s: float
    late_s: float  # by which the OP's effect comes after the disturbance's, so that it cannot cancel it fully
    error_ratio: float | None = None  # with it over without, on the record; None without the settings in use


@dataclass(frozen=True, slots=True)
class Load:
    """A logged tag that upsets the loop."""

    tag: str
    share: float  # of the error's variance
    ahead_s: float  # by which it comes before the error


@dataclass(frozen=True, slots=True)
class Cascade:
    """A slave loop on a logged tag that lies between the OP and the PV."""

    tag: str
    response_s: float  # in which the tag answers the OP
    error_ratio: float  # with it over without, on the record


@dataclass(frozen=True, slots=True)
class PiBenchmark:
    """Mean square errors on the recorded disturbances, as shares of today's."""

    best_pi: float  # under the best PI controller that is robust
    minimum_variance: float
    winnable: float  # the share of the distance from today's to minimum variance that the best PI covers


@dataclass(frozen=True, slots=True)
class ProcessLimit:
    """What holds back a loop that no tuning would make much better."""

    cause: str  # dead_time, inverse_response, unstable_pole, valve_speed, stroke_time or valve_range
    time_s: float  # the cause's own time; 0 for the range
    delay_s: float  # the effective dead time: no feedback answers an upset sooner; 0 if it is not known
    least_error: float  # the error's standard deviation under the best PI, in PV units
    with_half_dead_time: float | None = None  # the same, as with a quicker analyzer or a nearer sensor
    with_quick_valve: float | None = None  # the same without the stem's lag
    travel_short_pct: float | None = None  # that the load needs beyond the OP's limit


@dataclass(frozen=True, slots=True)
class SafeTest:
    kind: Literal["setpoint_steps", "bumps"]
    size: float  # of each step: in PV units for the setpoint, in OP units for a bump
    hold_s: float
    text: str
