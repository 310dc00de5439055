"""The connection to SQLite or PostgreSQL: transactions, migrations, and errors that say what to do."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import quote

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    MetaData,
    NullPool,
    Table,
    create_engine,
    event,
    inspect,
    make_url,
    select,
    text,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from ..core.errors import InputError, LoopwatchError
from ..core.files import drafting
from ..core.jsonable import field_values
from ..core.tls import postgres_tls
from ..site.models import Site
from .schema import FORMAT, TABLE_OF, metadata

Record = TypeVar("Record")

SQLITE_FILE = "results.sqlite"
_BUSY_TIMEOUT_S = 60
_ROWS_AT_A_TIME = 500
_DAMAGED = "The file is damaged; put a backup in its place with: loopwatch restore BACKUP --site FILE"
_WRITE_LOCK, _RUN_LOCK = 0x4C570001, 0x4C570002  # keys of PostgreSQL's advisory locks


class DamagedStoreError(LoopwatchError):
    """SQLite cannot make sense of the file."""


class Database:
    """Safe to share between threads. Writers take turns; readers never wait and never see half a night.

    With `read_only`, the database itself refuses every write.
    """

    def __init__(self, site: Site, *, read_only: bool = False) -> None:
        self._read_only, self._is_sqlite, self._thread = read_only, site.store.url is None, threading.local()
        self.folder = site.resolve(site.store.path)
        self.name = site.store.url or str(self.folder / SQLITE_FILE)
        if self._is_sqlite:
            self._engine = _sqlite_reader(Path(self.name)) if read_only else _sqlite(self.name)
        else:
            self._engine = _postgresql(site).execution_options(postgresql_readonly=read_only)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        file = Path(self.name)
        unlocked = self._read_only and self._is_sqlite and not Path(f"{file}-wal").exists()  # see `_sqlite_reader`
        written = unlocked and file.stat().st_mtime_ns
        with self._explained(), self._engine.connect() as connection:
            yield connection
        if unlocked and written != file.stat().st_mtime_ns:
            raise LoopwatchError(f"A run wrote to {self.name} while it was being read. Read it again.")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, committed when the block ends without an error.

        The thread's reads and writes inside the block are part of it, as is a block within it.
        """
        if connection := self._transaction:
            yield connection
            return
        with self._explained(), self._engine.begin() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self._is_sqlite else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
            )
            self._thread.transaction = connection
            try:
                yield connection
            finally:
                self._thread.transaction = None

    @property
    def _transaction(self) -> Connection | None:
        return getattr(self._thread, "transaction", None)

    def rows(self, query: Any) -> Sequence[Any]:
        with self.writing() if self._transaction else self.reading() as connection:
            return connection.execute(query).all()

    def values(self, query: Any) -> list[Any]:
        return [row[0] for row in self.rows(query)]

    def value(self, query: Any) -> Any:
        return next(iter(self.values(query)), None)

    def read(self, record: type[Record], *conditions: Any, most: int | None = None) -> list[Record]:
        """From the table of `record`, in the order of its key; with `most`, only that many of the last."""
        table = TABLE_OF[record]
        query = select(*(table.c[one.name] for one in fields(cast(Any, record)))).where(*conditions)
        if most:  # only then: to save itself the sorting, SQLite may prefer the key to a far better index
            query = query.order_by(*(column.desc() for column in table.primary_key)).limit(most)
        return [record(*row) for row in sorted(map(tuple, self.rows(query)))]

    def write(self, statement: Any) -> None:
        with self.writing() as connection:
            connection.execute(statement)

    def add(self, record: Any, **more: Any) -> int:
        """Insert `record` under a new id, and return that."""
        table, row = TABLE_OF[type(record)], field_values(record) | more
        del row["id"]
        with self.writing() as connection:
            return connection.execute(table.insert().returning(table.c.id), row).scalar_one()

    def put(self, table: Table, rows: Iterable[dict[str, Any]], *replacing: Any) -> None:
        """`rows` in place of those that meet the conditions."""
        with self.writing() as connection:
            connection.execute(table.delete().where(*replacing))
            if rows := list(rows):
                connection.execute(table.insert(), rows)
                _continue_ids(connection, table)

    @contextmanager
    def run_lock(self) -> Iterator[bool]:
        """Whether this process now holds the server's lock on runs, which keeps out runs on other machines."""
        if self._is_sqlite:
            yield True
            return
        with self.reading() as connection:
            connection.detach()  # so that closing ends the session, and the lock with it
            held = bool(connection.scalar(text(f"SELECT pg_try_advisory_lock({_RUN_LOCK})")))
            connection.commit()
            yield held

    def size_bytes(self) -> int:
        if self._is_sqlite:
            return self.value(text("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"))
        return self.value(text("SELECT pg_database_size(current_database())"))

    def stored_format(self) -> str | None:
        """The store's format, or None for an empty database. Refuses one that a newer Loopwatch wrote."""
        with self.reading() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found is not None and not (found.isdecimal() and int(found) <= int(FORMAT)):
            raise InputError(
                f"The store at {self.name} has format {found}, and this Loopwatch knows formats up to {FORMAT}. "
                "Install the newer Loopwatch that wrote it, or restore a backup from before the upgrade. "
                "Nothing was changed."
            )
        return found

    def is_sound(self) -> bool:
        """Whether an SQLite file passes SQLite's own check. It reads every page."""
        return self.value(text("PRAGMA quick_check(1)")) == "ok"

    def copy_to(self, path: Path) -> None:
        """Write the store as it stands at one instant, in whatever format it has, to a new SQLite file: so both kinds
        of database have one kind of backup. Runs and marks may go on meanwhile. The file is whole or absent."""
        path.parent.mkdir(exist_ok=True)
        with self.reading() as connection, drafting(path) as draft:
            if self._is_sqlite:
                with closing(sqlite3.connect(draft)) as copy:
                    connection.connection.backup(copy)
                    copy.execute("PRAGMA journal_mode=DELETE")  # so that reading the copy leaves no files beside it
            else:
                _to_sqlite(connection.execution_options(isolation_level="REPEATABLE READ"), draft)

    def take_rows_of(self, other: "Database") -> None:
        """Replace every row by those of `other`, which has the same format, in one transaction."""
        with other.reading() as source, self.writing() as target:
            for table in metadata.sorted_tables:
                _replace_rows(source, target, table)

    def migrate(self, *, backups: Path | None = None) -> None:
        """Create or upgrade the tables, in one transaction. An old store is first copied to `backups`."""
        if (found := self.stored_format()) == FORMAT:
            return
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.writing() as connection:
            config.attributes["connection"] = connection
            if not inspect(connection).has_table("alembic_version"):  # asked again: a rival run may have been first
                metadata.create_all(connection)
                command.stamp(config, FORMAT)
            elif found and backups and self.stored_format() == found:
                self.copy_to(backups / f"format-{found}-{date.today()}.sqlite")
            command.upgrade(config, FORMAT)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            if "malformed" in cause or "not a database" in cause:
                raise DamagedStoreError(f"The store at {self.name} failed: {cause}. {_DAMAGED}") from None
            raise LoopwatchError(f"The store at {self.name} failed: {cause}. {_remedy(cause)}") from None


