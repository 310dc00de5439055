"""One loop's process, from the tests in its record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...conditioning.checks import DataChecks
from ...conditioning.moves import Move, controller_sign, find_moves
from ...conditioning.readings import noise_level
from ...conditioning.record import LoopRecord
from ...control.process import ProcessModel
from ...core.jsonable import field_values
from ...core.types import Floats
from ...site.loops import Loop
from ..prediction_error.fit import Fit
from ..prediction_error.predictor import Dataset
from ..prediction_error.valve import Valve, ValveFit
from .forms import Ranking, first_fit, random_walks, ranked_forms, with_best_noise
from .instrument import setpoint_part, without_feedback
from .other_causes import hides_load, judge_valve, with_other_inputs
from .process import FORMS, ConfidenceRegion, process_of
from .results import LocalGain, NoModel, ProcessFit, Stretch
from .stretches import MOST_STEPS, Stretches, without_response
from .weak import WeakFit, is_timed, weak_fit

_ROUGH_STEPS = 200
_RIVAL_BIC = 6.0  # a form this close to the best is not ruled out (Kass and Raftery's "strong" evidence)
_REFINEMENTS = 2  # of the instrumental fit
_STRONG_TEST = 0.9  # share of the OP's moves that answer the setpoint: feedback then has too little left to bias a fit
_LEAST_EXPLAINED = 0.7  # of the PV's movement, where no instrument guards the fit
_LARGEST_ERROR = 0.25  # relative standard error of the response
_GAIN_DOUBT = 1.1  # no test covers every day's conditions, however exact its fit
_ONE_MOVE_DOUBT = 1.25  # a valve's band would have swallowed part of a single move unseen


@dataclass(frozen=True, slots=True, eq=False)
class Identified:
    fit: ProcessFit
    modelled: Floats  # the PV as the model gives it, on the record's grid; NaN outside the tests


@dataclass(frozen=True, slots=True, eq=False)
class _Found:
    measured: Dataset  # with the valve's flow as its input
    ranked: Ranking  # fitted to that, or to its part that is free of feedback
    region: ConfidenceRegion  # of the best
    valve: Valve
    suspects: tuple[ValveFit, ...] = ()
    others: tuple[str, ...] = ()  # the names of the further inputs
    instrumented: bool = False
    weak: WeakFit | None = None

    @property
    def best(self) -> Fit:
        return self.weak.fit if self.weak else self.ranked[0][1]


def identify_process(
    record: LoopRecord,
    checks: DataChecks,
    loop: Loop,
    *,
    others: Mapping[str, Floats] | None = None,
    rough: bool = False,
) -> Identified | NoModel:
    """Fit every form to the record's tests, and choose by Schwarz's criterion.

    The record's OP is in percent, and gains are per unit of the OP as it is logged. `others` are further inputs on the
    record's grid, which are allowed for.
    With `rough`, routine setpoint steps get only the simplest form on the largest two, at a tenth of the cost.
    """
    moves, interval_s = find_moves(record, checks), record.grid.interval_s
    in_automatic, faint = all(move.kind == "setpoint_step" for move in moves), any(move.faint for move in moves)
    if rough := rough and in_automatic:
        moves = sorted((move for move in moves if move.clear), key=lambda move: -abs(move.size))[:2]
    if not moves or not (test := Stretches.of(moves, record, checks, _ROUGH_STEPS if rough else MOST_STEPS)).parts:
        return NoModel.NO_TEST
    if (data := test.dataset(record.pv, record.op, interval_s)) is None:
        return NoModel.WEAK_TEST
    setpoint = test.joined(record.sp) if in_automatic and record.sp is not None and not rough else None
    inputs = {name: test.joined(one) for name, one in {**record.disturbances, **(others or {})}.items() if not rough}
    found = _roughly(data, loop) if rough else _fully(data, inputs, setpoint, loop, faint)
    if found is None or process_of(found.best).gain * controller_sign(moves, record.op) < 0:  # that fits the controller
        return NoModel.WEAK_TEST
    errors, explained = _simulated(found)
    if not (found.instrumented or _is_told(found)):
        return NoModel.WEAK_TEST
    if [move.kind for move in moves] == ["bump"] and hides_load(found.best):
        return NoModel.UPSET_TEST

    def stated(model: ProcessModel) -> ProcessModel:
        return _with_hold(model.times(1 / checks.op_scale.per_percent), data)

    model, op = stated(process_of(found.best)), data.inputs[0]
    local, margin = _local_gains(model, found.valve, op), _GAIN_DOUBT if len(moves) > 1 else _ONE_MOVE_DOUBT
    worst_case = replace(model.times(margin), dead_time_s=model.dead_time_s + interval_s / 2)
    allowed = [*map(stated, [] if rough else _rivals(found, op, margin)), worst_case]
    allowed += [worst_case.times(end.gain / model.gain) for end in local[1:]]
    allowed += [worst_case.times(1 / margin**2)] * model.unstable  # there less gain is a danger too
    low, high = map(stated, found.weak.bounds if found.weak else found.region.bounds())
    tested = [np.r_[record.pv[max(part.start, 0) : part.stop], np.nan] for part in test.parts]
    fit = ProcessFit(
        **field_values(model),
        form=FORMS[found.best.structure],
        rough=rough,
        weak=found.weak is not None,
        low=low,
        high=high,
        allowed=tuple(allowed),
        bic={} if found.weak else {FORMS[one.structure].value: round(bic, 1) for bic, one in found.ranked},
        explained=max(explained, 0.0),
        noise=noise_level(np.concatenate(tested)),
        interval_s=interval_s,
        tests=tuple(_described(part, moves, interval_s) for part in test.parts),
        gains=tuple(sorted(local, key=lambda one: one.op_pct)),
        valve_band_pct=found.valve.band or None,
        possible_band_pct=max((one.valve.band for one in found.suspects), default=0.0) or None,
        others={name: process_of(found.best, column) for column, name in enumerate(found.others, start=1)},
    )
    return Identified(fit, test.on_grid(data.output - errors, record.grid.size))


def _roughly(data: Dataset, loop: Loop) -> _Found:
    corner, integrating = 0.3 / data.response, loop.type == "level"
    fit = first_fit(
        replace(data, noise=random_walks(corner, corner * integrating)), integrating=integrating, coarse=True
    )
    return _Found(data, [(0.0, fit)], ConfidenceRegion(fit), Valve(middle=float(data.inputs.mean())))


def _fully(data: Dataset, inputs: dict[str, Floats], setpoint: Floats | None, loop: Loop, faint: bool) -> _Found | None:
    """The PV fitted to the OP and the other `inputs`, through the valve's band or curve if the test proves one."""
    first, names = with_other_inputs(first_fit(data), inputs)
    ranked = ranked_forms(first, loop, faint=faint)
    proved, suspects = judge_valve(ranked[0][1], may_stick=loop.final_element in ("valve", "split_range"))
    if proved:
        ranked = ranked_forms(first.refitted(proved.fit.data), loop, faint=faint)
    best, valve = ranked[0][1], proved.valve if proved else Valve(middle=float(data.inputs.mean()))
    found = _Found(best.data, ranked, ConfidenceRegion(best), valve, tuple(suspects), tuple(names))
    if setpoint is None:
        return found
    instrument, share = setpoint_part(best.data, setpoint)
    return found if share >= _STRONG_TEST and _is_told(found) else _by_instrument(found, instrument, loop, faint)


