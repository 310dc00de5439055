"""The nightly report in its forms, on made-up nights. The pages are printed by a real browser."""

import csv
import io
import re
import shutil

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopwatch.core.errors import InputError
from loopwatch.diagnosis.results import PlantResult
from loopwatch.findings.marks import MarkKind
from loopwatch.findings.ranking import rank_loops
from loopwatch.historian.protocol import RawSeries
from loopwatch.jobs.night.publish import export_report
from loopwatch.jobs.night.record import NightResults, write_night
from loopwatch.report import sketch
from loopwatch.report.digest import Digest, Week
from loopwatch.report.pages import night_html, valve_sheet_html
from loopwatch.site.loops import Loop
from loopwatch.store.trend_files import TrendWriter
from loopwatch.store.trends import day_bounds_ns
from loopwatch.store.writer import new_trend_folder
from loopwatch.structure.results import Advice, GroupResult, Pairing
from tests.store.nights import day, open_store, play, result, write

MARKUP = "<img src=x onerror=alert(1)>"
LONG = "Words that go on for longer than most. " * 8


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as opened:
        yield opened


def group(name, advice):
    return GroupResult(name=name, outputs=(), inputs=(), pairing=Pairing(advice=advice, reason=LONG))


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A night with more of everything than the first page has room for, and markup wherever a user can write."""
    with open_store(tmp_path_factory.mktemp("crowded"), f'[site]\nname = "{MARKUP}"') as store:
        for number in (0, 1, 2, 4):
            letters = "S" * 3 + ("." if number < 2 else "A") * 12 + ("A" if number == 0 else ".") * 5 + "?" * 6
            words = {"description": MARKUP, "area": MARKUP, "unit": MARKUP, "band": 2.0 + number}
            results = [
                result(letter, f"<b>{n}", summary=LONG, evidence=(MARKUP,), **words | {"action": f"{n} {LONG}"})
                for n, letter in enumerate(letters)
            ]
            folder = new_trend_folder(store, day(number))
            times_ns = day_bounds_ns(day(number), store.site.zone)[0] + 60 * 10**9 * np.arange(1440)
            writer = TrendWriter(folder)
            for tag, wave in (("PV", np.sin), ("OP", np.cos)):
                writer.add([RawSeries(tag, times_ns, 50 + wave(np.arange(1440) / 9))])
            writer.finish()
            loops = {one.name: Loop(name=one.name, pv="PV", op="OP") for one in results}
            loops["<b>25"] = Loop(name="<b>25")
            loops["<b>0"] = Loop(name="<b>0", pv="PV", op="OP", dead_time=number)
            groups = [group(f"<i>{n}", Advice.CHANGE) for n in range(4)]
            plant = PlantResult(rank_loops(results))
            night = NightResults(day=day(number), version="1", plant=plant, loops=loops, groups=groups, trends=folder)
            write_night(store, night)
        for kind in (MarkKind.NOTE, MarkKind.NOTE, MarkKind.OWNER, MarkKind.WORK_ORDER):
            store.mark("<b>0", kind, MARKUP + LONG, author=MARKUP)
        yield store


@pytest.fixture(scope="module")
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed (Debian's package chromium)")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield browser.new_page()
        browser.close()


def printed_pages(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


def test_the_first_page_and_a_valve_sheet_print_on_one_sheet_each(crowded, page):
    digest = Digest(crowded, day(4), first=day(1))
    assert len(digest.top) == 10 and min(map(len, (digest.good_news, digest.structure, digest.unassessed))) > 3
    assert len(digest.bad_news) > 6 and digest.missing and digest.night.revised
    for html in (night_html(digest), valve_sheet_html(crowded, "<b>0", day(4))):
        page.set_content(html)
        assert page.locator(".page").first.locator("svg").count() >= 4
        page.evaluate("document.querySelectorAll('.page + .page').forEach((later) => later.remove())")
        assert [printed_pages(page, paper) for paper in ("A4", "Letter")] == [1, 1]


@pytest.mark.parametrize("options", [{}, {"week": True}, {"valve": "<b>0"}, {"area": MARKUP}])
def test_a_page_needs_nothing_else_and_text_stays_text(crowded, tmp_path, options):
    html = export_report(crowded.site, out=tmp_path / "report.html", **options).read_text(encoding="utf-8")
    assert "&lt;img src=x" in html and "&lt;b&gt;0" in html
    assert not re.search(r"<img|<script|<i>|<b>\d+[ :]\w|https?:|url\(", html)


def test_a_disturbed_loop_is_told_with_its_source(store):
    write(store, 0, result("S", area="a"), result("X", "TIC2", source="FIC1", area="b"))
    digest = Digest(store, day(0))
    assert [item.subject for item in digest.to_do] == ["FIC1"]
    assert [(news.change.subject, news.followers) for news in digest.bad_news] == [("FIC1", ("TIC2",))]
    assert [item.subject for item in Digest(store, day(0), area="b").to_do] == ["TIC2"]


def test_loops_with_the_same_remedy_are_listed_together(store):
    actions = {"A1": "Log it faster.", "A2": "Log it faster.", "A3": "Wait."}
    write(store, 0, *(result("?", name, action=action) for name, action in actions.items()))
    digest = Digest(store, day(0))
    assert [loops for _, loops in digest.unassessed] == [["A1", "A2"], ["A3"]]
    assert "No loop could be assessed." in night_html(digest)


def test_one_night_does_not_call_for_a_new_pairing(store):
    calls = []
    for number, advice in enumerate([Advice.KEEP, Advice.CHANGE, Advice.CHANGE]):
        write(store, number, result("."), groups=[group("column", advice)])
        calls.append(Digest(store, day(number)).structure[0].calls_for_change)
    assert calls == [False, False, True]


@pytest.mark.parametrize(("version", "change"), [("1.0", -47.5), ("2.0", None)])
def test_health_is_not_compared_across_an_upgrade(store, version, change):
    """Health is 100 × (1 - severity 0.5 × confidence 0.95) with the fault."""
    play(store, "." * 7)
    play(store, "S", start=7, version=version)
    expected = change and pytest.approx(change)
    assert Digest(store, day(7)).health_change == expected
    assert Week(store, day(13)).by_area[0].health_change == expected


FORMULAS = ["=1+1", "+cmd|' /C calc'!A0", "-2", "@SUM(A1)", "\t=1", " =1", "a;=1", "#N/A", "bell\x07"]


def test_text_never_becomes_a_formula(store, tmp_path):
    write(store, 0, *(result("S", name, description=name, area=name, band=2.5) for name in FORMULAS))
    store.mark("=1+1", MarkKind.SNOOZE)

    book = openpyxl.load_workbook(export_report(store.site, out=tmp_path / "list.xlsx"))
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n", "d"}
    assert {cell.value for cell in book["All loops"]["B"][1:]} == {name.replace("\x07", " ") for name in FORMULAS}
    assert [cell.value for cell in book["Turnaround"]["B"]] == ["Loop", "=1+1"]
    assert book["Work list"].max_row == len(FORMULAS)

    text = export_report(store.site, out=tmp_path / "list.CSV").read_text(encoding="utf-8-sig")
    assert [row["Band (OP units)"] for row in csv.DictReader(io.StringIO(text))] == ["2.5"] * len(FORMULAS)
    for separator in ",;":
        cells = [cell.strip() for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"day": day(9)}, "not stored.*2026-03-02"),
        ({"area": "north"}, "no area 'north'"),
        ({"valve": "FIC9"}, "no loop named"),
        ({"valve": "FIC1"}, "no valve fault"),
        ({"out": "report.pdf"}, r"\.xlsx"),
        ({"out": "absent/report.html"}, "no folder"),
        ({"out": "report.csv", "week": True}, r"\.html"),
    ],
)
def test_a_report_that_cannot_be_written_says_why(store, tmp_path, options, message):
    play(store, ".")
    with pytest.raises(InputError, match=message):
        export_report(store.site, **options | {"out": tmp_path / options.get("out", "report.html")})


@given(st.lists(st.one_of(st.floats(-1e38, 1e38), st.just(np.nan)), min_size=1, max_size=6))
def test_any_values_can_be_drawn(values):
    line = sketch.Line(np.arange(len(values), dtype=float), np.array(values))
    drawn = sketch.plot([line], width=300, height=100, label="PV")
    assert "nan" not in drawn and bool(drawn) == bool(np.isfinite(values).any())
