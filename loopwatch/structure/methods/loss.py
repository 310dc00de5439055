"""The local loss from holding chosen variables constant instead of re-optimizing.

Skogestad and Postlethwaite, Multivariable Feedback Control, section 10.3, and Skogestad, "Control structure selection".
With M = Juu^½ (H Gy)⁻¹ H [F Wd, Wn], the worst-case loss is ½ σ̄(M)² and the average loss ½ ‖M‖F².
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...core.types import Floats, Ints, Mask
from .relative_gains import inverse


@dataclass(frozen=True, slots=True, eq=False)
class Loss:
    """Infinite where the inputs cannot hold the variables independently."""

    average: Floats
    worst_case: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class LossProblem:
    """Candidates y = gain u + disturbance_gain d, and a cost with curvatures `juu` and `jud` at its optimum.

    The four matrices may be stacks with the same leading axes, such as Monte Carlo draws.
    """

    gain: Floats
    disturbance_gain: Floats
    juu: Floats
    jud: Floats
    magnitudes: Floats  # of the disturbances
    errors: Floats  # of the candidates

    @cached_property
    def _inverse_root(self) -> Floats:
        """R with R Rᵀ = Juu⁻¹, or NaN where Juu is not positive definite. Any such root gives the same loss."""
        usable = np.asarray(is_positive_definite(self.juu))[..., None, None]
        lower = np.linalg.cholesky(np.where(usable, self.juu, np.eye(self.juu.shape[-1])))
        return np.where(usable, np.swapaxes(np.linalg.inv(lower), -1, -2), np.nan)

    @cached_property
    def scaled_gain(self) -> Floats:
        """Gy Juu^-½: the gain from inputs that all cost the same."""
        return self.gain @ self._inverse_root

    @cached_property
    def sensitivity(self) -> Floats:
        """F: how each candidate's optimal value moves with each disturbance."""
        return self.disturbance_gain - self.scaled_gain @ _transposed(self._inverse_root) @ self.jud

    @cached_property
    def spread(self) -> Floats:
        """[F Wd, Wn]."""
        drift = self.sensitivity * self.magnitudes[..., None, :]
        count = drift.shape[-2]
        noise = np.broadcast_to(self.errors[..., None] * np.eye(count), (*drift.shape[:-1], count))
        return np.concatenate([drift, noise], axis=-1)

    @property
    def idle_loss(self) -> float:
        """The average loss of one problem, not a stack, from leaving the inputs alone."""
        return float(np.sum((self._inverse_root.T @ self.jud * self.magnitudes) ** 2)) / 2


def is_positive_definite(juu: Floats) -> Mask:
    """Whether each symmetric matrix curves upward in every direction, whatever the inputs' units."""
    with np.errstate(all="ignore"):
        size = np.sqrt(np.diagonal(juu, axis1=-2, axis2=-1))
        unit = juu / size[..., None] / size[..., None, :]
    finite = np.isfinite(unit).all(axis=(-2, -1), keepdims=True)
    return np.linalg.eigvalsh(np.where(finite, unit, 0.0))[..., 0] > 1e-13


