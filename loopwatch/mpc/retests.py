"""The step tests that would settle a model's wrong or unknown responses."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.durations import format_duration
from ..core.text import some
from ..core.types import Floats
from .record import ApplicationRecord
from .results import CvUse, ModelElement, MvUse, Retest, StopRange

_MOST_TESTS = 3
_STEPS = 6
_STEP_SHARES = (0.02, 0.1)  # of the MV's range
_SIGNAL = 3.0  # a step should move the CV by so many of its standard deviations
_SETTLED = 0.6  # of a response's horizon, which is five lags
_USUAL_SWING = 4.0  # standard deviations, which a CV seldom passes without a test


def retests(
    record: ApplicationRecord, elements: Sequence[ModelElement], mvs: Sequence[MvUse], cvs: Sequence[CvUse]
) -> tuple[Retest, ...]:
    """For the few MVs that most need one: those with a wrong element, or else those with most unknown."""
    testable = [one for one in elements if one.spoilt_by is None]
    wanted = [one for one in testable if one.status == "mismatch"]
    wanted = wanted or [one for one in testable if one.status == "unknown" and one.model_gain]
    by_mv = [(mv, [one for one in wanted if one.mv == mv.name]) for mv in mvs if not mv.base_loop]
    by_mv = [(mv, own) for mv, own in by_mv if own and record.mvs[mv.name].widest_range]
    chosen = sorted(by_mv, key=lambda pair: -len(pair[1]))[:_MOST_TESTS]
    deviations = {cv.name: cv.deviation or 0.0 for cv in cvs}
    return tuple(_retest(record, mv, own, elements, deviations) for mv, own in chosen)


def _retest(
    record: ApplicationRecord,
    mv: MvUse,
    wanted: Sequence[ModelElement],
    elements: Sequence[ModelElement],
    deviations: dict[str, float],
) -> Retest:
    swings = {one.cv: max(map(abs, one.model_response + one.plant_response)) for one in elements if one.mv == mv.name}
    needed = min(_SIGNAL * deviations[one.cv] / swings[one.cv] for one in wanted)
    signals, cvs = record.mvs[mv.name], tuple(one.cv for one in wanted)
    step = float(f"{np.clip(needed, *np.multiply(_STEP_SHARES, signals.widest_range)):.2g}")
    slowness = [max(one.lag_ratio or 1.0, 1.0) if one.status == "mismatch" else 1.0 for one in wanted]
    hold_s = _SETTLED * max(one.horizon_s * ratio for one, ratio in zip(wanted, slowness, strict=True))
    start = _last(signals.setpoint)
    upwards = start is None or bool(start < (np.nanmin(signals.setpoint) + np.nanmax(signals.setpoint)) / 2)
    stop_ranges = []
    for cv, swing in swings.items():
        if swing and (level := _last(record.cvs[cv].value)) is not None:
            margin = _USUAL_SWING * deviations[cv] + swing * step
            stop_ranges.append(StopRange(cv, _rounded(level - margin, margin), _rounded(level + margin, margin)))
    text = (
        f"Take {mv.name} out of the controller and leave the other MVs on. Step its setpoint "
        f"{'up' if upwards else 'down'} by {f'{step:g} {mv.unit}'.strip()} and back, {_STEPS} steps in all, holding "
        f"each for {format_duration(hold_s)}. This settles {some(cvs, 12)}."
    )
    return Retest(
        mv=mv.name,
        cvs=cvs,
        step=step,
        hold_s=hold_s,
        steps=_STEPS,
        text=text,
        start=None if start is None else _rounded(start, step),
        upwards=upwards,
        stop_ranges=tuple(stop_ranges),
    )


def _last(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known[-1]) if known.size else None


def _rounded(value: float, size: float) -> float:
    """To the second figure of `size`."""
    return round(value, 1 - math.floor(math.log10(size)))
