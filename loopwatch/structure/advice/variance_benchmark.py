"""The multivariable minimum-variance benchmark (Hovd's process control notes, section 7.6).

Feedback adds to the outputs' response to a shock only what the inputs can produce through the plant's Markov
parameters. The part of the response that lies outside that range is the same under every controller, and its energy
is the least variance. This projection equals filtering by a unitary interactor matrix, without forming one.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...conditioning.checks import bridged
from ...conditioning.yardsticks import Samples
from ...core.errors import InputError
from ...core.runs import close_holes, longest_run
from ...core.text import some
from ...core.types import Floats
from ...identification.group.signals import GroupSignals
from .. import views
from ..methods.results import VarianceBenchmark
from ..results import GroupResult
from ..validation import as_matrix, as_number

AR_ORDER = 15  # of the vector autoregression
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
    labelled = set(loops) <= set(getattr(control_errors, "columns", ()))
    given = control_errors[loops] if labelled else control_errors  # type: ignore[call-overload,index]
    errors = as_matrix(
        "control_errors", given, (np.size(given) // len(loops), len(loops)), f"a column for each of {some(loops)}"
    )
    return _benchmark(group, errors, interval_s)


def _benchmark(group: GroupResult, errors: Floats, interval_s: float) -> VarianceBenchmark:
    loops, rows = list(group.pairing.current), views.loop_rows(group)
    fixed = _beyond_reach(_markov_parameters(group, interval_s, MAX_DELAY_TERMS // len(loops)))
    delay, errors = len(fixed) // len(loops), errors / views.output_scales(group)[rows]
    if len(errors) < (needed := 10 * (AR_ORDER * len(loops) + delay)):
        raise InputError(f"`control_errors` has {len(errors)} samples, and the fit needs {needed}.")
    if not (ranges := np.ptp(errors, axis=0)).all():
        raise InputError(f"The error of {loops[int(ranges.argmin())]} never moves; check its sensor.")
    left = fixed @ fixed.T @ _shock_response(errors - errors.mean(axis=0), delay)
    least, actual = (left**2).sum(axis=1).reshape(delay, -1).sum(axis=0), (errors**2).mean(axis=0)
    by_output = dict(zip(loops, (least / actual).tolist(), strict=True))
    return VarianceBenchmark(
        index=min(float(least.sum() / actual.sum()), 1.0), by_output=by_output, delay_samples=delay
    )


def benchmark_in_service(group: GroupResult, signals: GroupSignals) -> VarianceBenchmark | None:
    """The benchmark over the longest stretch with every loop in automatic; None if that or the model will not do.

    Data that are fine beside the dead times are thinned, so that the fit's memory spans them.
    """
    errors = signals.setpoints - signals.outputs[: signals.loops]
    whole = close_holes(np.isfinite(errors.sum(axis=0)), Samples.GLITCH)
    stretch = longest_run(whole & ~signals.manual.any(axis=0) & ~signals.left_out)
    if group.time_constants is not None and group.dead_times is not None:
        # The dead times set the benchmark. An unstable process has no lag to give, and any one will do in its place.
        lacking = np.isnan(group.time_constants) & np.isfinite(group.dead_times)
        group = replace(group, time_constants=np.where(lacking, signals.interval_s, group.time_constants))
    plant = views.lag_plant(group)
    if plant is None or not np.isfinite(plant.delays_s).all() or not errors[:, stretch].size:
        return None
    every = max(int(plant.delays_s.max() / signals.interval_s / AR_ORDER), 1)
    series = np.column_stack([bridged(error)[::every] for error in errors[:, stretch]])
    with suppress(InputError):  # too short a stretch, or a gain that is not known
        return _benchmark(group, series, every * signals.interval_s)
    return None


@np.errstate(over="ignore", invalid="ignore")  # the late response of an unstable model, which is not needed
def _markov_parameters(group: GroupResult, interval_s: float, count: int) -> Floats:
    """The scaled pulse response 1, 2… samples after a move; dead times are rounded to whole samples."""
    if group.dead_times is not None:
        group = replace(group, dead_times=np.rint(group.dead_times / interval_s) * interval_s)
    pulses = views.loop_block(group, np.moveaxis(np.diff(views.step_responses(group, interval_s, count + 1)), -1, 0))
    if not np.isfinite(pulses[0]).all():
        raise InputError("The benchmark needs the model's dynamics: every gain, lag and dead time between the loops.")
    return pulses[np.abs(pulses).max(axis=(1, 2)) < 1e100]


def _beyond_reach(markov: Floats) -> Floats:
    """An orthonormal basis of the output sequences, from the shock on, that no input sequence can produce.

    The horizon is long enough once one more sample adds no such sequence.
    """
    count, loops, inputs = markov.shape
    basis = np.eye(loops)  # at the shock's own sample nothing can act yet
    reach = np.zeros((loops, 0))
    dead = not markov.any(axis=(0, 2)).all()  # an output that no input moves: no horizon would be long enough
    for horizon in () if dead else range(1, count + 1):
        newest = np.hstack(list(markov[:horizon][::-1]))
        reach = np.block([[reach, np.zeros((len(reach), inputs))], [newest]])
        sizes = np.abs(reach).max(axis=0)
        longer = linalg.null_space((reach / np.where(sizes > 0, sizes, 1.0)).T, rcond=1e-10)
        if longer.shape[1] == basis.shape[1]:
            return basis
        basis = longer
    raise InputError(
        f"The inputs do not reach every output within {count} samples: the plant is singular, or `interval_s` is too "
        "short for its dead times. Sample more slowly."
    )


def _shock_response(errors: Floats, count: int) -> Floats:
    """The first `count` terms of the response to independent unit shocks, stacked, from a vector autoregression."""
    loops, sizes = errors.shape[1], errors.std(axis=0)
    errors = errors / sizes
    past = np.hstack([errors[AR_ORDER - lag : -lag] for lag in range(1, AR_ORDER + 1)])
    weights = np.linalg.lstsq(past, errors[AR_ORDER:], rcond=None)[0]
    shocks = errors[AR_ORDER:] - past @ weights
    values, vectors = np.linalg.eigh(shocks.T @ shocks / (len(shocks) - past.shape[1]))
    terms, by_lag = [vectors * np.sqrt(np.maximum(values, 0.0))], weights.reshape(AR_ORDER, loops, loops)
    while len(terms) < count:
        terms.append(sum(weight.T @ term for weight, term in zip(by_lag, terms[::-1], strict=False)))
    return np.vstack([sizes[:, None] * term for term in terms])
