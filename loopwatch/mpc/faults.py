"""An application's findings, each with its cause and what to do."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..analysis.oscillation.bands import same_period
from ..analysis.oscillation.detect import find_oscillations
from ..core.durations import DAY_S, format_duration
from ..core.types import CannotTell, Mask
from ..site.mpc import MpcSettings
from .fit import CvFit
from .record import ApplicationRecord
from .results import CvUse, ModelElement, MpcFinding, MvUse, Retest
from .use import LONG_SHARE, control_error

BASE_LOOP_FAULTS = {
    "stiction": "its valve sticks",
    "backlash": "its valve has backlash",
    "saturation": "its valve is at the end of its travel",
    "stuck_valve": "its valve is stuck",
    "passing_valve": "its valve passes when it is shut",
    "hunting_positioner": "its positioner hunts",
}
"""The verdicts on a base loop that keep it from delivering the controller's moves."""

_VIOLATION_SHARE = 0.1
_CYCLE_SHARE = 0.2  # of a CV's variance
_LEAST_CYCLES = 12  # fewer may be a few upsets that happen to be evenly spaced


def use_findings(name: str, on_share: float | None, mvs: Sequence[MvUse], cvs: Sequence[CvUse]) -> Iterator[MpcFinding]:
    if on_share is not None and 1 - on_share >= LONG_SHARE:
        yield MpcFinding(
            code="off",
            subject=name,
            text=f"It was off for {1 - on_share:.0%} of the time.",
            action="Ask the operators why they switch it off, and mend that.",
            severity=1 - on_share,
        )
    for mv in mvs:
        yield from _mv_findings(mv, len(mvs))
    for cv in cvs:
        if (outside := cv.well_outside_share or 0.0) >= _VIOLATION_SHARE:
            yield MpcFinding(
                code="limit_violation",
                subject=cv.name,
                text=f"{cv.name} was well outside its limits for {outside:.0%} of the time.",
                action=f"See which MVs were at a limit meanwhile, and whether {cv.name} is ranked high enough.",
                severity=min(0.3 + outside, 0.9),
            )


def _mv_findings(mv: MvUse, count: int) -> Iterator[MpcFinding]:
    weight = 0.4 + 0.6 / count  # one MV of two matters more than one of ten
    if mv.on_share is not None and 1 - mv.on_share >= LONG_SHARE:
        yield MpcFinding(
            code="mv_dropped",
            subject=mv.name,
            text=f"{mv.name} was switched out of the controller for {1 - mv.on_share:.0%} of the time.",
            action=f"Ask the operators why they take {mv.name} out.",
            severity=weight * (1 - mv.on_share),
        )
    if (clamped := mv.clamped_share or 0.0) >= LONG_SHARE:
        yield MpcFinding(
            code="clamped",
            subject=mv.name,
            text=f"The limits of {mv.name} were pinched together for {clamped:.0%} of the time, last at "
            f"{f'{mv.clamped_at:.4g} {mv.unit}'.strip()}, so it could not move.",
            action=f"Ask the operators why {mv.name} is clamped, and agree on limits that leave it room.",
            severity=weight * clamped,
        )
    if mv.base_loop:
        remedy = "Set its limits to what the valve can pass." if mv.base_loop == "saturation" else "Mend the valve."
        yield MpcFinding(
            code="base_loop",
            subject=mv.name,
            text=f"{mv.name} does not deliver the controller's moves: {BASE_LOOP_FAULTS[mv.base_loop]}.",
            action=f"See the loop {mv.name} before you touch the model. {remedy}",
            severity=weight,
        )


def mismatch_finding(name: str, elements: Sequence[ModelElement], retests: Sequence[Retest]) -> Iterator[MpcFinding]:
    if wrong := sorted((e for e in elements if e.status == "mismatch"), key=lambda e: -(e.mismatch_probability or 0)):
        told = " ".join(f"{e.cv} from {e.mv}: {e.reason[0].lower()}{e.reason[1:]}" for e in wrong[:3])
        yield MpcFinding(
            code="model_mismatch",
            subject=name,
            text=f"The model is wrong in {len(wrong)} of its {len(elements)} responses. {told}",
            action=f"Test {' and '.join(test.mv for test in retests) or 'them'} again, and update those responses.",
            severity=0.9 if any(e.high is not None and e.high < 0 for e in wrong) else 0.6,
            confidence=min(wrong[0].mismatch_probability or 0.0, 0.97),
        )


def time_unit_finding(name: str, settings: MpcSettings, factor: float) -> Iterator[MpcFinding]:
    if factor != 1:
        yield MpcFinding(
            code="model_time_unit",
            subject=name,
            text=f"The model fits the plant only if its times are {'multiplied' if factor > 1 else 'divided'} by 60, "
            "as when minutes are taken for seconds. It was judged so.",
            action=f"Correct the unit of time in {settings.model}.",
            severity=0.2,
        )


def cycling_finding(
    name: str, record: ApplicationRecord, fits: Sequence[CvFit | CannotTell], mvs: Sequence[MvUse], on: Mask
) -> Iterator[MpcFinding]:
    """A cycle in the CVs. One that remains when the MVs' effect is taken out comes from outside the controller."""
    cycles = {}
    for cv, signals in record.cvs.items():
        for one in find_oscillations(np.where(on, control_error(signals), np.nan), interval_s=record.grid.interval_s)[
            :1
        ]:
            lasts = one.end_s - one.start_s >= _LEAST_CYCLES * one.period_s
            if lasts and one.variance_share >= _CYCLE_SHARE and not same_period(one.period_s, DAY_S):
                cycles[cv] = one
    if not cycles:
        return
    main = max(cycles.values(), key=lambda one: one.variance_share)
    shared = [cv for cv, one in cycles.items() if same_period(one.period_s, main.period_s)]
    fitted = [fit for fit in fits if isinstance(fit, CvFit)]
    if any(fit.cycle and same_period(fit.cycle.period_s, main.period_s) for fit in fitted):
        cause = "The MVs' moves do not explain it, so it comes from outside."
        action = "Look for a loop or a unit upstream with that period. Leave the model and the tuning alone."
    elif sticky := [mv.name for mv in mvs if mv.base_loop in ("stiction", "backlash")]:
        cause, action = f"The valve of {sticky[0]} may cause it.", f"See the loop {sticky[0]} first."
    elif fitted:
        cause = "The MVs' moves or a measured disturbance explain it."
        action = "If no measured disturbance has that period, mend any wrong response, or raise the move suppression."
    else:
        cause, action = "The data cannot tell its cause.", "See whether it goes on while the controller is off."
    yield MpcFinding(
        code="cycling",
        subject=name,
        text=f"There is a cycle of {format_duration(main.period_s)} in {', '.join(shared)}. {cause}",
        action=action,
        severity=0.3 + 0.4 * main.variance_share,
        confidence=0.9,
    )
