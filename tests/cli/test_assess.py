"""`loopwatch assess`, mostly on the sample data, whose faults its README lists."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from loopwatch.jobs.exports import open_exports
from tests.conftest import ROOT

EXPORT, SITE = ROOT / "sample_data" / "export.csv", ROOT / "sample_data" / "site.toml"
SAMPLE = pd.read_csv(EXPORT, index_col="time", parse_dates=True)
HEALTHY = SAMPLE.filter(like="FIC106")


def assessed(program, *arguments):
    return program("assess", *arguments, "--json", "--workers", 1).loops


def test_the_json_keeps_the_contract_and_nothing_is_stored(program):
    folder = Path(shutil.copytree(EXPORT.parent, "plant"))
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    folder.chmod(0o555)
    run = program("assess", folder, "--site", folder / "site.toml", "--json", "--workers", 1)
    folder.chmod(0o755)
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before
    assert run.err == ""
    assert {name: loop["verdict"] for name, loop in run.loops.items() if loop["verdict"] != "ok"} == {
        "FIC101": "stiction",
        "TIC103": "external_oscillation",
        "PIC104": "external_oscillation",
        "PIC203": "aggressive_tuning",
        "FIC405": "manual",
    }
    assert [loop["rank"] for loop in run.loops.values()] == list(range(1, 9))
    document, first = json.loads(run.out), run.loops["FIC101"]
    assert (document["format"], first["rank"], run.loops["TIC103"]["source"]) == (1, 1, "FIC101")
    assert first["data"].items() >= {"samples": 2160, "interval_s": 10, "start": "2026-03-02T00:00:00+00:00"}.items()
    for block, keys in (
        (first, "type confidence source action evidence"),
        (first["findings"][0], "code text"),
        (first["oscillation"], "present period_s amplitude components"),
        (first["harris"], "index low high dead_time_s dead_time_from"),
        (first["valve"], "fault_probability band jump"),
        (document["oscillation_groups"][0], "period_s members root_cause confidence"),
    ):
        assert set(keys.split()) <= set(block)


def test_the_table_ranks_and_says_what_to_do(program):
    run = program("assess", EXPORT, "--site", SITE, "--workers", 1)
    assert (run.code, run.err) == (0, "")
    assert run.out.splitlines()[2].split()[:3] == ["1", "FIC101", "Stiction"]
    assert (run.out.count("Do: "), run.out.count("Disturbed by FIC101.")) == (3, 2)
    assert "8 loops: 3 to work on, 2 disturbed by another loop, 3 OK." in run.out


def test_the_table_shows_text_as_text_and_warns_of_doubtful_data(program):
    HEALTHY.drop(HEALTHY.index[100:460]).assign(**{"FIC106.MODE": 16}).rename(
        columns=lambda tag: f"F[red]{tag}"
    ).to_csv("export.csv")
    Path("site.toml").write_text("".join(f"[loops.T{number}]\n" for number in range(20)), "utf-8")
    out = " ".join(program("assess", "export.csv", "--site", "site.toml").out.split())
    assert "F[red]FIC106 OK" in out
    assert "Note: Left out: 60 min (16.7%) missing" in out
    assert "Note: The meaning of mode 16 is not known" in out
    assert "Not assessed (--loop NAME tells why): T0, T1," in out


@pytest.mark.parametrize(
    ("options", "samples", "start"),
    [
        (["--from", "2026-03-02", "--to", "2026-03-02"], 2160, "2026-03-02T00:00"),
        (["--from", "2026-03-02 01:00", "--to", "2026-03-02 02:00"], 361, "2026-03-02T01:00"),
        (["--timezone", "Europe/Oslo", "--to", "2026-03-02T01:00Z"], 721, "2026-03-01T23:00"),
    ],
)
def test_window_and_zone(program, options, samples, start):
    (loop,) = assessed(program, EXPORT, "--loop", "fic405", *options).values()
    assert (loop["data"]["samples"], loop["data"]["start"]) == (samples, f"{start}:00+00:00")


def test_loops_by_wildcard_and_by_list(program):
    assert set(assessed(program, EXPORT, "--loop", "*405", "--loop", "FIC106,PIC801")) == {"FIC405", "FIC106", "PIC801"}


def test_a_messy_file_gives_the_clean_files_result(program):
    HEALTHY.to_csv("clean.csv")
    pd.concat([HEALTHY, HEALTHY[:50]])[::-1].to_csv(
        "messy.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M:%S", encoding="utf-16"
    )
    refused = program("assess", "messy.csv")
    assert (refused.code, "--date-order dmy" in refused.err) == (2, True)
    assert assessed(program, "messy.csv", "--date-order", "dmy") == assessed(program, "clean.csv")


def test_a_file_without_times(program):
    HEALTHY.rename(columns=lambda tag: tag.split(".")[1]).to_csv("FIC7.csv", index=False)
    run = program("assess", "FIC7.csv", "--interval", "20s", "--from", "2026-01-01", "--json")
    assert run.loops["FIC7"]["data"].items() >= {"samples": 2160, "interval_s": 20, "start": None}.items()
    assert "do not apply to data without dates" in run.err


def test_a_stray_1970_costs_one_row(program):
    HEALTHY.rename(index={HEALTHY.index[7]: pd.Timestamp(0)}).to_csv("export.csv")
    run = program("assess", "export.csv", "--json")
    assert (run.loops["FIC106"]["verdict"], run.loops["FIC106"]["data"]["samples"]) == ("ok", 2160)
    assert "export.csv, row 9: its time is in 1970" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.csv"], "none.csv: there is no such file"),
        (["plain.csv"], "No loop was found among the tags (TI110)"),
        ([EXPORT, "--site", "none.toml"], "none.toml: there is no such file"),
        ([EXPORT, "--loop", "FIC10"], "Did you mean FIC106 or FIC101"),
        ([EXPORT, "--from", "yesterday"], "--from: 'yesterday' is not a date"),
        ([EXPORT, "--from", "2026-03-03", "--to", "2026-03-02"], "is after --to"),
        ([EXPORT, "--from", "2026-03-03"], "It runs from 2026-03-02 00:00 to 2026-03-02 05:59 (UTC)."),
        ([EXPORT, "--timezone", "Oslo"], "not a time zone"),
        ([EXPORT, "--date-order", "ydm"], "not one of dmy, mdy, ymd"),
        ([EXPORT, "--interval", "0s"], "--interval"),
        ([EXPORT, "--quality", "good"], "--quality"),
        ([EXPORT, "--workers", "0"], "--workers"),
        ([EXPORT, "--html", "plain.csv"], "exists and is not a report"),
        ([EXPORT, "--html", "nowhere/report.html"], "no folder nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_json(program, arguments, message):
    SAMPLE[["TI110"]][:50].to_csv("plain.csv")
    run = program("assess", *arguments, "--json")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_a_terminal_gets_a_progress_bar_on_stderr_alone(program, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run = program("assess", EXPORT, "--loop", "FIC405", "--json")
    assert (list(run.loops), "Assessing" in run.err) == (["FIC405"], True)


def test_html(program):
    run = program("assess", EXPORT, "--loop", "FIC405", "--html", "report.html", "--json")
    assert (list(run.loops), run.err) == (["FIC405"], "Wrote report.html\n")
    assert "FIC405" in Path("report.html").read_text(encoding="utf-8")


def odd_signals(size):
    rng, rows = np.random.default_rng(size), np.arange(size)
    noise = rng.normal(size=size)
    return [
        noise, 0 * noise, 1e29 * noise, 1e-300 * noise, 1e15 + noise, rows * 1.0, rows % 2.0, np.sin(rows / 5),
        1.0 * (rows == size // 2), 100.0 * (rows > size // 2), np.where(rows % 7, noise, np.inf),
        np.where(rows > 1, np.inf, noise), np.where(rows < 9, noise, np.nan), np.full(size, np.nan),
    ]  # fmt: skip


@pytest.mark.parametrize("size", [1, 3, 70, 400])
def test_odd_values_give_a_verdict_or_a_reason_and_never_a_failure(program, recwarn, size):
    signals, rng = odd_signals(size), np.random.default_rng(size)
    names = [f"{'FLT'[number % 3]}IC{number}" for number in range(3 * len(signals))]
    columns = {
        f"{name}.{role}": signals[number // 3 if role == "PV" else rng.integers(len(signals))]
        for number, name in enumerate(names)
        for role in ("PV", "SP", "OP")
    }
    pd.DataFrame(columns, SAMPLE.index[:size]).to_csv("odd.csv")
    loops = assessed(program, "odd.csv")
    assert set(loops) == set(names)
    said = [line for loop in loops.values() for line in (loop["summary"], loop["action"], *loop["evidence"])]
    assert [
        line for line in said if "Loopwatch failed" in line or {"nan", "inf"} & {*line.replace("%", " ").split()}
    ] == []
    assert [str(warning.message) for warning in recwarn] == []


def test_eastman(program, shared):
    export = shared / "real" / "exports" / "eastman.csv"
    refused = program("assess", export)
    assert (refused.code, "--interval" in refused.err) == (2, True)
    exports = open_exports([export], interval="20s")
    assert (len(exports.layout.loops), len(exports.layout.measurements)) == (14, 15)
    loop = assessed(program, export, "--interval", "20s", "--loop", "LC2")["LC2"]
    assert (loop["data"]["samples"], loop["oscillation"]["period_s"]) == (8640, pytest.approx(7200, rel=0.15))


@pytest.mark.parametrize(
    ("name", "kind", "samples"), [("refinery.txt", "flow", 751), ("seconds-lost.csv", "other", 3241)]
)
def test_real_export(program, shared, name, kind, samples):
    (loop,) = assessed(program, shared / "real" / "exports" / name).values()
    assert (loop["type"], loop["data"]["samples"], loop["data"]["interval_s"]) == (kind, samples, 10)
