"""Tests on the shape of a cycle. Signals come without drift, about zero; periods are in samples."""

import numpy as np

from ...conditioning.yardsticks import quantile
from ...core.types import CannotTell, Floats
from ..series import correlation, lagged_products, smoothed, turning_points, zero_crossings
from .indication import Indication

_POINTS = 20
_TIMES = (np.arange(_POINTS) + 0.5) / _POINTS
_LEAST_PERIOD = 7
_TOO_COARSE = CannotTell(f"A cycle has fewer than {_LEAST_PERIOD} samples, too few to show its shape.")


def _relay_half_cycle(lag: float) -> Floats:
    """A square wave through a lag of this many half-cycles, from one zero crossing to the next."""
    top = np.tanh(0.5 / lag)
    since = _TIMES + lag * np.log1p(top)
    return np.where(since < 1, 1 - (1 + top) * np.exp(-since / lag), (1 + top) * np.exp(-np.abs(since - 1) / lag) - 1)


_SINE = [np.sin(np.pi * _TIMES)]
TRIANGLES = [np.interp(_TIMES, [0, peak, 1], [0, 1, 0]) for peak in np.linspace(0.3, 0.7, 5)]
RELAYS = [_relay_half_cycle(lag) for lag in (0.02, 0.06, 0.12, 0.25, 0.5)]


def wave_fit(signal: Floats, waves: list[Floats], *, period: float) -> Indication | CannotTell:
    """A sine's misfit to the half-cycles, over that plus the misfit of the best of `waves`; sticky above 0.6.

    Stiction leaves a triangle after the first integrator that follows the valve: in the OP of a self-regulating loop,
    in the PV of an integrating one. He, Wang, Pottmann and Qin (2007); a relay's wave: Rossi and Scali (2005).
    """
    if isinstance(halves := _half_cycles(signal, period), CannotTell):
        return halves
    energy = float(np.vdot(halves, halves))

    def misfit(shapes: Floats) -> float:
        fitted = (halves @ shapes.T) ** 2 / np.vecdot(shapes, shapes)
        return max(energy - float(fitted.max(axis=1).sum()), 1e-12 * energy)

    sine, other = misfit(np.array(_SINE)), misfit(np.array(waves))
    return Indication(index := sine / (sine + other), index > 0.6)


def area_ratio(error: Floats, *, period: float) -> Indication | CannotTell:
    """The mean half-cycle's area after its peak over that before it; 1 for a sine. Singhal and Salsbury (2005)."""
    if isinstance(halves := _half_cycles(error, period), CannotTell):
        return halves
    half = halves.mean(axis=0)
    before_peak = half[: half.argmax()].sum() + half.max() / 2
    ratio = float((half.sum() - before_peak) / max(before_peak, 1e-3 * half.sum()))
    return Indication(ratio, not 0.5 < ratio < 2)


def _half_cycles(signal: Floats, period: float) -> Floats | CannotTell:
    """A row for each, turned upwards and stretched to one length."""
    if period < _LEAST_PERIOD:
        return _TOO_COARSE
    calm = smoothed(signal, period / 12)
    after = zero_crossings(calm, 0.25 * calm.std())
    if after.size < 4:
        return CannotTell("Fewer than three whole half-cycles.")
    crossings = after - calm[after] / (calm[after] - calm[after - 1])
    halves = np.interp(crossings[:-1, None] + np.diff(crossings)[:, None] * _TIMES, np.arange(signal.size), signal)
    return halves * np.sign(halves.sum(axis=1, keepdims=True))


