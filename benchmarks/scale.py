"""A whole refinery through `loopwatch run`: time, memory and disk, and how they grow. From the checkout's root:

    python -m benchmarks.scale [--loops 5000] [--night 60] [--all] [--dir FOLDER]

Each run is the real command, from Parquet exports that it has not seen before: on a new store, and on one to which
`earlier_nights` has given a past. Times are by the clock, so use a quiet machine with two cores or more. 5,000 loops
need 8 GB of disk, and 15 MB more for each night. Memory is read from Linux's /proc.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import psutil

from benchmarks.earlier_nights import add_earlier_nights
from benchmarks.scale_plant import FIRST_DAY, write_plant
from loopwatch.jobs.night.look_back import GROUP_DAYS
from loopwatch.site.load import load_site
from loopwatch.store.records import Run
from loopwatch.store.store import Store

INTERVAL_S = 5.0
SECOND_DAY = FIRST_DAY + timedelta(days=1)
MOST_S = 300.0  # for 5,000 loops on two cores
MOST_BYTES = 1e9
MOST_GROWTH = 12.0  # in time, for ten times the work
LEAST_SPEED_UP = 1.7


@dataclass(frozen=True, slots=True)
class Measured:
    total_s: float
    logged: Run
    main_bytes: int
    worker_bytes: int  # of the largest; 0 where the main process did the work
    disk_bytes: int
    verdicts: dict[str, str]

    @property
    def stages_s(self) -> float:
        return self.logged.fetch_s + self.logged.assess_s + self.logged.store_s


def measure(site_file: Path, *, workers: int, night: int = 0) -> Measured:
    """Run that night. The first one starts with no store, and so no index of the exports."""
    site, day = load_site(site_file), FIRST_DAY + timedelta(days=night)
    folder = site.resolve(site.store.path)
    if night == 0:
        shutil.rmtree(folder, ignore_errors=True)
    before = _size_bytes(folder)
    command = [sys.executable, "-m", "loopwatch", "run", f"--site={site_file}", f"--to={day}", f"--workers={workers}"]
    peaks: dict[int, int] = {}
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peaks |= _peak_bytes(process.pid)
            with suppress(subprocess.TimeoutExpired):
                process.wait(1.0)
    total_s = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"The run failed with exit code {process.returncode}.")
    disk_bytes, main_bytes = _size_bytes(folder) - before, peaks.pop(process.pid)
    with Store(site) as store:
        verdicts = {item.subject: item.night.verdict.value for item in store.work_list()}
        logged = store.runs.recent(1)[0]
    return Measured(total_s, logged, main_bytes, max(peaks.values()) if workers > 1 else 0, disk_bytes, verdicts)


def _peak_bytes(pid: int) -> dict[int, int]:
    """The kernel's high-water mark of resident memory, for the process and each of its children."""
    peaks = {}
    with suppress(psutil.Error, OSError):
        for one in (pid, *(child.pid for child in psutil.Process(pid).children())):
            status = Path(f"/proc/{one}/status").read_text(encoding="utf-8")
            if found := re.search(r"VmHWM:\s*(\d+) kB", status):
                peaks[one] = 1024 * int(found[1])
    return peaks


def _size_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def show(name: str, run: Measured) -> Measured:
    logged = run.logged
    seconds = (run.total_s, logged.fetch_s, logged.assess_s, logged.store_s, run.total_s - run.stages_s)
    megabytes = (run.main_bytes / 1e6, run.worker_bytes / 1e6, run.disk_bytes / 1e6)
    assessed = sum(verdict != "not_assessed" for verdict in run.verdicts.values())
    cells = [*(f"{value:9.1f}" for value in seconds), *(f"{value:10.0f}" for value in megabytes), f"{assessed:9d}"]
    print(f"{name:38}{''.join(cells)}", flush=True)
    return run


def judged(name: str, value: float, *, least: float = 0.0, most: float = float("inf"), note: str = "") -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{name}: {value:.2f} ({target}: {'met' if least <= value <= most else 'MISSED'}){note}")


def benchmark(folder: Path, loops: int, night: int, everything: bool) -> None:
    tenth, few = max(loops // 10, 1), max(loops // 50, 1)

    def plant(name: str, count: int, interval_s: float = INTERVAL_S) -> Path:
        return write_plant(folder / name, loops=count, interval_s=interval_s)

    twins = [plant(name, tenth) for name in ("tenth", "twin")[: 1 + everything]]
    measure(twins[0], workers=2)  # fills the cache of compiled code
    heads = (f"{head:>9}" for head in ("total s", "fetch s", "assess s", "store s", "rest s"))
    print(f"{'':38}{''.join(heads)}{'main MB':>10}{'worker MB':>10}{'disk MB':>10}{'assessed':>9}")
    small = show(f"{tenth} loops, 2 workers", measure(twins[0], workers=2))
    site = write_plant(folder / "whole", loops=loops, interval_s=INTERVAL_S, days=2, earlier_days=GROUP_DAYS - 2)
    arriving = {path: path.rename(folder / path.name) for path in sorted(site.parent.glob(f"exports/*-{SECOND_DAY}.*"))}
    two = show(f"{loops} loops, 2 workers", measure(site, workers=2))
    one = show(f"{loops} loops, 1 worker", measure(site, workers=1)) if everything else None
    add_earlier_nights(site, night - 2)
    for path, aside in arriving.items():
        aside.rename(path)
    later = show(f"{loops} loops, 2 workers, night {night}", measure(site, workers=2, night=1))
    print("The rest is start-up and the report. With two workers, fetching goes on while they assess.")
    for name, run in (("The first night", two), (f"Night {night}", later)):
        judged(f"{name}, s", run.total_s, most=MOST_S)
        judged(f"{name}, largest process, GB", max(run.main_bytes, run.worker_bytes) / 1e9, most=MOST_BYTES / 1e9)
    _growth("loops", two, small)
    if one is None:
        return
    alone = show(f"{tenth} loops, 1 worker", measure(twins[0], workers=1))
    with ThreadPoolExecutor(2) as threads:
        together = max(threads.map(lambda twin: measure(twin, workers=1), twins), key=lambda run: run.total_s)
    show(f"{tenth} loops, beside another such run", together)
    short = show(f"{few} loops, 1 worker", measure(plant("short", few), workers=1))
    long = show(f"{few} loops, ten times the rows", measure(plant("long", few, INTERVAL_S / 10), workers=1))
    _growth("rows", long, short)
    ceiling = f"; two separate runs get {2 * alone.total_s / together.total_s:.2f} from this machine"
    judged("Two workers against one", one.total_s / two.total_s, least=LEAST_SPEED_UP, note=ceiling)
    if one.verdicts != two.verdicts:
        sys.exit("One worker and two gave different verdicts.")


def _growth(name: str, more: Measured, less: Measured) -> None:
    note = f"; without the rest {more.stages_s / less.stages_s:.2f}"
    judged(f"Time for ten times the {name}", more.total_s / less.total_s, most=MOST_GROWTH, note=note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--loops", type=int, default=5000, help="the size of the plant")
    parser.add_argument("--night", type=int, default=60, help="which later night to time; 1095 is after three years")
    parser.add_argument("--all", action="store_true", help="also one worker, and ten times the rows")
    parser.add_argument("--dir", type=Path, help="where to put the data while it runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="loopwatch-scale-", dir=options.dir) as scratch:
        benchmark(Path(scratch), options.loops, options.night, options.all)
