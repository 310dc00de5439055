"""The store on SQLite and on a real PostgreSQL. The expected value is what was written."""

import numpy as np
import pytest
from sqlalchemy import event, text

import loopwatch
from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.jsonable import jsonable
from loopwatch.findings.marks import MarkKind
from loopwatch.findings.records import State
from loopwatch.runtime.lock import active_run, recent_runs, run_lock
from loopwatch.site.load import load_site
from loopwatch.store import writer
from loopwatch.store.opening import check_store
from loopwatch.store.store import Store
from loopwatch.store.trend_files import note_absorbed
from loopwatch.store.writer import sweep
from loopwatch.structure.results import Advice, GroupResult, Mode, Pairing
from tests.store.nights import day, open_store, play, result, write
from tests.support.postgres import postgres_server, postgres_url, store_settings  # noqa: F401


@pytest.fixture
def store(tmp_path, store_settings):  # noqa: F811
    with open_store(tmp_path, store_settings) as opened:
        yield opened


def test_a_new_store_passes_the_check(store):
    assert "answers" in check_store(store.site)


def test_an_empty_store_answers_every_question(store):
    assert not any([store.night(), store.work_list(), store.changes(), store.areas(), store.group_results()])
    assert not any([store.result("A"), store.finding("A"), store.history("A"), store.repairs("A"), store.reports()])
    assert store.trends().window is None


def test_a_night_reads_back(store):
    gain = np.array([[1.5, np.nan]])
    modes = (Mode(pole=0.1 + 2j, output="y", input=None),)
    group = GroupResult(
        name="g", outputs=("y",), inputs=("u", "v"), gain=gain, modes=modes, pairing=Pairing(advice=Advice.KEEP)
    )
    sticky = result("S", "Ø/1 <b>", band=3.0, area="crude", importance=5)
    write(store, 0, sticky, result("."), result("?", "FIC2"), groups=[group])
    store.mark(sticky.name, MarkKind.ACKNOWLEDGE, "a\x00b")

    assert jsonable(store.result(sticky.name)) == jsonable(sticky) | {"rank": 1, "priority": 5 * 0.5 * 0.95}
    night = store.night()
    assert (night.loops, night.assessed, night.faulty) == (3, 2, 1)
    assert night.health == pytest.approx(100 * (1 - 5 * 0.5 * 0.95 / 8))  # the formula in findings.ranking
    assert [(area.area, area.loops) for area in store.areas()] == [("", 2), ("crude", 1)]
    assert [item.subject for item in store.work_list()] == [sticky.name, "FIC1", "FIC2"]
    assert store.finding(sticky.name).state is State.ACKNOWLEDGED
    assert store.group_results()[0].to_dict() == group.to_dict()
    np.testing.assert_array_equal(store.gain_history("g")[0].gain, gain)


def test_a_night_that_fails_at_its_last_step_leaves_the_old_one(store, monkeypatch):
    play(store, "S")
    before = store.nights(), store.work_list(), store.changes()
    monkeypatch.setattr("loopwatch.jobs.night.record.step_findings", lambda *args, **kwargs: 1 / 0)
    for number in (0, 1):
        with pytest.raises(ZeroDivisionError):
            write(store, number, result("."))
    assert (store.nights(), store.work_list(), store.changes()) == before


