"""Stored trends. The expected value is always the series that went in."""

from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopwatch.core.window import ALL_TIME, Window
from loopwatch.historian.protocol import RawSeries, Unreadable
from loopwatch.store.trend_files import TrendWriter
from loopwatch.store.trends import StoredTrends, day_bounds_ns
from tests.store.nights import day

HOUR_NS = 3600 * 10**9
START_NS = day_bounds_ns(day(0), UTC)[0]


def series(hours, values, tag="A", **fields):
    return RawSeries(tag, START_NS + np.array(hours, np.int64) * HOUR_NS, np.array(values, float), **fields)


def stored(folder, nights):
    """`nights` maps a night's number to its readings, each of which is cut to the night as a historian would."""
    for number, readings in nights.items():
        writer, night = TrendWriter(folder / str(number)), Window.of_days(day(number), day(number), UTC)
        writer.add([one if isinstance(one, Unreadable) else one.within(night) for one in readings])
        writer.finish()
    return StoredTrends({day(number): folder / str(number) for number in nights}, UTC)


def hours(reading):
    return ((reading.times_ns - START_NS) // HOUR_NS).tolist()


@given(st.dictionaries(st.integers(-30, 71), st.one_of(st.floats(), st.floats(width=32), st.just(1.5)), max_size=30))
def test_nights_join_to_exactly_what_the_historian_held(tmp_path_factory, events):
    whole = series(sorted(events), [events[hour] for hour in sorted(events)], stepped=True)
    trends = stored(tmp_path_factory.mktemp("trends"), {number: [whole] for number in range(3)})
    for window in (Window.of_days(day(0), day(2), UTC), Window(START_NS + 30 * HOUR_NS, START_NS + 50 * HOUR_NS)):
        read, expected = trends.read(["A"], window)["A"], whole.within(window)
        np.testing.assert_array_equal(read.times_ns, expected.times_ns)
        np.testing.assert_array_equal(read.values, expected.values)
        assert read.stepped


def test_each_of_many_tags_is_found_in_its_file(tmp_path):
    trends = stored(tmp_path, {0: [series([1], [number], f"a/b:{number}°") for number in range(600)]})
    assert len(list((tmp_path / "0").glob("*.parquet"))) == 3
    read = trends.read([tag.name for tag in trends.tags("A/B:59?°")], ALL_TIME)
    assert {tag: one.values[0] for tag, one in read.items()} == {f"a/b:{n}°": n for n in range(590, 600)}


def test_a_missing_or_unreadable_night_is_a_gap(tmp_path):
    whole = series([1, 30, 60], [1, 2, 3])
    nights = {0: [whole], 2: [whole], 3: [Unreadable("A", "Timed out.")]}
    trends = stored(tmp_path, nights)
    read = trends.read(["A", "B"], ALL_TIME)
    assert hours(read["A"]) == [1, 24, 48, 60, 72]
    np.testing.assert_array_equal(read["A"].values, [1, np.nan, 2, 3, np.nan])
    assert "No trend of B" in read["B"].reason
    assert trends.read(["A"], Window.of_days(day(3), day(3), UTC))["A"].reason == "Timed out."


def test_each_nights_words_keep_their_meaning(tmp_path):
    nights = {0: [series([1], [0], words=("AUTO",))], 1: [series([25, 26, 27], [0, np.nan, 1], words=("MAN", "AUTO"))]}
    read = stored(tmp_path, nights).read(["A"], ALL_TIME)["A"]
    assert [None if np.isnan(code) else read.words[int(code)] for code in read.values] == ["AUTO", "MAN", None, "AUTO"]


@pytest.mark.parametrize("name", ["0.parquet", "tags.json"])
def test_a_damaged_file_makes_its_tags_unreadable(tmp_path, name):
    trends = stored(tmp_path, {0: [series([1], [1])]})
    (tmp_path / "0" / name).write_bytes(b"PAR1 and no more")
    assert "damaged" in trends.read(["A"], ALL_TIME)["A"].reason
