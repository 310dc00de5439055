"""The interaction measures of one group: at steady state, over frequency, and from its Gramians."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from ...core.types import Floats
from .. import views
from ..methods.gramians import lag_sizes, system_sizes
from ..methods.poles import distinct_poles
from ..methods.relative_gains import (
    MAX_INTEGRITY_LOOPS,
    has_rga,
    integrity_failures,
    manual_gain_ratios,
    niederlinski,
    performance_gains,
    relative_gains,
    rga_number,
)
from ..methods.results import FrequencyRga, Interaction, ManualEffect, Upset
from ..methods.state_space import split
from ..results import GroupResult

_FREQUENCIES = 61
_MAX_FREQUENCY_LOOPS = 30
_LISTED_FAILURES = 5
_LARGE = 3.0  # a relative gain
_SURE_FAILURE = 0.95  # share of the draws
_GAIN_MARGIN = 2.0  # a loop that is tuned in the usual way bears a process gain of twice or half what it was tuned for


def with_interaction(group: GroupResult, draws: Floats | None = None, *, unbounded: bool = False) -> GroupResult:
    """`group` with its steady-state RGA and every other measure that its model allows, over any `draws` of its gains.

    Relative gains pass through infinity at a singular matrix. Draws on both sides of one leave no interval, and draws
    that reach up to one (`unbounded`) leave a large relative gain without its far bound.
    """
    gain, low, high = views.pairing_gain(group), None, None
    if not has_rga(gain):
        measures = _measures(group, gain, None) if draws is None else None
        return replace(group, rga=None, rga_low=None, rga_high=None, interaction=measures)
    if draws is not None:
        draws = views.loop_block(group, draws)
        low, high = np.nanquantile(relative_gains(draws), [0.025, 0.975], axis=0)
        crossing = np.mean(np.linalg.det(draws) * np.linalg.det(gain) < 0) > 0.025
        low[crossing | (unbounded & (low < 1 - _LARGE))] = high[crossing | (unbounded & (high > _LARGE))] = np.nan
    return replace(
        group, rga=relative_gains(gain), rga_low=low, rga_high=high, interaction=_measures(group, gain, draws)
    )


def rga_over_frequency(group: GroupResult) -> FrequencyRga | None:
    """From a hundredth of the slowest corner frequency to ten times the fastest; None without known dynamics."""
    rates, rows, today = views.rates_per_s(group), views.loop_rows(group), views.loop_columns(group)
    if not rates.size or not 0 < len(rows) <= _MAX_FREQUENCY_LOOPS:
        return None
    frequencies = np.geomspace(rates.min() / 100, rates.max() * 10, _FREQUENCIES)
    response = views.transfer(group, 1j * frequencies)[:, rows]
    rga = relative_gains(response[..., : len(group.inputs)])
    known = np.isfinite(rga).all(axis=(1, 2))
    if not known.any():
        return None
    prga = performance_gains(response[known][..., list(today)])
    return FrequencyRga(
        frequencies_rad_s=frequencies[known],
        magnitude=np.abs(rga[known]),
        rga_number=rga_number(rga[known], today),
        prga=_known(np.abs(prga)),
        cldg=_known(np.abs(prga @ response[known][..., len(group.inputs) :])),
    )


def _measures(group: GroupResult, wide: Floats, draws: Floats | None) -> Interaction:
    """Of today's pairing. `wide` and its `draws` run from every input to the controlled outputs."""
    today, inputs, every = list(views.loop_columns(group)), len(group.inputs), views.scaled(group, views.gains(group))
    gain, draws = wide[:, today], None if draws is None else draws[..., today]
    index = _known(niederlinski(gain))
    is_square = len(group.outputs) == inputs
    measures = Interaction(
        niederlinski=index,
        rijnsdorp=1 - index if len(gain) == 2 and index is not None else None,  # g12 g21 / (g11 g22)
        nonsquare_rga=None if is_square or group.integrating else _known(relative_gains(every[:, :inputs])),
        **_gramian_measures(group),
    )
    if not has_rga(gain):
        return measures
    measures = replace(
        measures,
        rga_number=_known(rga_number(relative_gains(wide), today)),
        singular_gain_error=float(1 / np.abs(relative_gains(gain)).max()),
        in_manual=tuple(_manual_effects(group, gain, draws)),
        integrity=() if group.is_unstable else integrity_notes(gain, list(group.pairing.current), draws),
    )
    if set(group.integrating) & set(group.pairing.current):
        return measures  # an integrator's PRGA and CLDG grow without bound; they are given over frequency
    prga = performance_gains(gain)
    return replace(measures, prga=prga, cldg=_known(prga @ every[views.loop_rows(group), inputs:]))


