"""Rebuild sample_data/export.csv and sample_data/site.toml: the last hours of a few of the demo's loops."""

from pathlib import Path

import pandas as pd

from loopwatch.simulate.loops import LOOPS, MEASUREMENTS
from loopwatch.simulate.write import plant_frame, site_settings, write_site

TAGS = ("FIC101", "TIC103", "PIC104", "FIC106", "PIC203", "LIC205", "FIC405", "PIC801", "TI110")
HOURS = 6

if __name__ == "__main__":
    directory = Path(__file__).resolve().parent.parent / "sample_data"
    loops, measurements = [one for one in LOOPS if one.name in TAGS], [one for one in MEASUREMENTS if one.name in TAGS]
    frame = plant_frame(loops, measurements, pd.Timestamp("2026-03-02"), HOURS * 3600)
    frame.to_csv(directory / "export.csv", index=False, lineterminator="\n", encoding="utf-8")
    write_site(directory, site_settings(loops, name="Sample plant", path="export.csv"))
    print(f"Wrote {directory}")
