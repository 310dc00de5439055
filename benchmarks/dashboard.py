"""How soon the dashboard is usable, in Chromium on `loopwatch serve`. From the checkout's root:

    python -m benchmarks.dashboard [--loops 5000] [--nights 1095] [--repeats 5] [--dir FOLDER]

Each time runs from asking for an address, or from a click, until the rows or the plots are drawn. The results in the
stores are made up. Browser and server share the machine, so use a quiet one. Three years of 5,000 loops need 6 GB.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.earlier_nights import copy_night
from loopwatch.core.durations import NS_PER_S
from loopwatch.diagnosis.results import DataSummary, LoopResult, PlantResult
from loopwatch.findings.ranking import rank_loops
from loopwatch.historian.protocol import RawSeries, Unreadable
from loopwatch.jobs.night.record import NightResults, write_night
from loopwatch.site.loops import Loop
from loopwatch.store.store import Store
from loopwatch.store.trend_files import TrendWriter
from loopwatch.store.trends import day_bounds_ns
from loopwatch.store.writer import new_trend_folder
from tests.store.nights import day, open_store, result
from tests.support.browser import PATIENCE_MS, chromium, serve_command, settle
from tests.support.stored_plant import groups_of_loops

MOST_S = 1.0
READING_S = 3  # on the overview, before the click on a loop
TREND_NIGHTS = 12  # at one second: 1,036,800 points in each of PV, SP and OP
_DAY_S = 86400
_ROLES = ("pv", "sp", "op")
_COLD = "Overview: new server, empty browser cache"
_FIRST = "FIC0000"
_ROWS = "() => document.querySelector('#work-list .ag-row .strong')?.checkVisibility({ visibilityProperty: true })"
_TREND = "() => document.querySelector('#trend .js-line')"


def write_store(folder: Path, loops: int, nights: int) -> Path:
    """The last nights are written as a run writes them; those before are copies of the first of these."""
    folder.mkdir(parents=True)
    names = [f"FIC{number:04}" for number in range(loops)]
    settings = {name: Loop(name=name, **{role: f"{name}.{role}" for role in _ROLES}) for name in names}
    groups = groups_of_loops()
    written = range(max(nights - TREND_NIGHTS, 0), nights)
    with open_store(folder) as store:
        for number in written:
            plant = PlantResult(rank_loops(_result(place, name, day(number)) for place, name in enumerate(names)))
            trends = _trends(store, day(number), names)
            night = NightResults(
                day=day(number), version="1", plant=plant, loops=settings, groups=groups, trends=trends
            )
            write_night(store, night)
        for number in range(written[0]):
            copy_night(store, day(written[0]), day(number))
        store.report_root.mkdir(exist_ok=True)
        for number in range(nights):
            store.report_path(day(number), "night").touch()
    return folder / "site.toml"


def _result(place: int, name: str, night: date) -> LoopResult:
    """One loop in eight has a fault."""
    return result(
        "SBA"[place % 3] if place % 8 == 0 else ".",
        name,
        area=f"unit {place % 37}",
        description=f"Feed to exchanger E-{place}",
        summary=f"The valve sticks, with a band of about 3.3%, and the loop cycles every {place % 90} min.",
        action="Confirm in manual with small steps, then have the packing, actuator and positioner serviced. " * 2,
        data=DataSummary(_DAY_S, 1.0, f"{night}T00:00:00+00:00", 1.0),
    )


def _trends(store: Store, night: date, names: list[str]) -> Path:
    """Only the first loop has values, but the night's index names every tag."""
    folder, seconds = new_trend_folder(store, night), np.arange(_DAY_S)
    times_ns = day_bounds_ns(night, store.site.zone)[0] + seconds * NS_PER_S
    pv = 40 + np.sin(seconds / 60) + 0.1 * np.random.default_rng(night.toordinal()).standard_normal(_DAY_S)
    signals = zip(_ROLES, (pv, np.full(_DAY_S, 40.0), 90 - pv), strict=True)
    writer = TrendWriter(folder)
    writer.add(
        [RawSeries(f"{_FIRST}.{role}", times_ns, values) for role, values in signals]
        + [Unreadable(f"{name}.{role}", "Not made.") for name in names[1:] for role in _ROLES]
    )
    writer.finish()
    return folder


def _timed(page: Page, act: Callable[[], object], until: str | None) -> float:
    """With no condition, until everything on the page is drawn."""
    begun = time.perf_counter()
    act()
    if until:
        page.wait_for_function(until)
    else:
        settle(page)
    taken_s = time.perf_counter() - begun
    settle(page)
    return taken_s


