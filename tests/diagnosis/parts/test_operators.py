from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loopwatch.conditioning.record import Mode
from loopwatch.report.operators import by_shift, operator_hours
from tests.diagnosis.parts.days import HOURS, Day, between, findings, loop_of, nights, run
from tests.support.loops import diagnose, diagnose_loop, run_loop

NIGHT_SHIFT = Day(manual=(HOURS >= 21) | (HOURS < 2), record={"zone": ZoneInfo("Europe/Oslo")})


def test_manual_every_night_is_said_with_its_hour_in_plant_time():
    results = nights([NIGHT_SHIFT] * 3)
    assert "day after day" not in results[1].summary
    assert results[2].summary.endswith("day after day from about 22:00.")
    assert by_shift(operator_hours(results), (6, 14, 22)) == [
        ("06:00 to 14:00", "None", "0.0"),
        ("14:00 to 22:00", "None", "0.0"),
        ("22:00 to 06:00", "5 h", "2.0"),
    ]
    assert operator_hours(nights([Day()])) is None


@pytest.mark.parametrize("bumpless", [True, False])
def test_a_bump_on_leaving_manual_is_found(bumpless):
    result = nights([Day(manual=HOURS % 8 > 7.5, bumpless=bumpless)])[0]
    assert ("mode_bump" in findings(result)) != bumpless


def test_a_protective_loop_says_how_long_it_was_at_work():
    spill = Day(demand=between(10, 14, 20.0, -15.0), load=0.5)
    result = nights([spill], "flow", role="protective")[0]
    assert result.verdict == "ok" and findings(result)["protecting"].startswith("It was at work for 4 h")
    assert "protecting" not in findings(
        nights([replace(spill, demand=np.full(HOURS.size, -15.0))], "flow", role="protective")[0]
    )


def test_an_operator_who_types_the_same_op_each_time_has_not_stopped_the_unit():
    manual = np.arange(6000) % 3000 >= 2000
    trace = run_loop(size=6000, manual_op=np.where(manual, 50.0, np.nan))
    assert (
        diagnose(trace, record={"mode": np.where(manual, Mode.MANUAL, Mode.AUTO).astype(np.int8)}).verdict == "manual"
    )


def test_a_sequence_that_parks_the_op_between_batches_is_no_operator():
    record = run([Day()])[0]
    cleaning = HOURS % 12 > 9
    mode = np.where(cleaning, Mode.MANUAL, Mode.AUTO).astype(np.int8)
    parked = replace(
        record, mode=mode, op=np.where(cleaning, 50.0, record.op), pv=np.where(cleaning, record.pv + 35, record.pv)
    )
    assert diagnose_loop(parked, loop_of()).verdict == "ok"
