"""The figures that show which signals share an oscillation."""

from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo
from functools import partial
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ...analysis.plantwide import spectra
from ...conditioning.record import Grid
from ...core.types import Floats
from ...diagnosis.results import OscillationGroup
from . import GROUP_KINDS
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
    time_axis,
)

CYCLES_SHOWN = 30
_FEWEST_SAMPLES = 16

Signals = Mapping[str, Floats]  # two or more, by name, with their values on one grid


def group_figures(
    signals: Signals, grid: Grid, group: OscillationGroup | None, *, zone: tzinfo, kinds: Sequence[str] = GROUP_KINDS
) -> dict[str, go.Figure]:
    if len(signals) < 2 or grid.size < _FEWEST_SAMPLES:
        too_few = "This needs two signals with data at the same time."
        return {kind: message_figure(kind.replace("_", " ").capitalize(), too_few) for kind in kinds}
    drawings: Any = partial(high_density_figure, zone=zone), correlation_map_figure, spectral_components_figure
    return {kind: draw(signals, grid, group) for kind, draw in zip(GROUP_KINDS, drawings, strict=True) if kind in kinds}


def high_density_figure(
    signals: Signals, grid: Grid, group: OscillationGroup | None = None, *, zone: tzinfo = UTC
) -> go.Figure:
    """Scaled trends beside scaled spectra, a row per signal (Hovd, 7.4.2). The source is in colour, outsiders pale.

    With a `group`, the trends open on the thirty cycles in which its first signal swings most.
    """
    found, rows, stacked = _spectra(signals, grid, group), -np.arange(len(signals)), np.array([*signals.values()])
    shown = _busiest(stacked[0], round(CYCLES_SHOWN * group.period_s / grid.interval_s) if group else 0)
    trends = np.where(np.isfinite(stacked[:, shown]), spectra.standardized(stacked[:, shown]), np.nan)
    labels = [plain(name) + " (source)" * (_colour(name, group) == ABNORMAL) for name in signals]
    figure = new_figure(
        "High-density plot: trends and spectra, each scaled to its row",
        height=120 + 36 * len(signals),
        how_to_read="Pale rows are healthy loops outside the group.",
        showlegend=False,
        xaxis=time_axis(grid, zone) | {"domain": [0.0, 0.7]},
        xaxis2=period_axis(found.periods_s[-1], found.periods_s[0]) | {"domain": [0.73, 1.0]},
        yaxis={"tickvals": rows, "ticktext": labels, "showgrid": False},
    )
    for row, name, trend, power in zip(rows, signals, trends, found.power, strict=True):
        style = {"name": plain(name), "hoverinfo": "name+x", "line": {"color": _colour(name, group), "width": 1}}
        kept = thinned(trend, 900)
        figure.add_scatter(
            x=axis_times(grid, kept + shown.start, zone), y=row + np.clip(trend[kept] / 5, -0.6, 0.6), **style
        )
        figure.add_scatter(x=found.periods_s, y=row - 0.4 + 0.8 * power / (power.max() or 1.0), xaxis="x2", **style)
    return figure


def correlation_map_figure(signals: Signals, grid: Grid, group: OscillationGroup | None = None) -> go.Figure:
    """The power spectral correlation map (Hovd, 7.4.3), ordered so that like spectra lie together."""
    power = _spectra(signals, grid, group).power
    order = spectra.cluster_order(power)
    names = np.array([plain(name) for name in signals])[order].tolist()
    hint = "Signals with like spectra form a dark block."
    figure = new_figure("Spectral correlation map", height=_square(signals), how_to_read=hint)
    axis = {"type": "category", "showgrid": False, "dtick": 1, "ticks": ""}
    figure.update_layout(xaxis=axis | {"tickangle": -90}, yaxis=axis | {"autorange": "reversed"})
    scale = {"zmin": 0, "zmax": 1, "colorscale": [[0, PAPER], [1, "#3b4754"]]}
    bar = {"title": {"text": "Index", "font": {"size": 12}}, "thickness": 10, "outlinewidth": 0}
    index, hover = spectra.spectral_correlation(power[order]).round(3), "%{y} and %{x}: %{z:.2f}<extra></extra>"
    return figure.add_heatmap(x=names, y=names, z=index, xgap=1, ygap=1, colorbar=bar, hovertemplate=hover, **scale)


def spectral_components_figure(signals: Signals, grid: Grid, group: OscillationGroup | None = None) -> go.Figure:
    """Each signal's first two spectral principal components (Hovd, 7.4.1): like spectra lie together."""
    components = spectra.spectral_components(_spectra(signals, grid, group).power)
    across, up = (f"Component {n + 1} ({components.shares[n]:.0%} of the spectra)" for n in range(2))
    figure = new_figure("Spectral principal components", height=_square(signals), xaxis_title=across, yaxis_title=up)
    return figure.add_scatter(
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


def _spectra(signals: Signals, grid: Grid, group: OscillationGroup | None) -> spectra.Spectra:
    longest_s = max(4 * group.period_s, 8 * grid.interval_s) if group else np.inf
    return spectra.normalized_spectra(
        np.array([*signals.values()]), interval_s=grid.interval_s, longest_period_s=longest_s
    )


def _busiest(values: Floats, length: int) -> slice:
    """The `length` samples in which `values` travel furthest; all, if those are too few or too many."""
    if not _FEWEST_SAMPLES <= length < values.size:
        return slice(0, None)
    travel = np.cumsum(np.abs(np.nan_to_num(np.diff(values, prepend=np.nan))))
    start = int(np.argmax(travel[length:] - travel[:-length]))
    return slice(start, start + length)


def _colour(name: str, group: OscillationGroup | None) -> str:
    if group and name not in group.members:
        return PALE
    return ABNORMAL if group and (name == group.root_cause or name in group.fighting) else INK


def _square(signals: Signals) -> int:
    return max(320, 160 + 18 * len(signals))
