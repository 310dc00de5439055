"""Runs of a small simulated plant, in which FIC101 is known to stick."""

import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.jsonable import jsonable
from loopwatch.core.window import Window
from loopwatch.historian.connect import open_historian
from loopwatch.jobs.assess.plant import assess_plant
from loopwatch.jobs.night.due import Request, due_days
from loopwatch.jobs.night.layout import nightly_layout
from loopwatch.runtime.background import start_run
from loopwatch.runtime.lock import active_run
from loopwatch.site.discovery import find_loops
from loopwatch.site.loops import Layout, Loop
from loopwatch.site.models import Site
from loopwatch.store.store import Store
from tests.store.nights import day
from tests.support.mail import mail_server  # noqa: F401
from tests.support.small_plant import cli, export, make_site, run


def stored_days(site):
    with Store(site) as store:
        return [night.day for night in store.nights()]


def contents(site):
    """All that a store holds, and the files beside it."""
    with Store(site) as store:
        files = sorted(str(path) for root in (store.trend_root, store.report_root) for path in root.rglob("*"))
        files = [name for name in files if not name.endswith("absorbed.txt")]
        return store.nights(), store.work_list(), store.runs.recent(), store.outbox.recent(), files


@pytest.mark.parametrize(
    ("stored", "asked", "expected"),
    [
        ([], {}, [9]),
        ([5, 6], {}, [7, 8, 9]),
        ([9], {}, []),
        ([8, 9], {"redo": True}, [9]),
        ([3], {"first": day(2), "last": day(4)}, [2, 4]),
        ([3], {"first": day(2), "last": day(4), "redo": True}, [2, 3, 4]),
        ([3], {"last": day(5)}, [4, 5]),
        ([8], {"last": day(5)}, [5]),
        ([], {"first": day(8)}, [8, 9]),
    ],
)
def test_which_nights_are_due(stored, asked, expected):
    assert due_days(set(map(day, stored)), Request(**asked), day(9)) == list(map(day, expected))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"last": day(1)}, "not over"),
        ({"first": day(0), "last": day(-1)}, "after"),
        ({"first": day(-5000)}, "in parts"),
    ],
)
def test_dates_that_cannot_be_done(tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        run(make_site(tmp_path, []), 0, **asked)
    assert not (tmp_path / "store").exists()


def test_a_night_says_what_assess_says_and_repeating_it_changes_nothing(tmp_path):
    site = make_site(tmp_path, [0])
    run(site, 0)
    source = open_historian(site)
    direct = assess_plant(source, site, find_loops(source.tags(), site), window=Window.of_days(day(0), day(0), UTC))
    with Store(site) as store:
        assert [jsonable(store.result(loop.name)) for loop in direct.loops] == jsonable(direct.loops)
        assert store.work_list()[0].subject == "FIC101"
        (logged,) = store.runs.recent()
    assert logged.status == "done" and min(logged.fetch_s, logged.assess_s, logged.store_s, logged.disk_bytes) > 0

    before = contents(site)
    assert run(site, 0).days == []
    assert contents(site) == before
    assert run(site, 0, redo=True).days == [day(0)]
    nights, work_list, *_, files = contents(site)
    assert nights[0].stored_at > before[0][0].stored_at
    assert (work_list, len(files)) == (before[1], len(before[-1]))


def test_a_catch_up_passes_over_a_hole_and_sends_one_report(tmp_path, mail_server):  # noqa: F811
    mail_server.start()
    site = make_site(tmp_path, [0, 1, 3], mail_server.settings())
    run(site, 0)
    with pytest.raises(LoopwatchError, match=f"no data for {day(2)}.*--from {day(2)}"):
        run(site, 3)
    assert stored_days(site) == [day(0), day(1), day(3)]
    assert ["FAILED" in subject for subject in mail_server.subjects()] == [False, False, True]
    assert "No result is stored for 4 Mar" in mail_server.inbox[1][1].get_body(["plain"]).get_content()

    export(tmp_path, day(2))
    run(site, 3, first=day(2), last=day(2))
    assert (len(stored_days(site)), len(mail_server.inbox)) == (4, 3)


def test_a_late_export_is_reported_once_and_then_picked_up(tmp_path, mail_server):  # noqa: F811
    mail_server.start()
    site = make_site(tmp_path, [0], mail_server.settings())
    run(site, 0)
    with (tmp_path / "exports" / f"{day(0)}.csv").open("r+", encoding="utf-8") as file:
        file.write(file.readlines()[-1].replace(str(day(0)), str(day(1))).replace("23:59", "00:00"))
    for _ in range(2):
        with pytest.raises(LoopwatchError, match=f"data for {day(1)} ends at 00:00"):
            run(site, 1)
    assert len(mail_server.inbox) == 2
    with Store(site) as store:
        assert (store.runs.recent()[0].status, len(list(store.trend_root.iterdir()))) == ("failed", 1)
    export(tmp_path, day(1))
    assert run(site, 1).days == [day(1)]


@pytest.mark.parametrize(("last_hours", "night"), [(1, 0), (3, 1)])
def test_a_new_site_with_old_exports_gets_their_last_day(tmp_path, last_hours, night):
    site = make_site(tmp_path, [0, 1])
    last = tmp_path / "exports" / f"{day(1)}.csv"
    last.write_bytes(b"".join(last.read_bytes().splitlines(keepends=True)[: 1 + 360 * last_hours]))
    assert run(site, 300).days == [day(night)]


def test_a_loop_whose_export_has_stopped_is_not_assessed_and_its_finding_stays_open(tmp_path):
    site = make_site(tmp_path, [0, 1])
    last = tmp_path / "exports" / f"{day(1)}.csv"
    pd.read_csv(last).filter(regex="^(?!FIC101)").to_csv(last, index=False)
    run(site, 1, first=day(0))
    with Store(site) as store:
        assert (store.result("FIC101").verdict, store.finding("FIC101").last_seen) == ("not_assessed", day(0))
        assert store.night().assessed == 2


def test_a_historian_that_is_gone_is_mailed(tmp_path, mail_server):  # noqa: F811
    mail_server.start()
    site = make_site(tmp_path, [], mail_server.settings())
    shutil.rmtree(tmp_path / "exports")
    with pytest.raises(LoopwatchError, match="exports"):
        run(site, 0)
    ((_, message),) = mail_server.inbox
    assert "exports" in message.get_body(["plain"]).get_content()


def test_a_store_that_is_broken_is_mailed_once(tmp_path, mail_server):  # noqa: F811
    mail_server.start()
    site = make_site(tmp_path, [], mail_server.settings())
    (tmp_path / "store").mkdir()
    (tmp_path / "store" / "results.sqlite").write_bytes(b"not a database" * 100)
    for _ in range(2):
        with pytest.raises(LoopwatchError, match="damaged"):
            run(site, 0)
    assert mail_server.subjects() == ["Test plant, 2 Mar: the Loopwatch run FAILED"]


def test_a_group_that_cannot_be_checked_does_not_stop_the_night(tmp_path):
    site = make_site(tmp_path, [0], '[groups.odd]\nloops = ["FIC106", "FIC999"]')
    run(site, 0)
    with Store(site) as store:
        (group,) = store.group_results()
    assert group.pairing.advice == "unknown" and "FIC999" in group.pairing.reason


def test_a_whole_historians_other_tags_are_left_alone():
    layout = Layout({"A": Loop(name="A"), "B": Loop(name="B", exclude=True)}, tuple(f"T{n}" for n in range(300)))
    site = Site.model_validate({"groups": {"g": {"loops": ["A"], "disturbances": ["T7"]}}})
    assert nightly_layout(layout, site) == Layout({"A": layout.loops["A"]}, ("T7",))
    assert len(nightly_layout(replace(layout, measurements=("T1", "T2")), site).measurements) == 2


def test_a_run_in_the_background_shows_in_the_log(tmp_path):
    with Store(make_site(tmp_path, [0])) as store:
        assert start_run(store, last=day(0)) == "The run has started."
        while active_run(store):
            time.sleep(0.1)
        assert [(logged.status, logged.started_by) for logged in store.runs.recent()] == [("done", "dashboard")]


def test_from_init_to_a_received_mail(tmp_path, mail_server):  # noqa: F811
    mail_server.start()
    yesterday = datetime.now(UTC).date() - timedelta(days=1)
    export(tmp_path, yesterday)
    assert cli("init", "exports", cwd=tmp_path).returncode == 0
    with (tmp_path / "site.toml").open("a", encoding="utf-8") as file:
        file.write(mail_server.settings() + 'weekly = "never"\n')
    done = cli("run", "--site", "site.toml", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")

    ((recipients, message),) = mail_server.inbox
    assert recipients == ["plant@example.com"] and "1 new" in message["Subject"]
    assert "1. FIC101: Stiction" in message.get_body(["plain"]).get_content()
    (attachment,) = message.iter_attachments()
    assert attachment.get_filename() == f"loopwatch-{yesterday}.html"
    assert "FIC101: valve check" in attachment.get_content()
