"""The mails. Outlook lays out HTML with Word, so theirs is tables with inline styles, and no image or script."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid

from ..findings.periods import day_name
from ..findings.records import ChangeKind
from ..site.models import Site
from .digest import Digest, Week
from .pages import night_html, week_html, worded
from .workbook import night_workbook

_WORKBOOK_TYPE = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LONGEST_SUBJECT = 200


def night_mail(digest: Digest, recipients: Sequence[str]) -> EmailMessage:
    day = digest.night.day
    mail = _mail(digest.site, recipients, f"{digest.title}, {day_name(day)}: {_gist(digest)}", "night", digest=digest)
    mail.add_attachment(night_html(digest), subtype="html", filename=f"loopwatch-{day}.html", cte="base64")
    return mail


def week_mail(week: Week, recipients: Sequence[str]) -> EmailMessage:
    mail = _mail(week.site, recipients, f"{week.title}: the week to {day_name(week.last)}", "week", week=week)
    name = f"loopwatch-{week.last}-week"
    mail.add_attachment(week_html(week), subtype="html", filename=f"{name}.html", cte="base64")
    mail.add_attachment(night_workbook(week), "application", _WORKBOOK_TYPE, filename=f"{name}.xlsx")
    return mail


def failure_mail(site: Site, day: date, cause: str, recipients: Sequence[str]) -> EmailMessage:
    subject = f"{site.site.name}, {day_name(day)}: the Loopwatch run FAILED"
    return _mail(site, recipients, subject, "failure", site=site, day=day, causes=cause.splitlines())


def down_mail(site: Site, first: date, recipients: Sequence[str]) -> EmailMessage:
    subject = f"{site.site.name}, {day_name(first)}: the plant is down"
    return _mail(site, recipients, subject, "down", site=site, day=first)


def _gist(digest: Digest) -> str:
    """What the subject says, so that a quiet morning's mail need not be opened."""
    if not digest.assessed:
        return "no loop could be assessed"
    new = sum(news.change.kind is ChangeKind.NEW for news in digest.bad_news)
    counts = {"new": new, "worse or back": len(digest.bad_news) - new, "better": len(digest.good_news)}
    changed = ", ".join(f"{count} {word}" for word, count in counts.items() if count) or "nothing new"
    unassessed = f", {digest.loops - digest.assessed} not assessed" if digest.unassessed else ""
    return f"{changed}; {len(digest.to_do)} to do{unassessed}"


def _mail(site: Site, recipients: Sequence[str], subject: str, kind: str, /, **values: object) -> EmailMessage:
    sender = site.mail.sender or ""
    mail = EmailMessage(policy=SMTP.clone(cte_type="7bit"))
    # "=?" would open an encoded word, which may decode to anything.
    plain = "".join(one if one.isprintable() else " " for one in subject).replace("=?", "= ?")
    mail["Subject"] = " ".join(plain.split())[:_LONGEST_SUBJECT]
    mail["From"] = f"Loopwatch <{sender}>"
    mail["To"] = ", ".join(recipients)
    mail["Date"] = format_datetime(datetime.now(UTC).astimezone(site.zone))
    mail["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    mail["Auto-Submitted"] = "auto-generated"  # RFC 3834: no out-of-office replies
    mail.set_content(worded(f"mail_{kind}.txt", **values))
    mail.add_alternative(worded(f"mail_{kind}.html", **values), subtype="html")
    return mail
