"""The SQL adapter on SQLite and on real servers. The expected values are the rows that the test put in."""

from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import sqlalchemy as sa
import trustme

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.window import Window
from loopwatch.historian.access import Access
from loopwatch.historian.protocol import TagInfo
from loopwatch.historian.sql.database import Database
from tests.support.databases import mariadb
from tests.support.historians import (
    LONG_COLUMNS,
    MIDNIGHT,
    SECOND,
    new_database,
    opened,
    run_sql,
    served,
    site_with,
    write_long_table,
)

HOUR = Window(MIDNIGHT, MIDNIGHT + 3600 * SECOND)
SQL = {"kind": "sql", "url_env": "PLANT_DATABASE"}
LONG = "CREATE TABLE history (time timestamp, tag text, value double precision)"
ONE_ROW = "INSERT INTO history VALUES ('2026-03-02 00:10:00', 'A', 1)"


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    return new_database(request.param, request)


@pytest.fixture(params=["sqlite", "postgresql", "mariadb"])
def any_url(request):
    return new_database(request.param, request)


def read(tags=("A",), window=HOUR, **settings):
    with opened(**SQL | ({} if "query" in settings else {"table": "history"}) | settings) as source:
        return source.read(tags, window)


def seconds(series, start_ns=MIDNIGHT):
    return ((series.times_ns - start_ns) / SECOND).tolist()


@pytest.mark.parametrize(
    "source", [{"table": "wide"}, {"query": 'SELECT * FROM wide WHERE "Time" >= :start AND "Time" < :end;'}]
)
def test_in_a_wide_table_an_empty_cell_is_no_event(url, source):
    run_sql(
        url,
        'CREATE TABLE wide ("Time" timestamp, "FIC101.PV" real, "50% ""SP""" numeric, mode text, never real)',
        "INSERT INTO wide VALUES ('2026-01-05 08:00:00', 1, 42.5, NULL, NULL),"
        " ('2026-02-01 00:00:00', 2, NULL, 'CAS', NULL),"
        " ('2026-03-02 00:00:00', 3, NULL, NULL, NULL), ('2026-03-02 00:00:10', NULL, NULL, 'MAN', NULL),"
        " ('2026-03-02 00:00:20', 5, NULL, NULL, NULL)",
    )
    with opened(**SQL, **source, layout="wide") as historian:
        assert [tag.name for tag in historian.tags()] == ["FIC101.PV", '50% "SP"', "mode", "never"]
        readings = historian.read(["FIC101.PV", '50% "SP"', "MODE", "never", "absent"], HOUR)
    assert (seconds(readings["FIC101.PV"]), readings["FIC101.PV"].values.tolist()) == ([0, 20], [3, 5])
    assert readings['50% "SP"'].values.tolist() == [42.5]
    assert readings["MODE"].words == ("CAS", "MAN")
    assert "no value" in readings["never"].reason
    assert "no column absent" in readings["absent"].reason


def test_in_a_long_table_null_and_text_among_numbers_are_gaps(any_url):
    cells = ["'1.5'", "NULL", "'I/O Timeout'", "'4'"]
    rows = ", ".join(f"('2026-03-02 00:00:0{k}', 'A', {cell})" for k, cell in enumerate(cells))
    run_sql(
        any_url, "CREATE TABLE history (time timestamp, tag char(8), value text)", f"INSERT INTO history VALUES {rows}"
    )
    series = read()["A"]
    np.testing.assert_array_equal(series.values, [1.5, np.nan, np.nan, 4])
    assert series.bad_words == {"No value": 1, "I/O Timeout": 1}


def test_tags_that_differ_only_in_case_stay_apart(url):
    run_sql(url, LONG, ONE_ROW)
    readings = read(["a", "A"])
    assert readings["A"].values.tolist() == [1]
    assert "no value" in readings["a"].reason


