"""Workbooks, Parquet and frames, each holding the same known values."""

import io
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from loopwatch.core.errors import InputError
from loopwatch.historian.files import FileHistorian, FileOptions, typed
from tests.historian.files.plant import (
    HEADER,
    PV,
    SIGNALS,
    SIZE,
    TIMES,
    assert_clean,
    comma,
    everything,
    long,
    ns,
    opened,
    serial,
    text,
    wide,
)


def same(cell):
    return cell


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


TYPED = wide(same, same)
BOOKS = {
    "typed": {"Data": [HEADER, *TYPED]},
    "text": {"Data": [HEADER, *wide()]},
    "text with decimal commas among numbers": {"Data": [HEADER, *wide(same, comma)[:100], *TYPED[100:]]},
    "serials": {"Data": [HEADER, *wide(serial, same)]},
    "away from the corner": {
        "Data": [[], [None, "North plant"], [], *([None, None, *row] for row in [HEADER, *TYPED])]
    },
    "date and time apart": {"Data": [["Date", *HEADER], *([at.date(), at.time(), *rest] for at, *rest in TYPED)]},
    "long": {"Data": [["Tag", "Time", "Value"], *long(same, same)]},
    "in rows": {"Data": zip(HEADER, *TYPED, strict=True)},
    "notes first": {"Notes": [["Exported for the audit"], ["Rows", 240]], "Empty": [], "Data": [HEADER, *TYPED]},
    "a tag list beside": {"Data": [HEADER, *TYPED], "Tags": [["Tag", "Low", "High"], ["FIC101.PV", 0, 2000]]},
    "a sheet for each day": {"Sat": [HEADER, *TYPED[:120]], "Sun": [HEADER, *TYPED[120:]]},
    "a sheet for each tag": {tag: [["Time", "Value"], *zip(TIMES, SIGNALS[tag], strict=True)] for tag in SIGNALS},
}


@pytest.mark.parametrize("sheets", BOOKS.values(), ids=BOOKS)
def test_workbook(tmp_path, sheets):
    assert_clean(opened(tmp_path, workbook(**sheets), "export.xlsx"))


def test_sheets_of_bare_signals_are_loops(tmp_path):
    rows = [["Time", "PV", "SP", "OP"], *TYPED]
    source = opened(tmp_path, workbook(FIC101=rows, LIC102=rows), "export.xlsx")
    assert_clean(source, only=False)
    assert "LIC102.OP" in everything(source)


def test_durations_in_a_workbook_are_elapsed_time(tmp_path):
    rows = wide(lambda row: timedelta(hours=row), same, range(SIZE))
    source = opened(tmp_path, workbook(Data=[HEADER, *rows]), "export.xlsx")
    assert_clean(source, times_ns=np.arange(SIZE) * 3600 * 10**9)


def test_states_in_a_workbook(tmp_path):
    rows = [[at, "Bad Input" if row == 3 else pv, sp, op] for row, (at, pv, sp, op) in enumerate(TYPED)]
    pv = everything(opened(tmp_path, workbook(Data=[HEADER, *rows]), "export.xlsx"))["FIC101.PV"]
    assert (pv.bad_words, pv.values[4:].tolist()) == ({"Bad Input": 1}, PV[4:])


def test_the_content_and_not_the_name_tells_the_kind(tmp_path):
    assert_clean(opened(tmp_path, text([HEADER, *wide()], "\t"), "export.xls"))
    assert_clean(opened(tmp_path, workbook(Data=[HEADER, *TYPED]), "export.csv"))


def test_a_far_cell_is_refused_before_the_sheet_is_filled_in(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="reach row 1,048,576 and column 16,384"):
        FileHistorian([tmp_path / "far.xlsx"])


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(typed, "MAX_WORKBOOK_BYTES", 1 << 20)
    with zipfile.ZipFile(packed := io.BytesIO(workbook(Data=[HEADER, *TYPED])), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(3 << 20))
    with pytest.raises(InputError, match="unpacks to 3 MB, and the limit is 1 MB"):
        opened(tmp_path, packed.getvalue(), "export.xlsx")


