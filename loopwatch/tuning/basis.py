"""Everything that a loop's settings rest on, gathered once from its record, so that each design is quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.controller import ControllerLaw, controller_law
from ..conditioning.checks import DataChecks
from ..conditioning.record import Grid, LoopRecord
from ..control.margins import margins
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..control.systems import STANDARD, System
from ..core.types import CannotTell, Floats
from ..identification.loop.identify import identify_process
from ..identification.loop.results import NoModel, ProcessFit
from ..site.loops import Loop
from .design import is_safe
from .results import Cascade, Fault, Feedforward, Load, PiBenchmark, ProcessLimit, SafeTest, Scales, Settings
from .step_limits import Barred
from .upsets import Upsets

_CONTRADICTED = 1.5  # the ratio of a declared setting to the one that the data shows; those are good to 15%
_SURGE_DEVIATION = 0.2  # of the span, by default
_SURGE_UPSET_PCT = 10.0


@dataclass(frozen=True, slots=True)
class Surge:
    """What a surge vessel is to absorb."""

    upset: float  # the largest step in flow, in OP units
    deviation: float  # that the level may make, in PV units


@dataclass(frozen=True, slots=True)
class InnerLoop:
    """The loop whose setpoint this one writes."""

    name: str
    bad_valve: bool = False
    response_s: float | None = None  # its closed-loop time constant, under the settings suggested for it
    retuned: bool = False  # those differ much from the ones under which this loop was tested


@dataclass(frozen=True, slots=True, eq=False)
class FitTrace:
    """The signals from the first test to the last, with the PV as the model gives it. The OP is in percent."""

    grid: Grid
    pv: Floats
    sp: Floats | None
    op: Floats
    modelled: Floats  # NaN between the tests


@dataclass(frozen=True, slots=True, kw_only=True)
class Basis:
    loop: Loop
    scales: Scales = field(default_factory=Scales)
    system: System = STANDARD
    fit: ProcessFit | None = None
    trace: FitTrace | None = None
    no_model: NoModel | None = None
    fully_fitted: bool = False  # every form was tried, whatever came of it
    no_data: str = ""  # why the record could not be studied at all
    in_use: Settings | None = None
    in_use_from: str | None = None  # site, tags or inferred
    in_use_hidden: str | None = None  # "logged_slowly", "no_span" or "contradicted": why none, or not those declared
    law: ControllerLaw | None = None  # what the controller's own moves show, with the OP in percent
    surge: Surge | None = None
    fault: Fault | None = None
    upsets: Upsets | None = None
    limit: ProcessLimit | None = None
    earlier: tuple[ProcessModel, ...] = ()  # of other nights
    relative_gain: float | None = None  # of this pair in its unit
    inner: InnerLoop | None = None
    loads: tuple[Load, ...] = ()
    feedforward: tuple[Feedforward, ...] = ()
    cascade: Cascade | None = None
    analyzer_ratio: float | None = None  # the best PI's error with half an analyzer's dead time, over that with all
    benchmark: PiBenchmark | None = None
    test: SafeTest | Barred | None = None

    @property
    def pv_unit(self) -> str:
        return self.loop.unit or "PV unit"

    @property
    def model(self) -> ProcessModel:
        """The best-fitting one, of a loop that has a fit."""
        assert self.fit
        return self.fit.model

    @property
    def allowed(self) -> list[ProcessModel]:
        """The models, besides that, on which the settings must be robust."""
        assert self.fit
        model, allowed = self.model, [*self.fit.allowed, *self.earlier]
        if (declared_s := self.loop.dead_time or 0.0) > model.dead_time_s + model.second_lag_s:
            allowed.append(replace(model, dead_time_s=declared_s - model.second_lag_s))
        if self.inner and self.inner.retuned and self.inner.response_s:
            allowed.append(replace(model, dead_time_s=model.dead_time_s + self.inner.response_s / 2))
        return [one for one in allowed if one.gain * model.gain > 0]

    @property
    def system_gain(self) -> float | None:
        """The system's gain of 1 in OP units per PV unit; None if that would rest on a guessed span."""
        return self.scales.per_unit(self.system) if self.scales.op_known else None

    @property
    def spans(self) -> tuple[float | None, float | None]:
        """The widths of the PV's and the OP's, by which the system scales its gain, where they are known."""
        return self.system.norm_pv or self.scales.pv, self.scales.op if self.scales.op_known else None

    @property
    def action(self) -> str | None:
        """As the block's own switch has it."""
        sign = self.fit.gain if self.fit else self.law.action if self.law else 0
        return self.system.actions[sign < 0] if sign else None

    @property
    def rings(self) -> bool:
        """Whether the settings in use lack a safe margin. A rough or weak model cannot tell."""
        if self.fit is None or self.fit.rough or self.fit.weak or self.in_use is None:
            return False
        return not is_safe(margins(self.model, self.in_use.acting_on(self.model)).sensitivity_peak)

    @property
    def gains_in_use(self) -> tuple[float, float]:
        """The sizes of the gain and the integral gain; 0 for one that is not known."""
        if self.in_use:
            return self.in_use.gain, self.in_use.gain * self.in_use.repeats_per_s
        shown = (self.law.gain, self.law.integral_gain) if self.law else (None, None)
        gain, integral_gain = (abs(one or 0.0) * self.scales.op / 100 for one in shown)
        return gain, integral_gain