def test_only_one_run_holds_the_lock_and_a_dead_one_shows(store):
    with Store(store.site) as other:
        with run_lock(store, wait_s=0):
            store.runs.begin("command", day(0), day(0))
            assert active_run(other).started_by == "command"
            with pytest.raises(LoopwatchError, match="Another run"), run_lock(other, wait_s=0):
                pass
        assert recent_runs(other)[0].status == "interrupted"


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_a_run_on_another_machine_is_kept_out_too(store, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    with open_store(tmp_path / "elsewhere", store.site.file.read_text(encoding="utf-8")) as other:
        with run_lock(store, wait_s=0), pytest.raises(LoopwatchError), run_lock(other, wait_s=0):
            pass
        with run_lock(other, wait_s=5):
            pass


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_a_wrong_password_is_told_but_not_shown(store, monkeypatch):
    monkeypatch.setenv("STORE_PASSWORD", "not-the-secret")
    with pytest.raises(LoopwatchError, match="password authentication failed") as raised:
        Store(store.site)
    assert "not-the-secret" not in str(raised.value)


def test_a_store_from_a_newer_version_is_refused(store):
    with store.database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '99'"))
    for opening in (Store, check_store):
        with pytest.raises(InputError, match=r"format 99.*newer Loopwatch"):
            opening(store.site)


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "store").mkdir()
    (tmp_path / "store" / "results.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(LoopwatchError, match=r"results\.sqlite.*backup"):
        open_store(tmp_path)


def test_checking_creates_nothing(tmp_path):
    (tmp_path / "site.toml").touch()
    assert "will create" in check_store(load_site(tmp_path / "site.toml"))
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_sweeping_keeps_the_retention_and_what_is_not_ours(tmp_path):
    with open_store(tmp_path, '[store]\nkeep_trends = "2d"') as store:
        folders = [writer.new_trend_folder(store, day(number)) for number in (0, 1, 2, 2)]
        for folder in (*folders, store.trend_root / "mine"):
            folder.mkdir(parents=True)
            (folder / "tags.json").write_text("{}", encoding="ascii")
        note_absorbed(folders[2], folders[3:])
        for number in range(3):
            write(store, number, result("."), trends=folders[number])
        sweep(store)
        assert set(store.trend_root.iterdir()) == {folders[1], folders[2], store.trend_root / "mine"}
        assert [night.trends is not None for night in store.nights()] == [False, True, True]


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_no_reader_scans_a_table_that_grows_with_the_loops(store):
    """That is what keeps a year-old store as quick as a new one."""
    play(store, "SS.")
    asked = []
    with store.database.reading() as connection:
        event.listen(connection.engine, "before_cursor_execute", lambda *call: asked.append(call[2:4]))
        for read in (store.night, store.areas, store.work_list, store.changes, store.loops, store.group_results):
            read()
        for read in (store.result, store.history, store.finding, store.repairs, store.gain_history):
            read("FIC1")
        plans = [
            row[3]
            for sql, values in asked[:]
            for row in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {sql}", values)
        ]
    assert len(plans) > 30
    assert {plan for plan in plans if plan.startswith("SCAN")} <= {"SCAN aliases"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[store]\nurl = "postgresql://me:hunter2@db/x"', "password_env"),
        ('[store]\nurl = "mysql://db/x"', "PostgreSQL URL"),
        ("[store]\nkeep_trends = 30", "60d"),
        ('[schedule]\nat = "25:00"', "05:30"),
        ('[mail]\nhost = "smtp"', "sender"),
        ('[mail]\nto = ["a@example.com\\nBcc: b@example.com"]', "not a mail address"),
        ('[mail]\nuser = "me"\npassword_env = "P"\nsecurity = "none"', "in the clear"),
    ],
)
def test_bad_settings_say_what_to_write(tmp_path, table, message):
    with pytest.raises(InputError, match=message) as raised:
        open_store(tmp_path, table)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_reader_that_holds_no_lock_notices_a_run(store):
    play(store, "S")
    store.close()
    with (
        Store(store.site, read_only=True) as reader,
        pytest.raises(LoopwatchError, match="Read it again"),
        reader.database.reading(),
        Store(store.site) as run,
    ):
        play(run, "S", start=1)


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_a_role_that_may_only_select_can_read(store, tmp_path, monkeypatch):
    play(store, "S")
    with store.database.writing() as connection:
        connection.execute(text("CREATE ROLE reader LOGIN PASSWORD 'test-only'"))
        connection.execute(text("GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader"))
    monkeypatch.setenv("STORE_PASSWORD", "test-only")
    (tmp_path / "reader.toml").write_text(store.site.file.read_text("utf-8").replace("loopwatch@", "reader@"), "utf-8")
    with loopwatch.open_store(tmp_path / "reader.toml") as reader:
        assert list(reader.work_list()["subject"]) == ["FIC1"]
