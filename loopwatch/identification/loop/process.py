"""A loop's fit as a process model in continuous time, and the other models that the data allows."""

import math
from dataclasses import replace

import numpy as np

from ...control.process import ProcessModel
from ...core.jsonable import field_values
from ...core.types import Floats
from ..prediction_error.fit import LEAST_LOG_LAG, Fit
from ..prediction_error.predictor import DELAY, GAIN, LEAD, LIKENESS, LOG_LAG, MODE, Structure, elements
from ..prediction_error.uncertainty import sandwich
from .results import Form

Z_95 = 1.96
Z_ALLOWED = 2.6  # standard errors, one-sided 99.5%: the edge of what the data allows
_FORM_ERROR = 0.025  # in the gain, since neither the process nor the noise has exactly the form that is fitted

_RAMP = Structure(mode_order=1, mode_fixed=True, in_series=True)
STRUCTURES = {
    Form.FIRST_ORDER: Structure(),
    Form.SECOND_ORDER: Structure(lags=2),
    Form.INVERSE_RESPONSE: Structure(lags=2, lead=True),
    Form.INTEGRATING: replace(_RAMP, lags=0),
    Form.INTEGRATING_WITH_LAG: _RAMP,
    Form.INTEGRATING_INVERSE_RESPONSE: replace(_RAMP, lead=True),
    Form.UNSTABLE: replace(_RAMP, mode_fixed=False),
}
FORMS = {structure: form for form, structure in STRUCTURES.items()}


def process_of(fit: Fit, column: int = 0) -> ProcessModel:
    """The path from one input."""
    return _process(fit, _figures(fit, column))


def _figures(fit: Fit, column: int) -> Floats:
    """The gain, minus the lead, the dead time, the log of the lags, their likeness and the mode's rate, in steps."""
    gain, lead, _, _, delay, log_lag, likeness, _ = fit.elements[:, column].tolist()
    inverse = -lead * fit.data.response / gain if fit.structure.lead and gain else 0.0
    # A sampled lag answers up to half a step sooner than a continuous one, and the hold adds half a step.
    lags = fit.structure.lags_of(log_lag, likeness)
    sooner = sum(lag - 1 / math.expm1(1 / lag) if lag > 0.01 else lag for lag in lags)
    delay = max(delay - sooner + 0.5 * (not fit.structure.mode_order), 0.0)
    return np.array([gain, inverse, delay, log_lag, likeness, fit.values[MODE[0]] - 1])


def _process(fit: Fit, figures: Floats) -> ProcessModel:
    (gain, inverse, delay, log_lag, likeness, rate), step_s = figures.tolist(), fit.data.step_s
    (first, second), dead_time_s = fit.structure.lags_of(log_lag, likeness), delay * step_s
    if not fit.structure.mode_order:
        return ProcessModel(gain, first * step_s, dead_time_s, second * step_s, 0.0 - inverse * step_s)
    if fit.structure.mode_fixed:
        return ProcessModel(gain / step_s, None, dead_time_s, first * step_s, 0.0 - inverse * step_s)
    return ProcessModel(gain / rate, -step_s / math.log1p(rate), dead_time_s, first * step_s)


class ConfidenceRegion:
    """The ellipsoid about the first input's path, in its `_figures`. The gain and the mode's rate move by factors."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._figures, self.model = fit, _figures(fit, 0), process_of(fit)
        (gain, inverse, *_, rate), own = self._figures.tolist(), elements(np.arange(fit.values.size))[:, 0]
        gradient = np.eye(fit.values.size)[[*own[[GAIN, LEAD, DELAY, LOG_LAG, LIKENESS]], MODE[0]]][:, fit.places]
        gradient[1] = -fit.data.response * gradient[1] - inverse * gradient[0]
        gradient /= np.array([[gain or 1.0], [gain or 1.0], [1.0], [1.0], [1.0], [rate or 1.0]])
        covariance = gradient @ sandwich(fit)[0] @ gradient.T
        # Times that fall between two samples leave no slope to judge them by, yet are known to lie in that interval.
        near = 0.3 + self.model.delay_s / fit.data.step_s
        prior = np.diag(np.square([100.0, near, near, 3.0, 1.0, 3.0]))
        self._covariance = prior @ np.linalg.solve(covariance + prior, covariance)
        self._covariance[0, 0] += _FORM_ERROR**2
        self._axes, self._delay_s = np.eye(6)[gradient.any(axis=1)], self.model.delay_s + fit.data.step_s
        size, phase = self._sensitivity(0.5 / self._delay_s)
        self.response_error = math.sqrt(max(size @ self._covariance @ size + phase @ self._covariance @ phase, 0.0))
        """The relative standard error of the model's response, at the frequency at which a loop would work."""

    def bounds(self) -> tuple[ProcessModel, ProcessModel]:
        """The low and the high end of each of the model's values, at 95%."""
        return extremes([self._toward(side * axis, Z_95) for axis in self._axes for side in (1, -1)])

    def worst_cases(self) -> list[ProcessModel]:
        """The models at the region's edge that a loop likes least: more gain, and more phase lag."""
        size, phase = self._sensitivity(0.5 / self._delay_s)
        quick_size, quick_phase = self._sensitivity(1.5 / self._delay_s)
        return [self._toward(way, Z_ALLOWED) for way in (-size, -phase, size - phase, quick_size - quick_phase / 2)]

    def _sensitivity(self, frequency: float) -> tuple[Floats, Floats]:
        """How the log of the response's size, and its phase, change with each figure."""
        s, nudges = np.array([1j * frequency]), np.array([1, 1, 1, 1, -1, 1]) * 1e-5 * self._axes
        responses = np.array([self._moved(nudge).response(s)[0] for nudge in nudges])
        changes = np.log(responses / self.model.response(s)) / nudges.sum(axis=1) @ self._axes
        return changes.real, changes.imag

    def _toward(self, direction: Floats, errors: float) -> ProcessModel:
        """The point that lies furthest in `direction`, so many standard `errors` away."""
        move = self._covariance @ direction
        move *= errors / math.sqrt(max(direction @ move, 1e-300))
        for at in (1, 2, 4):  # a time stops at zero, and the figures that trade with it stop too
            if (beyond := self._figures[at] + move[at]) < 0:
                move -= self._covariance[at] / self._covariance[at, at] * beyond
        return self._moved(move)

    def _moved(self, move: Floats) -> ProcessModel:
        figures = self._figures + move.clip(None, [0, np.inf, np.inf, 5, 1, 0])
        # A lag behind a ramp, or under one step, is a short one, which trades linearly with the dead time.
        if self._fit.structure.mode_order or self._figures[3] < 0:
            figures[3] = self._figures[3] + math.log1p(max(move[3], -0.99))
        figures[[0, 5]] = self._figures[[0, 5]] * np.exp(move[[0, 5]].clip(-5, 5))
        return _process(self._fit, np.maximum(figures, [-np.inf, 0, 0, LEAST_LOG_LAG, 0, 0]))


def extremes(models: list[ProcessModel]) -> tuple[ProcessModel, ProcessModel]:
    """The least and the greatest of each of the models' values."""
    columns = list(zip(*(field_values(model).values() for model in models), strict=True))
    low, high = ([None if None in column else pick(column) for column in columns] for pick in (min, max))
    return ProcessModel(*low), ProcessModel(*high)  # type: ignore[arg-type]
