"""The past of a site that has run for months, made from one real night, since running each night would take hours.

All that a night reads is there at its true size: the rows and documents of every night, findings with their best
periods, and the index of the exports. Only what no night can read is left out. So the loops have trends for the last
week, which are the real night's shifted in time; the groups and the MPCs have their own simulated 28 days; and an
earlier export of the loops holds only its first and last row.
"""

from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from sqlalchemy import insert, literal, select, update

from benchmarks.scale_plant import EARLIER, FIRST_DAY
from loopwatch.core.durations import DAY_NS
from loopwatch.core.window import Window
from loopwatch.diagnosis.windows import WINDOWS_DAYS
from loopwatch.findings.periods import PERIOD_NIGHTS
from loopwatch.historian.connect import open_historian
from loopwatch.historian.fetch import batches
from loopwatch.historian.protocol import Historian, Unreadable
from loopwatch.jobs.night.look_back import GROUP_DAYS
from loopwatch.jobs.night.record import refresh_findings
from loopwatch.site.load import load_site
from loopwatch.store import schema
from loopwatch.store.documents import Document
from loopwatch.store.packing import pack, unpack
from loopwatch.store.records import Stale
from loopwatch.store.store import Store
from loopwatch.store.trend_files import TAGS_PER_FILE, TrendWriter, night_tags
from loopwatch.store.writer import mark_stale, new_trend_folder

EXPORTS_KEPT_DAYS = 60


def add_earlier_nights(site_file: Path, count: int) -> None:
    """Put `count` nights before `FIRST_DAY`, which the site has stored."""
    site, days = load_site(site_file), [FIRST_DAY - timedelta(days=age) for age in range(count, 0, -1)]
    simulated = _add_exports(site_file.parent, days[-EXPORTS_KEPT_DAYS:])
    with Store(site) as store, closing(open_historian(site)) as source:
        source.tags()  # which indexes the exports
        for day in days:
            read = (FIRST_DAY - day).days < GROUP_DAYS - 1
            copy_night(store, FIRST_DAY, day, trends=_add_trends(store, source, simulated, day) if read else None)
        _follow_findings(store, days[-PERIOD_NIGHTS:][0])


def copy_night(store: Store, source: date, target: date, *, trends: str | None = None) -> None:
    """Store the night of `source` again under `target`, with the folder `trends` in place of its own."""
    tables = "nights", "area_nights", "observations", "loop_results", "group_nights", "documents"
    changed = {"day": literal(target), "trends": literal(trends)}
    with store.database.writing() as connection:
        for table in (schema.metadata.tables[name] for name in tables):
            columns = [changed.get(column.name, column) for column in table.c]
            connection.execute(insert(table).from_select(table.c.keys(), select(*columns).where(table.c.day == source)))
        groups = schema.group_nights.c
        for name, gains in connection.execute(select(groups.name, groups.gains).where(groups.day == target)).all():
            row = update(schema.group_nights).where(groups.day == target, groups.name == name)
            connection.execute(row.values(gains=pack(unpack(gains) | {"day": str(target)})))


def _add_exports(folder: Path, days: list[date]) -> set[str]:
    """Returns the tags that were simulated for those days."""
    exports, simulated = folder / "exports", set()
    for path in folder.glob(f"{EARLIER}/*.parquet"):
        simulated.update(pq.read_schema(path).names)
        path.rename(exports / path.name)
    for path in list(exports.glob(f"unit*-{FIRST_DAY}.parquet")):
        table = pq.read_table(path)
        ends = table.take([0, len(table) - 1])
        for day in days:
            times = pc.subtract(ends["time"], pa.scalar(FIRST_DAY - day, pa.duration("ms")))
            pq.write_table(ends.set_column(0, "time", times), exports / path.name.replace(str(FIRST_DAY), str(day)))
    return simulated


def _add_trends(store: Store, source: Historian, simulated: set[str], day: date) -> str:
    """Returns the name of their folder."""
    age, zone = (FIRST_DAY - day).days, store.site.zone
    real, folder = store.trends(FIRST_DAY, FIRST_DAY), new_trend_folder(store, day)
    writer = TrendWriter(folder)
    for tags in batches(night_tags(store.trend_folders(FIRST_DAY)[0]), TAGS_PER_FILE):
        readings = source.read([tag for tag in tags if tag in simulated], Window.of_days(day, day, zone))
        if age < WINDOWS_DAYS[-1] - 1:
            copied = real.read([tag for tag in tags if tag not in simulated], real.window)
            readings |= {tag: replace(one, times_ns=one.times_ns - age * DAY_NS) for tag, one in copied.items()}
        writer.add([readings.get(tag) or Unreadable(tag, "No night reads it.") for tag in tags])
    writer.finish()
    return folder.name


def _follow_findings(store: Store, first: date) -> None:
    """Start the findings afresh on `first`, so that they have a past, and each loop has a best period."""
    store.documents.put(first - timedelta(days=1), {Document.TRACKS: {}})
    mark_stale(store.database, Stale.FINDINGS, first=first)
    refresh_findings(store)
