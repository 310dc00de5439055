"""From a loop's basis to its settings: the one place that decides them, for the night, the command and the page."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..control.margins import margins
from ..control.pid import Pid
from ..control.process import ProcessModel
from ..core.errors import InputError
from ..identification.loop.results import ProcessFit
from .basis import Basis, Surge
from .design import (
    DEFAULT_PEAK,
    ROBUST_PEAK,
    best_pid,
    detuned,
    frontier,
    is_safe,
    load_error,
    robust_lambda,
    worst_peak,
)
from .results import Refusal, Settings, Suggestion

LEAST_PEAK = 1.1
BAD_BAND_PCT = 1.0
"""A valve that ignores this much of the OP's travel is to be mended, not tuned around."""

OP_NOISE_PCT = 1.0
"""The gain is kept so low that the PV's noise moves the OP by no more than this, as a standard deviation."""

CASCADE_RATIO = 4.0
"""How many times slower than its inner loop an outer loop is kept."""

_SLOWEST_FLOW_S = 60.0  # a flow answers its valve in seconds; a longer lag is a filter's or the actuator's
_ONE_MOVE_EXPLAINED = 0.9  # of the PV's movement: with less, the loop's upsets could pass for a good part of the answer
_SLACK_PEAK = 1.45  # a loop with a higher sensitivity peak has little to win, and a rough model may lose more
_CLEAN = 0.98  # the same, for a test that clears a suspected valve
_ONE_MOVE_RATIO = 2.0  # the most by which one move may raise the gains in use: a loop's gain margin bears that
_BETTER, _NO_WORSE = 0.9**2, 1.15**2  # of today's variance, on the recorded upsets
_SLIGHT_INTERACTION = (0.8, 1.25)  # relative gains for which the margin of a single loop is enough


@dataclass(frozen=True, slots=True)
class Goal:
    """What the user asks for: a sensitivity peak, or else a closed-loop time constant."""

    peak: float = DEFAULT_PEAK
    lambda_s: float | None = None
    derivative: bool = False

    def __post_init__(self) -> None:
        if not LEAST_PEAK <= self.peak <= ROBUST_PEAK:
            raise InputError(
                f"The sensitivity peak must lie between {LEAST_PEAK} and {ROBUST_PEAK:g}, not {self.peak:g}."
            )
        if self.lambda_s is not None and not 0 < self.lambda_s < 1e7:
            raise InputError("Lambda must be a time above zero and under 100 days, such as 30s or 5min.")


def suggest(basis: Basis, goal: Goal) -> Suggestion | Refusal:
    """The settings for `goal`, slowed where robustness, noise, interaction or a cascade calls for it.

    Whatever the method, they are then tried on every model that the data allows, and withheld unless they pass.
    """
    if refused := _refusal(basis, goal):
        return refused
    assert basis.fit
    model, allowed, weak = basis.model, basis.allowed, basis.fit.weak
    if (coupling := interaction_factor(basis.relative_gain)) > 1:
        allowed += [model, *(one.times(coupling) for one in allowed)]
    found = _cautious(basis, allowed, goal) if weak else _designed(basis, model.times(coupling), allowed, goal)
    if found is None or not is_safe(worst_peak([model, *allowed], pid := found.settings.acting_on(model))):
        return Refusal.WEAK_TEST if weak else Refusal.NONE_SAFE
    pid = replace(pid, setpoint_weight=basis.in_use.setpoint_weight if basis.in_use else 1)
    found = replace(
        found,
        settings=basis.scales.stated(pid, peak=margins(model, pid).sensitivity_peak),
        iae_ratio=iae_ratio(model, found.settings, basis.in_use),
        limits=("interaction",) * (coupling > 1) + found.limits,
        error_ratio=basis.upsets.error_ratio(model, pid) if basis.upsets else None,
    )
    return _unproven(basis, found, basis.fit.moves) or found


def _refusal(basis: Basis, goal: Goal) -> Refusal | None:
    """The limit of a process is that of a PI: who asks for derivative action or a lambda still gets it."""
    fit = basis.fit
    if basis.fault and not (basis.fault.suspected and fit and _clears_the_valve(fit)):
        return basis.fault.refusal
    if fit and (fit.valve_band_pct or 0.0) >= BAD_BAND_PCT:
        return Refusal.BAD_VALVE
    if basis.inner and basis.inner.bad_valve:
        return Refusal.BAD_INNER_VALVE
    if basis.limit and not (goal.derivative or goal.lambda_s):
        return Refusal.PROCESS_LIMITED
    if fit is None:
        return Refusal(basis.no_model.value) if basis.no_model else Refusal.NO_DATA
    if (
        basis.loop.type == "flow"
        and (fit.bounds[0].time_constant_s or 0.0) + fit.bounds[0].second_lag_s > _SLOWEST_FLOW_S
    ):
        return Refusal.SLOW_FLOW
    if fit.moves == 1 and (fit.weak or fit.explained < _ONE_MOVE_EXPLAINED):
        return Refusal.UPSET_TEST
    return Refusal.BAD_PAIRING if basis.relative_gain is not None and basis.relative_gain <= 0 else None


def _clears_the_valve(fit: ProcessFit) -> bool:
    """Whether steps both ways fit a linear process closely, with no sign of a band."""
    return fit.moves > 2 and fit.explained > _CLEAN and not (fit.weak or fit.valve_band_pct or fit.possible_band_pct)


