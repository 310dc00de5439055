"""Real kills, full disks and rival runs, on SQLite and on PostgreSQL. What is expected is a run without the mishap."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest
from sqlalchemy import text

from loopwatch.core.errors import LoopwatchError
from loopwatch.core.jsonable import jsonable
from loopwatch.jobs.night import catch_up, record
from loopwatch.jobs.night.catch_up import Listener
from loopwatch.runtime.lock import run_lock
from loopwatch.store.store import Store
from tests.store.nights import day
from tests.support import runs
from tests.support.mail import mail_server  # noqa: F401
from tests.support.postgres import postgres_server, postgres_url, store_settings  # noqa: F401
from tests.support.small_plant import make_site, run

# ruff: noqa: F811


@pytest.fixture
def site(tmp_path, store_settings, mail_server):
    mail_server.start()
    return make_site(tmp_path, [0, 1], store_settings + mail_server.settings())


def told(site):
    """What the store says of each night."""
    with Store(site) as store:
        days = [night.day for night in store.nights()]
        trends = store.trends()
        return {
            one: jsonable([store.work_list(one), store.changes(one), store.result("FIC101", one)]) for one in days
        }, days and trends.read(["FIC101.PV"], trends.window)["FIC101.PV"].values.size


@pytest.fixture(scope="module")
def unharmed(tmp_path_factory):
    """What is `told` after no night, one and two."""
    site = make_site(tmp_path_factory.mktemp("unharmed"), [0, 1])
    states = [told(site)]
    for number in (0, 1):
        run(site, number)
        states.append(told(site))
    return states


def assert_finished(site, unharmed, mail_server):
    assert told(site) == unharmed[2]
    with Store(site) as store:
        assert all(night.reported for night in store.nights()) and not store.outbox.waiting()
        assert {path.name for path in store.trend_root.iterdir()} == {night.trends for night in store.nights()}
        assert sorted(path.name for path in store.report_root.iterdir()) == [f"{day(n)}-night.html" for n in (0, 1)]
    reports = [subject.split(":")[0] for subject in mail_server.subjects() if "FAILED" not in subject]
    assert reports == ["Test plant, 2 Mar", "Test plant, 3 Mar"]


def test_kill_after_kill_leaves_whole_nights_and_the_next_run_finishes_the_job(site, unharmed, mail_server):
    def kill(function, after_night, **request):
        assert runs.exit_code(runs.start(site, after_night, killed_in=function, **request)) == -signal.SIGKILL
        return told(site)

    assert kill("alembic.command.stamp", 0) == unharmed[0]  # with the tables made
    run(site, 0)
    assert kill("loopwatch.findings.night.step", 0, redo=True) == unharmed[1]  # with the old night deleted
    run(site, 0)  # takes in the trends that the redo had fetched
    assert kill("loopwatch.store.trend_files._column_for", 1) == unharmed[1]  # with a Parquet file open
    assert kill("loopwatch.findings.night.step", 1) == unharmed[1]  # late in the transaction
    assert kill("os.replace", 1) == unharmed[2]  # with the report in its draft
    assert kill("loopwatch.jobs.night.publish.note_nights", 1) == unharmed[2]  # with the mail queued
    assert kill("loopwatch.jobs.night.mail.send", 1) == unharmed[2]  # with the mail server on the line

    run(site, 1)
    assert_finished(site, unharmed, mail_server)
    (failure,) = [message for _, message in mail_server.inbox if "FAILED" in message["Subject"]]
    assert "stopped before they finished" in failure.get_body(["plain"]).get_content()
    with Store(site) as store:
        assert [logged.status for logged in store.runs.recent()] == ["interrupted"] * 3 + [
            "done",
            "interrupted",
            "done",
        ]


def test_two_runs_at_once_make_the_store_and_do_the_night_once(site, unharmed, mail_server):
    together = runs.processes().Barrier(2)
    rivals = [runs.start(site, 0, together=together) for _ in range(2)]
    assert [runs.exit_code(rival) for rival in rivals] == [0, 0]
    assert (told(site), len(mail_server.inbox)) == (unharmed[1], 1)
    with Store(site) as store:
        assert [logged.status for logged in store.runs.recent()] == ["done"]


def test_a_new_sqlite_file_that_a_rival_is_writing_is_waited_for(tmp_path):
    """SQLite's own time-out does not cover the change of journal mode."""
    site = make_site(tmp_path, [])
    (tmp_path / "store").mkdir()
    with closing(sqlite3.connect(tmp_path / "store" / "results.sqlite", check_same_thread=False)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.5, rival.rollback)
        release.start()
        try:
            with Store(site) as store:
                assert store.nights() == []
        finally:
            release.join()


