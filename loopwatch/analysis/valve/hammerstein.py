"""The Hammerstein fit: a valve with a band S and a jump J, in series with a linear process, against a healthy valve.

Under feedback the OP is a linear function of past PVs, so a fit gains little by chance only if its disturbance model is
good. Two are used. The search scores each valve by what it adds to the best linear predictor, which is quick and needs
no process model. The verdict then comes from a lag with dead time, a gain of the right sign and a free autoregressive
disturbance, fitted with that valve and with a healthy one.
Choudhury, Thornhill and Shah (2005) give the two parameters; the kernels follow He and others (2007) and Kano and
others (2004).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...conditioning.yardsticks import quantile
from ...control.valve import next_position, stem_positions
from ...core.compiled import compiled
from ...core.types import CannotTell, Floats, Mask
from ..series import block_means, lagged_products, smoothed
from .lag_fit import LagFit, LagFitter, prefiltered

_PV_LAGS, _OP_LAGS, _VALVE_LAGS = 8, 6, 7
_SIGNAL, _LAG = np.array([(0, k) for k in range(_PV_LAGS + 1)] + [(1, k + 1) for k in range(_OP_LAGS)]).T  # PV, then OP
_LEAST_SAMPLES = 100
_BANDS = 14  # that are scanned, each without a jump and with one
_WORTH_REFINING = 60.0  # twice the log likelihood ratio; a search over healthy loops gains about 30
_KINDS = [(0.0, 0.0), *((share, slides) for share in (0.25, 0.5, 0.75, 1.0) for slides in (0.0, 1.0))]


@dataclass(frozen=True, slots=True)
class HammersteinFit:
    """Gains are the logarithm of a ratio of prediction error variances, so 0 is no gain."""

    band: float
    jump: float
    gain: float  # over the same model with a healthy valve
    certainty: float  # in standard errors: Vuong's statistic, on absolute errors so that one event cannot decide
    backlash_gain: float  # of the best valve with no jump
    band_share: float  # of the OP's usual swing
    samples: int
    process: LagFit


def scan_bands(
    pv: Floats, op: Floats, *, period: float, width: int = 1, integrating: bool = False, fitted: Mask | None = None
) -> "BandScan | CannotTell":
    """The fit's first, rough pass over the bands. `op` must raise the PV; means of `width` samples are `fitted`.

    `period` is the loop's usual cycle in samples, which sets the range of bands to try.
    """
    if pv.size // width < _LEAST_SAMPLES:
        return CannotTell(f"The valve model needs {_LEAST_SAMPLES} samples in one stretch.")
    usual, swing = quantile(_swings(op, period), 0.3), quantile(_swings(op, 4 * period), 0.75)
    faded: Floats | float = 1.0
    if fitted is not None and not fitted.all():
        faded = smoothed(np.where(smoothed(block_means(fitted.astype(float), width), 9) > 0.999, 1.0, 0.0), 9)
    fitter = LagFitter(block_means(pv, width), faded, integrating=integrating)
    if swing == 0 or np.ptp(pv) == 0 or not fitter.output.any():
        return CannotTell("The OP or the PV does not move.")
    return BandScan(fitter, op, width, max(0.2 * usual, 0.02 * swing), swing)


class BandScan:
    """What each of a few valves adds to the best linear predictor of the PV. A valve is a row of (S, J, slides)."""

    def __init__(self, fitter: LagFitter, op: Floats, width: int, narrowest: float, swing: float) -> None:
        self._fitter, self._op, self.width, self._swing = fitter, op, width, swing
        self._healthy = block_means(op, width)  # the opening of a valve with no band
        pv, self._linear_op = fitter.output, prefiltered(self._healthy) * fitter.taper
        self._root, self._target = _linear_predictor(pv, self._linear_op)
        self._linear = max(float(pv @ pv - self._target @ self._target), 1e-10 * float(pv @ pv))
        self._step = (1.02 * swing / narrowest) ** (1 / (_BANDS - 1))
        self._valves = _valves(narrowest * self._step ** np.arange(_BANDS), [(0.0, 0.0), (0.6, 0.0)])
        self._scanned = self._scores(self._valves)
        self.gain = float(np.log(self._linear / self._scanned.min()))  # as in `HammersteinFit`
        self.log_odds = self.gain * fitter.size / 2

    @cached_property
    def fit(self) -> HammersteinFit:
        """The best valve and process, refined from the best of the scan."""
        fitter, step, without_jump = self._fitter, self._step, self._valves[::2]
        slack = without_jump[self._scanned[::2].argmin()]
        near = _valves(slack[0] * step ** (0.33 * np.arange(-2, 3)), [(0.0, 0.0)])
        slack, slack_fit = self._settled(slack, np.vstack([without_jump[::3], near]))

        start, least = self._best(self._valves[self._scanned.argmin(), 0] * step ** np.linspace(-0.6, 0.9, 7))
        if fitter.size * np.log(self._linear / least) > _WORTH_REFINING:
            for bands in (slack[0] * np.geomspace(0.92, 1.2, 40), start[0] * np.geomspace(0.97, 1.03, 11)):
                start, least = min((start, least), self._best(bands), key=lambda found: found[1])
        kinds = [(max(start[1] / start[0] + shift, 0.0), start[2]) for shift in (-0.08, 0.0, 0.08)]
        valve, fit = self._settled(start, _valves(start[0] * step ** np.array([-0.1, 0.0, 0.1]), kinds))
        if slack_fit.variance <= fit.variance:
            valve, fit = slack, slack_fit

        healthy = fitter.best(self._healthy)
        saved = np.abs(fitter.errors(self._healthy, healthy)) - np.abs(fitter.errors(self._opening(valve), fit))
        return HammersteinFit(
            band=float(valve[0]),
            jump=float(valve[1]),
            gain=float(np.log(healthy.variance / fit.variance)),
            certainty=float(saved.mean() * np.sqrt(saved.size) / saved.std()) if saved.any() else 0.0,
            backlash_gain=float(np.log(healthy.variance / slack_fit.variance)),
            band_share=float(valve[0] / self._swing),
            samples=fitter.size,
            process=fit,
        )

    def _opening(self, valve: Floats) -> Floats:
        return block_means(stem_positions(self._op, *valve), self.width)

    def _scores(self, valves: Floats) -> Floats:
        """The linear predictor's squared error once each valve's past positions are added to it."""
        fitter, lags = self._fitter, np.arange(_VALVE_LAGS)[:, None]
        products = _products(self._op, valves, self.width, fitter.output, self._linear_op, fitter.taper)
        shared = products[:, _SIGNAL, _PV_LAGS + 1 + lags - _LAG]  # of each lag of the valve with the linear terms
        known = shared[..., 1:] @ self._root.T
        own = products[:, 2, np.abs(lags - lags.T)]
        normal = own - known @ known.mT + (1e-7 * own + 1e-300) * np.eye(_VALVE_LAGS)
        news = shared[..., 0] - known @ self._target
        saved = np.vecdot(news, np.linalg.solve(normal, news[..., None])[..., 0])
        return np.clip(self._linear - saved, 1e-3 * self._linear, self._linear)

    def _best(self, bands: Floats) -> tuple[Floats, float]:
        """The best valve with one of these bands, and its score.

        A band a little too wide misses a slip, which is worse than no slip at all. So S is found first, and then J.
        """
        valves = _valves(bands, [(0.5, 0.0), (0.5, 1.0)])
        valves = _valves(valves[[self._scores(valves).argmin()], 0], _KINDS)
        scores = self._scores(valves)
        return valves[scores.argmin()], float(scores.min())

    def _settled(self, start: Floats, others: Floats) -> tuple[Floats, LagFit]:
        """The best valve and process: the process for `start`, then the best valve near that process, and again."""
        fit = self._fitter.best(self._opening(start))
        fits = [self._fitter.near(opening, fit) for opening in _openings(self._op, others, self.width).T.copy()]
        best = int(np.argmin([one.variance for one in fits]))
        if fits[best].variance >= fit.variance:
            return start, fit
        again = self._fitter.best(self._opening(others[best]))
        return others[best], min(fits[best], again, key=lambda one: one.variance)


def _valves(bands: Floats, kinds: list[tuple[float, float]]) -> Floats:
    """Each band with each kind: J over S, and whether it slides."""
    return np.array([(band, share * band, slides) for band in bands.tolist() for share, slides in kinds])


def _swings(op: Floats, window: float) -> Floats:
    """The OP's range in windows that overlap by half."""
    starts = np.arange(0, op.size, int(min(max(window / 2, 2), op.size / 2)))
    high, low = np.maximum.reduceat(op, starts), np.minimum.reduceat(op, starts)
    return np.maximum(high[1:], high[:-1]) - np.minimum(low[1:], low[:-1])


