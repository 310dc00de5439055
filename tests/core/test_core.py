import json
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loopwatch.core.durations import format_duration, parse_duration
from loopwatch.core.jsonable import to_json
from loopwatch.core.runs import close_holes, long_runs, mask_of, runs
from loopwatch.core.window import Window


def test_durations_as_people_write_them():
    written = {"20s": 20, " 1.5 Min ": 90, "2h": 7200, "500ms": 0.5, "3 days": 259200, "4": 4, 2.5: 2.5}
    assert {text: parse_duration(text) for text in written} == written
    assert [format_duration(s) for s in (5, 92, 402, 7200, 259200)] == ["5 s", "92 s", "6.7 min", "2 h", "3 days"]


@pytest.mark.parametrize(
    "value", ["", "fast", "-1s", "1,5 min", "5 parsecs", float("nan"), 10**400, True, None], ids=type
)
def test_what_is_no_duration(value):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(value)


def test_json_is_strict_and_ascii():
    @dataclass
    class Result:
        name: str
        values: object

    document = to_json(Result("Kühler", [np.array([1.5, np.nan]), np.float32("inf"), np.int64(2), np.bool_(True)]))
    assert document.isascii()
    assert json.loads(document) == {"name": "Kühler", "values": [[1.5, None], None, 2, True]}


def test_runs():
    mask = np.array([0, 1, 1, 0, 1, 0, 0, 1], dtype=bool)
    assert runs(mask).tolist() == [[1, 3], [4, 5], [7, 8]]
    assert runs(long_runs(mask, 2)).tolist() == [[1, 3]]
    assert runs(close_holes(mask, 1)).tolist() == [[1, 5], [7, 8]]


@pytest.mark.parametrize("size", [0, 1, 50, 5000])
def test_a_mask_comes_back_from_its_runs(size):
    mask = np.random.default_rng(size).random(size) < 0.5
    np.testing.assert_array_equal(mask_of(runs(mask), size), mask)


def test_the_day_on_which_clocks_go_back_has_25_hours():
    window = Window.of_days(date(2025, 10, 26), date(2025, 10, 26), ZoneInfo("Europe/Oslo"))
    assert window.end_ns - window.start_ns == 25 * 3600 * 10**9
