"""How far a loop is from minimum variance."""

from dataclasses import dataclass

import numpy as np

from ...core.types import CannotTell, Floats
from ..series import ar_model, block_means, impulse_response, lagged_products

_BLOCKS = 10
_T_95 = 2.262  # Student's t with _BLOCKS - 1 degrees of freedom
_LONGEST_DELAY = 100  # samples; beyond it the record is averaged down


@dataclass(frozen=True, slots=True)
class HarrisIndex:
    index: float  # minimum variance over mean square error, in (0, 1]
    low: float
    high: float
    extended_index: float  # the same for a horizon that a real controller can meet
    modified_index: float  # against a first-order decay after the dead time
    impulse_response: Floats
    interval_s: float  # of `impulse_response`


def harris_index(
    error: Floats, *, interval_s: float, dead_time_s: float, horizon_s: float | None = None, decay: float = 0.5
) -> HarrisIndex | CannotTell:
    """The share of the mean square error, offset included, that no feedback could remove.

    `error` is SP - PV, evenly sampled, NaN where the loop was not in control. The 95% interval is a jackknife over ten
    blocks. `decay` is the pole, per sample, of the modified benchmark.
    Harris (1989); extended horizon: Thornhill, Oettinger and Fedenczuk (1999); modified: Horch and Isaksson (1998).
    """
    width = 1 + int(dead_time_s / interval_s / _LONGEST_DELAY)
    error, interval_s = block_means(error, width), interval_s * width
    known = np.isfinite(error)
    samples, delay = int(known.sum()), 1 + round(dead_time_s / interval_s)  # the hold adds one sample
    if samples < (needed := 10 * (10 + delay)):
        return CannotTell(f"Only {samples} usable samples; the Harris index needs {needed}.")
    if np.ptp(error[known]) == 0:
        return CannotTell("The error never moves; check the sensor and the historian.")
    horizon = max(delay, min(1 + round((horizon_s or 0.0) / interval_s), samples // 10))
    order = min(max(20, 2 * delay), samples // 20)

    offset = float(error[known].mean())
    centred = np.where(known, error - offset, 0.0)[known.argmax() : known.size - known[::-1].argmax()]
    covariance = lagged_products(centred, centred, 0, order) / samples
    terms = max(horizon, min(max(8 * delay, 60), 240))
    response, variance = _impulse_response(covariance, terms)
    unavoidable = variance * np.cumsum(response**2) / (covariance[0] + offset**2)
    index = _share(unavoidable[delay - 1])
    tail = unavoidable[0] * response[delay - 1] ** 2 * decay**2 / (1 - decay**2)
    factor = np.exp(_T_95 * _jackknife(centred, covariance * samples, offset**2 * samples, delay))
    return HarrisIndex(
        index=index,
        low=_share(index / factor),
        high=_share(index * factor),
        extended_index=_share(unavoidable[horizon - 1]),
        modified_index=_share(index + tail),
        impulse_response=response[:240],
        interval_s=interval_s,
    )


def _share(value: float) -> float:
    return min(max(float(value), 1e-6), 1.0)


def _impulse_response(covariance: Floats, terms: int) -> tuple[Floats, float]:
    polynomial, variance = ar_model(covariance)
    return impulse_response([1.0], polynomial, terms), variance


def _jackknife(centred: Floats, products: Floats, offset_squares: float, delay: int) -> float:
    """The standard error of the index's logarithm."""
    blocks = [lagged_products(part, part, 0, products.size - 1) for part in np.array_split(centred, _BLOCKS)]
    total, logs = np.sum(blocks, axis=0), []
    for block in blocks:
        response, variance = _impulse_response(total - block, delay)
        mean_square = total[0] - block[0] + offset_squares * (1 - 1 / _BLOCKS)
        logs.append(np.log(_share(variance * (response @ response) / mean_square)) if mean_square > 0 else 0.0)
    return float(np.sqrt((_BLOCKS - 1) * np.var(logs)))
