"""Which of one CV's modelled responses are wrong, by Gibbs sampling under a spike-and-slab prior.

A controller moves its MVs together, so the data often allow many sets of gains. That most elements of a model are
right settles between them (George and McCulloch, 1993). The gains are integrated out, so that the sampler mixes well.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..core.types import Floats
from .shapes import Family

WRONG_GAIN_RATIOS = (0.6, 1.7)
WRONG_UNMODELLED = 0.35  # an effect that the model lacks, as a share of the CV's largest modelled one

_GAIN_SIGMAS = np.array([0.1, 0.9, 0.15, 0.5])  # the states: right, wrong gain, wrong dynamics, anything
_PRIOR = np.array([0.92, 0.045, 0.025, 0.01])
_EVEN_PRIOR = np.array([0.5, 0.28, 0.16, 0.06])  # an element's own verdict starts from even odds
_HALF_WAY = 0.55  # of the way from the model to a mismatch; ordinary errors go a fifth of it
_BURN_IN = 0.2
_SUMMARY_DRAWS = 1000


@dataclass(frozen=True, slots=True)
class Element:
    """What is believed of one response. For one that the model lacks, `gain` is a share of the borrowed shape."""

    gain: float
    low: float
    high: float
    stretch: float
    shift_s: float
    wrong: float  # the probability of a mismatch
    wrong_gain: float  # the part of that which lies in the gain
    abnormal: float  # the probability that it is at least half way from ordinary errors to a mismatch


def sample(
    gram: Floats, moment: Floats, families: Sequence[Family], expected: Floats, *, sweeps: int
) -> tuple[Floats, list[Floats]]:
    """The mean of the regression's coefficients, and each element's draws for `summarize`.

    `gram` and `moment` are its normal equations, at unit noise variance.
    `expected` is each element's gain by the model: 1, or 0 where the model has no response.
    """
    random = np.random.default_rng(0)
    count = len(families)
    ends = np.cumsum([0, *(len(one.basis) for one in families)])
    chosen = np.zeros((ends[-1], count))
    for j, one in enumerate(families):
        chosen[ends[j] : ends[j + 1], j] = one.weights[one.nominal]
    sigmas = np.full(count, _GAIN_SIGMAS[0])
    priors = [np.array([one.usual, one.usual, *[np.full(one.usual.size, 1 / one.usual.size)] * 2]) for one in families]
    draws: list[list[tuple[Floats, Floats, Floats]]] = [[] for _ in families]
    coefficients = np.zeros(ends[-1])
    for sweep in range(sweeps):
        for j, one in enumerate(families):
            block = slice(ends[j], ends[j + 1])
            likelihood, mean, sigma = _conditional(gram, moment, chosen, sigmas, expected, j, block, one.weights)
            odds = np.cumsum(_PRIOR[:, None] * priors[j] * likelihood)
            state, shape = divmod(int(np.searchsorted(odds, random.random() * odds[-1])), len(one.weights))
            chosen[block, j], sigmas[j] = one.weights[shape], _GAIN_SIGMAS[state]
            if sweep >= _BURN_IN * sweeps:
                draws[j].append((priors[j] * likelihood / odds[-1], mean, sigma))
                coefficients[block] += (_PRIOR[:, None] * draws[j][-1][0] * mean).sum(axis=0) @ one.weights
    return coefficients / len(draws[0]), [np.array(one) for one in draws]


def _conditional(
    gram: Floats,
    moment: Floats,
    chosen: Floats,
    sigmas: Floats,
    expected: Floats,
    j: int,
    block: slice,
    weights: Floats,
) -> tuple[Floats, Floats, Floats]:
    """For each state and candidate of element j: its relative likelihood, and its gain's mean and deviation."""
    others = np.arange(len(sigmas)) != j
    cross = gram @ chosen[:, others]
    precision = chosen[:, others].T @ cross + np.diag(sigmas[others] ** -2.0)
    pull = chosen[:, others].T @ moment + expected[others] / sigmas[others] ** 2
    solved = np.linalg.solve(precision, cross[block].T)
    information = np.maximum(((weights @ (gram[block, block] - cross[block] @ solved)) * weights).sum(axis=1), 0.0)
    score = weights @ (moment[block] - solved.T @ pull) - information * expected[j]
    variance = 1 / (information + _GAIN_SIGMAS[:, None] ** -2.0)
    logs = expected[j] * (score + information * expected[j] / 2)
    logs = logs + (score**2 * variance + np.log(variance / _GAIN_SIGMAS[:, None] ** 2)) / 2
    return np.exp(logs - logs.max()) + 1e-200, expected[j] + score * variance, np.sqrt(variance)


def summarize(draws: Floats, family: Family, expected: float) -> Element:
    """One element's gain with its 95% interval, its timing and its chance of being wrong, from even odds."""
    mass = draws[:, 0] * _EVEN_PRIOR[:, None]
    picked = np.searchsorted(np.cumsum(mass) / mass.sum(), (np.arange(_SUMMARY_DRAWS) + 0.5) / _SUMMARY_DRAWS)
    shapes = picked % len(family.weights)
    mean, sigma = draws[:, 1].ravel()[picked], draws[:, 2].ravel()[picked]
    gains = mean + sigma * np.random.default_rng(0).standard_normal((10, _SUMMARY_DRAWS))
    low, gain, high = np.quantile(gains, [0.025, 0.5, 0.975])
    least, most = WRONG_GAIN_RATIOS if expected else (-WRONG_UNMODELLED, WRONG_UNMODELLED)
    outside = ndtr((least - mean) / sigma) + ndtr((mean - most) / sigma)
    wrong = np.maximum(outside, (family.wrongness[shapes] > 1) * expected).mean()
    least, most = (expected + _HALF_WAY * (line - expected) for line in (least, most))
    unusual = ndtr((least - mean) / sigma) + ndtr((mean - most) / sigma)
    abnormal = np.maximum(unusual, (family.wrongness[shapes] > _HALF_WAY) * expected).mean()
    stretch, shift_s = np.exp(np.log(family.stretch[shapes]).mean()), family.shift_s[shapes].mean()
    return Element(*map(float, (gain, low, high, stretch, shift_s, wrong, outside.mean(), abnormal)))
