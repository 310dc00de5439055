"""The life of findings. The expected values are the rules in docs/unattended.md.

In a story each letter is a night: "." is OK, "?" is not assessed, and S, B and A are stiction, backlash and aggressive
tuning, in capitals where the evidence is strong.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwatch.core.errors import InputError
from loopwatch.diagnosis.results import PlantResult
from loopwatch.findings.marks import MarkKind
from loopwatch.findings.records import State
from loopwatch.jobs.night.record import NightResults, refresh_findings, write_night
from loopwatch.site.loops import Loop
from tests.store.nights import FIRST_DAY, day, open_store, play, result, standing, write


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as opened:
        yield opened


def told(store, loop="FIC1"):
    return [((change.day - FIRST_DAY).days, change.kind.value) for change in store.loop_changes(loop)]


@pytest.mark.parametrize(
    ("story", "news", "state"),
    [
        ("..S..", [], None),
        ("..S.A..", [], None),
        ("..SS", [(3, "new")], "new"),
        ("..SB.", [(3, "new")], "ongoing"),
        ("..ss", [], None),
        ("..sss", [(4, "new")], "new"),
        (".s.s.s", [(5, "new")], "new"),
        (".sasxa", [(5, "new")], "new"),
        ("S", [(0, "new")], "new"),
        ("s", [], None),
        ("??S", [(2, "new")], "new"),
        ("." + "?" * 14 + "S", [], None),
        (".S??S", [(4, "new")], "new"),
        ("SS.SS..S", [(0, "new")], "ongoing"),
        ("SS????", [(0, "new")], "ongoing"),
        ("SS...", [(0, "new"), (4, "better")], None),
        ("SS...SS", [(0, "new"), (4, "better"), (6, "new")], "new"),
        ("SSASS", [(0, "new")], "ongoing"),
        ("SSAA", [(0, "new"), (3, "new")], "new"),
    ],
)
def test_what_a_story_raises(store, story, news, state):
    play(store, story)
    assert told(store) == news
    finding = store.finding("FIC1")
    assert (finding and finding.state) == state


def test_one_quiet_night_keeps_the_finding_and_its_words_on_the_list(store):
    write(store, 0, result("S"), result(".", "FIC0"))
    write(store, 1, result("."), result("A", "FIC0"))
    first, second = store.work_list()
    assert (first.subject, first.verdict, first.summary, first.needs_work) == (
        "FIC1",
        "stiction",
        "Last seen on 2 Mar. Stiction in FIC1.",
        True,
    )
    assert (second.subject, second.state_label, second.needs_work) == ("FIC0", "Watching", False)


def test_a_window_of_three_days_needs_two_more_nights(store):
    for number, letter in enumerate(".SSS.....SSSS"):
        write(store, number, result(letter), window_days={"FIC1": 3})
    assert told(store) == [(12, "new")]


def test_a_growing_band_is_worse_once_it_lasts_and_reopens_an_acknowledged_finding(store):
    write(store, 0, result("S", band=2.0))
    store.mark("FIC1", MarkKind.ACKNOWLEDGE)
    for number, band in enumerate([4.0, 2.1, 3.1, 3.2], start=1):
        assert store.finding("FIC1").state is State.ACKNOWLEDGED
        write(store, number, result("S", band=band))
    assert told(store) == [(0, "new"), (4, "worse")]
    assert store.finding("FIC1").state is State.WORSE
    assert "from 2 to 3.2" in store.changes()[0].text


def test_a_band_that_is_measured_in_another_way_has_not_grown(store):
    bands = [(1.8, "position")] * 5 + [(2.9, "model")] * 5 + [(4.5, "model")] * 2
    for number, (band, band_from) in enumerate(bands):
        write(store, number, result("S", band=band, band_from=band_from))
    assert standing(store, "FIC1", day(9)).decay is None
    (worse,) = store.loop_changes("FIC1")[1:]
    assert (worse.day, worse.text) == (day(11), "Stiction: the band has grown from 2.9 to 4.5.")


def test_a_band_that_creeps_is_decay_before_it_is_a_fault(store):
    for number in range(28):
        write(store, number, result(".", band=0.5 * 1.04**number))  # 4% a night: no night stands out
    assert [kind for _, kind in told(store)] == ["decay"]
    found = standing(store, "FIC1")
    assert (found.narrowest.first, found.narrowest.band) == (day(0), pytest.approx(0.5 * 1.04**2))
    assert store.work_list()[0].decay == found.decay


@pytest.mark.parametrize(("harris", "decays"), [(0.6, False), (0.2, True)])
def test_a_larger_error_is_decay_only_if_the_control_got_worse(store, harris, decays):
    for number in range(10):
        write(store, number, result(".") if number < 5 else result(".", error=0.6, harris=harris))
    assert bool(told(store)) == decays
    assert standing(store, "FIC1").best.error == 0.2


def test_a_repair_is_confirmed_with_its_before_and_after(store):
    for number in range(3):
        write(store, number, result("S", error=1.2, harris=0.1))
    store.mark("FIC1", MarkKind.FIXED, "New packing.", day=day(3))
    assert not store.work_list()[0].needs_work
    play(store, "..", start=3)
    assert store.finding("FIC1") is None
    assert "Mean error 1.2 → 0.2; Harris index 0.10 → 0.60" in store.changes()[0].text
    (repair,) = store.repairs("FIC1")
    assert (repair.day, repair.before.error, repair.after.error, repair.after.first) == (day(3), 1.2, 0.2, day(4))


def test_a_repair_that_did_not_help_comes_back(store):
    play(store, "SS")
    store.mark("FIC1", MarkKind.FIXED, day=day(2))
    play(store, "SSS", start=2)  # the day of the repair does not count
    assert told(store) == [(0, "new"), (4, "not_fixed")]
    assert store.work_list()[0].needs_work


def test_a_snooze_ends_in_the_report_of_its_morning(store):
    play(store, "S")
    store.mark("FIC1", MarkKind.SNOOZE, day=day(4))
    play(store, "SSSS", start=1)
    assert told(store) == [(0, "new"), (3, "woke")]


@pytest.mark.parametrize(("turnaround", "news"), [(day(3), [(2, "woke")]), (day(-100), []), (None, [])])
def test_a_snooze_until_the_turnaround(tmp_path, turnaround, news):
    with open_store(tmp_path, f"[schedule]\nturnaround = {turnaround}" if turnaround else "") as store:
        play(store, "S")
        store.mark("FIC1", MarkKind.SNOOZE)
        play(store, "SSS", start=1)
        assert told(store)[1:] == news


def test_a_wrong_finding_is_not_raised_again_but_another_fault_is(store):
    play(store, "S")
    store.mark("FIC1", MarkKind.WRONG, "It is an on-off dosing pump.")
    play(store, "....SSS", start=1)
    assert (told(store), store.finding("FIC1").state) == ([(0, "new")], State.WRONG)
    play(store, "AA", start=8)
    assert store.finding("FIC1").state is State.NEW


def test_owner_and_work_order_last_as_long_as_the_finding(store):
    play(store, "S")
    store.mark("FIC1", MarkKind.OWNER, "Instrument shop")
    store.mark("FIC1", MarkKind.WORK_ORDER, "'; DROP TABLE marks; --", author="eng")
    play(store, "SSS", start=1)
    finding = store.work_list()[0].finding
    assert (finding.owner, finding.work_order) == ("Instrument shop", "'; DROP TABLE marks; --")
    play(store, "...SS", start=4)
    assert (store.finding("FIC1").owner, len(store.marks("FIC1"))) == ("", 2)


@pytest.mark.parametrize(
    ("loop", "kind", "fields", "message"),
    [
        ("FIC9", MarkKind.NOTE, {"text": "x"}, "no loop named"),
        ("FIC0", MarkKind.ACKNOWLEDGE, {}, "no open finding"),
        ("FIC1", MarkKind.NOTE, {"text": " "}, "empty"),
        ("FIC1", MarkKind.NOTE, {"text": "x" * 4001}, "4000"),
        ("FIC1", MarkKind.SNOOZE, {"day": day(0)}, "after"),
        ("FIC1", MarkKind.FIXED, {"day": day(100_000)}, "future"),
    ],
)
def test_marks_that_make_no_sense_are_refused(store, loop, kind, fields, message):
    write(store, 0, result("S"), result(".", "FIC0"))
    with pytest.raises(InputError, match=message):
        store.mark(loop, kind, **fields)


@pytest.mark.parametrize(("before", "after"), [("...", "SS"), ("SSS", "..."), ("SSS", "AA")])
def test_an_upgrade_is_not_news_of_the_plant(store, before, after):
    play(store, before)
    play(store, after, start=3, version="2.0")
    assert [kind for number, kind in told(store) if number >= 3] == ["revised"]
    assert [night.revised for night in store.nights()][2:5] == [0, 1, 0]


def test_a_new_release_keeps_the_best_period_even_if_its_verdicts_differ(store, monkeypatch):
    play(store, ".....")
    monkeypatch.setattr("loopwatch.findings.periods.VERDICTS_VERSION", 99)
    for number in (5, 6):
        plant = PlantResult((result("S", error=0.9),))
        loops = {"FIC1": Loop(name="FIC1", area=None)}
        write_night(store, NightResults(day=day(number), version="7.0", method="1.0", plant=plant, loops=loops))
    assert (told(store), standing(store, "FIC1").best.first) == ([(6, "revised")], day(0))


def test_numbers_from_other_settings_are_no_yardstick(store):
    for number in range(12):
        late = number >= 6
        loop = result("S", band=5.0 if late else 2.0, gain=3.0 if late else 1.0, tuning_from="inferred")
        write(store, number, loop, settings={"dead_time": 9.0 if late else 4.0})
    assert (told(store), standing(store, "FIC1").decay) == ([(0, "new")], None)


def test_a_fault_that_starts_after_an_upgrade_is_news(store):
    play(store, "..")
    play(store, ".SS...", start=2, version="2.0")
    assert told(store) == [(4, "new"), (7, "better")]


@pytest.mark.parametrize(
    ("source", "gains", "nights"),
    [
        ("tags", [1.0, 1.0, 1.1, 1.1], [2]),
        ("inferred", [1.0, 1.2, 0.95, 1.3, 0.8, 2.5, 1.0, 1.1, 2.2, 2.4, 1.0], []),
        ("inferred", [1.0, 1.1, 0.95, 2.0, 2.2, None, 2.1, 2.0], [6]),
    ],
)
def test_the_tuning_log(store, source, gains, nights):
    for number, gain in enumerate(gains):
        write(store, number, result(".", gain=gain, tuning_from=source))
    assert told(store) == [(number, "tuning") for number in nights]


def test_a_change_of_gain_names_its_unit(store):
    for number, gain in enumerate([2.0, 5.0]):
        write(store, number, result(".", gain=gain))
    assert store.changes()[0].text == "Retuned on 3 Mar: gain × 2.5 (2 → 5 OP units per PV unit)."


def test_history_follows_a_rename(store):
    play(store, "SS")
    store.mark("FIC1", MarkKind.ACKNOWLEDGE, "Seen.")
    write(store, 2, result("S", "21FC1"), settings={"aliases": ("FIC1",)})
    assert [night.subject for night in store.history("21FC1")] == ["FIC1", "FIC1", "21FC1"]
    assert (told(store, "21FC1"), store.finding("21FC1").state) == ([(0, "new")], State.ACKNOWLEDGED)
    assert (store.result("FIC1").name, store.marks("21FC1")[0].text) == ("21FC1", "Seen.")


def test_a_loop_that_vanishes_is_told_once(store):
    write(store, 0, result("."), result(".", "FIC0"))
    play(store, "..", start=1)
    assert told(store, "FIC0") == [(1, "dropped")]


def test_redoing_a_night_keeps_the_marks_and_revises_the_later_nights(store):
    play(store, ".S.S")
    write(store, 2, result("S"))
    refresh_findings(store)
    assert told(store) == [(2, "new")]
    store.mark("FIC1", MarkKind.SNOOZE)
    play(store, "S", start=4)
    write(store, 3, result("S"))
    refresh_findings(store)
    assert store.finding("FIC1").state is State.SNOOZED


@settings(max_examples=8)
@given(st.text(".SsA?", min_size=6, max_size=6), st.permutations(range(6)))
def test_the_order_in_which_nights_are_done_does_not_matter(tmp_path_factory, story, order):
    with open_store(tmp_path_factory.mktemp("a")) as one, open_store(tmp_path_factory.mktemp("b")) as other:
        play(one, story)
        for number in order:
            write(other, number, result(story[number]))
        refresh_findings(other)
        assert (told(one), one.work_list()) == (told(other), other.work_list())
