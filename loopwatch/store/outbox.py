"""Mail that waits to be sent, and the record of what has been."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

from sqlalchemy import select, update

from .database import Database
from .records import QueuedMail
from .schema import outbox

WAITING, SENT, GIVEN_UP = "waiting", "sent", "given up"


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def recent(self, limit: int = 50) -> list[QueuedMail]:
        """Newest first."""
        return self._database.read(QueuedMail, most=limit)[::-1]

    def waiting(self) -> list[QueuedMail]:
        """Oldest first."""
        return self._database.read(QueuedMail, outbox.c.status == WAITING)

    def has(self, day: date, topic: str) -> bool:
        return bool(self._database.read(QueuedMail, outbox.c.day == day, outbox.c.topic == topic))

    def queue(self, day: date, topic: str, *, subject: str, recipients: Sequence[str], message: bytes) -> None:
        mail = QueuedMail(0, day, topic, subject, WAITING, tuple(recipients), datetime.now(UTC))
        self._database.add(mail, message=message)

    def message(self, mail: QueuedMail) -> bytes:
        return self._database.value(select(outbox.c.message).where(outbox.c.id == mail.id))

    def postpone(self, mail: QueuedMail, error: str, waiting_for: Sequence[str]) -> None:
        self._attempted(mail, error=error, waiting_for=waiting_for)

    def sent(self, mail: QueuedMail, error: str | None = None) -> None:
        """`error` names any address that the server refused for good."""
        self._attempted(mail, status=SENT, sent_at=datetime.now(UTC), error=error, waiting_for=(), message=None)

    def give_up(self, mail: QueuedMail, error: str) -> None:
        self._attempted(mail, status=GIVEN_UP, error=error, message=None)

    def _attempted(self, mail: QueuedMail, **values: Any) -> None:
        self._database.write(update(outbox).where(outbox.c.id == mail.id).values(attempts=mail.attempts + 1, **values))
