"""A controller's logged mode as automatic, cascade or manual."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..historian.protocol import RawSeries
from .record import Grid, Mode
from .resample import resample

# "Manual" is every mode in which the PID does not write the output.
_WORDS = {
    Mode.AUTO: "a aut auto automatic automatik pauto localauto",
    Mode.CASCADE: "c cas casc cascade rcas bcas comp computer remote rsp remotecascade kaskade",
    Mode.MANUAL: "m man manual hand pman iman lo rout oos os outofservice trk track tracking prd localoverride",
}
_KNOWN = {word: mode for mode, words in _WORDS.items() for word in words.split()}


def modes_on_grid(series: RawSeries, grid: Grid, table: Mapping[str, str]) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """The `Mode` at each grid time, and the logged values that have no known meaning.

    `table` is the site file's `modes`. Numbers mean nothing without it: 8 is manual in DeltaV, auto in Fieldbus.
    """
    meanings = _KNOWN | {_plain(word): Mode[mode.upper()] for word, mode in table.items()}
    held = resample(series, grid, hold=True)
    modes = np.full(grid.size, Mode.UNKNOWN, dtype=np.int8)
    unknown = []
    for value in np.unique(held[np.isfinite(held)])[:64]:
        word = series.words[int(value)] if series.words else f"{value:g}"
        if (mode := meanings.get(_plain(word))) is None:
            unknown.append(word)
        else:
            modes[held == value] = mode
    return modes, tuple(unknown)


def _plain(word: str) -> str:
    try:
        return f"{float(word):g}"
    except ValueError:
        return re.sub(r"[\W_]+", "", word.casefold())
