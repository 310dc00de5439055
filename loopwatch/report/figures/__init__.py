"""Plotly figures, shared by the reports and the dashboard. Each takes data and returns a figure; none does I/O."""

LOOP_KINDS = ("trend", "op_pv", "spectrum", "autocorrelation", "impulse_response")
GROUP_KINDS = ("high_density", "correlation_map", "spectral_components")
