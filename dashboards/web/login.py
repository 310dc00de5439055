"""Who is asking: a user with a password from the site file, or one whom the named proxy vouches for."""

import ipaddress
import secrets
import threading
import time
from functools import partial
from typing import Any

from flask import Flask, g, redirect, render_template, request
from werkzeug.security import check_password_hash

from loopwatch.core.tls import is_this_machine
from loopwatch.site.models import Site
from loopwatch.site.server import ProxySettings

from ..address import href
from .guards import refusal

SESSION_S = 14 * 86400
MOST_TRIES = 5  # wrong passwords from one address for one name, within `LOCKED_S` of each other
LOCKED_S = 60
_OPEN_PATHS = ("/login", "/assets/style.css", "/assets/logo.svg")


class Login:
    """With this, nothing but the login page is served to a stranger: no page, callback, script or download."""

    def __init__(self, server: Flask, site: Site) -> None:
        self._site, self._users, self._lock = site, site.server.users, threading.Lock()
        self._sessions: dict[str, tuple[str, float]] = {}  # by token, the user and the end; so a restart ends them
        self._tries: dict[tuple[str, str], tuple[int, float]] = {}  # by address and name, how many and the latest
        server.before_request(self._identify)
        if self._users:
            server.add_url_rule("/login", "login", self._log_in, methods=["GET", "POST"])
            server.add_url_rule("/logout", "logout", self._log_out, methods=["POST"])

    def _identify(self) -> Any:
        proxied, header = _comes_from(self._site.server.proxy), self._site.server.user_header
        if not (proxied or request.is_secure or is_this_machine(request.remote_addr or "")):
            return refusal(401, "This connection is not encrypted. Open the dashboard through its proxy.")
        user, ends = self._sessions.get(token := request.cookies.get(_cookie(), ""), ("", 0.0))
        if vouched := proxied and header and request.headers.get(header, "").strip():
            g.user = vouched
        elif time.time() < ends:
            g.user, g.session = user, token
        elif not self._users:
            return refusal(401, "Open the dashboard through the proxy that logs users in.")
        elif request.path not in _OPEN_PATHS:
            if request.method == "GET" and not request.path.startswith(("/_", "/assets/")):
                return redirect(href("/login", next=request.full_path.removesuffix("?")))
            return refusal(401, "Log in first.")
        return None

    def _log_in(self) -> Any:
        user = request.form.get("user", "").strip()[:200]
        form = partial(render_template, "login.html", site=self._site.site.name, user=user)
        if request.method != "POST":
            return form()
        with self._lock:
            now, who = time.time(), (request.remote_addr or "", user)
            self._tries = {key: tried for key, tried in self._tries.items() if now - tried[1] < LOCKED_S}
            if (tries := self._tries.get(who, (0, now))[0]) >= MOST_TRIES:
                return form(problem="Too many wrong passwords. Wait a minute, then try again."), 429
            self._tries[who] = tries + 1, now
        hashed = self._users.get(user) or next(iter(self._users.values()))  # so that an unknown name takes as long
        if not (check_password_hash(hashed, request.form.get("password", "")) and user in self._users):
            return form(problem="The name or the password is wrong."), 401
        with self._lock:
            self._tries.pop(who, None)
            self._sessions = {key: one for key, one in self._sessions.items() if now < one[1]}
            self._sessions[token := secrets.token_urlsafe(32)] = user, now + SESSION_S
        target = request.args.get("next", "/")
        is_ours = target.startswith("/") and target[1:2] not in ("/", "\\") and target.isprintable()
        response = redirect(target if is_ours else "/", 303)
        encrypted = request.is_secure or request.headers.get("Origin", "").startswith("https://")
        response.set_cookie(_cookie(), token, max_age=SESSION_S, httponly=True, samesite="Lax", secure=encrypted)
        return response

    def _log_out(self) -> Any:
        with self._lock:
            self._sessions.pop(g.get("session", ""), None)
        response = redirect("/login", 303)
        response.delete_cookie(_cookie())
        return response


def _cookie() -> str:
    """The session cookie's name. It holds the port, since one machine may serve several sites."""
    return f"loopwatch-{request.environ.get('SERVER_PORT', '')}"


def _comes_from(proxy: ProxySettings | None) -> bool:
    if proxy is None or not request.remote_addr:
        return False
    peer = ipaddress.ip_address(request.remote_addr)
    return (getattr(peer, "ipv4_mapped", None) or peer) == proxy.address