def _is_told(found: _Found) -> bool:
    """Whether a fit to the OP as it was logged explains the PV, and settles the response."""
    return found.region.response_error <= _LARGEST_ERROR and _simulated(found)[1] >= _LEAST_EXPLAINED


def _by_instrument(found: _Found, instrument: Floats, loop: Loop, faint: bool) -> _Found | None:
    """`found` again, from what answers the setpoint alone. Where that leaves the times open, the weak fit or none."""
    for _ in range(_REFINEMENTS):
        data = without_feedback(found.measured, instrument, found.region.model)
        ranked = ranked_forms(first_fit(data, found.best.values), loop, faint=faint, instrumented=True)
        found = replace(found, ranked=ranked, region=ConfidenceRegion(ranked[0][1]), instrumented=True)
    level = loop.type == "level"  # an integrator's short dead time is always vague against itself, which does no harm
    if found.region.response_error <= _LARGEST_ERROR * (1 + level) and is_timed(found.best):
        return found
    weak = None if level else weak_fit(replace(found.measured, noise=random_walks()), instrument, found.best.values)
    return replace(found, valve=Valve(middle=found.valve.middle), suspects=(), weak=weak) if weak else None


def _simulated(found: _Found) -> tuple[Floats, float]:
    """What the best fit leaves of the PV with no noise model, and the share that the OP explains of the rest."""
    data, fit = replace(found.measured, noise=random_walks()), found.best
    terms, sizes = data.terms(fit.structure, fit.values), fit.values[data.places(fit.structure)[0]]
    data.whiten(fit.structure, fit.values, terms, data.scored)
    errors, own = terms[-1] - sizes @ terms[:-1], slice(1 + fit.structure.lead)
    return errors, float(1 - errors.var() / (errors + sizes[own] @ terms[own]).var())


