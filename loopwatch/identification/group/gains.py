"""The gains, lags and modes from a group's OPs as they are at the end of its signals, fitted output by output."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.types import Floats, Mask
from ..prediction_error.fit import Fit
from ..prediction_error.predictor import GAIN, PUSH, Dataset
from ..prediction_error.valve import Valve, ValveFit
from .changes import Change, differs, likeliest_change
from .excitation import Activity, occasions
from .experiment import Experiment
from .modes import mode_models
from .rows import FittedRow, first_order_fit, first_order_times, lag_scatter, stable_fits, stable_model
from .signals import GroupSignals, filled

_MOST_CHANGES = 3
_SETTLING = 3  # response times after a change, in which neither model holds
_PROMISING, _CONVINCING = 5.0, 20.0  # log-likelihood that a valve's band wins


@dataclass(frozen=True, slots=True, eq=False)
class Gains:
    models: dict[int, FittedRow]  # of the outputs that could be fitted
    bands: Floats  # per loop: the stick band that was allowed for
    changes: list[Change] = field(default_factory=list)
    may_have_changed: bool = False


def fit_gains(activity: Activity, rows: list[int]) -> Gains:
    loops, healthy = activity.signals.loops, np.zeros(activity.signals.loops)
    if not activity.scaled_moves.any() or not (experiment := Experiment(activity)).known[:loops].any():
        return Gains({}, healthy)
    first, factor = _first_fits(experiment, rows), experiment.factor
    quickest = min((_main_time(fit, loops) for row, fit in first.items() if row < loops), default=3)
    if factor > 1 and quickest < 3:  # the process is far quicker than its loops
        experiment = Experiment(activity, max(int(factor * quickest / 5), factor // 8, 1))
        first = _first_fits(experiment, rows)
    experiment.lag_scatter = lag_scatter(first.values(), experiment.lag_scatter)
    models = _models(experiment, {row: fit.refitted(experiment.dataset(row)) for row, fit in first.items()})
    if (bands := _put_in_stems(experiment, activity.signals, [model.fit for model in models.values()])).any():
        models = _models(experiment, _first_fits(experiment, rows))
    return _since_last_change(experiment, Gains(models, bands), activity.written)


def _main_time(fit: Fit, loops: int) -> float:
    """The lag and the dead time of the strongest OP's element."""
    return float(first_order_times(fit).clip(0).sum(axis=0)[np.argmax(np.abs(fit.elements[GAIN, :loops]))])


def _first_fits(experiment: Experiment, rows: list[int]) -> dict[int, Fit]:
    return {row: first_order_fit(experiment, row) for row in rows if experiment.can_fit(row)}


def _models(experiment: Experiment, first: dict[int, Fit], *, seek_modes: bool = True) -> dict[int, FittedRow]:
    stable = {row: stable_fits(fit) for row, fit in first.items()}
    seek_modes = seek_modes and bool(experiment.known[: experiment.loops].any())
    models = mode_models(experiment, {row: fits[0] for row, fits in stable.items()}) if seek_modes else {}
    return {row: models.get(row) or stable_model(experiment, row, fits) for row, fits in stable.items()}


def _put_in_stems(experiment: Experiment, signals: GroupSignals, fits: list[Fit]) -> Floats:
    """Give the experiment each sticky valve's modelled stem in place of its OP. Returns the bands, 0 if healthy."""
    bands, suspects = np.zeros(signals.loops), np.flatnonzero(signals.may_stick).tolist() if fits else []
    for _ in suspects[:2]:  # one valve's misfit hides another's
        for loop in suspects:
            if (found := _sticking(experiment, filled(signals.ops[loop]), loop, fits)) is None:
                continue
            # Every output sees the same stem. A band that suits one and spoils the others only hides a misfit.
            stems = found.fit.data.inputs
            refits = [fit.refitted(replace(fit.data, inputs=stems), steps=5) for fit in fits]
            if sum(fit.misfit for fit in fits) - sum(fit.misfit for fit in refits) >= _CONVINCING:
                experiment.columns, fits, bands[loop] = stems, refits, found.valve.band
        if not bands.any():
            break
    return bands


def _sticking(experiment: Experiment, op: Floats, loop: int, fits: list[Fit]) -> ValveFit | None:
    """A valve's band, judged by the output that its OP moves furthest against the prediction errors."""
    fit = max(fits, key=lambda one: abs(one.elements[[GAIN, PUSH], loop] @ [1, experiment.response]) / one.spread)

    def through(valve: Valve) -> Dataset:
        inputs, stem = fit.data.inputs.copy(), valve.flow(op, np.array([0, op.size]))
        inputs[loop] = experiment.sampled(stem) / experiment.column_scales[loop]
        return replace(fit.data, inputs=inputs)

    healthy = fit.refitted(through(Valve()), steps=3)
    found = ValveFit(Valve(), healthy, through).with_band(3 * experiment.column_scales[loop])
    if healthy.misfit - found.fit.misfit < _PROMISING:
        return None
    found = found.refined()
    without = min(healthy.misfit, found.fit.refitted(healthy.data).misfit)
    return found if without - found.fit.misfit >= _CONVINCING else None


def _since_last_change(experiment: Experiment, whole: Gains, written: Mask) -> Gains:
    """Each output's model from the stretch since it last changed. A change that is only suspected widens it."""
    latest, current, changes = dict(whole.models), whole.models, list[Change]()
    while len({change.sample for change in changes}) < _MOST_CHANGES:
        if not (suspected := likeliest_change(experiment, {row: model.fit for row, model in current.items()})):
            break
        at, rows = suspected
        if any(model.pole for model in current.values()):  # an unstable mode ties the outputs' models together
            rows = list(current)
        early = experiment.between(0, at)
        late = experiment.between(at, experiment.size, settling=int(_SETTLING * experiment.response))
        had_modes = any(model.pole is not None for model in current.values())
        before, after = (_models(side, _first_fits(side, rows), seek_modes=had_modes) for side in (early, late))
        pairs = {row: (before[row], after[row]) for row in before if row in after}
        doubts = [row for row, pair in pairs.items() if differs(*pair, pair[0].covariance + pair[1].covariance)]
        # To be sure, only moves made on purpose count, and each side needs more of them than there are loops.
        tested = min(occasions(side.moves, experiment.response) for side in (early, late)) > experiment.loops
        trusted = {row: np.add(*(model.trusted_covariance(written) for model in pairs[row])) for row in doubts}
        if not (changed := [row for row in doubts if tested and differs(*pairs[row], trusted[row])]):
            for row in doubts:
                apart = after[row].gains - latest[row].gains
                latest[row] = replace(latest[row], covariance=latest[row].covariance + np.outer(apart, apart))
            return Gains(latest, whole.bands, changes, may_have_changed=bool(doubts))
        for row in changed:
            sample, gains = int(experiment.blocks[at]) * experiment.factor, [model.known_gains for model in pairs[row]]
            changes.append(Change(sample, row, gains[0], gains[1], np.sqrt(np.diag(trusted[row]))))
        experiment, current = late, after if had_modes else _models(late, _first_fits(late, rows))
        latest |= current
    return Gains(latest, whole.bands, changes)
