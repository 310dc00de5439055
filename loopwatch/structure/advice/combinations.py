"""Combinations of measurements to hold constant, and the drift that is left with only some loops closed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Literal, get_args

import numpy as np

from ...core.errors import InputError
from ...core.types import CannotTell, Floats
from .. import views
from ..methods import loss
from ..methods.relative_gains import is_singular
from ..methods.subsets import best_subsets
from ..results import Combination, GroupResult, Pairing, StateDrift
from ..validation import as_names, require_known
from .variables import Choice, candidates_of, choice_of

MAX_DRIFT_INPUTS = 8
MAX_DRIFT_STRUCTURES = 5_000_000

Method = Literal["optimal", "null_space", "indirect", "state_deviation"]


def combine_variables(
    group: GroupResult, *, method: Method = "optimal", variables: Sequence[str] | None = None, size: int | None = None
) -> Combination:
    """A matrix H such that holding H y constant keeps the plant near its optimum, with the loss that is left.

    It combines `variables` (every candidate by default), or the best `size` of them. Methods:
    "optimal" has the least loss; "null_space" has none from disturbances, ignoring measurement error; "indirect" makes
    H y equal the primary variables, one per input; "state_deviation" keeps any number of primary variables as near
    their nominal values as the inputs can. The last two are from Hori, Skogestad and Kwong, "Use of perfect indirect
    control to minimize the state deviations", and are exact given a measurement per input and per disturbance.
    """
    require_known("method", method, get_args(Method))
    if isinstance(choice := choice_of(group), CannotTell):
        raise InputError(choice.reason)
    chosen = candidates_of(group, choice)
    if variables is not None:
        chosen = choice.among(as_names("variables", variables, choice.names))
    if size is not None and (best := best_subsets(chosen.problem, size=size, count=1)):
        chosen = chosen.among([chosen.names[row] for row in best[0][1]])
    rows, inputs = chosen.problem.gain.shape
    if rows < inputs or is_singular(chosen.problem.gain):
        raise InputError(f"The inputs cannot be told apart in {', '.join(chosen.names) or 'no variables'}; add more.")
    solve = {"optimal": loss.optimal_combination, "null_space": loss.null_space_combination}.get(method)
    found = chosen.combination(solve(chosen.problem) if solve else _indirect(group, choice, chosen, method))
    if found is None:
        needed = inputs + len(group.disturbances)
        raise InputError(f"This method needs {needed} independent variables, one per input and per disturbance.")
    return found


def _indirect(group: GroupResult, choice: Choice, chosen: Choice, method: Method) -> Floats:
    """H = [G1 Gd1] [Gy Gdy]†. For the least state deviation, the primary variables are first combined by Gxᵀ."""
    inputs = chosen.problem.gain.shape[1]
    if not group.primary or (method == "indirect" and len(group.primary) != inputs):
        raise InputError(
            f"Indirect control needs one `primary` variable per free input ({inputs}), and the model has "
            f'{len(group.primary)}; "state_deviation" takes more.'
        )
    primary = choice.among(group.primary).problem
    target = np.hstack([primary.gain, primary.disturbance_gain])
    if method == "state_deviation":
        target = primary.gain.T * [group.weights.get(name, 1.0) for name in group.primary] @ target
    scales = views.output_scales(group)[views.rows_of(group, chosen.names)]
    measured = np.hstack([chosen.problem.gain, chosen.problem.disturbance_gain]) / scales[:, None]
    return target @ np.linalg.pinv(measured) / scales


def state_drift(group: GroupResult, *, states: Sequence[str] | None = None) -> tuple[StateDrift, ...]:
    """The least drift of `states` with 0, 1, 2… loops closed, and the loops that give it.

    `states` are outputs: the primary variables by default, or else all of them. The drift is the root of their expected
    weighted sum of squares at steady state, from the disturbances and the errors of the variables that are held. The
    list ends where a further loop has nothing left to hold. Skogestad, "Control structure selection".
    """
    names = as_names("states", (group.primary or group.outputs) if states is None else states, group.outputs)
    gain, inputs = views.gains(group), len(group.inputs)
    if group.integrating or group.modes or not np.isfinite(gain).all():
        raise InputError("State drift needs every gain of a stable model; close the stabilizing loops first.")
    if inputs > MAX_DRIFT_INPUTS or drift_structures(group) > MAX_DRIFT_STRUCTURES:
        raise InputError(
            f"State drift is searched for at most {MAX_DRIFT_INPUTS} inputs and {MAX_DRIFT_STRUCTURES:,} choices of "
            "loops; drop some inputs or candidates."
        )
    costed = replace(group, primary=names, pairing=Pairing())
    candidates = [name for name in group.outputs if name not in group.primary]
    pushed = gain[views.rows_of(group, names), inputs:] * views.magnitudes(group)[inputs:]
    uncontrolled = float(np.sum([group.weights.get(name, 1.0) for name in names] @ pushed**2))
    found = [StateDrift(loops=0, outputs=(), inputs=(), drift=math.sqrt(uncontrolled))]
    for count in range(1, min(inputs, len(candidates)) + 1):
        options = (_best_loops(costed, moved, candidates, uncontrolled) for moved in combinations(group.inputs, count))
        found += sorted(filter(None, options), key=lambda option: option.drift)[:1]
    return tuple(found)


def drift_structures(group: GroupResult) -> int:
    """How many ways there are to choose some inputs and as many candidates."""
    return math.comb(len(group.inputs) + len(group.outputs) - len(group.primary), len(group.inputs))


def _best_loops(
    group: GroupResult, moved: tuple[str, ...], candidates: list[str], uncontrolled: float
) -> StateDrift | None:
    """The `uncontrolled` sum of squares, less the most that these inputs could remove, plus the best set's loss."""
    columns = np.isin(group.inputs + group.disturbances, moved + group.disturbances)
    if isinstance(choice := choice_of(replace(group, inputs=moved, gain=views.gains(group)[:, columns])), CannotTell):
        return None
    for loss_left, rows in best_subsets(choice.among(candidates).problem, count=1):
        drift = math.sqrt(max(uncontrolled - choice.problem.idle_loss, 0.0) + loss_left)
        return StateDrift(loops=len(moved), outputs=tuple(candidates[row] for row in rows), inputs=moved, drift=drift)
    return None
