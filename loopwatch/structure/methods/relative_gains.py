"""The relative gain array and the measures of interaction made from it. Each takes one matrix or a stack of them.

Bristol (1966), "On a new measure of interaction for multivariable process control", as presented in Hovd's process
control notes, sections 2.4 and 2.5.6. A pairing is a sequence that gives each output's input; without one, the paired
gains are on the diagonal. A row's scale does not matter, so an integrating output enters with its slopes.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.types import Floats, Mask

SINGULAR_CONDITION = 1e12
MAX_INTEGRITY_LOOPS = 12
MEANINGLESS_RELATIVE_GAIN = 1e5  # an error of 1/λ in one gain makes a plant singular, and no model is that exact


def balanced(gain: NDArray[Any], axes: Sequence[int] = (-1, -2)) -> NDArray[Any]:
    """`gain` with its rows and columns scaled towards a largest entry of 1, so that units cannot look like rank."""
    for axis in axes:
        largest = np.abs(gain).max(axis=axis, keepdims=True)
        gain = gain / np.where(largest > 0, largest, 1.0)
    return gain


def is_singular(gain: NDArray[Any]) -> Mask:
    """Whether each matrix lacks full rank or holds a value that is not finite."""
    finite = np.isfinite(gain).all(axis=(-2, -1), keepdims=True)
    values = np.linalg.svd(balanced(np.where(finite, gain, 0.0)), compute_uv=False)
    return values[..., -1] * SINGULAR_CONDITION <= values[..., 0]


def inverse(gain: NDArray[Any]) -> NDArray[Any]:
    """The inverse or pseudo-inverse; all NaN for a singular matrix, so that one bad draw does not stop a stack."""
    singular = np.asarray(is_singular(gain))[..., None, None]
    invert = np.linalg.inv if gain.shape[-2] == gain.shape[-1] else np.linalg.pinv
    return np.where(singular, np.nan, invert(np.where(singular, np.eye(*gain.shape[-2:]), gain)))


@np.errstate(invalid="ignore")
def relative_gains(gain: NDArray[Any]) -> NDArray[Any]:
    """G × (G⁻¹)ᵀ, real or complex. If it is not square (Chang and Yu, 1990), the scale of its longer side matters."""
    rows, columns = gain.shape[-2:]
    gain = balanced(gain) if rows == columns else balanced(gain, [-2 if rows > columns else -1])
    return gain * np.swapaxes(inverse(gain), -1, -2) + 0.0


def has_rga(gain: NDArray[Any]) -> bool:
    """Whether one matrix is far enough from singular for its relative gains to be more than its rounding errors."""
    return bool(np.abs(relative_gains(gain)).max() < MEANINGLESS_RELATIVE_GAIN)


def paired(matrix: NDArray[Any], pairing: Sequence[int] | None = None) -> NDArray[Any]:
    """The entries of `matrix` on a pairing; the diagonal by default."""
    rows = np.arange(matrix.shape[-2])
    return matrix[..., rows, rows if pairing is None else np.asarray(pairing)]


def rga_number(rga: NDArray[Any], pairing: Sequence[int] | None = None) -> Floats:
    """The sum of |RGA − P|, where P holds 1 on the pairing: 0 for loops that do not interact."""
    chosen = paired(rga, pairing)
    return np.abs(rga).sum(axis=(-2, -1)) + (np.abs(chosen - 1) - np.abs(chosen)).sum(axis=-1)


def niederlinski(gain: Floats, pairing: Sequence[int] | None = None) -> Floats:
    """det G over the product of the paired gains; NaN where one of those is 0.

    On a stable plant a negative value means that integral action in every loop is unstable (Niederlinski, 1971).
    """
    ordered = gain if pairing is None else gain[..., list(pairing)]
    with np.errstate(all="ignore"):
        index = np.linalg.det(ordered / paired(ordered)[..., None])
    return np.where(np.isfinite(index), index, np.nan)


def performance_gains(gain: NDArray[Any]) -> NDArray[Any]:
    """The PRGA, diag(G) G⁻¹: the loop gain that loop i needs to ride out a change of setpoint j.

    Times the disturbances' gains it is the CLDG: the loop gain that each loop needs to reject each of those.
    """
    return paired(gain)[..., None] * inverse(gain)


def with_loops_closed(gain: Floats, closed: Sequence[int]) -> Floats:
    """The gains of the open loops while the loops `closed` hold perfectly; NaN if those cannot."""
    if not closed:
        return gain
    shut, open_ = list(closed), [i for i in range(gain.shape[-1]) if i not in closed]
    held, rest = gain[..., shut, :], gain[..., open_, :]
    return rest[..., open_] - rest[..., shut] @ inverse(held[..., shut]) @ held[..., open_]


@np.errstate(all="ignore")
def manual_gain_ratios(gain: Floats) -> Floats:
    """Entry (m, i): loop i's steady-state gain with loop m open, over its gain with all others closed.

    With the others closed that gain is 1 / [G⁻¹]ii, and opening loop m takes its Schur complement out of G⁻¹. For two
    loops the ratio is the relative gain. The diagonal has no meaning.
    """
    inverted = inverse(balanced(gain))
    both = paired(inverted)[..., :, None] * paired(inverted)[..., None, :]
    return both / (both - inverted * np.swapaxes(inverted, -1, -2))


def integrity_failures(gain: Floats) -> list[tuple[int, ...]]:
    """The smallest sets of loops that, put in manual, leave the others unstable under integral action.

    That happens when the others' Niederlinski index is not positive. With none, every partial relative gain is
    positive. Past MAX_INTEGRITY_LOOPS loops, only one or two in manual are tried. For one stable plant.
    """
    loops = len(gain)
    for count in range(1, loops - 1 if loops <= MAX_INTEGRITY_LOOPS else 3 if loops <= 40 else 2):
        manual = list(combinations(range(loops), count))
        active = np.array([[i for i in range(loops) if i not in out] for out in manual])
        index = niederlinski(gain[active[:, :, None], active[:, None, :]])
        if failures := [out for out, value in zip(manual, index, strict=True) if not value > 0]:
            return failures
    return []
