"""Tag names by the conventions of the usual control systems."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwatch.historian.protocol import TagInfo
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from loopwatch.site.tagnames import ROLES, loop_type, split_tag

CONVENTIONS = {
    "Honeywell": ("FIC101", "FIC101.PV FIC101.SP FIC101.OP FIC101.MODE"),
    "Experion": ("FIC101", "FIC101.PIDA.PV FIC101.PIDA.SP FIC101.PIDA.OP FIC101.PIDA.MODE"),
    "Yokogawa": ("FIC101", "FIC101.PV FIC101.SV FIC101.MV FIC101.MODE"),
    "Exaquantum": ("Root.U1.FIC101", "Root.U1.FIC101.PV.Value Root.U1.FIC101.SV.Value Root.U1.FIC101.MV.Value"),
    "DeltaV": ("FIC-101", "FIC-101/PID1/PV.CV FIC-101/PID1/SP.CV FIC-101/PID1/OUT.CV FIC-101/PID1/MODE.ACTUAL"),
    "Foxboro": ("CDU:FIC101", "CDU:FIC101.MEAS CDU:FIC101.SPT CDU:FIC101.OUT CDU:FIC101.MA"),
    "Rockwell": ("FIC101", "[PLC1]FIC101.PV [PLC1]FIC101.SP [PLC1]FIC101.CV"),
    "PCS 7": ("FIC101", "FIC101/PID.PV_Out FIC101/PID.SP FIC101/PID.MV FIC101/PID.AutAct"),
    "underscores": ("10_fic_101", "10_fic_101_pv 10_fic_101_sp 10_fic_101_op 10_fic_101_mode"),
    "no separator": ("FIC101", "FIC101PV FIC101SP FIC101OP"),
    "PI path": ("FIC101", r"\\PI1\FIC101.PV \\PI1\FIC101.SP \\PI1\FIC101.OP"),
    "PV under the bare name": ("FIC101", "FIC101 FIC101.SP FIC101.OP"),
}


@pytest.mark.parametrize(("name", "tags"), CONVENTIONS.values(), ids=CONVENTIONS)
def test_convention(name, tags):
    layout = find_loops([TagInfo(tag) for tag in reversed(tags.split())], Site())
    assert (list(layout.loops), layout.measurements) == ([name], ())
    assert (layout.loops[name].tags, layout.loops[name].type) == (tuple(tags.split()), "flow")


@pytest.mark.parametrize("tag", ["TI203", "PUMP_STOP", "TIMEOUT", "VOLUME", "LOOP", "FIC101.PVHI", "TOP", ""])
def test_a_word_that_merely_ends_like_a_signal_is_none(tag):
    assert split_tag(tag) is None


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("flow", "FC1 10-FIC-101 FFIC3 FRC201 CDUFIC101 PLC2.FIC7 feed_flow"),
        ("pressure", "PC1 PDIC7 DPC12 FCC.PIC301"),
        ("level", "LC2 21LICA004 drum.level"),
        ("temperature", "TC1 TDIC5 FCC_TIC_9 ReactorA/Temp"),
        ("analyzer", "AIC1 QC301 PHC12"),
        ("other", "SIC1 XC3 loop7 CHEM12"),
    ],
)
def test_loop_type(kind, names):
    assert {name: loop_type(name) for name in names.split()} == dict.fromkeys(names.split(), kind)


PARTS = [*"./_:-|\\ [](\n", "PV", "sp", "OP", "CV", "MODE", "ACTUAL", "Value", "PID1", "FIC", "101", "İ", "ſ", "\u212a"]
NAMES = st.lists(st.sampled_from(PARTS) | st.text(max_size=3), max_size=6).map("".join)


@settings(max_examples=150)
@given(st.lists(NAMES, max_size=4), st.lists(st.sampled_from([".PV", ".OP", "_SP", "/OUT.CV", ""]), max_size=4))
def test_any_names_give_loops_of_their_own_tags(stems, endings):
    names = {stem + ending for stem in stems for ending in endings}
    layout = find_loops([TagInfo(name) for name in sorted(names)], Site())
    used = [tag for loop in layout.loops.values() for role in ROLES if (tag := getattr(loop, role))]
    assert set(used) <= names - set(layout.measurements)
    assert all(name and loop.pv != loop.op for name, loop in layout.loops.items())