def primary_cost(gain: Floats, disturbance_gain: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Juu and Jud of the cost Σ weight × deviation² of the primary variables, whose gains are given."""
    weighted = 2 * _transposed(gain) * weights
    return weighted @ gain, weighted @ disturbance_gain


def with_balances_held(problem: LossProblem, slopes: Floats, disturbance_slopes: Floats) -> LossProblem:
    """The problem that is left once the inputs keep slopes u + disturbance_slopes d at zero.

    That is what a level loop does at steady state, whatever its measurement error, and each takes up one input. The
    rows of `slopes` must be independent.
    """
    size = np.linalg.norm(slopes, axis=-1, keepdims=True)
    slopes, disturbance_slopes = slopes / size, disturbance_slopes / size
    free = _transposed(np.linalg.svd(slopes)[2][..., slopes.shape[-2] :, :])
    forced = -np.linalg.pinv(slopes) @ disturbance_slopes
    gain = problem.gain @ free
    return replace(
        problem,
        gain=np.where(np.abs(gain) > 1e-13 * np.abs(problem.gain).sum(axis=-1, keepdims=True), gain, 0.0),
        disturbance_gain=problem.disturbance_gain + problem.gain @ forced,
        juu=_transposed(free) @ problem.juu @ free,
        jud=_transposed(free) @ (problem.juu @ forced + problem.jud),
    )


def combination_loss(problem: LossProblem, h: Floats) -> Loss:
    """The exact local loss from holding `h @ y` constant."""
    return _loss(h @ problem.scaled_gain, h @ problem.spread)


def subset_loss(problem: LossProblem, subsets: Sequence[int] | Sequence[Sequence[int]] | Ints) -> Loss:
    """The exact local loss of one subset of the candidates, or of each in a list; that axis follows the stack's.

    A subset with more variables than there are inputs is given the loss of its best combination.
    """
    rows = np.asarray(subsets)
    gain, spread = problem.scaled_gain[..., rows, :], problem.spread[..., rows, :]
    if rows.shape[-1] == gain.shape[-1]:
        return _loss(gain, spread)
    h = _least_loss_h(gain, spread)
    return _loss(h @ gain, h @ spread)


def maximum_gain_loss(problem: LossProblem, subsets: Sequence[int] | Sequence[Sequence[int]] | Ints) -> Floats:
    """The maximum gain rule's estimate of the worst-case loss: 1 / (2 σ̲(S Gy Juu^-½)²).

    S divides each variable by its span, which is its optimal variation plus its error.
    """
    rows = np.asarray(subsets)
    span = np.abs(problem.spread).sum(axis=-1)[..., rows]
    return _loss(problem.scaled_gain[..., rows, :], span[..., None] * np.eye(rows.shape[-1])).worst_case


def optimal_combination(problem: LossProblem) -> Floats:
    """The H of least average and worst-case loss; NaN if the inputs cannot be told apart in the candidates.

    Any D H is as good. This one has H Gy diagonal, so that row i pairs with input i, and rows of unit length.
    """
    h = problem._inverse_root @ _least_loss_h(problem.scaled_gain, problem.spread)
    return h / np.linalg.norm(h, axis=1, keepdims=True)


def null_space_combination(problem: LossProblem) -> Floats:
    """An H with H F = 0, so that disturbances cause no loss; NaN if there are too few independent candidates.

    Alstad and Skogestad (2007). Where several H will do, this is the one least hurt by measurement error.
    """
    drift = problem.spread[:, : problem.jud.shape[-1]]
    size = np.linalg.norm(problem.spread, axis=1) + 1e-6 * np.linalg.norm(problem.scaled_gain, axis=1)
    size = np.where(size > 0, size, 1.0)
    blind = linalg.null_space((drift / size[:, None]).T, rcond=1e-10).T / size
    gain = blind @ problem.scaled_gain
    gain = np.where(np.abs(gain) > 1e-10 * np.abs(blind) @ np.abs(problem.scaled_gain), gain, 0.0)
    if len(blind) < gain.shape[1]:
        return np.full(problem.gain.T.shape, np.nan)
    h = problem._inverse_root @ _least_loss_h(gain, blind * problem.errors) @ blind
    return h / np.linalg.norm(h, axis=1, keepdims=True)


def _least_loss_h(gain: Floats, spread: Floats) -> Floats:
    """Minimize ‖H spread‖F subject to H gain = I.

    The regression of the inputs on the measurements, [I 0] [gain spread]†, is that H but for a factor on its left. It
    needs no inverse of spread spreadᵀ, so errors may be zero.
    """
    both = np.nan_to_num(np.concatenate([gain, spread], axis=-1))
    size = np.linalg.norm(both, axis=-1, keepdims=True) + 1e-300
    h = np.linalg.pinv(both / size, rcond=1e-13)[..., : gain.shape[-1], :] * _transposed((size > 1e-300) / size)
    return inverse(h @ gain) @ h


def _loss(gain: Floats, spread: Floats) -> Loss:
    m = inverse(gain) @ spread
    held = np.isfinite(m).all(axis=(-2, -1))
    halves = np.linalg.svd(np.nan_to_num(m), compute_uv=False) ** 2 / 2
    return Loss(np.where(held, halves.sum(axis=-1), np.inf), np.where(held, halves[..., 0], np.inf))


def _transposed(matrix: Floats) -> Floats:
    return np.swapaxes(matrix, -1, -2)
