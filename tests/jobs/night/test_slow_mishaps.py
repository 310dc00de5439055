"""The slow mishaps of a site. What is expected is a clean run on the final data, or what the store had before."""

import shutil
import zlib

import numpy as np
import pytest
from sqlalchemy import Engine, event, insert, select, update

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.findings.marks import MarkKind
from loopwatch.jobs.night import one_night, record
from loopwatch.jobs.night.publish import export_report
from loopwatch.site.load import load_site
from loopwatch.store import schema
from loopwatch.store.opening import check_store
from loopwatch.store.store import Store
from tests.store.nights import day
from tests.support.changing_plant import ChangingPlant
from tests.support.mail import mail_server  # noqa: F401
from tests.support.small_plant import SITE, run

# ruff: noqa: F811

HEALTHY = {"sticky": (), "healthy": ("FIC1", "FIC2")}


@pytest.fixture
def plant(tmp_path):
    return ChangingPlant(tmp_path / "site")


@pytest.fixture
def mailing(tmp_path, mail_server):
    mail_server.start()
    return ChangingPlant(tmp_path / "site", mail_server.settings() + 'weekly = "never"\n')


@pytest.fixture(scope="module")
def three_nights(tmp_path_factory):
    plant = ChangingPlant(tmp_path_factory.mktemp("clean"))
    plant.export(0, 1, 2)
    plant.run(2, first=0)
    return plant


@pytest.fixture
def stored(three_nights, plant):
    """A copy of the three nights, with a mark."""
    shutil.copytree(three_nights.folder, plant.folder, dirs_exist_ok=True)
    plant.mark("FIC1", MarkKind.OWNER, "Shop")
    return plant


def body(mail_server, number):
    return mail_server.inbox[number][1].get_body(["plain"]).get_content()


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("start_is_archived", [False, True])
def test_six_hours_are_a_partial_night_until_the_rest_comes(mailing, mail_server, three_nights, start_is_archived):
    mailing.export(0)
    mailing.export(1, hours=(0, 6))
    mailing.run(1, first=0)
    with mailing.store() as store:
        assert [(night.partial, round(night.coverage, 2)) for night in store.nights()] == [(False, 1), (True, 0.25)]
    assert "covers 25% of the day" in body(mail_server, 0)
    assert mailing.run(1) == []

    mailing.export(1, hours=(6 if start_is_archived else 0, 24))
    mailing.export(2)
    assert mailing.run(2) == [1, 2]
    assert mailing.state() == three_nights.state()


def test_the_command_says_that_a_night_is_partial(plant, program):
    plant.export(0)
    plant.export(1, hours=(0, 6))
    done = program("run", "--site", plant.site.file, "--from", day(0), "--to", day(1), "--workers", 1)
    assert (done.code, done.out.count("health"), done.err.count("partial: its data covers 25%")) == (0, 2, 1)


def test_one_loops_late_file_is_taken_in(plant, three_nights):
    plant.export(0, 2)
    plant.export(1, sticky=())
    plant.run(2, first=0)
    plant.export(1, healthy=(), part="-late")
    assert plant.run(2) == [1]
    assert plant.state() == three_nights.state()


@pytest.mark.parametrize("content", [b"", b"PAR1 and no more"])
def test_a_broken_export_is_reported_and_the_rest_go_on(plant, three_nights, content):
    plant.export(0, 2)
    plant.file(1).write_bytes(content)
    with pytest.raises(LoopwatchError, match=f"no data for {day(1)}(.|\n)*{plant.file(1).name}"):
        plant.run(2, first=0)
    assert list(plant.state()) == [day(0), day(2)]
    assert plant.run(2) == []
    plant.export(1)
    assert plant.run(2) == [1]
    assert plant.state() == three_nights.state()


def test_a_night_that_loopwatch_trips_over_does_not_hold_up_the_next(plant, monkeypatch):
    def tripping(store, one, *rest, usual=one_night.data_note):
        return 1 / 0 if one == day(0) else usual(store, one, *rest)

    plant.export(0, 1)
    monkeypatch.setattr(one_night, "data_note", tripping)
    with pytest.raises(LoopwatchError, match=f"night of {day(0)}"):
        plant.run(1, first=0)
    assert list(plant.state()) == [day(1)]


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_without_its_results_a_store_is_not_touched(stored, lose):
    lose(stored.folder / "store" / "results.sqlite")
    before = files_of(stored.folder)
    for use in (lambda site: run(site, 3), Store, check_store, export_report):
        with pytest.raises(LoopwatchError, match=r"missing or empty.*Nothing was changed.*loopwatch restore"):
            use(stored.site)
    assert files_of(stored.folder) == before


