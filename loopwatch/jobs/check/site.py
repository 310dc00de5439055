"""Testing a site before it runs unattended: its file, its connections and every tag. Nothing is stored or sent."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path

from ...core.durations import NS_PER_S
from ...core.errors import InputError, LoopwatchError
from ...core.text import some
from ...core.types import CannotTell
from ...core.window import Window
from ...historian.connect import open_historian
from ...historian.fetch import batches
from ...historian.protocol import Historian
from ...report.smtp import check_mail
from ...runtime.task import Task
from ...site.discovery import find_loops
from ...site.historian import TlsSettings
from ...site.load import load_site
from ...site.loop_list import LoopList, loop_list_of
from ...site.loops import Layout
from ...site.models import Site
from ...store.opening import check_store
from ..exports import no_loops_message
from ..night.fetch import last_night_with_data, newest_event_ns
from ..night.layout import nightly_layout, tags_to_fetch
from .logging import LoggingAdvice
from .tags import LoopCheck, TagProblem, check_loop, tag_problems

_LOOPS_AT_A_TIME = 50  # so that memory holds the tags of only a few


@dataclass
class SiteCheck:
    """Every step is tried, whatever became of the others."""

    site: Site
    steps: dict[str, str | LoopwatchError]  # what each found, or why it failed
    warnings: list[str]
    day: date | None = None  # whose tags were read; None if the historian failed
    units: dict[str, str] = field(default_factory=dict)  # of every tag that the historian lists
    loops: dict[str, LoopCheck] = field(default_factory=dict)  # that a night would assess
    other_problems: list[TagProblem] = field(default_factory=list)  # of the tags that belong to no loop

    @property
    def problems(self) -> list[TagProblem]:
        """Each once, though loops share tags."""
        every = [problem for one in self.loops.values() for problem in one.problems] + self.other_problems
        return [*{(problem.tag or problem.subject, problem.text): problem for problem in every}.values()]

    @property
    def advice(self) -> list[LoggingAdvice]:
        return [*{advice.tag: advice for one in self.loops.values() for advice in one.advice}.values()]

    @cached_property
    def loop_list(self) -> LoopList | None:
        return loop_list_of(self.site)

    def raise_if_failed(self) -> None:
        """An `InputError` if the site file alone is at fault."""
        if failed := {step: said for step, said in self.steps.items() if not isinstance(said, str)}:
            kind = InputError if all(isinstance(error, InputError) for error in failed.values()) else LoopwatchError
            raise kind(f"The check failed: {', '.join(failed).lower()}.")


@dataclass
class LatestCheck(Task):
    """A check that is made in the background, and kept for a page to show."""

    check: SiteCheck | None = None

    def start(self, site_file: Path) -> None:
        def work() -> None:
            self.check = check_site(site_file, progress=self.note)

        self.begin(work)

    def renew(self, site_file: Path, loop: str) -> None:
        """Check the site again after a correction of `loop`, and wait for it."""
        if self.check:
            known = {name: one for name, one in self.check.loops.items() if name != loop}
            self.check = check_site(site_file, earlier=replace(self.check, loops=known))


def check_site(
    site_file: Path,
    *,
    day: date | None = None,
    earlier: SiteCheck | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> SiteCheck:
    """Tags are read for `day`: by default yesterday, or the last whole day if the data ends earlier.

    What an `earlier` check found of its loops, the other tags, the store and the mail server stands.
    """
    site = load_site(site_file)
    check = SiteCheck(site, {"Site file": f"{site_file} is valid."}, site.warnings)
    if isinstance(site.historian, TlsSettings) and not site.historian.verify_tls:
        remedy = "Name the plant's authority in ca_file."
        check.warnings.append(f"With verify_tls = false, nothing checks who the historian is. {remedy}")
    try:
        with closing(open_historian(site)) as source:
            try:
                layout = _check_layout(check, source)
                _check_tags(check, source, layout, day or _latest_day(check, source, layout), earlier, progress)
            finally:
                check.warnings += source.warnings
    except LoopwatchError as error:
        check.steps["Tags" if check.units else "Historian"] = error
    for step, connect in (("Store", check_store), ("Mail", check_mail)):
        try:
            check.steps[step] = earlier.steps[step] if earlier else connect(site)
        except LoopwatchError as error:
            check.steps[step] = error
    return check


def _check_layout(check: SiteCheck, source: Historian) -> Layout:
    site, listed = check.site, source.tags()
    layout = nightly_layout(find_loops(listed, site), site)
    if not layout.loops:
        raise InputError(no_loops_message([tag.name for tag in listed]))
    check.units = {tag.name: tag.unit for tag in listed}
    check.steps["Historian"] = f"It answers. Tags: {len(listed):,}. Loops: {len(layout.loops):,}."
    faults = []
    for name, group in site.groups.items():
        absent = (loop for loop in group.loops if loop not in layout.loops)
        faults += [f"[groups.{name}] names the loop {loop}, which is unknown or excluded." for loop in absent]
        if group.model is not None:
            from ..structure.signals import read_prior  # slow to import

            if isinstance(prior := read_prior(group, site, layout), CannotTell):
                faults.append(f"[groups.{name}]: {prior.reason}")
    if faults:
        check.steps["Groups"] = InputError(" ".join(faults))
    return layout


def _check_tags(
    check: SiteCheck,
    source: Historian,
    layout: Layout,
    day: date,
    earlier: SiteCheck | None,
    progress: Callable[[int, int], None],
) -> None:
    site, window = check.site, Window.of_days(day, day, check.site.zone)
    if earlier:
        check.loops = {name: one for name, one in earlier.loops.items() if name in layout.loops}
        check.other_problems = earlier.other_problems
    for batch in batches([loop for loop in layout.loops.values() if loop.name not in check.loops], _LOOPS_AT_A_TIME):
        progress(len(check.loops), len(layout.loops))
        readings = source.read(list(dict.fromkeys(tag for loop in batch for tag in loop.tags)), window)
        check.loops |= {loop.name: check_loop(loop, readings, site, window, check.units) for loop in batch}
    tags, of_loops = tags_to_fetch(layout, site), {tag for loop in layout.loops.values() for tag in loop.tags}
    for names in batches([tag for tag in tags if not earlier and tag not in of_loops], 4 * _LOOPS_AT_A_TIME):
        for tag, reading in source.read(names, window).items():
            check.other_problems += tag_problems(tag, reading, window)
    check.day, check.steps["Tags"] = day, f"All {len(tags):,} tags that a night needs were read for {day}."
    if errors := [problem for problem in check.problems if problem.is_error]:
        misnamed = site.historian.kind == "files" or all(problem.tag not in check.units for problem in errors)
        faulty = some([problem.subject for problem in errors])
        text = f"Missing or unreadable for {day}: {faulty}. Correct the names, or exclude their loops."
        check.steps["Tags"] = (InputError if misnamed else LoopwatchError)(text)


def _latest_day(check: SiteCheck, source: Historian, layout: Layout) -> date:
    zone = check.site.zone
    yesterday = datetime.now(zone).date() - timedelta(days=1)
    newest_ns = newest_event_ns(source, layout, before_ns=Window.of_days(yesterday, yesterday, zone).end_ns or 0)
    if newest_ns is None:
        return yesterday
    newest = datetime.fromtimestamp(newest_ns // NS_PER_S, zone)
    if newest.date() < yesterday:
        check.warnings.append(f"The data ends at {newest:%Y-%m-%d %H:%M}; a nightly run needs it to keep coming.")
    day = last_night_with_data(newest_ns, zone)
    earlier_ns = newest_event_ns(source, layout, before_ns=Window.of_days(day, day, zone).end_ns or 0)
    return newest.date() if earlier_ns is None else day
