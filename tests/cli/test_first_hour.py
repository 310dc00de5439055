"""From a first export to a running site: the loop list, loops that only their behaviour shows, and a whole plant."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

from loopwatch.site.load import load_site
from loopwatch.site.loop_list import read_loop_list
from loopwatch.store.store import Store
from tests.support.vendors import healthy_loop, write_export, write_plant

SITE = Path("site.toml")


def test_500_loops_of_mixed_vendors_need_no_edit_by_hand(program):
    loops = write_plant(Path("exports"), 500, in_manual=400)
    for command in (["init", "exports", "--loop-list", "loops.xlsx", "--workers", 1], ["check", "--site", SITE]):
        run = program(*command)
        assert (run.code, run.err) == (0, "")
    assert "Loops: 500." in run.out
    assert program("run", "--site", SITE, "--workers", 1).code == 0
    site = load_site(SITE)
    assert {name: (loop.pv, loop.sp, loop.op, loop.mode) for name, loop in site.loops.items()} == loops
    assert {(name[:2], loop.master, loop.role) == (loop.area, None, None) for name, loop in site.loops.items()} == {
        True
    }
    with Store(site) as store:
        verdicts = [store.result(name).verdict for name in sorted(loops, key=lambda name: int(name[5:]))]
    assert verdicts[:400] == ["manual"] * 400  # which only each system's own mode tag shows
    assert verdicts[400:] == ["ok"] * 100


@pytest.mark.parametrize("name", ["loops.csv", "loops.xlsx"])
def test_the_loop_list_holds_all_that_can_be_found_and_marks_its_guesses(program, name):
    level = healthy_loop(600, 1)
    flow = healthy_loop(600, 2, sp=level[2] * 0.8)
    columns = dict(zip(("CDU.LIC1.PV (%)", "CDU.LIC1.SP", "CDU.LIC1.OP"), level, strict=True))
    columns |= zip(("FIC2.PV (t/h)", "FIC2.SV", "FIC2.MV"), flow, strict=True)
    columns |= {"FIC2.MODE": "CAS", "FIC2.POS": flow[2], "FIC2.P": 250, "FIC2.I": 20, "FIC2.SL": 0, "FIC2.SH": 80}
    columns |= zip(("Bed.PV (°C)", "Bed.SP", "Bed.OP"), healthy_loop(600, 3), strict=True)
    run = program("init", write_export(Path("export.csv"), columns), "--loop-list", name, "--workers", 1)
    assert (run.code, run.err) == (0, "")
    loops = {name: loop.model_dump(exclude_unset=True) for name, loop in load_site(SITE).loops.items()}
    assert loops["FIC2"] == {
        **{"type": "flow", "unit": "t/h", "span": (0, 80), "master": "CDU.LIC1"},
        **{"pv": "FIC2.PV", "sp": "FIC2.SV", "op": "FIC2.MV", "mode": "FIC2.MODE", "position": "FIC2.POS"},
        **{"system": {"name": "centum"}, "pid": {"p": "FIC2.P", "i": "FIC2.I"}},
    }
    assert (loops["CDU.LIC1"]["area"], loops["Bed"]["type"]) == ("CDU", "temperature")
    listed = read_loop_list(Path(name))
    guesses = {"CDU.LIC1": ("area", "span"), "FIC2": ("master", "system", "pid.p", "pid.i"), "Bed": ("type",)}
    assert {name: listed.guessed(name) for name in loops} == guesses


def test_an_engineers_own_list_gains_only_the_new_loops(program):
    write_plant(Path("exports"), 8, size=40)
    own = Path("exports/loops.csv")
    own.write_text("Loop;Owner;Importance\n10FIC0;Ann;#DIV/0!\n11PIC1;Bo;5\n", "utf-8")
    run = program("init", "exports", "--loop-list", own, "--workers", 1)
    assert (run.code, "Added 6 loops" in run.out, "cell C2" in run.err) == (0, True, True)
    written = own.read_text("utf-8")
    assert written.splitlines()[2] == "11PIC1;Bo;5"
    assert len(load_site(SITE).loops) == 8
    assert "unchanged" in program("init", "--loop-list", own).out
    assert own.read_text("utf-8") == written
    checked = program("check", "--site", SITE)
    assert (checked.code, "cell C2: 10FIC0: importance" in checked.out) == (0, True)
    assert "already has the loop list" in program("init", "--loop-list", "other.csv").err


@pytest.fixture
def unnamed():
    pv, sp, op = healthy_loop(400, 1)
    ambient = 20 + np.cumsum(np.random.default_rng(9).normal(size=400))
    return write_export(Path("log.csv"), {"a": op, "b": ambient, "c": sp, "d": pv})


def test_where_no_name_fits_the_message_proposes_a_site_file_that_works(program, unnamed):
    for command in ("init", "assess"):
        run = program(command, unnamed)
        assert (run.code, "PV d, SP c, OP a" in run.err, SITE.exists()) == (2, True, False)
    SITE.write_text(run.err[run.err.index("[loops.d]") :], "utf-8")
    assert list(program("assess", unnamed, "--site", SITE, "--json").loops) == ["d"]


def test_at_a_terminal_init_asks(program, unnamed, monkeypatch):
    monkeypatch.setattr("loopwatch.cli.commands.setup._at_a_terminal", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\nFIC7\n"))
    assert program("init", unnamed).code == 0
    loop = load_site(SITE).loops["FIC7"]
    assert (loop.type, loop.pv, loop.sp, loop.op) == ("flow", "d", "c", "a")


def test_in_the_loop_list_a_proposed_loop_waits_to_be_confirmed(program, unnamed):
    assert "clear its cell under exclude" in program("init", unnamed, "--loop-list", "loops.csv").out
    listed = read_loop_list(Path("loops.csv"))
    assert (listed.loops["d"].op, listed.loops["d"].exclude) == ("a", True)
    assert listed.guessed("d") == ("pv", "sp", "op", "exclude")
