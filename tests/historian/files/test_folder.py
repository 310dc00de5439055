"""A folder that gains an export each day. A PV's value is its day's number plus a hundredth for each hour."""

import os
from datetime import UTC, date, datetime

import pytest

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.core.window import Window
from loopwatch.historian.files import folder
from loopwatch.historian.files.folder import folder_historian
from loopwatch.jobs.check.logging import DEFAULT_NAME
from loopwatch.runtime.pool import worker_pool
from loopwatch.site.load import load_site


def export(home, day, *, form="%F %T", sp="", keep=None, name=None):
    rows = [f"{datetime(2026, 3, day, h):{form}},{day + h / 100},{'' if h else sp},50\n" for h in range(24)]
    path = home / "exports" / (name or f"2026-03-{day:02}.csv")
    path.write_text(("time,FIC101.PV,FIC101.SP,FIC101.OP\n" + "".join(rows))[:keep])
    written = datetime(2026, 3, day + 1, 1, tzinfo=UTC).timestamp()
    os.utime(path, (written, written))
    return path


def read(source, day, tag="FIC101.PV"):
    return source.read([tag], Window.of_days(date(2026, 3, day), date(2026, 3, day), UTC))[tag]


def whole(day):
    return [day + hour / 100 for hour in range(24)]


@pytest.fixture
def home(tmp_path):
    (tmp_path / "exports").mkdir()
    (tmp_path / "store").mkdir()
    (tmp_path / "site.toml").write_text('[historian]\npath = "exports"\n')
    export(tmp_path, 1, sp=42)
    export(tmp_path, 2)
    export(tmp_path, 3)
    return tmp_path


@pytest.fixture
def parsed(monkeypatch):
    names, parse = [], folder.parse_file
    monkeypatch.setattr(folder, "parse_file", lambda path, *a, **k: names.append(path.name) or parse(path, *a, **k))
    return names


def opened(home):
    return folder_historian(load_site(home / "site.toml"))


def test_a_night_reads_its_day_and_a_steady_setpoint_from_long_before(home):
    source = opened(home)
    assert [tag.name for tag in source.tags("*P")] == ["FIC101.SP", "FIC101.OP"]
    assert read(source, 3).values.tolist() == whole(3)
    assert read(source, 3, "FIC101.SP").values.tolist() == [42]
    assert "holds the tag TI1" in read(source, 3, "TI1").reason


def test_the_next_night_parses_only_the_new_file(home, parsed):
    read(opened(home), 3)
    assert len(parsed) == 3
    export(home, 4)
    assert read(opened(home), 4).values.tolist() == whole(4)
    assert parsed[3:] == ["2026-03-04.csv"]


def test_an_open_historian_sees_files_come_and_go(home):
    source = opened(home)
    read(source, 3)
    export(home, 4)
    (home / "exports" / "2026-03-02.csv").unlink()
    assert read(source, 4).values.tolist() == whole(4)
    assert read(source, 2).values.tolist() == [1.23]


def test_the_index_goes_to_the_store_and_nowhere_if_there_is_none(home):
    before = set(home.rglob("*"))
    opened(home).tags()
    (index,) = set(home.rglob("*")) - before
    assert index.parent == home / "store"
    index.unlink()
    index.parent.rmdir()
    source = opened(home)
    assert (read(source, 3).values.tolist(), source.warnings) == (whole(3), [])
    assert set(home.rglob("*")) == before - {home / "store"}


@pytest.mark.parametrize("damage", ["", "[]", '{"settings": 1}', "\0\0\0"])
def test_a_damaged_index_is_built_again(home, damage):
    opened(home).tags()
    (home / "store" / "exports-index.json").write_text(damage)
    assert read(opened(home), 2).values.tolist() == whole(2)


def test_an_index_that_cannot_be_written_is_a_warning(home):
    (home / "store" / "exports-index.json").mkdir()
    source = opened(home)
    assert read(source, 2).values.tolist() == whole(2)
    assert "parsed again next time" in source.warnings[0]
    assert len(list((home / "store").iterdir())) == 1


def test_another_time_zone_voids_the_index(home):
    opened(home).tags()
    (home / "site.toml").write_text('[site]\ntimezone = "Etc/GMT-12"\n[historian]\npath = "exports"\n')
    assert read(opened(home), 2).values.tolist() == whole(2)[12:] + whole(3)[:12]


@pytest.mark.parametrize("keep", [0, 20, 200, 207], ids=["empty", "in the header", "in a time", "in a value"])
def test_a_half_written_file_spoils_only_its_night_until_it_is_whole(home, keep):
    export(home, 4, keep=keep)
    source = opened(home)
    assert "2026-03-04.csv" in read(source, 4).reason
    assert read(source, 3).values.tolist() == whole(3)
    export(home, 4)
    assert read(opened(home), 4).values.tolist() == whole(4)


def test_a_later_file_settles_the_date_order_of_an_earlier_one(home):
    export(home, 5, form="%d/%m/%Y %T", name="unit_20260305.csv")
    source = opened(home)
    source.tags()
    assert "date_order" in source.warnings[0]
    export(home, 13, form="%d/%m/%Y %T", name="unit_20260313.csv")
    assert read(opened(home), 5).values.tolist() == whole(5)


def test_a_file_without_dates_is_left_out(home):
    export(home, 4, form="%H", name="test.csv")
    source = opened(home)
    assert read(source, 3).values.tolist() == whole(3)
    assert "test.csv: its times are not dates" in source.warnings[0]


def test_path_may_name_one_file(home):
    (home / "site.toml").write_text('[historian]\npath = "exports/2026-03-02.csv"\n')
    assert read(opened(home), 2).values.tolist() == whole(2)


def test_the_sites_own_files_are_no_exports(home):
    (home / "site.toml").write_text('[site]\nloop_list = "loops.csv"\n[historian]\npath = "."\n')
    (home / "loops.csv").write_text("name,importance\nFIC101,5\n")
    (home / DEFAULT_NAME).write_text("tag,setting\n")
    (home / "store" / "report.csv").write_text("time,other\n2026-03-02 00:00:00,1\n")
    source = opened(home)
    assert (len(source.tags()), source.warnings) == (3, [])


def test_a_folder_that_is_missing_or_goes_away(home):
    source = opened(home)
    (home / "exports").rename(home / "moved")
    with pytest.raises(LoopwatchError, match="drive connected"):
        source.tags()
    with pytest.raises(InputError, match=r"no such folder.*\[historian\]"):
        opened(home)


def test_workers_index_a_large_delivery_as_one_process_would(home, monkeypatch):
    export(home, 4, keep=30)
    (home / "exports" / "notes.csv").write_text("nothing here", encoding="utf-8")
    alone, shared = opened(home), opened(home)
    expected = alone.tags()
    for index in home.rglob("exports-index.json"):
        index.unlink()
    monkeypatch.setattr(folder, "_SHARED_FROM_BYTES", 0)
    with worker_pool(2) as workers:
        shared.use_workers(workers)
        assert shared.tags() == expected
    assert shared.warnings == alone.warnings != []
    assert shared._index.entries == alone._index.entries
    assert read(shared, 3).values.tolist() == read(alone, 3).values.tolist()
