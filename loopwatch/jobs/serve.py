"""`loopwatch serve`: the dashboard, behind uvicorn."""

import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import uvicorn
from a2wsgi import WSGIMiddleware

from ..core.errors import InputError, LoopwatchError
from ..core.tls import is_this_machine
from ..site.load import load_site
from ..site.models import Site

_THREADS = 8
_LAST_REQUESTS_S = 5  # the time that those under way get when the server stops
_EVERY_ADDRESS = ("0.0.0.0", "::")


def serve(
    site_file: Path | None,
    *,
    host: str | None,
    port: int | None,
    open_browser: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """Serve until Ctrl+C. `host` and `port` default to those of `[server]`. With no site file, files can be tried.

    The browser opens only for someone at a terminal on a desktop. `meanwhile` is work to do behind the open page.
    """
    site = load_site(site_file)
    host, port = host or site.server.host, site.server.port if port is None else port
    if not is_this_machine(host):
        _check_fit_for_a_network(site, host)
    with closing(_listen(host, port)) as listener:
        server = _server(site)
        shown = "localhost" if host in _EVERY_ADDRESS else f"[{host}]" if ":" in host else host
        address = f"{'https' if site.server.certificate else 'http'}://{shown}:{listener.getsockname()[1]}/"
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        try:
            with suppress(KeyboardInterrupt):
                if threading.current_thread() is threading.main_thread():
                    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that uploads are removed
                print(f"The dashboard is at {address} (stop it with Ctrl+C).", flush=True)
                if open_browser and _at_a_desktop():
                    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
                meanwhile()
                while serving.is_alive():
                    serving.join(1.0)  # on Windows, a wait without an end does not hear Ctrl+C
        finally:
            server.should_exit = True
            serving.join()


def _check_fit_for_a_network(site: Site, host: str) -> None:
    if not site.server.has_login:
        raise InputError(
            f"Serving on {host} needs a login. Add a user to the site file (`loopwatch password NAME` prints the "
            "lines), or name the proxy that logs users in under [server.proxy]."
        )
    if not (site.server.certificate or site.server.proxy):
        raise InputError(
            f"Serving on {host} needs TLS, or passwords would cross the network in the clear. Under [server], name "
            "the PEM files in certificate and private_key; or name the proxy that serves TLS under [server.proxy]."
        )


def _server(site: Site) -> uvicorn.Server:
    from loopwatch_dashboards.app import create_app

    pages: Any = create_app(site).server
    bridge = WSGIMiddleware(pages, workers=_THREADS)

    async def application(scope: Any, receive: Any, send: Any) -> None:
        # WSGI cannot tell X_Remote_User from X-Remote-User, and a proxy overwrites only the second.
        scope["headers"] = [header for header in scope["headers"] if b"_" not in header[0]]
        await bridge(scope, receive, send)

    certificate, key = (name and site.resolve(name) for name in (site.server.certificate, site.server.private_key))
    config = uvicorn.Config(
        application,
        ssl_certfile=certificate,
        ssl_keyfile=key,
        ssl_keyfile_password=" ",  # with none, OpenSSL would ask at the terminal for that of an encrypted key
        proxy_headers=False,  # the login must see the proxy's own address
        headers=[("Server", "Loopwatch")],
        log_level="error",
        ws="none",
        timeout_graceful_shutdown=_LAST_REQUESTS_S,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(
            f"[server] certificate and private_key: {certificate} and {key or 'the key in it'} must be a certificate "
            f"and its own key, in PEM form and with no passphrase ({error.strerror})."
        ) from None
    return uvicorn.Server(config)


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise LoopwatchError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another with --port, or check --host."
        ) from None


def _at_a_desktop() -> bool:
    has_screen = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    return has_screen and sys.stdout.isatty()
