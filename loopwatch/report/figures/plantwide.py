"""The figures that show which signals share an oscillation. `signals` maps each name to its values on `grid`."""

from collections.abc import Mapping
from datetime import UTC, tzinfo

import numpy as np
import plotly.graph_objects as go

from ...analysis.plantwide.spectra import (
    Spectra,
    cluster_order,
    normalized_spectra,
    spectral_components,
    spectral_correlation,
    standardized,
)
from ...conditioning.record import Grid
from ...core.types import Floats
from ...diagnosis.results import OscillationGroup
from .style import (
    ABNORMAL,
    INK,
    MID,
    PALE,
    PAPER,
    axis_times,
    message_figure,
    new_figure,
    period_axis,
    plain,
    thinned,
    time_title,
)

CYCLES_SHOWN = 30
_TOO_FEW = "This needs two signals with data at the same time."


def group_figures(
    signals: Mapping[str, Floats], grid: Grid, group: OscillationGroup | None = None, *, zone: tzinfo = UTC
) -> dict[str, go.Figure]:
    """Every figure of a group, by name: high_density, correlation_map and spectral_components."""
    return {
        "high_density": high_density_figure(signals, grid, group, zone=zone),
        "correlation_map": correlation_map_figure(signals, grid, group),
        "spectral_components": spectral_components_figure(signals, grid, group),
    }


def high_density_figure(
    signals: Mapping[str, Floats], grid: Grid, group: OscillationGroup | None = None, *, zone: tzinfo = UTC
) -> go.Figure:
    """Scaled trends beside scaled spectra, a row per signal (Hovd, 7.4.2). The source is in colour, outsiders pale.

    With a `group`, the trends open on the thirty cycles in which its first signal swings most.
    """
    title = "Trends and spectra, each scaled to its row"
    if not _enough(signals, grid):
        return message_figure(title, _TOO_FEW)
    spectra = _spectra(signals, grid, group)
    rows = -np.arange(len(signals))
    stacked = np.array([*signals.values()])
    shown = _busiest(stacked[0], round(CYCLES_SHOWN * group.period_s / grid.interval_s)) if group else slice(0, None)
    trends = np.where(np.isfinite(stacked[:, shown]), standardized(stacked[:, shown]), np.nan)
    figure = new_figure(
        title,
        height=120 + 36 * len(signals),
        showlegend=False,
        xaxis={"title": time_title(grid, zone), "domain": [0.0, 0.7]},
        xaxis2={**period_axis(spectra.periods_s[-1], spectra.periods_s[0]), "domain": [0.73, 1.0]},
        yaxis={"tickvals": rows, "ticktext": [_label(name, group) for name in signals], "showgrid": False},
    )
    for row, name, trend, power in zip(rows, signals, trends, spectra.power, strict=True):
        style = {"mode": "lines", "name": plain(name), "hoverinfo": "name+x"}
        line = {"color": _colour(name, group), "width": 1}
        kept = thinned(trend, 900)
        x = axis_times(grid, kept + shown.start, zone)
        figure.add_scatter(x=x, y=row + np.clip(trend[kept] / 5, -0.6, 0.6), line=line, **style)
        height = 0.8 * power / (power.max() or 1.0)
        figure.add_scatter(x=spectra.periods_s, y=row - 0.4 + height, xaxis="x2", line=line, **style)
    return figure


def correlation_map_figure(
    signals: Mapping[str, Floats], grid: Grid, group: OscillationGroup | None = None
) -> go.Figure:
    """The power spectral correlation map (Hovd, 7.4.3), ordered so that like spectra form dark blocks."""
    title = "Spectral correlation map"
    if not _enough(signals, grid):
        return message_figure(title, _TOO_FEW)
    power = _spectra(signals, grid, group).power
    order = cluster_order(power)
    names = np.array([plain(name) for name in signals])[order].tolist()
    axis = {"type": "category", "showgrid": False, "dtick": 1, "ticks": ""}
    figure = new_figure(
        title, height=_square(signals), xaxis={**axis, "tickangle": -90}, yaxis={**axis, "autorange": "reversed"}
    )
    figure.add_heatmap(
        x=names,
        y=names,
        z=spectral_correlation(power[order]).round(3),
        zmin=0,
        zmax=1,
        xgap=1,
        ygap=1,
        colorscale=[[0, PAPER], [1, "#3b4754"]],
        colorbar={"title": {"text": "Index", "font": {"size": 12}}, "thickness": 10, "outlinewidth": 0},
        hovertemplate="%{y} and %{x}: %{z:.2f}<extra></extra>",
    )
    return figure


def spectral_components_figure(
    signals: Mapping[str, Floats], grid: Grid, group: OscillationGroup | None = None
) -> go.Figure:
    """Each signal's first two spectral principal components (Hovd, 7.4.1): like spectra lie together."""
    title = "Spectral principal components"
    if not _enough(signals, grid):
        return message_figure(title, _TOO_FEW)
    components = spectral_components(_spectra(signals, grid, group).power)
    x_title, y_title = (f"Component {n + 1} ({components.shares[n]:.0%} of the spectra)" for n in range(2))
    figure = new_figure(title, height=_square(signals), xaxis={"title": x_title}, yaxis={"title": y_title})
    figure.add_scatter(
        x=components.scores[:, 0],
        y=components.scores[:, 1],
        text=[plain(name) for name in signals],
        mode="markers+text",
        textposition="top center",
        textfont={"size": 10, "color": MID},
        marker={"color": [_colour(name, group) for name in signals], "size": 8},
        hoverinfo="text",
        cliponaxis=False,
    )
    return figure


def _enough(signals: Mapping[str, Floats], grid: Grid) -> bool:
    return len(signals) >= 2 and grid.size >= 16


def _spectra(signals: Mapping[str, Floats], grid: Grid, group: OscillationGroup | None) -> Spectra:
    longest_s = max(4 * group.period_s, 8 * grid.interval_s) if group else np.inf
    return normalized_spectra(np.array([*signals.values()]), interval_s=grid.interval_s, longest_period_s=longest_s)


def _busiest(values: Floats, length: int) -> slice:
    """The `length` samples in which `values` travel furthest."""
    if not 16 <= length < values.size:
        return slice(0, None)
    travel = np.cumsum(np.abs(np.nan_to_num(np.diff(values, prepend=np.nan))))
    start = int(np.argmax(travel[length:] - travel[:-length]))
    return slice(start, start + length)


def _colour(name: str, group: OscillationGroup | None) -> str:
    if group and name not in group.members:
        return PALE
    return ABNORMAL if group and (name == group.root_cause or name in group.fighting) else INK


def _label(name: str, group: OscillationGroup | None) -> str:
    return plain(name) + " (source)" * (_colour(name, group) == ABNORMAL)


def _square(signals: Mapping[str, Floats]) -> int:
    return max(320, 160 + 18 * len(signals))
