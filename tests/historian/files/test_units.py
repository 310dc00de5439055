"""A file for each unit of a building, with the same column names in each."""

import numpy as np
import pandas as pd
import pytest

from loopwatch.core.window import ALL_TIME
from loopwatch.historian.connect import open_historian
from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.historian.files.folder import FolderHistorian
from loopwatch.jobs.exports import open_exports
from loopwatch.jobs.setup.proposals import propose_loops
from loopwatch.site.load import load_site

SIZE = 288


def box(seed, day=2, late_s=0):
    """An air box logged every five minutes, which is far too slow to show its controller."""
    noise = np.random.default_rng(seed).normal(size=(5, SIZE))
    zone = 71 + noise[0].cumsum() / 10
    wanted = 500 * seed + 60 * (zone - 71)
    columns = {
        "ZoneTemp": zone,
        "ZoneTempSp": 71.0,
        "MaxAirflowSp": 4000.0,
        "EffAirflowSp": wanted,
        "AirFlow": wanted + 8 * noise[1],
        "DmprPos": wanted / 40 + noise[2] / 4,
    }
    times = pd.date_range(f"2026-03-0{day}", periods=SIZE, freq="5min", name="time") + pd.Timedelta(seconds=late_s)
    return pd.DataFrame(columns, times).round(2)


@pytest.mark.parametrize("late_s", [0, 17])
@pytest.mark.parametrize("name", ["VAV-{unit}_2026-03-0{day}.csv", "VAV-{unit}/2026-03-0{day}.csv"])
def test_each_unit_has_its_own_tags(tmp_path, name, late_s):
    for unit, day in ((1, 2), (1, 3), (2, 2)):
        (path := tmp_path / name.format(unit=unit, day=day)).parent.mkdir(exist_ok=True)
        box(unit, day, late_s * unit).to_csv(path)
    for source in (FileHistorian([tmp_path]), FolderHistorian(tmp_path, FileOptions())):
        assert {tag.name for tag in source.tags()} == {f"VAV-{unit}:{column}" for unit in "12" for column in box(1)}
        first, second = source.read(["VAV-1:AirFlow", "VAV-2:AirFlow"], ALL_TIME).values()
        assert (first.values.tolist(), second.values.tolist()) == (2 * [*box(1).AirFlow], [*box(2).AirFlow])


def test_two_exports_of_one_unit_stay_one(tmp_path):
    box(1).to_csv(tmp_path / "export.csv")
    box(1)[::2].to_csv(tmp_path / "again.csv")
    assert {tag.name for tag in FileHistorian([tmp_path]).tags()} == {*box(1)}


def test_one_wrong_export_among_a_plants_days_renames_nothing(tmp_path):
    for number, (seed, day) in enumerate([(1, 2), (1, 3), (1, 4), (2, 4)]):
        box(seed, day).rename(columns={"AirFlow": "FIC101.PV"}).to_csv(tmp_path / f"export{number}.csv")
    assert not [tag for tag in FolderHistorian(tmp_path, FileOptions()).tags() if ":" in tag.name]


def test_the_loop_of_each_unit_is_proposed_by_its_names_and_mapped_by_one_convention(tmp_path):
    for unit in (1, 2):
        box(unit).to_csv(tmp_path / f"VAV{unit}.csv")
    source = FileHistorian([tmp_path])
    right = [(f"VAV{unit}:AirFlow", f"VAV{unit}:EffAirflowSp", f"VAV{unit}:DmprPos") for unit in (1, 2)]
    assert [(one.pv, one.sp, one.op) for one in propose_loops(source, source.tags())] == right
    site = {"conventions": {"box": {"pv": "AirFlow", "sp": "EffAirflowSp", "op": "DmprPos"}}}
    assert [(one.pv, one.sp, one.op) for one in open_exports([tmp_path], site_file=site).layout.loops.values()] == right


def test_the_site_file_says_which_tags_are_stepped(tmp_path):
    box(1).to_csv(tmp_path / "box.csv")
    site = {"site": {"stepped": "dmpr*"}, "historian": {"path": str(tmp_path)}}
    for source in (open_historian(load_site(site)), open_exports([tmp_path], site_file=site, needs_loops=False).source):
        assert [one.stepped for one in source.read(["AirFlow", "DmprPos"], ALL_TIME).values()] == [None, True]
