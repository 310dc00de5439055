"""A model of one output, and its one-step prediction errors.

    A(q) (y - sum_j G_j(q) u_j) = sum_j R_j(q) u_j + C(q) / D(q) e

Each G_j is a gain, a dead time, up to two lags and a lead. A(q) is 1, or holds a mode that all inputs share and push
through R_j. That mode may be integrating or unstable: the noise has it too, so the predictor stays stable (Forssell and
Ljung, 2000, "Identification of unstable systems using output error and Box-Jenkins model structures", IEEE Trans.
Autom. Control 45). Without the noise model C / D, a wandering load and feedback would bias the gains.

Each stretch of the record has its own level and initial state, which are projected out, so no steady start is needed.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.compiled import compiled
from ...core.types import Floats, Ints

# A model's `values` are these, and then those of each input's element.
MODE = [0, 1]  # a1 and a2 of A(q) = 1 - a1 / q - a2 / q²
MA, AR = [2, 3, 4], [5, 6]  # the reflection coefficients of C and D, which are stable for any inside (-1, 1)
STATES = [7, 8]  # the weights of `Dataset.states`

GAIN, LEAD, PUSH, PUSH_RATE, DELAY, LOG_LAG, LIKENESS, PUSH_DELAY = range(8)
"""An element's values. The first four enter linearly: `LEAD` weighs the response's rate, per response time, and the
pushes are the terms of R(q) in the input and its change. `LOG_LAG` is of the sum of the lags, and their `LIKENESS`,
4 τ1 τ2 / (τ1 + τ2)², stays regular where they are equal."""

Noise = tuple[Floats, Floats]
"""The polynomials D and C. C is at most of the second order."""

_SHARED, _KINDS = 9, 8
_SAME, _CHANGE, _NO_LAGS = (1.0, 0.0, 0.0), (1.0, -1.0, 0.0), (0.0, 0.0)
_NUDGE = 1e-6  # of a value, for a slope by finite differences


def blank_values(inputs: int) -> Floats:
    return np.zeros(_SHARED + _KINDS * inputs)


def elements(values: np.ndarray) -> np.ndarray:
    """A view with a row for each kind of value and a column for each input."""
    return values[_SHARED:].reshape(-1, _KINDS).T


@dataclass(frozen=True, slots=True)
class Structure:
    """Which parts a model has."""

    lags: int = 1
    lead: bool = False
    mode_order: int = 0
    mode_fixed: bool = False
    in_series: bool = False  # the mode, of the first order, follows G_j and is not in the noise: y = G u / A + C / D e

    @property
    def pushes(self) -> int:
        return 0 if self.in_series else self.mode_order

    def lags_of(self, log_lag: float, likeness: float) -> tuple[float, float]:
        """The longer lag and the shorter; 0 for one that this structure lacks."""
        half = math.exp(log_lag) / 2 if self.lags else 0.0
        apart = math.sqrt(max(1 - likeness, 0.0)) if self.lags == 2 else 1.0
        return half * (1 + apart), half * (1 - apart)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Dataset:
    """An output and its inputs, as stretches end to end without holes, and what is assumed of them."""

    output: Floats
    inputs: Floats
    edges: Ints  # stretch i runs from edges[i] to edges[i + 1]
    scored: Floats  # 1 for a sample whose error counts, else 0
    step_s: float
    response: float  # the time in which the output typically answers a move
    least_spread: float  # of the errors: noise-free data would divide by zero
    least_delays: Floats | float = 0.0  # -1 for an input that may be answered within the sample
    noise: Noise | None = None  # None if it is fitted with the rest
    tails: float = math.inf  # the errors' degrees of freedom under Student's t
    prior: tuple[Floats, Floats] | None = None  # the values' mean and inverse covariance
    start_lags: tuple[float, ...] = ()  # with which the initial state dies away; by default the first input's
    states: tuple[Floats, ...] = ()  # signals that add to the output as they are

    def places(self, structure: Structure) -> tuple[Ints, Ints]:
        """Where the values lie that are solved for, and those that are searched for."""
        return _places(structure, len(self.inputs), len(self.states), self.noise is None)

    def terms(self, structure: Structure, values: Floats) -> Floats:
        """A row for each value that is solved for, with what a unit of it adds to A(q) y; and last A(q) y itself."""
        each = [term for column in range(len(self.inputs)) for term in self._element(structure, values, column)]
        output = _response(self.output, self.edges, _mode(structure, values), -1.0, _NO_LAGS)
        return np.array([*self.states, *each, output])

    def unexplained(self, structure: Structure, values: Floats) -> Floats:
        """What the inputs leave of A(q) y."""
        terms = self.terms(structure, values)
        return terms[-1] - values[self.places(structure)[0]] @ terms[:-1]

    def whiten(self, structure: Structure, values: Floats, rows: Floats, weights: Floats) -> float:
        """Pass `rows` through D / C in place, and take each stretch's start out of them.

        Returns the log determinant of the starts' terms, for a restricted likelihood.
        """
        ar, ma = self.noise or (_polynomial(values[AR]), _polynomial(values[MA[: 3 if structure.mode_order else 2]]))
        if structure.in_series:  # A(q) over its mirror image is an all-pass filter, which keeps a sum of squares
            ar, ma = ar / values[0], np.convolve(ma, (1.0, -1 / values[0]))
        lags = self.start_lags or structure.lags_of(values[_SHARED + LOG_LAG], values[_SHARED + LIKENESS])
        return _whiten(rows, weights, self.edges, ar, ma, np.array(lags))

    def slopes(self, structure: Structure, values: Floats, weights: Floats) -> Floats:
        """The prediction's derivative in each value that is solved for, then in each searched for; last the errors."""
        (solved, searched), terms = self.places(structure), self.terms(structure, values)
        sizes = np.where(((searched - _SHARED) % _KINDS == LIKENESS) & (values[searched] > 0.5), -_NUDGE, _NUDGE)
        nudged = values + np.eye(values.size)[searched] * sizes[:, None]
        rest = terms[-1] - values[solved] @ terms[:-1]
        rows = np.vstack([terms[:-1], np.zeros((searched.size, rest.size)), rest])
        slopes, columns = rows[solved.size : -1], (searched - _SHARED) // _KINDS
        for at in np.flatnonzero(columns >= 0).tolist():  # an element's times change only its own terms
            own = (solved - _SHARED) // _KINDS == columns[at]
            moved = self._element(structure, nudged[at], columns[at]) - terms[:-1][own]
            slopes[at] = values[solved[own]] / sizes[at] @ moved
        self.whiten(structure, values, rows, weights)
        for at in np.flatnonzero(columns < 0).tolist():
            moved = self.unexplained(structure, nudged[at]) if searched[at] in MODE else rest.copy()
            self.whiten(structure, nudged[at], moved[None], weights)
            slopes[at] = (rows[-1] - moved) / sizes[at]
        return rows

    def _element(self, structure: Structure, values: Floats, column: int) -> list[Floats]:
        delay, log_lag, likeness, push_delay = elements(values)[DELAY:, column].tolist()
        signal, lags = self.inputs[column], structure.lags_of(log_lag, likeness)
        terms = [_response(signal, self.edges, _mode(structure, values) if structure.pushes else _SAME, delay, lags)]
        if structure.lead:
            terms.append(self.response * _response(signal, self.edges, _CHANGE, delay, lags))
        pushes = (_SAME, _CHANGE)[: structure.pushes]
        return terms + [_response(signal, self.edges, push, push_delay, _NO_LAGS) for push in pushes]


