"""One simulated plant gives the same verdicts, to the last figure, through every kind of historian."""

import functools

import numpy as np
import pytest

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.window import Window
from loopwatch.historian.protocol import RawSeries, TagInfo
from loopwatch.jobs.assess.plant import assess_plant
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.signals import drift
from tests.plants.simulator.valves import Valve
from tests.support.historians import LIVE_KINDS, MIDNIGHT, SECOND, opened, served

STEP_S, SIZE = 5, 1500
WINDOW = Window(MIDNIGHT, MIDNIGHT + STEP_S * SIZE * SECOND)
BUILT_IN = {"FIC101": "ok", "FIC102": "stiction", "FIC103": "manual"}


@functools.cache
def plant_events():
    """Each SP and mode was last stored days before, and the healthy loop's PV is bad for five minutes."""
    rng = np.random.default_rng(5)
    times = (MIDNIGHT + STEP_S * SECOND * np.arange(SIZE)).tolist()
    steps = STEP_S * SIZE
    events = {}
    for name, fault in BUILT_IN.items():
        trace = simulate_loop(
            ProcessModel(gain=1.0, time_constant_s=8, dead_time_s=3),
            Pid(gain=0.4, integral_time_s=12),
            np.full(steps, 40.0),
            step_s=1,
            rng=rng,
            valve=Valve(band=4, jump=2) if fault == "stiction" else None,
            sensor=Sensor(noise=0.1),
            load=0.2 * drift(rng, steps, 300),
            manual_op=np.full(steps, 50.0) if fault == "manual" else None,
        )
        events[f"{name}.PV"] = list(zip(times, trace.pv[::STEP_S].round(3).tolist(), strict=True))
        events[f"{name}.OP"] = list(zip(times, trace.op[::STEP_S].round(3).tolist(), strict=True))
        events[f"{name}.SP"] = [(MIDNIGHT - 3 * 86400 * SECOND, 40.0)]
        events[f"{name}.MODE"] = [(MIDNIGHT - 9 * 86400 * SECOND, "MAN" if fault == "manual" else "AUTO")]
    events["FIC101.PV"][100:160] = [(time, None) for time in times[100:160]]
    return events


class InMemory:
    """The events with no adapter in between."""

    def tags(self, pattern="*"):
        return [TagInfo(tag) for tag in plant_events()]

    def read(self, tags, window):
        return {tag: self._series(tag).within(window) for tag in tags}

    def _series(self, tag):
        times, values = zip(*plant_events()[tag], strict=True)
        if isinstance(values[0], str):
            return RawSeries(tag, np.array(times), np.zeros(1), words=values)
        return RawSeries(tag, np.array(times), np.array(values, dtype=float))


def outcome(source):
    result = assess_plant(source, Site(), find_loops(source.tags(), Site()), window=WINDOW)
    return {
        loop.name: (loop.verdict, loop.confidence, loop.rank, loop.harris, loop.valve, loop.data.usable_share)
        for loop in result.loops
    }


@pytest.fixture(scope="module")
def expected():
    return outcome(InMemory())


def test_the_verdicts_are_the_faults_that_were_built_in(expected):
    assert {name: found[0] for name, found in expected.items()} == BUILT_IN


@pytest.mark.parametrize("kind", ["files", *LIVE_KINDS])
def test_each_adapter_gives_the_same_results(kind, request, expected):
    with served(kind, plant_events(), request) as settings, opened(**settings) as source:
        assert outcome(source) == expected
