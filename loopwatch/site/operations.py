"""The site file's `[store]`, `[schedule]` and `[mail]` tables."""

import re
from collections.abc import Iterator
from datetime import date, time
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from .base import ONE_OR_MORE, Seconds, Table, Text, VariableName, written_as

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_DAY_S = 86400.0
_ADDRESS = r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9](?:[A-Za-z0-9.-]*[A-Za-z0-9])?"
_NO_ADDRESS = '{!r} is not a mail address; write each one bare, such as "control@example.com"'
_PASSWORD_IN_URL = re.compile(r"://[^/:]*:.*@|[?&]\w*password=", re.IGNORECASE)
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)


def _clock_time(value: object) -> time:
    if isinstance(value, time):
        return value
    if isinstance(value, str) and (match := _CLOCK.fullmatch(value.strip())):
        return time(int(match[1]), int(match[2]))
    raise ValueError(f'{value!r} is not a time of day; write hours and minutes, such as "05:30"')


Address = Annotated[str, written_as(_ADDRESS, _NO_ADDRESS)]
Addresses = Annotated[tuple[Address, ...], ONE_OR_MORE]


class StoreSettings(Table):
    """Where results, trends and reports are kept. With `url`, the results go to PostgreSQL and the rest to `path`."""

    path: Text = "store"
    url: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    keep_trends: Seconds = 60 * _DAY_S

    def conflicts(self) -> Iterator[str]:
        if _PASSWORD_IN_URL.search(self.url or ""):
            yield "take the password out of url, and name the environment variable that holds it in password_env"
        if self.url is not None and not re.match(r"postgres(ql)?(\+\w+)?://", self.url):
            yield 'url must be a PostgreSQL URL, such as "postgresql://loopwatch@dbhost/loopwatch"'
        if self.keep_trends < _DAY_S:
            yield 'keep_trends must keep at least one day; write the unit too, such as "60d"'

    @property
    def trend_days(self) -> int:
        return int(self.keep_trends // _DAY_S)


class ScheduleSettings(Table):
    """When the nightly run starts, in the site's time zone, and when the next turnaround does."""

    at: Annotated[time, BeforeValidator(_clock_time)] = time(5, 0)
    retry: Seconds = Field(default=1800.0, ge=1, le=_DAY_S)
    turnaround: date | None = None


class OAuthSettings(Table):
    """`[mail.oauth]`: an application that is registered in Microsoft Entra."""

    authority: str = Field(pattern=r"^https://[^\s/]+/\S+$")  # such as https://login.microsoftonline.com/TENANT
    client_id: Text
    secret_env: VariableName
    scope: Text = "https://outlook.office365.com/.default"


class MailSettings(Table):
    """Who gets the report, and through which server. No mail is sent without `host`."""

    host: str | None = Field(default=None, pattern=r"^\S+$")
    port: int | None = Field(default=None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: str | None = None
    strict_tls: bool = True
    user: str | None = None
    password_env: str | None = None
    oauth: OAuthSettings | None = None
    timeout: Seconds = Field(default=30.0, gt=0, le=3600)
    sender: Address | None = None
    to: Addresses = ()  # for the whole plant
    areas: dict[str, Addresses] = Field(default_factory=dict)  # for one area each
    weekly: Weekday | Literal["never"] = "monday"  # the morning on which the summary of the week arrives
    dashboard_url: str | None = Field(default=None, pattern=r"^https?://\S+$")

    def conflicts(self) -> Iterator[str]:
        if self.host and not self.sender:
            yield 'add the address that the mail comes from, such as sender = "loopwatch@example.com"'
        if bool(self.password_env) + bool(self.oauth) != bool(self.user):
            yield "a login needs user, and either password_env or [mail.oauth]"
        if self.user and self.security == "none":
            yield 'a password is never sent in the clear; set security to "starttls" or "tls"'

    @property
    def server_port(self) -> int:
        return self.port or {"starttls": 587, "tls": 465, "none": 25}[self.security]