def _remedy(cause: str) -> str:
    if any(words in cause for words in ("full", "space", "disk I/O", "could not write", "could not extend")):
        return "Free some disk space or lower [store] keep_trends, then run again."
    if "certificate" in cause or "SSL was required" in cause:
        return "The server must offer TLS with a valid certificate; name the plant's authority in [store] ca_file."
    if "server closed" in cause or "terminating connection" in cause:
        return "Look at the database server's log and its free disk space, then run again."
    return "Check [store] in the site file, and that this account may write there."


def _sqlite(path: str) -> Engine:
    engine = create_engine(URL.create("sqlite", database=path), connect_args={"timeout": _BUSY_TIMEOUT_S})

    @event.listens_for(engine, "connect")
    def _prepare(connection: sqlite3.Connection, _record: object) -> None:
        connection.isolation_level = None  # `writing` begins its own transactions, so that they cover DDL too
        _use_write_ahead_log(connection)

    return engine


def _sqlite_reader(path: Path) -> Engine:
    """It makes no file, so it serves an account that may only read.

    SQLite reads a database in WAL mode through its log, which is there only while a writer has it open, and which this
    account may not create. With no log the file is whole, and is read as one that cannot change.
    """

    place = quote(path.absolute().as_posix().removeprefix("/"), safe="/:")  # SQLite refuses a share as a URI's host

    def connect() -> sqlite3.Connection:
        options = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        return sqlite3.connect(f"file:///{place}?{options}", uri=True, timeout=_BUSY_TIMEOUT_S)

    return create_engine("sqlite://", creator=connect, poolclass=NullPool)


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """On a new file this takes a lock for which SQLite will not wait, and two runs may be making the file at once."""
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(0.05)


def _postgresql(site: Site) -> Engine:
    settings = site.store
    try:
        url = make_url(settings.url or "").set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise InputError(f'{site.file}: [store] url cannot be read; write "postgresql://USER@HOST/DATABASE".') from None
    ca_file = site.resolve(settings.ca_file) if settings.ca_file else None
    url = url.update_query_dict(postgres_tls(url.host, url.query, ca_file))
    if settings.password_env:
        if settings.password_env not in os.environ:
            raise InputError(f"Set the environment variable {settings.password_env} to the store's password.")
        url = url.set(password=os.environ[settings.password_env])
    try:
        return create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 15})
    except ImportError:
        raise InputError("A PostgreSQL store needs its driver: pip install 'loopwatch[postgres]'.") from None


def _replace_rows(source: Connection, target: Connection, table: Table) -> None:
    """Give `table` in `target` the rows that it has in `source`."""
    target.execute(table.delete())
    for rows in source.execute(select(table).execution_options(yield_per=_ROWS_AT_A_TIME)).mappings().partitions():
        target.execute(table.insert(), [dict(row) for row in rows])
    _continue_ids(target, table)


def _continue_ids(connection: Connection, table: Table) -> None:
    """PostgreSQL's counter does not follow ids that were inserted with their rows."""
    if connection.dialect.name == "postgresql" and "id" in table.c:
        connection.exec_driver_sql(
            f"SELECT setval(pg_get_serial_sequence('{table.name}', 'id'), max(id)) FROM {table.name}"
        )


def _to_sqlite(source: Connection, path: Path) -> None:
    tables, ours = MetaData(), {*metadata.tables, "loop_nights", "alembic_version"}
    tables.reflect(source, only=lambda name, _: name in ours)
    for column in (column for table in tables.sorted_tables for column in table.c):
        column.type = column.type.as_generic()
        column.server_default = None  # such as PostgreSQL's counter; the rows bring every value
    with create_engine(URL.create("sqlite", database=str(path)), poolclass=NullPool).begin() as target:
        tables.create_all(target)
        for table in tables.sorted_tables:
            _replace_rows(source, target, table)