@cache
def _places(structure: Structure, inputs: int, states: int, fits_noise: bool) -> tuple[Ints, Ints]:
    places = elements(np.arange(blank_values(inputs).size))
    sizes = [GAIN, *[LEAD] * structure.lead, *[PUSH, PUSH_RATE][: structure.pushes]]
    times = [*[DELAY, LOG_LAG, LIKENESS][: 1 + structure.lags], *[PUSH_DELAY] * bool(structure.pushes)]
    shared = [] if structure.mode_fixed else MODE[: structure.mode_order]
    shared += [*MA[: 3 if structure.mode_order else 2], *AR] * fits_noise
    return np.array([*STATES[:states], *places[sizes].T.flat]), np.array([*shared, *places[times].T.flat])


def _mode(structure: Structure, values: Floats) -> tuple[float, float, float]:
    first, second = values[:2].tolist()
    return 1.0, -first * (structure.mode_order > 0), -second * (structure.mode_order > 1)


def _polynomial(reflections: Floats) -> Floats:
    """Levinson's step-up recursion."""
    terms = [1.0]
    for reflection in reflections.tolist():
        terms.append(0.0)
        terms = [term - reflection * mirrored for term, mirrored in zip(terms, reversed(terms), strict=True)]
    return np.array(terms)


@compiled
def _response(
    signal: Floats, edges: Ints, numerator: tuple[float, float, float], delay: float, lags: tuple[float, float]
) -> Floats:
    """`signal` through the hold's one sample, a dead time, two lags and a polynomial, from rest in each stretch."""
    out, whole = np.zeros(signal.size), int(delay + 1)
    part, first, second = delay + 1 - whole, np.exp(-1 / lags[0]), np.exp(-1 / lags[1])
    for stretch in range(edges.size - 1):
        early, late = signal[edges[stretch] :], out[edges[stretch] + whole : edges[stretch + 1]]
        before = once = twice = old = 0.0
        for k in range(late.size):
            now, older, old = early[k] - early[0], old, twice
            once = first * once + (1 - first) * ((1 - part) * now + part * before + 1e-100)  # never subnormal
            twice = second * twice + (1 - second) * once
            late[k], before = numerator[0] * twice + numerator[1] * old + numerator[2] * older, now
    return out


