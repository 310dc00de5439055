"""Nights without data: one mail for each outage, and a mere note where the plant is known to be down."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta

from ...core.errors import LoopwatchError
from ...report.mails import down_mail
from ...store.store import Store
from .due import LATE_DAYS
from .mail import queue_mail

_REMINDER_DAYS = 7
_TURNAROUND_SLIP = timedelta(days=7)  # running down takes days, and so may start or end that far from the date
_LONGEST_STOP = timedelta(days=90)  # after which silence is a failure again


def outage_failure(
    store: Store, empty: Mapping[date, LoopwatchError], say: Callable[[str], None]
) -> tuple[LoopwatchError, date] | None:
    """The error about a run's `empty` nights, and the day to mail it under; None, and a note, if the plant is down.

    A day has one mail of failure, so that day changes only when a reminder of the latest outage is due.
    """
    first = last = max(empty)
    while first - timedelta(1) in empty:
        first -= timedelta(1)
    before, turnaround = store.night(store.day_before(first) or date.min), store.site.schedule.turnaround
    down = before and store.data_note(before.day).down
    on_plan = turnaround and abs(first - turnaround) <= _TURNAROUND_SLIP
    if (down or on_plan) and first == min(empty) and last - first < _LONGEST_STOP:
        say(f"The plant is down, and the historian has no data from {first} to {last}.")
        told = down and before and not before.assessed  # its mail said that nothing could be assessed
        if not told and not store.nights(last, most=1):
            queue_mail(store, first, "down", lambda _, recipients: down_mail(store.site, first, recipients))
        return None
    more = f" So it is for {len(empty) - 1} more nights, up to {last}." if len(empty) > 1 else ""
    remedy = (
        "Check that the historian or the export still works; the next run tries again. If the plant is down, "
        f"there is nothing to do: this is mailed again only every {_REMINDER_DAYS} days."
    )
    if store.nights(min(empty), most=1):
        remedy = (
            f"Later nights were done. Data that turns up within {LATE_DAYS} days is taken in by itself; after "
            f"that, run with --from {min(empty)} --to {last}."
        )
    return LoopwatchError(f"{empty[min(empty)]}{more} {remedy}"), last - timedelta((last - first).days % _REMINDER_DAYS)