@pytest.mark.parametrize(
    ("archived", "trends_kept"), [("*", True), (f"{day(1)}*", True), ("*", False), (f"{day(1)}*", False)]
)
def test_a_redo_after_archiving_loses_nothing(stored, archived, trends_kept):
    before = stored.state()
    for path in stored.exports.glob(archived):
        path.unlink()
    if not trends_kept:
        shutil.rmtree(stored.folder / "store" / "trends")
    assert stored.run(2, first=1, last=1, redo=True) == ([1] if trends_kept else [])
    assert stored.state() == before and before[day(2)][1]["FIC1"][-1].owner == "Shop"
    assert trends_kept or "is kept as it was" in stored.said[-1]


@pytest.mark.parametrize("less", [{"hours": (0, 12)}, {"sticky": ()}])
def test_a_redo_on_less_data_keeps_a_night_whose_trends_are_gone(stored, less):
    before = stored.state()
    stored.configure('[store]\nkeep_trends = "1d"')
    stored.run(2)
    stored.export(0, **less)
    assert stored.run(2, first=0, last=0, redo=True) == []
    assert stored.state() == before


def test_the_next_mail_tells_what_a_redo_found_and_only_that_one(mailing, mail_server):
    mailing.export(0, 1, 2, **HEALTHY)
    mailing.run(2, first=0)
    mailing.export(1, 2, 3, 4)
    mailing.run(2, first=1, redo=True)
    mailing.run(3)
    mailing.run(4)
    gists = [subject.split(": ")[1] for subject in mail_server.subjects()]
    assert gists == ["nothing new; 0 to do", "1 new; 1 to do", "nothing new; 1 to do"]
    assert "1. FIC1: Stiction" in body(mail_server, 1)


@pytest.mark.parametrize(("last", "steps"), [(2, 3), (0, 3)])
def test_a_redo_steps_through_each_night_once(stored, monkeypatch, last, steps):
    """Stepping through all later nights after each one would take 3 + 2 + 1."""
    stepped, usual = [], record.follow_night
    monkeypatch.setattr(record, "follow_night", lambda days, *a, **k: stepped.append(days[-1]) or usual(days, *a, **k))
    stored.run(2, first=0, last=last, redo=True)
    assert stepped == [day(number) for number in range(steps)]


def test_a_renamed_loop_is_one_loop_in_new_nights_and_in_old(stored):
    stored.export(3, sticky=("FIC9",))
    stored.configure('[loops.FIC9]\naliases = ["FIC1"]')
    stored.run(3)
    for _ in range(2):
        with stored.store() as store:
            assert [item.subject for item in store.work_list()] == ["FIC9", "FIC2"]
            assert [night.verdict for night in store.history("FIC9")] == ["stiction"] * 4
            assert (store.finding("FIC9").first_seen, store.finding("FIC9").owner) == (day(0), "Shop")
        assert stored.run(3, first=1, last=1, redo=True) == [1]


def test_a_renamed_loops_first_file_may_be_late(stored):
    stored.configure('[loops.FIC9]\naliases = ["FIC1"]')
    stored.export(3, sticky=())
    stored.run(3)
    stored.export(3, sticky=("FIC9",))
    assert stored.run(3) == [3]


def test_an_alias_that_is_written_down_late_joins_the_histories(stored):
    stored.export(3, 4, sticky=("FIC9",))
    stored.run(3)
    stored.configure('[loops.FIC9]\naliases = ["FIC1"]')
    stored.run(4)
    with stored.store() as store:
        assert [night.verdict for night in store.history("FIC9")] == ["stiction"] * 5
        assert [change.kind for change in store.loop_changes("FIC9")] == ["new"]
        assert (store.finding("FIC9").first_seen, store.finding("FIC9").owner) == (day(0), "Shop")


@pytest.mark.parametrize(("settings", "night"), [("", 5), ("[loops.FIC1]", 9)])
def test_a_loop_that_is_removed_closes_as_gone_and_keeps_its_history(stored, settings, night):
    stored.configure(settings)
    stored.export(*range(3, night + 1), sticky=())
    stored.run(night)
    with stored.store() as store:
        assert store.finding("FIC1", day(night - 1)).owner == "Shop"
        assert [item.subject for item in store.work_list()] == ["FIC2"]
        assert [(one.subject, one.text[:14]) for one in store.changes()] == [("FIC1", "Closed as gone")]
        assert (store.result("FIC1", day(2)).verdict, len(store.marks("FIC1"))) == ("stiction", 1)
    stored.export(night + 1)
    stored.run(night + 1)
    assert stored.state()[day(night + 1)][1]["FIC1"][-1].owner == "Shop"


def shut_down(frame):
    return frame.assign(**{column: 0.0 for column in frame if column != "time"})


def unreadable(frame):
    return frame.assign(**{column: np.nan for column in frame if column != "time"})


