"""Walks through the pages of a stored plant. `tests/support/stored_plant.py` tells its story."""

import csv
import re
from datetime import date
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from loopwatch.findings.marks import MarkKind
from loopwatch.findings.records import State
from loopwatch.runtime.lock import run_lock
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from tests.store.nights import result, write
from tests.support.browser import settle
from tests.support.clicks import choose, follow, listed, open_tab, press, trend
from tests.support.stored_plant import NIGHTS, ODD_NAME, ODD_TEXT


def test_one_click_leads_from_the_overview_to_what_to_fix_and_why(visit):
    page = visit("/")
    expect(page.locator("h1")).to_have_text("2 loops to work on")
    expect(listed(page)).to_have_text(["FIC101", ODD_NAME])  # TIC103 only follows FIC101, and PIC203 is being watched
    expect(page.locator(".score b")).to_have_text(re.compile("6[78]"))  # 100 (1 - (9 × 0.475 + 2 × 0.3) / 15) = 67.5
    expect(page.get_by_role("alert")).to_contain_text("These results are old")
    expect(page.locator(".heading")).to_contain_text("data last read")
    page.locator("#work-list").get_by_text("See to FIC101.").click()
    expect(page.locator("#verdict-card")).to_contain_text(re.compile("Stiction.*95% confidence.*See to FIC101"))
    expect(page).to_have_title("FIC101 · Loopwatch")
    settle(page)
    expect(page.locator(".five-parts h2")).to_have_text(["Sensor", "Controller", "Valve", "Process", "Load"])
    expect(page.locator("#part-valve")).to_contain_text(re.compile(r"Band2.6%usually 1%.*about 4 days \(2 to 9\)"))
    expect(page.locator("#part-valve img")).to_have_attribute("alt", "9 nights, from 1% to 2.6%")
    expect(page.locator("#part-process")).to_contain_text("0.4 to 0.6 (t/h)/% · 8 days old")
    expect(page.locator("#part-load")).to_contain_text("Not known")
    expect(page.locator("#panel-evidence .js-plotly-plot")).to_have_count(5)
    expect(page.locator("#panel-evidence .card", has_text="Valve: band")).to_contain_text("Forecast")
    expect(page.locator("#panel-evidence")).to_contain_text("Band 3")
    expect(open_tab(page, "Methods", "methods")).to_contain_text("The OP is a triangle.")
    expect(open_tab(page, "History", "history").locator(".strip a.bad")).to_have_count(9)
    choose(page, page.locator("#measure"), "Valve: band")
    expect(page.locator("#measure-plot")).to_contain_text("Forecast")
    expect(page).to_have_url(f"{page.base}/loop/FIC101?tab=history")
    page.go_back()
    follow(page, "The night before")
    expect(page.locator(".stepper")).to_contain_text("Monday 9 March 2026")
    follow(page, "Oscillations")
    expect(page).to_have_url(f"{page.base}/oscillations?night=2026-03-09")


def test_filters_reach_the_address_and_the_export(visit):
    page = visit("/")
    page.get_by_text("All loops · 6").click()
    choose(page, page.locator("#area"), "reactor")
    expect(listed(page)).to_have_text(["PIC203", "FIC206"])
    expect(page).to_have_url(f"{page.base}/?show=all&area=reactor")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert [row["Loop"] for row in csv.DictReader(file)] == ["PIC203", "FIC206"]
    follow(page, "Overview")
    expect(listed(page)).to_have_text(["FIC101", ODD_NAME])
    page.locator("#search").fill("RECYCLE")
    expect(listed(page)).to_have_text(["FIC106"])
    expect(page.locator("#list-remark")).to_contain_text("these are from all loops")
    page.locator("#search").fill("no such loop")
    expect(page.locator("#list-remark")).to_contain_text("No loop matches")
    page.locator(".areas a", has_text="feed").click()
    expect(listed(page)).to_have_text(["FIC101"])
    page.go_back()
    expect(page.locator("#search")).to_have_value("no such loop")


