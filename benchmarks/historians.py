"""CPU time to read a day of values from each live historian, against the least that any client must do.

The baseline is the driver's own `fetchall` for SQL, and `json.loads` of the same replies for PI and IP.21. Only the
reading thread is timed, so the servers' work is left out. From the checkout's root:

    python -m benchmarks.historians
"""

import json
import os
import time
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from loopwatch.core.window import Window
from tests.support.historians import MIDNIGHT, SECOND, opened, run_sql
from tests.support.ip21_stand_in import Ip21StandIn
from tests.support.pi_stand_in import PiStandIn
from tests.support.postgres import PostgresServer, find_binaries

DAY = Window(MIDNIGHT, MIDNIGHT + 86400 * SECOND)
TAGS = [f"FIC{number}.PV" for number in range(30)]
VALUES = 8640 * len(TAGS)


def cpu_s(work: Callable[[], object]) -> float:
    """The best of three."""
    costs = []
    for _ in range(3):
        start = time.thread_time()
        work()
        costs.append(time.thread_time() - start)
    return min(costs)


def report(name: str, baseline: Callable[[], object], **settings: Any) -> None:
    with opened(**settings, parallel=1) as source:
        assert sum(series.values.size for series in source.read(TAGS, DAY).values()) == VALUES
        cost_s = cpu_s(lambda: source.read(TAGS, DAY))
    print(
        f"{name}: {cost_s / VALUES * 1e6:.1f} s per million values, {cost_s / cpu_s(baseline):.1f} times the baseline"
    )


def web(kind: str, stand_in: type[PiStandIn | Ip21StandIn]) -> None:
    history = [(MIDNIGHT + 10 * SECOND * k, round(40 + k % 97 / 7, 4)) for k in range(8640)]
    with stand_in(dict.fromkeys(TAGS, history)) as server:
        bodies: dict[str, bytes] = {}

        def remembered(request: Any) -> Any:
            reply = server.answer(request)
            reply.body = bodies[request.path + request.raw_query] = json.dumps(reply.body).encode()
            return reply

        server.interfere = remembered
        report(kind, lambda: [len(json.loads(body)) for body in bodies.values()], kind=kind, url=server.url)


def postgresql() -> None:
    server = PostgresServer(find_binaries())
    try:
        server.start()
        url = os.environ["BENCHMARK_DATABASE"] = server.new_database()
        run_sql(
            url,
            "CREATE TABLE history AS SELECT timestamptz '2026-03-02 00:00Z' + k * interval '10 s' AS time,"
            f" 'FIC' || n || '.PV' AS tag, random() AS value FROM generate_series(0, {len(TAGS) - 1}) n,"
            " generate_series(0, 8639) k",
            "CREATE INDEX ON history (tag, time)",
        )
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            driver = connection.connection.driver_connection
            settings = {"kind": "sql", "url_env": "BENCHMARK_DATABASE", "table": "history"}
            report("PostgreSQL", lambda: driver.execute("SELECT * FROM history").fetchall(), **settings)
    finally:
        server.remove()


if __name__ == "__main__":
    postgresql()
    web("pi", PiStandIn)
    web("ip21", Ip21StandIn)
