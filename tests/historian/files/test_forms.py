"""The layouts of historians' exports, each holding the same known values."""

from itertools import zip_longest

import numpy as np
import pytest

from loopwatch.core.errors import InputError
from loopwatch.historian.files import FileHistorian
from tests.historian.files.plant import (
    HEADER,
    OP,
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


def pi_time(time):
    return time.strftime("%d-%b-%y %H:%M:%S")


def pairs(time=str, extra=()):
    return [[cell for value in values for cell in (at, value, *extra)] for at, *values in wide(time)]


def above_times(width=2):
    return [cell for tag in SIGNALS for cell in (tag, *[""] * (width - 1))]


def blocks(head, row):
    return [line for tag in SIGNALS for line in (*head(tag), *map(row, TIMES, SIGNALS[tag]), [""])]


COUNTS = ["Number of Values:", SIZE] * 3
FORMS = {
    "long": [["tag", "time", "value"], *long()],
    "long without a header": long(),
    "long with details above": [["Start", TIMES[0]], ["End", TIMES[-1]], ["tag", "time", "value"], *long()],
    "long in another language": [["Balise", "Horodatage", "Mesure"], *long()],
    "long with ids": [["id", "TagName", "TagId", "DateTime", "Value"],
                      *([n, t, 7, at, v] for n, (t, at, v) in enumerate(long()))],
    "long with epoch times": [["tagpath", "t_stamp", "floatvalue", "intvalue"],
                              *([*r, ""] for r in long(lambda t: ns([t])[0] // 10**6))],
    "long with a parameter column": [["loop", "parameter", "time", "value"],
                                     *([*t.split("."), at, v] for t, at, v in long())],
    "a loop to each row": [["time", "loop", "PV", "SP", "OP"], *([at, "FIC101", *values] for at, *values in wide())],
    "PI Vision": [["Data Source", "Time", "Value"], *long()],
    "IP.21": [["NAME", "IP_TREND_TIME", "IP_TREND_VALUE"], *long(lambda time: pi_time(time).upper() + ".0")],
    "AVEVA": [["DateTime", "TagName", "Value", "vValue", "Quality", "QualityDetail", "OPCQuality"],
              *([at, tag, value, value, 133 * (at == str(TIMES[0])), 192, 192] for tag, at, value in long())],
    "pairs": [[cell for tag in SIGNALS for cell in ("time", tag)], *pairs()],
    "pairs with named times": [[cell for tag in SIGNALS for cell in (f"{tag} Time", f"{tag} ValueY")], *pairs()],
    "pairs, value first": [row[::-1] for row in ([cell for tag in SIGNALS for cell in ("time", tag)], *pairs())],
    "pairs with spacers": [above_times(3), *pairs(extra=[""])],
    "DataLink": [above_times(), COUNTS, *pairs(pi_time)],
    "DataLink with serials": [above_times(), COUNTS, *pairs(serial)],
    "DataLink with tags above values": [["", *above_times()[:-1]], *pairs(serial)],
    "DataLink with its end marked": [above_times(), *pairs(pi_time), ["No more values:", "No more values:"] * 3],
    "DataLink in rows": list(zip(*[["", *SIGNALS], *wide(pi_time)], strict=True)),
    "DataLink in rows of serials": list(zip(*[["", *SIGNALS], *wide(serial)], strict=True)),
    "DataLink pairs in rows": list(zip(*[above_times(), *pairs(pi_time)], strict=True)),
    "DeltaV side by side": [above_times(3), ["Timestamp", "Value", "Parameter Status"] * 3, *pairs(extra=["Good"])],
    "DeltaV in blocks": blocks(lambda tag: ([f"Tag: {tag}"], ["Timestamp", "Value", "Parameter Status"]),
                               lambda *row: [*row, "Good"]),
    "blocks under their tags": blocks(lambda tag: (["Time", tag],), lambda *row: row),
    "piconfig": blocks(
        lambda tag: (["* (Ls - PIARC) PIconfig> @ostr value", " status", " time"], [f"*> {tag}", " *-1h", " *"]),
        lambda time, value: [value, "GOOD", pi_time(time)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_form(tmp_path, rows):
    source = opened(tmp_path, text(rows))
    assert_clean(source)
    assert source.warnings == []


@pytest.mark.parametrize(
    "name",
    ["12TIC001:{}", "01:10FC001.{}", "FIC-10-101:{}", "10-MAR-16.{}", "12DEC01_{}", "1001.{}", "2-1-101 {}", "Bad1.{}",
     "Start1_{}", "Export gas.{}", "#2FIC.{}", "Time1.{}", "Tag1.{}", "F[1].{}", "F(a).{}", "流量1.{}",
     "Error1.{}", "Sample {}", "Count.{}", "No data1.{}", "ns=2;s=F1.{}", "Unit 3 - Feed flow {}",
     "Feed flow 1 {}"],
)  # fmt: skip
@pytest.mark.parametrize("form", ["wide", "long", "long by time", "pairs", "no time"])
def test_a_tag_that_looks_like_something_else(tmp_path, name, form):
    tags = [name.format(role) for role in ("PV", "SP", "OP")]
    rows = [[tags[HEADER.index(tag) - 1], at, value] for tag, at, value in long()]
    forms = {
        "wide": [["time", *tags], *wide()],
        "long": [["tag", "time", "value"], *rows],
        "long by time": [["time", "tag", "value"], *sorted([at, tag, value] for tag, at, value in rows)],
        "pairs": [[cell for tag in tags for cell in (tag, "")], *pairs()],
        "no time": [tags, *(row[1:] for row in wide())],
    }
    source = opened(tmp_path, text(forms[form]), interval_s=1)
    assert_clean(source, tags=tags, times_ns=np.arange(SIZE) * 10**9 if form == "no time" else None)


def test_pairs_of_unequal_length(tmp_path):
    columns = [TIMES[:1], [1242.0], TIMES, PV, TIMES[::7], OP[::7]]
    rows = [["FIC101.SP", "", "FIC101.PV", "", "FIC101.OP"], *zip_longest(*columns, fillvalue="")]
    for content in (text(rows), "".join(line.rstrip(",") + "\n" for line in text(rows).splitlines())):
        readings = everything(opened(tmp_path, content))
        assert [reading.values.tolist() for reading in readings.values()] == columns[1::2]
        assert readings["FIC101.OP"].times_ns.tolist() == ns(TIMES[::7]).tolist()


@pytest.mark.parametrize("message", ["Resize to show all values", "Connection to the server lost."])
@pytest.mark.parametrize("column", [0, 1])
def test_a_datalink_column_that_is_cut_short_is_unreadable(tmp_path, message, column):
    rows = pairs(pi_time)
    rows[-1][column] = message
    readings = everything(opened(tmp_path, text([above_times(), *rows])))
    assert message in readings["FIC101.PV"].reason
    assert readings["FIC101.OP"].values.tolist() == OP


@pytest.mark.parametrize("at", [0, 2, 4])
def test_a_tag_that_datalink_did_not_find_spoils_no_other(tmp_path, at):
    rows = [[*row[:at], "" if number else "Tag not found", "", *row[at + 2 :]] for number, row in enumerate(pairs())]
    readings = everything(opened(tmp_path, text([above_times(), *rows])))
    assert "Tag not found" in readings.pop(HEADER[1 + at // 2]).reason
    assert {tag: reading.values.tolist() for tag, reading in readings.items()} == {t: SIGNALS[t] for t in readings}
    assert len(readings) == 2


def test_piconfig_without_a_tag_is_named_after_its_file(tmp_path):
    rows = [[value, "GOOD", pi_time(time)] for time, value in zip(TIMES, PV, strict=True)]
    rows[3][:2] = "Digital State", "I/O Timeout"
    pv = everything(opened(tmp_path, text([*rows, ["* End Repeat..."]]), "FIC101.PV.txt"))["FIC101.PV"]
    assert (pv.bad_words, pv.values[4:].tolist()) == ({"I/O Timeout": 1}, PV[4:])


def test_piconfig_puts_a_mode_in_the_status_column(tmp_path):
    rows = [
        ["Digital State", word, pi_time(time)]
        for time, word in zip(TIMES, ["Auto", "Manual", "Shutdown"], strict=False)
    ]
    mode = everything(opened(tmp_path, text(rows), "FIC101.MODE.txt"))["FIC101.MODE"]
    assert (mode.words, mode.bad_words) == (("Auto", "Manual"), {"Shutdown": 1})


@pytest.mark.parametrize("form", ["%d.%m.%y %H:%M:%S", "%d/%m/%Y %H:%M:%S"])
def test_wincc(tmp_path, form):
    times = [time.replace(day=3, hour=7 if time.hour else 8) for time in TIMES]  # 3 April: only Time_ms tells
    times = [time.replace(month=4) for time in times]
    rows = [
        [f'"{tag}"', f'"{time:{form}}"', comma(value), 1, comma(round(serial(time) * 1e6, 4))]
        for tag in SIGNALS
        for time, value in zip(times, SIGNALS[tag], strict=True)
    ]
    notes = [['"$RT_OFF$"', rows[-1][1], 0, 2, rows[-1][4]], ['"$RT_COUNT$"', len(rows)]]
    head = ['"VarName"', '"TimeString"', '"VarValue"', '"Validity"', '"Time_ms"']
    assert_clean(opened(tmp_path, text([head, *rows, *notes], ";")), times_ns=ns(times))
    rows[5][3] = 0
    assert everything(opened(tmp_path, text([head, *rows], ";")))["FIC101.PV"].bad_words == {"quality 0": 1}


def test_a_long_table_gives_modes_descriptions_and_units(tmp_path):
    rows = [[*row, "", "Feed flow", "t/h"] for row in long()] + [["FIC101.MODE", TIMES[0], "", "AUTO", "", ""]]
    source = opened(tmp_path, text([["TagName", "DateTime", "Value", "vValue", "Description", "Units"], *rows]))
    assert_clean(source, only=False)
    assert everything(source)["FIC101.MODE"].words == ("AUTO",)
    assert (source.tags()[0].description, source.tags()[0].unit) == ("Feed flow", "t/h")


def gaps(source):
    return {tag: np.flatnonzero(np.isnan(reading.values)).tolist() for tag, reading in everything(source).items()}


@pytest.mark.parametrize(
    ("header", "good", "bad", "scheme"),
    [
        ("quality", "Good", "Bad", None),
        ("status", "OK", "Uncertain", None),
        ("quality", "", "Comm Failure", None),
        ("Good", "True", "False", None),
        ("Questionable", "FALSE", "TRUE", None),
        ("Confidence", 100, -1, None),
        ("quality", 192, 0, "opc"),
        ("status", 0, 2, "ip21"),
        ("StatusCode", "0x00000000", "0x80340000", "opcua"),
    ],
)
def test_quality_in_a_long_table(tmp_path, header, good, bad, scheme):
    rows = [[*row, bad if number == 5 else good] for number, row in enumerate(long())]
    source = opened(tmp_path, text([["tag", "time", "value", header], *rows]), quality=scheme)
    assert gaps(source) == {"FIC101.PV": [5], "FIC101.SP": [], "FIC101.OP": []}


def test_quality_numbers_are_never_guessed(tmp_path):
    rows = [[*row, 192 * (number != 5)] for number, row in enumerate(long())]
    with pytest.raises(InputError, match=r"192, 0.*--quality"):
        opened(tmp_path, text([["tag", "time", "value", "quality"], *rows]))


@pytest.mark.parametrize(
    ("header", "spoilt"),
    [
        ("FIC101.PV,FIC101.PV.Quality,FIC101.SP,FIC101.OP,FIC101.OP Status", ["FIC101.PV"]),
        ("FIC101.PV,Quality,FIC101.SP,FIC101.OP,Quality.1", ["FIC101.PV"]),
        ("FIC101.PV,FIC101.OP_Q,FIC101.SP,FIC101.OP,FIC101.PV_Q", ["FIC101.OP"]),
    ],
)
def test_quality_in_a_wide_table_belongs_to_its_tag(tmp_path, header, spoilt):
    rows = [[at, pv, "Bad" if row == 5 else "Good", sp, op, "Good"] for row, (at, pv, sp, op) in enumerate(wide())]
    assert gaps(opened(tmp_path, text([["time", header], *rows]))) == {tag: [5] * (tag in spoilt) for tag in SIGNALS}


def test_one_quality_at_the_end_counts_for_the_whole_row(tmp_path):
    rows = [[*row, "Bad" if number == 5 else "Good"] for number, row in enumerate(wide())]
    assert gaps(opened(tmp_path, text([[*HEADER, "Quality"], *rows]))) == {tag: [5] for tag in SIGNALS}


def test_a_status_that_is_no_quality_stays_a_tag(tmp_path):
    source = opened(tmp_path, text([[*HEADER, "Status", "P101.Status"], *([*row, "Running", 1] for row in wide())]))
    assert_clean(source, only=False)
    assert everything(source)["Status"].words == ("Running",)


def test_a_column_of_loop_names_beside_unknown_values_is_refused(tmp_path):
    rows = [[at, f"FIC10{number % 3}", *values] for number, (at, *values) in enumerate(wide())]
    with pytest.raises(InputError, match="which column holds the value"):
        opened(tmp_path, text([["time", "tag", "low", "mean", "high"], *rows]))


def test_a_constant_column_does_not_make_a_wide_table_long(tmp_path):
    rows = [[at, "CDU2", *values] for at, *values in wide()]
    source = opened(tmp_path, text([["time", "plant", "PV", "SP", "OP"], *rows]), "FIC101.csv")
    assert_clean(source, only=False)


def test_a_file_for_each_tag(tmp_path):
    for tag, values in SIGNALS.items():
        (tmp_path / f"{tag}.csv").write_text(text([["Timestamp", "Value"], *zip(TIMES, values, strict=True)]))
    assert_clean(FileHistorian([tmp_path]))
