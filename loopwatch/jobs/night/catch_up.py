"""`loopwatch run`: the nights that are due, then their reports and mail."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError, LoopwatchError
from ...core.text import some, writable
from ...historian.connect import open_historian
from ...historian.protocol import Historian
from ...historian.splice import Spliced
from ...runtime.lock import run_lock
from ...runtime.pool import Processes, capacity, worker_pool
from ...site.discovery import find_loops
from ...site.models import Site
from ...store.facts import record_site
from ...store.notes import copy_notes
from ...store.records import Night, RunStatus, Stale
from ...store.store import Store
from ...store.trends import StoredTrends, day_bounds_ns
from ...store.writer import sweep
from ..exports import no_loops_message
from .context import Cost, KeptNight, RunContext, StageProgress
from .due import Request as Request
from .due import awaited_days, check_dates, due_days, has_data, has_grown
from .fetch import NoDataError, last_night_with_data, newest_event_ns
from .layout import former_tags, nightly_layout
from .mail import deliver, report_failure
from .one_night import load_code, run_night
from .outage import outage_failure
from .publish import publish, write_reports
from .record import refresh_findings, refresh_night

LOCK_WAIT_S = 1800.0
_LOGGED_EVERY_S = 1.0
_MOST_PROBLEMS_LOGGED = 5
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Listener:
    progress: StageProgress = lambda day, stage, done, total: None
    say: Callable[[str], None] = lambda sentence: None  # warnings and what the run waits for
    stored: Callable[[Night], None] = lambda night: None


@dataclass(slots=True)
class Outcome:
    days: list[date] = field(default_factory=list)  # that were stored
    cost: Cost = field(default_factory=Cost)
    mails_sent: int = 0
    were_due: bool = False  # any nights, whether or not they could be stored
    report: Path | None = None  # of the last of them


def run_site(site: Site, request: Request, listener: Listener | None = None, *, now: datetime | None = None) -> Outcome:
    """Do what is due, and whatever an earlier run left undone. A failure is logged, mailed and then raised."""
    listener = listener or Listener()
    yesterday = (now or datetime.now(UTC)).astimezone(site.zone).date() - timedelta(1)
    check_dates(request, yesterday)
    with ExitStack() as held:
        try:
            store = held.enter_context(Store(site))
            waiting = partial(listener.say, "Waiting for another run.")
            held.enter_context(run_lock(store, wait_s=LOCK_WAIT_S, on_wait=waiting))
            run = _Run(store, request, listener, yesterday)
        except LoopwatchError as error:
            report_failure(site, request.last or yesterday, str(error))
            raise
        return run.run()


@dataclass
class _Run:
    store: Store
    request: Request
    listener: Listener
    yesterday: date

    def __post_init__(self) -> None:
        self._stored_before = set(self.store.days())
        self._days = due_days(self._stored_before, self.request, self.yesterday)
        self._outcome = Outcome(were_due=bool(self._days))
        self._errors: list[LoopwatchError] = []
        self._empty: dict[date, NoDataError] = {}
        self._kept: list[str] = []  # why each night that was to be redone was not
        self._warnings: list[str] = []  # of the historian
        self._written: set[date] = set()
        self._run_id: int | None = None
        self._logged: tuple[date | None, str, float] = (None, "", 0.0)

    def run(self) -> Outcome:
        store = self.store
        self._warn(*store.site.warnings)
        self._attempt(sweep, store, in_hand=min(self._days, default=None))
        self._attempt(record_site, store.database, store.site)
        self._attempt(copy_notes, store.database, store.backup_root, self.yesterday + timedelta(1))
        self._attempt(self._do_nights)
        self._attempt(refresh_findings, store)
        self._attempt(sweep, store)
        self._attempt(publish, store, written=self._written)
        self._attempt(self._tell_of_failures)
        self._outcome.mails_sent = self._attempt(deliver, store, warn=self.listener.say) or 0
        self._warn(*store.documents.damage())
        if self._run_id is not None:
            self._attempt(self._log_the_end, self._run_id)
        if self._errors:
            raise (InputError if isinstance(self._errors[0], InputError) else LoopwatchError)(self._causes())
        if self._outcome.days:
            self._outcome.report = store.report_path(self._outcome.days[-1], "night")
        return self._outcome

    def _attempt(self, step: Callable[..., Any], *arguments: object, **options: object) -> Any:
        """What fails is noted, and the later steps still get their turn."""
        try:
            return step(*arguments, **options)
        except LoopwatchError as error:
            self._errors.append(error)
        except OSError as error:
            remedy = "Check the free disk space and the permissions, then run again."
            self._errors.append(
                LoopwatchError(f"{error.filename or self.store.folder}: {error.strerror or error}. {remedy}")
            )
        except Exception as error:
            self._own_fault(error)

    def _own_fault(self, error: Exception, where: str = "") -> None:
        _log.exception("Loopwatch met a fault of its own; please report it with this trace.")
        self._errors.append(LoopwatchError(f"Loopwatch met a fault of its own{where}: {error!r}"))

    def _warn(self, *sentences: object) -> None:
        for sentence in sentences:
            self.listener.say(f"Warning: {sentence}")

    def _causes(self) -> str:
        return writable("\n".join(dict.fromkeys(map(str, self._errors))))

    def _log_the_end(self, run_id: int) -> None:
        done, problems = self._outcome.days, [*filter(None, [self._causes()]), *self._kept]
        end: dict[str, Any] = {"status": RunStatus.DONE, **asdict(self._outcome.cost)}
        if problems:
            stored = [f"Stored: {some([str(day) for day in done])}."] if done else []
            failed = RunStatus.FAILED if self._errors else RunStatus.NOTHING_STORED
            end["status"] = RunStatus.PARTLY_DONE if done else failed
            end["error"] = writable("\n".join([*problems[:_MOST_PROBLEMS_LOGGED], *stored]))
        elif done:
            end |= {"first_day": min(done), "last_day": max(done)}
        self.store.runs.note(run_id, finished_at=datetime.now(UTC), **end)

    def _tell_of_failures(self) -> None:
        """Whoever fills in or redoes old nights sees the error; nobody else is waiting for them."""
        day = max(self._days or self._stored_before, default=self.yesterday)
        if self._empty and (outage := self._attempt(outage_failure, self.store, self._empty, self.listener.say)):
            day = day if self._errors else outage[1]
            self._errors[:0] = [outage[0], *map(LoopwatchError, self._warnings[:3])]  # they name a broken export
        if self._errors and (not self._days or self._days[-1] > max(self._stored_before, default=date.min)):
            report_failure(self.store.site, day, self._causes(), self.store)

    def _tell_of_repeated_deaths(self) -> None:
        """A run that is killed cannot report it. Once may be a restart; twice needs a person."""
        if [run.status for run in self.store.runs.recent(2)] == [RunStatus.INTERRUPTED] * 2:
            cause = "The last two runs were stopped before they finished. Check the machine's memory and time limits."
            report_failure(self.store.site, self._days[-1], cause, self.store)
            with suppress(LoopwatchError):
                deliver(self.store, warn=self.listener.say)

    def _do_nights(self) -> None:
        awaited = {*awaited_days(self.store, self._stored_before, self.request, self.yesterday)} - {*self._days}
        if self._days:
            self._tell_of_repeated_deaths()
            self._progress(self._days[0], "Finding loops", 0, 1)
        elif not awaited and not self.store.next_stale(after=date.min):
            return
        with ExitStack() as held:
            try:
                executor = held.enter_context(worker_pool(self.request.workers, self.request.scheduler))
                for _ in range(capacity(executor) if self._days else 0):
                    executor.submit(load_code)  # the workers start while the tags are listed
                with self._outcome.cost.timing("fetch_s"):
                    run = self._open_source(held, executor)
                    late = [day for day in sorted(awaited) if has_grown(run, day)]
            except LoopwatchError as error:
                if self._days:
                    raise
                self._warn(f"could not look for late data. {error}")
                return
            for day in late:
                self.listener.say(f"More data has come for {day}.")
            self._go_through(run, deque(sorted({*self._days, *late})))

    def _open_source(self, held: ExitStack, executor: Executor) -> RunContext:
        """Nights that the store has can be done again from it alone, when their exports have been archived."""
        store, site = self.store, self.store.site
        try:
            source = held.enter_context(closing(open_historian(site)))
            held.callback(self._pass_on_warnings, source)
            if isinstance(executor, Processes):
                source.use_workers(executor)
            tags = source.tags()
            if not (found := find_loops(tags, site)).loops:
                raise InputError(no_loops_message([tag.name for tag in tags]))
        except InputError as error:
            if not all(day in self._stored_before or store.trend_folders(day) for day in self._days):
                raise
            if self._days:
                self._warn(f"{error} Only the stored trends are used.")
            source, tags, found = StoredTrends({}, site.zone), [], find_loops([], site)
        layout = nightly_layout(found, site)
        if former := former_tags(layout, tags, store):
            source = Spliced(source, former=former)
        return RunContext(store, source, layout, former, executor, self._outcome.cost, self._progress)

    def _pass_on_warnings(self, source: Historian) -> None:
        self._warnings = list(source.warnings)
        if self._run_id is not None:
            self._warn(*self._warnings)

    def _go_through(self, run: RunContext, waiting: deque[date]) -> None:
        """The `waiting` nights, oldest first, and among them those that they make stale.

        What fails for one night's data alone is reported, and the rest go on. A failure of the historian or the store
        stops the run, so that the next one starts there.
        """
        store, day = self.store, date.min
        while (stale := store.next_stale(after=day)) or waiting:
            asked = bool(waiting) and not (stale and stale.day < waiting[0])
            day = waiting.popleft() if asked or stale is None else stale.day
            try:
                if asked or (stale and stale.stale == Stale.ASSESSMENT):
                    self._do_night(run, day, asked=asked)
            except NoDataError as error:
                if day in self._days and day not in self._stored_before:
                    self._pass_over(run, day, error, waiting)
            except KeptNight as reason:
                if asked:
                    self._warn(reason)
                    self._kept += [str(reason)] * (day in self._days)
            except (LoopwatchError, OSError):
                raise
            except Exception as error:
                self._own_fault(error, f" in the night of {day}")
            if (night := store.night(day)) and night.stale:
                self._progress(day, "Updating later nights", 0, 1)
                refresh_night(store, day)

    def _pass_over(self, run: RunContext, day: date, error: NoDataError, waiting: deque[date]) -> None:
        """Note a night without data, and take those after it that have none either off `waiting`."""
        self._empty[day], zone = error, self.store.site.zone
        newest_ns = newest_event_ns(run.source, run.layout, before_ns=day_bounds_ns(self._days[-1], zone)[1])
        newest = date.max if newest_ns is None else last_night_with_data(newest_ns, zone)
        to_the_present = self.request.first is None and self._days[-1] >= self.yesterday - timedelta(1)
        if newest < day and to_the_present and not self._stored_before:
            self.listener.say(f"The data ends on {newest}, so that is the latest night.")
            self._empty.clear()
            self._do_night(run, newest, asked=True)
        while waiting and waiting[0] not in self._stored_before and not self.store.trend_folders(waiting[0]):
            if waiting[0] <= newest and has_data(run, waiting[0]):
                break
            self._empty[waiting.popleft()] = error

    def _do_night(self, run: RunContext, day: date, *, asked: bool) -> None:
        run_night(run, day)
        self._progress(day, "Writing the report", 0, 1)
        with suppress(Exception):  # `publish` tries again and reports it; a report must not hold up later nights
            write_reports(self.store, day)
            self._written.add(day)
        if asked and (night := self.store.night(day)):
            self._outcome.days.append(day)
            self.listener.stored(night)

    def _progress(self, day: date, stage: str, done: int, total: int) -> None:
        self.listener.progress(day, stage, done, total)
        if self._run_id is None:  # a run is logged once it has something to do
            days = self._days or [day]
            self._run_id = self.store.runs.begin(self.request.started_by, days[0], days[-1], redo=self.request.redo)
        moment = time.monotonic()
        if self._logged[:2] != (day, stage) or moment - self._logged[2] > _LOGGED_EVERY_S:
            self._logged = day, stage, moment
            self.store.runs.note(self._run_id, day=day, stage=stage, done=done, total=total)
