"""One OPC UA session behind a blocking call, reopened when it is lost."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from ...core.errors import LoopwatchError
from ..access import Access, RequestFailed, TryAgain
from ..fetch import with_retries

_LOST = {
    "BadCommunicationError",
    "BadConnectionClosed",
    "BadSecureChannelClosed",
    "BadSecureChannelIdInvalid",
    "BadServerHalted",
    "BadServerNotConnected",
    "BadSessionClosed",
    "BadSessionIdInvalid",
    "BadSessionNotActivated",
    "BadShutdown",
}
_PASSING = {
    "BadContinuationPointInvalid",
    "BadNoContinuationPoints",
    "BadResourceUnavailable",
    "BadServerTooBusy",
    "BadTcpServerTooBusy",
    "BadTimeout",
    "BadTooManySessions",
}
_WRONG_USER = {"BadIdentityTokenInvalid", "BadIdentityTokenRejected", "BadUserAccessDenied"}
_CERTIFICATE_HINT = " Check that the server trusts historian.certificate, and that server_certificate is its own."

_Result = TypeVar("_Result")

# asyncua logs a traceback for each failure that it also raises; without a handler they would reach the terminal.
logging.getLogger("asyncua").addHandler(logging.NullHandler())


class Refused(RequestFailed):
    """The server answered with a status that another try would not change."""


def status_error(status: ua.StatusCode) -> RequestFailed:
    failure = TryAgain if status.name in _PASSING | _LOST else Refused
    return failure(f"The OPC UA server answered {status.name}.")


class Session:
    """Runs asyncua on a thread of its own, so that it also works where an event loop is running, as in a notebook."""

    def __init__(self, access: Access) -> None:
        self._access, self._settings = access, access.settings
        self._password = access.secret("password_env")
        self._identity = None if self._settings.security == "none" else _identity(access)
        self._client: Client | None = None
        self._opening = asyncio.Lock()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="opcua", daemon=True)
        self._thread.start()

    def call(self, request: Callable[[Client], Awaitable[_Result]]) -> _Result:
        """One request, within the time-out. A failure is a `RequestFailed`, unless the login is refused."""
        return asyncio.run_coroutine_threadsafe(self._call(request), self._loop).result()

    def ask(self, request: Callable[[Client], Awaitable[_Result]]) -> _Result:
        """`call`, with retries."""
        return with_retries(lambda: self.call(request), retries=self._settings.retries)

    def close(self) -> None:
        if self._loop.is_closed():
            return
        asyncio.run_coroutine_threadsafe(self._shut_down(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _call(self, request: Callable[[Client], Awaitable[_Result]]) -> _Result:
        async with self._opening:
            if self._client is None:
                self._client = await self._open()
            client = self._client
        try:
            return await asyncio.wait_for(request(client), self._settings.timeout)
        except ua.UaStatusCodeError as error:
            status = ua.StatusCode(error.code)
            if status.name in _LOST:
                await self._drop(client)
            raise status_error(status) from None
        except LoopwatchError:
            raise
        except (Exception, asyncio.CancelledError) as error:  # asyncua reports a lost connection in many ways
            await self._drop(client)
            raise self._lost(error) from None

    async def _open(self) -> Client:
        settings = self._settings
        # The watchdog drops a session whose server is silent for one interval, as a busy historian can be.
        client = Client(str(settings.url), timeout=settings.timeout, watchdog_intervall=max(settings.timeout, 30.0))
        client.name = client.description = "Loopwatch"
        if settings.username and self._password:
            client.set_user(settings.username)
            client.set_password(self._password)
        if self._identity:
            client.application_uri, own, key, server = self._identity
            policy = getattr(security_policies, f"SecurityPolicy{settings.security or 'Basic256Sha256'}")
            await client.set_security(policy, own, key, None, server, ua.MessageSecurityMode.SignAndEncrypt)
        hint = _CERTIFICATE_HINT if self._identity else ""
        try:
            await client.connect()
        except ua.UaError as error:
            status = ua.StatusCode(error.code) if isinstance(error, ua.UaStatusCodeError) else ua.StatusCode()
            if status.name in _PASSING:
                raise status_error(status) from None
            if status.name in _WRONG_USER:
                hint = " Check historian.username and the password."
            raise LoopwatchError(f"{settings.url} refused the login: {self._access.quoted(error)}{hint}") from None
        except (Exception, asyncio.CancelledError) as error:
            raise TryAgain(f"{self._lost(error)}{'' if isinstance(error, ConnectionRefusedError) else hint}") from None
        return client

    def _lost(self, error: BaseException) -> TryAgain:
        if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
            return TryAgain(f"{self._settings.url} did not answer within {self._settings.timeout:g} s.")
        return TryAgain(f"The connection to {self._settings.url} failed: {self._access.quoted(error)}")

    async def _drop(self, client: Client) -> None:
        if self._client is client:
            self._client = None
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), min(self._settings.timeout, 5.0))
            with suppress(Exception):
                client.disconnect_socket()

    async def _shut_down(self) -> None:
        if self._client is not None:
            await self._drop(self._client)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


def _identity(access: Access) -> tuple[str, bytes, bytes, bytes]:
    """Loopwatch's URI, certificate and key, and the one certificate that the server must have, in DER form."""

    def loaded(key: str, what: str, from_pem: Any, from_der: Any, *password: bytes | None) -> Any:
        path = access.file(key)
        try:
            content = path.read_bytes()
            return (from_pem if b"-----BEGIN" in content else from_der)(content, *password)
        except (OSError, ValueError, TypeError):
            hint = "; if it is encrypted, see private_key_password_env" if password else ""
            raise access.error(key, f"{path} cannot be read as a {what} in PEM or DER form{hint}.") from None

    own, server = (
        loaded(key, "certificate", x509.load_pem_x509_certificate, x509.load_der_x509_certificate)
        for key in ("certificate", "server_certificate")
    )
    password = (access.secret("private_key_password_env") or "").encode() or None
    key = loaded("private_key", "key", serialization.load_pem_private_key, serialization.load_der_private_key, password)
    if key.public_key() != own.public_key():
        raise access.error("private_key", "this key does not belong to historian.certificate.")
    names = (one.value for one in own.extensions if isinstance(one.value, x509.SubjectAlternativeName))
    if not (uris := [uri for some in names for uri in some.get_values_for_type(x509.UniformResourceIdentifier)]):
        raise access.error("certificate", "OPC UA needs a URI among the subject's alternative names.")
    der = serialization.Encoding.DER
    plain_key = key.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return uris[0], own.public_bytes(der), plain_key, server.public_bytes(der)
