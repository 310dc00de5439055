"""A week of nights from each real server gives what the same data gives from files."""

from datetime import timedelta

import numpy as np
import pytest
import tomlkit

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.jsonable import jsonable
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from tests.plants.simulator.loop import Sensor, simulate_loop
from tests.plants.simulator.signals import drift
from tests.plants.simulator.valves import Valve
from tests.store.nights import day
from tests.support.historians import MIDNIGHT, SECOND, as_datetime, served
from tests.support.small_plant import run

STEP_S, SIZE = 60, 7 * 1440
TAGS = ("pv", "sp", "op", "mode")  # in small letters, as Ignition keeps them


def events():
    """One loop whose valve sticks. Its setpoint moves once; it spends the fifth day in manual."""
    rng = np.random.default_rng(3)
    setpoint = np.where(np.arange(SIZE) < 3000, 40.0, 42.0)
    trace = simulate_loop(
        ProcessModel(gain=1.0, time_constant_s=200, dead_time_s=60),
        Pid(gain=0.6, integral_time_s=200),
        setpoint,
        step_s=STEP_S,
        rng=rng,
        valve=Valve(band=4, jump=2),
        sensor=Sensor(noise=0.05),
        load=0.1 * drift(rng, SIZE, 30),
    )
    times = (MIDNIGHT + STEP_S * SECOND * np.arange(SIZE)).tolist()
    pv, op = (list(zip(times, signal.round(3).tolist(), strict=True)) for signal in (trace.pv, trace.op))
    pv[2000:2030] = [(time, None) for time in times[2000:2030]]
    sp = [(MIDNIGHT - 3600 * SECOND, 40.0), (times[3000], 42.0)]
    mode = [(MIDNIGHT - 3600 * SECOND, "AUTO"), (times[4 * 1440], "MAN"), (times[5 * 1440], "AUTO")]
    return dict(zip((f"tic1.{role}" for role in TAGS), (pv, sp, op, mode), strict=True))


def week(kind, request):
    folder = request.getfixturevalue("tmp_path") / kind
    folder.mkdir()
    with served(kind, events(), request) as historian:
        loop = {role: f"tic1.{role}" for role in TAGS}
        settings = {"site": {"timezone": "UTC"}, "historian": historian, "loops": {"TIC1": loop}}
        (folder / "site.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
        run(site := load_site(folder / "site.toml"), 6, first=day(0))
    with Store(site) as store:
        results = [store.result("TIC1", day(0) + timedelta(days=night)) for night in range(7)]
        return [(one.verdict, one.confidence, jsonable(one.valve), one.data.usable_share) for one in results]


_from_files = []


@pytest.mark.parametrize("kind", ["postgresql", "mariadb", "ignition", "influxdb", "opcua"])
def test_a_week_from_a_server_is_the_week_from_files(kind, request):
    assert as_datetime(MIDNIGHT).date() == day(0)
    if not _from_files:
        _from_files.extend(week("files", request))
    assert [night[0] for night in _from_files] == [*["stiction"] * 4, "manual", *["stiction"] * 2]
    assert week(kind, request) == _from_files
