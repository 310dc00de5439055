"""The site file's loops together with those that the tags show."""

from loopwatch.historian.protocol import TagInfo
from loopwatch.site.discovery import find_loops, signal_tag
from loopwatch.site.models import Site
from loopwatch.site.references import unknown_loops

TWO = "FIC101.PV FIC101.SP FIC101.OP LIC100.PV LIC100.OP"


def found(tags, **site):
    return find_loops([TagInfo(tag) for tag in tags.split()], Site(**site))


def test_other_tags_are_measurements_unless_they_are_a_loops_own():
    layout = found(f"{TWO} TI203 TI204.PV FIC101.GAIN FV9.OP")
    assert (list(layout.loops), layout.measurements) == (["FIC101", "LIC100"], ("TI203", "TI204.PV", "FV9.OP"))
    assert [signal_tag(name, layout) for name in ("TI204", "LIC100.OP", "ti203")] == ["TI204.PV", "LIC100.OP", "TI203"]


def test_input_and_output_blocks_are_no_loops():
    blocks = "F1/PID1/PV.CV F1/PID1/OUT.CV F1/AO1/PV.CV F1/AO1/SP.CV F1/AO1/OUT.CV T2/AI1/PV.CV T2/AI1/OUT.CV"
    assert list(found(blocks).loops) == ["F1"]


def test_the_actual_mode_and_the_working_setpoint_win():
    loop = found("F1.MODE.TARGET F1.MODE.ACTUAL F1.SP F1.SP_WRK F1.PV F1.OUT F1.POS").loops["F1"]
    assert (loop.mode, loop.sp, loop.position) == ("F1.MODE.ACTUAL", "F1.SP_WRK", "F1.POS")


def test_a_loop_without_its_op_or_its_tags_is_listed_so_that_it_is_reported():
    layout = found("TIC1.PV TIC1.SP", loops={"PIC9": {}})
    assert {name: (loop.pv, loop.op) for name, loop in layout.loops.items()} == {
        "PIC9": (None, None),
        "TIC1": ("TIC1.PV", None),
    }


def test_the_site_file_names_tags_in_any_case_and_the_rest_are_found():
    layout = found(
        f"{TWO} FT5 FV5", loops={"Feed": {"pv": "fic101.pv"}, "Odd": {"pv": "FT5", "op": "FV5", "mode": "M5"}}
    )
    assert {name: loop.tags for name, loop in layout.loops.items()} == {
        "Feed": ("FIC101.PV", "FIC101.SP", "FIC101.OP"),
        "Odd": ("FT5", "FV5", "M5"),
        "LIC100": ("LIC100.PV", "LIC100.OP"),
    }
    assert layout.measurements == ()


def test_a_short_or_a_former_name_finds_the_tags():
    layout = found("CDU.FIC1.PV CDU.FIC1.OP OLD.PV OLD.OP", loops={"FIC1": {}, "NEW": {"aliases": ["OLD"]}})
    assert {name: loop.pv for name, loop in layout.loops.items()} == {"FIC1": "CDU.FIC1.PV", "NEW": "OLD.PV"}


def test_an_empty_tag_switches_a_signal_off():
    assert found(TWO, loops={"FIC101": {"sp": ""}}).loops["FIC101"].sp is None


def test_an_area_gives_defaults_that_a_loop_overrides():
    area = {"importance": 5, "normal_mode": "cascade", "description": "Crude", "running": {"tag": "FIC101"}}
    loop = found(TWO, areas={"crude": area}, loops={"LIC100": {"area": "crude", "importance": 3}}).loops["LIC100"]
    assert (loop.importance, loop.normal_mode, loop.description, loop.running.tag) == (3, "cascade", "", "FIC101.PV")


def test_an_excluded_loop_is_neither_a_loop_nor_measurements():
    layout = found(TWO, areas={"old": {"exclude": True}}, loops={"LIC100": {"area": "old"}})
    assert (list(layout.loops), layout.measurements) == (["FIC101"], ())


def test_a_cascade_master_has_no_valve():
    loops = found(TWO, loops={"FIC101": {"master": "LIC100"}}).loops
    assert (loops["LIC100"].final_element, loops["FIC101"].final_element) == ("slave", "valve")


def test_a_misspelt_master_is_reported():
    site = {"loops": {"FIC101": {"master": "LIC10"}}}
    (warning,) = unknown_loops(Site(**site), found(TWO, **site))
    assert warning.endswith("the master of FIC101 is LIC10, but there is no such loop. Did you mean LIC100?")


def test_the_pv_gives_its_description_and_unit():
    loop = find_loops([TagInfo("F1.PV", "Feed flow - PV", "t/h"), TagInfo("F1.OP", "Valve", "%")], Site()).loops["F1"]
    assert (loop.description, loop.unit) == ("Feed flow", "t/h")