@compiled
def _whiten(rows: Floats, weights: Floats, edges: Ints, ar: Floats, ma: Floats, lags: Floats) -> float:
    impulses, determinant = max(ar.size, ma.size) - 1, 0.0  # so many stand for the initial state of D / C
    for stretch in range(edges.size - 1):
        start, end = edges[stretch], edges[stretch + 1]
        starts = np.zeros((impulses + lags.size, end - start))
        for at in range(min(impulses, end - start)):
            starts[at, at] = 1.0
            _filter(starts[at], ar[:1], ma)
        for at in range(lags.size):
            pole, state = np.exp(-1 / lags[at]), 1.0
            for k in range(int(min(40 * lags[at] + 1, end - start))):
                starts[impulses + at, k], state = state, state * pole
            _filter(starts[impulses + at], ar, ma)
        for row in range(len(rows)):
            _filter(rows[row][start:end], ar, ma)
        for at in range(len(starts)):
            determinant += _project_out(starts[at], weights[start:end], starts[at + 1 :], np.int64(0))
            _project_out(starts[at], weights[start:end], rows, start)
    return determinant


@compiled
def _filter(signal: Floats, ar: Floats, ma: Floats) -> None:
    """`lfilter` in place, for a denominator of at most the third order. Unrolled, as a fit spends its time here."""
    sums, feedback = np.full(signal.size, 1e-100), np.zeros(4)
    for lag in range(ar.size):
        late, size = sums[lag:], ar[lag]
        for k in range(late.size):
            late[k] += size * signal[k]
    for lag in range(ma.size):
        feedback[lag] = ma[lag]
    first, second, third, last, old, older = feedback[1], feedback[2], feedback[3], 0.0, 0.0, 0.0
    for k in range(signal.size):
        last, old, older = sums[k] - third * older - second * old - first * last, last, old
        signal[k] = last


@compiled
def _project_out(basis: Floats, weights: Floats, rows: Floats, start: int | np.int64) -> float:
    """Take `basis` out of the `rows`, from `start` on. Returns the log of its weighted sum of squares."""
    size = 1e-10
    for k in range(basis.size):
        size += weights[k] * basis[k] * basis[k]
    for row in range(len(rows)):
        target, shared = rows[row][start:], 0.0
        for k in range(basis.size):
            shared += weights[k] * basis[k] * target[k]
        shared /= size
        for k in range(basis.size):
            target[k] -= shared * basis[k]
    return math.log(size)
