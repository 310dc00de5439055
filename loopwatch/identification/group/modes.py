"""Integrating and unstable modes, from data in which the loops keep them in check.

Each output is fitted with a mode that all its inputs share. A drifting disturbance also gives such a fit a pole near
zero, so a mode counts only if the inputs push it, and hard enough to matter within the loops' response time. Poles are
per sample.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...core.types import Complexes, Floats
from ..filters import shifted
from ..prediction_error.fit import Fit, search
from ..prediction_error.predictor import (
    DELAY,
    GAIN,
    LOG_LAG,
    MA,
    MODE,
    PUSH,
    PUSH_DELAY,
    PUSH_RATE,
    STATES,
    Dataset,
    Structure,
    blank_values,
    elements,
)
from ..prediction_error.uncertainty import jackknife
from .experiment import Experiment
from .rows import FittedRow, first_order_times, row_model

_FALSE_ALARM = 1e-5
_MATTERS = 0.25  # the mode's part of the answer after a few response times, against the stable part's
_SLOW = 0.05  # a stable pole within this of zero, per response time, is an integrator to a controller
_CYCLE_RATES = np.geomspace(0.2, 2.4, 8)  # radians per response time
_CYCLE_WIDENING = 2.0  # an oscillation's second state is only approximated, which a follower's covariance cannot see


@dataclass(frozen=True, slots=True, eq=False)
class _Seen:
    """An integrating or unstable pole that one output shows, with its standard deviation."""

    fit: Fit
    pole: complex
    spread: float

    def is_like(self, other: "_Seen") -> bool:
        return abs(self.pole - other.pole) <= 3 * self.spread + 0.3 * abs(other.pole)


def _free_fit(data: Dataset, *, may_cycle: bool) -> Fit:
    """The output's best model with a shared pole, or a pair of them, wherever they fall."""
    fit = search(data, Structure(mode_order=1), _start(data, 0j))
    if not may_cycle:
        return fit
    # A fit finds an oscillation only from a start near its frequency, so several are tried and the best pursued.
    starts = [_start(data, complex(0.1 * rate, rate)) for rate in _CYCLE_RATES / data.response]
    for fixed, steps, kept in ((True, 0, 2), (False, 5, 1)):
        tried = [search(data, Structure(mode_order=2, mode_fixed=fixed), start, steps=steps) for start in starts]
        tried.sort(key=lambda one: one.misfit)
        starts = [one.values for one in tried[:kept]]
    cycling = tried[0].refitted(data) if _pole(tried[0]).imag else fit
    return cycling if cycling.criterion < fit.criterion and _pole(cycling).imag else fit


def mode_models(experiment: Experiment, stable: dict[int, Fit]) -> dict[int, FittedRow]:
    """The models of the outputs that have a mode, against their `stable` fits.

    The output that shows a pole best leads, and each other output is tried with that pole.
    """
    seen: dict[int, _Seen] = {}
    for row, fit in stable.items():  # a mode that is held in check shows in the PV of the loop that holds it
        is_pv = row < experiment.loops
        if is_pv or seen or _ramps(experiment, fit):
            seen |= {row: one} if (one := _seen(experiment, _free_fit(fit.data, may_cycle=is_pv), fit)) else {}
    models: dict[int, FittedRow] = {}
    for leading, leader in sorted(seen.items(), key=lambda item: (not item[1].pole, item[1].spread)):
        if leading in models:
            continue
        alike = {row: one for row, one in seen.items() if row not in models and one.is_like(leader)}
        pole = complex(np.average([one.pole for one in alike.values()], 0, [one.spread**-2 for one in alike.values()]))
        for row in [leading, *sorted(stable.keys() - {leading, *models})]:
            starts = [alike[row].fit if row in alike else None, *[leader.fit] * bool(pole and row != leading)]
            fit = min((_with_pole(stable[row].data, pole, start) for start in starts), key=lambda one: one.misfit)
            if row in alike or (fit.criterion < stable[row].criterion and _is_pushed(experiment, fit)):
                model = _with_mode(experiment, row, fit, pole, leader.spread)
            elif pole:
                model = _follower(experiment, row, stable[row], leading, models[leading], pole)
            else:
                continue
            if row in alike or row not in seen or model.fit.criterion < seen[row].fit.criterion:
                models[row] = model
    return models


def _with_pole(data: Dataset, pole: complex, like: Fit | None) -> Fit:
    """The fit with that pole, starting from the fit `like`, which may be another output's."""
    start = _start(data, pole) if like is None else like.values.copy()
    start[MODE] = _start(data, pole)[MODE]
    return search(data, Structure(mode_order=2 if pole.imag else 1, mode_fixed=True), start)


def _seen(experiment: Experiment, fit: Fit, stable: Fit) -> _Seen | None:
    pole, slow, order = _pole(fit), _SLOW / experiment.response, fit.structure.mode_order
    if (fit.misfit > stable.misfit + 3 and not _ramps(experiment, stable)) or pole.real < -slow:
        return None
    if not _is_pushed(experiment, fit):
        return None
    spread = float(np.sqrt(jackknife(fit).of(np.eye(fit.values.size)[[MODE[order - 1]]])[0, 0])) / order
    if pole.real > 4 * spread and pole.real * experiment.size > 5 and (pole.imag or pole.real > slow / 3):
        return _Seen(fit, pole, spread) if fit.criterion < stable.criterion else None
    settles = pole.real < -4 * spread and pole.real * experiment.size < -10
    return None if pole.imag or settles or spread > slow else _Seen(fit, 0j, spread)


