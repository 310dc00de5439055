"""The plant's responses against the model's, from an application's normal running.

Each CV's changes are regressed on its inputs' moves. The controller moves its MVs in answer to the unmeasured
disturbance, so a plain regression would return the controller. Whatever the past residuals predict is therefore
removed, those of the other CVs included, since one upset reaches several (Ljung, "System Identification").
"""

from functools import partial

import numpy as np

from ..analysis.oscillation.detect import Oscillation, find_oscillations
from ..analysis.series import lfilter
from ..conditioning.readings import readings
from ..core.runs import long_runs, mask_of, runs
from ..core.types import CannotTell, Floats, Ints, Mask
from ..identification.filters import convolved, lag_bank, lagged, recent, ridged, shifted, unexplained, whitening_filter
from ..identification.group.signals import filled
from .posterior import Element, sample, summarize
from .shapes import Shape

_SWEEPS = (15, 15, 20, 20, 120)  # of the sampler in each round; the noise model is fitted again between rounds
_NEIGHBOURS = 5  # principal components of the other CVs' residuals
_LEAST_SAMPLES = 300  # ten for each term of the noise model
_LEAST_SETTLINGS = 3.0
_SHORT_GAP = 3  # samples of an input that are bridged, and usual spacings of a CV's readings
_MEMORIES = 2.0 ** np.arange(9)  # samples: lags of doubling length stand for a very long AR model
_LAST_SAMPLE = 0.3  # a memory so short that it holds little else
_RESONANCE_CYCLES = (1.0, 4.0, 16.0)  # how long each resonator rings
_HUBER_SIGMAS = 2.5  # beyond this, a prediction error is an upset and counts for less
_DISTRUST = 1.5  # variances are widened by this: the noise model and the shapes are approximate
_WORTH_CONFIRMING = 0.5  # the chance that an element is abnormal
_AGREEMENT = 0.35  # the most by which the two estimates of a departure may differ, as a share of it
_INSTRUMENT_LAGS = np.array([0.02, 0.04, 0.08, 0.16, 0.32])  # of a family's horizon, which is some 15 lags


class CvFit:
    """One CV's regression, from round to round. A response that the model lacks borrows the strongest MV's shape."""

    elements: list[Element]  # an entry per MV
    cycle: Oscillation | None  # in what the MVs and the measured disturbances do not explain
    unconfirmed: bool  # its departure from the model is not borne out by the independent moves

    def __init__(self, own: dict[int, Shape], cv: Floats, rows: Ints, inputs: Floats, mvs: int, step_s: float) -> None:
        spreads, spacing = inputs.std(axis=1), int(np.median(np.diff(rows)))
        donor = max((j for j in own if j < mvs), key=lambda j: own[j].swing * (spreads[j] + 1e-12))
        sizes = np.where(spreads * spreads[donor] > 0, spreads[donor] / (spreads + 1e-300), 1.0)
        self.shapes = [own.get(j) or own[donor].times(size) for j, size in enumerate(sizes.tolist())]
        # Between an analyzer's updates the controller may already answer the upset that the next one will show, so
        # the inputs are taken at the updates alone.
        now = np.arange(cv.size)
        latest = rows[(np.searchsorted(rows, now, side="right") - 1).clip(0)]
        inputs = inputs[:, np.where((spacing > 1) & (latest <= now) & (now - latest <= 2 * spacing), latest, now)]
        families, changes = [shape.family(step_s, spacing) for shape in self.shapes], []
        for family, signal in zip(families, inputs, strict=True):
            levels = convolved(signal - signal[0], family.basis)
            changes.append(np.diff((levels.cumsum(axis=1) if own[donor].ramps else levels)[:, rows]))
        self._rows, self._spacing_s, self._sound = rows, spacing * step_s, np.diff(rows) <= _SHORT_GAP * spacing
        # In single precision, as a large application holds hundreds of megabytes of these.
        self._changes = np.vstack([*changes, np.diff(cv[rows])], dtype=np.float32) * self._sound
        nominal = [(j in own) * family.weights[family.nominal] for j, family in enumerate(families)]
        self._residual = self._changes[-1] - np.concatenate(nominal) @ self._changes[:-1]
        self._families, self._nominal = families[:mvs], np.concatenate(nominal[:mvs])
        self._expected = np.array([float(j in own) for j in range(mvs)])

    def residual_level(self, size: int) -> Floats:
        """At every sample, held between the CV's updates."""
        return np.cumsum(np.bincount(self._rows[1:], self._residual, size), dtype=float)

    def improve(self, other_levels: Floats, independent: Floats, sweeps: int) -> None:
        """One Gauss-Newton step on the noise model, and the sampler's `sweeps` under it."""
        level = np.cumsum(self._residual - self._residual.mean())
        self.cycle = next(iter(find_oscillations(level, interval_s=self._spacing_s)), None)
        past = partial(_past, cycle=self.cycle.period_s / self._spacing_s if self.cycle else None)
        neighbours = shifted(_principal(np.diff(other_levels[:, self._rows])), 1)
        others = np.vstack([lag_bank(neighbours, (_LAST_SAMPLE, *_MEMORIES)), np.ones(level.size)])
        weights, kept = self._sound.astype(float), self._nominal.size
        for _ in range(2):
            whitening, errors = whitening_filter(self._residual, weights, past, others)
            sigma = max(float(np.sqrt(np.average(errors**2, weights=weights))), 1e-9)
            weights = self._sound * np.minimum(1.0, _HUBER_SIGMAS * sigma / np.maximum(np.abs(errors), 1e-12))
        white = convolved(self._changes, whitening.astype(np.float32))
        # The noise model is uncertain too. Under feedback alone it can mimic any gain, and projecting it out says so.
        rows = np.vstack([white[:kept], white[-1], white[kept:-1], past(self._residual), others]) * np.sqrt(weights)
        gram, wanted, nuisance = rows @ rows.T / (_DISTRUST * sigma**2), slice(kept + 1), slice(kept + 1, None)
        slopes = np.linalg.solve(ridged(gram[nuisance, nuisance]), gram[nuisance, wanted])
        left = gram[wanted, wanted] - gram[wanted, nuisance] @ slopes
        sizes, draws = sample(left[:-1, :-1], left[:-1, -1], self._families, self._expected, sweeps=sweeps)
        of_disturbances = slopes[: len(white) - 1 - kept] @ np.r_[-sizes, 1.0]
        self._residual = self._changes[-1] - np.r_[sizes, of_disturbances] @ self._changes[:-1]
        if sweeps == _SWEEPS[-1]:
            self.elements = list(map(summarize, draws, self._families, self._expected))
            self.unconfirmed = self._is_unconfirmed(sizes, independent, whitening)

    def _is_unconfirmed(self, sizes: Floats, independent: Floats, whitening: Floats) -> bool:
        """Whether the independent moves fail to show the fitted departure from the model, or show another size of it.

        Their share of it is 0 if it only mirrors a disturbance that the controller saw and the record does not hold:
        an instrumental-variable estimate, set against the fit as in Hausman's test (1978). A share over 1 is no doubt
        where one element alone is suspect, as the prior has only held its estimate back.
        """
        if not (suspects := sum(one.abnormal > _WORTH_CONFIRMING for one in self.elements)):
            return False
        memories = np.median([family.basis.shape[1] for family in self._families]) * _INSTRUMENT_LAGS
        instruments = np.diff(lag_bank(filled(independent), memories)[:, self._rows]) * self._sound
        departure = (sizes - self._nominal) @ self._changes[: sizes.size]
        white = convolved(np.vstack([departure, self._residual, instruments]), whitening)
        shown = white[0] - unexplained(white[0], white[2:])
        power = float(shown @ shown) + 1e-30
        share, error = 1 + float(shown @ white[1]) / power, float(white[1].std()) / np.sqrt(power)
        return share < 2 * error or (abs(share - 1) if suspects > 1 else 1 - share) > max(_AGREEMENT, 2 * error)


