"""Each method on its own, for one signal or one loop.

A signal is a pandas Series with a time index, or an array with `interval=`. Durations are written as "10s" or "5min".
Each result has `.plot()`. Where the data cannot tell, its figures are None and `.reason` says why.

Examples:
    >>> loopwatch.methods.harris_index(error, dead_time="10s").index
    >>> loopwatch.methods.find_oscillation(pv).period_s
"""

from .oscillation import (
    autocorrelation_regularity,
    find_oscillation,
    forsman_stattin,
    hagglund_iae,
    miao_seborg,
    regularity_index,
)
from .performance import dead_time_estimate, feedforward_analysis, harris_index, idle_index, pi_benchmark
from .plantwide import high_density_plot, lead_and_lag, nonlinearity_ranking, spectral_correlation, spectral_pca
from .results import HarrisResult, Indicator, MethodResult, OscillationResult, TableResult
from .valve import (
    area_ratio,
    backlash_estimate,
    band_from_position,
    band_from_steps,
    bicoherence,
    cross_correlation,
    derivative_histogram,
    flat_under_ramp,
    hammerstein_fit,
    harmonics,
    op_pv_ellipse,
    op_swings,
    relay_fit,
    setpoint_following,
    slips,
    surrogates,
    triangle_fit,
)

__all__ = [
    "HarrisResult",
    "Indicator",
    "MethodResult",
    "OscillationResult",
    "TableResult",
    "area_ratio",
    "autocorrelation_regularity",
    "backlash_estimate",
    "band_from_position",
    "band_from_steps",
    "bicoherence",
    "cross_correlation",
    "dead_time_estimate",
    "derivative_histogram",
    "feedforward_analysis",
    "find_oscillation",
    "flat_under_ramp",
    "forsman_stattin",
    "hagglund_iae",
    "hammerstein_fit",
    "harmonics",
    "harris_index",
    "high_density_plot",
    "idle_index",
    "lead_and_lag",
    "miao_seborg",
    "nonlinearity_ranking",
    "op_pv_ellipse",
    "op_swings",
    "pi_benchmark",
    "regularity_index",
    "relay_fit",
    "setpoint_following",
    "slips",
    "spectral_correlation",
    "spectral_pca",
    "surrogates",
    "triangle_fit",
]
