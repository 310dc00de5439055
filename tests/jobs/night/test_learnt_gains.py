"""A group's gains after back-filling, redoing, renaming and reordering. What is expected is a clean run's."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from loopwatch.simulate.units import demo_groups
from tests.store.nights import day
from tests.support.changing_plant import ChangingPlant

NIGHTS = 4
GROUP = '[groups.splitter]\nloops = ["TIC501", "TIC502"]\n'


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The site after all nights, and a copy of it from before the last."""
    plant = ChangingPlant(tmp_path_factory.mktemp("clean") / "site", GROUP)
    frame = demo_groups(datetime(2026, 3, 2, tzinfo=UTC), NIGHTS, 0).frame.filter(regex="^(time|TIC50)")[::2]
    for number in range(NIGHTS):
        frame[frame["time"].dt.date == day(number)].to_parquet(plant.file(number), index=False)
    plant.run(NIGHTS - 2, first=0)
    earlier = shutil.copytree(plant.folder, plant.folder.with_name("earlier"))
    plant.run(NIGHTS - 1)
    return plant, earlier, frame


def gains(plant, loops=("TIC501", "TIC502")):
    """The latest gains and their upper bounds, in the order of `loops`."""
    with plant.store() as store:
        (group,) = store.group_results()
    rows, columns = (
        [group.outputs.index(f"{one}.PV") for one in loops],
        [group.inputs.index(f"{one}.OP") for one in loops],
    )
    found = np.array([matrix[np.ix_(rows, columns)] for matrix in (group.gain, group.gain_high)])
    assert np.isfinite(found).all()
    return found


def test_back_filling_gives_the_gains_of_a_clean_run(clean, tmp_path):
    plant = ChangingPlant(tmp_path, GROUP)
    shutil.copytree(clean[0].exports, plant.exports, dirs_exist_ok=True)
    plant.run(NIGHTS - 1)
    assert not np.allclose(gains(plant), gains(clean[0]), rtol=1e-6)
    plant.run(NIGHTS - 1, first=0)
    np.testing.assert_allclose(gains(plant), gains(clean[0]), rtol=1e-6)


def test_a_redo_counts_no_night_twice(clean, tmp_path):
    plant = ChangingPlant(tmp_path)
    shutil.copytree(clean[0].folder, tmp_path, dirs_exist_ok=True)
    plant.configure(GROUP)
    plant.run(NIGHTS - 1, first=2, redo=True)
    np.testing.assert_allclose(gains(plant), gains(clean[0]), rtol=1e-6)


@pytest.mark.parametrize("loops", [["TIC502", "TIC501"], ["TIC501", "TIC9"]])
def test_reordering_and_renaming_keep_what_was_learnt(clean, tmp_path, loops):
    plant, (_, earlier, frame) = ChangingPlant(tmp_path), clean
    shutil.copytree(earlier, tmp_path, dirs_exist_ok=True)
    second = "TIC9" if "TIC9" in loops else "TIC502"
    last = frame[frame["time"].dt.date == day(NIGHTS - 1)].rename(columns=lambda tag: tag.replace("TIC502", second))
    last.to_parquet(plant.file(NIGHTS - 1), index=False)
    plant.configure(f"[groups.splitter]\nloops = {loops}\n" + '[loops.TIC9]\naliases = ["TIC502"]' * (second == "TIC9"))
    plant.run(NIGHTS - 1)
    np.testing.assert_allclose(gains(plant, ("TIC501", second)), gains(clean[0]), rtol=1e-3)