def _rivals(found: _Found, op: Floats, margin: float) -> list[ProcessModel]:
    """The worst cases of the best form, the forms that fit nearly as well, and the fits through a suspected valve."""
    if found.weak:  # the full fit's noise model, unlike the weak one, bears a load step
        usable = found.region.model.self_regulating and found.region.response_error < _LARGEST_ERROR
        return found.weak.allowed + [found.region.model.times(margin)] * usable
    rivals = [process_of(fit) for bic, fit in found.ranked[1:] if bic < _RIVAL_BIC]
    for suspect in found.suspects:
        through = process_of(suspect.fit)
        rivals += [replace(through, gain=end.gain) for end in _local_gains(through, suspect.valve, op)]
    return [*found.region.worst_cases(), *rivals]


def identify_disturbance(
    record: LoopRecord, part: slice, tag: str, process: ProcessModel, *, op_scale: float = 1.0
) -> ProcessModel | None:
    """The path from a measured disturbance to the PV over `part`, given the process; None if it does not show."""
    interval_s, load = record.grid.interval_s, record.disturbances[tag]
    width = max(int(process.delay_s / interval_s / 4), 1)
    part = slice(max(part.start, part.stop - 4 * MOST_STEPS * width), part.stop)
    if part.stop - part.start < 60 * width or np.isfinite(load[part]).mean() < 0.9:
        return None
    stretch = Stretches([part], width, process.settling_s / interval_s)
    if (data := stretch.dataset(record.pv, load, interval_s)) is None:
        return None
    held = replace(process.times(op_scale), dead_time_s=max(process.dead_time_s - data.step_s / 2, 0.0))
    region = _first_order(without_response(data, held, stretch.joined(record.op)), integrating=process.integrating)
    low, high = region.bounds()
    return _with_hold(region.model, data) if abs(high.gain - low.gain) < 0.5 * abs(region.model.gain) else None


def identify_inner(record: LoopRecord, checks: DataChecks, values: Floats) -> ProcessModel | None:
    """The path from the OP to a signal that answers it sooner than the PV; None if the tests do not show one."""
    moves = find_moves(record, checks)
    if not moves or not (test := Stretches.of(moves, record, checks, MOST_STEPS, pace=2)).parts:
        return None
    data = test.dataset(values, record.op, record.grid.interval_s)
    if data is None or not (region := _first_order(data)).response_error < _LARGEST_ERROR:
        return None
    return _with_hold(region.model.times(1 / checks.op_scale.per_percent), data)


def _first_order(data: Dataset, *, integrating: bool = False) -> ConfidenceRegion:
    first = first_fit(data, integrating=integrating)
    return ConfidenceRegion(first.refitted(with_best_noise(first)))


def _with_hold(model: ProcessModel, data: Dataset) -> ProcessModel:
    return replace(model, dead_time_s=model.dead_time_s + data.step_s / 2)


def _local_gains(model: ProcessModel, valve: Valve, op: Floats) -> list[LocalGain]:
    places = [valve.middle, float(op.min()), float(op.max())] if valve.curvature else [valve.middle]
    return [LocalGain(place, model.gain * valve.relative_gain(place)) for place in places]


def _described(part: slice, moves: list[Move], interval_s: float) -> Stretch:
    kinds = [move.kind for move in moves if part.start < move.at < part.stop]
    return Stretch(
        max(part.start, 0) * interval_s, part.stop * interval_s, kinds.count("bump"), kinds.count("setpoint_step")
    )
