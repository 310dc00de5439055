"""Whether the PV follows the OP's moves while a moving setpoint drives them, as in the slave of a cascade."""

import numpy as np

from ...control.valve import stem_positions
from ...core.types import CannotTell, Floats
from ..series import block_means, lfilter, regression, smoothed, turning_points
from .indication import Indication
from .lag_fit import prefiltered

_MOST_SAMPLES, _POINTS = 9000, 1000  # the fit works on means, so that the noise in the OP averages out
_LEAST_MOVES = 6  # reversals of the OP
_POLES = (0.0, 0.5, 0.85)  # per point: with the present opening they span any quick, well damped response
_PLAIN_GAIN, _PLAIN_BAND, _DRIVEN, _PLAIN_MOVES = 0.18, 0.2, 0.6, 20  # right in nine simulated flow loops of ten
_STILL = CannotTell("The setpoint does not move the valve back and forth.")


def setpoint_following(pv: Floats, sp: Floats, op: Floats) -> Indication | CannotTell:
    """The logarithm of a healthy valve's squared misfit to the PV, over that of the best `band` and `jump`.

    In a self-regulating loop the setpoint's moves are a step test that runs all day, and a quick PV serves as the
    stem's position. Unlike the Hammerstein fit it allows an answer within the same sample, and it needs no cycle and
    no integral action. Noise fed back to the OP also favours a band, but one well inside the OP's usual move.
    """
    if np.count_nonzero(np.diff(sp)) < _LEAST_MOVES:
        return _STILL
    pv, sp, op = (signal[-_MOST_SAMPLES:] for signal in (pv, sp, op))
    width = max(pv.size // _POINTS, 1)
    coarse_op = block_means(op, width)
    target, asked, moved = (prefiltered(x) for x in (block_means(pv, width), block_means(sp, width), coarse_op))
    calm = smoothed(coarse_op, 3)
    turns = turning_points(calm, moved.std())
    if turns.size < _LEAST_MOVES or not target.any() or not asked.any():
        return _STILL
    usual = float(np.median(np.abs(np.diff(calm[turns]))))
    curve = prefiltered((coarse_op - coarse_op.mean()) ** 2)  # the installed characteristic is no straight line

    def best(bands: Floats, shares: tuple[float, ...]) -> tuple[float, float, float]:
        stems = ((block_means(stem_positions(op, x, k * x, 0.0), width), x, k) for x in bands.tolist() for k in shares)
        return min((_unexplained(prefiltered(stem), curve, target), band, share) for stem, band, share in stems)

    slack, sticky = (best(usual * np.geomspace(0.06, 1.5, 8), (share,)) for share in (0.0, 1.0))
    slack = min(slack, best(slack[1] * np.array([0.8, 1.25]), (0.0,)))
    sticky = min(sticky, best(sticky[1] * np.geomspace(0.8, 1.25, 4), (1.0,)), best(np.array([slack[1]]), (0.3, 0.6)))
    misfit, band, share = min(slack, sticky)
    gain, band_share = float(np.log(_unexplained(moved, curve, target) / misfit)), band / usual
    driven = 1 - _unexplained(asked, np.zeros(asked.size), moved)  # the share of the OP's movement that the SP explains
    is_plain = gain > _PLAIN_GAIN and band_share > _PLAIN_BAND and driven > _DRIVEN and turns.size >= _PLAIN_MOVES
    details = {
        "band": band,
        "jump": share * band,
        "reversals": turns.size,
        "better": 1 - np.exp(-gain),
        "jump_gain": np.log(slack[0] / sticky[0]),
        "trusted_gain": max(gain, 0.0) * min(band_share / 0.3, 1.0) * driven * min(turns.size / 40, 1.0),
    }
    return Indication(gain, is_plain, details)


def _unexplained(cause: Floats, other: Floats, effect: Floats) -> float:
    """The share of the squares of `effect` that neither a lagged response to `cause`, nor `other`, explains."""
    lagged = [lfilter([0, 1], [1, -pole], cause) for pole in _POLES]
    return regression(np.array([other, cause, *lagged]), effect)[1]
