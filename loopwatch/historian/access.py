"""What `[historian]` gives a live historian: its secrets and key files, and the key at fault when something fails."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

from ..core.errors import InputError, LoopwatchError
from ..core.tls import tls_context
from ..site.models import Site

LONGEST_MESSAGE = 400


class RequestFailed(LoopwatchError):
    """One request was refused, or answered with something unusable. Other requests may still succeed."""


class TryAgain(RequestFailed):
    """A failure that may pass: a time-out, a lost connection, a busy server."""

    wait_s = 0.0  # that the server asked for


def missing_extra(extra: str, needed_for: str) -> InputError:
    return InputError(f'{needed_for} needs the {extra} extra. Install it with: pip install "loopwatch[{extra}]"')


class Access:
    """Hands out the site's secrets, and strikes them from what a server or a driver says."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.settings: Any = site.historian
        self._hidden: set[str] = set()

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.site.file or 'The site file'}: historian.{key}: {problem}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Report a request that the server refuses as a fault of `key`."""
        try:
            yield
        except RequestFailed as error:
            raise error if isinstance(error, TryAgain) else self.error(key, str(error)) from None

    def file(self, key: str, name: str | None = None) -> Path:
        """The existing file that `key` names, or `name` within its value."""
        path = self.site.resolve(getattr(self.settings, key) if name is None else name)
        if not path.is_file():
            raise self.error(key, f"there is no file {path}; the path is relative to the site file.")
        return path

    def authorities(self, *, strict: bool) -> ssl.SSLContext:
        """Trusts the operating system's certificate authorities, or only those of `ca_file`."""
        path = self.file("ca_file") if self.settings.ca_file else None
        try:
            return tls_context(path, strict=strict)
        except OSError:
            raise self.error("ca_file", f"{path} holds no certificate in PEM (Base-64) form.") from None

    def secret(self, key: str) -> str | None:
        """The value of the environment variable that `key` names, or None if the key is not set."""
        if (variable := getattr(self.settings, key)) is None:
            return None
        if not (value := os.environ.get(variable)):
            raise self.error(key, f"set the environment variable {variable} where Loopwatch runs.")
        return self.hidden(value)

    def hidden(self, secret: str) -> str:
        self._hidden |= {secret, quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]}
        return secret

    def quoted(self, said: object) -> str:
        """`said` as one short printable sentence with no secret in it."""
        text = str(said) or type(said).__name__
        for secret in sorted(self._hidden, key=len, reverse=True):
            text = text.replace(secret, "***")
        text = " ".join("".join(c if c.isprintable() else " " for c in text[: 10 * LONGEST_MESSAGE]).split())
        return text[:LONGEST_MESSAGE].rstrip(".") + "."
