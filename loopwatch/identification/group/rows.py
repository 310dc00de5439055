"""Choosing one stable output's model, and stating its gains with an uncertainty that includes that choice."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from ...core.types import Floats
from ..prediction_error.fit import Fit, best_on_grid, search, with_second_lag
from ..prediction_error.predictor import AR, DELAY, GAIN, LIKENESS, LOG_LAG, MA, Structure, blank_values
from ..prediction_error.uncertainty import jackknife
from .estimate import RowModel
from .experiment import Experiment

_LAGS = (0.06, 0.25, 0.8, 2.5, 8.0)  # times the response time
_DELAYS = (0.02, 0.2, 0.45, 0.9, 1.6)
_DRIFT_POLE = 0.995
_LAG_SCATTERS = np.geomspace(0.12, 1.2, 16)
_TEMPER = 4.0  # rival models are weighed as if the evidence were this many times weaker, since none of them is true
_WORTH_A_LEAD = 12.0  # log-likelihood that the first steps must promise before the richer model is fitted in full


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class FittedRow(RowModel):
    fit: Fit


def first_order_fit(experiment: Experiment, row: int) -> Fit:
    """From a start with all elements alike, the safer guess where inputs move alike; then each dead time is tried."""
    data, start = experiment.dataset(row), blank_values(len(experiment.columns))
    start[MA[0]], start[AR[0]] = np.exp(-1.0 / max(data.response / 6, 0.5)), _DRIFT_POLE  # noise that drifts
    alike = search(data, Structure(), best_on_grid(data, Structure(), start, slice(None), _LAGS, _DELAYS))
    start = alike.values
    for column, (delay, log_lag) in enumerate(alike.elements[[DELAY, LOG_LAG]].T.tolist()):
        lags, delays = [np.exp(log_lag) / data.response], (delay / data.response, *_DELAYS)
        start = best_on_grid(data, Structure(), start, column, lags, delays)
    return min(alike, search(data, Structure(), start), key=lambda fit: fit.misfit)


def lag_scatter(fits: Iterable[Fit], assumed: float) -> float:
    """How alike one output's lags are on this plant, by empirical Bayes, from first-order `fits` that `assumed` that.

    With the prior taken out again, each contrast among a fit's lags is a measurement of a difference between them.
    The plant is not of first order, so their evidence counts half.
    """
    evidence = np.zeros(_LAG_SCATTERS.size)
    for fit in (fit for fit in fits if len(fit.data.inputs) > 1):
        contrasts = helmert(len(fit.data.inputs)) @ fit.picking(LOG_LAG)
        variances, directions = np.linalg.eigh(jackknife(fit).of(contrasts))
        shrinking = 1 - variances / assumed**2
        told = shrinking > 0.1  # the others only repeat the prior
        apart = (directions.T @ contrasts @ fit.values)[told] / shrinking[told]
        total = variances[told] / shrinking[told] + _LAG_SCATTERS[:, None] ** 2
        evidence -= np.sum(np.log(total) + apart**2 / total, axis=1) / 4
    return float(np.sqrt(np.average(_LAG_SCATTERS**2, weights=np.exp(evidence - evidence.max()))))


def stable_fits(first: Fit) -> list[Fit]:
    """The first-order fit with richer ones, the best by Schwarz's criterion first."""
    second = with_second_lag(first)
    led = search(first.data, Structure(lags=2, lead=True), second.values, steps=2)
    if first.misfit - led.misfit > _WORTH_A_LEAD:
        led = led.refitted(led.data)
    return sorted([first, second, led], key=lambda fit: fit.criterion)


def stable_model(experiment: Experiment, row: int, fits: list[Fit]) -> FittedRow:
    """The best of `fits`, with the scatter of its near rivals added to its covariance.

    Buckland, Burnham and Augustin (1997), "Model selection: an integral part of inference", Biometrics 53.
    """
    best, gains = fits[0], fits[0].elements[GAIN]
    weights = np.exp([(best.criterion - fit.criterion) / _TEMPER for fit in fits])
    apart = np.array([fit.elements[GAIN] - gains for fit in fits])
    covariance = jackknife(best).of(best.picking(GAIN)) + (apart.T * weights / weights.sum()) @ apart
    times = first_order_times(next(fit for fit in fits if not fit.structure.lead))
    return row_model(experiment, row, best, gains, covariance, times)


def row_model(
    experiment: Experiment,
    row: int,
    fit: Fit,
    gains: Floats,
    covariance: Floats,
    times: Floats,
    *,
    integrating: bool = False,
) -> FittedRow:
    """In engineering units, from the experiment's scaling. `times` are the lags and the dead times."""
    step_s = experiment.interval_s
    units = experiment.output_scales[row] / experiment.column_scales / (step_s if integrating else 1.0)
    # A block's mean stands for its middle, whereas the model holds each input to the block's end.
    delays = np.maximum(times[1] + 0.5 * (1 - 1 / experiment.factor), 0.0)
    return FittedRow(
        gains=gains * units,
        covariance=covariance * np.outer(units, units),
        usual=max(np.abs(gains).max(), 1 / experiment.response if integrating else 1.0) * units,
        known=experiment.known,
        lags_s=times[0] * step_s,
        delays_s=delays * step_s,
        fit=fit,
    )


def first_order_times(fit: Fit) -> Floats:
    """Lags and dead times by the half rule: half of a second lag goes to each (Skogestad, 2003)."""
    long, short = np.transpose(list(map(fit.structure.lags_of, *fit.elements[[LOG_LAG, LIKENESS]])))
    return np.array([long + short / 2, fit.elements[DELAY] + short / 2])
