"""A gain is booked once, only while it lasts, and from whole nights.

Each letter of a story is a night, as in `tests/store/nights.py`; "," is a healthy quarter of a day, and F a healthy
night on which a repair is recorded. σ is 2 with a fault and 0.5 without, which is worth 30,000 a year.
"""

from datetime import date

import pytest

from loopwatch.diagnosis.results import DataSummary
from loopwatch.diagnosis.worth import Yearly
from loopwatch.findings.marks import MarkKind
from loopwatch.report.month import Month
from tests.store.nights import day, open_store, result, write
from tests.support.money import priced


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path, '[site]\ncurrency = "EUR"') as opened:
        yield opened


def review(store, story):
    for number, letter in enumerate(story):
        data = DataSummary(2160 if letter == "," else 8640, 10.0, None, 1.0)
        worth = None if letter == "?" else priced(100, 200, 2.0 if letter in "SA" else 0.5)
        write(store, number, result("." if letter in ",F" else letter, worth=worth, data=data))
        if letter == "F":
            store.mark("FIC1", MarkKind.FIXED, day=day(number))
    return Month(store, date(2026, 3, 1))


@pytest.mark.parametrize(
    ("story", "fixed", "gain", "still_open"),
    [
        ("SSSF...", 1, 30_000, 0),
        ("SSSF..", 1, None, 0),  # too few nights to measure
        ("SSSF", 0, None, 0),
        ("SSS......", 1, 30_000, 0),
        ("SSS....", 0, None, 0),  # with no repair it takes five
        ("SSSS....SSSS", 0, None, 1),
        ("SSSF...SS", 0, None, 1),
        ("SSSF...SSSF...", 1, 30_000, 0),
        ("SSSF...AA", 1, None, 1),  # the valve is cured, but the loop is no steadier now
        ("SSS....SSS....SSS....", 0, None, 1),
        ("SSS...SSS..........", 0, None, 0),
        ("SSS,,,,", 0, None, 1),
        ("SSSF,,,,", 0, None, 0),
        ("S?S?SF.?.?.", 1, 18_000, 0),  # it runs on six days of ten
    ],
)
def test_what_a_story_gains(store, story, fixed, gain, still_open):
    month = review(store, story)
    tiles = month.headlines()
    assert (tiles["Fixed"][0], sum(month.gains) or None, tiles["Open"][0]) == (str(fixed), gain, str(still_open))


def test_a_fault_that_comes_and_goes_is_never_said_to_have_gone(store):
    month = review(store, "SSS...SSS.......")
    assert [fix.outcome for fix in month.fixes] == ["Comes and goes", "Came back on 8 Mar"]
    told = [change.text for change in store.loop_changes("FIC1")]
    assert len(told) == 4 and not any("gone" in text for text in told) and "comes and goes" in told[2]


def test_the_working_is_printed_with_the_gain(store):
    month = review(store, "SSSF...")
    for kind in (".html", ".csv"):
        text = month.to_bytes(kind).decode()
        assert "medians of 3 whole nights before and 3 after" in text and "2 × (2 − 0.5), at 10 EUR an hour" in text


def test_the_month_says_how_its_total_differs_from_the_overviews(store):
    write(store, 0, result("S", worth=priced(100, 200)), result("S", "FIC2", worth=priced(1000, 2000)))
    store.mark("FIC2", MarkKind.SNOOZE)
    _, remark = Month(store, date(2026, 3, 1)).headlines()["Open"]
    assert remark == "worth 1,100 to 2,200 EUR a year; 1 snoozed, 1 to work on (100 to 200 EUR)"


def test_a_findings_worth_ignores_one_odd_night_and_counts_only_the_days_with_the_fault(store):
    for number, (letter, high) in enumerate([("S", 200), ("S", 200), ("?", 0), (".", 5), ("S", 1800)]):
        write(store, number, result(letter, worth=priced(high / 2, high)))
    assert store.work_list()[0].worth == Yearly(60, 120)
