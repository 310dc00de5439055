"""Finding one's way: ranges, other nights, what was fixed, colours, a phone, money and the month."""

import csv
import re
from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect

from loopwatch.core.errors import LoopwatchError
from loopwatch.findings.marks import MarkKind
from loopwatch.findings.observations import Sighting
from loopwatch.findings.subjects import Fault
from loopwatch.report.month import Month
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from tests.store.nights import day, result, write
from tests.support.browser import settle
from tests.support.changing_plant import ChangingPlant
from tests.support.clicks import choose, follow, listed, press, told, trend
from tests.support.money import write_priced_plant
from tests.support.stored_plant import NIGHTS, groups_of_loops
from tests.support.worn_plant import write_worn_plant

# Linear RGB as it looks without red or without green cones: Viénot, Brettel and Mollon (1999).
PROTAN = [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]
DEUTAN = [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]


def test_a_range_that_is_cut_says_so_and_the_lines_have_colours_for_all_eyes(visit):
    page = visit("/loop/FIC101?tab=methods")
    expect(page.locator("#trend-remark")).to_be_hidden()
    page.locator("#from").fill("2026-03-01 00:00")
    page.locator("#from").press("Enter")
    expect(page.locator("#trend-remark")).to_contain_text("Only 2026-03-09 00:00 to 2026-03-11 00:00 is shown")
    expect(page.locator("#from")).to_have_value("2026-03-01 00:00")
    strokes = trend(page, "[...plot.querySelectorAll('.legend .js-line')].map((line) => line.style.stroke)")
    pv, sp, op = colours = np.array([re.findall(r"\d+", stroke) for stroke in strokes], float) / 255
    assert (pv.argmax(), sp.argmax(), op.argmin()) == (2, 1, 2)  # blue, green and yellow
    for eye in (np.eye(3), PROTAN, DEUTAN):
        seen = (colours**2.2 @ np.transpose(eye)).clip(0) ** (1 / 2.2)
        assert min(np.linalg.norm(one - other) for one, other in combinations(seen, 2)) > 0.25


def test_the_night_arrows_keep_the_filters_and_the_tab(visit):
    page = visit("/?area=feed")
    page.get_by_text("All loops · 3").click()
    expect(page).to_have_url(re.compile("show=all"))
    follow(page, "The night before")
    expect(page).to_have_url(f"{page.base}/?area=feed&show=all&night=2026-03-09")
    expect(listed(page)).to_have_text(["FIC101", "TIC103", "FIC106"])
    page = visit("/loop/FIC101?tab=methods&night=2026-03-09&from=2026-03-09 01:00&to=2026-03-09 02:00")
    follow(page, "The night after")
    expect(page).to_have_url(f"{page.base}/loop/FIC101?tab=methods")
    expect(page.locator("#panel-methods")).to_be_visible()


def test_what_was_fixed_is_listed_with_before_and_after(visit):
    page = visit("/fixed")
    (row,) = page.locator("#fixed-list tbody tr").all()
    expect(row).to_contain_text(re.compile("6 Mar 2026FIC206.*Backlash.*New linkage.*Cured1.5 → 0.2 t/h"))
    expect(row.get_by_role("link")).to_have_attribute("href", "/loop/FIC206?tab=repairs")


def test_the_work_list_and_a_loop_fit_a_phone(page, visit):
    def right_edge(selector):
        return page.locator(selector).evaluate_all(
            "(all) => Math.max(...all.map((one) => one.getBoundingClientRect().right))"
        )

    size = page.viewport_size
    page.set_viewport_size({"width": 375, "height": 667})
    try:
        visit("/")
        action = page.locator("#work-list [col-id=phone]").get_by_text("See to FIC101.")
        expect(action).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        action.click()
        expect(page.locator("#verdict-card .lead")).to_be_in_viewport(ratio=1)
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert 300 < right_edge(".card, .main-svg, main input, #handling button") <= 375
    finally:
        page.set_viewport_size(size)


def test_a_units_finding_gets_an_owner_and_a_due_date(visit, site_file):
    advice = Sighting(fault=Fault.PAIRING, name="column", summary="Cross them.", action="Review it.", confidence=1.0)
    with Store(load_site(site_file)) as store:
        for number in (NIGHTS, NIGHTS + 1):
            write(store, number, result("."), groups=groups_of_loops()[:1], sightings=[advice])
        page = visit("/structure?tab=modes")
        page.get_by_label("Owner").fill("Control group")
        page.get_by_label("Due").fill("2026-03-12")
        press(page, "Save")
        told(page, "Saved. Owner: Control group. Due on 12 Mar 2026.")
        assert [mark.kind for mark in store.marks("column (pairing)")] == [MarkKind.OWNER, MarkKind.DUE]
    follow(page, "Overview")
    expect(page.locator("#work-list .ag-row")).to_contain_text("Overdue since 12 Mar")


