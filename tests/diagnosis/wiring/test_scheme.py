"""What loops show only side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import loopwatch
from tests.diagnosis.parts.days import HOURS, SIZE, Day, findings, run


def assessed(records, site=None):
    times = pd.date_range("2026-03-02", periods=SIZE * len(next(iter(records.values()))), freq="10s", tz="UTC")
    columns = {
        f"{name}.{role.upper()}": np.concatenate([getattr(one, role) for one in days])
        for name, days in records.items()
        for role in ("pv", "sp", "op")
    }
    result = loopwatch.assess(pd.DataFrame(columns, index=times), site={"loops": site or {}}, workers=1)
    return {one.name: one for one in result._plant.loops}


@pytest.mark.parametrize(("slave_gain", "slow"), [(0.3, True), (4.0, False)])
def test_a_slave_must_be_quicker_than_its_master(slave_gain, slow):
    master = run([Day(lag_s=300.0, reset_s=300.0)])
    slave = run([Day(gain=slave_gain, setpoint=master[0].op, load=0.1, noise=0.02)], seed=1)
    found = assessed({"TIC1": master, "TIC2": slave}, {"TIC2": {"master": "TIC1"}})
    assert ("slow_slave" in findings(found["TIC2"])) == slow


def test_a_setpoint_may_have_two_masters():
    loops = {name: run([Day()], seed) for seed, name in enumerate(("TIC1", "AIC2", "FIC3"))}
    found = assessed(loops, {"FIC3": {"master": ["TIC1", "AIC2"]}})
    assert found["FIC3"].master == "TIC1"
    assert (found["TIC1"].valve, found["AIC2"].valve) == (None, None)  # neither has a valve of its own


def test_two_integrators_on_one_pv_are_found():
    one = run([Day()])
    other = [replace(one[0], op=0.5 * one[0].op + 10)]
    found = assessed({"TIC1": one, "TIC2": other, "TIC3": run([Day()], seed=1)})
    assert ["parallel_integrators" in findings(result) for result in found.values()] == [True, True, False]


def test_heating_and_cooling_each_shut_while_the_other_works():
    split = run([Day(demand=50 + 25 * np.sin(HOURS * 2 * np.pi / 24))])[0]
    heating, cooling = ([replace(split, op=(2 * side * (split.op - 50)).clip(0))] for side in (1, -1))
    apart = {"TIC1": [replace(heating[0], sp=split.sp - 1)], "TIC2": [replace(cooling[0], sp=split.sp + 1)]}
    for result in assessed(apart).values():
        assert "no_demand" in findings(result) and "saturation" not in findings(result)
    assert assessed({"TIC1": apart["TIC1"]})["TIC1"].verdict == "saturation"


@pytest.mark.parametrize(("last_flow", "verdict"), [(50.0, "creep"), (80.0, "ok")])
def test_a_rising_rate_is_no_fouling(last_flow, verdict):
    cooler = run([Day(demand=50 + 6 * (day + HOURS / 24)) for day in range(5)])
    feed = run(
        [Day(lag_s=12.0, gain=0.3, reset_s=15.0, load=0.3, setpoint=x) for x in np.linspace(50, last_flow, 5)], 1
    )
    assert assessed({"TIC1": cooler, "FIC2": feed})["TIC1"].verdict == verdict


def test_a_loop_that_a_neighbours_lost_control_overwhelms_is_put_under_it():
    wander = 8 * lfilter([0.15], [1, -0.989], np.random.default_rng(3).standard_normal(SIZE))
    pressure = run([Day(gain=np.where(HOURS > 9, -1.5, 1.5), demand=50 + wander * (HOURS > 10))])
    tray = run([Day(demand=50 + 2 * np.abs(pressure[0].pv - 50), load=0.3)], seed=1)
    found = assessed({"PIC1": pressure, "TIC2": tray})
    assert (found["PIC1"].verdict, found["TIC2"].source) == ("wrong_action", "PIC1")
