"""Kerberos login for httpx: the Negotiate scheme of RFC 4559, through pyspnego."""

import base64
import re
from collections.abc import Generator

import httpx

from ..core.errors import LoopwatchError
from .access import missing_extra

_ANSWER = re.compile(r"Negotiate\s+([A-Za-z0-9+/]+=*)", re.IGNORECASE)


class KerberosAuth(httpx.Auth):
    """Logs in as the account that Loopwatch runs under. It never falls back to NTLM."""

    def __init__(self, *, service: str) -> None:
        try:
            import spnego
        except ImportError:
            raise missing_extra("kerberos", "Kerberos login") from None
        self._spnego = spnego
        self._service = service

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        host = request.url.host
        try:
            context = self._spnego.client(hostname=host, service=self._service, protocol="kerberos")
            request.headers["Authorization"] = f"Negotiate {base64.b64encode(context.step() or b'').decode('ascii')}"
            response = yield request
            answer = _ANSWER.search(response.headers.get("WWW-Authenticate", ""))
            if answer and response.is_success:
                context.step(base64.b64decode(answer[1]))  # the server's proof of who it is
        except ImportError:  # pyspnego is there, but not its bindings to the system's Kerberos library
            raise missing_extra("kerberos", "Kerberos login") from None
        except (self._spnego.exceptions.SpnegoError, ValueError) as error:
            raise LoopwatchError(
                f"Kerberos login to {self._service}/{host} failed: {error}. Run Loopwatch under a domain account "
                "(on Linux, with a ticket or a keytab), and use the server's full name in historian.url."
            ) from None
