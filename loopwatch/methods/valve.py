"""The tests of stiction and backlash, on a loop in automatic.

Each takes the loop's `pv` and `op`, and its `sp` if that moves. The controller's action may have either sign. Set
`integrating` for a level. `fires` means that the test points at the valve, and bands are in the OP's unit.
"""

from collections.abc import Callable
from functools import partial
from typing import TypedDict, Unpack

import numpy as np
import plotly.graph_objects as go

from ..analysis.series import centred, lagged_products
from ..analysis.valve import direct, steps
from ..analysis.valve.evidence import LEAST_SAMPLES, ValveEvidence, valve_evidence
from ..core.text import format_number
from ..core.types import CannotTell
from ..diagnosis.loop.valve import method_fact
from ..report.diagnosis import method_finding
from . import drawing
from .results import Indicator, cannot_tell
from .signals import Duration, Signal, sampled, sampled_loop, too_little

_DRAWN_CYCLES = 6
_Draw = Callable[[str, ValveEvidence], go.Figure]


class LoopOptions(TypedDict, total=False):
    """The keywords that every valve test takes."""

    sp: Signal | None
    integrating: bool
    interval: Duration | None


def cross_correlation(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The OP's lag behind the error, in degrees of the cycle; near 90 marks stiction in a quick loop. Horch (1999)."""
    return _tested("cross_correlation", _correlation, pv, op, options)


def derivative_histogram(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How far the PV's derivative has one peak, as between slips, and not a sine's two humps; 0 to 1. Horch (2000)."""
    return _tested("histogram", _derivatives, pv, op, options)


def op_pv_ellipse(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The width of the OP–PV plot's ellipse, an upper bound on the band. Choudhury, Shah and Thornhill (2004)."""
    return _tested("ellipse", _op_pv, pv, op, options)


def triangle_fit(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How much better a triangle fits the OP (a level's PV) than a sine; sticky above 0.6. He and others (2007)."""
    return _tested("triangle", _cycles, pv, op, options)


def relay_fit(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How much better a relay's wave fits the error than a sine; sticky above 0.6. Rossi and Scali (2005)."""
    return _tested("relay", _cycles, pv, op, options)


def area_ratio(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The error's area after its peak over that before; a sine has 1. Singhal and Salsbury (2005)."""
    return _tested("areas", _cycles, pv, op, options)


def hammerstein_fit(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """By how many standard errors a valve with a band predicts the PV better than a healthy one.

    `details` has the `band` (S) and the slip `jump` (J).
    """
    return _tested("fit", _op_pv, pv, op, options)


def slips(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How many of the PV's sudden jumps end a ramp of the OP in its direction. It needs no regular cycle."""
    return _tested("slips", _cycles, pv, op, options)


def flat_under_ramp(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The share of the OP's travel that leaves the PV at rest; sticky above 0.5. After Yamashita (2006)."""
    return _tested("flat", _op_pv, pv, op, options)


def op_swings(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The relative spread of the OP's swings, which is under 0.15 when each must cross the same band."""
    return _tested("swings", _cycles, pv, op, options)


def setpoint_following(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How much better a valve with a band explains the PV under a moving `sp`, as in the slave of a cascade.

    The value is the logarithm of a healthy valve's squared misfit over that valve's. `details` has its `band` and slip
    `jump`. It needs no cycle, and does not apply to a level.
    """
    return _tested("following", _op_pv, pv, op, options)


def backlash_estimate(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The dead band, from the error's slow half-cycles in a self-regulating PI loop. Hägglund (2007)."""
    return _tested("backlash", _cycles, pv, op, options)


def harmonics(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The share of the cycle's power in its harmonics; nonlinear above 0.01. Thornhill, Shah and Huang (2001)."""
    return _tested("distortion", _cycles, pv, op, options)


def surrogates(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """How much more predictable the error is than signals with its spectrum; nonlinear above 1. Thornhill (2005)."""
    return _tested("surrogates", _cycles, pv, op, options)


def bicoherence(pv: Signal, op: Signal, **options: Unpack[LoopOptions]) -> Indicator:
    """The error's nonlinearity index, from its squared bicoherence. Choudhury, Shah and Thornhill (2004)."""
    return _tested("bicoherence", _cycles, pv, op, options)


def band_from_position(op: Signal, position: Signal, *, interval: Duration | None = None) -> Indicator:
    """The band, measured from the valve's logged position. `details` has the slip `jump`."""
    known = sampled({"op": op, "position": position}, interval).unbroken()
    draw = partial(drawing.x_y, "Valve position", ("OP", known["op"]), ("Position", known["position"]))
    return _measured("Valve position", direct.band_from_position(known["op"], known["position"]), draw)


def band_from_steps(
    pv: Signal, op: Signal, *, integrating: bool = False, interval: Duration | None = None
) -> Indicator:
    """The band, measured from a staircase of six or more evenly paced steps in manual, in both directions."""
    data = sampled({"pv": pv, "op": op}, interval)
    known = data.unbroken()
    found = steps.band_from_steps(known["op"], known["pv"], integrating=integrating)
    band = found if isinstance(found, CannotTell) else found.measured
    return _measured("Steps in manual", band, partial(drawing.trend, "Steps in manual", data))


def _measured(method: str, found: direct.MeasuredBand | CannotTell, draw: Callable[[], go.Figure]) -> Indicator:
    if isinstance(found, CannotTell):
        return Indicator(method=method, reason=found.reason, _draw=draw)
    fires = bool(found.log_odds > 0 and found.band > 0)
    text = f"The band is {format_number(found.band)}." if fires else "No band fits better than a healthy valve."
    details = {"band": found.band, "jump": found.jump, "reversals": found.reversals}
    return Indicator(method=method, text=text, value=found.band, fires=fires, details=details, _draw=draw)


def _tested(test: str, draw: _Draw, pv: Signal, op: Signal, options: LoopOptions) -> Indicator:
    if strange := set(options) - set(LoopOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(strange)!r}")
    data = sampled_loop(pv, op, options.get("sp"), options.get("interval"))
    known = data.unbroken()
    pv, op, integrating = known["pv"], known["op"], options.get("integrating", False)
    if reason := too_little(pv, op, least=LEAST_SAMPLES):
        return cannot_tell(Indicator, "Valve test", data, reason)
    sp = known.get("sp", np.full(pv.size, pv.mean()))
    evidence = valve_evidence(pv, sp, op, interval_s=data.interval_s, integrating=integrating)
    if isinstance(evidence, CannotTell):
        return cannot_tell(Indicator, "Valve test", data, evidence.reason)
    said = method_finding(method_fact(test, found := evidence.alone(test)))
    result = partial(Indicator, method=said.method, _draw=partial(draw, said.method, evidence))
    if isinstance(found, CannotTell):
        return result(reason=found.reason)
    details = {name: float(value) for name, value in found.details.items()}
    return result(text=said.text, value=float(found.value), fires=said.fires, details=details)


def _cycles(title: str, evidence: ValveEvidence) -> go.Figure:
    part = slice(round(_DRAWN_CYCLES * evidence.period))
    curves = {"error, scaled": evidence.error[part], "OP, scaled": evidence.op[part]}
    scaled = {name: centred(values) / (values.std() or 1.0) for name, values in curves.items()}
    return drawing.against_time(title, scaled, evidence.interval_s, "Time")


def _op_pv(title: str, evidence: ValveEvidence) -> go.Figure:
    return drawing.x_y(title, ("OP, from its start", evidence.op), ("PV", evidence.pv))


def _correlation(title: str, evidence: ValveEvidence) -> go.Figure:
    error, op = centred(evidence.error), centred(evidence.op)
    lags = min(round(evidence.period), error.size - 1)
    curve = lagged_products(op, error, -lags, lags) / (error.size * error.std() * op.std())
    return drawing.against_time(title, {"cross-correlation": curve}, evidence.interval_s, "The OP's lag", first=-lags)


def _derivatives(title: str, evidence: ValveEvidence) -> go.Figure:
    axis = "The PV's second difference" if evidence.integrating else "The PV's difference"
    return drawing.histogram(title, axis, np.diff(evidence.steady_pv, 1 + evidence.integrating))