def _steps(page: Page, address: str, nights: int) -> dict[str, Callable[[], float]]:
    def load(path: str, until: str | None = None) -> float:
        page.goto("about:blank")
        return _timed(page, lambda: page.goto(address + path, wait_until="commit"), until)

    def all_loops() -> float:
        load("/", _ROWS)
        grown = "() => document.querySelector('#exports a').href.includes('show=all')"
        return _timed(page, page.get_by_text("All loops ·").click, grown)

    def first_loop() -> float:
        load(f"/?q={_FIRST}", _ROWS)
        page.wait_for_timeout(1000 * READING_S)
        return _timed(page, page.locator("#work-list .strong").first.click, _TREND)

    def million() -> float:
        load(f"/loop/{_FIRST}", _TREND)
        start = day(nights - TREND_NIGHTS)
        drawn = f"() => document.querySelector('#trend .js-plotly-plot').data[0].x[0].startsWith('{start}')"
        return _timed(page, page.get_by_role("button", name="30 days").click, drawn)

    def zoom() -> float:
        million()
        hours = [f"{day(nights - 6)} {hour}:00" for hour in (10, 11)]
        relayout = "(hours) => { Plotly.relayout(document.querySelector('#trend .js-plotly-plot'), hours) }"
        drawn = "() => document.querySelector('#trend .js-plotly-plot').data[0].x[0].endsWith('T10:00:00')"
        return _timed(page, lambda: page.evaluate(relayout, {"xaxis.range": hours}), drawn)

    steps = {
        _COLD: lambda: load("/", _ROWS),
        "Overview": lambda: load("/", _ROWS),
        "Click on “All loops”": all_loops,
        "Click on a loop, to its trend": first_loop,
        "A loop, by its address": lambda: load(f"/loop/{_FIRST}"),
        "A loop's history, by its address": lambda: load(f"/loop/{_FIRST}?tab=history"),
        "A group's gains, by their address": lambda: load("/structure?tab=gains"),
        "Structure": lambda: load("/structure"),
        "Oscillations": lambda: load("/oscillations"),
        "What was fixed": lambda: load("/fixed"),
        "Monthly review": lambda: load("/month"),
        "Reports and runs": lambda: load("/runs"),
        "Set-up": lambda: load("/setup"),
    }
    if nights >= TREND_NIGHTS:
        steps |= {"Trend of a million points": million, "Zoom from there to an hour": zoom}
    return steps


def measure(browser: Browser, site_files: dict[int, Path], repeats: int) -> dict[str, dict[int, float]]:
    """Seconds by step and by the store's nights. The stores take turns, so that a change of load hits both alike."""
    with ExitStack() as stack:
        steps = {}
        for nights, site_file in site_files.items():
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.set_default_timeout(PATIENCE_MS)
            steps[nights] = _steps(page, stack.enter_context(serve_command(site_file)), nights)
        times = {}
        for name in steps[max(steps)]:
            stores = [nights for nights in steps if name in steps[nights]]
            rounds = [[steps[nights][name]() for nights in stores] for _ in range(1 if name == _COLD else repeats)]
            times[name] = dict(zip(stores, map(median, zip(*rounds, strict=True)), strict=True))
        return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--loops", type=int, default=5000)
    parser.add_argument("--nights", type=int, default=1095, help=f"at least {TREND_NIGHTS}")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--dir", type=Path, help="keep the stores here, and use those that are there")
    options = parser.parse_args()
    if options.nights < TREND_NIGHTS:
        parser.error(f"--nights must be at least {TREND_NIGHTS}")
    with tempfile.TemporaryDirectory() as temporary, chromium() as browser:
        site_files = {}
        for nights in (1, options.nights):
            folder = (options.dir or Path(temporary)) / f"{options.loops}-loops-{nights}-nights"
            site_files[nights] = folder / "site.toml" if folder.exists() else write_store(folder, options.loops, nights)
        times = measure(browser, site_files, options.repeats)
    print(f"{options.loops:,} loops. Seconds until usable; the median of {options.repeats}, but for the first line.")
    print(f"{'':44}{'1 night':>9}{f'{options.nights} nights':>12}{'ratio':>8}")
    for name, taken_s in times.items():
        many_s = taken_s[options.nights]
        one, ratio = (f"{taken_s[1]:.2f}", f"{many_s / taken_s[1]:.2f}") if 1 in taken_s else ("", "")
        late = f"   over {MOST_S:g} s" * (max(taken_s.values()) > MOST_S)
        print(f"{name:44}{one:>9}{many_s:12.2f}{ratio:>8}{late}")


if __name__ == "__main__":
    main()
