"""The site file's `[server]` table."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, Field, IPvAnyAddress

from .base import Table, Text, written_as

_HASH = r"(?a)(scrypt:\d+:\d+:\d+|pbkdf2:sha\d+:\d+)\$\w+\$[0-9a-f]{32,}"
_NO_HASH = "this is not a password hash; `loopwatch password NAME` makes one"  # not quoted: it may be the password
_NO_HOST = '{!r} is not a host name; write it with no scheme or port, such as "loops.example.com"'
_HostName = Annotated[str, written_as(r"(?a)[\w.-]+", _NO_HOST), AfterValidator(str.lower)]


class ProxySettings(Table):
    """A proxy that serves TLS. If it logs users in, `header` holds the name, which is believed only from `address`."""

    address: IPvAnyAddress
    header: str | None = Field(default=None, pattern=r"^[A-Za-z][A-Za-z0-9-]*$")


class ServerSettings(Table):
    """How the dashboard is served."""

    host: str = Field(default="127.0.0.1", pattern=r"^\S+$")
    port: int = Field(default=8050, ge=0, le=65535)
    hostnames: tuple[_HostName, ...] = ()  # further names that browsers reach it by
    certificate: Text | None = None
    private_key: Text | None = None  # unless it is in the certificate's file
    users: dict[str, Annotated[str, written_as(_HASH, _NO_HASH)]] = Field(default_factory=dict, repr=False)
    proxy: ProxySettings | None = None
    upload_limit_mb: int = Field(default=100, ge=1, le=1000)

    def conflicts(self) -> Iterator[str]:
        if self.private_key and not self.certificate:
            yield "private_key needs certificate, the PEM file that belongs to it"

    @property
    def user_header(self) -> str | None:
        """Beside `users` there is no default: a proxy that only serves TLS passes on whatever a browser sends."""
        if self.proxy is None:
            return None
        return self.proxy.header or (None if self.users else "X-Remote-User")

    @property
    def has_login(self) -> bool:
        return bool(self.users or self.proxy)