CUT_OFF = """(selector) => [...document.querySelectorAll(selector)].filter((one) => {
    const [inner, outer] = [one, one.closest(".ag-row, .areas a")].map((box) => box.getBoundingClientRect());
    return one.scrollWidth > one.clientWidth + 1 || one.scrollHeight > one.clientHeight + 1
        || inner.bottom > outer.bottom + 1 || inner.right > outer.right + 1;
}).length"""
OVERLAPS = """(labels) => {
    const boxes = labels.map((label) => label.getBoundingClientRect());
    const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    return boxes.filter((a) => boxes.some((b) => meet(a, b))).length;
}"""


def test_nothing_is_cut_off_and_a_sorted_column_is_in_the_address(page, visit, serve, site_file, request):
    request.addfinalizer(lambda: page.set_viewport_size({"width": 1366, "height": 768}))
    names = ("FIC101", "FIC106", "FIC206", "PIC203", "TIC103", "TIC104")
    site_file.write_text(
        site_file.read_text("utf-8") + "".join(f'[loops.{n}]\narea = "feed"\n' for n in names), "utf-8"
    )
    serve(site_file)
    with Store(load_site(site_file)) as store:
        long = {"summary": "The valve sticks, and the loop cycles. " * 6, "area": "feed"}
        write(store, NIGHTS, *(result("S", name, **long) for name in names))
        store.mark("FIC101", MarkKind.OWNER, "The instrument shop, north")
        store.mark("FIC101", MarkKind.DUE, day=date(2099, 1, 1))
    page.set_viewport_size({"width": 1280, "height": 800})
    visit("/")
    expect(page.locator("#work-list")).to_contain_text("due 1 Jan")
    page.wait_for_function(f"() => !({CUT_OFF})('.cell > *, .areas a > *')")
    for _ in range(2):
        page.locator(".ag-header-cell[col-id=loop]").click()
    expect(page).to_have_url(f"{page.base}/?order=-loop")
    page.reload()
    expect(page.locator(".ag-row[row-index='0'] .strong")).to_have_text("TIC104")

    page.set_viewport_size({"width": 390, "height": 800})
    boxes = visit("/loop/FIC101?tab=wiring").locator("#panel-wiring .annotation .bg")
    expect(boxes).to_have_count(len(names))
    assert boxes.evaluate_all(OVERLAPS) == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_zoom_loads_detail_in_plant_time_and_can_be_sent_on(visit):
    page = visit("/loop/PIC203")
    assert trend(page, "plot.data[0].x[0]") == "2026-03-10T00:00:00"  # in Oslo, though the browser is in Tokyo
    assert trend(page, "plot.layout.shapes.map((one) => [one.x0, one.x1])") == [
        ["2026-03-10T06:00:00", "2026-03-10T12:00:00"]
    ]
    widest_step = "Math.max(...plot.data[0].x.slice(1).map((x, i) => new Date(x) - new Date(plot.data[0].x[i])))"
    assert trend(page, widest_step) > 10_000
    field = page.locator("#trend .nsewdrag").first.bounding_box()
    page.mouse.move(field["x"] + 0.2 * field["width"], field["y"] + 40)
    page.mouse.down()
    page.mouse.move(field["x"] + 0.3 * field["width"], field["y"] + 40, steps=4)
    page.mouse.up()
    expect(page.locator("#from")).to_have_value(re.compile("2026-03-10 04:[45]"))
    expect(page).to_have_url(re.compile(r"from=2026-03-10\+04:"))
    page.reload()
    settle(page)
    assert trend(page, widest_step) == 10_000
    assert trend(page, "plot.data[0].x.length") == pytest.approx(864, abs=20)
    page.mouse.dblclick(field["x"] + 100, field["y"] + 40)
    expect(page.locator("#from")).to_have_value("2026-03-10 00:00")
    press(page, "7 days")
    expect(page.locator("#from")).to_have_value("2026-03-09 00:00")  # the first trend that is kept
    settle(page)
    assert trend(page, "plot.layout.shapes.length") == 2
    page.locator("#from").fill("yesterday")
    page.locator("#from").press("Enter")
    expect(page.get_by_text("'yesterday' is not a time; write it as 2026-03-02 06:00.")).to_be_visible()
    tuning = open_tab(page, "Tuning", "tuning")
    expect(tuning.get_by_role("row", name="Ti (s)")).to_have_text("Ti (s)30")
    expect(tuning).to_contain_text("the record holds no test")