def test_the_work_list_in_money_and_the_month(visit, serve, tmp_path):
    serve(write_priced_plant(tmp_path))
    page = visit("/")
    expect(page.locator("h1")).to_have_text("3 loops to work on, worth 11,000 to 22,000 EUR a year")
    expect(listed(page)).to_have_text(["PIC3", "PIC5", "PIC4"])
    choose(page, page.locator("#sort"), "By worth")
    expect(listed(page)).to_have_text(["PIC4", "PIC3", "PIC5"])
    expect(page.locator("#work-list .ag-row [col-id=worth]")).to_have_text(["10,000 to 20,000", "1,000 to 2,000", ""])
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert [row["Worth a year, high"] for row in csv.DictReader(file)] == ["20000.0", "2000.0", ""]
    follow(page, "Month")
    expect(page.locator(".tiles")).to_contain_text(re.compile("up 40 on last month.*gaining 40,000 EUR a year"))
    follow(page, "PIC4")
    expect(page.locator("#worth-card")).to_contain_text(
        "Same limit: the mean can move by 2 × (2 − 1), at 10 EUR an hour"
    )


def test_the_review_of_a_large_plant_prints_on_two_pages_and_one_of_working(page, tmp_path):
    with Store(load_site(write_priced_plant(tmp_path))) as store:
        month = Month(store, date(2026, 3, 1))
    long, (item, *_), (fix,) = "A long description " * 9, month.overdue["Ann"], month.fixes
    item = replace(item, description=long, finding=replace(item.finding, owner=long))
    month.whole, month.areas = month.whole._replace(open=[item] * 99), [month.areas[0]._replace(name=long)] * 99
    fix.description, month.fixes, month.workings = long, [fix] * 99, month.workings * 99
    month.overdue, month.comparable = {f"{long}{number}": [item] * 9 for number in range(99)}, False
    (tmp_path / "month.html").write_bytes(month.to_bytes(".html"))
    page.goto((tmp_path / "month.html").as_uri())
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 3


def test_a_gain_shows_its_working_wherever_it_is_printed(serve, visit, tmp_path):
    serve(write_priced_plant(tmp_path))
    working = re.compile("FIC1 gains 30,000 EUR a year: standard deviation 2 → 0.5.*TIC2 gains 10,000")
    for path in ("/month", "/fixed"):
        expect((page := visit(path)).locator("#workings")).to_contain_text(working)
    follow(page, "FIC1")
    expect(page.locator("#worth-card")).to_contain_text("Gaining 40,000 EUR a year since 3 Mar")
    expect(page.locator("#worth-card")).to_contain_text(working)
    expect(page.locator("#worth-card")).not_to_contain_text("1 to 2 EUR")


def test_the_turnaround_list(serve, visit, tmp_path):
    serve(write_worn_plant(tmp_path))
    follow(page := visit("/"), "Turnaround")
    expect(page.locator("h1")).to_have_text("3 valves to pull; 2 may stay in")
    expect(page.locator("#pull tbody a")).to_have_text(["STICKS", "LOOSE", "WEARS"])
    expect(page.locator("#stay-in tbody tr").first).to_contain_text(re.compile("SOUND.*96.*1,920.*48"))
    with page.expect_download() as download:
        page.get_by_role("link", name="Workbook").click()
    assert download.value.suggested_filename == "loopwatch-turnaround-2026-03-09.xlsx"


def test_the_month_and_the_overview_agree_on_what_there_is_to_work_on(serve, visit, tmp_path):
    with Store(load_site(site_file := write_priced_plant(tmp_path))) as store:
        store.mark("PIC4", MarkKind.SNOOZE)
    serve(site_file)
    expect(visit("/").locator("h1")).to_have_text("2 loops to work on, worth 1,000 to 2,000 EUR a year")
    expect(visit("/month").locator(".tiles")).to_contain_text("1 snoozed, 2 to work on (1,000 to 2,000 EUR)")


def test_the_log_tells_what_came_of_each_redo(serve, visit, tmp_path):
    plant = ChangingPlant(tmp_path / "redone")
    plant.export(0)
    plant.run(0)
    with pytest.raises(LoopwatchError):
        plant.run(1, first=0, redo=True)
    plant.configure('[loops.FIC1]\npv = "FIC1.PVV"')
    plant.run(0, redo=True)
    with plant.store() as store:
        store.runs.begin("dashboard", day(0), day(0), redo=True)  # as a run that was killed leaves it
    serve(plant.site.file)
    said = "Interrupted.*--redo", "Nothing stored.*FIC1.PVV", "Partly done(.|\n)*Stored: 2026-03-02", "Done"
    expect(visit("/runs").locator("#run-log tbody tr")).to_have_text([re.compile(one) for one in said])
