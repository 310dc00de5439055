"""The multivariable minimum-variance benchmark of a group's loops, from its model and their control errors."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...conditioning.checks import BRIDGED_SAMPLES, bridged
from ...core.errors import InputError
from ...core.runs import close_holes, longest_run
from ...core.types import Floats
from ...identification.group.signals import GroupSignals
from .. import views
from ..methods.minimum_variance import AR_ORDER, least_variances
from ..results import GroupResult, VarianceBenchmark
from ..validation import as_number

MAX_DELAY_TERMS = 400  # delay in samples × loops


def minimum_variance_benchmark(
    group: GroupResult, control_errors: ArrayLike, *, interval_s: float
) -> VarianceBenchmark:
    """How near today's loops come to the least variance that any multivariable controller could reach.

    `control_errors` is SP − PV in automatic, evenly sampled: a row per sample and a column per loop, in the order of
    `group.pairing.current`. Only the model's delays limit the benchmark, not its right-half-plane zeros.
    """
    if as_number("interval_s", interval_s) <= 0:
        raise InputError("`interval_s` must be above zero.")
    loops = list(group.pairing.current)
    errors = _as_series(control_errors, loops) / views.output_scales(group)[views.loop_rows(group)]
    least, delay = least_variances(errors, _markov_parameters(group, interval_s, MAX_DELAY_TERMS // len(loops)))
    actual = (errors**2).mean(axis=0)
    return VarianceBenchmark(
        index=min(float(least.sum() / actual.sum()), 1.0),
        by_output=dict(zip(loops, (least / actual).tolist(), strict=True)),
        delay_samples=delay,
    )


def benchmark_in_service(group: GroupResult, signals: GroupSignals) -> VarianceBenchmark | None:
    """The benchmark over the longest stretch with every loop in automatic; None if that or the model will not do.

    Data that are fine beside the dead times are thinned, so that the fit's memory spans them.
    """
    errors = signals.setpoints - signals.outputs[: signals.loops]
    whole = close_holes(np.isfinite(errors.sum(axis=0)), BRIDGED_SAMPLES)
    stretch = longest_run(whole & ~signals.manual.any(axis=0) & ~signals.left_out)
    if group.time_constants is not None and group.dead_times is not None:
        # The dead times set the benchmark. An unstable process has no lag to give, and any one will do in its place.
        lacking = np.isnan(group.time_constants) & np.isfinite(group.dead_times)
        group = replace(group, time_constants=np.where(lacking, signals.interval_s, group.time_constants))
    plant = views.lag_plant(group)
    if plant is None or not np.isfinite(plant.dead_times_s).all() or not errors[:, stretch].size:
        return None
    every = max(int(plant.dead_times_s.max() / signals.interval_s / AR_ORDER), 1)
    series = np.column_stack([bridged(error)[::every] for error in errors[:, stretch]])
    with suppress(InputError):  # too short a stretch, or a gain that is not known
        return minimum_variance_benchmark(group, series, interval_s=every * signals.interval_s)
    return None


def _as_series(values: ArrayLike, loops: list[str]) -> Floats:
    if set(loops) <= set(getattr(values, "columns", ())):
        values = values[loops]  # type: ignore[call-overload,index]
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        series = np.zeros(())
    series = series[:, None] if series.ndim == 1 else series
    if series.ndim != 2 or series.shape[1] != len(loops) or not len(series) or not (np.abs(series) < 1e30).all():
        raise InputError(f"`control_errors` must be finite numbers, with a column for each of {', '.join(loops)}.")
    if not np.ptp(series, axis=0).all():
        raise InputError(f"The error of {loops[int(np.ptp(series, axis=0).argmin())]} never moves; check its sensor.")
    return series


def _markov_parameters(group: GroupResult, interval_s: float, count: int) -> Floats:
    """The scaled pulse response 1, 2… samples after a move; dead times are rounded to whole samples."""
    rows = views.loop_rows(group)
    if group.state_space is not None:
        system = views.scaled_system(group, group.state_space)
        states, inputs = system.b.shape
        hold = linalg.expm(np.block([[system.a, system.b], [np.zeros((inputs, states + inputs))]]) * interval_s)
        pulse = hold[:states, states:]
        found: list[Floats] = []
        while len(found) < count and np.abs(pulse).max() < 1e100:
            found.append(system.c[rows] @ pulse + (0 if found else system.d[rows]))
            pulse = hold[:states, :states] @ pulse
        return np.array(found).reshape(-1, len(rows), inputs)
    plant = views.lag_plant(group)
    if plant is None or not (np.isfinite(plant.gain + plant.dead_times_s) & (plant.time_constants_s >= 0)).all():
        raise InputError("The benchmark needs the model's dynamics: lags and dead times, or a state-space model.")
    age = np.maximum(np.arange(count + 1)[:, None, None] - np.rint(plant.dead_times_s / interval_s), 0)
    steps = 1 - np.exp(-age * interval_s / np.maximum(plant.time_constants_s, interval_s / 1000))
    steps = np.where(plant.integrating[:, None], age * interval_s - plant.time_constants_s * steps, steps)
    return np.diff(steps, axis=0) * views.loop_block(group, views.gains(group)) * (plant.gain != 0)
