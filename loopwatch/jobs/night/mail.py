"""Mail goes through the store's outbox, so that each mail is sent once and a dead server loses none."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from email.message import EmailMessage

from ...core.errors import InputError, LoopwatchError
from ...report.mails import failure_mail
from ...report.smtp import MailServer, NoReceipt, mail_server, send
from ...site.models import Site
from ...store.outbox import QueuedMail
from ...store.store import Store

RETRY_PAUSES_S = (2.0, 8.0)  # within one run; later runs go on trying
GIVE_UP_AFTER = timedelta(days=7)
_TOLD = "failure-mailed-"


def queue_mail(
    store: Store, day: date, kind: str, compose: Callable[[str | None, Sequence[str]], EmailMessage]
) -> None:
    """Queue the mails of this `kind` that `day` has not yet had. `compose` takes the area, or None for the plant, and
    the recipients."""
    settings = store.site.mail
    for area, addresses in [(None, settings.to), *settings.areas.items()]:
        topic, recipients = kind if area is None else f"{kind}:{area}", tuple(dict.fromkeys(addresses))
        if settings.host and recipients and not store.outbox.has(day, topic):
            _queue(store, day, topic, recipients, compose(area, recipients))


def report_failure(site: Site, day: date, cause: str, store: Store | None = None) -> None:
    """Tell of a failed run, once a day. If the store cannot take the mail, it goes straight to the server.

    It raises nothing: the failure that it tells of matters more than its own.
    """
    settings = site.mail
    recipients = settings.to or tuple(dict.fromkeys(address for area in settings.areas.values() for address in area))
    told = site.resolve(site.store.path) / f"{_TOLD}{day}"  # empty, so that a full disk can still hold it
    if not (settings.host and recipients) or os.path.exists(told):  # noqa: PTH110 (Path.exists can raise)
        return
    mail = failure_mail(site, day, cause, recipients)
    if store is not None:
        with suppress(LoopwatchError):
            if not store.outbox.has(day, "failure"):
                _queue(store, day, "failure", recipients, mail)
            return
    with suppress(LoopwatchError, OSError):
        with suppress(NoReceipt), mail_server(site) as server:
            send(server, settings.sender or "", recipients, mail.as_bytes())
        told.parent.mkdir(parents=True, exist_ok=True)
        for earlier in told.parent.glob(f"{_TOLD}*"):
            earlier.unlink()
        told.touch()


def deliver(store: Store, *, warn: Callable[[str], None]) -> int:
    """Send what waits, and return how many mails went. The caller holds the run lock. Raises if some must wait on."""
    outbox = store.outbox
    for mail in outbox.waiting():
        if datetime.now(UTC) - mail.queued_at > GIVE_UP_AFTER:
            outbox.give_up(mail, mail.error or "It was never sent.")
            warn(f"Gave up on the mail {mail.subject!r} after {GIVE_UP_AFTER.days} days.")
    due = {mail.id for mail in outbox.waiting()} if store.site.mail.host else set()
    for pause_s in (0.0, *RETRY_PAUSES_S) if due else ():
        time.sleep(pause_s)
        try:
            _send_waiting(store, warn)
        except LoopwatchError as error:
            for mail in outbox.waiting():
                outbox.postpone(mail, str(error), mail.waiting_for)
            if isinstance(error, InputError):
                raise
        if not outbox.waiting():
            break
    if due and (left := outbox.waiting()):
        raise LoopwatchError(f"{left[0].error} The mail is kept, and the next run tries again.")
    return sum(mail.id in due and mail.sent_at is not None for mail in outbox.recent(1000))


def _send_waiting(store: Store, warn: Callable[[str], None]) -> None:
    left = store.outbox.waiting()
    while left:
        try:
            with mail_server(store.site) as server:
                while left:
                    _send(store, server, mail := left.pop(0), warn)
        except NoReceipt as doubt:
            store.outbox.sent(mail, str(doubt))
            warn(f"Warning: {doubt}")


def _send(store: Store, server: MailServer, mail: QueuedMail, warn: Callable[[str], None]) -> None:
    refused = send(server, store.site.mail.sender or "", mail.waiting_for, store.outbox.message(mail))
    reasons = {address: f"The mail server refused {address}: {one.reason}." for address, one in refused.items()}
    later = [address for address, refusal in refused.items() if not refusal.for_good]
    error = " ".join(reasons.values())
    if later:
        store.outbox.postpone(mail, error, later)
    elif len(refused) == len(mail.waiting_for):
        store.outbox.give_up(mail, error)
    else:
        store.outbox.sent(mail, error or None)
    for address in reasons.keys() - later:
        warn(f"Warning: {reasons[address]}")


def _queue(store: Store, day: date, topic: str, recipients: Sequence[str], mail: EmailMessage) -> None:
    store.outbox.queue(day, topic, subject=str(mail["Subject"]), recipients=recipients, message=mail.as_bytes())
