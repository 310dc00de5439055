"""Assessing opened exports, and drawing what was found."""

from typing import TYPE_CHECKING

from ...conditioning.assemble import loop_record
from ...core.errors import InputError
from ...core.types import CannotTell
from ...diagnosis.results import LoopResult, OscillationGroup, PlantResult
from ...runtime.pool import worker_pool
from ..exports import Exports
from .plant import Progress, assess_plant
from .signals import read_together

if TYPE_CHECKING:
    import plotly.graph_objects as go

MOST_GROUPS_PLOTTED = 10
MOST_SIGNALS_PLOTTED = 40
OUTSIDERS_PLOTTED = 6  # beside a group, for contrast


def assess_exports(
    exports: Exports, *, workers: int | None, scheduler: str | None = None, progress: Progress | None = None
) -> PlantResult:
    """`assess_plant` on opened exports, in a pool of its own."""
    if all(loop.exclude for loop in exports.layout.loops.values()):
        raise InputError("Every loop is excluded in the site file; remove `exclude` from those to assess.")
    with worker_pool(workers, scheduler) as executor:
        return assess_plant(
            exports.source, exports.site, exports.layout, window=exports.window, executor=executor, progress=progress
        )


def report_html(data: Exports, plant: PlantResult) -> str:
    """The page of `loopwatch assess --html`."""
    from ...report.assess import MOST_PLOTTED, assess_html

    loops = {loop.name: draw_loop(data, loop) for loop in plant.loops[:MOST_PLOTTED]}
    groups = [draw_group(data, plant, group) for group in plant.oscillation_groups[:MOST_GROUPS_PLOTTED]]
    of_loops = {key: [*drawn.values()] for key, drawn in loops.items() if isinstance(drawn, dict)}
    of_groups = {key: [*drawn.values()] for key, drawn in enumerate(groups) if isinstance(drawn, dict)}
    return assess_html(plant, data.site, of_loops, of_groups, data.warnings)


def draw_loop(data: Exports, result: LoopResult) -> "dict[str, go.Figure] | CannotTell":
    """One loop's figures, by kind."""
    from ...report.figures.loop import loop_figures

    if not result.data.samples:
        return CannotTell(result.summary)
    loop = data.layout.loops[result.name]
    record = loop_record(loop, data.source.read(loop.tags, data.window), data.site, data.window)
    return record if isinstance(record, CannotTell) else loop_figures(record, result, zone=data.site.zone)


def draw_group(
    data: Exports, plant: PlantResult, group: OscillationGroup | None
) -> "dict[str, go.Figure] | CannotTell":
    """The figures, by kind, of the signals that share an oscillation; with no `group`, of all signals."""
    from ...report.figures.plantwide import group_figures

    names = [*(loop.name for loop in plant.loops), *data.layout.measurements]
    if group:
        names = [*group.members, *[name for name in names if name not in group.members][:OUTSIDERS_PLOTTED]]
    read = read_together(names[:MOST_SIGNALS_PLOTTED], data.source, data.layout, data.window)
    return read if isinstance(read, CannotTell) else group_figures(read[1], read[0], group, zone=data.site.zone)
