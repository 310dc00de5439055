"""The mails. Outlook lays out HTML with Word, so theirs is tables with inline styles, and no image or script."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid

from ..site.models import Site
from ..store.periods import day_name
from ..store.records import ChangeKind
from ..store.store import Store
from .digest import Digest
from .pages import night_html, render, week_html
from .week import Week
from .workbook import workbook_bytes

_WORKBOOK_TYPE = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LONGEST_SUBJECT = 200


def night_letter(store: Store, digest: Digest, recipients: Sequence[str]) -> EmailMessage:
    day = digest.night.day
    letter = _letter(
        store.site, recipients, f"{digest.title}, {day_name(day)}: {_gist(digest)}", "night", digest=digest
    )
    letter.add_attachment(night_html(store, digest), subtype="html", filename=f"loopwatch-{day}.html", cte="base64")
    return letter


def week_letter(site: Site, week: Week, recipients: Sequence[str]) -> EmailMessage:
    subject = f"{week.latest.title}: the week to {day_name(week.last)}"
    letter = _letter(site, recipients, subject, "week", week=week)
    name = f"loopwatch-{week.last}-week"
    letter.add_attachment(week_html(week), subtype="html", filename=f"{name}.html", cte="base64")
    letter.add_attachment(workbook_bytes(week.latest), "application", _WORKBOOK_TYPE, filename=f"{name}.xlsx")
    return letter


def failure_letter(site: Site, day: date, cause: str, recipients: Sequence[str]) -> EmailMessage:
    subject = f"{site.site.name}, {day_name(day)}: the Loopwatch run FAILED"
    return _letter(site, recipients, subject, "failure", site=site, day=day, causes=cause.splitlines())


def _gist(digest: Digest) -> str:
    """What the subject says, so that a quiet morning's mail need not be opened."""
    new = sum(news.change.kind is ChangeKind.NEW for news in digest.bad_news)
    counts = (
        (new, "new"),
        (len(digest.bad_news) - new, "worse or back"),
        (len(digest.good_news), "better"),
    )
    changed = ", ".join(f"{count} {word}" for count, word in counts if count) or "nothing new"
    if not any(area.assessed for area in digest.areas):
        return "no loop could be assessed"
    unassessed = f", {digest.unassessed_count} not assessed" if digest.unassessed else ""
    return f"{changed}; {len(digest.to_do)} to do{unassessed}"


def _letter(site: Site, recipients: Sequence[str], subject: str, kind: str, /, **values: object) -> EmailMessage:
    sender = site.mail.sender or ""
    letter = EmailMessage(policy=SMTP.clone(cte_type="7bit"))
    # "=?" would open an encoded word, which may decode to anything.
    plain = "".join(letter if letter.isprintable() else " " for letter in subject).replace("=?", "= ?")
    letter["Subject"] = " ".join(plain.split())[:_LONGEST_SUBJECT]
    letter["From"] = f"Loopwatch <{sender}>"
    letter["To"] = ", ".join(recipients)
    letter["Date"] = format_datetime(datetime.now(UTC).astimezone(site.zone))
    letter["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    letter["Auto-Submitted"] = "auto-generated"  # RFC 3834: no out-of-office replies
    letter.set_content(render(f"mail_{kind}.txt", **values))
    letter.add_alternative(render(f"mail_{kind}.html", **values), subtype="html")
    return letter