def _linear_predictor(pv: Floats, op: Floats) -> tuple[Floats, Floats]:
    """The inverse Cholesky root of the covariance of the past PVs and OPs, and the next PV's coordinates in it."""
    products = np.array([lagged_products(a, b, -_PV_LAGS, _PV_LAGS) for a in (pv, op) for b in (pv, op)])
    covariance = products[2 * _SIGNAL[:, None] + _SIGNAL, _PV_LAGS + _LAG - _LAG[:, None]]
    normal = covariance[1:, 1:]
    root = np.linalg.inv(np.linalg.cholesky(normal + np.diag(1e-8 * normal.diagonal() + 1e-300)))
    return root, root @ covariance[0, 1:]


@compiled
def _products(op: Floats, valves: Floats, width: int, pv: Floats, linear_op: Floats, taper: Floats) -> Floats:
    """For each valve, its opening's lagged products with the PV and the OP, from lag -`_PV_LAGS`, and with itself."""
    products, openings = np.zeros((len(valves), 3, 2 * _PV_LAGS)), _openings(op, valves, width)
    for index in range(len(valves)):
        moved = prefiltered(openings[:, index])
        moved *= taper
        with_pv, with_op, own = products[index, 0], products[index, 1, _PV_LAGS + 1 - _OP_LAGS : -1], products[index, 2]
        with_pv[:] = lagged_products(pv, moved, np.int64(-_PV_LAGS), np.int64(_VALVE_LAGS))
        with_op[:] = lagged_products(linear_op, moved, 1 - _OP_LAGS, _VALVE_LAGS - 1)
        own[:_VALVE_LAGS] = lagged_products(moved, moved, np.int64(0), _VALVE_LAGS - 1)
    return products


@compiled
def _openings(op: Floats, valves: Floats, width: int) -> Floats:
    """The block means of `stem_positions`, a column for each valve. Side by side they take a third of the time."""
    band, jump, slides = valves[:, 0].copy(), valves[:, 1].copy(), valves[:, 2].copy()
    stem, heading, means = np.full(band.size, op[0]), np.zeros(band.size), np.zeros((op.size // width, band.size))
    for t in range(len(means) * width):
        mean, asked = means[t // width], op[t]
        for k in range(band.size):
            moved = next_position(stem[k], asked, band[k], jump[k], heading[k])
            heading[k] = slides[k] * ((moved > stem[k]) - (moved < stem[k]))
            stem[k] = moved
            mean[k] += moved * (1 / width)
    return means
