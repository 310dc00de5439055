"""Plotly figures, shared by the reports and the dashboard. Each takes data and returns a figure; none does I/O."""

from .loop import autocorrelation_figure, impulse_response_figure, loop_figures, op_pv_figure, spectrum_figure
from .plantwide import correlation_map_figure, group_figures, high_density_figure, spectral_components_figure
from .trend import trend_figure

LOOP_KINDS = ("trend", "op_pv", "spectrum", "autocorrelation", "impulse_response")
GROUP_KINDS = ("high_density", "correlation_map", "spectral_components")

__all__ = [
    "GROUP_KINDS",
    "LOOP_KINDS",
    "autocorrelation_figure",
    "correlation_map_figure",
    "group_figures",
    "high_density_figure",
    "impulse_response_figure",
    "loop_figures",
    "op_pv_figure",
    "spectral_components_figure",
    "spectrum_figure",
    "trend_figure",
]
