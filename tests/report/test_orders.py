"""The morning's mail holds what needs a decision, and no order that may have been carried out."""

from dataclasses import replace

import pytest

from loopwatch.diagnosis.results import OscillationResult, Verdict
from loopwatch.findings.marks import MarkKind
from loopwatch.report.digest import Digest, Week
from loopwatch.report.mails import night_mail
from loopwatch.report.pages import night_html, week_html
from loopwatch.report.workbook import work_list_csv
from tests.store.nights import open_store, play, result, write

HALVE = {"action": "Halve the gain."}


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path, '[mail]\nsender = "a@example.com"') as opened:
        yield opened


def bodies(store):
    mail = night_mail(Digest(store, store.night().day), ["b@example.com"])
    return [mail.get_body([kind]).get_content() for kind in ("plain", "html")]


def everywhere(store):
    day = store.night().day
    digest = Digest(store, day)
    return [*bodies(store), night_html(digest), week_html(Week(store, day)), work_list_csv(digest.items).decode()]


@pytest.mark.parametrize("next_night", [".", "?", "x"])
def test_a_finding_that_did_not_show_has_its_date_and_no_order(store, next_night):
    write(store, 0, result("A", importance=5, **HALVE), result("S", "FIC2"))
    assert all("Halve the gain" in text for text in everywhere(store))
    write(store, 1, result(next_night, importance=5), result("S", "FIC2"))
    for text in everywhere(store):
        assert "Halve the gain" not in text and "seen on 2 Mar" in text
    assert [(item.subject, item.needs_work) for item in store.work_list()] == [("FIC2", True), ("FIC1", True)]


@pytest.mark.parametrize("days", [1, 3])
def test_no_order_rests_on_data_from_before_a_retuning(store, days):
    orders = []
    for number in range(1 + days + 1):
        write(
            store,
            number,
            result("A", gain=1.0 if number else 2.0, **HALVE),
            window_days={"FIC1": days if number else 1},
        )
        orders.append("Halve" in store.work_list()[0].action)
    assert orders == [True, *[False] * days, True]


def test_a_valve_keeps_its_order_through_a_quiet_night_until_it_is_marked_fixed(store):
    play(store, "S.")
    assert store.work_list()[0].action == "Unless it was done since 2 Mar: See to FIC1."
    store.mark("FIC1", MarkKind.FIXED, day=store.night().day)
    assert "See to" not in store.work_list()[0].action


def test_a_loss_of_control_keeps_its_order_while_the_operator_holds_the_loop_in_manual(store):
    for number, verdict in enumerate([Verdict.WRONG_ACTION, Verdict.MANUAL]):
        write(store, number, result("A", verdict=verdict))
    assert "Unless it was done since 2 Mar: See to FIC1." in bodies(store)[0]


def test_the_mail_leads_with_the_swing_and_only_names_what_is_in_hand(store):
    cycle = {"oscillation": OscillationResult(True, 600.0, 2.84), "unit": "t/h", "action": "Confirm it first."}
    loops = [result("S", **cycle), result("A", "PIC2", error=1.5, unit="bar"), result("A", "PIC3"), result("?", "PIC4")]
    for number in (0, 1):
        write(store, number, *loops)
        store.mark("PIC3", MarkKind.OWNER, "Ann")
    for text in bodies(store):
        assert "The PV swings ±2.8 t/h. Stiction in FIC1." in text and "Confirm it first." in text
        assert "The PV is 1.5 bar off its SP on average." in text
        assert "In hand: PIC3." in text and "See to PIC3" not in text and "A fact about" not in text


@pytest.mark.parametrize(("confidence", "listed"), [(0.9, True), (0.55, False)])
@pytest.mark.parametrize("verdict", [Verdict.WRONG_ACTION, Verdict.STUCK_VALVE])
def test_a_loss_of_control_is_listed_on_its_first_night(store, verdict, confidence, listed):
    play(store, "..")
    write(store, 2, replace(result("A"), verdict=verdict, confidence=confidence))
    assert store.work_list()[0].needs_work == listed
