"""The report of `loopwatch assess --html`: one file that needs no other, and no network."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo

import plotly.graph_objects as go

from ..diagnosis.results import PlantResult
from ..diagnosis.wiring.unit import wired_loops
from ..findings.ranking import plant_health, tally
from .environment import render
from .figures.wiring import wiring_figure
from .money import explain

MOST_PLOTTED = 60  # loops; each adds about 200 kB


def assess_html(
    plant: PlantResult,
    *,
    title: str,
    zone: tzinfo,
    loop_figures: Mapping[str, Sequence[go.Figure]],
    group_figures: Mapping[int, Sequence[go.Figure]],
    warnings: Sequence[str] = (),
) -> str:
    """The page. `loop_figures` goes by name, `group_figures` by place in the plant's groups; the widest comes first."""
    return render(
        "assess.html",
        plant=plant,
        explain=explain,
        title=title,
        span=_span(plant, zone),
        health=plant_health(plant.loops),
        tally=tally(plant.loops),
        ranks={loop.name: loop.rank for loop in plant.loops},
        loop_figures=loop_figures,
        group_figures=group_figures,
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
