"""Tags that hold a state, as a word or a number: a controller's mode, whether something is on, the grade being made."""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.types import Floats, Mask
from ..historian.protocol import RawSeries
from ..site.conventions import MODES, YIELDING_MODES, Convention
from ..site.loops import ModeName
from ..site.tagnames import USUAL, TagGrammar
from .record import Grid, Mode
from .resample import resample

_MOST_STATES = 256  # a tag with more is a measurement
_WORDS = {
    1.0: "on true yes active running run started start open opened inservice online closedloop control controlling "
    "enabled normal ein läuft betrieb marche",
    0.0: "off false no inactive stopped stop notrunning closed close down tripped trip offline openloop standby warm "
    "idle disabled aus steht arrêt",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}


def modes_on_grid(
    series: RawSeries, grid: Grid, table: Mapping[str, ModeName], conventions: Mapping[str, Convention] | None = None
) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """The `Mode` at each grid time, and the logged values that have no known meaning.

    `table` is the site file's `modes`, and `conventions` are its own.
    """
    meanings = _meanings(series.tag, table, TagGrammar(conventions) if conventions else USUAL)
    modes, unknown = np.full(grid.size, Mode.UNKNOWN, dtype=np.int8), []
    for word, where in _spells(series, grid):
        if (mode := meanings.get(_plain(word)) or _compound(word, meanings)) is None:
            unknown.append(word)
        else:
            modes[where] = Mode[mode.upper()]
    return modes, tuple(unknown)


def switch_states(series: RawSeries, grid: Grid, on_values: Sequence[str | float]) -> tuple[Floats, list[str]]:
    """1, 0 or NaN at each time, and the words that mean neither on nor off. Any number but 0 is on."""
    states, strange = np.full(grid.size, np.nan), []
    for word, where in _spells(series, grid):
        plain = _plain(word)
        if on_values:
            states[where] = plain in map(_plain, on_values)
        elif plain in _STATES or plain.isdigit() or not series.words:
            states[where] = _STATES.get(plain, plain != "0")
        else:
            strange.append(word)
    return states, strange


def state_codes(series: RawSeries, grid: Grid) -> Floats:
    """A number of five digits for each state, such as a grade, whether the tag holds words or numbers."""
    codes = np.full(grid.size, np.nan)
    for word, where in _spells(series, grid):
        codes[where] = zlib.crc32(word.strip().casefold().encode()) % 100_000
    return codes


def _spells(series: RawSeries, grid: Grid) -> Iterator[tuple[str, Mask]]:
    """Each state as it was logged, and where it holds."""
    held = resample(series, grid, hold=True)
    for value in np.unique(held[np.isfinite(held)])[:_MOST_STATES]:
        yield series.words[int(value)] if series.words else f"{value:g}", held == value


def _meanings(tag: str, stated: Mapping[str, ModeName], grammar: TagGrammar) -> dict[str, ModeName]:
    """Numbers need the site's `modes`, since 8 is manual in DeltaV and auto in Fieldbus, or a tag such as AutAct."""
    if signal := next((signal for signal in grammar.readings(tag) if signal.states), None):
        stated = {**stated, **signal.states} if signal.sure else {**signal.states, **stated}
    meanings = MODES | {_plain(word): mode for word, mode in stated.items()}
    flags = {word: meanings[bit] for word, bit in (("off", "0"), ("on", "1")) if signal and bit in meanings}
    return flags | meanings


def _compound(text: str, meanings: Mapping[str, ModeName]) -> ModeName | None:
    """The mode in force in two words, such as Yokogawa's "AUT IMAN" or DeltaV's target and actual, "Cas/Auto"."""
    words = re.findall(r"[^\W_]+", text.casefold().replace("o/s", "oos"))
    if len(words) < 2 or not all(word in meanings and not word.isdigit() for word in words):
        return None
    modes = [meanings[word] for word in [word for word in words if word not in YIELDING_MODES] or words]
    return "manual" if "manual" in modes else modes[-1]


def _plain(word: str | float) -> str:
    try:
        return f"{float(word):g}"
    except ValueError:
        return re.sub(r"[\W_]+", "", str(word).casefold())
