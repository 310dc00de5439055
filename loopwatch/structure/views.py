"""A group's model in the forms that the methods take."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from ..core.errors import InputError
from ..core.types import Floats, Mask
from ..identification.linear.dynamics import Dynamics
from .methods.poles import distinct_poles
from .methods.relative_gains import is_singular, relative_gains
from .methods.results import StateSpace
from .methods.state_space import response
from .results import GroupResult


def rows_of(group: GroupResult, names: Iterable[str]) -> list[int]:
    return [group.outputs.index(name) for name in names]


def loop_rows(group: GroupResult) -> list[int]:
    """The outputs that are controlled today."""
    return rows_of(group, group.pairing.current)


def loop_columns(group: GroupResult) -> tuple[int, ...]:
    """The input of each of today's loops."""
    return tuple(group.inputs.index(name) for name in group.pairing.current.values())


def gains(group: GroupResult) -> Floats:
    """`group.gain`, all NaN if there is none."""
    shape = (len(group.outputs), len(group.inputs + group.disturbances))
    return np.full(shape, np.nan) if group.gain is None else group.gain


def integrating_rows(group: GroupResult) -> Mask:
    return np.array([name in group.integrating for name in group.outputs])


def magnitudes(group: GroupResult) -> Floats:
    """By input, then by disturbance."""
    return np.array([group.magnitudes.get(name, 1.0) for name in group.inputs + group.disturbances])


def errors(group: GroupResult) -> Floats:
    return np.array([group.errors.get(name, 1.0) for name in group.outputs])


def output_scales(group: GroupResult) -> Floats:
    """The errors as divisors: an output with none counts as a thousand times finer than the finest other."""
    sizes = errors(group)
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min() / 1000 if sizes.any() else 1.0)


def scaled(group: GroupResult, matrix: NDArray[Any]) -> NDArray[Any]:
    """A matrix shaped like the gains, per magnitude and in units of error."""
    return matrix * magnitudes(group) / output_scales(group)[:, None]


def loop_block(group: GroupResult, matrix: NDArray[Any]) -> NDArray[Any]:
    """Of a matrix shaped like the gains, or a stack: the scaled part from every input to today's controlled outputs."""
    return scaled(group, matrix)[..., loop_rows(group), : len(group.inputs)]


def scaled_system(group: GroupResult, system: StateSpace) -> StateSpace:
    """From the inputs alone, per magnitude and in units of error."""
    inputs = len(group.inputs)
    b, d = (system.b * magnitudes(group))[:, :inputs], scaled(group, system.d)[:, :inputs]
    return replace(system, b=b, c=system.c / output_scales(group)[:, None], d=d)


def _lag_model(group: GroupResult) -> Floats | None:
    """The gains, lags and dead times in a stack. A gain that may be zero has no lag to show, and is taken as zero."""
    if group.time_constants is None or group.dead_times is None:
        return None
    model = np.stack([gains(group), group.time_constants, group.dead_times])
    if group.gain_low is None or group.gain_high is None:
        return model
    return np.where(np.isnan(group.time_constants) & (group.gain_low * group.gain_high <= 0), 0.0, model)


def lag_plant(group: GroupResult) -> Dynamics | None:
    """Today's controlled outputs by every input, as `simulate_pairing` takes them; None without lags."""
    if (model := _lag_model(group)) is None:
        return None
    gain, lags_s, dead_s = model[:, loop_rows(group), : len(group.inputs)]
    return Dynamics(gain, lags_s, dead_s, integrating_rows(group)[loop_rows(group)])


@np.errstate(invalid="ignore")  # lags that are not known are NaN
def transfer(group: GroupResult, s: NDArray[Any]) -> NDArray[Any]:
    """The scaled transfer matrix at each nonzero point of `s`, shaped like the gains."""
    if group.state_space is not None:
        return scaled(group, response(group.state_space, s))
    if group.time_constants is None or group.dead_times is None:
        raise InputError("The RGA over frequency needs a model with dynamics.")
    s = s[:, None, None]
    lagged = gains(group) * np.exp(-s * group.dead_times) / (s * group.time_constants + 1)
    return scaled(group, np.where(gains(group) == 0, 0, lagged) / np.where(integrating_rows(group)[:, None], s, 1))


def step_responses(group: GroupResult, step_s: float, count: int) -> Floats:
    """Shaped like the gains, and then by time from 0: each output after a unit step, which does not act at once."""
    if (system := group.state_space) is not None:
        states, inputs = system.b.shape
        hold = expm(np.block([[system.a, system.b], [np.zeros((inputs, states + inputs))]]) * step_s)
        state, values = np.zeros_like(system.b), np.zeros((*system.d.shape, count))
        for sample in range(1, count):
            state = hold[:states, :states] @ state + hold[:states, states:]
            values[..., sample] = system.c @ state + system.d
        return values
    if (model := _lag_model(group)) is None:
        raise InputError("The model has gains but no dynamics; add time_constants and dead_times.")
    gain, lags_s, dead_s = model[..., None]
    since_s = np.maximum(step_s * np.arange(count) - dead_s, 0.0)
    risen = -np.expm1(-since_s / np.maximum(lags_s, 1e-9))
    return gain * np.where(integrating_rows(group)[:, None, None], since_s - lags_s * risen, risen)


def rates_per_s(group: GroupResult) -> Floats:
    """The model's corner frequencies: its nonzero poles, or the inverses of its lags and dead times."""
    if group.state_space is not None:
        return np.array([abs(pole) for pole, _ in distinct_poles(group.state_space.a) if pole != 0])
    if (plant := lag_plant(group)) is None:
        return np.zeros(0)
    times_s = np.abs(np.stack([plant.lags_s, plant.delays_s]))
    return 1 / times_s[times_s > 0]


def loop_transfer(group: GroupResult, s: NDArray[Any]) -> NDArray[Any]:
    """Its part from every input to today's controlled outputs."""
    return transfer(group, s)[:, loop_rows(group), : len(group.inputs)]


def pairing_gain(group: GroupResult) -> Floats:
    """The scaled low-frequency gains from every input to today's controlled outputs.

    Slopes stand in for an integrating output. They are singular where the integrator belongs to an input, or missing
    where an output integrates twice; the response far below the slowest pole then serves, if its RGA has a limit.
    """
    gain = loop_block(group, gains(group))
    if group.state_space is None or not group.integrating or not is_singular(gain):
        return gain
    rates = rates_per_s(group)
    near, nearer = loop_transfer(group, (rates.min() if rates.size else 1.0) * np.array([1e-5, 1e-6]))
    return nearer if np.allclose(relative_gains(near), relative_gains(nearer), rtol=1e-2, atol=1e-3) else gain
