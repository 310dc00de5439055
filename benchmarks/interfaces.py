"""Time every command and Python call on one core, each as a user would start it, and print one Markdown table.

    python -m benchmarks.interfaces [ROW ...] [--dir FOLDER] [--repeats 2]

ROW is the start of a name in the table, such as `assess` or `run-large`. The baseline is that of `speed.py`, on the
files of `assess-files`. With --dir the inputs are kept, and used again. The pages are timed by `dashboard.py`, and a
site's later nights by `scale.py`.
"""

import argparse
import compileall
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

import loopwatch
from benchmarks.scale_plant import FIRST_DAY, write_mpc, write_plant
from benchmarks.speed import seconds, write_records
from loopwatch.control.process import ProcessModel
from tests.plants.groups_cases import make_case
from tests.plants.simulator.signals import swinging_door
from tests.support.bumps import frame_of, stepped

ROOT = Path(__file__).resolve().parents[1]
INTERVAL_S = 5
FEW, MANY = 30, 100  # loops
DEVIATION = 0.1  # of the historian's compression, in percent of span
LONGEST_SILENCE = 8 * 3600 // INTERVAL_S  # samples; PI's default CompMax


def write_sample(folder: Path) -> None:
    shutil.copy(ROOT / "sample_data" / "export.csv", folder)
    write_site(folder, {"historian": {"path": "export.csv"}})


def write_site(folder: Path, tables: dict) -> None:
    (folder / "site.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")


