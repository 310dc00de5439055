"""Exports in their vendors' own layouts, each written here with known values."""

import csv
import io
from datetime import timedelta

import numpy as np
import openpyxl
import pytest

from loopwatch.core.errors import InputError
from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.historian.files.folder import FolderHistorian
from tests.historian.files.plant import (
    HEADER,
    OP,
    PV,
    SIGNALS,
    SP,
    START,
    TIMES,
    assert_clean,
    comma,
    everything,
    long,
    ns,
    opened,
    text,
    wide,
)

TAGS = tuple(SIGNALS)
FILETIME = (ns([START])[0] // 100) + 116_444_736_000_000_000


def since(unit_s=1.0):
    return lambda at: f"{(at - START).total_seconds() / unit_s:.0f}"


def studio_5000(number=str):
    head = [["Controller Name:", "Skid"], ["Sample Period:", "10000 ms"], ["Start Time:", "3/14/2026", "23:40:00;000"]]
    rows = [["Data", f"{at:%m/%d/%Y}", f"{at:%H:%M:%S};000", *values] for at, *values in wide(lambda at: at, number)]
    return [*head, ["Header:", "Date", "Time", *TAGS], *rows]


def twincat(number=str, *, one_time=False, time=since(1e-3), names=TAGS):  # noqa: B008
    def across(label, cells):
        return [label, *cells] if one_time else [part for cell in cells for part in (label, cell)]

    head = [["Name", "Scope"], ["Starttime of export", FILETIME, "Samstag 14. März 2026", "23:40:00.000"], [], []]
    head += [across("Name", names), across("SampleTime[ms]", [10000] * 3), across("SymbolName", TAGS)]
    head += [across("Unit", ["m3/h", "(None)", "%"]), []]
    return [*head, *(across(at, values) for at, *values in wide(time, number)), [], ["EOF"]]


def labview(number=str, *, x_columns="One", segments=1, restarts=False, time=since()):  # noqa: B008
    rows = [["LabVIEW Measurement", ""], ["X_Columns", x_columns], ["***End_of_Header***", ""]]
    for part in np.array_split(np.arange(len(TIMES)), segments):
        start = TIMES[part[0]]
        rows += [["", ""], ["Channels", 3], ["Date", *[f"{start:%Y/%m/%d}"] * 3], ["Time", *[f"{start:%X}.0"] * 3]]
        rows += [["X0", *["0.0E+0"] * 3], ["Delta_X", *[number(10.0)] * 3], ["***End_of_Header***"]]
        body = [["X_Value", *TAGS], *wide(time, number)[part[0] : part[-1] + 1]]
        for count, row in enumerate(body[1:]):
            row[0] = "" if x_columns == "No" else 10 * count if restarts else row[0]
        body = [[row[0], row[1], row[0], row[2], row[0], row[3]] for row in body] if x_columns == "Multi" else body
        rows += [[*body[0], "Comment"], *body[1:]]
    return rows


def tia(heading="X(ms) [14.03.2026 23:40:00 000 UTC]", unit_s=1e-3):
    rows = [[count, *row] for count, row in enumerate(wide(since(unit_s)))]
    return [["Sample", heading, "FIC101.PV[%IW112]", *TAGS[1:]], *rows]


def stamp(at):
    return f"{at.isoformat()}Z"


def influx(series, labels):
    """A table for each field, each under its own annotations, as when their types differ."""
    rows = []
    for number, tag in enumerate(TAGS):
        rows += [["#group", "false", "false", "true", "false", "false", "true", *["true"] * len(labels)]]
        rows += [
            ["#datatype", "string", "long"],
            ["", "result", "table", "_start", "_time", "_value", "_field", *labels],
        ]
        rows += [["", "", number, stamp(START), *row[1:], *series(tag)] for row in long(stamp) if row[0] == tag] + [[]]
    return rows


FORMS = {
    "Studio 5000": studio_5000(),
    "TwinCAT": twincat(),
    "TwinCAT, one time column": twincat(one_time=True),
    "TwinCAT, full times": twincat(time=lambda at: FILETIME + (at - START) // timedelta(microseconds=1) * 10),
    "TwinCAT, short names": twincat(names=["PV", "SP", "OP"]),
    "LabVIEW": labview(),
    "LabVIEW, no X": labview(x_columns="No", segments=3),
    "LabVIEW, an X each": labview(x_columns="Multi"),
    "LabVIEW, segments": labview(segments=4),
    "LabVIEW, segments from 0": labview(segments=4, restarts=True),
    "LabVIEW, from 1904": labview(time=lambda at: ns([at])[0] // 10**9 + 2_082_844_800),
    "TIA": tia(),
    "TIA, seconds": tia("X(s) [3/14/2026 11:40:00 PM 000 UTC]", 1.0),
    "Influx, the measurement": influx(lambda tag: [tag[-2:], "FIC101", "edge1"], ["_measurement", "host"]),
    "Influx, a tag": influx(lambda tag: [tag[-2:], "pid", "FIC101", "edge1"], ["_measurement", "device", "host"]),
    "Influx, the field": influx(lambda tag: [tag, "plant"], ["_measurement"]),
    "Influx, one field": influx(lambda tag: ["value", tag], ["_measurement"]),
    "Influx, signal by tag": influx(lambda tag: ["value", tag[-2:], "FIC101"], ["_measurement", "loop"]),
    "Influx, pivoted": [
        ["", "result", "table", "_time", "PV", "SP", "OP", "_measurement"],
        *(["", "_result", 0, *row, "FIC101"] for row in wide(stamp)),
    ],
    "InfluxQL": [
        ["name", "tags", "time", "PV", "SP", "OP"],
        *(["pid", "loop=FIC101", *row] for row in wide(lambda at: ns([at])[0])),
    ],
}


def saved(rows, separator):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(rows)
    return file.getvalue()


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("form", FORMS)
def test_a_vendors_export(tmp_path, form, separator):
    source = opened(tmp_path, saved(FORMS[form], separator))
    assert_clean(source)
    assert source.warnings == []


@pytest.mark.parametrize("write", [studio_5000, twincat, labview])
def test_with_decimal_commas(tmp_path, write):
    assert_clean(opened(tmp_path, saved(write(lambda number: comma(f"{number:.3f}")), "\t")))


@pytest.mark.parametrize("form", ["Studio 5000", "TwinCAT", "LabVIEW", "Influx, a tag"])
def test_saved_again_by_a_spreadsheet(tmp_path, form):
    width = max(map(len, FORMS[form]))
    assert_clean(opened(tmp_path, saved([[*row, *[""] * (width - len(row))] for row in FORMS[form]], ",")))
    book = openpyxl.Workbook()
    for row in FORMS[form]:
        book.active.append([str(cell) for cell in row])
    book.save(tmp_path / "trend.xlsx")
    assert_clean(FileHistorian([tmp_path / "trend.xlsx"]))


def test_units_are_kept_and_a_plcs_address_is_none(tmp_path):
    assert [tag.unit for tag in opened(tmp_path, text(twincat(), "\t")).tags()] == ["m3/h", "", "%"]
    assert [tag.unit for tag in opened(tmp_path, text(tia())).tags()] == ["", "", ""]


def test_labview_starts_by_the_plants_clock(tmp_path):
    source = opened(tmp_path, text(labview(), "\t"), name="run.lvm", timezone="Europe/Oslo")
    assert_clean(source, times_ns=ns(TIMES) - 3600 * 10**9)


def test_a_trace_of_a_plc_whose_clock_was_not_set_is_in_elapsed_time(tmp_path):
    rows = tia("X(ms) [24.10.0049 10:10:51 348 UTC]")
    rows[0][2:] = ["Input[°C]", "CurrentSetpoint[°C]", "Output[%]"]
    tags = ("export.Input", "export.CurrentSetpoint", "export.Output")
    assert_clean(opened(tmp_path, text(rows)), times_ns=ns(TIMES) - ns([START]), tags=tags)


def test_influx_series_that_differ_only_in_their_host_stay_apart(tmp_path):
    rows = [
        row for host in "ab" for row in influx(lambda tag, h=host: [tag[-2:], "FIC101", h], ["_measurement", "host"])
    ]
    assert {tag.name for tag in opened(tmp_path, text(rows)).tags()} == {*TAGS, *(f"b.{tag}" for tag in TAGS)}


NIAGARA = [
    "{ok}",
    "{overridden}",
    "{alarm,unackedAlarm}",
    "{down,stale}",
    "{fault}",
    "{null}",
    "{disabled}",
    "{ok} @ 8",
]
NIAGARA_GOOD = np.isin(np.arange(len(PV)) % 8, (0, 1, 2, 7))


@pytest.mark.parametrize("quote", ['"', ""])
def test_niagaras_status(tmp_path, quote):
    rows = [
        [f"{at:%d-%b-%y %I:%M:%S %p} UTC", "{ }", quote + NIAGARA[k % 8] + quote, PV[k]] for k, at in enumerate(TIMES)
    ]
    head = [["history:Plant/AHU$201_PV"], [], ["Timestamp", "Trend Flags", "Status", "Value (cfm)"]]
    ((tag, series),) = everything(opened(tmp_path, text(head + rows))).items()
    assert tag == "Plant/AHU_1_PV"
    np.testing.assert_array_equal(series.values, np.where(NIAGARA_GOOD, PV, np.nan))


def test_niagaras_status_in_the_values_own_cell(tmp_path):
    rows = [[at, f"{PV[k]} {NIAGARA[k % 8]}", SP[k], OP[k]] for k, at in enumerate(TIMES)]
    series = everything(opened(tmp_path, saved([HEADER, *rows], ",")))["FIC101.PV"]
    np.testing.assert_array_equal(series.values, np.where(NIAGARA_GOOD, PV, np.nan))


def test_columns_that_differ_only_in_their_unit_are_two_tags(tmp_path):
    source = opened(tmp_path, text([["time", "Flow (cfm)", "Target (cfm)", "Flow (%)"], *wide()]))
    assert_clean(source, tags=("Flow (cfm)", "Target", "Flow (%)"))


@pytest.fixture
def zones(tmp_path):
    """The same instants: the PV with its offset, and the SP and OP by the wall clock of Chicago."""
    local = [at - timedelta(hours=5) for at in TIMES]
    (tmp_path / "pv.csv").write_text(
        text([HEADER[:2], *([f"{at}-05:00", pv] for at, pv in zip(local, PV, strict=True))])
    )
    (tmp_path / "op.csv").write_text(text([["time", *TAGS[1:]], *zip(local, SP, OP, strict=True)]))
    return tmp_path


def test_a_loop_of_which_only_some_files_carry_a_zone_needs_the_zone_named(zones):
    with pytest.raises(InputError, match=r"pv\.csv carry a time zone, and those in .*op\.csv do not.*--timezone"):
        FileHistorian([zones])
    named = FileHistorian([zones], FileOptions(timezone="America/Chicago", zone_is_named=True))
    assert_clean(named)
    assert named.warnings == []
    assert "time zone" in FileHistorian([zones], FileOptions(zone_is_named=True)).warnings[0]


def test_a_sites_folder_warns_of_it_every_night(zones, tmp_path_factory):
    index = tmp_path_factory.mktemp("store") / "index.json"
    for _ in range(2):
        source = FolderHistorian(zones, FileOptions(), index=index)
        source.tags()
        assert "time zone" in source.warnings[0]
