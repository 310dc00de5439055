"""Months of a loop's daily figures, simulated with known wear, and the forecasts that each night would make of them."""

import numpy as np
from scipy.signal import lfilter

from loopwatch.diagnosis.loop.claims import PLAIN_MOVE_PCT
from loopwatch.diagnosis.memory import REMEMBERED_DAYS
from loopwatch.diagnosis.parts.wear import GROWTH_PCT, REPAIR_BAND_PCT
from loopwatch.diagnosis.trends import goes_with, moving_days, steady_trend

SHAPES = ("steady", "quickening", "slowing", "jumps", "stops")
KINDS = {"op_limit": (100.0, PLAIN_MOVE_PCT), "band": (REPAIR_BAND_PCT, GROWTH_PCT)}


def scatter(rng, what, days):
    """What moves a figure besides wear: the load, changes of rate and the seasons; for a band, its measurement.

    The second row is the area's flow, which shows the changes of rate.
    """
    if what == "band":
        return np.array([rng.uniform(0.03, 0.15) * rng.standard_normal(days), np.full(days, 50.0)])
    load = rng.uniform(0.3, 2.5) * lfilter([0.7], [1, -0.7], rng.standard_normal(days))
    rates = (rng.uniform(0, 5) * rng.standard_normal(days))[np.cumsum(rng.random(days) < 0.05)]
    season = (rng.random() < 0.2) * rng.uniform(3, 10) * np.sin(2 * np.pi * (np.arange(days) / 365 + rng.random()))
    return np.array([load + rates + season, 50 + rates])


def sound(rng, what, days=365):
    figure, flow = scatter(rng, what, days)
    return np.array([figure + (rng.uniform(0.4, 1.2) if what == "band" else rng.uniform(30, 70)), flow])


def wearing(rng, what, shape, days=300):
    """The figure; the day when its wear reaches the level that matters, or would have; and the day when it stops."""
    start, onset, life = rng.uniform(0.15, 0.6) * KINDS[what][0], rng.integers(0, 40), np.exp(rng.uniform(2, 5))
    age, turn = (np.arange(days) - onset).clip(0) / life, rng.uniform(0.3, 0.8)
    going_on = {"quickening": age**2, "slowing": age**0.7, "jumps": age + 0.25 * (age > turn)}.get(shape, age)
    worn = np.minimum(age, turn) if shape == "stops" else going_on
    values = scatter(rng, what, days)
    values[0] += start + (KINDS[what][0] - start) * worn
    return values, int(np.argmax(going_on >= 1)), onset + turn * life if shape == "stops" else np.inf


def forecasts(values, what, last_day):
    """Each night's forecast, by day."""
    level, least = KINDS[what]
    found = {}
    for day in range(int(min(last_day, values.shape[1]))):
        past, flow = values[:, max(day - REMEMBERED_DAYS, 0) : day + 1]
        days = np.arange(1.0 - past.size, 1.0)
        trend = steady_trend(days, past, least_change=least)
        if trend and goes_with((days, past), (days, flow), since=moving_days(days, past)):
            continue
        if trend and (one := trend.forecast(what, level if trend.rate > 0 else 0.0 if what == "op_limit" else np.inf)):
            found[day] = one
    return found


def back_test(seed, loops):
    """The shares of ranges that hold, of wearing loops that are warned in time, and of sound ones with a forecast.

    Nothing can foresee that wear will stop. So `held` takes a range from before that day to be about the wear going on,
    and any later one as wrong; `held_strictly` takes them all as wrong.
    """
    rng, held, strictly, warned, alarmed = np.random.default_rng(seed), [], [], [], []
    for k in range(loops):
        what, shape = list(KINDS)[k % 2], SHAPES[k // 2 % len(SHAPES)]
        values, reached, stopped = wearing(rng, what, shape)
        found = forecasts(values, what, np.inf if shape == "stops" else reached)
        holds = [one.low <= reached - day <= one.high and day <= stopped for day, one in found.items()]
        held += holds
        strictly += [one and shape != "stops" for one in holds]
        warned += [bool(found)] * (shape != "stops")
        alarmed.append(bool(forecasts(sound(rng, what), what, np.inf)))
    shares = {"held": held, "held_strictly": strictly, "warned": warned, "alarmed": alarmed}
    return {name: float(np.mean(cases)) for name, cases in shares.items()}
