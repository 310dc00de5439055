"""Three of the demo's loops as daily exports: FIC101 sticks, and FIC106 and PIC801 are healthy."""

import functools
import subprocess
import sys
from datetime import UTC, datetime, time, timedelta

import pandas as pd

from loopwatch.jobs.night.catch_up import Request, run_site
from loopwatch.simulate.loops import LOOPS
from loopwatch.simulate.run import DAY_S, INTERVAL_S, simulate_plant
from loopwatch.site.load import load_site
from tests.store.nights import day

SITE = '[site]\nname = "Test plant"\n[historian]\npath = "exports"\n'


@functools.cache
def _one_day():
    loops = [loop for loop in LOOPS if loop.name in ("FIC101", "FIC106", "PIC801")]
    return pd.DataFrame(simulate_plant(loops, (), duration_s=DAY_S))


def export(folder, *days):
    (folder / "exports").mkdir(exist_ok=True)
    for one in days:
        times = pd.date_range(one, periods=len(_one_day()), freq=pd.Timedelta(seconds=INTERVAL_S), name="time")
        _one_day().set_index(times).to_csv(folder / "exports" / f"{one}.csv", float_format="%.4f")


def make_site(folder, numbers, more=""):
    export(folder, *map(day, numbers))
    (folder / "site.toml").write_text(SITE + more, encoding="utf-8")
    return load_site(folder / "site.toml")


def run(site, after_night, listener=None, **request):
    """A run on the morning after the night with that number."""
    now = datetime.combine(day(after_night) + timedelta(days=1), time(5), UTC)
    return run_site(site, Request(workers=1, **request), listener, now=now)


def program(*arguments):
    return [sys.executable, "-m", "loopwatch", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(program(*arguments), capture_output=True, encoding="utf-8", timeout=600, **options)
