"""Several files given together."""

import os

import pytest

from loopwatch.core.errors import InputError
from loopwatch.core.window import ALL_TIME, Window
from loopwatch.historian.files import FileHistorian, historian, parts
from tests.historian.files.plant import HEADER, PV, SIZE, TIMES, assert_clean, everything, ns, text, wide

BARE = ["time", "PV", "SP", "OP"]


def folder_of(folder, files):
    for name, rows in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text(rows))
    return FileHistorian([folder])


@pytest.mark.parametrize(
    "files",
    [
        {"b.csv": [HEADER, *wide()[:150]], "old/a.csv": [HEADER, *wide()[100:]]},
        {
            "pv.csv": [row[:2] for row in [HEADER, *wide()]],
            "rest.csv": [row[:1] + row[2:] for row in [HEADER, *wide()]],
        },
        {"FIC101_2026-03-14.csv": [BARE, *wide()[:120]], "FIC101_2026-03-15.csv": [BARE, *wide()[120:]]},
        {"a.csv": [HEADER, *wide()[:120]], "b.csv": [map(str.lower, HEADER), *wide()[120:]]},
        {"a.csv": [HEADER, *wide()], ".b.csv": [["hidden"]], "~$a.xlsx": [["lock"]], "notes.md": [["notes"]]},
    ],
    ids=["overlapping", "tags apart", "bare signals by day", "other capitals", "files that are no exports"],
)
def test_files_join_into_one_series(tmp_path, files):
    source = folder_of(tmp_path, files)
    assert_clean(source)
    assert source.warnings == []


def test_elapsed_files_are_never_joined(tmp_path):
    rows = [HEADER, *wide(times=range(SIZE))]
    readings = everything(folder_of(tmp_path, {"before.csv": rows, "after.csv": rows}))
    assert {tag: one.clock for tag, one in readings.items() if tag.endswith("PV")} == {
        "before:FIC101.PV": "before",
        "after:FIC101.PV": "after",
    }


def test_files_that_disagree_are_both_named(tmp_path):
    other = [[at, float(pv) + 50, sp, op] for at, pv, sp, op in wide()]
    readings = everything(folder_of(tmp_path, {"a.csv": [HEADER, *wide()], "b.csv": [HEADER, *other]}))
    assert all(part in readings["FIC101.PV"].reason for part in ("a.csv", "b.csv", "different values"))
    assert readings["FIC101.OP"].values.size == SIZE


def test_one_file_settles_the_date_order_of_its_kin(tmp_path):
    early = [time.replace(month=4, day=3, hour=7) for time in TIMES[:120]]
    files = {
        f"day_{times[0]:%Y%m%d}.csv": [HEADER, *wide(lambda time: f"{time:%d/%m/%Y %T}", times=times)]
        for times in (early, TIMES)
    }
    assert everything(folder_of(tmp_path, files))["FIC101.PV"].times_ns.tolist() == ns(TIMES + early).tolist()


def test_a_bad_file_in_a_folder_is_left_out_and_a_named_one_is_refused(tmp_path):
    source = folder_of(tmp_path, {"good.csv": [HEADER, *wide()], "readme.txt": [["Exports of unit 1"]]})
    assert_clean(source)
    assert "readme.txt" in source.warnings[0]
    for paths in ([tmp_path / "good.csv", tmp_path / "readme.txt"], [tmp_path, tmp_path / "readme.txt"]):
        with pytest.raises(InputError, match=r"readme\.txt"):
            FileHistorian(paths)


def test_a_wildcard_that_the_shell_left_alone(tmp_path):
    folder_of(tmp_path, {"a1.csv": [HEADER, *wide()[:120]], "a2.csv": [HEADER, *wide()[120:]]})
    assert_clean(FileHistorian([tmp_path / "a*.csv"]))


@pytest.mark.parametrize(("name", "message"), [("nothing.csv", "no such file"), ("", "holds no CSV"), ("a**b", "")])
def test_nothing_to_read(tmp_path, name, message):
    with pytest.raises(InputError, match=f"{tmp_path.name}.*{message}"):
        FileHistorian([tmp_path / name])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="pipe or a device"):
        FileHistorian([tmp_path])


def test_each_file_is_parsed_once_even_if_memory_cannot_hold_them(tmp_path, monkeypatch):
    parsed, parse = [], historian.parse_file
    monkeypatch.setattr(historian, "parse_file", lambda path, *a, **k: parsed.append(path.name) or parse(path, *a, **k))
    monkeypatch.setattr(parts, "MEMORY_BYTES", 1000)
    for name, rows in (("a.csv", wide()[:120]), ("b.csv", wide()[120:])):
        (tmp_path / name).write_text(text([HEADER, *rows]))
    source = FileHistorian([tmp_path, tmp_path / "a.csv"])
    assert_clean(source)
    assert_clean(source)
    assert parsed == ["a.csv", "b.csv"]


def test_a_window_starts_with_the_value_before_it(tmp_path):
    source = folder_of(tmp_path, {"a.csv": [HEADER, *wide()[:120]], "b.csv": [HEADER, *wide()[120:]]})
    window = Window(int(ns(TIMES)[130]) + 1, int(ns(TIMES)[140]))
    assert source.read(["FIC101.PV"], window)["FIC101.PV"].values.tolist() == PV[130:140]
    assert "No file holds" in source.read(["TI1"], ALL_TIME)["TI1"].reason