def test_a_chosen_range_is_assessed_again_and_not_stored(visit):
    page = visit("/loop/PIC203")
    page.locator("#from").fill("2026-03-10 07:00")
    page.locator("#to").fill("2026-03-10 11:00")
    press(page, "Assess this range")
    expect(page.locator("#verdict-card .badge")).to_have_text("Manual")
    follow(page, "Back to the night's result")
    expect(page.locator("#verdict-card .badge")).to_have_text("Aggressive tuning")


def test_acknowledge_assign_snooze_and_reopen(visit, site_file):
    page = visit("/loop/FIC101")
    state, log = page.locator("#handling .badge"), page.locator("#handling .log")
    press(page, "Add note")
    expect(page.get_by_text("The note is empty.")).to_be_visible()
    page.locator("#handling textarea").fill(ODD_TEXT)
    page.get_by_label("Owner").fill("Instrument shop")
    press(page, "Acknowledge")
    expect(state).to_have_text("Acknowledged")
    expect(log).to_contain_text(ODD_TEXT)
    expect(page.locator("#handling textarea")).to_have_value("")
    press(page, "Snooze…")
    page.get_by_label("Snooze until").fill("2026-06-01")
    press(page, "Snooze")
    expect(state).to_have_text("Snoozed until 1 Jun")
    with Store(load_site(site_file)) as store:
        finding = store.finding("FIC101")
    assert (finding.state, finding.snoozed_until, finding.owner) == (State.SNOOZED, date(2026, 6, 1), "Instrument shop")
    follow(page, "Overview")
    page.get_by_text("Set aside · 2").click()
    expect(listed(page)).to_have_text(["FIC101", "TIC103"])
    listed(page).first.click()
    press(page, "Reopen")
    expect(state).to_have_text("Since 2 Mar")
    press(page, "Fixed…")
    page.get_by_role("dialog").get_by_label("Calendar").click()
    page.locator(".calendar input").evaluate("(picker) => ((picker.value = '2026-03-10'), picker.onchange())")
    expect(page.get_by_label("Repaired on")).to_have_value("2026-03-10")
    press(page, "Mark as fixed")
    expect(state).to_have_text("Marked fixed on 10 Mar")


def test_before_and_after_a_repair_and_a_night_whose_trend_is_gone(visit):
    page = visit("/loop/FIC206?tab=repairs&night=2026-03-04")
    expect(page.get_by_role("row", name="Before")).to_contain_text("1.5 t/h")
    expect(page.get_by_role("row", name="After")).to_contain_text("0.2 t/h")
    expect(page.locator("#trend")).to_contain_text("There is no trend to show")
    expect(open_tab(page, "Evidence", "evidence")).to_contain_text("Trends are kept for 60 days")


def test_names_stay_text_and_an_oscillation_leads_to_its_members(visit):
    page = visit("/oscillations")
    expect(page.locator(".lead")).to_have_text("The likely source is FIC101 (90% confidence).")
    density, likeness = page.locator(".js-plotly-plot").all()
    expect(density.locator(".ytick")).to_have_text(["FIC101 (source)", "TIC103", ODD_NAME, "FIC106", "FIC206"])
    expect(likeness.locator(".ytick", has_text=ODD_NAME)).to_have_count(1)
    follow(page, ODD_NAME)
    expect(page).to_have_url(f"{page.base}/loop/{quote(ODD_NAME, safe='')}")
    page.reload()
    expect(page.locator("h1")).to_have_text(f"{ODD_NAME} {ODD_TEXT}")
    expect(page.locator("main img")).to_have_count(0)
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Valve sheet").click()
    expect(opened.value.locator("body")).to_contain_text(ODD_TEXT)
    opened.value.close()