def test_a_run_that_never_gets_its_turn_is_mailed_once(site, mail_server, monkeypatch):
    monkeypatch.setattr(catch_up, "LOCK_WAIT_S", 0)
    with Store(site) as store, run_lock(store, wait_s=0):
        for _ in range(2):
            with pytest.raises(LoopwatchError, match="Another run"):
                run(site, 0)
    assert mail_server.subjects() == ["Test plant, 2 Mar: the Loopwatch run FAILED"]


def test_after_files_cannot_grow_the_next_run_finishes_the_job(site, unharmed, mail_server):
    """The kernel refuses to let any file of this process grow, from a later stage on in each run."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    run(site, 0)
    for stage in ("Fetching and assessing", "Storing"):

        def fill_the_disk(night, now_at, done, total, stage=stage):
            if now_at == stage:
                resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]))

        try:
            with pytest.raises(LoopwatchError, match="disk space"):
                run(site, 1, Listener(progress=fill_the_disk))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert told(site) == unharmed[2 if site.store.url and stage == "Storing" else 1]  # the server has room
    run(site, 1)
    assert_finished(site, unharmed, mail_server)
    assert sum("FAILED" in subject for subject in mail_server.subjects()) == 1


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_after_the_database_servers_disk_is_full_the_next_run_finishes_the_job(
    site, unharmed, mail_server, postgres_server, monkeypatch
):
    def fill_the_disk(store, *arguments):
        postgres_server.forbid_writes(store.database.value(text("SELECT pg_backend_pid()")))
        usual_step(store, *arguments)

    run(site, 0)
    usual_step = record.step_findings
    with monkeypatch.context() as patch:
        patch.setattr(record, "step_findings", fill_the_disk)
        with pytest.raises(LoopwatchError, match="disk space"):
            run(site, 1)
    postgres_server.wait_until_ready()
    assert told(site) == unharmed[1] and "FAILED" in mail_server.subjects()[-1]
    run(site, 1)
    assert_finished(site, unharmed, mail_server)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such file names")
def test_file_names_that_are_not_text_stop_neither_a_night_nor_its_mail(site, mail_server, tmp_path):
    exports, latin = tmp_path / "exports", os.fsdecode("kjøler".encode("latin-1"))
    (exports / f"{day(0)}.csv").rename(exports / f"{latin}-{day(0)}.csv")
    (exports / f"{day(1)}.csv").unlink()
    (exports / f"FIC-{latin}.csv").write_text(f"time,PV,OP\n{day(0)} 01:00,1,2\n{day(0)} 02:00,2,3\n", encoding="ascii")
    run(site, 0)
    (exports / f"{latin}-{day(0)}.csv").write_bytes(b"PAR1 and no more")
    (exports / f"FIC-{latin}.csv").unlink()
    with pytest.raises(LoopwatchError, match="kj\ufffdler"):
        run(site, 1)
    assert [subject.endswith("FAILED") for subject in mail_server.subjects()] == [False, True]
    with Store(site) as store:
        assert (store.night().loops, store.runs.recent()[0].status) == (4, "failed")


ON_A_SMALL_DISK = """
import contextlib, sys
from pathlib import Path
from loopwatch.core.errors import LoopwatchError
from loopwatch.jobs.night.catch_up import Listener
from loopwatch.site.load import load_site
from tests.support.small_plant import run

site = load_site(Path(sys.argv[1]))
filler = site.resolve("store") / "filler"

def fill(day, now_at, done, total):
    if now_at == stage:
        with contextlib.suppress(OSError), filler.open("ab", buffering=0) as file:
            while file.write(bytes(65536)):
                pass

run(site, 0)
for stage in ("Fetching and assessing", "Storing", "Writing the report"):
    for attempt in range(2):  # the second starts on the full disk
        try:
            run(site, 1, Listener(progress=fill))
        except LoopwatchError as error:
            print("disk space" in str(error) or error)
    filler.unlink()
run(site, 1)
"""


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_on_a_file_system_that_really_fills_up(site, unharmed, mail_server, tmp_path, request):
    """The store lies on 4 MB of memory, mounted where only the run sees it, and is copied out at the end."""
    (tmp_path / "store").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = 'mount -t tmpfs -o size=4m tmpfs "$0/store"'
    if not shutil.which("unshare") or subprocess.run([*private, mount, tmp_path], capture_output=True).returncode:
        pytest.skip("this system does not let a process have mounts of its own")
    script = f'{mount}; "$@"; cp -r "$0/store" "$0/copy"'
    command = [*private, script, tmp_path, sys.executable, "-c", ON_A_SMALL_DISK, site.file]
    done = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr, done.stdout.splitlines()) == (0, "", ["True"] * 6)
    (tmp_path / "copy").replace(tmp_path / "store")
    assert_finished(site, unharmed, mail_server)
    assert sum("FAILED" in subject for subject in mail_server.subjects()) == 1