@pytest.mark.parametrize(
    ("logged", "settings", "note"),
    [
        (shut_down, "", "no loop could be assessed"),
        (None, f"[schedule]\nturnaround = {day(1)}", "the plant is down"),
        (unreadable, "", "the Loopwatch run FAILED"),
    ],
)
def test_a_turnaround_is_one_note(tmp_path, mail_server, logged, settings, note):
    mail_server.start()
    plant = ChangingPlant(tmp_path, mail_server.settings() + 'weekly = "never"\n' + settings)
    failures = 0
    for number in range(5):
        if number in (0, 4):
            plant.export(number)
        elif logged:
            plant.export(number, change=logged)
        try:
            plant.run(number)
        except LoopwatchError:
            failures += 1
    assert [one.split(": ")[1] for one in mail_server.subjects()] == ["1 new; 1 to do", note, "nothing new; 1 to do"]
    assert bool(failures) == ("FAILED" in note)


def test_another_time_zone_is_refused_unless_it_has_the_same_days(stored):
    before = stored.state()
    stored.configure("", head=SITE.replace("[site]", '[site]\ntimezone = "Asia/Tokyo"'))
    for use in (lambda site: run(site, 3), check_store):
        with pytest.raises(InputError, match=r"Asia/Tokyo.*'UTC'. Put that back"):
            use(stored.site)
    stored.configure("", head=SITE.replace("[site]", '[site]\ntimezone = "Atlantic/Reykjavik"'))
    assert stored.state() == before


@pytest.mark.parametrize("text", [SITE.replace("Test", "South"), SITE.replace("exports", "south")])
def test_a_second_site_cannot_use_the_store_but_a_moved_one_can(stored, tmp_path, text):
    stored.run(2)
    (stored.folder / "south.toml").write_text(text, encoding="utf-8")
    for use in (lambda site: run(site, 3), Store):
        with pytest.raises(InputError, match=r"belongs to the site 'Test plant'.*path of its own"):
            use(load_site(stored.folder / "south.toml"))
    stored.folder.rename(tmp_path / "moved")
    assert run(load_site(tmp_path / "moved" / "site.toml"), 2).days == []


@pytest.mark.parametrize("content", [b"rot", zlib.compress(b'{"FIC1": 1, "open": 1, "short": 1}')])
def test_a_damaged_document_is_named_and_the_rest_opens(stored, tmp_path, content):
    before, documents, results = stored.state(), schema.documents.c, schema.loop_results.c
    with stored.store() as store:
        kinds = [row.kind for row in store.database.rows(select(documents.kind).where(documents.day == day(2)))]
    places = [(schema.documents, documents.kind == kind) for kind in kinds]
    assert len(places) >= 6
    for table, which in [(schema.loop_results, results.loop == "FIC1"), *places]:
        with stored.store() as store:
            rows = table.c.day == day(2), which
            sound = store.database.value(select(table.c.content).where(*rows))
            with store.database.writing() as connection:
                connection.execute(update(table).where(*rows).values(content=content))
            page = export_report(stored.site, out=tmp_path / "report.html").read_text(encoding="utf-8")
            assert "Stiction" in page and "Shop" in page
            if table is schema.loop_results:
                assert content != b"rot" or f"the result of FIC1 for {day(2)}. Mend it with" in page
            with store.database.writing() as connection:
                connection.execute(update(table).where(*rows).values(content=sound))

    with stored.store() as store, store.database.writing() as connection:
        connection.execute(update(schema.documents).where(documents.day >= day(1)).values(content=content))
    stored.export(3)
    assert stored.run(3) == [3]
    assert "Damaged in the store" in stored.said[-1]
    stored.run(3, first=1, last=2, redo=True)
    assert {one: told for one, told in stored.state().items() if one < day(3)} == before


def test_a_night_reads_no_more_of_an_old_store_than_of_a_new_one(stored):
    """Counted in steps of SQLite's machine, but for the table with one narrow row a night."""
    steps, counting = [], [False]

    def count_steps(connection, record):
        connection.set_progress_handler(lambda: steps.append(counting[0]), 10)

    def note_statement(connection, cursor, statement, *rest):
        counting[0] = not ("FROM nights" in statement or "UPDATE nights" in statement)

    def copy_back(ages):
        with stored.store() as store, store.database.writing() as connection:
            for table in (table for table in schema.metadata.sorted_tables if table.c.get("day") is not None):
                if table.c.day.primary_key and (
                    rows := connection.execute(select(table).where(table.c.day == day(1))).all()
                ):
                    connection.execute(
                        insert(table), [row._asdict() | {"day": day(-age)} for age in ages for row in rows]
                    )

    def steps_of(number):
        stored.export(number)
        steps.clear()
        stored.run(number)
        return sum(steps)

    event.listen(Engine, "connect", count_steps)
    event.listen(Engine, "before_cursor_execute", note_statement)
    try:
        copy_back(range(1, 100))
        young = steps_of(3)
        copy_back(range(100, 1100))
        assert young > 100 and steps_of(4) < 1.1 * young
    finally:
        event.remove(Engine, "connect", count_steps)
        event.remove(Engine, "before_cursor_execute", note_statement)
