"""The report of `loopwatch assess --html`: one file that needs no other, and no network."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any

import plotly.graph_objects as go

from ..diagnosis.results import PlantResult
from ..diagnosis.wiring.unit import wired_loops
from ..findings.ranking import plant_health, tally
from ..site.models import Site
from .environment import render
from .figures.wiring import wiring_figure
from .money import explain

MOST_PLOTTED = 60  # loops; each adds about 200 kB

Figures = Mapping[Any, Sequence[go.Figure]]  # the widest comes first


def assess_html(plant: PlantResult, site: Site, loops: Figures, groups: Figures, warnings: Sequence[str]) -> str:
    """The page, with the figures of `loops` by name, and those of `groups` by their place in the plant's."""
    return render(
        "assess.html",
        plant=plant,
        explain=explain,
        title=site.site.name,
        span=_span(plant, site.zone),
        health=plant_health(plant.loops),
        tally=tally(plant.loops),
        ranks={loop.name: loop.rank for loop in plant.loops},
        loop_figures=loops,
        group_figures=groups,
        wiring=[wiring_figure(wired)] if (wired := wired_loops(plant.loops)) else [],
        plotted=MOST_PLOTTED,
        warnings=warnings,
    )


def _span(plant: PlantResult, zone: tzinfo) -> str:
    spans = [
        (start := datetime.fromisoformat(data.start), start + timedelta(seconds=(data.samples - 1) * data.interval_s))
        for data in (loop.data for loop in plant.loops)
        if data.start and data.interval_s
    ]
    if not spans:
        return "The data carries no dates."
    first, last = min(start for start, _ in spans), max(end for _, end in spans)
    return f"Data from {first.astimezone(zone):%Y-%m-%d %H:%M} to {last.astimezone(zone):%Y-%m-%d %H:%M} ({zone})."
