"""The physical figures from which the valve and the cause of a cycle are judged. NaN is a figure that cannot be told.

None depends on the PV's scale, the OP's scale or the sign of the controller's action.
"""

import math
from collections.abc import Iterable
from statistics import fmean

import numpy as np

from ...analysis.oscillation.detect import Oscillation
from ...analysis.valve.evidence import ValveEvidence
from ...analysis.valve.slips import jump_correlations, stalled_share
from .checked import CheckedLoop

_CLOCK = (24.0, 40.0)  # cycles that stay in step; those of real sticky valves drift apart sooner

FEATURES_OF = {
    "fit": ("fit_odds", "backlash_gain", "band_share", "scan_gain"),
    "following": ("following",),
    "flat": ("pace_correlation", "stall"),
    "slips": ("jump_after_travel", "jump_adds_error"),
    "histogram": ("peakedness",),
    "swings": ("swing_size",),
    "triangle": ("triangle",),
    "distortion": ("distortion",),
    "cross_correlation": ("own_cycle",),
}
"""By the test that shows them to the user."""


def quick_features(evidence: ValveEvidence, checked: CheckedLoop) -> dict[str, float]:
    """All figures but those of the Hammerstein fit, which takes most of the time."""
    signals, level, figure = (evidence.pv, evidence.error, evidence.op), checked.integrating, evidence.figure
    cycle = evidence.cycle if isinstance(evidence.cycle, Oscillation) else None
    in_step = cycle.purity * evidence.samples / evidence.period if cycle else math.nan
    return jump_correlations(*signals, period=evidence.period, integrating=level) | {
        "flow": float(checked.loop.type == "flow"),
        "level": float(level),
        "fitted": 0.0,
        "scan_gain": _mean(scan.gain for scan in evidence.scans),
        "scan_odds": _mean(scan.log_odds for scan in evidence.scans),
        "following": 0.0 if level or math.isnan(figure("following")) else figure("following", "trusted_gain"),
        "pace_correlation": figure("flat", "pace_correlation"),
        "stall": 0.0 if level else stalled_share(*signals),
        "peakedness": figure("histogram"),
        "swing_size": figure("swings", "fullness"),
        "swing_spread": figure("swings"),
        "triangle": figure("triangle"),
        "distortion": figure("distortion"),
        "cycles_in_step": in_step,
        "purity": cycle.purity if cycle else math.nan,
        "envelope_spread": cycle.envelope_spread if cycle else math.nan,
        "compression": math.log(checked.compression),
        "own_cycle": _own_cycle(figure("cross_correlation"), cycle.strength, in_step) if cycle else 0.0,
    }


def all_features(evidence: ValveEvidence, quick: dict[str, float]) -> dict[str, float]:
    """`quick` with the Hammerstein fit at both time scales, and what tells the kinds of fault apart."""
    fits, period, figure = [scan.fit for scan in evidence.scans], evidence.period, evidence.figure
    # Controller times process, at the cycle's period. A loop keeps up a cycle of its own where that is near -1.
    controller = evidence.controller.gain + evidence.controller.integral * period / (2j * math.pi)
    open_loops = [controller * scan.fit.process.response(period / scan.width) for scan in evidence.scans]
    return quick | {
        "fitted": 1.0,
        "fit_odds": _mean(fit.gain * fit.samples / 2 for fit in fits),
        "backlash_gain": _mean(fit.backlash_gain for fit in fits),
        "band_share": _mean(fit.band_share for fit in fits),
        "loop_gain": _mean(abs(one) for one in open_loops),
        "margin": _mean(abs(1 + one) for one in open_loops),
        "op_lag": figure("cross_correlation"),
        "jump_gain": _mean(fit.gain - fit.backlash_gain for fit in fits),
        "following_jump_gain": math.nan if evidence.integrating else figure("following", "jump_gain"),
        "slip_share": figure("slips", "slip_share"),
        "rebound": evidence.rebound,
        "cycles": evidence.samples / period,
        "cycle_samples": period,
    }


def _mean(figures: Iterable[float]) -> float:
    return fmean([*figures] or [math.nan])


def _own_cycle(lag_degrees: float, strength: float, cycles_in_step: float) -> float:
    """How regular the cycle is, times how near the OP comes to a quarter cycle behind the error.

    Integral action that ramps the OP through a band gives both. A disturbance seldom does, for the loop rejects what is
    that slow. Friction varies from slip to slip, so a cycle that keeps time like a clock does not count.
    """
    if not (lag_degrees > 0 and strength > 0):
        return 0.0
    regular = min(math.sin(math.radians(lag_degrees)) * min(strength, 2.0), 1.5)
    return regular * float(np.interp(cycles_in_step, _CLOCK, (1, 0)))
