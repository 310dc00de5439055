"""Step tests as operations would see them, on a simulated unit whose setpoints never move."""

from dataclasses import replace

import numpy as np
import pytest

from loopwatch.report import structure as wording
from loopwatch.report.step_sheet import step_sheet_html
from loopwatch.site.models import Site
from loopwatch.structure.advice.estimated import without_tests_of
from loopwatch.structure.results import Label, Unfit
from tests.plants.groups_cases import with_step_tests
from tests.support.groups import check, loops_only, unit

QUIET = unit("quiet", 1, crossed=True)
GROUP = loops_only(QUIET)


@pytest.fixture(scope="module")
def asked():
    return check(QUIET.frame, GROUP)


def test_the_tests_keep_to_the_rule_for_steps_and_can_be_carried_out_without_a_stop(asked):
    assert [test.loop for test in asked.step_tests] == ["TIC101", "TIC102"]
    assert sum(len(test.steps) * test.duration_s for test in asked.step_tests) <= 48 * 3600
    made = with_step_tests(QUIET, [(test.setpoint, test.steps, test.duration_s) for test in asked.step_tests]).frame
    for test in asked.step_tests:
        assert test.steps[-1] == 0 and 0.8 <= test.size <= 2  # 1% of a temperature of 80, or its everyday upsets
        moved = np.flatnonzero(np.diff(made[test.setpoint]))
        assert made[f"{test.loop}.PV"][moved[0] : moved[-1] + 120].between(*test.stop_range).all()
        assert np.ptp(test.stop_range) < 8 * test.size


def test_a_step_stays_within_the_span_and_five_percent_of_it():
    frame = QUIET.frame.rename(columns=lambda tag: tag.replace("TIC", "AIC"))
    spans = {"AIC101": {"span": [76, 86]}, "AIC102": {"span": [70.25, 80.25]}}
    tests = check(frame, GROUP | {"loops": list(spans)}, loops=spans).step_tests
    assert [test.steps[:2] for test in tests] == [(0.5, -0.5), (0.25, -0.5)]


@pytest.mark.parametrize(
    ("keys", "why"), [({"role": "protective"}, "protective"), ({"master": "A"}, "needed_by_master")]
)
def test_a_loop_that_the_rule_bars_is_not_stepped(keys, why):
    frame = QUIET.frame.assign(**{"A.PV": 1.0, "A.OP": 80.0})
    result = check(frame, GROUP, loops={"TIC102": keys})
    assert (result.unfit, [test.loop for test in result.step_tests]) == ({"TIC102": why}, ["TIC101"])


def test_the_hold_allows_for_an_analyzer_and_a_laboratory_is_asked_for_samples(asked):
    frame = QUIET.frame.copy()
    for tag, minutes in (("AI141", 30), ("AI142", 480)):
        frame[tag] = frame[tag].where(np.arange(len(frame)) % minutes == 0).ffill()
    test = check(frame, QUIET.group).step_tests[0]
    assert test.duration_s == asked.step_tests[0].duration_s + 5 * 1800  # one cycle late, then four readings
    assert "Have AI142 sampled at the end of each hold." in test.precautions


def in_manual(frame):
    return frame.assign(**{"TIC102.MODE": np.where(np.arange(len(frame)) < len(frame) - 90, "AUTO", "MAN")})


def frozen(frame):
    return frame.assign(**{"TIC102.PV": frame["TIC102.PV"].where(np.arange(len(frame)) < len(frame) - 300).ffill()})


def spiking(frame):
    return frame.assign(**{"TIC102.PV": frame["TIC102.PV"] + 15.0 * (np.arange(len(frame)) % 50 == 25)})


@pytest.mark.parametrize(("spoil", "why"), [(in_manual, "manual"), (frozen, "sensor_fault"), (spiking, "sensor_fault")])
def test_a_loop_in_manual_or_with_a_faulty_sensor_is_not_stepped(spoil, why):
    result = check(spoil(QUIET.frame), GROUP)
    assert (result.unfit, [test.loop for test in result.step_tests]) == ({"TIC102": why}, ["TIC101"])
    assert wording.withheld_tests(result)[0].startswith("Do not step TIC102")


def test_the_nights_verdict_withholds_a_test_too(asked):
    result = without_tests_of(asked, {"TIC101": Unfit.SENSOR_FAULT, "FIC9": Unfit.MANUAL})
    assert (result.unfit, [test.loop for test in result.step_tests]) == ({"TIC101": "sensor_fault"}, ["TIC102"])


@pytest.mark.parametrize(
    ("size", "hold", "outcome"), [(1.0, 1.0, "enough"), (0.15, 1.0, "too_small"), (0.3, 0.1, "too_short")]
)
def test_afterwards_it_says_whether_the_test_was_enough(asked, size, hold, outcome):
    made = [(test.setpoint, size * np.array(test.steps), hold * test.duration_s) for test in asked.step_tests]
    result = check(with_step_tests(QUIET, made).frame, GROUP)
    assert [review.outcome for review in result.step_reviews] == [outcome] * 2
    assert (result.pairing.advice == "change") == (outcome == "enough")


def test_the_sheet_gives_each_setpoint_to_enter_and_keeps_text_as_text(asked):
    test = replace(asked.step_tests[0], steps=(0.25, -0.2, 0.0), start=80.0, stop_range=(79.55, 80.45))
    labels = {"TIC101.PV": Label(description="<b>Top</b>", unit="°C")}
    group = replace(asked, pairing=replace(asked.pairing, step_tests=(test,)), labels=labels)
    page = step_sheet_html(Site(), [group])
    assert all(f"<b>{setpoint}</b>" in page for setpoint in ("80.25", "79.80", "80.00"))
    assert "below 79.55 or above 80.45 °C" in page
    assert "&lt;b&gt;Top" in page
    assert "Do not step TIC101" in step_sheet_html(Site(), [without_tests_of(group, {"TIC101": Unfit.MANUAL})])


@pytest.mark.parametrize(
    ("role", "right", "slip"), [("primary", "AI142", "AI1422"), ("disturbances", "FI161", "Fl161")]
)
def test_a_mistyped_tag_is_named_in_the_reason(role, right, slip):
    group = QUIET.group | {role: [slip if name == right else name for name in QUIET.group[role]], "magnitudes": {}}
    result = check(QUIET.frame, group)
    assert result.controlled_variables.reason.startswith(f"{slip} could not be read.")
    assert f"Did you mean {right}?" in result.controlled_variables.reason
    assert slip in result.pairing.reason


def test_data_without_moves_give_no_all_clear_on_modes(asked):
    assert (asked.modes, wording.without_modes(asked)[0]) == ((), False)
