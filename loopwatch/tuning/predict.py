"""What a set of settings would do to a loop, and how it is typed in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..control import rules
from ..control.closed_loop import StepResponse, response_time_s, step_response
from ..control.margins import margins
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..control.systems import STANDARD, Entry, System
from ..core.errors import InputError
from ..core.types import CannotTell
from .basis import Basis
from .design import worst_peak
from .results import Option, Prediction, Settings

_SETTLED = 0.05  # of a setpoint step
_POINTS = 250  # of a response that is drawn
_RUNAWAY = 3.5  # times the step


def option(name: str, settings: Settings, basis: Basis) -> Option:
    """`settings` in the terms of the loop's system and, where the process is known, what they would do."""
    if basis.fit is None:
        return Option(name, settings, entries(settings, basis))
    prediction = _predict(basis, settings.acting_on(basis.model))
    settings = replace(settings, sensitivity_peak=prediction.margins.sensitivity_peak)
    return Option(name, settings, entries(settings, basis), prediction)


def entries(settings: Settings, basis: Basis) -> tuple[Entry, ...]:
    """The numbers to type in; none if the system's form cannot take the settings. A gain needs its spans."""
    system, per_unit = _typed_on(basis)
    written = system.write(replace(settings, gain=settings.gain / (per_unit or 1.0)))
    if isinstance(written, CannotTell):
        return ()
    unscaled = 0 if per_unit else 3 if system.form == "parallel" else 1
    gain = written[0]
    if system == STANDARD:
        gain = replace(gain, unit="% per % of span" if basis.system_gain else f"OP per {basis.pv_unit}")
    return tuple(
        replace(one, value=None) if place < unscaled else one for place, one in enumerate((gain, *written[1:]))
    )


def typed_in(basis: Basis, proportional: float, integral: float, derivative: float) -> Settings | None:
    """The settings that these numbers mean on the loop's system: the inverse of `entries`."""
    system, per_unit = _typed_on(basis)
    if per_unit is None:
        raise InputError(f"A gain on {system.title} means nothing without its spans. Give them in the site file first.")
    if (pid := system.read(proportional, integral, derivative)) is None:
        return None
    sign = -1 if basis.fit and basis.fit.gain < 0 else 1
    weight = basis.in_use.setpoint_weight if basis.in_use else 1.0
    return basis.scales.stated(replace(pid, gain=sign * pid.gain * per_unit, setpoint_weight=weight))


def textbook_rules(basis: Basis, *, derivative: bool) -> tuple[Option, ...]:
    """The rules of Hovd's notes, 2.5.3, on the best-fitting model. They know nothing of its uncertainty."""
    if (model := basis.model).unstable:  # none of them covers it
        return ()
    theta_s = rules.reduced_dead_time_s(model, derivative=derivative)
    lambda_s = (model.time_constant_s or 0.0) + 3 * theta_s
    pids = {
        "SIMC, tight (τc = θ)": rules.simc(model, derivative=derivative),
        "SIMC, smooth (τc = 3θ)": rules.simc(model, 3 * theta_s, derivative=derivative),
        "IMC, lambda = τ + 3θ": rules.lambda_tuning(model, lambda_s, derivative=derivative),
        "Setpoint overshoot": rules.setpoint_overshoot(model),
        "Ziegler–Nichols, closed loop or relay": rules.ziegler_nichols_closed(model, derivative=derivative),
        "Ziegler–Nichols, open loop": rules.ziegler_nichols_open(model, derivative=derivative),
    }
    return tuple(option(name, basis.scales.stated(pid), basis) for name, pid in pids.items() if pid)


def _typed_on(basis: Basis) -> tuple[System, float | None]:
    """With no system named and no spans, the gain is stated in the signals' own units."""
    return basis.system, basis.system_gain or (1.0 if basis.system == STANDARD else None)


def _predict(basis: Basis, pid: Pid) -> Prediction:
    assert basis.fit
    model, percent = basis.model, basis.scales.op / 100
    found = margins(model, pid)
    if not found.stable:
        return Prediction(found)
    load, step = (step_response(model, pid, load=load) for load in (True, False))
    outside = np.flatnonzero(np.abs(step.pv - 1) > _SETTLED)
    return Prediction(
        found,
        worst_peak([model, *basis.allowed], pid),
        load_iae=load.iae * percent if pid.integral_time_s else None,
        load_deviation=float(np.abs(load.pv).max()) * percent,
        overshoot=max(float(step.pv.max()) - 1, 0.0),
        settling_s=float(step.time_s[outside[-1]]) if outside[-1] < step.pv.size - 1 else None,
        op_travel_pct=float(np.abs(np.diff(step.op, prepend=0.0)).sum()) / percent,
        op_noise_pct=basis.fit.noise * _noise_gain(model, pid, basis.fit.interval_s) / percent,
    )


def _noise_gain(model: ProcessModel, pid: Pid, interval_s: float) -> float:
    """The OP's standard deviation for white noise of unit size on the PV, up to the logging's Nyquist frequency."""
    s = 1j * (np.arange(1000) + 0.5) * np.pi / 1000 / interval_s
    controller = pid.response(s)
    return float(np.sqrt(np.mean(np.abs(controller / (1 + controller * model.response(s))) ** 2)))


def responses(basis: Basis, options: Sequence[Option], *, load: bool) -> dict[str, StepResponse]:
    """Under each option, after a step of 1% in the load or else of one PV unit in the setpoint. The OP is in percent.

    The time axis is long enough for the quickest to settle, and up to three times that. A runaway is cut off.
    """
    model, percent = basis.model, basis.scales.op / 100
    times_s = [4 * response_time_s(model, one.settings) for one in options if one.stable] or [8 * model.settling_s]
    horizon_s, size, found = min(max(times_s), 3 * min(times_s)), percent if load else 1.0, {}
    for one in options:
        step = step_response(model, one.settings.acting_on(model), load=load, horizon_s=horizon_s)
        shown = np.unique((np.linspace(0, 1, _POINTS) ** 1.5 * (step.pv.size - 1)).astype(int))
        if not one.stable:
            shown = shown[np.maximum.accumulate(np.abs(step.op if load else step.pv))[shown] < _RUNAWAY]
        found[one.name] = StepResponse(step.time_s[shown], size * step.pv[shown], size / percent * step.op[shown])
    return found
