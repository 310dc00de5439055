"""Every check on a model that a user gives, and on a finished result with something supposed of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.text import some
from ..core.types import Floats
from . import views
from .advice.combinations import MAX_DRIFT_INPUTS, drift_structures, state_drift
from .advice.interaction import rga_over_frequency, with_interaction
from .advice.pairing import advise_pairing
from .advice.stabilizing import holding_loops, with_modes, with_strongest_pair
from .advice.variables import advise_variables, with_cost
from .methods.relative_gains import balanced, relative_gains, with_loops_closed
from .methods.results import Mode
from .model import as_pairing, build_group, with_scales
from .results import Advice, Advised, ControlledVariables, GroupResult, Pairing, withdrawn
from .validation import as_matrix, as_names

_UNASKED_DRIFT_STRUCTURES = 3_000
_DRAWS = 400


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


def what_if(
    group: GroupResult,
    *,
    magnitudes: Mapping[str, float] | None = None,
    errors: Mapping[str, float] | None = None,
    pairing: Mapping[str, str] | None = None,
) -> GroupResult:
    """`group` checked again with some magnitudes or errors changed, or as if `pairing` were today's.

    Where the gains were estimated, the advice must hold in draws from their intervals. A result does not keep the
    gains' correlations, so those draws are rough, and advice that was `unknown` stays so.
    """
    changed = with_scales(group, magnitudes, errors)
    today = group.pairing.current if pairing is None else as_pairing(group, pairing)
    changed = replace(changed, pairing=replace(group.pairing, current=today))
    if not group.is_estimated:
        return run_checks(changed)
    repaired = today != group.pairing.current
    rescaled = (changed.magnitudes, changed.errors) != (group.magnitudes, group.errors)
    if not repaired and not rescaled:
        return group
    changed = replace(changed, modes=tuple(_rescaled(mode, group, changed) for mode in group.modes))
    draws = _draws(group)
    if repaired:
        still_held = set(group.never_manual) & set(today) | set(holding_loops(changed, changed.modes))
        changed = replace(changed, never_manual=tuple(name for name in today if name in still_held))
        changed = replace(changed, interaction=None, variance_benchmark=None)
        if group.pairing.horizon_s and set(today) == set(group.pairing.current):  # its RGA stands, without gains
            changed = replace(changed, pairing=_against_the_advice(changed.pairing, group.pairing))
        else:
            changed = with_interaction(changed, draws)
            changed = replace(changed, pairing=_supposed_pairing(changed, group, draws))
    if set(today) == set(group.pairing.current) and not rescaled:
        return changed  # the loss does not depend on which input holds which variable
    return replace(changed, controlled_variables=_supposed_variables(changed, group, draws))


def _supposed_variables(supposed: GroupResult, stored: GroupResult, draws: Floats) -> ControlledVariables:
    """On the model that the stored losses rest on, which may be that of the setpoints."""
    before, model = stored.controlled_variables, supposed
    if (losses := stored.loss_model) is not None:
        sizes = {name: size for name, size in supposed.magnitudes.items() if size != stored.magnitudes.get(name)}
        model, draws = replace(losses, magnitudes=losses.magnitudes | sizes, errors=supposed.errors), _draws(losses)
        if set(supposed.pairing.current) != set(stored.pairing.current):
            reason = "The losses rest on the setpoints in use; the ranking gives those of the supposed variables."
            return replace(withdrawn(before, reason), current=None)
    return replace(_no_surer(advise_variables(model, draws), before), keep=before.keep)


def _supposed_pairing(supposed: GroupResult, stored: GroupResult, draws: Floats) -> Pairing:
    before, now = stored.pairing.current, supposed.pairing.current
    advised = advise_pairing(supposed, draws, pinned=supposed.never_manual)
    if moved := [output for output in stored.never_manual if now.get(output) != before.get(output)]:
        reason = f"The loop of {some(moved)} keeps the unit stable, so steady-state gains cannot judge a change of it."
        return withdrawn(advised, reason)
    return _no_surer(advised, stored.pairing)


def _against_the_advice(supposed: Pairing, stored: Pairing) -> Pairing:
    if stored.advice is Advice.UNKNOWN or not stored.best:
        return supposed
    supposed = replace(supposed, settings=(), actions={}, improvement=None)
    if supposed.current == stored.best:
        return replace(supposed, advice=Advice.KEEP, reason="Keep this pairing. It is the one that the data favour.")
    pairs = some([f"{output} with {input}" for output, input in stored.best.items()])
    return replace(supposed, advice=Advice.CHANGE, reason=f"Change the pairing: control {pairs}.")


def _rescaled(mode: Mode, old: GroupResult, new: GroupResult) -> Mode:
    usage = mode.least_input_usage
    if not mode.output or not mode.input or (old.errors, old.magnitudes) == (new.errors, new.magnitudes):
        return mode
    finer = dict(zip(old.outputs, (views.output_scales(old) / views.output_scales(new)).tolist(), strict=True))
    wider = {name: new.magnitudes[name] / old.magnitudes.get(name, 1.0) for name in old.inputs}
    rescaled = replace(
        mode,
        output_vector={name: size * finer[name] for name, size in mode.output_vector.items()},
        input_vector={name: size * wider[name] for name, size in mode.input_vector.items()},
        least_input_usage=usage and usage / (finer[mode.output] * wider[mode.input]) ** 2,
    )
    return with_strongest_pair(rescaled, new.pairing.forbidden)


def _draws(group: GroupResult) -> Floats:
    """Gains drawn from their 95% intervals. One without an interval may be off by its own size."""
    gain = np.nan_to_num(views.gains(group))
    spread = np.abs(gain)
    if group.gain_low is not None and group.gain_high is not None:
        spread = np.where(np.isfinite(width := group.gain_high - group.gain_low), width / 3.92, spread)
    return gain + spread * np.random.default_rng(0).standard_normal((_DRAWS, *gain.shape))


def _no_surer(supposed: Advised, stored: Advised) -> Advised:
    """Supposing adds no data, so what the data could not tell stays `unknown`."""
    if stored.advice is Advice.UNKNOWN and supposed.advice is not Advice.UNKNOWN:
        supposed = withdrawn(supposed, f"The data cannot tell, and supposing adds none. {stored.reason}")
    if supposed.advice is Advice.UNKNOWN:
        return replace(withdrawn(supposed, supposed.reason), step_tests=stored.step_tests)
    return supposed