def basis_of(record: LoopRecord, checks: DataChecks, loop: Loop, law: ControllerLaw | None) -> Basis:
    """What the site file says, with the declared settings if the spans convert them and the `law` agrees.

    Else it has the settings that the law shows.
    """
    span = loop.span[1] - loop.span[0] if loop.span else 100.0 if loop.unit == "%" and loop.type == "level" else None
    per_percent = checks.op_scale.per_percent
    scales = Scales(span, 100 * per_percent, checks.op_scale.known and not checks.op_scale.ambiguous)
    deviation = loop.surge_deviation or _SURGE_DEVIATION * (span or 100.0)
    surge = Surge((loop.surge_upset or _SURGE_UPSET_PCT) * per_percent, deviation) if loop.surge else None
    basis = Basis(loop=loop, scales=scales, system=loop.control_system, law=law, surge=surge)
    given = loop.pid.standard(record.settings, basis.system if loop.system else None) if loop.pid else None
    hidden = "no_span" if given else None
    if given and (factor := scales.per_unit(basis.system)):
        pid, hidden = replace(given, gain=given.gain * factor * (law.action if law else 1)), "contradicted"
        if law is None or _agrees(replace(pid, gain=pid.gain / per_percent), law):
            origin = "tags" if record.settings else "site"
            return replace(basis, in_use=scales.stated(pid, signed=bool(law)), in_use_from=origin)
    if law is None or law.gain is None or law.integral_gain is None or law.derivative_time_s is None:
        return replace(basis, in_use_hidden=hidden or ("logged_slowly" if law else None))
    pid = Pid(law.gain * per_percent, law.integral_time_s, law.derivative_time_s, setpoint_weight=law.setpoint_weight)
    return replace(basis, in_use=scales.stated(pid), in_use_from="inferred", in_use_hidden=hidden)


def shown_law(record: LoopRecord, checks: DataChecks) -> ControllerLaw | None:
    """A setpoint that is not logged is taken to be constant."""
    sp = np.zeros(record.pv.size) if record.sp is None else record.sp
    found = controller_law(record.pv, sp, record.op, checks.usable, interval_s=record.grid.interval_s)
    return None if isinstance(found, CannotTell) else found


def with_process(
    basis: Basis,
    record: LoopRecord,
    checks: DataChecks,
    *,
    others: Mapping[str, Floats] | None = None,
    rough: bool = False,
) -> tuple[Basis, Floats | None]:
    """`basis` with the loop's process, and the PV as that gives it. `others` are further inputs.

    A loop that may run away never gets the `rough` fit, which has no such form.
    """
    rough = rough and not basis.loop.never_manual
    found = identify_process(record, checks, basis.loop, others=others, rough=rough)
    basis = replace(basis, fully_fitted=not (rough if isinstance(found, NoModel) else found.fit.rough))
    if isinstance(found, NoModel):
        return replace(basis, fit=None, no_model=found), None
    if basis.law and found.fit.gain * basis.law.action < 0:  # the fit is of an operator who was answering an upset
        return replace(basis, fit=None, no_model=NoModel.WEAK_TEST), None
    upsets = None if found.fit.rough else Upsets.of(record, checks, found.fit)
    return replace(basis, fit=found.fit, no_model=None, upsets=upsets), found.modelled


def _agrees(declared: Pid, law: ControllerLaw) -> bool:
    """Whether each gain that the data shows is about the declared one. No integral action may be a very slow one."""
    pairs = (declared.gain, law.gain), (declared.gain * declared.repeats_per_s, law.integral_gain)
    return all(1 / _CONTRADICTED < given / shown < _CONTRADICTED for given, shown in pairs if shown)