def _ramps(experiment: Experiment, stable: Fit) -> bool:
    """Whether the stable model only imitates an integrator, with a lag far longer than the loops' response."""
    strongest = np.argmax((np.abs(stable.elements[GAIN]) * experiment.known)[: experiment.loops])
    return bool(first_order_times(stable)[0, strongest] * _SLOW > 0.5 * experiment.response)


def _is_pushed(experiment: Experiment, fit: Fit) -> bool:
    """Whether the inputs that were moved drive the mode beyond doubt, and enough to matter."""
    moved = np.flatnonzero(experiment.known[: experiment.loops])
    picked = np.vstack([fit.picking(kind)[moved] for kind in (PUSH, PUSH_RATE)[: fit.structure.pushes]])
    pushes = picked @ fit.values
    reach = 4 * experiment.response * np.linalg.norm((_residues(fit) @ fit.values)[moved])
    sure = pushes @ np.linalg.solve(jackknife(fit).of(picked), pushes) > chdtri(pushes.size, _FALSE_ALARM)
    return bool(sure and reach > _MATTERS * np.linalg.norm(fit.elements[GAIN]))


def _with_mode(experiment: Experiment, row: int, fit: Fit, pole: complex, spread: float) -> FittedRow:
    times, residues, unsure = first_order_times(fit), _residues(fit), jackknife(fit)
    if pole:
        leak, times[0] = 1 - fit.values[MODE].sum(), np.nan
        gradient = fit.picking(GAIN) + fit.picking(PUSH) / leak
        gains, with_pole = (
            gradient @ fit.values,
            fit.elements[PUSH] / leak**2 * spread * (abs(pole) if pole.imag else 1),
        )
        covariance = unsure.of(gradient) + np.outer(with_pole, with_pole)
    else:  # k / (s (τs + 1)) = k / s - k τ / (τs + 1): the stable part tells how far the ramp lags
        gains, covariance = fit.elements[PUSH], unsure.of(fit.picking(PUSH))
        behind = -fit.elements[GAIN] * gains / (gains**2 + 1e-12)
        times = np.array([behind.clip(0, 2 * times[0]), fit.elements[PUSH_DELAY]])
    spreads = np.sqrt(sum(np.diag(unsure.of(part)) for part in (residues.real, residues.imag) if part.any()))
    units = experiment.output_scales[row] / experiment.column_scales / experiment.interval_s
    model = row_model(experiment, row, fit, gains, covariance, times, integrating=not pole)
    residues = residues @ fit.values * units
    return replace(model, pole=pole / experiment.interval_s, residues=residues, residue_spreads=spreads * units)


def _follower(
    experiment: Experiment, row: int, stable: Fit, leading: int, leader: FittedRow, pole: complex
) -> FittedRow:
    """An output that shows an unstable mode too faintly to track it, and yet has much of its steady-state gain from it.

    So it gets a share of the mode's state, as the leader predicts that, beside its own stable elements. An oscillation
    has two states, for which the leader's now and a ninth of a period ago stand.
    """
    led, ages = leader.fit, np.array([0, max(round(0.7 / pole.imag), 1)] if pole.imag else [0])
    state = led.data.unexplained(Structure(), led.values) - led.errors
    fit = stable.refitted(replace(stable.data, states=tuple(shifted(state, age) for age in ages)))
    unsure, picked, turns = jackknife(fit), np.eye(fit.values.size)[STATES[: ages.size]], np.exp(-pole * ages)
    gradient = fit.picking(GAIN) + np.outer(led.elements[PUSH] / (1 - led.values[MODE].sum()), picked.sum(axis=0))
    covariance = (_CYCLE_WIDENING if pole.imag else 1.0) ** 2 * unsure.of(gradient)
    model = row_model(experiment, row, fit, gradient @ fit.values, covariance, first_order_times(fit))
    scale = experiment.output_scales[row] / experiment.output_scales[leading]
    shares, spread = scale * picked @ fit.values, scale * np.sqrt((turns.conj() @ unsure.of(picked) @ turns).real)
    return replace(
        model,
        covariance=model.covariance + shares.sum() ** 2 * leader.covariance,
        pole=leader.pole,
        residues=turns @ shares * leader.residues,
        residue_spreads=spread * np.abs(leader.residues),
    )


def _pole(fit: Fit) -> complex:
    """The slowest or most unstable shared pole."""
    roots = np.roots(np.r_[1.0, -fit.values[MODE[: fit.structure.mode_order]]]).astype(complex)
    root = max(roots, key=lambda z: (round(abs(z), 9), z.imag), default=0j)
    return complex(np.log(root)) if root.real > 0 else complex(-np.inf)


def _residues(fit: Fit) -> Complexes:
    """The matrix that gives each element's residue at the shared pole from the fit's values."""
    root = np.exp(_pole(fit))
    factor = root ** -(fit.elements[PUSH_DELAY] + 0.5)
    if fit.structure.mode_order == 1:
        return factor[:, None] * fit.picking(PUSH)
    return (
        factor[:, None] * (root * fit.picking(PUSH) + (root - 1) * fit.picking(PUSH_RATE)) / (root - root.conjugate())
    )


def _start(data: Dataset, pole: complex) -> Floats:
    values, root = blank_values(len(data.inputs)), np.exp(pole)
    values[MODE], values[MA[0]] = (2 * root.real, -(abs(root) ** 2)) if pole.imag else (root.real, 0.0), 0.8
    elements(values)[[DELAY, PUSH_DELAY]], elements(values)[LOG_LAG] = 0.1 * data.response, np.log(data.response / 2)
    if pole.imag:  # measurement noise gives the noise model the mode's mirror image, here with some damping
        mirror = np.exp(complex(-abs(pole.real) - 0.25 * pole.imag, pole.imag))
        values[MA[:2]] = 2 * mirror.real / (1 + abs(mirror) ** 2), -(abs(mirror) ** 2)
    return values
