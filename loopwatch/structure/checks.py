"""Every check on a model that a user gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.types import Floats
from . import views
from .advice.combinations import MAX_DRIFT_INPUTS, drift_structures, state_drift
from .advice.interaction import rga_over_frequency, with_interaction
from .advice.pairing import advise_pairing
from .advice.stabilizing import with_modes
from .advice.variables import advise_variables, with_cost
from .methods.relative_gains import balanced, relative_gains, with_loops_closed
from .model import build_group
from .results import GroupResult
from .validation import as_matrix, as_names

_UNASKED_DRIFT_STRUCTURES = 3_000


def check_structure(
    plant: Any = None,
    *,
    name: str = "model",
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    disturbances: Sequence[str] | None = None,
    disturbance_gain: ArrayLike | None = None,
    time_constants: ArrayLike | None = None,
    dead_times: ArrayLike | None = None,
    integrating: Sequence[str] | None = None,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    c: ArrayLike | None = None,
    d: ArrayLike | None = None,
    e: ArrayLike | None = None,
    f: ArrayLike | None = None,
    time_unit: Literal["s", "min", "h"] = "s",
    magnitudes: Mapping[str, float] | None = None,
    errors: Mapping[str, float] | None = None,
    primary: Sequence[str] | None = None,
    weights: Mapping[str, float] | None = None,
    juu: ArrayLike | None = None,
    jud: ArrayLike | None = None,
    pairing: Mapping[str, str] | None = None,
    keep: Sequence[str] | None = None,
    forbid: Sequence[tuple[str, str]] | None = None,
) -> GroupResult:
    """Check the pairing, the controlled variables and the stabilizing loops of a linear model.

    `plant` is a gain matrix (a row per output; a DataFrame brings its labels) or a continuous python-control or scipy
    system. Leave it out to give dx/dt = a x + b u + e w and y = c x + d u + f w, with w the disturbances. The keywords
    are the keys of the model file. Output i is taken to be paired with input i today unless `pairing` says otherwise.

    Raises InputError for a model that is ill-formed. A check that the model cannot answer gives `unknown` and a reason.
    """
    return run_checks(build_group(plant, locals()))


def run_checks(group: GroupResult) -> GroupResult:
    """`group` with every check redone from its model, which is taken as exact."""
    group = with_interaction(with_modes(with_cost(group)))
    variables = advise_variables(group)
    small = len(group.inputs) <= MAX_DRIFT_INPUTS and drift_structures(group) <= _UNASKED_DRIFT_STRUCTURES
    if group.primary and small and not group.modes:
        variables = replace(variables, state_drift=state_drift(group))
    curves = rga_over_frequency(group)
    return replace(group, pairing=advise_pairing(group), controlled_variables=variables, rga_over_frequency=curves)


def rga(plant: Any, frequencies_rad_s: ArrayLike | None = None) -> NDArray[Any]:
    """The relative gain array of a gain matrix, a system, or the loops of a GroupResult; square or not.

    It is real at steady state, with integrators taken to their limit. At `frequencies_rad_s` it is complex, and stacked
    by frequency if several are given. Raises InputError where the plant is singular.
    """
    group = plant if isinstance(plant, GroupResult) else build_group(plant, {})
    rows = views.loop_rows(group) if group is plant else list(range(len(group.outputs)))
    gain = views.pairing_gain(group) if len(rows) <= len(group.inputs) else views.gains(group)
    if frequencies_rad_s is not None:
        frequencies = as_matrix("frequencies_rad_s", frequencies_rad_s).ravel()
        stack = np.repeat(gain[None], len(frequencies), axis=0).astype(complex)
        stack[frequencies != 0] = views.transfer(group, 1j * frequencies[frequencies != 0])[
            :, rows, : len(group.inputs)
        ]
        gain = stack if np.ndim(frequencies_rad_s) else stack[0]
    return _finite(relative_gains(gain), "The plant is singular, so it has no RGA")


def partial_relative_gains(group: GroupResult, closed: Sequence[str]) -> Floats:
    """The steady-state RGA of today's other loops, in their order, with the outputs `closed` held (Häggblom, 1997)."""
    loops = list(group.pairing.current)
    shut = [loops.index(name) for name in as_names("closed", closed, loops)]
    if len(shut) == len(loops):
        raise InputError("`closed` names every loop; leave at least one open.")
    gain = views.pairing_gain(group)[:, list(views.loop_columns(group))]
    return _finite(relative_gains(with_loops_closed(balanced(gain), shut)), "The closed or the open loops are singular")


def _finite(values: NDArray[Any], problem: str) -> NDArray[Any]:
    if not np.isfinite(values).all():
        raise InputError(f"{problem}: the inputs cannot move the outputs independently.")
    return values
