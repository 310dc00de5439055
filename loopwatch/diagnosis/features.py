"""The valve tests' results as the numbers that the diagnosis model reads.

None has a unit: the model cannot depend on the PV's scale, the OP's scale or the sign of the controller's action.
"""

import math

from ..analysis.valve.evidence import ValveEvidence
from ..core.types import CannotTell

_SHAPE = "triangle_index relay_index sine_misfit area_ratio height_spread length_spread area_spread length_with_height"
_FIT = (
    "gain certainty typical_gain backlash_gain nonlinear_gain over_linear healthy_gain explained "
    "stuck_share slips band_share"
)
_FIELDS = {
    "cycle": "strength variance_share decay_ratio envelope_spread persistence",
    "cross_correlation": "lag_degrees zero_lag_share",
    "ellipse": "roundness hollowness",
    "histogram": "peakedness first_kurtosis second_kurtosis",
    "op_shape": _SHAPE,
    "error_shape": _SHAPE,
    "swings": "size_spread kurtosis",
    "distortion": "factor even_share locking third_in_phase third_in_quadrature",
    "bicoherence": "non_gaussianity nonlinearity",
    "flat": "share pace_correlation",
    "slips": "slips slip_share sharpness ramp",
    "backlash": "spread",
    "fine_fit": _FIT,
    "coarse_fit": _FIT,
}


def named_features(evidence: ValveEvidence, loop_type: str) -> dict[str, float]:
    """Each number under the name "test.field"; NaN where the test could not tell."""
    features = {
        f"{test}.{field}": float(getattr(getattr(evidence, test), field, math.nan))
        for test, fields in _FIELDS.items()
        for field in fields.split()
    }
    for test in ("fine_fit", "coarse_fit"):
        if isinstance(fit := getattr(evidence, test), CannotTell):
            features |= dict.fromkeys(
                (f"{test}.{name}" for name in ("jump_share", "jump_gain", "log_odds", "nonlinear_odds")), math.nan
            )
        else:
            features[f"{test}.jump_share"] = fit.jump / fit.band
            features[f"{test}.jump_gain"] = fit.gain - fit.backlash_gain
            features[f"{test}.log_odds"] = fit.gain * fit.samples / 2
            features[f"{test}.nonlinear_odds"] = fit.nonlinear_gain * fit.samples / 2
    return features | {
        "surrogates.index": math.nan if isinstance(evidence.surrogates, CannotTell) else evidence.surrogates,
        "cycle.samples": evidence.period,
        "cycle.count": evidence.samples / evidence.period,
        "cycle.setpoint_share": evidence.setpoint_share,
        "loop.flow": float(loop_type == "flow"),
        "loop.level": float(loop_type == "level"),
    }


def final_terms(log_odds: float, features: dict[str, float]) -> dict[str, float]:
    """What the last few coefficients weigh: the trees' answer, and a constant."""
    return {"trees": log_odds, "constant": 1.0}
