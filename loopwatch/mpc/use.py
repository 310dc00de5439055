"""How an application is used: its time on, and which of its MVs and CVs were free."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.runs import runs
from ..core.types import Floats, Mask
from ..site.mpc import CvSettings, MvSettings
from .record import ApplicationRecord, Cv, Mv
from .results import CvUse, MvUse, Spell, State

LONG_SHARE = 0.2  # of the time: less is maintenance and start-ups
_LARGE_STEP = 3.0  # of a target, in usual errors; following it is no fault
_ARRIVED = 0.1  # of such a step
_SPELL_BINS = 300  # a timeline is no finer than this


def changes(values: Floats) -> int:
    """How often a limit or a target was changed. A ramp counts once."""
    return len(runs(np.diff(values[np.isfinite(values)]) != 0))


def independent_signals(record: ApplicationRecord) -> Floats:
    """The targets, limits and operators' own moves that changed. They move the MVs apart from the disturbances."""
    settings = [one for cv in record.cvs.values() for one in (cv.target, cv.low, cv.high)]
    for mv in record.mvs.values():
        settings += [mv.low, mv.high, np.where((record.on == 0) | (mv.switch == 0), mv.setpoint, np.nan)]
    return np.array([one for one in settings if changes(one)] or [np.zeros(record.grid.size)])


def share(part: Mask, whole: Mask) -> float | None:
    return float(part[whole].mean()) if whole.any() else None


def mv_use(name: str, terms: MvSettings, mv: Mv, on: Mask, counted: Mask, fault: str | None) -> MvUse:
    """`on` is where the application is on, within the time that is `counted`."""
    limited = mv.on & on & np.isfinite(mv.setpoint) & (np.isfinite(mv.low) | np.isfinite(mv.high))
    pinched = ((mv.low + mv.high) / 2)[mv.clamped & on]
    return MvUse(
        name=name,
        description=terms.description,
        unit=terms.unit,
        on_share=share(mv.on, on & np.isfinite(mv.switch)),
        at_limit_share=share(mv.at_low | mv.at_high, limited),
        at_low_share=share(mv.at_low, limited),
        at_high_share=share(mv.at_high, limited),
        clamped_share=share(mv.clamped, on & np.isfinite(mv.high - mv.low)),
        clamped_at=float(pinched[-1]) if pinched.size else None,
        limit_changes=changes(mv.low[counted]) + changes(mv.high[counted]),
        base_loop=fault,
    )


def cv_use(name: str, terms: CvSettings, cv: Cv, on: Mask, counted: Mask) -> CvUse:
    known, error = on & np.isfinite(cv.value), control_error(cv)[on]
    limited = known & (np.isfinite(cv.low) | np.isfinite(cv.high))
    return CvUse(
        name=name,
        description=terms.description,
        unit=terms.unit,
        outside_limits_share=share(cv.outside, limited),
        well_outside_share=share(cv.well_outside, limited),
        at_limit_share=share(cv.at_limit, limited),
        limit_changes=changes(cv.low[counted]) + changes(cv.high[counted]),
        target_changes=changes(cv.target[counted]),
        noise=cv.noise if known.any() else None,
        deviation=float(np.nanstd(error)) if np.isfinite(error).any() else None,
    )


def control_error(cv: Cv) -> Floats:
    """The CV less its target, and NaN on its way to a new one. A CV with no target is given as it is."""
    error = cv.value - cv.target
    if np.isnan(error).all():
        return cv.value
    steps = np.flatnonzero(np.abs(np.diff(cv.target)) > _LARGE_STEP * np.nanmedian(np.abs(error))) + 1
    for first, after in zip(steps, [*steps[1:], error.size], strict=False):
        arrived = error[first:after] / (cv.target[first] - cv.target[first - 1]) >= -_ARRIVED
        error[first : first + int(arrived.argmax())] = np.nan  # one that never arrives is an error in full
    return error


def spells(application: str, record: ApplicationRecord, counted: Mask) -> tuple[Spell, ...]:
    """When each constraint was active, coarsely enough to draw."""
    masks: list[tuple[str, State, Mask]] = [(application, "off", record.on == 0)]
    for name, mv in record.mvs.items():
        masks += [(name, "off", (record.on == 1) & (mv.switch == 0)), (name, "clamped", mv.clamped)]
        masks += [(name, "low", mv.at_low & ~mv.clamped), (name, "high", mv.at_high & ~mv.clamped)]
    for name, cv in record.cvs.items():
        riding, upper = cv.at_limit & ~cv.well_outside, np.isnan(cv.low) | (cv.high - cv.value < cv.value - cv.low)
        masks += [(name, "outside", cv.well_outside), (name, "high", riding & upper), (name, "low", riding & ~upper)]
    width, step_s = max(int(counted.sum()) // _SPELL_BINS, 1), record.grid.interval_s
    return tuple(
        Spell(subject, state, first * step_s, after * step_s)
        for subject, state, mask in masks
        for first, after in runs(uniform_filter1d(mask[counted].astype(float), width) > 0.5).tolist()
        if after - first >= width
    )