FRAME = pd.DataFrame(TYPED, columns=HEADER)
INDEXED = FRAME.set_index("time")
LONG = FRAME.melt("time", var_name="tag")
FRAMES = {
    "time column": FRAME,
    "time index": INDEXED,
    "unnamed index": INDEXED.rename_axis(None),
    "seconds": INDEXED.set_axis(INDEXED.index.as_unit("s")),
    "zoned": INDEXED.tz_localize("UTC").tz_convert("America/Chicago"),
    "text": FRAME.astype(str),
    "epoch": FRAME.assign(time=ns(TIMES)),
    "sliced": pd.concat([FRAME, FRAME]).iloc[SIZE:],
    "nullable": FRAME.convert_dtypes(),
    "date and time apart": FRAME.assign(time=FRAME.time.dt.time, date=FRAME.time.dt.date),
    "long": LONG,
    "long by categories": LONG.astype({"tag": "category"}).set_index(["tag", "time"]),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frame_and_parquet(tmp_path, frame):
    assert_clean(FileHistorian.from_frame(frame))
    assert_clean(opened(tmp_path, frame.to_parquet(row_group_size=100), "export.parquet"))


def levels(*rows):
    return INDEXED.set_axis(pd.MultiIndex.from_arrays(rows), axis=1)


UNSAVED = {
    "loop, then signal": levels(["FIC101"] * 3, ["PV", "SP", "OP"]),
    "signal, then loop": levels(["PV", "SP", "OP"], ["FIC101"] * 3),
    "a row of units": levels(HEADER[1:], ["t/h", "Unnamed: 2_level_1", "%"]),
    "pivoted": LONG.pivot(index="time", columns="tag"),
    "aggregated": INDEXED.resample("10s").agg(["mean"]),
    "objects": FRAME.astype(object),
    "sparse": INDEXED.astype(pd.SparseDtype(float)),
    "backed by Arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "periods": INDEXED.to_period("s"),
    "row numbers": FRAME.reset_index(),
    "time twice": FRAME.set_index("time", drop=False),
    "read with its units": pd.read_csv(io.StringIO(text([HEADER, ["", "t/h", "t/h", "%"], *wide()]))),
    "read with decimal commas": pd.read_csv(io.StringIO(text([HEADER, *wide(number=comma)], ";")), sep=";"),
}


@pytest.mark.parametrize("frame", UNSAVED.values(), ids=UNSAVED)
def test_frame(frame):
    assert_clean(FileHistorian.from_frame(frame))


def test_columns_of_other_things_do_no_harm():
    broken = pd.Series(["\ud800"] * SIZE, dtype=object)
    frame = FRAME.assign(lists=[[1]] * SIZE, raw=[b"\xff"] * SIZE, nothing=None, thing=object(), broken=broken)
    assert_clean(FileHistorian.from_frame(frame), only=False)


def test_a_frame_that_pandas_misread_points_to_the_file():
    with pytest.raises(InputError, match="pass the file's path"):
        FileHistorian.from_frame(pd.read_csv(io.StringIO(text([HEADER, *wide()], ";"))))


def test_a_frame_with_states_among_its_numbers():
    frame = INDEXED.astype(object)
    frame.iloc[3, 0], frame.iloc[4, 0] = "Bad Input", None
    pv = everything(FileHistorian.from_frame(frame))["FIC101.PV"]
    assert (pv.bad_words, pv.values[4:].tolist()) == ({"Bad Input": 1}, PV[5:])


def test_a_frame_without_dates():
    frame = FRAME.drop(columns="time").set_axis(["PV", "SP", "OP"], axis=1)
    with pytest.raises(InputError, match="no time column"):
        FileHistorian.from_frame(frame)
    expected = {"times_ns": np.arange(SIZE) * 5 * 10**9, "tags": ("loop.PV", "loop.SP", "loop.OP")}
    assert_clean(FileHistorian.from_frame(frame, FileOptions(interval_s=5)), **expected)
    holed = FileHistorian.from_frame(frame.drop(1).reindex(frame.index), FileOptions(interval_s=5))
    assert everything(holed)["loop.PV"].times_ns[:2].tolist() == [0, 10**10]
    assert_clean(FileHistorian.from_frame(frame.set_axis(pd.to_timedelta(expected["times_ns"]))), **expected)


@pytest.mark.parametrize("content", [workbook(Data=[HEADER, *TYPED]), FRAME.to_parquet()], ids=["workbook", "Parquet"])
def test_half_a_file_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="half written"):
        opened(tmp_path, content[: len(content) // 2])
