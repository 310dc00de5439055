"""The demo plant's three linear units."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from loopwatch.simulate.units import CHANGE_BEFORE_END_DAYS, demo_groups
from tests.support.groups import check

START, DAYS = datetime(2026, 3, 2, tzinfo=UTC), 14
DEMO = demo_groups(START, DAYS, 0)


def checked(name, days):
    return check(DEMO.frame[: 1440 * int(days)], DEMO.site["groups"][name], loops=DEMO.site["loops"])


def test_the_splitters_change_is_found_on_its_day():
    before, after = (checked("splitter", DAYS - CHANGE_BEFORE_END_DAYS + days) for days in (0, 1))
    assert (before.pairing.advice, after.pairing.advice) == ("keep", "change")
    (time,) = {change.time for change in after.gain_changes}
    assert abs(time - (START + timedelta(DAYS - CHANGE_BEFORE_END_DAYS))) < timedelta(hours=1)
    np.testing.assert_allclose(before.gain[:, :2], [[0.9, 0.3], [-0.35, 0.8]], atol=0.03)
    np.testing.assert_allclose(checked("splitter", 10).gain[:, :2], [[0.55, 0.8], [-0.75, 0.5]], atol=0.04)


def test_the_stripper_should_control_its_tray_8():
    result = checked("stripper", 1)
    assert (result.pairing.advice, result.controlled_variables.advice) == ("keep", "change")
    assert set(result.controlled_variables.ranking[0].variables) == {"TI603", "TIC602.PV"}


def test_the_reactor_is_unstable_and_its_valve_is_not_blamed():
    result = checked("reactor", 2)
    (mode,) = result.modes
    assert mode.pole == pytest.approx(1 / 3000, rel=0.15)
    assert (mode.output, mode.input, result.never_manual) == ("TIC701.PV", "TIC701.OP", ("TIC701.PV",))
    assert not result.gain_changes
    assert not any("stick band" in line for line in result.evidence)
