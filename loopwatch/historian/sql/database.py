"""Connections that cannot write: read-only where the dialect allows it, and never committed."""

import sqlite3
import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa

from ...core.errors import LoopwatchError
from ...core.tls import certificate_remedy, is_this_machine, postgres_tls
from ..access import Access, RequestFailed, TryAgain, missing_extra
from ..fetch import with_retries

ROWS_AT_A_TIME = 100_000
_TIMEOUTS_OF_SILENCE = 3  # connecting, the query and its first rows may each take one
_LEAST_SILENCE_S = 3.0
_SQLITE_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_SQLITE_PASSING = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_INTERRUPT}
# Too many connections, shutting down, a lock's wait, a deadlock, interrupted, two time-outs, and no way to the server
_MYSQL_PASSING = {1040, 1053, 1205, 1213, 1317, 1969, 3024, 2002, 2003}
_OWN_TLS = ("psycopg", "psycopg2", "pymysql")  # the drivers for which the site file sets TLS
_EXTRAS = {"psycopg": "postgres", "pymysql": "mysql", "mssqlpython": "sqlserver"}  # by driver

Columns = dict[str, Sequence[Any]]
_Result = TypeVar("_Result")


class Database:
    """Runs SELECT statements, each in a transaction of its own that is rolled back."""

    def __init__(self, access: Access) -> None:
        self._access, self._settings = access, access.settings
        self._key = "url" if self._settings.url else "url_env"
        url = self._url()
        self.dialect = url.get_backend_name()
        self._driver = url.drivername.partition("+")[2]
        if self._driver not in _OWN_TLS and (self._settings.ca_file or not self._settings.verify_tls):
            raise access.error(self._key, "ca_file and verify_tls are for PostgreSQL and PyMySQL; set TLS in this URL.")
        self._engine = self._create_engine(url)

    def select(
        self, statement: sa.Executable, convert: Callable[[Columns], Iterable[_Result]], *, is_short: bool = False
    ) -> list[_Result]:
        """All that `convert` finds in the blocks of rows. There is always a block, though it may be empty.

        A result that `is_short` comes at once, which spares the round trips of a cursor on the server.
        """
        retries = self._settings.retries
        blocks = with_retries(lambda: self._watched(self._blocks(statement, is_short), convert), retries=retries)
        return [one for block in blocks for one in block]

    def close(self) -> None:
        self._engine.dispose()

    def _watched(self, blocks: Generator[Columns, None, None], convert: Callable[[Columns], _Result]) -> list[_Result]:
        """Drawn in a thread that is abandoned if no rows come: a frozen server enforces no time-out of its own."""
        answer: Future[None] = Future()
        found: list[_Result] = []

        def select() -> None:
            try:
                with closing(blocks):
                    found.extend(map(convert, blocks))
                answer.set_result(None)
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=select, name="historian-query", daemon=True).start()
        seen = 0
        while not wait([answer], max(_TIMEOUTS_OF_SILENCE * self._settings.timeout, _LEAST_SILENCE_S)).done:
            if len(found) == seen:
                self._engine.dispose()  # a new pool, without the connection that hangs
                raise TryAgain(f"The database has stopped answering (timeout is {self._settings.timeout:g} s).")
            seen = len(found)
        answer.result()
        return found

    def _blocks(self, statement: sa.Executable, is_short: bool) -> Generator[Columns, None, None]:
        with self._connect() as connection:
            try:
                self._restrict(connection)
                # On PostgreSQL neither a cursor nor a statement with parameters can hold a second statement.
                with connection.execute(statement, execution_options={"stream_results": not is_short}) as result:
                    while True:
                        rows = result.fetchmany(ROWS_AT_A_TIME)
                        yield {name: [row[k] for row in rows] for k, name in enumerate(result.keys())}
                        if len(rows) < ROWS_AT_A_TIME:
                            return
            except sa.exc.SQLAlchemyError as error:
                by_code = self.dialect in ("sqlite", "mysql", "mariadb")  # which call a misspelt column operational too
                if self._has_passing_code(error) or (not by_code and isinstance(error, sa.exc.OperationalError)):
                    limit = f"timeout is {self._settings.timeout:g} s"
                    raise TryAgain(f"The database did not finish a query ({limit}): {self._said(error)}") from None
                raise RequestFailed(f"The database refused a query: {self._said(error)}") from None

    def _connect(self) -> sa.Connection:
        try:
            return self._engine.connect()
        except sa.exc.SQLAlchemyError as error:
            message = f"The connection to the historian's database failed: {self._said(error)}"
            if "certificate verify failed" in message:  # the words of this machine's OpenSSL
                remedy = certificate_remedy(message, "historian") if self._driver in _OWN_TLS else "Set TLS in the URL."
                raise LoopwatchError(f"{message} {remedy}") from None
            if self._is_unreached(error):
                raise TryAgain(f"{message} Check historian.{self._key}, and that the server is up.") from None
            raise LoopwatchError(f"{message} Check the login and the settings of TLS under [historian].") from None

    def _is_unreached(self, error: Any) -> bool:
        """Whether a connection failed before any login was judged. Repeating another could lock the account.

        Servers word their errors in the plant's language, so only codes count. libpq has none, but knows whether the
        server asked for the password.
        """
        if attempt := getattr(getattr(error, "orig", None), "pgconn", None):
            return not (attempt.used_password or attempt.needs_password)
        timed_out = self._driver == "psycopg" and isinstance(error, sa.exc.OperationalError)
        return timed_out or self._has_passing_code(error)

    def _has_passing_code(self, error: Any) -> bool:
        cause = getattr(error, "orig", error)
        code = getattr(cause, "sqlstate", None) or next(iter(cause.args), None)
        lost = getattr(error, "connection_invalidated", False)  # by SQLAlchemy's own codes for each driver
        return lost or code in (*_MYSQL_PASSING, "HYT00") or getattr(cause, "sqlite_errorcode", None) in _SQLITE_PASSING

    def _restrict(self, connection: sa.Connection) -> None:
        """Make the transaction read-only and give it a time-out, as far as the dialect has these."""
        timeout_s = self._settings.timeout
        driver: Any = connection.connection.driver_connection
        match self.dialect:
            case "postgresql":
                wanted = {
                    "transaction_read_only": "on",
                    "statement_timeout": str(max(round(timeout_s * 1000), 1)),
                    "TimeZone": self._settings.timezone or self._access.site.site.timezone,
                }
                connection.execute(sa.select(*(sa.func.set_config(*one, True) for one in wanted.items())))
            case "sqlite":
                deadline = time.monotonic() + timeout_s
                driver.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
                driver.set_authorizer(
                    lambda action, *_: sqlite3.SQLITE_OK if action in _SQLITE_READS else sqlite3.SQLITE_DENY
                )
            case "mysql" | "mariadb":
                connection.execute(sa.text("START TRANSACTION READ ONLY"))
            case "oracle":
                driver.call_timeout = round(timeout_s * 1000)
                connection.execute(sa.text("SET TRANSACTION READ ONLY"))
        if self._engine.driver in ("pyodbc", "mssqlpython"):
            driver.timeout = max(round(timeout_s), 1)

    def _said(self, error: Exception) -> str:
        return self._access.quoted(getattr(error, "orig", None) or error.args[0])

    def _url(self) -> sa.URL:
        written = self._settings.url or str(self._access.secret("url_env"))
        try:
            url = sa.make_url(written)
        except (sa.exc.ArgumentError, ValueError):
            problem = 'this is not a database URL such as "postgresql://historian.example/plant".'
            raise self._access.error(self._key, problem) from None
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        url = url.set(username=self._settings.username, password=self._access.secret("password_env"))
        for password in filter(None, (url.password, url.query.get("password"))):
            self._access.hidden(str(password))
        return url

    def _create_engine(self, url: sa.URL) -> sa.Engine:
        options: dict[str, Any] = {"pool_size": self._settings.parallel, "max_overflow": 0, "pool_timeout": None}
        timeout_s = max(round(self._settings.timeout), 1)
        if self.dialect == "sqlite":
            path = self._access.file(self._key, url.database or "").resolve()
            uri = f"file://{path.as_uri().removeprefix('file:')}" if path.drive.startswith("\\\\") else path.as_uri()
            opener = partial(sqlite3.connect, f"{uri}?mode=ro", timeout=timeout_s, uri=True, check_same_thread=False)
            return sa.create_engine("sqlite://", creator=opener, poolclass=sa.QueuePool, **options)
        ca_file = self._access.file("ca_file") if self._settings.ca_file else None
        arguments: dict[str, Any] = {}
        if self._driver in ("psycopg", "psycopg2"):
            defaults = {"connect_timeout": str(timeout_s), "application_name": "Loopwatch", "keepalives_idle": "60"}
            tls = postgres_tls(url.host, url.query, ca_file) if self._settings.verify_tls else {}
            url = url.set(query=defaults | tls | dict(url.query))
        elif self._driver in ("pymysql", "mysqldb"):
            no_cap = f"SET SESSION sql_select_limit = {2**64 - 1}"  # which would cut the list of tags too
            arguments = {"connect_timeout": timeout_s, "read_timeout": timeout_s, "init_command": no_cap}
            settled = is_this_machine(url.host or "localhost") or any(key.startswith("ssl") for key in url.query)
            if self._driver == "pymysql" and self._settings.verify_tls and (ca_file or not settled):
                arguments["ssl"] = self._access.authorities(strict=False)
        elif self._driver == "mssqlpython":
            arguments = {"timeout": timeout_s}
        try:
            return sa.create_engine(url, connect_args=arguments, **options)
        except ImportError as error:
            if self._driver in _EXTRAS:
                raise missing_extra(_EXTRAS[self._driver], "This historian") from None
            raise self._access.error(self._key, f"install this database's driver: {error}.") from None
        except (sa.exc.ArgumentError, ValueError, TypeError) as error:
            raise self._access.error(self._key, f"SQLAlchemy cannot use it: {self._said(error)}") from None
