"""One night: fetch, assess, store."""

import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from ...core.errors import LoopwatchError
from ...diagnosis.windows import WINDOWS_DAYS
from ...findings.sightings import night_sightings
from ...historian.splice import Spliced
from ...store.documents import Document
from ...store.memory import memories
from ...store.trend_files import note_absorbed
from ...store.trends import StoredTrends
from ...store.writer import new_trend_folder, sweep
from ..assess.plant import assess_plant
from .completeness import data_note, keep_if_less, plant_coverage, without_gone
from .context import RunContext
from .fetch import NightFetch
from .layout import tags_to_fetch, with_stored_loops
from .look_back import GROUP_DAYS, MPC_DAYS, LookBack
from .record import NightResults, write_night


def load_code() -> None:
    """A task whose unpickling makes a worker import all that a night needs."""


def run_night(run: RunContext, day: date) -> None:
    """Do the night of `day`. The caller holds the run lock. If it fails, the store is as it was."""
    store, folder = run.store, new_trend_folder(run.store, day)
    try:
        with run.cost.timing("assess_s"):
            night = _assess(run, day, folder)
            run.executor.submit(load_code).result()  # what failed because the workers were lost is no result
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    run.progress(day, "Storing", 0, 1)
    with run.cost.timing("store_s"):
        before = store.database.size_bytes()
        write_night(store, night)
        grown = max(store.database.size_bytes() - before, 0)
        run.cost.disk_bytes += grown + sum(file.stat().st_size for file in folder.iterdir())
    with suppress(LoopwatchError):  # the next run sweeps again
        sweep(store, in_hand=day)


def _assess(run: RunContext, day: date, folder: Path) -> NightResults:
    """What the store already has of the day fills the holes in what the historian has."""
    store, site, source, layout = run.store, run.store.site, run.source, run.layout
    old, folders = store.night(day), store.trend_folders(day)
    if kept := [StoredTrends({day: earlier}, site.zone) for earlier in folders]:
        source = Spliced(source, Spliced(*kept, former=run.former), former={})
    if old or kept:
        layout = with_stored_loops(layout, store, day, [tag.name for trends in kept for tag in trends.tags()])
    masters = store.documents.read(store.day_before(day) or date.min, Document.MASTERS, dict[str, str])
    layout, remembered = replace(layout, former_masters=masters or {}), memories(store, layout.loops, day)

    progress = partial(run.progress, day, "Fetching and assessing")
    progress(0, len(layout.loops))
    fetch = NightFetch(source, tags_to_fetch(layout, site), day, site.zone, folder, run.cost)
    plant = assess_plant(
        fetch, site, layout, window=fetch.window, executor=run.executor, progress=progress, memories=remembered
    )
    fetch.finish()
    note_absorbed(folder, folders)
    if old:
        keep_if_less(store, old, layout, fetch, plant)
    fetch.require_data()
    note, coverage = data_note(store, day, layout, fetch, plant), plant_coverage(fetch, layout)
    plant, layout = without_gone(plant, layout, note, site)

    past = LookBack(replace(run, layout=layout), day, folder)
    fitted_groups = past.start_groups()
    plant, window_days = past.with_slow_loops(plant, remembered)
    applications, groups = past.applications(plant), fitted_groups(plant)
    return NightResults(
        day=day,
        plant=plant,
        loops=layout.loops,
        window_days=window_days,
        groups=groups,
        applications=applications,
        sightings=night_sightings(plant, groups, applications, layout.loops, site),
        trends=folder,
        coverage=coverage,
        checksum=fetch.checksum,
        data_note=note,
        looks_back_days=max(WINDOWS_DAYS[-1], MPC_DAYS * bool(applications), GROUP_DAYS * bool(groups)) - 1,
    )
