"""The monthly review of a made-up plant. `tests/support/money.py` tells its story."""

import csv
import io
import re
from datetime import date

import openpyxl
import pytest

from loopwatch.diagnosis.worth import Yearly
from loopwatch.report.digest import Digest
from loopwatch.report.month import Month
from loopwatch.report.pages import night_html
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from tests.store.nights import open_store, play
from tests.support.money import write_priced_plant

MARCH = date(2026, 3, 1)


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    return write_priced_plant(tmp_path_factory.mktemp("priced"))


@pytest.fixture(scope="module")
def month(site_file):
    with Store(load_site(site_file)) as store:
        return Month(store, MARCH)


def test_areas_against_last_month(month):
    found = {area.name: (area.now.normal_mode_share, area.before.normal_mode_share) for area in month.areas}
    assert found == {"feed": pytest.approx((0.9, 0.5)), "yard": pytest.approx((0.9, 0.5))}
    feed = next(area for area in month.areas if area.name == "feed")
    # Both of its loops weigh 0.5 × 0.95 while at fault, which is on 2 of March's 7 nights.
    assert (feed.before.health, feed.now.health) == pytest.approx((52.5, 100 - 47.5 * 2 / 7))
    assert [area.name for area in month.areas] == ["yard", "feed"]


def test_a_repair_gains_what_was_measured_in_it_and_its_victim_once(month):
    (fix,) = month.fixes  # σ falls by 1.5 in FIC1 and by 0.5 in TIC2, at 20,000 for each unit
    assert (fix.subject, fix.repair.day, fix.gain) == ("FIC1", date(2026, 3, 3), pytest.approx(40_000))
    assert month.tables()[1].rows[0][3] == "Cured; strays 75% less"


def test_what_is_open_by_worth_and_overdue_by_owner(month):
    assert [item.subject for item in month.whole.open] == ["PIC4", "PIC3", "PIC5"]
    assert month.whole.worth == Yearly(11_000, 22_000)
    late = {owner: [item.subject for item in items] for owner, items in month.overdue.items()}
    assert late == {"Ann": ["PIC3"], "": ["PIC5"]}  # PIC4 is due on the morning after the last night


def test_the_nights_report_states_each_jobs_worth(site_file):
    with Store(load_site(site_file)) as store:
        assert "Worth 10,000 to 20,000 EUR a year." in night_html(Digest(store, date(2026, 3, 7)))


def test_with_no_price_the_review_has_no_money(tmp_path):
    with open_store(tmp_path) as store:
        play(store, "SSS")
        month = Month(store, MARCH)
    said = repr((month.headlines(), month.tables(), month.notes()))
    assert "Valve sticks" in said
    assert not re.search("a year|[Mm]oney", said)


def test_the_command_writes_each_kind(program, site_file, tmp_path):
    for more in ((), ("--out", "m.xlsx"), ("--out", "m.csv", "--area", "feed")):
        assert program("report", "--site", site_file, "--month", "2026-03", *more).code == 0
    page = (tmp_path / "loopwatch-2026-03.html").read_text("utf-8")
    assert "gaining 40,000 EUR a year" in page
    assert "&lt;b&gt;Pump" in page
    book = openpyxl.load_workbook(tmp_path / "m.xlsx")
    assert {sheet.title: sheet.max_row - 1 for sheet in book} == {"Areas": 2, "Fixed": 1, "Open": 3, "Overdue": 2}
    rows = list(csv.reader(io.StringIO((tmp_path / "m.csv").read_text("utf-8-sig"))))
    assert [row[0] for row in rows[:7] if row] == ["Areas", "Area", "feed", "Fixed", "Day", "2026-03-03"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("March",), "write it as 2026-03"),
        (("2026-13",), "write it as 2026-03"),
        (("2025-03",), "No night of March 2025 is stored. The store has 2026-02-27 to 2026-03-07."),
        (("2026-03", "--area", "sea"), "no area 'sea'. It has: feed, yard."),
        (("2026-03", "--week"), "--month goes with none of"),
    ],
)
def test_a_slip_is_explained(program, site_file, arguments, words):
    run = program("report", "--site", site_file, "--month", *arguments)
    assert (run.code, words in run.err) == (2, True)
