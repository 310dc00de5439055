"""Rebuild sample_data/export.csv and sample_data/site.toml from the demo plant's simulator."""

from pathlib import Path

from loopwatch.simulate.demo import write_sample

if __name__ == "__main__":
    print(f"Wrote {write_sample(Path(__file__).resolve().parent.parent / 'sample_data').parent}")