def fit_responses(
    shapes: list[dict[int, Shape]], cvs: Floats, inputs: Floats, independent: Floats, *, mvs: int, interval_s: float
) -> list[CvFit | CannotTell]:
    """A fit for each CV, whose modelled `shapes` go by their row of `inputs`. The first `mvs` are MVs; NaN is unknown.

    `independent` has a row for each target, limit and the like, which move the MVs for reasons of their own.
    """
    gaps: Mask = np.any([long_runs(np.isnan(row), _SHORT_GAP + 1) for row in inputs], axis=0)

    def posed(own: dict[int, Shape], cv: Floats) -> CvFit | CannotTell:
        if not any(j < mvs for j in own):
            return CannotTell("No MV moves it in the model.")
        settling = int(max(one.dead_time_s + 3 * one.lag_s for one in own.values()) / interval_s) + 1
        # The moves before the record, or within a gap, are unknown, and their effect takes time to pass.
        blind = np.minimum(np.vstack([[0, 0], runs(gaps)]) + np.array([0, settling]), cv.size)
        rows = np.flatnonzero(np.isfinite(readings(cv)) & ~mask_of(blind, cv.size))
        if rows.size < _LEAST_SAMPLES or rows[-1] - rows[0] < _LEAST_SETTLINGS * settling or not np.ptp(cv[rows]):
            return CannotTell(f"It has too few usable values that change: {rows.size}.")
        return CvFit(own, cv, rows, filled(inputs), mvs, interval_s)

    results = list(map(posed, shapes, cvs))
    fits = [fit for fit in results if isinstance(fit, CvFit)]
    for sweeps in _SWEEPS:
        levels = np.array([fit.residual_level(cvs.shape[1]) for fit in fits])
        for k, fit in enumerate(fits):
            fit.improve(np.delete(levels, k, axis=0), independent, sweeps)
    return results


def _past(signal: Floats, cycle: float | None) -> Floats:
    """What a residual is predicted from: its last samples, its slower means, and resonators at its `cycle`."""
    rows = [*recent(signal), *(shifted(lagged(signal, memory), 1) for memory in _MEMORIES)]
    for cycles in _RESONANCE_CYCLES if cycle else ():
        pole = np.exp((2j * np.pi - 1 / cycles) / (cycle or 1.0))
        ringing = lfilter([0.0, 1.0], [1.0, -2 * pole.real, abs(pole) ** 2], signal + 1e-100)
        rows += [ringing, np.diff(ringing, prepend=0.0)]
    return np.array(rows)


def _principal(changes: Floats) -> Floats:
    """The few mixes of the rows that carry most of their slow movement."""
    if len(changes) <= _NEIGHBOURS:
        return changes
    changes = changes / (changes.std(axis=1, keepdims=True) + 1e-30)
    slow = np.diff(np.cumsum(changes, axis=1)[:, ::16])
    return np.linalg.eigh(slow @ slow.T)[1][:, -_NEIGHBOURS:].T @ changes