def op_swings(op: Floats, steady_op: Floats, *, period: float) -> Indication | CannotTell:
    """The spread of the OP's swings, as half the interquartile range over the median: each must cross the same band.

    `fullness` is the median of all swings, small ones too, in standard deviations: 3.5 for a triangle, 1 for noise.
    """
    calm = smoothed(op, period / 16)
    spread = steady_op.std()
    large, every = (np.abs(np.diff(calm[turning_points(calm, share * spread)])) for share in (1.0, 0.4))
    if large.size < 3:
        return CannotTell("The OP turns fewer than four times.")
    low, size, high = (quantile(large, share) for share in (0.25, 0.5, 0.75))
    scatter, fullness = (high - low) / (2 * size), quantile(every, 0.5) / spread
    return Indication(scatter, scatter < 0.15, {"size": size, "fullness": fullness})


_CLASSES = np.linspace(-2.875, 2.875, 24)  # of the histogram, in standard deviations
_NOISY_SINE = _CLASSES[:, None] - np.sqrt(2 * (1 - 0.4**2)) * np.sin(np.pi * (_TIMES - 0.5))
_TWO_HUMPS = np.exp(-0.5 * (_NOISY_SINE / 0.4) ** 2).mean(axis=1) / 0.4 / np.sqrt(2 * np.pi)
_GAUSSIAN = np.exp(-0.5 * _CLASSES**2) / np.sqrt(2 * np.pi)


def derivative_histogram(pv: Floats, *, period: float, integrating: bool) -> Indication | CannotTell:
    """From 0 if the PV's derivative has the two humps of a sine, to 1 for one peak, as between slips. Horch (2000).

    The second derivative serves for an integrating process.
    """
    if period < _LEAST_PERIOD:
        return _TOO_COARSE
    step = max(round(period / 16), 1)
    calm = smoothed(pv, step)
    first = calm[step:] - calm[:-step]
    chosen = first[step:] - first[:-step] if integrating else first
    if not (size := chosen.std()):
        return CannotTell("The PV does not move.")
    classes = np.floor(4 * chosen / size + 13).clip(0, 25).astype(int)
    density = np.bincount(classes, minlength=26)[1:25] * 4 / chosen.size
    two, one = ((density - [_TWO_HUMPS, _GAUSSIAN]) ** 2).sum(axis=1).tolist()
    return Indication(two / (one + two), two > one)


def cross_correlation(error: Floats, op: Floats, *, period: float) -> Indication | CannotTell:
    """The OP's lag behind the error in degrees: 0 for proportional action alone, 90 for integral action. Horch (1999).

    `op` rises with the error. An odd function, within 30 degrees of a quarter cycle, marks stiction; but only in a
    self-regulating loop whose lag is short against the cycle.
    """
    reach = max(round(period / 2), 1)
    products = lagged_products(op, error, -reach, reach)
    if not products.any():
        return CannotTell("The OP does not move with the error.")
    turns = np.exp(2j * np.pi * np.arange(-reach, reach + 1) / period)
    degrees = float(np.angle(np.trapezoid(products * turns), deg=True))
    return Indication(degrees, abs(degrees) > 60 and abs(products[reach]) < 0.5 * np.abs(products).max())


def op_pv_ellipse(pv: Floats, op: Floats) -> Indication | CannotTell:
    """The width along the OP of the ellipse with the OP-PV plot's moments. Choudhury, Shah and Thornhill (2004).

    Any phase lag opens the ellipse, so its width is an upper bound on the band. `roundness` is 0 for a line and 1 for
    a circle. It fires on an open ring: in a Gaussian cloud the mean radius is only 1.9 times its standard deviation.
    """
    alike = correlation(pv, op)
    if abs(alike) > 0.9999 or not (pv.any() and op.any()):
        return CannotTell("The OP-PV plot is a line.")
    x, y, roundness = op / op.std(), pv / pv.std(), (1 - alike**2) ** 0.5
    radius = np.sqrt(np.abs(x**2 - 2 * alike * x * y + y**2))
    is_ring = roundness > 0.5 and radius.mean() > 3 * radius.std()
    return Indication(float(2 * np.sqrt(2) * op.std() * roundness), is_ring, {"roundness": roundness})
