"""Steady-state gains by linear regression on lagged copies of the inputs, with a bootstrap over blocks of time.

Each input enters through a few first-order lags of unit gain, so its steady-state gain is the sum of their weights. The
slowest lag and a dead time are searched on a grid. The bootstrap reweighs whole blocks, which keeps the noise's
correlation (Rubin, 1981, "The Bayesian bootstrap", Ann. Statist. 9). Time is in samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...analysis.series import lfilter
from ...core.types import Floats, Ints
from ..filters import NOISE_ORDER, lag_bank, lagged, shifted, solved, whitening_filter

DRAWS = 400
BLOCKS = 20

_LAG_RATIOS = (1.0, 0.3, 0.08, 1e-3)  # to the slowest lag
_SAMPLES_PER_TERM = 12
_SLOWEST_SHARE = 1 / 60  # of the record: a slower lag cannot be told from the noise's drift


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    """One signal's fit. The first row of `gains` is the estimate, and the others are bootstrap draws."""

    gains: Floats
    residuals: Floats  # not whitened; NaN where the signal was not read
    delay: int
    held_out: float  # the error in each block of a fit to the others, over the signal's spread


@cache
def block_weights() -> Floats:
    """Each block's weight in the estimate and then in each draw. All fits share them, so their draws correspond."""
    return np.vstack([np.ones(BLOCKS), np.random.default_rng(0).exponential(size=(DRAWS, BLOCKS))])


def block_edges(setpoints: Floats) -> Ints:
    """The first sample of each block but the first. Half the blocks go by time and half by the setpoints' moves, so
    that a day's step test in a month's record does not fall into one block, whose error no bootstrap could see."""
    size = setpoints.shape[1]
    moves = lagged(np.abs(np.diff(setpoints, prepend=setpoints[:, :1])), size * _SLOWEST_SHARE)
    shares = np.mean(moves / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300), axis=0) + 1 / size
    return np.searchsorted(np.cumsum(shares), shares.sum() * np.arange(1, BLOCKS) / BLOCKS)


def block_grams(left: Floats, right: Floats, edges: Ints) -> Floats:
    """`left @ right.T` within each block of time."""
    parts = zip(np.split(left, edges, axis=1), np.split(right, edges, axis=1), strict=True)
    return np.array([one @ other.T for one, other in parts])


@dataclass(frozen=True, slots=True, eq=False)
class Timing:
    """What all the fits to one record share."""

    edges: Ints  # see `block_edges`
    response: float  # the samples until the slowest loop is halfway through its answer to a move


def regress(
    signal: Floats, inputs: Floats, timing: Timing, *, whiten: bool = False, delays: Sequence[int] = (0,)
) -> Regression:
    """The gains from `inputs`, which have no holes, to the finite samples of `signal`.

    With `whiten` an autoregression takes the drift out of both sides first (Cochrane and Orcutt, 1949). The fit then
    rests on what followed each move, and not on what led to it, which is what keeps feedback from biasing it.
    """
    read, size = np.isfinite(signal), signal.size
    signal = np.where(read, signal - np.nanmean(signal), 0.0)
    ratios = _LAG_RATIOS[: max(int(read.sum()) // (_SAMPLES_PER_TERM * len(inputs)), 1)]
    lags = np.geomspace(1.0, max(size * _SLOWEST_SHARE, 4 * timing.response, 4.0), 6)
    scored = (lfilter(np.ones(NOISE_ORDER + 1), [1], read) > NOISE_ORDER) if whiten else read

    def terms(lag: float, delay: int) -> Floats:
        start = np.exp(-np.arange(size) / lag)  # the record need not start at rest
        late = shifted(lag_bank(inputs, [lag * ratio for ratio in ratios]), delay)
        return np.vstack([late, np.ones(size), *[start] * whiten, signal])

    def misfit(shape: tuple[float, int]) -> float:
        rows = lfilter(whitener, [1], terms(*shape))[:, scored] if whiten else terms(*shape)[:, scored]
        return float(np.sum((rows[-1] - solved(rows @ rows.T) @ rows[:-1]) ** 2))

    whitener, lag, delay = np.array([1.0, -0.9] if whiten else [1.0]), lags[2], delays[0]
    for _ in range(2 if whiten or len(delays) > 1 else 1):
        lag, delay = min(((lag, other) for other in delays), key=misfit) if len(delays) > 1 else (lag, delay)
        lag, delay = min(((other, delay) for other in lags), key=misfit)
        rows = terms(lag, delay)
        if whiten:
            white = lfilter(whitener, [1], rows)[:, scored]
            whitener = whitening_filter(rows[-1] - solved(white @ white.T) @ rows[:-1], scored)[0]
    white = lfilter(whitener, [1], rows) * scored
    grams = block_grams(white, white, timing.edges)
    weights = solved(np.tensordot(block_weights(), grams, 1))
    gains = weights[:, : len(ratios) * len(inputs)].reshape(-1, len(ratios), len(inputs)).sum(axis=1)
    residuals = np.where(read, rows[-1] - weights[0] @ rows[:-1], np.nan)
    unseen = np.c_[solved(grams.sum(axis=0) - grams), -np.ones(BLOCKS)]
    missed = np.einsum("bi,bij,bj->", unseen, grams, unseen) / (grams[:, -1, -1].sum() + 1e-300)
    return Regression(gains, residuals - np.nanmean(residuals), delay, float(np.sqrt(max(missed, 0.0))))
