"""The settings in use, read off the controller's own input and output."""

from dataclasses import dataclass

import numpy as np

from ..core.compiled import compiled
from ..core.types import CannotTell, Floats, Mask
from .series import block_means, centred, regression

_STEPS = 6  # differences over several samples ride out rounding and a skew between the tags' time stamps
_LEAST_ROWS = 30
_TOLD = 0.15  # the relative error that a setting may have, at worst
_SIGN_TOLD = 2.0  # the same for the sign alone: the term is then a third of what the others leave of the OP's moves
_DERIVATIVE_RATIO = 2.0  # of the gain on noise to the gain on slow errors; without derivative action it is 1 at most
_EXACT = 1e-3  # a term this sure at one sample: the log is at the controller's own rate
_POINTS = 400  # means over so many blocks ride out a filter on the PV, derivative action and skewed time stamps
_GAIN, _INTEGRAL, _SETPOINT, _DERIVATIVE = range(4)


@dataclass(frozen=True, slots=True)
class ControllerLaw:
    """Gains are in OP units per PV unit, on SP - PV, with their signs. What the record does not settle is None."""

    action: int  # 1 if the OP rises when the PV is below its setpoint, else -1
    gain: float | None
    integral_gain: float | None  # per second; 0 without integral action
    derivative_time_s: float | None  # 0 without derivative action; None if there is some, of unknown size
    setpoint_weight: float  # 1 for proportional action on the error, 0 for on the PV alone
    noise_ratio: float  # the gain on the PV's noise over `gain`, at least: up to 1 for a PI, about 10 for a PID
    rough_gain: tuple[float, float] = (0.0, np.inf)  # the size of `gain`, told or not, and its relative error at worst
    rough_integral_gain: tuple[float, float] = (0.0, np.inf)

    @property
    def integral_time_s(self) -> float | None:
        return self.gain / self.integral_gain if self.gain and self.integral_gain else None


def controller_law(
    pv: Floats, sp: Floats, op: Floats, acting: Mask, *, interval_s: float
) -> ControllerLaw | CannotTell:
    """The PID equation, fitted to the samples in which the controller is `acting`: in automatic and off its limits.

    The equation holds for the means of blocks of any width. Compression spoils narrow blocks, and logging slower than
    the scan spoils wide ones, so each term is taken from the width at which it is surest. Errors in the logged signals
    shrink a term by at most the ratio of the reverse regression to the direct one (Frisch's bounds).
    """
    terms, errors, rows = _at_each_width(pv, sp, op, acting)
    if not rows.size:
        return CannotTell("Too little of the record is in automatic to show the controller's settings.")
    relative = errors / np.maximum(np.abs(terms), 1e-100)
    doubt = rows[:, None] * relative**2 + 2 * relative
    width, term = np.unravel_index(doubt[:, :2].argmin(), (rows.size, 2))
    if doubt[width, term] > _SIGN_TOLD:
        return CannotTell("The OP does not follow the error closely enough to show the controller's settings.")
    action = int(np.sign(terms[width, term]))
    terms = action * terms
    slow_gain = float(np.min(np.abs(terms[:, _GAIN]) + 3 * errors[:, _GAIN]))
    ratio = float(terms[0, _GAIN]) / slow_gain if doubt[0, _GAIN] < _SIGN_TOLD else 1.0
    if ratio > _DERIVATIVE_RATIO:  # at the narrow widths, derivative action passes for gain
        doubt[terms[:, _GAIN] > _DERIVATIVE_RATIO * slow_gain] = np.inf

    surest = doubt.argmin(axis=0)

    def told(term: int) -> float | None:
        size = float(terms[surest[term], term])
        return size if doubt[surest[term], term] < _TOLD and size > 0 else None

    gain, integral, derivative = told(_GAIN), told(_INTEGRAL), told(_DERIVATIVE)
    if gain and np.min(np.abs(terms[:, _INTEGRAL]) + 3 * errors[:, _INTEGRAL]) * acting.sum() < gain:
        integral = 0.0  # an integral time would be longer than the record
    derivative_s = None if ratio > _DERIVATIVE_RATIO else 0.0
    if gain and derivative and derivative > gain:
        derivative_s = derivative / gain * interval_s
    weight = 1 + terms[surest[_GAIN], _SETPOINT] / gain if gain else 1.0
    if gain and integral and doubt[0, _INTEGRAL] < _EXACT:
        gain -= integral / 2  # such a controller adds the whole of the newest error to its integral
    return ControllerLaw(
        action,
        gain and action * gain,
        integral and action * integral / interval_s,
        derivative_s,
        round(float(np.clip(weight, 0, 1)), 1),
        max(ratio, 1.0),
        (abs(gain or terms[surest[_GAIN], _GAIN]), doubt[surest[_GAIN], _GAIN]),
        (
            max(terms[surest[_INTEGRAL], _INTEGRAL], 0.0) * (integral != 0) / interval_s,
            doubt[surest[_INTEGRAL], _INTEGRAL],
        ),
    )


