"""Whether a PV settles by itself, from where the OPs come to rest; and the slopes of those that do not.

After a setpoint step the OPs of a self-regulating process stay where they went. Those of an integrating process come
back, so their average halves as the horizon doubles. This needs no model of the dynamics, so it holds where the loop is
too quick, or its PV too noisy, for the logged samples to show them.
"""

from itertools import pairwise

import numpy as np

from ...core.types import Floats, Mask
from ..filters import lag_bank, lagged, shifted, solved
from ..group.estimate import RowModel
from ..group.excitation import mean_answer
from ..group.signals import filled
from .closed_loop import ClosedLoop
from .horizons import Horizon
from .regression import block_grams, block_weights

_SETTLES = 0.6  # of the OPs' average over half the horizon; an integrator keeps half, or less if it lags
_RETURNS = (0.02, 0.15)  # of its first push: an OP is back if its interval starts and ends below these
_INSTRUMENT_LAGS = (1e-4, 0.3, 1.0, 3.0)  # times the smoothing
_SMOOTHING = 3.0  # response times
_VALVE_LAGS = (1e-3, 0.25, 0.5, 1.0, 2.0)  # response times, between the OP and the ramp
_SLOPE_ERROR = 0.1  # of itself: one lag stands for all the dynamics


def op_rests(unit: ClosedLoop, found: list[Horizon]) -> tuple[Mask, Mask]:
    """The loops after whose setpoint steps the OPs surely stay away; and those whose own OP comes back."""
    stays, returns = np.zeros((2, unit.loops), dtype=bool)
    moved, moves = np.flatnonzero(unit.moved[: unit.loops]), unit.activity.setpoint_moves
    stepped = [(place, loop) for place, loop in enumerate(moved) if not unit.by_hand[loop] and not unit.written[loop]]
    for place, loop in stepped:
        answer = mean_answer(unit.signals.ops[loop], moves[loop])[: int(2 * unit.response) + 1]
        push, scales = answer[np.argmax(np.abs(answer))] or np.nan, np.nanstd(unit.ops[moved], axis=1)
        for shorter, longer in (pair for pair in pairwise(found) if pair[1].tracks):
            before, now = (one.inverse_gains[..., place] / scales for one in (shorter, longer))
            stays[loop] |= np.quantile(now @ before[0], 0.01) > _SETTLES * before[0] @ before[0]
            rest = (2 * longer.ops - shorter.ops[0])[:, place, place] / push
            returns[loop] |= (np.quantile(rest, [0.025, 0.975]) < _RETURNS).all()
    return stays, returns


def ramp_model(unit: ClosedLoop, row: int) -> RowModel:
    """A PV that is taken to integrate, with its slopes if its own setpoint moved."""
    known = unit.moved & unit.moved[row]
    draws, lag_s = _slopes(unit, row) if known.any() else (np.zeros((3, known.size)), np.nan)
    covariance = np.atleast_2d(np.cov(draws[1:].T)) + np.diag((_SLOPE_ERROR * draws[0]) ** 2 + 1e-30)
    return RowModel(
        gains=draws[0],
        covariance=covariance,
        usual=np.full(known.size, np.abs(draws[0]).max() or 1.0),
        known=known,
        lags_s=np.full(known.size, lag_s),
        delays_s=np.full(known.size, unit.signals.interval_s / 2 if known.any() else np.nan),
        pole=0j,
        residues=draws[0] + 0j,
        residue_spreads=np.sqrt(np.diag(covariance)),
    )


def _slopes(unit: ClosedLoop, row: int) -> tuple[Floats, float]:
    """The PV's slope per second for a unit of each OP and disturbance, with its draws; and its lag in seconds.

    Two-stage least squares, with the setpoints as instruments (Söderström and Stoica, 1983, "Instrumental Variable
    Methods for System Identification"). A noisy level's logged OP is mostly noise that never reached the vessel.
    """
    signals, lag, ones = unit.signals, _SMOOTHING * unit.response, np.ones(unit.signals.size)

    def smoothed(*parts: Floats) -> Floats:
        rows = filled(np.vstack(parts))
        return lagged(rows - rows[:, : int(lag) + 1].mean(axis=1, keepdims=True), lag)

    drivers = lag_bank(smoothed(unit.drivers, signals.disturbances), [share * lag for share in _INSTRUMENT_LAGS])
    instruments = np.vstack([drivers, ones]) * (unit.good & np.isfinite(signals.outputs[row]))
    columns = smoothed(signals.ops, signals.disturbances)
    rate = np.diff(smoothed(signals.outputs[row]), prepend=0.0) / signals.interval_s

    def drawn(terms: Floats) -> Floats:
        return np.tensordot(block_weights(), block_grams(instruments, terms, unit.timing.edges * unit.factor), 1)

    weights, slopes, misfits = np.linalg.pinv(drawn(instruments), hermitian=True), [], []
    for share in _VALVE_LAGS:
        cross = drawn(np.vstack([lagged(0.5 * (columns + shifted(columns, 1)), share * unit.response), ones, rate]))
        found = solved(gram := np.swapaxes(cross, 1, 2) @ weights @ cross)
        slopes.append(found[:, :-1])
        misfits.append(gram[:, -1, -1] - np.sum(found * gram[:, -1, :-1], axis=1))
    best = np.argmin(misfits, axis=0)
    return np.array(slopes)[best, np.arange(best.size)], _VALVE_LAGS[best[0]] * unit.response * signals.interval_s
