"""Testing the fitted gains on what they were not fitted to.

A one-step predictor can be excellent and its steady-state gains ten times too small: an unlogged disturbance that
several loops answer at once, or a slow mode that they hide, goes into its noise model. So the model must also simulate
stretches that were kept from the fit. Where it cannot, its gains stand only if the setpoints still account for the
OPs' movement.
"""

import numpy as np

from ...analysis.series import lfilter
from ...core.types import Floats, Mask
from ..filters import lag_bank, shifted, unexplained
from ..linear.closed_loop import ClosedLoop
from ..prediction_error.fit import Fit
from ..prediction_error.predictor import MODE
from .rows import FittedRow
from .signals import GroupSignals

MOST_HELD_OUT = 0.8
"""The error of a simulation on unseen data, over the PV's standard deviation, up to which a model stands alone."""

_MOST_HELD_OUT_UNDER_FEEDBACK = 0.3  # where an MPC answers disturbances, a biased model simulates those moves
_HOPELESS = 3.0  # no upset excuses a simulation that misses by so many times the PV's spread
_MOST_UNEXPLAINED = 0.5  # simulated columns have 0.5 to 0.97; most units with upsets as large as their moves, less
_FOLDS = 4
_RAMP_HORIZON = 10  # response times over which an integrating output is simulated
_START_DECAYS = (np.inf, 0.5, 1.5, 5.0, 15.0)  # response times
_OP_LAGS = (1e-3, 1.0, 3.0)  # response times


def held_out_errors(signals: GroupSignals, models: dict[int, FittedRow]) -> Floats:
    """Of each PV and primary variable that was fitted; NaN for the rest. A runaway cannot be simulated."""
    errors = np.full(len(signals.outputs), np.nan)
    if not any(model.pole for model in models.values()):
        for row in models.keys() & {*range(signals.loops), *signals.primary}:
            errors[row] = _held_out_error(models[row].fit, integrating=models[row].integrating)
    return errors


def is_untrustworthy(unit: ClosedLoop, errors: Floats, reactive: Mask) -> bool:
    """Whether the PVs' held-out `errors` leave room for a bias that no interval would hold."""
    if (reactive & unit.written).any():
        return bool(errors.max() > _MOST_HELD_OUT_UNDER_FEEDBACK)
    if errors.max() <= MOST_HELD_OUT:
        return False
    return bool(reactive.any() or errors.max() > _HOPELESS) or _unexplained_ops(unit, errors > 0) > _MOST_UNEXPLAINED


def may_be_withheld(unit: ClosedLoop, reactive: Mask) -> bool:
    """A guess before any fit."""
    if unit.signals.levels or not (moved := unit.moved[: unit.loops]).all():
        return False
    return bool((reactive & unit.written).any()) or _unexplained_ops(unit, moved, parts=2) >= _MOST_UNEXPLAINED


def _held_out_error(fit: Fit, *, integrating: bool) -> float:
    """The root mean square error of simulating each quarter from a fit to the other three, over the output's spread."""
    data, usable, mode = fit.data, fit.data.scored > 0, MODE[: fit.structure.mode_order]
    ages, horizon = np.arange(usable.size), int(_RAMP_HORIZON * data.response)
    start, errors = np.exp(-ages / data.response / np.array(_START_DECAYS)[:, None]), np.zeros(usable.size)
    for fold in np.array_split(np.flatnonzero(usable), _FOLDS):
        values = fit.rescored(usable & ~np.isin(ages, fold), steps=3).values
        values[mode] = fit.values[mode]
        missed = lfilter([1.0], np.r_[1.0, -values[mode]], data.unexplained(fit.structure, values))
        missed = missed - shifted(missed, horizon) if integrating else missed
        errors[fold] = (missed - np.linalg.lstsq(start[:, usable].T, missed[usable])[0] @ start)[fold]
    moved = (data.output - shifted(data.output - data.output[0], horizon)) if integrating else data.output
    return float(np.sqrt(np.mean(errors[usable] ** 2)) / np.std(moved[usable]))


def _unexplained_ops(unit: ClosedLoop, loops: Mask, *, parts: int = 1) -> float:
    """The share of those OPs' variance, in their worst direction, that the inputs do not explain.

    It is one less the least squared canonical correlation, the measure of weak instruments (Cragg and Donald, 1993,
    Econometric Theory 9). Of several `parts` of the record the best counts; a change of gain spoils only one.
    """
    lagged = lag_bank(unit.inputs, [share * unit.timing.response for share in _OP_LAGS])
    terms, shares = np.vstack([lagged, np.ones(unit.ops.shape[1])]), []
    for part in np.array_split(np.flatnonzero(np.isfinite(unit.ops).all(axis=0)), parts):
        if not loops.any() or part.size <= len(terms):
            return 1.0
        ops = unit.ops[loops][:, part] - unit.ops[loops][:, part].mean(axis=1, keepdims=True)
        missed = unexplained(ops, terms[:, part])
        shares.append(np.linalg.eigvals(np.linalg.pinv(ops @ ops.T) @ missed @ missed.T).real.max())
    return float(min(shares))