def integrity_notes(gain: Floats, outputs: Sequence[str], draws: Floats | None = None) -> tuple[str, ...]:
    """A sentence for each of the first few ways in which loops in manual upset the rest, in nearly all `draws` too."""
    if not np.diag(gain).all():
        return ()

    def is_sure(manual: tuple[int, ...]) -> bool:
        active = [loop for loop in range(len(gain)) if loop not in manual]
        return draws is None or bool(np.mean(niederlinski(draws[:, active][..., active]) <= 0) >= _SURE_FAILURE)

    return tuple(
        f"With {' and '.join(outputs[i] for i in manual)} in manual, integral action in the other loops is unstable."
        for manual in list(filter(is_sure, integrity_failures(gain)))[:_LISTED_FAILURES]
    )


def _manual_effects(group: GroupResult, gain: Floats, draws: Floats | None) -> Iterator[ManualEffect]:
    """A loop that holds an unstable mode is left out on both sides: steady-state gains say nothing of it."""
    outputs = list(group.pairing.current)
    if len(outputs) > MAX_INTEGRITY_LOOPS:
        return
    ratios = manual_gain_ratios(gain)
    drawn = ratios[None] if draws is None else manual_gain_ratios(draws)
    for manual, loop in permutations(range(len(outputs)), 2):
        exempt = outputs[manual] in group.never_manual or (group.is_unstable and outputs[loop] in group.never_manual)
        if exempt or not np.isfinite(ratios[manual, loop]):
            continue
        low, high = np.nanquantile(drawn[:, manual, loop], [0.025, 0.975]).tolist()
        yield ManualEffect(
            manual=outputs[manual],
            output=outputs[loop],
            gain_ratio=float(ratios[manual, loop]),
            low=None if draws is None else low,
            high=None if draws is None else high,
            upset=_upset(float(ratios[manual, loop]), low, high),
        )


def _upset(ratio: float, low: float, high: float) -> Upset:
    """The estimate decides, if its interval is clear of a ratio of 1 or, for no upset, of the harmful ratios."""
    if high <= 0:
        return Upset.REVERSES
    if ratio >= _GAIN_MARGIN and low > 1:
        return Upset.STRONGER
    if ratio <= 1 / _GAIN_MARGIN and low > 0 and high < 1:
        return Upset.WEAKER
    return Upset.NONE if low >= 1 / _GAIN_MARGIN and high <= _GAIN_MARGIN else Upset.UNKNOWN


def _gramian_measures(group: GroupResult) -> dict[str, Any]:
    """The trace of Wc Wo is a sum over the elements, so choosing inputs or outputs one by one is sorting their sums."""

    def shares(sizes: Floats) -> Floats | None:
        return sizes / sizes.sum() if 0 < sizes.sum() < np.inf else None

    def largest_first(names: Sequence[str], values: Floats) -> dict[str, float]:
        return {names[i]: float(values[i]) for i in np.argsort(-values, kind="stable")}

    if (sizes := _hankel_sizes(group)) is None or (trace := shares(sizes[0])) is None:
        return {}
    return {
        "participation": shares(sizes[0, views.loop_rows(group)]),
        "hankel_interaction": shares(sizes[1, views.loop_rows(group)]),
        "gramian_inputs": largest_first(group.inputs, trace.sum(axis=0)),
        "gramian_outputs": largest_first(group.outputs, trace.sum(axis=1)),
    }


def _hankel_sizes(group: GroupResult) -> Floats | None:
    """Of the stable part of a state-space model, or of a matrix of stable lags."""
    if group.state_space is not None:
        system = views.scaled_system(group, group.state_space)
        stable = [pole.real for pole, _ in distinct_poles(system.a) if pole.real < 0]
        return system_sizes(split(system, lambda real, _: real > max(stable) / 2)[1]) if stable else None
    if group.time_constants is None or group.dead_times is None or group.integrating:
        return None
    matrices = (views.scaled(group, views.gains(group)), group.time_constants, group.dead_times)
    return lag_sizes(*(matrix[:, : len(group.inputs)] for matrix in matrices))


def _known(values: Floats) -> Any:
    """A matrix or a number, if all of it is known."""
    if values.size and np.isfinite(values).all():
        return values if values.ndim else float(values)
    return None