def test_structure_advice_and_its_what_if(visit):
    page = visit("/structure")
    # 1 / (1 - (1.5 * -0.6) / (-0.4 * 0.2)) = -0.098
    expect(page.locator("#rga td:has-text('Today') b")).to_have_text(["-0.10", "-0.10"])
    expect(page.locator("#rga td:has-text('Suggested') .badge")).to_have_text(["1.10", "1.10"])
    expect(page.locator("#responses")).to_contain_text("Suggested")
    choose(page, page.locator("#stepped"), "T_top")
    expect(page.locator("#responses h3")).to_have_text(["T_low should stay", "T_top should follow"])
    expect(open_tab(page, "Gains", "gains").get_by_role("row", name="T_low")).to_contain_text("1.35 to 1.65")
    assert page.locator("#gain-history .js-plotly-plot").count() == 3
    ranking = open_tab(page, "Controlled variables", "variables")
    expect(ranking).to_contain_text("The best sums of measurements")
    expect(ranking.locator("tbody tr").first).to_contain_text("T_mid")

    form = page.locator(".what-if")
    choose(page, form.locator(".pairs input:visible").first, "steam")
    press(page, "Check again")
    expect(page.get_by_text("Two loops cannot share an input.")).to_be_visible()
    choose(page, form.locator(".pairs input:visible").last, "reflux")
    form.get_by_label("T_mid").fill("50")
    press(page, "Check again")
    expect(page.get_by_text("This is a what-if")).to_be_visible()
    expect(page).to_have_url(re.compile("pair.T_low=steam&pair.T_top=reflux&error.T_mid=50"))
    expect(page.locator(".advice .badge").first).to_have_text("Keep")
    expect(page.locator("#panel-variables tbody tr").first).to_contain_text("T_low, T_top")
    expect(open_tab(page, "Pairing", "pairing").locator("#responses")).to_contain_text("Supposed")


def test_modes_and_a_group_that_the_data_cannot_tell(visit):
    page = visit("/structure?group=reactor&tab=modes")
    expect(page.locator("#panel-modes p:has-text('Stabilize')")).to_have_text(
        [
            "Stabilize it by measuring T_reactor and moving coolant.",
            "Stabilize it by measuring level and moving outflow.",
        ]
    )
    expect(open_tab(page, "Pairing", "pairing")).to_contain_text("No response can be predicted")
    follow(page, "quiet")
    expect(page.get_by_text("Step A.SP by 2 for 40 min.")).to_be_visible()
    expect(page.locator("#panel-pairing")).to_contain_text("The relative gains are not known")
    expect(open_tab(page, "Gains", "gains")).to_contain_text("No gain is known")


def test_a_runs_progress_the_schedule_and_the_reports(visit, site_file):
    before, page = site_file.read_text("utf-8"), visit("/runs")
    with Store(load_site(site_file)) as store, run_lock(store, wait_s=60):
        store.runs.note(store.runs.begin("schedule", None, None), stage="Assessing", done=1200, total=5000)
        expect(page.locator("#run-progress")).to_have_text("Assessing: 1,200 of 5,000")
    expect(page.locator("#run-log")).to_contain_text("The run was stopped before it finished.")
    page.get_by_label("Run each day at").fill("04:30")
    page.get_by_label("Recipients for the whole plant").fill("ann@example.com; bob")
    press(page, "Save to the site file")
    expect(page.get_by_text("'bob' is not a mail address")).to_be_visible()
    assert site_file.read_text("utf-8") == before
    page.get_by_label("Recipients for the whole plant").fill("ann@example.com; bob@example.com")
    page.get_by_text("Recipients for one area").click()
    page.get_by_label("feed").fill("cy@example.com")
    press(page, "Save to the site file")
    expect(page.get_by_text("Recipients for one area (1 of 1 set)")).to_be_visible()
    assert site_file.read_text("utf-8").startswith(before.replace("05:00", "04:30"))
    mail = load_site(site_file).mail
    assert (mail.to, mail.areas) == (("ann@example.com", "bob@example.com"), {"feed": ("cy@example.com",)})
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Nightly report").click()
    expect(opened.value.locator("body")).to_contain_text("See to FIC101.")
    opened.value.close()


def test_an_overview_left_open_catches_up_and_says_when_the_server_is_gone(page, visit, site_file):
    page.clock.install()  # it stays with the module's browser, so this test comes last
    visit("/")
    with Store(load_site(site_file)) as store:
        write(store, NIGHTS, result(".", "FIC101"))
    page.clock.fast_forward("31:00")
    expect(page.locator(".stepper")).to_contain_text("Wednesday 11 March 2026")
    settle(page)
    assert page.problems == []
    page.route("**/_dash-update-component*", lambda route: route.abort())
    page.get_by_role("link", name="Structure", exact=True).click()
    expect(page.locator("#connection")).to_contain_text("The server does not answer")
    expect(page.locator("#connection")).to_be_visible()
    page.goto("about:blank")
    page.problems.clear()
