"""Each rule on a signal whose answer can be worked by hand: 97 ± 2 as a square wave, so σ is 2."""

import math

import numpy as np
import pandas as pd
import pytest

import loopwatch
from loopwatch.core.types import CannotTell
from loopwatch.findings.money import worth_of, yearly_saving
from loopwatch.findings.unit_worth import group_worth
from loopwatch.site.loops import Priced
from loopwatch.site.models import Site
from loopwatch.structure.results import Advice, ControlledVariables, GroupResult, RankedVariables

LOSSES = ("T_mid", 0.1), ("T_low", 0.35)
SQUARE = np.tile([95.0, 99.0], 50)
HALF_WAY = math.sqrt((4 + 1) / 2)  # σ with half of the cut from 2 to 1 made, in variance


def valued(values=SQUARE, target=97.0, reachable_std=1.0, upper=None, offset_stays=False, **terms):
    options = {"target": target, "reachable_std": reachable_std, "upper": upper, "offset_stays": offset_stays}
    return worth_of(values, Priced(**terms), hours_per_year=1000, **options)


def ends(worth):
    return pytest.approx((worth.per_year.low, worth.per_year.high))


@pytest.mark.parametrize("limit", [100, 94])
def test_same_percentage_for_a_limit_within_two_sigma_on_either_side(limit):
    worth = valued(limit=limit, price=10)  # (1 - 1/2) × 3 = 1.5 units, at 10 an hour for 1,000 hours
    assert worth.rule == "same_percentage"
    assert ends(worth) == ((1 - HALF_WAY / 2) * 3 * 10_000, 15_000)
    assert (worth.give_away, worth.give_away_per_year) == (3, 30_000)


def test_same_percentage_passes_the_limit_as_often_as_before():
    noise = np.random.default_rng(0).standard_normal(200_000)
    before = valued(97 + 2 * noise, limit=100, price=0.001)  # so that money a year is the shift
    after = valued(97 + before.per_year.high + noise, limit=100)
    assert (before.beyond_limit_share, after.beyond_limit_share) == pytest.approx((0.067, 0.067), abs=0.002)


@pytest.mark.parametrize("terms", [{"limit": 110}, {"limit": 110, "tolerance": 1}, {}])
def test_same_limit_for_a_distant_limit_or_a_price_alone(terms):
    worth = valued(price=10, **terms)  # 2 × (2 - 1) = 2 units
    assert worth.rule == "same_limit"
    assert ends(worth) == (2 * (2 - HALF_WAY) * 10_000, 20_000)


def test_taguchi_for_a_tolerance():
    # A deviation of 2.5 costs 25 an hour, so k = 25 / 2.5² = 4. The loss falls from 4 (2² + 1²) = 20 to 4 × 1².
    worth = valued(target=96.0, tolerance=2.5, price=10)
    assert (worth.rule, worth.out_of_tolerance_share) == ("taguchi", 0.5)  # the deviations are -1 and 3
    assert ends(worth) == (8_000, 16_000)
    assert ends(valued(target=96.0, tolerance=2.5, price=10, offset_stays=True)) == (6_000, 12_000)


def test_with_no_price_there_is_no_money():
    worth = valued(tolerance=1, limit=98)
    assert (worth.out_of_tolerance_share, worth.beyond_limit_share, worth.give_away) == (1, 0.5, 1)
    assert (worth.per_year, worth.give_away_per_year, worth.rule) == (None, None, None)


def test_nothing_is_promised_without_a_benchmark_or_room_to_move():
    assert valued(price=10, reachable_std=None).per_year is None
    assert ends(valued(price=10, reachable_std=3.0)) == (0, 0)
    assert ends(valued(price=10, limit=96, upper=True, target=None)) == (0, 0)  # the mean is beyond the limit
    assert ends(valued(np.full(10, 97.0), price=10, limit=97)) == (0, 0)


def test_setpoint_moves_and_gaps_are_not_variation():
    steps = np.repeat([0.0, 30.0], 50)
    worth = valued(np.r_[SQUARE + steps, np.nan], target=np.r_[97 + steps, 0], tolerance=3)
    assert (worth.std, worth.offset, worth.out_of_tolerance_share) == (2, 0, 0)
    assert isinstance(valued(np.full(5, np.nan)), CannotTell)


def test_a_repair_that_made_it_worse_loses_money():
    assert yearly_saving(valued(price=10), 3.0, 0.0) == -20_000


def test_a_groups_loss():
    # Holding T_mid in place of T_low cuts the loss from 0.35 to 0.1; a unit costs 40 an hour, for 8,000 hours.
    best, today = (RankedVariables(variables=(name,), average_loss=loss, worst_case_loss=1) for name, loss in LOSSES)
    advice = ControlledVariables(advice=Advice.CHANGE, ranking=(best, today), current=today)
    group = GroupResult(name="column", outputs=(), inputs=(), controlled_variables=advice)
    settings = {"loops": ["TIC1"], "cost": "COST"}
    yearly = group_worth(group, Site(groups={"column": settings | {"price": 40}}))
    assert (yearly.low, yearly.high) == pytest.approx((40_000, 80_000))
    assert group_worth(group, Site(groups={"column": settings})) is None


def test_a_cycling_loop_is_worth_its_cycle_and_an_unpriced_one_nothing():
    # A cycle of amplitude 2 has a variance of 2, beside noise of 1: 2 × (√3 - 1) × 10 × 8,000 = 117,000 a year.
    error = 2 * np.sin(np.arange(4000) / 8) + np.random.default_rng(0).standard_normal(4000)
    signals = {"PV": 50 + error, "SP": 50.0, "OP": 40 - error}
    frame = pd.DataFrame({f"{name}.{role}": one for name in ("TIC1", "TIC2") for role, one in signals.items()})
    site = {"site": {"currency": "EUR"}, "loops": {"TIC1": {"price": 10}}}
    loops = loopwatch.assess(frame, site=site, interval="10s").to_dict()["loops"]
    worth = {loop["name"]: loop["worth"] for loop in loops}
    assert worth["TIC1"]["per_year"]["high"] == pytest.approx(117_000, rel=0.1)
    assert (worth["TIC1"]["currency"], worth["TIC2"]) == ("EUR", None)


def test_one_spike_does_not_price_the_year():
    spiked = np.r_[np.tile(SQUARE, 10), 700.0]
    assert ends(valued(spiked, price=10)) == (2 * (2 - HALF_WAY) * 10_000, 20_000)


def test_a_loop_that_runs_a_quarter_of_the_time_is_priced_for_a_quarter_of_the_year():
    error = 2 * np.sin(np.arange(8000) / 8) + np.random.default_rng(0).standard_normal(8000)
    frame = pd.DataFrame({"TIC1.PV": 50 + error, "TIC1.SP": 50.0, "TIC1.OP": 40 - error, "RUN": np.arange(8000) < 2000})
    frame.loc[1000, "TIC1.PV"] = 700.0
    site = {"areas": {"a": {"running": {"tag": "RUN", "above": 0.5}}}, "loops": {"TIC1": {"price": 10, "area": "a"}}}
    (loop,) = loopwatch.assess(frame.astype(float), site=site, interval="10s").to_dict()["loops"]
    assert loop["worth"]["per_year"]["high"] == pytest.approx(117_000 / 4, rel=0.2)
