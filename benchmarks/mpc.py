"""`loopwatch mpc` on 10 MVs and 20 CVs with two weeks of one-minute data, against `loopwatch assess` on the same file.

The goal is a minute on two cores. From the checkout's root:

    python -m benchmarks.mpc
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import tomlkit

from loopwatch.simulate.dmc import step_response_csv
from tests.plants.mpc_cases import random_application

MOST_S = 60.0


def timed(command: str, folder: Path) -> float:
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "loopwatch", command, "data.parquet", "--site", "site.toml", "--json"]
    subprocess.run(arguments, cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def main() -> None:
    case = random_application("gain", 0, mvs=10, cvs=20, interval_s=60.0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        times = pd.date_range("2026-03-01", periods=14 * 1440, freq="min", name="time")
        pd.DataFrame(case.tags, index=times).to_parquet(folder / "data.parquet")
        (folder / "model.csv").write_text(step_response_csv(case.model), encoding="utf-8")
        site = {"mpc": {"large": case.settings | {"model": "model.csv"}}}
        (folder / "site.toml").write_text(tomlkit.dumps(site), encoding="utf-8")
        timed("assess", folder)  # compiles
        baseline_s, mpc_s = timed("assess", folder), timed("mpc", folder)
    print(f"mpc: {mpc_s:.0f} s, {mpc_s / baseline_s:.1f} times assess on the same file; the goal is {MOST_S:.0f} s")
    sys.exit(mpc_s > MOST_S)


if __name__ == "__main__":
    main()
