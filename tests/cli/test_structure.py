import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from loopwatch import InputError
from loopwatch.cli.app import app

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

# Skogestad and Postlethwaite, example 10.7.
MODEL = """
[model]
name = "example"
inputs = ["u"]
outputs = ["y1", "y2"]
disturbances = ["d"]
gain = [[0.1], [20.0]]
disturbance_gain = [[-0.1], [0.0]]
time_unit = "s"
magnitudes = { d = 1.0 }
errors = { y1 = 1.0, y2 = 1.0 }

[cost]
juu = [[2.0]]
jud = [[-2.0]]
"""


def structure(*arguments):
    return CliRunner().invoke(app, ["structure", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "model.toml").write_text(text, encoding=encoding)
        return tmp_path / "model.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_of_a_model(written, encoding):
    document = json.loads(structure("--model", written(MODEL, encoding), "--json"))
    (group,) = document["groups"]
    assert document["format"] == 1
    assert (group["name"], group["gain"], group["rga"]) == ("example", [[0.1, -0.1], [20, 0]], [[1]])
    assert (group["pairing"]["advice"], group["pairing"]["best"]) == ("keep", {"y1": "u"})
    assert [entry["worst_case_loss"] for entry in group["controlled_variables"]["ranking"]] == pytest.approx(
        [1.0025, 100]
    )
    assert (group["integrating"], group["modes"], group["gain_low"]) == ([], [], None)


def test_a_dotted_name_needs_no_quotes(written):
    text = MODEL.replace('"y1"', '"TIC1.PV"').replace("y1 = 1.0", "TIC1.PV = 0.5")
    assert json.loads(structure("--model", written(text), "--json"))["groups"][0]["errors"]["TIC1.PV"] == 0.5


def test_the_report_leads_with_the_answer():
    report = " ".join(structure("--model", EXAMPLES / "column.toml").split())
    places = [report.index(words) for words in ("Pairing: change", "RGA", "PI settings", "variables: change", "Gains")]
    assert places == sorted(places)
    assert "T_low -0.10 1.10 Today Suggested" in report  # λ11 = 1 / (1 − 0.9 / 0.08)


def test_the_report_names_the_stabilizing_loops():
    report = " ".join(structure("--model", EXAMPLES / "reactor.toml").split())
    assert "measuring T_reactor and moving coolant" in report
    assert "Never leave in manual T_reactor: it holds an unstable mode" in report


def test_a_large_model_fits_the_terminal(written):
    report = structure("--model", written(f"[model]\ngain = {np.eye(30)[::-1].tolist()}"))
    assert max(map(len, report.splitlines())) <= 120
    assert "y1 u1 0.00 u30 1.00" in " ".join(report.split())


def test_names_stay_text(written):
    report = structure("--model", written(MODEL.replace('"example"', r'"[/bold]\u001b[2J"').replace('"u"', '"[red]u"')))
    assert "[/bold]" in report
    assert "[red]u" in report
    assert "\x1b" not in report


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", r"no \[model\] table"),
        ("[model", "not valid TOML"),
        ("model = 1", "one table"),
        (MODEL.replace("disturbance_gain", "disturbance_gains"), "Did you mean 'disturbance_gain'"),
        (MODEL.replace("[cost]", "[costs]"), "Did you mean 'cost'"),
        (MODEL.replace("[cost]", ""), r"`juu` belongs under \[cost\]"),
        (MODEL.replace("20.0", "nan"), "`gain` holds a value that is not finite"),
        (MODEL.replace("[20.0]", "[20.0], [1.0]"), "`gain` is 3×1 but must be 2×1"),
        ("format = 2" + MODEL, "`format` must be 1"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(written, text, words):
    with pytest.raises(InputError, match=rf"model\.toml: .*{words}"):
        structure("--model", written(text))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give data files"),
        (("data.csv", "--model", "m.toml"), "stands alone"),
        (("--model", "."), "cannot be read"),
    ],
)
def test_the_two_forms_are_kept_apart(arguments, words):
    with pytest.raises(InputError, match=words):
        structure(*arguments)


def test_a_fault_in_the_input_exits_with_2(tmp_path):
    command = [sys.executable, "-m", "loopwatch", "structure", "--model", str(tmp_path / "none.toml"), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr


def test_from_data_the_report_gives_the_step_test_and_the_json_its_nulls(tmp_path):
    early = (EXAMPLES / "units.csv", "--site", EXAMPLES / "units.toml", "--to", "2026-03-04 04:00", "--workers", 1)
    assert "Hold the setpoint of TIC601 at" in structure(*early, "--sheet", tmp_path / "sheet.html")
    assert "Step test: TIC601" in (tmp_path / "sheet.html").read_text("utf-8")
    stripper = json.loads(structure(*early, "--json"))["groups"][1]
    assert (stripper["pairing"]["advice"], stripper["rga"], stripper["gain"][0]) == ("unknown", None, [None] * 3)


def test_a_flowsheet_is_checked_without_data():
    (drums,) = json.loads(structure("--site", EXAMPLES / "drums.toml", "--json"))["inventories"]
    assert [(problem["code"], problem["vessels"]) for problem in drums["problems"]] == [("not_held", ["V1", "V2"])]
    assert "Inventory control: inconsistent" in structure("--site", EXAMPLES / "drums.toml")
