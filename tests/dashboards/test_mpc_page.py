"""The demo's predictive controller, from its exports through the nights to the mail and the page."""

import shutil

import pandas as pd
import pytest
import tomlkit
from playwright.sync_api import expect

from loopwatch.simulate.mpc import MODEL_FILE, demo_mpc
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from tests.store.nights import day
from tests.support.small_plant import run

DAYS = 5
LABELS_APART = """() => {
    const boxes = [...document.querySelectorAll(".textpoint text")].map(one => one.getBoundingClientRect());
    return boxes[1].left < 250 && boxes[0].right < boxes[1].left && boxes[1].right < boxes[2].left;
}"""


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpc")
    demo, model_csv = demo_mpc(pd.Timestamp(day(0)), DAYS)
    (folder / "exports").mkdir()
    demo.frame.to_parquet(folder / "exports" / "mpc.parquet")
    (folder / MODEL_FILE).write_text(model_csv, encoding="utf-8")
    (folder / "site.toml").write_text(tomlkit.dumps(demo.site | {"historian": {"path": "exports"}}), encoding="utf-8")
    run(load_site(folder / "site.toml"), DAYS - 1, first=day(0))
    return folder / "site.toml"


def test_evidence_adds_up_until_the_findings_reach_the_work_list_and_the_report(site_file):
    with Store(load_site(site_file)) as store:
        widths = [
            next(
                e.high - e.low for e in store.applications(day(night))[0].model if (e.cv, e.mv) == ("TI1242", "FIC1202")
            )
            for night in (1, DAYS - 1)
        ]
        items = {item.subject: item for item in store.work_list() if item.finding}
        report = store.report_path(day(DAYS - 1), "night").read_text(encoding="utf-8")
    assert widths[1] < widths[0]
    assert items.keys() >= {"fractionator (model mismatch)", "fractionator FIC1203 (clamped)"}
    assert sum(item.night.worth is not None for item in items.values()) == 1
    assert "TI1242 from FIC1202" in report and "pinched together" in report


def test_a_model_file_that_is_gone_stops_no_night(site_file, tmp_path):
    site = load_site(shutil.copytree(site_file.parent, tmp_path / "site") / "site.toml")
    (tmp_path / "site" / MODEL_FILE).unlink()
    run(site, DAYS - 1, first=day(DAYS - 1), redo=True)
    with Store(site) as store:
        (result,) = store.applications()
    assert "clamped" in [one.code for one in result.findings] and "no such file" in result.evidence[-1]


def test_the_page_draws_the_model_and_leads_to_the_base_loop(visit):
    page = visit("/")
    page.get_by_role("link", name="MPC", exact=True).click()
    expect(page.get_by_text("The model is wrong in 1 of its 9 responses")).to_be_visible()
    expect(page.locator(".js-plotly-plot").get_by_text("mismatch")).to_have_count(1)
    expect(page.get_by_role("row", name="TI1242 FIC1202")).to_contain_text("°C per t/h")
    expect(page.get_by_role("row", name="Stripping steam")).to_contain_text("at 51 t/h")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Sheet for the control room").click()
    expect(opened.value.get_by_role("heading", level=1)).to_have_text("Step test: FIC1202")
    expect(opened.value.get_by_text("TI1242 (Side draw temperature) goes below")).to_be_visible()
    opened.value.close()
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(LABELS_APART)
    page.get_by_role("link", name="FIC1203").last.click()
    page.set_viewport_size({"width": 1366, "height": 768})
    expect(page.get_by_role("heading", level=1)).to_contain_text("FIC1203")
    expect(visit("/mpc?name=other").get_by_text("There is no predictive controller other")).to_be_visible()