def plant_frame(loops: int, days: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        write_plant(Path(name), loops=loops, interval_s=INTERVAL_S, days=days)
        return pd.concat(map(pd.read_parquet, sorted(Path(name).glob("exports/unit*")))).set_index("time")


def write_wide(folder: Path) -> None:
    plant_frame(MANY, 1).to_csv(folder / "export.csv", float_format="%.4f")


def write_events(folder: Path, days: int) -> None:
    """As a PI historian exports them: the compressed events of a day in long form, with the modes in a file apart."""
    frame, events = plant_frame(FEW, days), []
    for tag, column in frame.items():
        lines = swinging_door(column.to_numpy(float), DEVIATION)
        kept = np.r_[True, np.abs(np.diff(lines, 2)) > 1e-9, True]
        kept[::LONGEST_SILENCE] = True
        events.append(pd.DataFrame({"tag": tag, "time": frame.index[kept], "value": lines[kept].round(4)}))
    numbers = pd.concat(events).astype({"tag": "category"})
    tags = [tag.replace(".PV", ".MODE") for tag in frame if tag.endswith(".PV")]
    (folder / "exports").mkdir()
    for day, rows in numbers.groupby(numbers.time.dt.floor("D")):
        rows.to_parquet(folder / "exports" / f"pi-{day:%Y-%m-%d}.parquet", index=False)
        modes = pd.MultiIndex.from_product([tags, pd.date_range(day, periods=3, freq="8h")], names=["tag", "time"])
        pd.Series("AUTO", modes, name="value").to_csv(folder / "exports" / f"modes-{day:%Y-%m-%d}.csv")
    write_site(folder, {"historian": {"path": "exports"}})


def write_steps(folder: Path, loops: int) -> None:
    traces = {f"TIC{k + 1}": stepped(ProcessModel(1.5, 60.0 + 5 * k, 10.0 + k)) for k in range(loops)}
    frame_of(**traces).to_csv(folder / "export.csv", index_label="time")


def write_group(folder: Path, loops: int, days: int) -> None:
    case = make_case("plain", 0, loops=loops, size=days * 1440)
    case.frame.to_parquet(folder / "export.parquet")
    write_site(folder, {"groups": {"unit": {key: one for key, one in case.group.items() if isinstance(one, list)}}})


def write_application(folder: Path, days: int) -> None:
    (folder / "exports").mkdir()
    dates = [FIRST_DAY + timedelta(days=day) for day in range(days)]
    write_site(folder, {"mpc": {"unit": write_mpc(folder, 0, dates)}})


INPUTS: dict[str, tuple[str, Callable[[Path], object]]] = {
    "sample": ("the sample export", write_sample),
    "files": (f"{MANY} loops, a day's CSV file each", lambda folder: write_records(folder, MANY, INTERVAL_S)),
    "wide": (f"{MANY} loops, a day in one CSV file", write_wide),
    "events": (f"{FEW} loops, a day of compressed events", lambda folder: write_events(folder, 1)),
    "week": (f"{FEW} loops, a week of compressed events", lambda folder: write_events(folder, 7)),
    "plant": (f"{MANY} loops and a group, a day", lambda f: write_plant(f, loops=MANY, interval_s=INTERVAL_S)),
    "step": ("1 loop with setpoint steps", lambda folder: write_steps(folder, 1)),
    "steps": ("20 loops with setpoint steps", lambda folder: write_steps(folder, 20)),
    "pair": ("2 loops, 3 days", lambda folder: write_group(folder, 2, 3)),
    "unit": ("4 loops, a week", lambda folder: write_group(folder, 4, 7)),
    "mpc-day": ("4 MVs and 6 CVs, a day", lambda folder: write_application(folder, 1)),
    "mpc-weeks": ("4 MVs and 6 CVs, two weeks", lambda folder: write_application(folder, 14)),
}


@dataclass(frozen=True)
class Row:
    input: str
    arguments: tuple[str, ...]  # of Python, in the input's folder
    without: tuple[str, ...] = ()  # what an earlier run has left there, and must go first
    needs_night: bool = False


def command(name: str, line: str, **more: object) -> Row:
    return Row(name, ("-m", "loopwatch", *line.split()), **more)


def script(name: str, code: str, **more: object) -> Row:
    return Row(name, ("-c", f"import loopwatch, pandas as pd; {code}"), **more)


ONE = "--workers 1"
NIGHT = f"run --from {FIRST_DAY} --to {FIRST_DAY} {ONE}"
INIT = f"--site new.toml --loop-list new.csv {ONE}"
READ = "pd.read_csv('export.csv', index_col=0, parse_dates=True)"
ROWS = {
    "help": command("sample", "--help"),
    "assess-small": command("sample", f"assess export.csv {ONE}"),
    "assess-html": command("sample", f"assess export.csv --html report.html {ONE}"),
    "assess-files": command("files", f"assess . --json {ONE}"),
    "assess-wide": command("wide", f"assess export.csv --json {ONE}"),
    "assess-events": command("events", f"assess exports --json {ONE}"),
    "assess-week": command("week", f"assess exports --json {ONE}"),
    "tune-small": command("step", f"tune export.csv {ONE}"),
    "tune-large": command("steps", f"tune export.csv {ONE}"),
    "structure-small": command("pair", f"structure export.parquet --site site.toml {ONE}"),
    "structure-large": command("unit", f"structure export.parquet --site site.toml {ONE}"),
    "mpc-small": command("mpc-day", f"mpc exports --site site.toml {ONE}"),
    "mpc-large": command("mpc-weeks", f"mpc exports --site site.toml {ONE}"),
    "init-small": command("sample", f"init export.csv {INIT}", without=("new.toml", "new.csv")),
    "init-large": command("plant", f"init exports {INIT}", without=("new.toml", "new.csv")),
    "check-small": command("events", "check --site site.toml"),
    "check-large": command("plant", "check --site site.toml"),
    "run-small": command("events", NIGHT, without=("store",)),
    "run-large": command("plant", NIGHT, without=("store",)),
    "report-small": command("events", "report --out report.html", needs_night=True),
    "report-large": command("plant", "report --out report.html", needs_night=True),
    "report-workbook": command("plant", "report --out report.xlsx", needs_night=True),
    "python-assess-small": script("sample", f"loopwatch.assess({READ}).to_frame()"),
    "python-assess-large": script("wide", f"loopwatch.assess({READ}).to_frame()"),
    "python-tune": script("step", f"loopwatch.tune({READ}).to_frame()"),
    "python-structure": script("pair", "loopwatch.assess_structure('export.parquet', site='site.toml')"),
    "python-mpc": script("mpc-day", "loopwatch.assess_mpc('exports', site='site.toml')"),
    "python-method": script("step", f"loopwatch.methods.find_oscillation({READ}['TIC1.PV'])"),
    "python-store": script("plant", "loopwatch.open_store('site.toml').work_list()", needs_night=True),
}


def timed(row: Row, home: Path, repeats: int) -> tuple[float, float]:
    """The least time by the clock, and the least CPU time, which Windows does not tell."""
    folder = home / row.input
    if not folder.exists():
        draft = Path(tempfile.mkdtemp(dir=home))
        INPUTS[row.input][1](draft)
        draft.rename(folder)
    rounds = []
    with chdir(folder):
        if row.needs_night and not Path("store").exists():
            seconds("-m", "loopwatch", *NIGHT.split())
        for _ in range(repeats):  # the first may compile
            for path in map(Path, row.without):
                shutil.rmtree(path, ignore_errors=True)
                path.unlink(missing_ok=True)
            before = os.times()
            clock_s = seconds(*row.arguments)
            rounds.append((clock_s, sum(os.times()[2:4]) - sum(before[2:4])))
    return tuple(np.min(rounds, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--dir", type=Path, help="where to keep the inputs")
    parser.add_argument("--repeats", type=int, default=2, help="the best time of each counts")
    parser.add_argument("--baseline", type=Path, default=ROOT.parent / "shared/score/baseline.py")
    options = parser.parse_args()
    chosen = {name: row for name, row in ROWS.items() if name.startswith(tuple(options.rows) or "")}
    if not chosen:
        sys.exit(f"There is no such row; choose from {', '.join(ROWS)}.")
    if not options.baseline.is_file():
        sys.exit(f"There is no baseline script at {options.baseline}; name it with --baseline.")
    compileall.compile_dir(Path(loopwatch.__file__).parent, quiet=1)  # as pip has done for the baseline's libraries
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print("| Interface | Input | Seconds | CPU seconds | Times the baseline |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        home, baseline_s = (options.dir or Path(scratch)).resolve(), None
        home.mkdir(parents=True, exist_ok=True)
        for name, row in {"baseline": Row("files", (str(options.baseline.resolve()), ".")), **chosen}.items():
            clock_s, cpu_s = timed(row, home, options.repeats)
            baseline_s = baseline_s or clock_s
            about = "" if name == "help" else INPUTS[row.input][0]
            print(f"| {name} | {about} | {clock_s:.1f} | {cpu_s:.1f} | {clock_s / baseline_s:.2f} |", flush=True)


if __name__ == "__main__":
    main()
