"""All that a group's signals can tell: the OPs' gains if they stand their tests, and the setpoints' responses."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...conditioning.readings import update_samples
from ...core.types import Mask
from ..linear.closed_loop import ClosedLoop
from ..linear.cost import cost_curvature
from ..linear.dynamics import Dynamics
from ..linear.horizons import Horizon, horizons
from ..linear.integrators import op_rests, ramp_model
from ..linear.reactive import feedback_only, reactive_loops
from ..linear.setpoint_model import SetpointModel, setpoint_model
from ..linear.steady_state import LEAST_HORIZON_S, SteadyGains, steady_gains
from .changes import Change
from .estimate import Checks, Estimate, assembled, loops_in, withheld
from .gains import fit_gains
from .signals import GroupSignals
from .validation import MOST_HELD_OUT, held_out_errors, is_untrustworthy, may_be_withheld

_SLOWEST_READING = 2.0  # response times; rarer readings show nothing of the dynamics that the OPs' fit rests on
_RAMPING_LAG = 10.0  # response times; with a longer lag a self-regulating model only imitates an integrator
_MOST_MISFIT = 0.2  # of the responses to the moves: the error that a controller's margins allow for
_REACTIVE_HORIZONS = 3  # an upset that prompted a move fades within hours, and its fading would pass for the response
_LATELY_S = 2 * 86400.0  # at least, and back to each loop's last move but one


@dataclass(frozen=True, slots=True, eq=False)
class GroupFit:
    """Where the gains changed, all but `changes` is from the data since."""

    estimate: Estimate
    changes: tuple[Change, ...] = ()
    setpoints: SetpointModel | None = None
    horizons: list[Horizon] = field(default_factory=list)
    steady: list[SteadyGains] = field(default_factory=list)
    lately: list[SteadyGains] = field(default_factory=list)  # from the last moves alone, in case the unit was altered
    dynamics: Dynamics | None = None  # good enough to tune by, whatever became of the steady-state gains


def estimate_group(signals: GroupSignals) -> GroupFit:
    unit = ClosedLoop(signals)
    reactive = reactive_loops(unit)
    if (no_test := feedback_only(unit, reactive)).any():
        unit = ClosedLoop(signals := replace(signals, feedback_only=loops_in(no_test)))
    slowest = max(_SLOWEST_READING * unit.response, 5)
    rows = [row for row, output in enumerate(signals.outputs) if row < unit.loops or update_samples(output) <= slowest]
    # The PVs' own fits may show that the gains are to be withheld, which saves fitting all the other outputs.
    tried = len(rows) > unit.loops and may_be_withheld(unit, reactive)
    fit = _fitted(unit, rows[: unit.loops] if tried else rows, reactive)
    if tried and (fit.estimate.modes or not fit.estimate.checks.withheld):
        fit = _fitted(unit, rows, reactive)
    unit = ClosedLoop(signals.since(fit.changes[-1].sample)) if fit.changes else unit
    if unit.signals.cost is not None and fit.estimate.known.any() and not fit.estimate.checks.withheld:
        fit = replace(fit, estimate=replace(fit.estimate, cost=cost_curvature(unit, unit.signals.cost)))
    free = np.delete(unit.moved[: unit.loops] & ~unit.by_hand, signals.levels)
    setpoints = setpoint_model(unit) if signals.by_setpoints and free.size and free.all() else None
    return replace(fit, setpoints=setpoints, lately=_lately(unit) if fit.steady else [])


def _lately(unit: ClosedLoop) -> list[SteadyGains]:
    signals, moved = unit.signals, unit.activity.scaled_moves
    first = min(np.flatnonzero(moves)[-2:][0] for moves in moved)
    start = int(min(first - 4 * unit.response, signals.size - _LATELY_S / signals.interval_s))
    if start < signals.size / 4:
        return []
    unit = ClosedLoop(signals.since(start))
    return [one for one in steady_gains(unit, horizons(unit))[0] if one.horizon_s >= LEAST_HORIZON_S][:1]


def _fitted(unit: ClosedLoop, rows: list[int], reactive: Mask) -> GroupFit:
    """The fit of those outputs, with its levels integrating and its gains widened or withheld as the tests say."""
    signals, activity, loops, found = unit.signals, unit.activity, unit.loops, fit_gains(unit.activity, rows)
    estimate, held_out = assembled(activity, found.models, found.bands), held_out_errors(signals, found.models)
    errors, primary_errors = held_out[:loops], held_out[list(signals.primary)]
    failed, levels = errors > MOST_HELD_OUT, np.isin(np.arange(loops), signals.levels)
    changes = () if failed.any() else tuple(found.changes)  # a model that fails may only have met another upset
    unit = ClosedLoop(signals.since(changes[-1].sample)) if changes else unit
    responses = horizons(unit)
    (steady, unstable), (stays, returns) = steady_gains(unit, responses), op_rests(unit, responses)
    steady = steady[:_REACTIVE_HORIZONS] if reactive.any() else steady
    if steady:  # a loop that gets its effect through the others may bring its own OP back too
        returns &= np.diag(steady[0].draws[0]) * np.diag(np.linalg.inv(steady[0].draws[0])) > 0.5
    own = Dynamics.of(estimate)
    strongest = np.argmax(np.abs(own.gain) * activity.column_sizes[:loops], axis=1)
    shown_whole = own.lags_s[np.arange(loops), strongest] < _RAMPING_LAG * activity.response_s
    ramps = own.integrating
    settles = levels & ((stays & ~reactive) | (~ramps & shown_whole & (errors <= MOST_HELD_OUT)))
    assumed = levels & ~settles & (~ramps | failed)
    judged = ~assumed & np.isfinite(errors)
    checks = Checks(
        held_out_error=float(np.fmax.reduce(errors[judged], initial=np.nan)),
        primary_error=float(np.fmax.reduce(primary_errors, initial=np.nan)),
        reactive=loops_in(reactive),
        feedback_only=signals.feedback_only,
        self_regulating=loops_in(settles),
        drifting=loops_in(assumed | (failed & returns & ~reactive & ~settles)),
        unstable=unstable,
    )
    misfit, dynamics = np.zeros(loops), None
    if steady and np.isfinite(own.lags_s).all():
        misfit, refit = own.misfit(responses), own.refitted(responses)
        dynamics = refit if refit.misfit(responses).max() <= _MOST_MISFIT else None
    if ramping := {row: ramp_model(unit, row) for row in loops_in(assumed)}:
        estimate = assembled(activity, {**found.models, **ramping}, found.bands)
    misfit = np.r_[misfit, np.full(len(signals.outputs) - loops, misfit.mean())]
    estimate = replace(estimate, checks=checks, misfit=misfit, may_have_changed=found.may_have_changed)
    disowned = len(changes) < len(found.changes) or (failed & ramps & judged).any() or (settles & ramps).any()
    if disowned or is_untrustworthy(unit, np.where(judged, errors, 0.0), reactive):
        estimate = withheld(estimate, kept=loops_in(assumed))
    return GroupFit(estimate, changes, horizons=responses, steady=steady, dynamics=dynamics)