def test_quality_words_need_no_scheme_but_numbers_do(any_url):
    run_sql(
        any_url,
        "CREATE TABLE history (time timestamp, tag text, value real, status text, code integer)",
        "INSERT INTO history VALUES ('2026-03-02 00:00:00', 'A', 1, 'Good', 0),"
        " ('2026-03-02 00:00:01', 'A', 2, 'Bad', 1)",
    )
    np.testing.assert_array_equal(read(quality_column="status")["A"].values, [1, np.nan])
    np.testing.assert_array_equal(read(quality_column="code", quality="aveva")["A"].values, [1, np.nan])
    np.testing.assert_array_equal(read(quality_column="code", quality="wincc")["A"].values, [np.nan, 2])
    with pytest.raises(InputError, match="name the scheme"):
        read(quality_column="code")


@pytest.mark.parametrize(("time_format", "per_second"), [("epoch_s", 1), ("epoch_ms", 1000)])
def test_times_as_counts_since_1970(any_url, time_format, per_second):
    rows = [{"time": (MIDNIGHT // SECOND + offset) * per_second} for offset in (-20, -10, 5, 3600)]
    run_sql(
        any_url,
        "CREATE TABLE history (time bigint, tag text, value real)",
        ("INSERT INTO history VALUES (:time, 'A', 1)", rows),
    )
    assert seconds(read(time_format=time_format)["A"]) == [-10, 5]


def test_local_times_on_the_night_that_the_clocks_go_back(any_url):
    # In Oslo on 25 October 2026, 02:00 to 03:00 comes twice, so the day has 25 hours.
    times = ["24 23:30", "25 01:30", "25 02:30", "25 02:30", "25 03:30", "25 23:30", "26 00:00"]
    rows = [{"time": f"2026-10-{time}:00"} for time in times]
    run_sql(any_url, LONG, ("INSERT INTO history VALUES (:time, 'A', 1)", rows))
    day = Window.of_days(date(2026, 10, 25), date(2026, 10, 25), ZoneInfo("Europe/Oslo"))
    for settings in ({"zone": "Europe/Oslo"}, {"zone": "Asia/Tokyo", "timezone": "Europe/Oslo", "chunk": "2h"}):
        series = read(window=day, **settings)["A"]
        assert [time / 3600 for time in seconds(series, day.start_ns)] == [-0.5, 1.5, 2.5, 3.5, 4.5, 24.5]
        np.testing.assert_array_equal(series.values, [1, 1, np.nan, 1, 1, 1])


def test_times_with_offsets_ignore_the_sites_zone(url):
    times = ["2026-03-01T12:59:50-11:00", "2026-03-02T13:00:10+13:00"]
    rows = ("INSERT INTO history VALUES (:time, 'A', 1)", [{"time": time} for time in times])
    run_sql(url, LONG.replace("timestamp", "timestamptz"), rows)
    assert seconds(read(zone="America/Chicago")["A"]) == [-10, 10]


def test_a_query_for_one_tag_at_a_time_with_its_own_previous_and_tags_queries(any_url):
    run_sql(any_url, LONG, ONE_ROW, "INSERT INTO history VALUES ('2019-01-01 00:00:00', 'B', 2)")
    queries = {
        "query": "SELECT * FROM history WHERE tag = :tag AND tag LIKE '%' AND time >= :start AND time < :end",
        "previous_query": "SELECT * FROM history WHERE tag = :tag AND time < :start ORDER BY time DESC LIMIT 1",
        "tags_query": "SELECT tag, 'Feed' AS about, NULL AS unit FROM history",
    }
    assert {tag: series.values.tolist() for tag, series in read(["A", "B"], **queries).items()} == {"A": [1], "B": [2]}
    with opened(**SQL, **queries) as source:
        assert source.tags("A") == [TagInfo("A", "Feed", "")]


def test_many_tags_take_few_queries(any_url, monkeypatch):
    tags = [f"T{number}" for number in range(200)]
    run_sql(
        any_url, LONG, ("INSERT INTO history VALUES ('2026-01-01 00:00:00', :tag, 1)", [{"tag": tag} for tag in tags])
    )
    calls, select = [], Database.select
    monkeypatch.setattr(Database, "select", lambda *given, **more: calls.append(1) or select(*given, **more))
    assert [series.values.tolist() for series in read(tags, chunk="3d").values()] == [[1]] * len(tags)
    assert len(calls) == 2 + 4 * 2  # the columns and a time, then the window and the earlier values of each 64 tags


@pytest.mark.parametrize(
    "statement",
    ["DELETE FROM history", "COMMIT; DELETE FROM history", "WITH gone AS (DELETE FROM history RETURNING 1) SELECT 1"],
)
def test_the_connection_itself_refuses_to_write(url, statement):
    run_sql(url, LONG, ONE_ROW)
    database = Database(Access(site_with(**SQL, table="history")))
    with pytest.raises(LoopwatchError, match="refused"):
        database.select(sa.text(statement), dict)
    database.close()
    assert run_sql(url, "SELECT count(*) FROM history") == [(1,)]


def test_a_function_that_writes_is_stopped_by_the_read_only_transaction(postgres_url, monkeypatch):
    monkeypatch.setenv("PLANT_DATABASE", postgres_url)
    run_sql(postgres_url, LONG, "CREATE SEQUENCE counter")
    with (
        opened(**SQL, table="history", tags_query="SELECT nextval('counter')") as source,
        pytest.raises(InputError, match="read-only transaction"),
    ):
        source.tags()


def test_a_slow_query_times_out(url):
    run_sql(url, LONG)
    endless = "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT count(*) FROM n"
    with (
        opened(**SQL, table="history", tags_query=endless, timeout="200ms", retries=1) as source,
        pytest.raises(LoopwatchError, match="did not finish"),
    ):
        source.tags()


def test_a_tag_that_the_database_chokes_on_spares_its_batch(postgres_url, monkeypatch):
    monkeypatch.setenv("PLANT_DATABASE", postgres_url)
    run_sql(postgres_url, LONG, ONE_ROW, "INSERT INTO history VALUES ('2026-03-02 00:10:00', 'B', 0)")
    query = "SELECT time, tag, 1 / value AS value FROM history WHERE tag IN :tags AND time >= :start AND time < :end"
    readings = read(["A", "B"], query=query, tags_query="SELECT tag FROM history")
    assert readings["A"].values.tolist() == [1]
    assert "division by zero" in readings["B"].reason


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (
            {"table": "history; DROP TABLE history"},
            r"historian\.table: .*(no such table|does not exist|existiert nicht)",
        ),
        ({"value_column": "reading"}, r"historian\.value_column: there is no column 'reading', only time, tag, value"),
        ({"time_format": "epoch_s"}, r"historian\.time_format"),
    ],
)
def test_wrong_settings_are_named(any_url, settings, said):
    run_sql(any_url, LONG, ONE_ROW)
    with pytest.raises(InputError, match=said):
        read(**settings)


def test_a_missing_sqlite_file_is_not_created(tmp_path):
    with pytest.raises(InputError, match="there is no file"):
        opened(kind="sql", url=f"sqlite:///{tmp_path}/none.db", table="history")
    assert list(tmp_path.iterdir()) == []


def test_the_password_comes_from_its_variable_and_stays_out_of_messages(postgres_server, postgres_url, monkeypatch):
    run_sql(postgres_url, LONG, ONE_ROW)
    address = f"postgresql://127.0.0.1:{postgres_server.port}/{sa.make_url(postgres_url).database}"
    settings = {"url_env": None, "url": address, "username": postgres_server.user, "password_env": "PLANT_PASSWORD"}
    monkeypatch.setenv("PLANT_PASSWORD", postgres_server.password)
    assert read(**settings)["A"].values.tolist() == [1]
    monkeypatch.setenv("PLANT_PASSWORD", "not/the@password")
    monkeypatch.setattr("loopwatch.historian.fetch.sleep", lambda wait_s: pytest.fail("the login was tried again"))
    with pytest.raises(LoopwatchError, match="authentication failed") as refusal:
        read(**settings)
    assert "not/the" not in str(refusal.value)


def test_a_database_that_restarts_is_reconnected_and_one_that_stops_is_an_error(
    postgres_server, postgres_url, monkeypatch
):
    monkeypatch.setenv("PLANT_DATABASE", postgres_url)
    run_sql(postgres_url, LONG, ONE_ROW)
    with opened(**SQL, table="history") as source:
        source.read(["A"], HOUR)
        postgres_server.stop()
        try:
            with pytest.raises(LoopwatchError, match="connection"):
                source.read(["A"], HOUR)
        finally:
            postgres_server.start()
        assert source.read(["A"], HOUR)["A"].values.tolist() == [1]


def test_postgresql_is_verified_against_the_private_authority(postgres_server, postgres_url, monkeypatch, tmp_path):
    monkeypatch.setenv("PLANT_DATABASE", postgres_url)
    run_sql(postgres_url, LONG, ONE_ROW)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "plant.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with pytest.raises(LoopwatchError, match="SSL was required"):
        read(ca_file=str(tmp_path / "plant.pem"))
    with postgres_server.serving_tls(authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.bytes()):
        assert read(ca_file=str(tmp_path / "plant.pem"))["A"].values.tolist() == [1]
        with pytest.raises(LoopwatchError, match="certificate verify failed"):
            read(ca_file=str(tmp_path / "other.pem"))


def test_the_connection_is_tested_with_one_of_the_sites_own_tags(postgres_url, monkeypatch):
    """Like AVEVA's historian, this query fails on a tag that the server does not know."""
    monkeypatch.setenv("PLANT_DATABASE", postgres_url)
    run_sql(postgres_url, LONG, ONE_ROW, "CREATE TYPE known AS ENUM ('A')")
    query = "SELECT * FROM history WHERE tag = CAST(CAST(:tag AS known) AS text) AND time >= :start AND time < :end"
    settings = {"query": query, "tags_query": "SELECT DISTINCT tag FROM history"}
    assert read(**settings)["A"].values.tolist() == [1]
    assert "invalid input value" in read(["misspelt"], **settings)["misspelt"].reason


def test_times_with_no_offset_need_a_named_zone(any_url):
    run_sql(any_url, LONG, ONE_ROW)
    with pytest.raises(InputError, match=r"historian\.timezone: .*name their zone"):
        read(zone=None)
    assert seconds(read(zone=None, timezone="UTC")["A"]) == [600]


@pytest.mark.parametrize("order", ["time", "time DESC", "tag, time"])
@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
def test_a_cap_on_rows_loses_none(kind, order, request):
    """The first quarter of the hour has exactly as many rows as the cap."""
    events = {tag: [(MIDNIGHT + 18 * k * SECOND, k + 1.0) for k in range(200)] for tag in "AB"}
    events["C"] = [(MIDNIGHT + 2000 * SECOND, 7.0)]
    write_long_table(new_database(kind, request), events)
    query = f"SELECT * FROM history WHERE tag IN :tags AND time >= :start AND time < :end ORDER BY {order} LIMIT 100"
    with opened(**SQL, query=query, tags_query="SELECT tag FROM history") as source:
        for window, count in ((HOUR, 200), (Window(MIDNIGHT, MIDNIGHT + 900 * SECOND), 50), (HOUR, 200)):
            assert source.read([*events], window)["B"].values.tolist() == list(range(1, count + 1))
        assert source.read([*events], HOUR)["C"].values.tolist() == [7]


def test_a_cap_that_no_shorter_span_gets_under_is_named(request):
    write_long_table(new_database("sqlite", request), {"A": [(MIDNIGHT + 60 * k * SECOND, 1.0) for k in range(-9, 60)]})
    query = "SELECT * FROM history WHERE tag IN :tags AND time >= :start AND time < :end LIMIT 20"
    reason = read(query=query, tags_query="SELECT tag FROM history", chunk="9d")["A"].reason
    assert "A could not be read. Replies stop at 20 rows" in reason


def test_the_servers_own_cap_cuts_no_list_of_tags(request):
    write_long_table(new_database("mariadb", request), {f"T{k}": [(MIDNIGHT, 1.0)] for k in range(1100)})
    with opened(**SQL, table="history", **LONG_COLUMNS) as source:
        assert len(source.tags()) == 1100


def test_a_login_that_is_refused_in_german_is_tried_once(request, monkeypatch):
    def refusals():
        return int(mariadb().execute("SHOW GLOBAL STATUS LIKE 'Access_denied_errors'")[0][1])

    url, before = new_database("mariadb", request), refusals()
    monkeypatch.setenv("PLANT_DATABASE", url.replace(mariadb().password, "wrong"))
    with pytest.raises(LoopwatchError, match=r"Zugriff verweigert|keine Zugriffsberechtigung"):
        read()
    assert refusals() - before == 1


@pytest.mark.parametrize(("state", "tries"), [("28000", 1), ("42000", 1), ("08001", 4), ("HYT00", 4)])
def test_sql_server_is_tried_again_only_if_no_login_was_judged(state, tries, monkeypatch):
    """The driver's own errors for those SQLSTATEs: a wrong login, a closed database, no server, a time-out."""
    driver, calls = pytest.importorskip("mssql_python"), []

    def connect(*arguments, **options):
        calls.append(state)
        error = driver.exceptions.sqlstate_to_exception(state, "Fehler bei der Anmeldung")
        error.sqlstate = state
        raise error

    monkeypatch.setattr(driver, "connect", connect)
    source = opened(kind="sql", url="mssql+mssqlpython://localhost/Runtime", layout="aveva")
    with source as historian, pytest.raises(LoopwatchError, match="Fehler bei der Anmeldung"):
        historian.tags()
    assert len(calls) == tries


def test_mariadb_is_read_only_and_verified_against_the_private_authority(request, tmp_path, monkeypatch):
    run_sql(new_database("mariadb", request), LONG, ONE_ROW, "CREATE SEQUENCE counter")
    with (
        opened(**SQL, table="history", tags_query="SELECT NEXTVAL(counter)") as source,
        pytest.raises(InputError, match=r"READ.ONLY"),
    ):
        source.tags()
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    assert read(ca_file=str(mariadb().ca_file))["A"].values.tolist() == [1]
    monkeypatch.setattr("loopwatch.historian.sql.database.is_this_machine", lambda host: False)
    for settings in ({}, {"ca_file": str(tmp_path / "other.pem")}):
        with pytest.raises(LoopwatchError, match=r"certificate verify failed.*ca_file"):
            read(**settings)
    assert read(verify_tls=False)["A"].values.tolist() == [1]


def test_aveva_lists_units_and_reads_utc_whatever_the_sites_zone(request):
    events = {"A": [(MIDNIGHT + 600 * SECOND, 1.0)], "MODE": [(MIDNIGHT, "AUTO")]}
    with served("aveva", events, request) as settings, opened(**settings, zone="Asia/Tokyo") as source:
        assert source.tags() == [TagInfo("A", "About it", "m3/h"), TagInfo("MODE", "About it", "")]
        assert seconds(source.read(["A"], HOUR)["A"]) == [600]


@pytest.mark.parametrize("rows_at_a_time", [7, 10])
def test_rows_come_whole_in_blocks(any_url, monkeypatch, rows_at_a_time):
    monkeypatch.setattr("loopwatch.historian.sql.database.ROWS_AT_A_TIME", rows_at_a_time)
    write_long_table(any_url, {"A": [(MIDNIGHT + 60 * k * SECOND, k + 1.0) for k in range(30)]})
    assert read(**LONG_COLUMNS)["A"].values.tolist() == list(range(1, 31))
