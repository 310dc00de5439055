"""The overview: how the plant is doing, what changed, and what to do first."""

from datetime import UTC, datetime

from dash import html

from loopwatch.findings.periods import day_name
from loopwatch.findings.subjects import Kind
from loopwatch.findings.worklist import total_worth
from loopwatch.report import wording
from loopwatch.report.money import money_range
from loopwatch.runtime.lock import recent_runs
from loopwatch.runtime.schedule import due_night
from loopwatch.store.records import Night, RunStatus

from ... import reading, words
from ...address import Query
from ...frame import night_stepper
from ...parts import Part, box, heading, notice
from ...plant import plant
from ...selection import Selection, by_view
from .areas import areas_card
from .changes import changes_card
from .health import health_card
from .work_list import work_list_card


def page(query: Query) -> Part:
    night, selection = reading.stored_night(query.get("night")), Selection.of(query)
    items, named = reading.work_list(night.day), query.get("night")
    to_do = by_view(items)["todo"]
    noun = "loop" if all(item.night.kind is Kind.LOOP for item in to_do) else "finding"
    title = f"{words.count(len(to_do), noun)} to work on" if to_do else "No loop needs work"
    read = (
        f"{night.assessed:,} of {words.count(night.loops, 'loop')} assessed · "
        f"data last read {words.moment(night.stored_at)} ({plant().site.zone})"
    )
    if worth := total_worth(item.worth for item in to_do):
        title += f", worth {money_range(worth, plant().site_now().site.currency)} a year"
    cards = health_card(night, named), changes_card(night, items, named), areas_card(night, to_do, named)
    return box(
        "stack overview",
        heading(title if night.assessed else "No loop could be assessed", read, night_stepper(night, "/")),
        None if named else _warning(night),
        night.partial and notice(wording.partial(night)),
        [notice(sentence, alarm=True) for sentence in plant().store.documents.damage(night.day)],
        box("summary", *cards),
        work_list_card(night, selection, named),
    )


def _warning(night: Night) -> Part:
    """A notice if a run has failed or is overdue; otherwise None."""
    last_run, runs = next(iter(recent_runs(plant().store, 1)), None), html.A("See the runs.", href="/runs")
    if last_run and last_run.status in (RunStatus.FAILED, RunStatus.PARTLY_DONE, RunStatus.INTERRUPTED):
        cause = (last_run.error or "").partition("\n")[0]
        return notice(f"The last run did not finish. {cause} ", runs, alarm=True)
    if last_run and last_run.status is RunStatus.RUNNING:
        return None  # the frame says so
    if night.day < (due := due_night(plant().site_now(), datetime.now(UTC))):
        return notice(f"These results are old: the night of {day_name(due)} should be done by now. ", runs, alarm=True)
    return None
