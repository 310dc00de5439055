"""The filters and regressions that the estimators share. Time is in samples, along the last axis."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..analysis.series import lfilter
from ..core.types import Floats, Mask

NOISE_ORDER = 4
_NEGLIGIBLE = 1e-8  # of a whitening filter's impulse response


def lagged(signals: Floats, lag: float) -> Floats:
    """Through a first-order lag of unit gain, from rest."""
    pole = np.exp(-1.0 / lag)
    return lfilter([1 - pole], [1, -pole], signals + 1e-100)  # so that no decay becomes subnormal, which is slow


def lag_bank(signals: Floats, lags: Iterable[float]) -> Floats:
    """A row for each lag and signal, counted from the signal's first value. Their mixes stand for any slow response."""
    return np.vstack([lagged(signals - signals[..., :1], lag) for lag in lags])


def shifted(signal: np.ndarray, samples: int) -> Floats:
    out = np.zeros(signal.shape)
    out[..., samples:] = signal[..., : max(signal.shape[-1] - samples, 0)]
    return out


def convolved(signals: np.ndarray, pulse_responses: np.ndarray) -> Floats:
    """Through long filters, from rest, by Fourier transform."""
    size = next_fast_len(signals.shape[-1] + pulse_responses.shape[-1], real=True)
    return np.asarray(irfft(rfft(signals, size) * rfft(pulse_responses, size), size))[..., : signals.shape[-1]]


def means(signals: Floats | Mask, factor: int) -> Floats:
    """The mean of each `factor` samples in turn; a remainder is dropped."""
    blocks = signals.shape[-1] // factor
    return signals[..., : blocks * factor].reshape(*signals.shape[:-1], blocks, factor).mean(axis=-1)


def recent(signal: Floats) -> Floats:
    return np.array([shifted(signal, lag) for lag in range(1, NOISE_ORDER + 1)])


def whitening_filter(
    errors: Floats, weights: Floats | Mask, past: Callable[[Floats], Floats] = recent, others: Floats | None = None
) -> tuple[Floats, Floats]:
    """The pulse response of the autoregression that whitens `errors`, and what it leaves of them.

    `past` gives strictly causal filters of a signal, whose weighted sum predicts it. The rows of `others` help with
    that, but are no part of the filter. `AutoReg` allows neither, and no holes.
    """
    pulse = np.eye(1, errors.size)[0]
    own = past(pulse)
    rows = np.vstack([past(errors), *(() if others is None else others), errors])
    sizes = solved(np.multiply(rows, weights) @ rows.T)
    response = pulse - sizes[: len(own)] @ own
    return response[: np.flatnonzero(np.abs(response) > _NEGLIGIBLE)[-1] + 1], errors - sizes @ rows[:-1]


def unexplained(signals: Floats, terms: Floats) -> Floats:
    """What least squares on the rows of `terms` leaves of each signal."""
    return np.asarray(signals - np.linalg.solve(ridged(terms @ terms.T), terms @ signals.T).T @ terms)


def solved(gram: Floats) -> Floats:
    """Least-squares weights of the last signal on the others, from the Gram matrix of them all."""
    return np.asarray(np.linalg.solve(ridged(gram[..., :-1, :-1]), gram[..., :-1, -1:])[..., 0], dtype=float)


def ridged(gram: Floats) -> Floats:
    """A Gram matrix that can be solved, though its signals differ in size and may repeat each other."""
    return gram + np.eye(gram.shape[-1]) * (1e-9 * gram + 1e-30)
