"""A setpoint that copies an output is found, however it is logged; signals that only move together are not."""

import numpy as np
import pytest

from loopwatch.analysis.wiring.followers import find_leaders, find_tracked
from loopwatch.analysis.wiring.outline import outline
from loopwatch.conditioning.record import Grid
from tests.plants.simulator import signals

SIZE = 8640
GRID = Grid(1_772_409_600 * 10**9, 10 * 10**9, SIZE)
TIME = np.arange(SIZE)


def wander(seed, lag=100):
    return signals.drift(np.random.default_rng(seed), SIZE, lag, smoothing=5)


def masters(op, sp, *, grid=GRID, strangers=20):
    loops = {f"X{k}": outline(GRID, wander(100 + k), 50 + wander(200 + k), None) for k in range(strangers)}
    loops |= {"M": outline(GRID, wander(1), op, None), "S": outline(grid, sp, sp, sp)}
    return {name: (found.name, found.signal) for name, found in find_leaders(loops, ["S"]).items()}


OP = 50 + 2 * wander(2)
COPIES = {
    "as it is": OP,
    "scaled and reversed": 900 - 13.7 * OP,
    "one sample late": np.r_[OP[0], OP[:-1]],
    "rounded": OP.round(1),
    "compressed": signals.swinging_door(OP, 0.1),
    "open for half the day": np.where(TIME < SIZE / 2, OP, 48.0),
    "added to a bias that is changed": OP + 9 * (TIME > 0.4 * SIZE),
    "clamped": OP.clip(48.5, 52),
    "with holes": np.where(TIME % 700 < 40, np.nan, OP),
}


@pytest.mark.parametrize("sp", COPIES.values(), ids=COPIES)
def test_a_copy_of_the_output_is_found(sp):
    assert masters(OP, sp) == {"S": ("M", "op")}


def test_the_slave_may_be_logged_at_another_rate_and_for_part_of_the_time():
    grid = Grid(GRID.start_ns + 3000 * GRID.interval_ns, 3 * GRID.interval_ns, 1500)
    assert masters(OP, OP[3000:7500:3], grid=grid) == {"S": ("M", "op")}


def test_records_on_different_clocks_are_never_compared():
    assert masters(OP, OP, grid=Grid(GRID.start_ns, GRID.interval_ns, SIZE, "other.csv")) == {}


RAMP = 20 * np.clip((TIME - 2000) / 3000, 0, 1)
SHARED = {"ramp": RAMP, "sine": 5 * np.sin(TIME / 40), "day": 9 * np.sin(2 * np.pi * TIME / SIZE)}


@pytest.mark.parametrize("shared", SHARED.values(), ids=SHARED)
@pytest.mark.parametrize("own", [0.0, 0.1])
def test_signals_that_only_move_together_are_no_cascade(shared, own):
    assert masters(50 + shared + 0.1 * wander(3), 30 + 2 * shared + own * wander(4)) == {}


def test_a_ratio_to_a_tight_flow_loop_is_not_taken_for_its_output():
    flow = 50 + 4 * wander(5, 300)
    loops = {"A": outline(GRID, flow, flow + 0.1 * wander(6), None), "B": outline(GRID, flow, flow, 0.4 * flow)}
    assert [(found.name, found.signal) for found in find_leaders(loops, ["B"]).values()] == [("A", "pv")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e20])
def test_an_override_that_tracks_is_found_whatever_its_pvs_unit(unit):
    loops = {f"X{k}": outline(GRID, wander(100 + k), 50 + wander(200 + k), None) for k in range(5)}
    loops |= {"M": outline(GRID, wander(1), OP, None), "T": outline(GRID, unit * wander(3), OP + 8 - wander(3), None)}
    assert find_tracked(loops, ["T"]) == {"T": "M"}
