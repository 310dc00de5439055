"""Talking to the mail server."""

import os
import smtplib
import ssl
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from ..core.errors import InputError, LoopwatchError
from ..core.text import printable
from ..core.tls import certificate_remedy, tls_context
from ..site.models import Site
from ..site.operations import OAuthSettings

RECEIPT_WAIT_S = 600.0  # for the reply to a whole message (RFC 5321, section 4.5.3.2.6)
_LONGEST_REPLY = 500
_PASSWORDS_ARE_OFF = ("5.7.30", "5.7.139")  # Microsoft 365's codes for a tenant that takes no password over SMTP


class Refusal(NamedTuple):
    reason: str
    for_good: bool  # a 5xx reply; a 4xx one asks for another try (RFC 5321, section 4.2.1)


class NoReceipt(Exception):
    """The server took a whole message and then said nothing. It most likely delivers it, so a retry would double it."""


class MailServer(smtplib.SMTP):
    """A connection that waits long for the receipt, which a server may hold back while it scans the message."""

    awaits_receipt = False

    def send(self, s: Any) -> None:
        self.awaits_receipt = False
        if self.sock:
            self.sock.settimeout(self.timeout)
        super().send(s)
        if self.sock and isinstance(s, bytes) and s.endswith(b"\r\n.\r\n"):
            self.awaits_receipt = True
            self.sock.settimeout(max(self.timeout, RECEIPT_WAIT_S))


class _TlsMailServer(MailServer, smtplib.SMTP_SSL):
    pass


def check_mail(site: Site) -> str:
    """A sentence on the mail server if it takes our login; else a `LoopwatchError`. It sends nothing."""
    mail = site.mail
    if not mail.host:
        return "No mail is sent: [mail] names no host."
    with mail_server(site):
        recipients = {*mail.to, *(address for addresses in mail.areas.values() for address in addresses)}
        return f"The mail server {mail.host}:{mail.server_port} answers. Recipients: {len(recipients)}."


@contextmanager
def mail_server(site: Site) -> Iterator[MailServer]:
    """A connection that is encrypted, verified and logged in as `[mail]` asks. It never falls back to plain text."""
    mail = site.mail
    host, port = mail.host or "", mail.server_port
    password = _token(site, mail.oauth) if mail.oauth else _secret(mail.password_env) if mail.password_env else ""
    # As SASL's XOAUTH2 and PLAIN put them
    login = f"user={mail.user}\1auth=Bearer {password}\1\1" if mail.oauth else f"\0{mail.user}\0{password}"
    if not login.isascii():
        raise InputError("The mail user and its password may hold only ASCII characters.")
    try:
        connect = partial(_TlsMailServer, context=_tls(site)) if mail.security == "tls" else MailServer
        with closing(connect(host, port, timeout=mail.timeout)) as server:
            if mail.security == "starttls":
                server.starttls(context=_tls(site))
            if mail.oauth:
                server.ehlo()
                server.auth("XOAUTH2", lambda challenge=None: login if challenge is None else "")
            elif mail.user:
                server.login(mail.user, password)
            yield server
            with suppress(OSError):
                server.quit()
    except (OSError, UnicodeError) as error:  # smtplib's and ssl's errors are OSErrors
        said = _explained(error)
        for secret in (login, password) if password else ():  # a server may echo the login
            said = said.replace(b64encode(secret.encode()).decode(), "***").replace(secret, "***")
        raise LoopwatchError(f"The mail server {host}:{port} {said}") from None


def send(server: MailServer, sender: str, recipients: Sequence[str], message: bytes) -> dict[str, Refusal]:
    """Hand over `message`, and return the recipients that the server refused. After `NoReceipt`, reconnect."""
    try:
        refused = server.sendmail(sender, list(recipients), message)
    except smtplib.SMTPServerDisconnected:
        if server.awaits_receipt:
            raise NoReceipt("The mail server took the mail, but did not confirm it; it is not sent again.") from None
        raise
    except smtplib.SMTPRecipientsRefused as error:
        # After a 421 smtplib stops asking, and sends to nobody.
        refused = dict.fromkeys(recipients, (421, b"the server closed the connection")) | error.recipients
    except (smtplib.SMTPSenderRefused, smtplib.SMTPDataError) as error:
        # A refused sender is a fault of the settings, which a later try may find mended.
        for_good = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        return dict.fromkeys(recipients, Refusal(_reply(error.smtp_code, error.smtp_error), for_good))
    return {address: Refusal(_reply(code, text), code >= 500) for address, (code, text) in refused.items()}


def _reply(code: int, text: bytes | str) -> str:
    words = printable(text.decode(errors="replace") if isinstance(text, bytes) else text).split()
    return f"{code} {' '.join(words)}"[:_LONGEST_REPLY]


def _secret(variable: str) -> str:
    if not os.environ.get(variable):
        raise InputError(f"Set the environment variable {variable}, which [mail] names for the login.")
    return os.environ[variable]


def _token(site: Site, oauth: OAuthSettings) -> str:
    """An access token for the application itself: OAuth's client credentials grant."""
    try:
        import msal
    except ImportError:
        raise InputError('[mail.oauth] needs the oauth extra: pip install "loopwatch[oauth]"') from None
    secret, ca_file = _secret(oauth.secret_env), site.mail.ca_file
    try:
        answer = msal.ConfidentialClientApplication(
            oauth.client_id,
            secret,
            oauth.authority,
            instance_discovery=False,  # which would contact a server that the site file does not name
            verify=str(site.resolve(ca_file)) if ca_file else True,
            timeout=site.mail.timeout,
        ).acquire_token_for_client([oauth.scope])
    except (OSError, ValueError, RuntimeError) as error:
        answer = {"error_description": str(error)}
    if "access_token" in answer:
        return str(answer["access_token"])
    said = " ".join(printable(str(answer.get("error_description", answer)).replace(secret, "***")).split())
    raise LoopwatchError(f"{oauth.authority} gave no token for the mail ({said[:_LONGEST_REPLY]}). Check [mail.oauth].")


def _tls(site: Site) -> ssl.SSLContext:
    authority = site.resolve(site.mail.ca_file) if site.mail.ca_file else None
    try:
        return tls_context(authority, strict=site.mail.strict_tls)
    except OSError as error:
        raise InputError(f"[mail] ca_file: {authority} cannot be read as PEM certificates ({error}).") from None


def _explained(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        reply, remedy = _reply(error.smtp_code, error.smtp_error), "Check [mail] user and its password or rights."
        if any(code in reply.split() for code in _PASSWORDS_ARE_OFF):
            remedy = "If it takes no passwords, log in with [mail.oauth], or send through the plant's relay."
        return f"refused the login ({reply}). {remedy}"
    if isinstance(error, smtplib.SMTPResponseException):
        return f"refused the connection ({_reply(error.smtp_code, error.smtp_error)})."
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = error.verify_message
        return f"has a certificate that is not trusted ({reason}). {certificate_remedy(reason, 'mail')}"
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return f"does not offer what [mail] asks for: {error} Check security and port."
    return f"could not be reached or broke off ({error}). Check [mail] host, port and security."
