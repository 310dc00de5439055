"""A slowly tuned heater: bumped at two openings on its first two days, left alone on the third, then retuned."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.site.load import load_site
from tests.plants.simulator import signals
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.store.nights import day
from tests.support.browser import settle
from tests.support.clicks import choose, open_tab, press, told, type_and_act, upload
from tests.support.small_plant import SITE, run

STEP_S, SIZE = 20.0, 4320
LOOP = """
[loops.TIC1]
unit = "°C"
span = [0, 200]
final_element = "drive"
system = "experion"
pid = { p = "TIC1.K", i = "TIC1.T1" }
"""


def one_day(number):
    gain, opening = (1.5, 70.0) if number == 1 else (1.0, 30.0)
    pid, rng = Pid(1.5, 350.0) if number >= 3 else Pid(0.3, 600.0), np.random.default_rng(number)
    manual = np.full(SIZE, np.nan)
    if number < 2:
        manual[1800:2160] = opening + np.repeat([0, 4, -4, 0], 90)
    trace = simulate_loop(
        ProcessModel(gain, 400.0, 60.0, 60.0),
        pid,
        np.full(SIZE, 120.0),
        step_s=STEP_S,
        rng=rng,
        sensor=Sensor(noise=0.02),
        load=0.4 * signals.drift(rng, SIZE, 150),
        manual_op=manual,
        op_start=opening,
    )
    tags = {"PV": trace.pv, "SP": trace.sp, "OP": trace.op, "MODE": np.where(np.isnan(manual), "AUTO", "MAN")}
    tags |= {"K": 2 * pid.gain, "T1": pid.integral_time_s / 60}
    times = pd.date_range(day(number), periods=SIZE, freq="20s", name="time")
    return pd.DataFrame({f"TIC1.{name}": values for name, values in tags.items()}, index=times)


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heater")
    (folder / "exports").mkdir()
    for number in range(5):
        one_day(number).to_csv(folder / "exports" / f"{number}.csv", float_format="%.4f")
    (folder / "site.toml").write_text(SITE + LOOP, encoding="utf-8")
    run(load_site(folder / "site.toml"), 4, first=day(0))
    return folder / "site.toml"


def cells(page, name):
    return (
        page.locator("#bench-settings").get_by_role("row", name=re.compile(f"^{re.escape(name)}")).first.locator("td")
    )


def test_from_the_slider_to_the_change_sheet(visit):
    page = visit(f"/loop/TIC1?night={day(2)}&tab=tuning")
    bench = page.locator("#bench")
    expect(bench).to_contain_text("the model is that of 3 Mar")
    expect(bench).to_contain_text("the models of 1 other night")
    expect(cells(page, "T1 (min)").nth(1)).to_have_text("10")
    expect(cells(page, "Sensitivity peak").nth(2)).to_have_text("1.60")
    expect(page.locator("#bench-rules")).to_contain_text("SIMC")
    usual = float(cells(page, "K ").nth(2).inner_text())

    page.get_by_role("slider").press("Home")
    expect(cells(page, "Sensitivity peak").nth(2)).to_have_text("1.20")
    assert float(cells(page, "K ").nth(2).inner_text()) < usual / 1.5
    page.get_by_role("switch").click()
    expect(cells(page, "T2 (min)").nth(2)).not_to_have_text("0")

    page.get_by_label("K", exact=True).fill("40")
    expect(bench.get_by_role("alert")).to_contain_text("unstable")
    page.get_by_label("K", exact=True).fill("2")
    page.get_by_label("T1 (min)").fill("7")
    expect(cells(page, "Integral time").nth(3)).to_have_text("420")
    expect(bench.get_by_role("alert")).to_have_count(0)
    with page.expect_download() as download:
        press(page, "Change sheet")
    sheet = download.value.path().read_text(encoding="utf-8")
    assert "TIC1: tuning change" in sheet and "Tested on 3 Mar 2026" in sheet and ">420<" in sheet
    page.set_content(sheet)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1


def sheet_rows(page, download):
    """The last cell of each row of the change sheet, by the row's name."""
    rows = re.findall(r"<tr>(.*?)</tr>", download.value.path().read_text(encoding="utf-8"), re.S)
    cells = ([text.strip() for text in re.findall(r"<t[dh][^>]*>([^<]*)", row)] for row in rows)
    return {row[0]: row[-1] for row in cells}


def test_the_sheet_carries_what_is_typed_in_the_system_that_is_chosen(visit, site_file, request):
    page = visit(f"/loop/TIC1?night={day(1)}&tab=tuning")
    page.get_by_label("T1 (min)").fill("7.0")
    press(page, "Change sheet")
    told(page, "Type the first of your settings too")
    with page.expect_download() as download:
        type_and_act(page.locator(".yours input").first, "0,51230", "Change sheet")
    rows = sheet_rows(page, download)
    assert ([float(rows[name]) for name in rows if re.match("K|T1", name)]) == [0.5123, 7]

    assert page.locator(".yours label").all_inner_texts() == page.locator("#bench-rules th").all_inner_texts()[1:4]

    open_tab(page, "Methods", "methods")
    open_tab(page, "Tuning", "tuning")
    expect(page.get_by_label("T1 (min)")).to_have_value("7.0")
    expect(cells(page, "Integral time").nth(3)).to_have_text("420")

    choose(page, page.locator("#system"), "DeltaV")
    expect(page.get_by_label("RESET (s)")).to_have_value("")  # 7 minutes must not become 7 seconds
    expect(cells(page, "RESET (s)").nth(1)).to_have_text("600")

    before = site_file.read_text("utf-8")
    request.addfinalizer(lambda: site_file.write_text(before, "utf-8"))
    site_file.write_text(before.replace("experion", "tdc"), "utf-8")
    page = visit(f"/loop/TIC1?night={day(1)}&tab=tuning")
    expect(page.locator("#bench-settings th").first).to_contain_text("TDC")


def test_a_range_without_a_test_gets_a_safe_one(visit):
    page = visit(f"/loop/TIC1?night={day(0)}&tab=tuning&from={day(0)} 00:00&to={day(0)} 08:00")
    expect(page.locator("#bench")).to_contain_text(re.compile("The model rests on [34] bumps"))
    press(page, "Fit the range shown in the trend")
    expect(page.locator("#bench")).to_contain_text("A safe test: Leave it in automatic.")
    press(page, "Find the tests")
    expect(page.locator("#fit")).to_be_visible()


def test_before_and_after_says_whether_the_prediction_held(visit):
    page = visit("/loop/TIC1")
    expect(open_tab(page, "Before and after", "repairs")).to_contain_text("The prediction held")


def test_an_uploaded_bump_test(visit, site_file):
    page = visit("/try")
    upload(page, site_file.parent / "exports" / "1.csv")
    press(page, "Assess these loops")
    page.locator("#trial-list .strong").click()
    settle(page)
    open_tab(page, "Tuning", "tuning")
    expect(cells(page, "Sensitivity peak").nth(2)).to_have_text("1.60")
    choose(page, page.locator("#system"), "DeltaV")  # whose gain needs the span, which no file tells
    expect(cells(page, "RESET (s)").nth(2)).to_have_text(re.compile(r"\d+"))
    expect(page.locator("#bench-settings")).to_contain_text(re.compile("PV span.*not known"))
