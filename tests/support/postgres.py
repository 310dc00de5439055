"""A real PostgreSQL server for the tests, started in a temporary folder on a free loopback port.

A test module imports both fixtures and asks for `postgres_url`:

    from tests.support.postgres import postgres_server, postgres_url  # noqa: F401
"""

import atexit
import functools
import itertools
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import make_url


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def find_binaries():
    """The folder with initdb and pg_ctl: Debian's newest, or the one on PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = debian[-1] if debian else shutil.which("initdb")
    return Path(found).resolve().parent if found else None


def _unprivileged():
    """Arguments for `subprocess.run` that leave root, as which PostgreSQL refuses to run."""
    if os.name != "posix" or os.geteuid() != 0:
        return {}
    import pwd

    account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


class PostgresServer:
    """A cluster of its own, whose superuser logs in with a password that is made up for this run."""

    user = "loopwatch"

    def __init__(self, binaries):
        self.port = free_port()
        self.password = secrets.token_hex(12)
        self.binaries = binaries
        self._account = _unprivileged()
        self._numbers = itertools.count(1)
        self._folder = Path(tempfile.mkdtemp(prefix="loopwatch-postgres-"))  # pytest's folders are closed to others
        password_file = self._folder / "password"
        password_file.write_text(self.password, encoding="ascii")
        if self._account:
            for path in (self._folder, password_file):
                os.chown(path, self._account["user"], self._account["group"])
        login = ("--username", self.user, "--pwfile", password_file, "--auth", "scram-sha-256")
        self._run("initdb", "--pgdata", "data", "--no-sync", "--encoding", "UTF8", "--locale", "C", *login)
        with (self._folder / "data" / "postgresql.conf").open("a", encoding="ascii") as config:
            config.write(f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\nfsync=off\n")

    def start(self):
        self._run("pg_ctl", "start", "--pgdata", "data", "--wait", "--log", "server.log")

    def stop(self):
        self._run("pg_ctl", "stop", "--pgdata", "data", "--wait", "--mode", "fast")

    def remove(self):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    @contextmanager
    def serving_tls(self, key_and_certificate):
        """Offer TLS for a while, with a key and its certificate in one PEM text."""
        path, settings = self._folder / "tls.pem", self._folder / "data" / "postgresql.auto.conf"
        path.write_bytes(key_and_certificate)
        path.chmod(0o600)
        if self._account:
            os.chown(path, self._account["user"], self._account["group"])

        def restart_with(text):
            settings.write_text(text, encoding="utf-8")
            self.stop()
            self.start()

        restart_with("ssl=on\nssl_cert_file='../tls.pem'\nssl_key_file='../tls.pem'\n")
        try:
            yield
        finally:
            restart_with("")

    def forbid_writes(self, backend_pid):
        """As on a full disk, no file takes another byte from that one of the server's processes."""
        if not shutil.which("prlimit"):
            pytest.skip("prlimit is not installed (Debian's package util-linux)")
        subprocess.run(["prlimit", f"--pid={backend_pid}", "--fsize=0"], cwd=self._folder, check=True, **self._account)

    def wait_until_ready(self):
        """After a failed write to its log, the server restarts itself."""
        deadline = time.monotonic() + 120
        while subprocess.run([self.binaries / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]).returncode:
            assert time.monotonic() < deadline, "PostgreSQL did not come back"
            time.sleep(0.1)

    def new_database(self):
        """The SQLAlchemy URL, password included, of a new empty database."""
        import psycopg

        name = f"test_{next(self._numbers)}"
        address = f"{self.user}:{self.password}@127.0.0.1:{self.port}"
        with psycopg.connect(f"postgresql://{address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://{address}/{name}"

    def _run(self, program, *arguments):
        output = self._folder / "output.txt"  # not a pipe, which the server would inherit and keep open
        with output.open("wb") as sink:
            command = [self.binaries / program, *arguments]
            done = subprocess.run(command, cwd=self._folder, stdout=sink, stderr=sink, timeout=120, **self._account)
        if done.returncode:
            raise RuntimeError(f"{program} failed:\n{output.read_text(encoding='utf-8', errors='replace')}")


@functools.cache
def _running_server(binaries):
    """One server for the process, however many modules import the fixture."""
    server = PostgresServer(binaries)
    atexit.register(server.remove)
    server.start()
    return server


@pytest.fixture(scope="session")
def postgres_server():
    pytest.importorskip("psycopg", reason="psycopg is not installed (the postgres extra)")
    binaries = find_binaries()
    if binaries is None:
        pytest.skip("PostgreSQL is not installed (Debian's package postgresql)")
    return _running_server(binaries)


@pytest.fixture
def postgres_url(postgres_server):
    """The URL of an empty database."""
    return postgres_server.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def store_settings(request, monkeypatch):
    """The site file's `[store]` table for an empty store of each kind."""
    if request.param == "sqlite":
        return ""
    url = make_url(request.getfixturevalue("postgres_url"))
    monkeypatch.setenv("STORE_PASSWORD", url.password)
    address = f"postgresql://{url.username}@{url.host}:{url.port}/{url.database}"
    return f'[store]\nurl = "{address}"\npassword_env = "STORE_PASSWORD"\n'
