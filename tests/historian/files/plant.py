"""One loop's known values, and ways to write them down and read them back."""

from datetime import UTC, datetime, timedelta

import numpy as np

from loopwatch.core.window import ALL_TIME
from loopwatch.historian.files import FileHistorian, FileOptions

SIZE = 240
START = datetime(2026, 3, 14, 23, 40)  # the record crosses midnight, on a day that cannot be a month
TIMES = [START + timedelta(seconds=10 * row) for row in range(SIZE)]
_noise = np.random.default_rng(1).normal(size=(2, SIZE))
SIGNALS = {
    "FIC101.PV": (1241 + 3 * _noise[0]).round(2).tolist(),
    "FIC101.SP": [1242.0] * SIZE,
    "FIC101.OP": (_noise[1] * 5).round(3).tolist(),
}
PV, SP, OP = SIGNALS.values()
HEADER = ["time", *SIGNALS]


def ns(times):
    return (
        np.array([round((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp() * 1000) for time in times])
        * 10**6
    )


def wide(time=str, number=str, times=TIMES):
    return [[time(at), *map(number, values)] for at, *values in zip(times, PV, SP, OP, strict=False)]


def long(time=str, number=str, times=TIMES):
    return [[tag, time(at), number(value)] for tag in SIGNALS for at, value in zip(times, SIGNALS[tag], strict=False)]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def comma(number):
    return str(number).replace(".", ",")


def serial(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


def opened(folder, content, name="export.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return FileHistorian([folder / name], FileOptions(**options))


def everything(source):
    return source.read([tag.name for tag in source.tags()], ALL_TIME)


def assert_clean(source, *, times_ns=None, tags=tuple(SIGNALS), only=True):
    """`source` holds exactly the values that were written."""
    readings = everything(source)
    assert set(readings) == set(tags) if only else set(readings) >= set(tags)
    for tag, values in zip(tags, SIGNALS.values(), strict=False):
        np.testing.assert_array_equal(readings[tag].times_ns, ns(TIMES) if times_ns is None else times_ns)
        np.testing.assert_allclose(readings[tag].values, values, rtol=1e-12)
