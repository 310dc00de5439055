"""Set-up and "Assess this range" on a historian that is asked over HTTP. Two of its three days are stored.

FIC101 sticks. PIC801 is healthy, and is put in manual on the third day.
"""

import shutil

import pytest
from playwright.sync_api import expect

from loopwatch.site.load import load_site
from tests.store.nights import day
from tests.support import small_plant
from tests.support.browser import settle
from tests.support.clicks import choose, follow, press, told
from tests.support.historians import MIDNIGHT, SECOND
from tests.support.pi_stand_in import PiStandIn

HOURS, DAY_S = 3, 86400  # of each day are logged
LOOPS = '[loops.FIC101]\ndescription = "Feed"\n[loops.PIC801]\nsp = "PIC801.SETPOINT"\n'


@pytest.fixture(scope="module")
def historian():
    step_s = round(small_plant.INTERVAL_S)
    frame = small_plant._one_day().filter(regex=r"^(FIC101|PIC801)\.(PV|SP|OP)$").iloc[: HOURS * 3600 // step_s]
    events = {
        tag: [(MIDNIGHT + (n * DAY_S + k * step_s) * SECOND, x) for n in range(3) for k, x in enumerate(frame[tag])]
        for tag in frame
    }
    events["PIC801.MODE"] = [(MIDNIGHT, "AUTO"), (MIDNIGHT + 2 * DAY_S * SECOND, "MAN")]
    with PiStandIn(events) as server:
        yield server


@pytest.fixture(scope="module")
def _stored(tmp_path_factory, historian):
    """The second night was assessed with FIC101 declared to have no valve."""
    site_file = tmp_path_factory.mktemp("live") / "site.toml"
    head = f'[site]\ntimezone = "UTC"\n[historian]\nkind = "pi"\nurl = "{historian.url}"\n'
    for night, loops in enumerate(("", '[loops.FIC101]\nfinal_element = "drive"\n')):
        site_file.write_text(head + loops, encoding="utf-8")
        small_plant.run(load_site(site_file), night, first=day(night), last=day(night))
    site_file.write_text(head + LOOPS, encoding="utf-8")
    return site_file.parent


@pytest.fixture
def site_file(_stored, tmp_path):
    return shutil.copytree(_stored, tmp_path / "plant") / "site.toml"


def assess(page, start, end):
    page.locator("#from").fill(start)
    page.locator("#to").fill(end)
    press(page, "Assess this range")
    expect(page.get_by_text(f"Assessed again from {start} to {end}")).to_be_visible()
    settle(page)
    assert (page.locator("#from").input_value(), page.locator("#to").input_value()) == (start, end)
    return page.locator("#verdict-card").inner_text()


def test_a_range_gives_one_answer_from_any_night_and_keeps_its_ends(visit):
    answers = {
        assess(visit(f"/loop/FIC101?tab=methods&night={day(night)}"), "2026-03-02 00:00", "2026-03-02 03:00")
        for night in (0, 1)
    }
    assert len(answers) == 1 and answers.pop().startswith("Stiction")


def test_a_range_that_no_night_has_stored_is_read_from_the_historian(visit):
    assert assess(visit("/loop/PIC801?tab=methods"), "2026-03-04 00:00", "2026-03-04 03:00").startswith("Manual")


def test_set_up_says_only_what_it_saved(visit, site_file):
    page = visit("/setup")
    rows, site = page.locator("#setup-list .ag-row"), page.locator(".card", has_text="The site")
    expect(site.get_by_role("alert")).to_contain_text("Tags: Missing or unreadable")

    def save(label, text, answer):
        page.get_by_label(label, exact=True).first.fill(text)
        page.get_by_label("Unit").click()
        press(page, "Save and check")
        told(page, answer)

    def meanwhile(old, new):
        site_file.write_text(site_file.read_text("utf-8").replace(old, new), encoding="utf-8")

    page.locator("#setup-list .ag-floating-filter input:visible").fill("PIC")
    expect(rows).to_have_count(1)
    rows.locator("[col-id=loop]").click()
    expect(page).to_have_url(f"{page.base}/setup?find=PIC&loop=PIC801")
    save("Master", "FIC110", "there is no loop FIC110")
    page.get_by_label("Master").first.fill("")
    choose(page, page.get_by_label("Control system").first, "DeltaV")
    save("SP", "PIC801.SP", "Stored nights keep their verdicts until they are redone")
    expect(rows.filter(has_text="PIC801")).not_to_contain_text("Error")
    expect(page.get_by_label("Control system").first).to_have_value("DeltaV")
    follow(page, "Close")
    expect(rows).to_have_count(1)
    page.locator("#setup-list .ag-floating-filter input:visible").fill("")
    expect(site).to_contain_text("Tags: All 7 tags that a night needs were read")
    expect(site.get_by_role("alert")).to_have_count(0)

    rows.filter(has_text="FIC101").locator("[col-id=loop]").click()
    expect(page.get_by_label("Description")).to_have_value("Feed")
    meanwhile('"Feed"', '"Crude feed"')
    save("Description", "Mine", "Someone else has meanwhile set description to Crude feed")
    meanwhile("[loops.FIC101]", '[loops.FC1]\naliases = ["FIC101"]')
    save("Description", "Mine", "FIC101 is now called FC1")
    loops = load_site(site_file).loops
    assert ([*loops], loops["FC1"].description, loops["PIC801"].master) == (["FC1", "PIC801"], "Crude feed", None)

    follow(page, "redo the latest night")
    expect(page.get_by_label("Redo nights that are stored")).to_be_checked()
