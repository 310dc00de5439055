"""What every request must pass, and the headers that keep a page to its own server."""

import ipaddress
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from flask import Flask, Response, request

from loopwatch.site.models import Site

UPLOAD_PATH = "/upload"
_MOST_BYTES = 8_000_000  # of any other request
_FORM_BYTES = 65_536  # what an upload's form adds to its files
# Python takes these from Windows' registry, where .js is often text/plain; with nosniff, no script would then run.
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "map": "application/json"}
_STATIC = ("/_dash-component-suites/", "/assets/")
_POLICY = (
    "default-src 'self'; script-src 'self' {}; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "font-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def add_guards(server: Flask, site: Site, *, script_hashes: Callable[[], Sequence[str]]) -> None:
    mailed, limit_mb = _host_name((site.mail.dashboard_url or "").partition("://")[2]), site.server.upload_limit_mb
    names = {"localhost", socket.gethostname().lower(), site.server.host.lower(), mailed, *site.server.hostnames} - {""}

    @server.before_request
    def guard() -> Response | None:
        if not _is_known(_host_name(request.host), names):
            return refusal(400, "Loopwatch does not answer to this name. Add it to `hostnames` under [server].")
        if request.method not in ("GET", "HEAD") and not _from_own_page(site.server.hostnames):
            return refusal(403, "The request came from another site's page, so nothing was changed.")
        if request.path != UPLOAD_PATH and (request.content_length or 0) > _MOST_BYTES:
            return refusal(413, "The request is too large.")
        if (request.content_length or 0) > limit_mb * 1_000_000 + _FORM_BYTES:
            return refusal(413, too_large(limit_mb))
        return None

    @server.after_request
    def secure(response: Response) -> Response:
        kind = _TYPES.get(request.path.rpartition(".")[2])
        if kind and request.path.startswith(_STATIC) and response.status_code in (200, 206):
            response.mimetype = kind
        if response.mimetype == "text/html":
            response.headers["Content-Security-Policy"] = _POLICY.format(" ".join(script_hashes()))
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        if not request.path.startswith(_STATIC):
            response.headers["Cache-Control"] = "no-store"
        return response


def refusal(status: int, reason: str) -> Response:
    return Response(reason, status, mimetype="text/plain")


def too_large(limit_mb: int) -> str:
    return f"An upload may hold {limit_mb} MB. Export a shorter range, or raise `upload_limit_mb` under [server]."


def _host_name(host: str) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{host}").hostname or ""
    return ""


def _is_known(host: str, names: set[str]) -> bool:
    """Whether `host` is an IP address or one of `names`. Any other name may be DNS rebinding."""
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return host in names


def _from_own_page(hostnames: Sequence[str]) -> bool:
    """Whether a POST came from this server's own page. A proxy may have rewritten the host, hence `hostnames`."""
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site == "same-origin"
    if (origin := request.headers.get("Origin")) is None:
        return True
    rewritten = _host_name(request.host) not in hostnames
    return origin.partition("://")[2].lower() in (request.host.lower(), *(hostnames if rewritten else ()))