def _at_each_width(pv: Floats, sp: Floats, op: Floats, acting: Mask) -> tuple[Floats, Floats, Floats]:
    """For widths of 1, 2, 4, ...: the four terms per sample, their standard errors, and the rows fitted."""
    acting = acting & np.roll(acting, 1) & np.roll(acting, -1)  # resampling smears each change of mode over a sample
    error = np.where(acting, sp - pv, 0.0)
    acting &= np.isfinite(error + op + (slope := np.gradient(pv) if pv.size > 1 else pv))
    error[np.isnan(error)] = 0.0
    signals, covariances, rows = np.array([error, np.cumsum(error) - error / 2, sp, -slope, op]), [], []
    while (count := np.count_nonzero(known := acting[1:] & acting[:-1])) >= _LEAST_ROWS:
        steps = _steps_then_halved(signals, known)
        if min((products := np.vecdot(steps[:, None], steps))[0, 0], products[4, 4]) <= 0:
            break
        covariances.append(products)
        rows.append(count)
        acting = known[::2]
    products, counts = np.reshape(covariances, (-1, 5, 5)), np.array(rows, dtype=float)
    scale = np.sqrt(np.where((squares := products.diagonal(axis1=1, axis2=2)) > 0, squares, 1.0))
    products = products / (scale[:, None] * scale[:, :, None])
    inverse = np.linalg.inv(products[:, :4, :4] + 1e-10 * np.eye(4))
    sizes, units = np.vecdot(inverse, products[:, None, 4, :4]), scale[:, 4:] / scale[:, :4]
    left = np.maximum(1 - np.vecdot(sizes, products[:, 4, :4]), 1e-12) / counts
    return sizes * units, np.sqrt(inverse.diagonal(axis1=1, axis2=2) * left[:, None]) * units, counts


@compiled
def _steps_then_halved(signals: Floats, known: Mask) -> Floats:
    """Each row's steps about their mean, and 0 where not `known`: an export may centre the PV and the SP apart.

    The start of each row is then overwritten with the means of its pairs, for the next width.
    """
    steps = np.empty((len(signals), known.size))
    for row in range(len(signals)):
        signal, step, total, count = signals[row], steps[row], 0.0, 0
        for k in range(known.size):
            step[k] = signal[k + 1] - signal[k] if known[k] else 0.0
            total, count = total + step[k], count + known[k]
        for k in range(known.size):
            step[k] -= known[k] * (total / count)
        for k in range((known.size + 1) // 2):
            signal[k] = (signal[2 * k] + signal[2 * k + 1]) / 2
    return steps


def squares_the_error(error: Floats, op: Floats) -> bool:
    """Whether a gain that grows with the error explains the OP's moves, where a fixed one does not."""
    if error.size < 2 * _LEAST_ROWS:
        return False
    blocks = np.array([block_means(x, error.size // _POINTS + 1) for x in (error, error * np.abs(error), op)])
    changes, sums = np.diff(blocks), blocks[:, 1:] + blocks[:, :-1]
    terms = np.array([changes[0], sums[0], changes[1], sums[1]])
    misfit, ((fixed, _, growing, _), left) = regression(terms[:2], changes[2])[1], regression(terms, changes[2])
    return misfit > 0.03 and left < min(misfit / 4, 0.1) and abs(growing) * np.abs(blocks[0]).mean() > abs(fixed)


@dataclass(frozen=True, slots=True)
class RoughPi:
    action: int  # as in `ControllerLaw`
    gain: float  # OP units per PV unit, after `action`
    integral: float  # the same, per sample


def rough_pi(pv: Floats, sp: Floats, op: Floats) -> RoughPi | CannotTell:
    """The PI controller that fits best, however badly: the valve tests need one even where the law cannot be told."""
    error = sp - pv
    if not (np.ptp(op) and np.ptp(error)):
        return CannotTell("The output or the error does not move enough to show the controller's settings.")
    signals = np.array([error, np.cumsum(error), sp, op])
    steps = centred(signals[:, _STEPS:] - signals[:, :-_STEPS])
    gains = regression(steps[:3], steps[3])[0][:2]
    action = 1 if gains[np.argmax(gains**2 * np.vecdot(steps[:2], steps[:2]))] >= 0 else -1
    return RoughPi(action, *(action * gains).tolist())
