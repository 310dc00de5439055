"""The store as its readers see it: the dashboard, the reports and the jobs."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Self

from sqlalchemy import func, select

from ..core.errors import InputError
from ..core.text import writable
from ..diagnosis.results import LoopResult, OscillationGroup
from ..findings.life import Track
from ..findings.marks import Entry, Mark, MarkKind, apply_marks, check_mark
from ..findings.night import Standings, one_a_night
from ..findings.observations import Observation
from ..findings.records import Change, ChangeKind, OpenFinding
from ..findings.repairs import Repair, find_repairs
from ..findings.sightings import lasting_advice
from ..findings.subjects import Fault
from ..findings.worklist import WorkItem, ranked, work_item
from ..mpc.results import ApplicationResult
from ..site.loops import Loop
from ..site.models import Site
from ..structure.results import GroupResult
from .database import Database
from .documents import Document, Documents
from .opening import prepare, require_up_to_date
from .opening import store_exists as store_exists
from .outbox import Outbox
from .packing import DamagedDocument
from .records import AreaNight, DataNote, GainNight, Night, StoredReport
from .runs import RunLog
from .schema import aliases, area_nights, changes, group_nights, loop_results, marks, nights, observations
from .trend_files import absorbed, is_whole, night_folders
from .trends import StoredTrends

_NO_WORDS = ("", "", "")


class Store:
    """A site's results, created or upgraded on opening. Open it once; it is safe to share between threads.

    Where `day` is None it means the latest night. A loop may be asked for by any of its names.
    """

    def __init__(self, site: Site, *, restoring: bool = False, read_only: bool = False) -> None:
        self.site, self.database = site, Database(site, read_only=read_only)
        self.folder = self.database.folder
        self.trend_root = self.folder / "trends"
        self.report_root = self.folder / "reports"
        self.backup_root = self.folder / "backups"
        self.documents = Documents(self.database)
        self.runs = RunLog(self.database)
        self.outbox = Outbox(self.database)
        try:
            if read_only:
                require_up_to_date(self.database, site)
            else:
                prepare(self.database, site, restoring=restoring)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def nights_revision(self) -> Hashable:
        """Differs whenever a night is stored, redone, refreshed or loses its trends: the key of a cache."""
        sums = select(func.max(nights.c.stored_at), func.count(nights.c.trends), func.sum(nights.c.stale))
        return tuple(self.database.rows(sums)[0])

    def marks_revision(self) -> Hashable:
        return self.database.value(select(func.max(marks.c.id)))

    # The plant

    def nights(self, first: date = date.min, last: date = date.max, *, most: int | None = None) -> list[Night]:
        """The nights from `first` to `last`, oldest first; with `most`, only that many of the latest."""
        return self.database.read(Night, nights.c.day.between(first, last), most=most)

    def night(self, day: date | None = None) -> Night | None:
        return next(iter(self.database.read(Night, nights.c.day == self._day(day))), None)

    def days(self) -> list[date]:
        """Of the stored nights, oldest first."""
        return self.database.values(select(nights.c.day).order_by(nights.c.day))

    def day_before(self, day: date = date.max) -> date | None:
        """The latest stored night before `day`."""
        return self.database.value(select(func.max(nights.c.day)).where(nights.c.day < day))

    def next_stale(self, *, after: date) -> Night | None:
        day = self.database.value(select(func.min(nights.c.day)).where(nights.c.stale > 0, nights.c.day > after))
        return day and self.night(day)

    def data_note(self, day: date) -> DataNote:
        return self.documents.read(day, Document.DATA, DataNote) or DataNote()

    def areas(self, day: date | None = None) -> list[AreaNight]:
        return self.database.read(AreaNight, area_nights.c.day == self._day(day))

    def area_history(self, area: str, *, until: date = date.max, most: int | None = None) -> list[AreaNight]:
        return self.database.read(AreaNight, area_nights.c.area == area, area_nights.c.day <= until, most=most)

    def observations(self, first: date, last: date, *conditions: Any) -> list[Observation]:
        """What those nights showed, oldest first, under the names of each night."""
        return self.database.read(Observation, observations.c.day.between(first, last), *conditions)

    def work_list(self, day: date | None = None) -> list[WorkItem]:
        """Every loop of the night, and every other subject with a fault or an open finding, by rank."""
        day = self._day(day)
        texts, standings = self._texts(day), self._standings(day)
        findings = self._marked(day, standings.open)
        seen = {night.subject: night for night in self.observations(day, day)}
        for name in findings.keys() - seen.keys():
            last_seen = findings[name].last_seen
            for last in self.observations(last_seen, last_seen, observations.c.subject == name):
                if last.about is not None:
                    seen[name] = last.healthy_on(day)
        items = []
        for name, night in seen.items():
            finding, tonight = findings.get(name), texts.get(name, _NO_WORDS)
            words = self._words_on(name, finding.last_seen) if finding and finding.last_seen != day else None
            items.append(work_item(night, finding, tonight, words or tonight, standings.decay.get(name)))
        return ranked(items)

    def changes(self, day: date | None = None, *, first: date | None = None) -> list[Change]:
        """What changed on the night of `day`, or on the nights from `first` to it. Bad news comes first."""
        day, order = self._day(day), list(ChangeKind)
        found = self.database.read(Change, changes.c.day.between(first or day, day))
        return sorted(found, key=lambda change: order.index(change.kind))

    def oscillation_groups(self, day: date | None = None) -> list[OscillationGroup]:
        return self.documents.read(self._day(day), Document.OSCILLATIONS, list[OscillationGroup]) or []

    def applications(self, day: date | None = None) -> list[ApplicationResult]:
        """The night's predictive controllers."""
        return self.documents.read(self._day(day), Document.MPC, list[ApplicationResult]) or []

    def loops(self, day: date | None = None) -> dict[str, Loop]:
        """Each loop's tags and settings as they were that night."""
        return self.documents.loops(self._day(day))

    def trends(self, first: date = date.min, last: date = date.max, *, tonight: Path | None = None) -> StoredTrends:
        """The trends kept of those nights, as a historian. `tonight` is that of `last`, fetched but not yet stored."""
        folders = {night.day: self.trend_root / night.trends for night in self.nights(first, last) if night.trends}
        return StoredTrends(folders | ({last: tonight} if tonight else {}), self.site.zone)

    def trend_folders(self, day: date) -> list[Path]:
        """Every whole copy of that night's trends, the newest first, whether or not the results name it."""
        whole = (folder for _, folder in night_folders(self.trend_root, day) if is_whole(folder))
        return sorted(whole, key=lambda folder: (-len(absorbed(folder)), -folder.stat().st_mtime_ns))

    def report_path(self, day: date, kind: str) -> Path:
        return self.report_root / f"{day}-{kind}.html"

    def reports(self) -> list[StoredReport]:
        """The reports as they were written, newest first."""
        found = [
            StoredReport(date.fromisoformat(path.name[:10]), kind, path)
            for kind in ("night", "week")
            for path in self.report_root.glob(f"[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]-{kind}.html")
        ]
        return sorted(found, key=lambda report: report.day, reverse=True)

    # One subject

    def renamed(self) -> dict[str, str]:
        """Each former name with the loop's present one."""
        return {row.alias: row.loop for row in self.database.rows(select(aliases))}

    def names(self, loop: str) -> tuple[str, ...]:
        """The loop's present name, then its former ones."""
        renamed = self.renamed()
        name = renamed.get(loop, loop)
        return name, *(alias for alias, present in renamed.items() if present == name)

    def loop(self, loop: str, day: date | None = None) -> Loop | None:
        """The loop's tags and settings as they were that night."""
        return self._entry(self.documents.loops(self._day(day), only=self.names(loop)), loop)

    def last_settings(self, name: str) -> Loop | None:
        """The loop's settings on the last night on which it had just that name."""
        day = self.database.value(select(func.max(observations.c.day)).where(observations.c.subject == name))
        return day and self.documents.loops(day, only=[name]).get(name)

    def result(self, loop: str, day: date | None = None) -> LoopResult | None:
        """Raises a `DamagedDocument` that names it."""
        day, table = self._day(day), loop_results.c
        rows = self.database.rows(select(table.content).where(table.day == day, table.loop.in_(self.names(loop))))
        results = [self.documents.decoded(row.content, LoopResult, day, f"result of {loop}") for row in rows]
        return max(results, key=lambda result: result.data.usable_share, default=None)

    def results(self, day: date) -> list[LoopResult]:
        """Those of the night's loops that can be read."""
        return self.documents.readable(select(loop_results).where(loop_results.c.day == day), LoopResult, "result")

    def readable_result(self, loop: str, day: date | None = None) -> LoopResult | None:
        with suppress(DamagedDocument):
            return self.result(loop, day)
        return None

    def history(self, subject: str, *, first: date = date.min, last: date = date.max) -> list[Observation]:
        """What each night showed of it, oldest first."""
        return list(
            one_a_night(self.observations(first, last, observations.c.subject.in_(self.names(subject)))).values()
        )

    def finding(self, subject: str, day: date | None = None) -> OpenFinding | None:
        stored = self._entry(self._standings(self._day(day)).open, subject)
        return stored and self._marked(self._day(day), {subject: stored})[subject]

    def loop_changes(self, loop: str) -> list[Change]:
        """Every change of the loop, oldest first. Those of the kind `TUNING` are its tuning log."""
        return self.database.read(Change, changes.c.subject.in_(self.names(loop)))

    def repairs(self, loop: str) -> list[Repair]:
        return find_repairs(self.history(loop), self.marks(loop), self.loop_changes(loop), self.finding(loop))

    def marks(self, subject: str) -> list[Mark]:
        """The engineers' notes and decisions on it, oldest first."""
        return self.database.read(Mark, marks.c.subject.in_(self.names(subject)))

    def marks_by_subject(self, first: date = date.min, last: date = date.max) -> dict[str, list[Mark]]:
        """Those made after the nights from `first` to `last`, oldest first, under each subject's present name."""
        renamed, found = self.renamed(), defaultdict(list)
        for mark in self.database.read(Mark, marks.c.night.between(first, last)):
            found[renamed.get(mark.subject, mark.subject)].append(mark)
        return found

    def mark(self, subject: str, kind: MarkKind, text: str = "", *, day: date | None = None, author: str = "") -> None:
        """Record a note or a decision; see `MarkKind`. Any kind may carry a note in `text`, but for an owner or a work
        order `text` is the value, and empty clears it. A repair with no `day` is today's."""
        self.add_marks(subject, [(kind, text, day)], author=author)

    def add_marks(self, subject: str, entries: Sequence[Entry], *, author: str = "") -> list[Mark]:
        """Record all of `entries`, as `mark` would, or none of them. Returns them as stored."""
        with self.database.writing():  # so that no run stores a night meanwhile
            night, now, finding = self._day(None), datetime.now(UTC), self.finding(subject)
            days = [one.day for one in self.history(subject)]
            if finding is None and night not in days:
                raise InputError(f"The latest night has no loop named {subject!r}.")
            name, today, added = self.names(subject)[0], now.astimezone(self.site.zone).date(), []
            for kind, text, day in entries:
                day, text = day or (today if kind is MarkKind.FIXED else None), text.replace("\x00", "").strip()
                mark = Mark(0, name, night, now, kind, writable(text), day, writable(author))
                check_mark(mark, finding, first_night=min(days, default=night), today=today)
                added.append(replace(mark, id=self.database.add(mark)))
        return added

    # Groups

    def group_results(self, day: date | None = None) -> list[GroupResult]:
        table = group_nights.c
        query = select(table.day, table.name, table.content).where(table.day == self._day(day))
        return self.documents.readable(query.order_by(table.name), GroupResult, "result")

    def gain_history(self, group: str, *, until: date = date.max, most: int | None = None) -> list[GainNight]:
        """Oldest first; with `most`, only that many of the latest."""
        table = group_nights.c
        query = select(table.day, table.name, table.gains).where(table.name == group, table.day <= until)
        return self.documents.readable(query.order_by(table.day.desc()).limit(most), GainNight, "gains")[::-1]

    def lasting_advice(self, group: str, day: date) -> list[Fault]:
        """The changes of structure that have been advised for long enough to count on `day`."""
        return lasting_advice(self.gain_history(group, until=day, most=max(fault.nights for fault in Fault)))

    def _day(self, day: date | None) -> date:
        return day or self.day_before() or date.min

    def _texts(self, day: date) -> dict[str, tuple[str, str, str]]:
        return self.documents.read(day, Document.TEXTS, dict[str, tuple[str, str, str]]) or {}

    def _standings(self, day: date) -> Standings:
        """The tracks hold the same, and stand in if this is damaged."""
        if standings := self.documents.read(day, Document.FINDINGS, Standings):
            return standings
        tracks = self.documents.read(day, Document.TRACKS, dict[str, Track]) or {}
        return Standings({name: track.finding for name, track in tracks.items() if track.finding}, {})

    def _entry(self, by_loop: dict[str, Any], loop: str) -> Any:
        return next((by_loop[name] for name in self.names(loop) if name in by_loop), None)

    def _marked(self, day: date, stored: Mapping[str, OpenFinding]) -> dict[str, OpenFinding]:
        """The `stored` findings of `day`, with the marks made since."""
        renamed, made = self.renamed(), self.marks_by_subject(self.day_before(day) or day, day)
        return {name: apply_marks(finding, made.get(renamed.get(name, name), ())) for name, finding in stored.items()}

    def _words_on(self, subject: str, day: date) -> Sequence[str] | None:
        """Its description, summary and action. A loop's own result is far smaller than the whole night's texts."""
        if result := self.readable_result(subject, day):
            return result.description, result.summary, result.action
        return self._texts(day).get(subject)
