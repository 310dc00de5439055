"""Advice on logging, for signals whose storage the test itself chose."""

import numpy as np
import pytest

from loopwatch.conditioning.assemble import loop_record
from loopwatch.core.window import Window
from loopwatch.historian.protocol import RawSeries
from loopwatch.jobs.check.logging import logging_advice
from loopwatch.site.loops import Loop
from loopwatch.site.models import Site
from tests.plants.simulator.signals import drift, swinging_door
from tests.support.historians import MIDNIGHT, SECOND

SIZE = 8640
TIMES = MIDNIGHT + 5 * SECOND * np.arange(SIZE)  # a flow loop needs 5 s
WINDOW = Window(MIDNIGHT, MIDNIGHT + 5 * SECOND * SIZE)
RNG = np.random.default_rng(1)
PV = 40 + 2 * drift(RNG, SIZE, 8, smoothing=3) + 0.05 * RNG.standard_normal(SIZE)
OP = 50 + drift(RNG, SIZE, 30) + 0.05 * RNG.standard_normal(SIZE)
LINES = swinging_door(PV, 0.8)
KEPT = np.flatnonzero(np.r_[True, np.abs(np.diff(LINES, 2)) > 1e-9, True])


def advice(pv=(TIMES, PV), op=(TIMES, OP), mode=None, **settings):
    readings = {
        "PV": RawSeries("PV", *pv),
        "OP": RawSeries("OP", *op),
        "SP": RawSeries("SP", TIMES[:1], PV[:1] * 0 + 40),
    }
    if mode:
        readings["MODE"] = RawSeries("MODE", *mode, words=("AUTO", "MAN"))
    loop = Loop(**{"name": "A", "type": "flow", "pv": "PV", "op": "OP", "sp": "SP", "mode": "MODE"} | settings)
    record = loop_record(loop, readings, Site(), WINDOW)
    return {one.tag: one for one in logging_advice(loop, readings, record, WINDOW, {})}


def test_full_logging_and_a_steady_setpoint_need_nothing():
    assert advice() == {}


def test_the_needed_interval_depends_on_the_loop():
    slow = {"pv": (TIMES[::6], PV[::6]), "op": (TIMES[::6], OP[::6])}
    found = advice(**slow)
    assert {(one.interval_s, one.needed_interval_s, one.too_slow, one.compression) for one in found.values()} == {
        (30, 5, True, None)
    }
    assert set(found) == {"PV", "OP"}
    assert advice(**slow, type="temperature") == advice(**slow, sample_time="1min") == {}


def test_a_slow_record_repeated_on_a_fast_grid_is_too_slow():
    found = advice(pv=(TIMES, np.repeat(PV[::12], 12)))["PV"]
    assert (found.too_slow, found.interval_s) == (True, 60)


@pytest.mark.parametrize("pv", [(TIMES[KEPT], LINES[KEPT]), (TIMES, LINES)], ids=["stored points", "interpolated"])
def test_compression_is_measured_and_the_advised_deviation_cures_it(pv):
    found = advice(pv=pv)
    assert set(found) == {"PV"}
    assert found["PV"].compression == pytest.approx(SIZE / KEPT.size, rel=0.1)
    assert not found["PV"].too_slow
    assert f"at most {found['PV'].largest_deviation:g} and store a value at least every 15 s" in found["PV"].setting
    assert np.var(swinging_door(PV, found["PV"].largest_deviation) - PV) < 0.01 * np.var(PV)


def test_an_op_that_rests_in_manual_is_not_compression():
    stored = np.r_[np.arange(2000), np.arange(2000, SIZE, 20)]  # from sample 2,000, only what the maximum time forces
    op = np.where(stored < 2000, OP[stored], 47.0)
    assert advice(op=(TIMES[stored], op), mode=(TIMES[[0, 2000]], np.array([0.0, 1.0]))) == {}


def test_a_coarse_sensor_whose_every_change_is_stored_is_not_compression():
    coarse = np.round(40 + 3 * drift(np.random.default_rng(2), SIZE, 100, smoothing=20))
    changes = np.flatnonzero(np.diff(coarse, prepend=0))
    assert SIZE / changes.size > 3
    assert advice(pv=(TIMES[changes], coarse[changes])) == {}
