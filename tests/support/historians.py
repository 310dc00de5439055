"""The same events, served by each kind of historian.

Events are `{tag: [(time_ns, value), ...]}`, where a value is a number, a word, or None for bad quality.
"""

import atexit
import csv
import functools
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from loopwatch.historian.connect import open_historian
from loopwatch.site.models import Site
from tests.support.ip21_stand_in import Ip21StandIn
from tests.support.pi_stand_in import PiStandIn

LIVE_KINDS = ("sqlite", "postgresql", "postgresql query", "opcua", "pi", "ip21")
SECOND = 1_000_000_000
MIDNIGHT = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp()) * SECOND
LONG_COLUMNS = {"text_column": "word", "quality_column": "quality", "quality": "opc"}


def as_datetime(time_ns):
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)


def site_with(*, zone="UTC", **historian):
    return Site.model_validate({"site": {"timezone": zone}, "historian": historian})


def opened(**historian):
    return closing(open_historian(site_with(**historian)))


def run_sql(url, *statements):
    """Each statement is a text, or a text and its rows."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in statements:
            text, rows = (statement, None) if isinstance(statement, str) else statement
            result = connection.execute(sa.text(text), rows)
        return result.all() if result.returns_rows else None


def write_long_table(url, events):
    rows = [
        {
            "time": as_datetime(time_ns).isoformat(),
            "tag": tag,
            "value": None if isinstance(value, str) else value or 0.0,
            "word": value if isinstance(value, str) else None,
            "quality": 0 if value is None else 192,
        }
        for tag, history in events.items()
        for time_ns, value in history
    ]
    run_sql(
        url,
        "CREATE TABLE history (time timestamptz, tag text, value double precision, word text, quality integer)",
        ("INSERT INTO history VALUES (:time, :tag, :value, :word, :quality)", rows),
        "CREATE INDEX by_tag ON history (tag, time)",
    )


def write_export(folder, events):
    folder.mkdir()
    with (folder / "export.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "tag", "value"])
        for tag, history in events.items():
            writer.writerows([as_datetime(t).isoformat(), tag, "Bad" if v is None else v] for t, v in history)


@functools.cache
def shared_opcua_server():
    """One server for the process, because building its address space takes seconds."""
    pytest.importorskip("asyncua", reason="asyncua is not installed (the opcua extra)")
    from tests.support.opcua_server import OpcUaServer

    server = OpcUaServer().__enter__()
    atexit.register(server.__exit__)
    return server


@contextmanager
def served(kind, events, request):
    """The `[historian]` table that reads `events` from a historian of this kind."""
    folder = request.getfixturevalue("tmp_path")
    with ExitStack() as stack:
        if kind == "files":
            write_export(folder / "exports", events)
            yield {"kind": "files", "path": str(folder / "exports")}
        elif kind == "opcua":
            yield {"kind": "opcua", "url": shared_opcua_server().load(events).url, "security": "none"}
        elif kind in ("pi", "ip21"):
            server = stack.enter_context((PiStandIn if kind == "pi" else Ip21StandIn)(events))
            yield {"kind": kind, "url": server.url}
        else:
            url = f"sqlite:///{folder / 'plant.db'}" if kind == "sqlite" else request.getfixturevalue("postgres_url")
            write_long_table(url, events)
            request.getfixturevalue("monkeypatch").setenv("PLANT_DATABASE", url)
            source = {"table": "history"}
            if kind.endswith("query"):
                source = {
                    "query": "SELECT * FROM history WHERE tag IN :tags AND time >= :start AND time < :end",
                    "tags_query": "SELECT DISTINCT tag FROM history",
                }
            yield {"kind": "sql", "url_env": "PLANT_DATABASE", **LONG_COLUMNS, **source}