def _designed(basis: Basis, model: ProcessModel, allowed: list[ProcessModel], goal: Goal) -> Suggestion | None:
    assert basis.fit
    if goal.lambda_s and not any(one.unstable for one in (model, *allowed)):
        tuned, lambda_s = robust_lambda(model, allowed, goal.lambda_s, derivative=goal.derivative)
        return Suggestion(basis.scales.stated(tuned), "lambda", ("uncertainty",) * (lambda_s > goal.lambda_s), lambda_s)
    top = OP_NOISE_PCT * basis.scales.op / 100 / basis.fit.noise if basis.fit.noise > 0 else np.inf
    design = partial(best_pid, model, allowed, derivative=goal.derivative, largest_gain=top)
    if (pid := design(peak=goal.peak) or design(peak=ROBUST_PEAK)) is None:
        return None
    limits = ["noise"] * (abs(pid.gain) > 0.97 * top)
    if not limits and (margins(model, pid).sensitivity_peak or 0.0) < goal.peak - 0.04:
        limits = ["uncertainty"]
    inner_s = basis.inner.response_s if basis.inner and not model.unstable else None
    if inner_s and (slowed := _slower_than(inner_s, model, pid)) != pid:
        pid, limits = slowed, ["cascade"]
    if basis.surge:
        averaging = _averaging(model, basis.surge)
        if abs(averaging.gain) < abs(pid.gain) and is_safe(worst_peak([model, *allowed], averaging)):
            return Suggestion(basis.scales.stated(averaging), "averaging")
        limits.append("small_vessel")
    return Suggestion(basis.scales.stated(pid), "peak", tuple(limits))


def _cautious(basis: Basis, allowed: list[ProcessModel], goal: Goal) -> Suggestion | None:
    """After a weak test: the robust PI that does best on the recorded upsets, if it helps and can do little harm.

    It is only for a loop that is plainly slack today, and never has less gain or integral gain: such a test
    cannot rule out an unstable process.
    """
    model, (gain, integral_gain) = basis.model, basis.gains_in_use
    gain_or_little = gain or 1e-3 / abs(model.gain)
    today = Settings(gain_or_little, gain_or_little / integral_gain if integral_gain else None).acting_on(model)
    if basis.upsets is None or basis.surge or not (margins(model, today).sensitivity_peak or np.inf) < _SLACK_PEAK:
        return None
    pids = frontier(model, allowed, peak=goal.peak)
    if not (pids := [one for one in pids if abs(one.gain) > max(gain, integral_gain / one.repeats_per_s)]):
        return None
    variances = basis.upsets.variances([model, *allowed], pids)
    expected = np.where(variances.max(axis=0) < _NO_WORSE, variances[0], np.inf)
    return Suggestion(basis.scales.stated(pids[expected.argmin()]), "cautious") if expected.min() < _BETTER else None


def _unproven(basis: Basis, found: Suggestion, moves: int) -> Refusal | None:
    """Why a better test is needed before these settings replace those in use, if it is."""
    new, (gain, integral_gain) = found.settings, basis.gains_in_use
    ratios = new.gain / (gain or np.inf), new.gain * new.repeats_per_s / (integral_gain or np.inf)
    if moves == 1 and max(ratios) > _ONE_MOVE_RATIO:
        return Refusal.UPSET_TEST
    if basis.loop.never_manual and basis.model.self_regulating and not 0 < gain <= new.gain:
        return Refusal.WEAK_TEST  # the test has not shown how it runs away, and less gain might let it
    costly = found.method == "peak" and "uncertainty" in found.limits and (found.error_ratio or 0.0) ** 2 > _NO_WORSE
    return Refusal.WEAK_TEST if costly and not basis.rings else None


def iae_ratio(model: ProcessModel, new: Settings, old: Settings | None) -> float | None:
    """The load error under `new` over that under `old`: 0 if the old has no finite one, None if the new has none."""
    if old is None:
        return None
    pids = (one.acting_on(model) for one in (new, old))
    after, before = (load_error(model, pid) if margins(model, pid).stable else np.inf for pid in pids)
    return after / before if math.isfinite(after) else None


def interaction_factor(relative_gain: float | None) -> float:
    """How many times its own gain a loop may meet once its neighbours are in automatic.

    Above 1, the larger eigenvalue 1 + √(1 − 1/λ) of two loops of like speed; below 1, the closed-loop gain's 1/λ.
    """
    if relative_gain is None or relative_gain <= 0 or _SLIGHT_INTERACTION[0] <= relative_gain <= _SLIGHT_INTERACTION[1]:
        return 1.0
    return 1 / relative_gain if relative_gain < 1 else 1 + math.sqrt(1 - 1 / relative_gain)


def _slower_than(inner_s: float, model: ProcessModel, pid: Pid) -> Pid:
    """`pid`, detuned until its crossover is `CASCADE_RATIO` times below that of an inner loop."""
    s = np.array([1j / (CASCADE_RATIO * inner_s)])
    candidates = (detuned(model, pid, 1.05**power) for power in range(200))
    return next((one for one in candidates if abs(model.response(s) * one.response(s))[0] <= 1), pid)


def _averaging(model: ProcessModel, surge: Surge) -> Pid:
    """The critically damped PI whose level peaks at the allowed deviation after the largest upset: K = (2/e) Δq/Δh."""
    gain = 2 / math.e * surge.upset / surge.deviation
    slope = abs(model.gain) / (model.time_constant_s or 1.0)
    return Pid(math.copysign(gain, model.gain), min(4 / (gain * slope), model.time_constant_s or np.inf))
