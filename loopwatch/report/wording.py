"""Sentences that the pages and both parts of a mail share. They are plain text; the HTML templates escape them."""

from datetime import date

from ..core.text import format_number, some
from ..diagnosis.results import Verdict
from ..findings.news import News
from ..findings.periods import day_name
from ..findings.records import ChangeKind, State
from ..findings.worklist import WorkItem
from ..store.records import Night
from .digest import AreaWeek, Digest
from .money import money_range
from .tables import NOT_KNOWN

_QUIET = "There is no more nightly mail until a loop can be assessed again; open findings and notes are kept."
AFTER_FAILURE = (
    "Until this is mended, no news is not good news. Nothing that was stored is lost, and the next run takes up "
    "what this one left. To look for the cause, run: loopwatch check --site FILE"
)
_MOST_DAMAGE = 3
_MOST_NAMES = 8


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def dated(day: date) -> str:
    return f"{day_name(day)} {day.year}"


def state(item: WorkItem) -> str:
    """Such as "Since 4 Mar" or "Snoozed until the turnaround"."""
    finding = item.finding
    if finding is None or item.aside_with_source:
        return item.state_label
    if finding.state is State.SNOOZED:
        return f"Snoozed until {day_name(finding.snoozed_until) if finding.snoozed_until else 'the turnaround'}"
    if finding.state is State.FIXED and finding.fixed_on:
        return f"Marked fixed on {day_name(finding.fixed_on)}"
    if finding.state is State.ONGOING:
        old = (item.night.day - finding.first_seen).days > 300
        return f"Since {finding.first_seen:%b %Y}" if old else f"Since {day_name(finding.first_seen)}"
    return finding.state.label


def handling(item: WorkItem) -> str:
    """Such as "Instrument shop · WO-20417 · due 4 Mar"."""
    if (finding := item.finding) is None:
        return ""
    due = f"due {day_name(finding.due)}" if finding.due else ""
    return " · ".join(filter(None, (finding.owner, finding.work_order, due)))


def worth(item: WorkItem, digest: Digest) -> str:
    return f"Worth {money_range(item.worth, digest.site.site.currency)} a year." if item.worth else ""


def health(value: float | None) -> str:
    return NOT_KNOWN if value is None else f"{value:.0f}"


def movement(change: float | None) -> str:
    if change is None:
        return ""
    return "steady" if round(change) == 0 else f"{'up' if change > 0 else 'down'} {abs(change):.0f}"


def news(one: News) -> str:
    return one.change.text + (f" It disturbs {some(one.followers)}." if one.followers else "")


def since(digest: Digest) -> str:
    return f" since {day_name(digest.first)}" if digest.first < digest.night.day else ""


def revised(digest: Digest) -> str:
    return (
        f"Loops assessed with a new version or new settings: {digest.night.revised}. "
        "What that changes is listed as “Reassessed”, not as news of the plant."
    )


def nothing_to_do(digest: Digest) -> str:
    if not digest.assessed:
        return f"No loop could be assessed. {_QUIET}"
    return "Nothing needs a decision." if digest.to_do else "No finding needs work."


def plant_down(first: date) -> str:
    return f"The historian has no data since {day_name(first)}, as is expected of a plant that is shut down. {_QUIET}"


def partial(night: Night) -> str:
    return (
        f"This night is partial: its data covers {night.coverage:.0%} of the day. It is done again when the rest comes."
    )


def notices(digest: Digest) -> list[str]:
    """What a reader must know before trusting the report."""
    days = some([day_name(day) for day in digest.missing], 7)
    found = [f"No result is stored for {days}: the run failed or there was no data."] if days else []
    found += [partial(digest.night)] if digest.night.partial else []
    if digest.night.assessed == 0 and digest.decisions:
        found.append(f"No loop could be assessed. {_QUIET}")
    return [*found, *digest.damage[:_MOST_DAMAGE]]


def rest(digest: Digest) -> str:
    """What lies beyond the top of the work list."""
    more = len(digest.to_do) - len(digest.top)
    lists = (("Set aside", digest.set_aside), ("Seen, but not yet for long enough to raise", digest.watching))
    sentences = [f"{title}: {some([item.subject for item in items])}." for title, items in lists if items]
    return " ".join([f"{more} more to do.", *sentences] if more else sentences)


def lead(item: WorkItem, digest: Digest) -> str:
    """What is wrong, with its date if that was not last night. It is led by how far the PV strays, in its own unit."""
    if (result := digest.results[item.subject]) is None:
        return item.summary
    said = [f"Last seen on {day_name(item.last_seen)}."] if item.last_seen else []
    cycle, error = result.oscillation, result.statistics and result.statistics.mean_absolute_error
    swing = cycle.amplitude if cycle and cycle.present else None
    if result.verdict is not Verdict.SENSOR_FAULT and (size := swing or error):
        amount = f"{format_number(size, 2)} {result.unit}".strip()
        said.append(f"The PV swings ±{amount}." if swing else f"The PV is {amount} off its SP on average.")
    return " ".join([*said, result.summary])


def changed(item: WorkItem, digest: Digest) -> str:
    """Why a finding that was known needs a decision again."""
    told = (one for one in digest.bad_news if one.change.subject == item.subject)
    return " ".join(news(one) for one in told if one.change.kind is not ChangeKind.NEW or one.followers)


def briefly(digest: Digest) -> list[str]:
    """A line for each kind of thing that needs no decision this morning."""
    asked = {item.subject for item in digest.undecided}
    jobs = [item for item in digest.to_do if item.subject not in asked]
    unseen = {item.subject: item.last_seen for item in jobs if item.waiting and item.last_seen}
    lists = {
        "More to decide": [item.subject for item in digest.undecided[len(digest.decisions) :]],
        "Not seen last night": [f"{name} (last seen on {day_name(day)})" for name, day in unseen.items()],
        "In hand": [item.subject for item in jobs if item.subject not in unseen],
    }
    told = asked | {item.subject for item in jobs}
    for one in (*digest.bad_news, *digest.good_news, *digest.other_news):
        if one.change.subject not in told or one.change.kind is ChangeKind.TUNING:
            lists.setdefault(one.change.kind.label, []).append(one.change.subject)
    lists["Not assessed"] = [loop for _, loops in digest.unassessed for loop in loops]
    return [f"{title}: {some(names, _MOST_NAMES)}." for title, names in lists.items() if names]


def area_week(area: AreaWeek) -> str:
    score = ", ".join(filter(None, (f"Health {health(area.health)} of 100", movement(area.health_change))))
    return f"{score}; {area.to_do} to do, among {area.loops} loops."
