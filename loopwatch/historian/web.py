"""A historian with a web API: it can only GET, and only from the server that the site file names."""

import base64
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar

import httpx
from msgspec.json import decode

from ..core.errors import LoopwatchError
from ..core.tls import certificate_remedy
from ..site.models import Site
from .access import RequestFailed, TryAgain
from .fetch import LiveHistorian, with_retries
from .kerberos import KerberosAuth

MOST_REDIRECTS = 5
LARGEST_REPLY_BYTES = 1 << 29
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}

_Result = TypeVar("_Result")


class WebHistorian(LiveHistorian):
    """GET with the site's login, certificate authority, time-out and retries."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        settings = self._settings
        self._address = settings.url.rstrip("/")
        self._client = httpx.Client(
            verify=settings.verify_tls and self._access.authorities(strict=settings.strict_tls),
            timeout=settings.timeout,
            limits=httpx.Limits(max_connections=settings.parallel, max_keepalive_connections=settings.parallel),
            headers={"Accept": "application/json", "User-Agent": "Loopwatch"},
            trust_env=False,  # a proxy meant for the internet has no business with the plant's login
        )
        self._log_in()

    def close(self) -> None:
        self._client.close()

    def _log_in(self) -> None:
        match self._settings.login:
            case "basic":
                pair = f"{self._settings.username}:{self._access.secret('password_env')}"
                token = base64.b64encode(pair.encode(errors="surrogateescape")).decode("ascii")
                self._client.headers["Authorization"] = f"Basic {self._access.hidden(token)}"
            case "bearer":
                token = str(self._access.secret("token_env")).strip()
                if not (token.isascii() and token.isprintable()):
                    raise self._access.error("token_env", "the variable holds characters that no token has.")
                self._client.headers["Authorization"] = f"{self._settings.token_scheme} {self._access.hidden(token)}"
            case "kerberos":
                self._client.auth = KerberosAuth(service=self._settings.kerberos_service)

    def _chosen_server(self, names: Collection[str], among: str) -> str:
        """The name that `server` gives, or else the only one. `among` says what the names are."""
        chosen = [name for name in names if name.casefold() == (self._settings.server or name).casefold()]
        if len(chosen) != 1:
            raise self._access.error("server", f"name one of {among}: {self._said([*names] or 'none', ', ')}")
        return chosen[0]

    def _said(self, failure: Any, between: str = " ") -> str:
        return self._access.quoted(between.join(_messages(failure)))

    def _get(self, target: str, parse: Callable[[bytes], _Result]) -> _Result:
        """`parse` of the body at `target`, an encoded path and query. An unusable body is asked for again."""

        def attempt() -> _Result:
            body = self._body(f"{self._address}/{target}")
            try:
                return parse(body)
            except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
                problem = "is cut short, or is not from the historian's API; check historian.url"
                raise TryAgain(f"The reply from {self._address} {problem}.") from None

        return with_retries(attempt, retries=self._settings.retries)

    def _body(self, url: httpx.URL | str) -> bytes:
        for _ in range(MOST_REDIRECTS + 1):
            response, body = self._send(url)
            if response.is_success:
                return body
            if not response.has_redirect_location:
                raise self._refusal(response, body)
            url = response.url.join(response.headers["Location"])
            if (url.scheme, url.netloc) != (response.url.scheme, response.url.netloc):
                elsewhere = self._said(f"{url.scheme}://{url.netloc.decode('ascii')}")
                raise LoopwatchError(
                    f"{self._address} redirects to {elsewhere} Loopwatch sends its login to no other address; "
                    "if that is the historian, write it in historian.url."
                )
        raise RequestFailed(f"{self._address} redirects in a circle; check historian.url.")

    def _send(self, url: httpx.URL | str) -> tuple[httpx.Response, bytes]:
        deadline = time.monotonic() + self._settings.timeout  # httpx alone would wait for ever on a trickle
        try:
            with self._client.stream("GET", url) as response:
                body = bytearray()
                for piece in response.iter_bytes():
                    body += piece
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
                    if len(body) > LARGEST_REPLY_BYTES:
                        raise RequestFailed(f"The reply from {self._address} does not end.")
                return response, bytes(body)
        except httpx.TimeoutException:
            raise TryAgain(f"{self._address} did not answer within {self._settings.timeout:g} s.") from None
        except httpx.InvalidURL as error:
            raise RequestFailed(f"The request cannot be sent: {self._said(error)}") from None
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in (said := self._access.quoted(error)):
                remedy = certificate_remedy(said, "historian")
                raise LoopwatchError(f"The certificate of {self._address} is not trusted: {said} {remedy}") from None
            raise TryAgain(f"The connection to {self._address} failed: {said}") from None

    def _refusal(self, response: httpx.Response, body: bytes) -> LoopwatchError:
        status = response.status_code
        if status == 401:  # never repeated, so that a wrong password does not lock the account
            offers = [offer.partition(" ")[0] for offer in response.headers.get_list("WWW-Authenticate")]
            accepted = f" It accepts: {self._said(offers, ', ')}" if offers else ""
            return LoopwatchError(f'{self._address} refused the login (auth = "{self._settings.login}").{accepted}')
        message = f"{self._address} answered HTTP {status} {httpx.codes.get_reason_phrase(status)}."
        with suppress(ValueError, RecursionError):
            message += f" It says: {self._said(decode(body))}"
        if status not in _PASSING_STATUSES:
            return RequestFailed(message)
        busy, wait = TryAgain(message), response.headers.get("Retry-After", "")
        busy.wait_s = float(wait) if wait.isdecimal() else 0.0
        return busy


def _messages(failure: Any) -> list[str]:
    """The texts in a server's account of a failure, under PI's keys or InfluxDB's."""
    if isinstance(failure, dict):
        found = filter(None, map(failure.get, ("Errors", "Message", "error", "message")))
        return _messages(next(found, "no reason given"))
    return [text for part in failure for text in _messages(part)] if isinstance(failure, list) else [str(failure)]
