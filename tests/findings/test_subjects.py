"""Findings about units and oscillations. The expected values are the rules in docs/unattended.md."""

import pytest

from loopwatch.diagnosis.results import OscillationGroup, PlantResult
from loopwatch.findings.marks import MarkKind
from loopwatch.findings.sightings import inventory_sightings, oscillation_sightings, structure_sightings
from loopwatch.findings.worklist import to_do
from loopwatch.report.digest import Digest
from loopwatch.report.pages import night_html
from loopwatch.report.workbook import work_list_csv
from loopwatch.site.loops import Loop
from loopwatch.structure.results import Advice, GroupResult, Pairing, RankedPairing
from tests.conftest import ROOT
from tests.store.nights import day, open_store, result, write

SUBJECT = "column (pairing)"
LOOPS = [Loop(name="TIC1", area="crude", importance=5), Loop(name="TIC2", area="crude")]


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as opened:
        yield opened


def advise(store, story, start=0):
    """A night per letter: C for change, K for keep, U for unknown."""
    for number, letter in enumerate(story, start):
        advice = {"C": Advice.CHANGE, "K": Advice.KEEP, "U": Advice.UNKNOWN}[letter]
        today = RankedPairing(pairs={}, rga_number=0.4 if letter == "K" else 4.4)
        pairing = Pairing(advice=advice, probability=0.98, reason="RGA < 0.", ranking=(today,))
        group = GroupResult(name="column", outputs=(), inputs=("TIC1.OP", "TIC2.OP"), pairing=pairing)
        write(
            store,
            number,
            result("S"),
            groups=[group],
            sightings=[*structure_sightings(group, {loop.name: loop for loop in LOOPS}, store.site)],
        )


@pytest.mark.parametrize(
    ("story", "raised"), [("KC", False), ("KCKCKC", False), ("KCC", True), ("C", True), ("UC", False), ("KCUC", False)]
)
def test_the_list_and_the_report_agree_on_when_advice_has_held(store, story, raised):
    advise(store, story)
    assert (SUBJECT in [item.subject for item in to_do(store.work_list())]) == raised
    assert Digest(store, store.night().day).structure[0].calls_for_change == raised


def test_a_re_pairing_is_ranked_owned_snoozed_and_closed(store):
    advise(store, "KCC")
    first, second = store.work_list()
    assert (first.subject, first.night.area, second.subject) == (SUBJECT, "crude", "FIC1")
    assert (first.priority, first.night.page) == (pytest.approx(5 * 0.5 * 0.98 * 2**0.5), "/structure?group=column")
    store.mark(SUBJECT, MarkKind.OWNER, "APC group")
    store.mark(SUBJECT, MarkKind.DUE, day=day(40))
    digest = Digest(store, day(2))
    assert "APC group · due 11 Apr" in night_html(digest) and b"2026-04-11" in work_list_csv(digest.items)

    store.mark(SUBJECT, MarkKind.SNOOZE)
    advise(store, "CKK", start=3)
    aside = store.work_list()[1]
    assert (aside.subject, aside.set_aside, aside.finding.owner, aside.summary) == (
        SUBJECT,
        True,
        "APC group",
        "Last seen on 5 Mar. RGA < 0.",
    )
    advise(store, "K", start=6)
    assert [item.subject for item in store.work_list()] == ["FIC1"]
    assert [(change.day, change.kind) for change in store.loop_changes(SUBJECT)] == [
        (day(2), "new"),
        (day(6), "better"),
    ]
    assert store.loop_changes(SUBJECT)[-1].text.endswith("RGA number 4.4 → 0.4.")
    assert [(repair.before.error, repair.after.error) for repair in store.repairs(SUBJECT)] == [(4.4, 0.4)]


def test_inconsistent_inventory_control_is_a_finding_from_its_first_night_and_in_the_report(tmp_path):
    with open_store(tmp_path, (ROOT / "docs" / "examples" / "drums.toml").read_text("utf-8")) as store:
        write(store, 0, result("."))
        write(store, 1, result("."), sightings=[*inventory_sightings(store.site, {})])
        assert [item.subject for item in to_do(store.work_list())] == ["drums (inventory)"]
        assert "<li>V1 and V2 are not held" in night_html(Digest(store, day(1)))


def test_nights_that_cannot_tell_do_not_close_the_advice(store):
    advise(store, "KCCUUUUU")
    assert [item.subject for item in to_do(store.work_list())] == [SUBJECT, "FIC1"]
    assert [change.kind for change in store.loop_changes(SUBJECT)] == ["new"]


@pytest.mark.parametrize(
    ("source", "subjects"), [(None, ["TIC1 (no source)"]), ("FI9", ["TIC1 (no source)"]), ("TIC2", [])]
)
def test_an_oscillation_is_a_subject_only_if_no_loop_answers_for_it(source, subjects):
    group = OscillationGroup(600.0, ("TIC2", "FI9", "TIC1"), source, 0.9)
    plant = PlantResult((result("X", "TIC1"), result("X", "TIC2")), (group,))
    assert [one.subject for one in oscillation_sightings(plant, {loop.name: loop for loop in LOOPS})] == subjects
