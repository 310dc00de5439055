"""Active constraints, the cost of backing off from them, and the loss by direct evaluation of a nonlinear model.

Skogestad, "Control structure selection", rules 1 and 2; Skogestad and Postlethwaite, Multivariable Feedback Control,
section 10.3.5. Unlike the local methods, this finds the sets that become infeasible under a large disturbance.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import optimize

from ..core.errors import InputError
from ..core.jsonable import jsonable
from ..core.types import Floats
from .validation import as_names, as_number, as_sizes, require_known

if TYPE_CHECKING:
    import pandas as pd

MAX_CASES = 20_000  # sets × scenarios, each a nonlinear solve

_MAX_CORNER_SIZES = 6
_TOLERANCE = 1e-6  # of a variable's scale
_INWARDS = np.array([[1.0], [-1.0]])  # from the low and the high limits


@dataclass(frozen=True, slots=True, kw_only=True)
class ActiveConstraint:
    variable: str
    side: Literal["low", "high"]
    limit: float
    price: float | None  # cost per unit of back-off, at the limit
    back_off: float
    back_off_cost: float


@dataclass(frozen=True, slots=True, kw_only=True)
class DirectLoss:
    """The losses are None, and `reason` says why, for variables that cannot be held in every scenario."""

    variables: tuple[str, ...]
    average_loss: float | None = None
    worst_case_loss: float | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class NonlinearResult:
    optimum: dict[str, float]  # every variable and the cost, at the nominal optimum
    setpoints: dict[str, float]  # the same after backing off
    active_constraints: tuple[ActiveConstraint, ...]
    ranking: tuple[DirectLoss, ...]  # by average loss; infeasible sets last

    def to_dict(self) -> dict[str, Any]:
        return jsonable(self)

    def to_frame(self) -> "pd.DataFrame":
        """The ranking."""
        import pandas as pd  # slow to import, and only this needs it

        return pd.DataFrame(self.ranking, index=pd.RangeIndex(1, len(self.ranking) + 1, name="rank"))


def check_nonlinear(
    model: Callable[..., Mapping[str, float]],
    *,
    inputs: Mapping[str, float],
    disturbances: Mapping[str, float] | None = None,
    magnitudes: Mapping[str, float] | None = None,
    errors: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    back_off: Mapping[str, float] | None = None,
    candidates: Sequence[str] | None = None,
) -> NonlinearResult:
    """Optimize a steady-state model, price its active constraints, and rank the variables to hold for the rest.

    `model` takes the inputs and disturbances as keywords and returns its measurements by name, with "cost" to be
    minimized. `inputs` gives a first guess, from which the search is local, and `disturbances` their nominal values.
    `limits` gives (low, high) for inputs or measurements, with None for an open side. `magnitudes` (default 1) and
    `errors` (default 0) set the scenarios: every corner of ± each, or one at a time if there are more than six. An
    active constraint is held `back_off` inside its limit, by default its error. Every input and measurement is a
    candidate unless `candidates` lists some.
    """
    steady = _SteadyModel(model, _values("inputs", inputs), _values("disturbances", disturbances or {}))
    names, loads = steady.names, list(steady.disturbances)
    spans = dict.fromkeys(loads, 1.0) | as_sizes("magnitudes", magnitudes, loads, zero_ok=loads)
    noise = as_sizes("errors", errors, names[1:], zero_ok=names)
    margins = noise | as_sizes("back_off", back_off, names[1:], zero_ok=names)
    bounds = _limits(limits or {}, names)
    pool = [
        names.index(name) for name in as_names("candidates", names[1:] if candidates is None else candidates, names[1:])
    ]

    best = steady.required_optimum(bounds, steady.guess, steady.nominal, "at the nominal disturbances")
    is_active = steady.room(steady.evaluate(best), bounds) < _TOLERANCE
    backed = bounds + _INWARDS * is_active * [margins.get(name, 0.0) for name in names]
    start = steady.required_optimum(backed, best, steady.nominal, "after backing off")
    active = np.argwhere(is_active.T).tolist()
    held = [row for row, _ in active][: len(best)]
    pool, free = [row for row in pool if row not in held], len(best) - len(held)
    if len(pool) < free:
        raise InputError(f"The {free} unconstrained inputs need as many `candidates`, and there are {len(pool)}.")
    cases = math.comb(len(pool), free) * len(_corners([*spans.values(), *[1.0] * len(best)]))
    if cases > MAX_CASES:
        raise InputError(f"That is {cases:,} nonlinear solves and the limit is {MAX_CASES:,}; list fewer `candidates`.")
    setpoints = steady.evaluate(start)

    @cache
    def least_cost(where: str, *upset: float) -> float:
        return steady.evaluate(steady.required_optimum(bounds, start, np.array(upset), where), np.array(upset))[0]

    def direct_loss(rows: list[int]) -> DirectLoss:
        """From holding those variables at their setpoints through the scenarios."""
        variables, losses = tuple(names[row] for row in rows), []
        if not steady.independent(rows, start):
            return DirectLoss(variables=variables, reason="The inputs cannot move these variables independently.")
        for corner in _corners([*spans.values(), *(noise.get(name, 0.0) for name in variables)]):
            upset, offsets = steady.nominal + corner[: len(loads)], corner[len(loads) :]
            where = ", ".join(f"{name} = {value:.4g}" for name, value in zip(loads, upset, strict=True))
            where = f"at {where}" if where else "under their errors"
            least, values = least_cost(where, *upset), steady.held(rows, setpoints[rows] + offsets, upset, start)
            if values is None:
                return DirectLoss(variables=variables, reason=f"No inputs were found that hold the setpoints {where}.")
            if (room := steady.room(values, bounds).min(axis=0)).min() < -_TOLERANCE:
                return DirectLoss(variables=variables, reason=f"{names[room.argmin()]} passes its limit {where}.")
            losses.append(max(float(values[0] - least), 0.0))
        return DirectLoss(variables=variables, average_loss=float(np.mean(losses)), worst_case_loss=max(losses))

    ranking = [direct_loss([*held, *rest]) for rest in combinations(pool, free)]
    return NonlinearResult(
        optimum=dict(zip(names, steady.evaluate(best).tolist(), strict=True)),
        setpoints=dict(zip(names, setpoints.tolist(), strict=True)),
        active_constraints=tuple(
            steady.priced(best, bounds, side, row, margins.get(names[row], 0.0)) for row, side in active
        ),
        ranking=tuple(sorted(ranking, key=lambda entry: (bool(entry.reason), entry.average_loss or 0.0))),
    )


class _SteadyModel:
    """Values come as one vector in the order of `names`: the cost, the inputs, then the measurements.

    Limits have those columns, and a row each for the low and the high ones.
    """

    def __init__(
        self, model: Callable[..., Mapping[str, float]], inputs: dict[str, float], disturbances: dict[str, float]
    ) -> None:
        self.model, self.inputs, self.disturbances = model, inputs, disturbances
        self.guess, self.nominal = np.array(list(inputs.values())), np.array(list(disturbances.values()))
        as_names("inputs and disturbances", ["cost", *inputs, *disturbances])
        if not inputs or not callable(model):
            raise InputError("Give the model as a function, and at least one of its `inputs`.")
        try:
            first = model(**inputs, **disturbances)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"The model fails at the first guess of `inputs`: {error}") from error
        if not isinstance(first, Mapping) or "cost" not in first:
            raise InputError('The model must return its measurements by name, with the cost: {"cost": ..., "y": ...}.')
        for name, value in first.items():
            as_number(f"the model's {name} at the first guess", value)
        self.names = tuple(dict.fromkeys(["cost", *inputs, *first]))
        self.units = np.where(self.guess != 0, np.abs(self.guess), 1.0)
        # A variable's scale is how far it moves when the inputs move by their own size.
        self.scales = np.abs(self._slopes(self.guess)).sum(axis=1) + np.abs(self._slopes(self.guess, 0.1)).sum(axis=1)
        self.scales[self.scales == 0] = 1.0

    def evaluate(self, moves: Floats, loads: Floats | None = None) -> Floats:
        """NaN where the model's arithmetic fails, which a search takes as out of bounds."""
        given = dict(zip(self.inputs, moves.tolist(), strict=True))
        upsets = dict(zip(self.disturbances, (self.nominal if loads is None else loads).tolist(), strict=True))
        try:
            with np.errstate(all="ignore"):
                values = {**self.model(**given, **upsets), **given}
            return np.array([float(values[name]) for name in self.names])
        except (ArithmeticError, TypeError, ValueError):  # TypeError: a negative base makes a power complex
            return np.full(len(self.names), np.nan)

    def optimum(self, limits: Floats, start: Floats, loads: Floats) -> Floats | None:
        """The inputs of least cost within `limits`, by sequential quadratic programming; None if none is found."""
        offset, ranges = np.nan_to_num(self.evaluate(start, loads)[0]), limits[:, 1 : len(start) + 1] / self.units
        if (limits[0] > limits[1]).any():
            return None

        def cost(x: Floats) -> float:
            return float(np.nan_to_num((self.evaluate(x * self.units, loads)[0] - offset) / self.scales[0], nan=1e6))

        def room(x: Floats) -> Floats:
            return self.room(self.evaluate(x * self.units, loads), limits)[np.isfinite(limits)]

        for tolerance in (1e-14, 1e-10):  # a model with noisy last digits cannot meet the first
            found = optimize.minimize(
                cost,
                np.clip(start / self.units, *ranges),
                method="SLSQP",
                jac="3-point",
                bounds=ranges.T,
                constraints=[{"type": "ineq", "fun": room}] if np.isfinite(limits).any() else [],
                options={"ftol": tolerance, "maxiter": 300},
            )
            is_within = self.room(self.evaluate(found.x * self.units, loads), limits).min() > -_TOLERANCE
            if found.success and is_within and np.abs(found.x).max() < 1e9:
                return found.x * self.units
        return None

    def required_optimum(self, limits: Floats, start: Floats, loads: Floats, where: str) -> Floats:
        if (found := self.optimum(limits, start, loads)) is None:
            raise InputError(
                f"No optimum within the limits was found {where}. Check that the limits can be met and that the cost "
                "has a minimum, or give a nearer first guess in `inputs`."
            )
        return found

    def priced(self, best: Floats, limits: Floats, side: int, row: int, back_off: float) -> ActiveConstraint:
        """One limit that is active at the inputs `best`."""

        def cost_of(margin: float) -> float | None:
            tightened = limits.copy()
            tightened[side, row] += -margin if side else margin
            found = self.optimum(tightened, best, self.nominal)
            return None if found is None else max(float(self.evaluate(found)[0] - self.evaluate(best)[0]), 0.0)

        nudge = 1e-4 * float(self.scales[row])
        near, far = cost_of(nudge), cost_of(2 * nudge)
        return ActiveConstraint(
            variable=self.names[row],
            side="high" if side else "low",
            limit=float(limits[side, row]),
            price=None if near is None or far is None else max((4 * near - far) / (2 * nudge), 0.0),
            back_off=back_off,
            back_off_cost=cost_of(back_off) or 0.0,
        )

    def held(self, rows: list[int], setpoints: Floats, loads: Floats, start: Floats) -> Floats | None:
        """The values with the variables `rows` at `setpoints`; None if no inputs are found that put them there."""

        def values(x: Floats) -> Floats:  # the solver sizes its steps by the distance from zero, so `start` is at one
            return self.evaluate(start + (x - 1) * self.units, loads)

        def miss(x: Floats) -> Floats:
            return np.nan_to_num((values(x)[rows] - setpoints) / self.scales[rows], nan=1e6)

        for method in ("hybr", "lm"):
            found = optimize.root(miss, np.ones(len(start)), method=method, tol=1e-12).x
            if np.abs(miss(found)).max() < _TOLERANCE / 10 and np.isfinite(values(found)).all():
                return values(found)
        return None

    def independent(self, rows: list[int], moves: Floats) -> bool:
        slopes = self._slopes(moves, 1e-7)[rows] / self.scales[rows, None]
        return bool(np.linalg.matrix_rank(slopes, tol=_TOLERANCE) == len(rows))

    def room(self, values: Floats, limits: Floats) -> Floats:
        """How far inside each limit the values are, in their scales; far outside where the model fails."""
        return np.where(np.isfinite(values), _INWARDS * (np.nan_to_num(values) - limits) / self.scales, -1e6)

    def _slopes(self, moves: Floats, step: float = 1e-4) -> Floats:
        """Each variable's change per unit of each scaled input: forward, or backward where the model fails ahead."""
        here, steps = self.evaluate(moves), np.diag(self.units * step)
        ahead = np.array([self.evaluate(moves + move) - here for move in steps])
        behind = np.array([here - self.evaluate(moves - move) for move in steps])
        return np.nan_to_num(np.where(np.isfinite(ahead), ahead, behind)).T / step


def _corners(sizes: Sequence[float]) -> Floats:
    moving = np.diag(sizes)[np.flatnonzero(sizes)].reshape(-1, len(sizes))
    if len(moving) > _MAX_CORNER_SIZES:
        return np.vstack([moving, -moving])
    return np.array(list(product((-1.0, 1.0), repeat=len(moving)))) @ moving


def _values(key: str, values: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(values, Mapping):
        raise InputError(f'`{key}` must give a value for each name, such as {{"flow": 1.0}}.')
    return {name: as_number(f"{key}.{name}", values[name]) for name in as_names(key, list(values))}


def _limits(limits: Mapping[str, Any], names: Sequence[str]) -> Floats:
    if not isinstance(limits, Mapping):
        raise InputError('`limits` must give (low, high) for each name, such as {"flow": (0.0, None)}.')
    found = np.full(len(names), -np.inf) * _INWARDS
    for name, pair in limits.items():
        require_known("limits", name, names[1:])
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"`limits.{name}` must be (low, high), with None for an open side.")
        for side, value in zip(found, pair, strict=True):
            if value is not None and value != side[0]:
                side[names.index(name)] = as_number(f"limits.{name}", value)
    return found
