"""What one cell's text is, and how a column of cells is sampled."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.types import Ints, Mask
from ...site.tagnames import split_tag
from ..quality import STATE

Row = Sequence[str]


class Kind(IntEnum):
    EMPTY = 0
    NUMBER = 1
    TIME = 2
    STATE = 3  # a historian's or a spreadsheet's word for "no value"
    TEXT = 4


_NUMBER = r"[-+−(]?[.,]?\d[\d.,'\x20]*(?:[eE][-+]?\d+)?[-)]?\x20?%?(?:[^{}]{0,12}\{[\w,\x20]*\}(?:\x20@\x20\w+)?)?"
_DAY = (
    r"\d{1,4}[-/.年년]\x20?\d{1,2}[-/.月월]\x20?\d{1,4}[日일.]?"
    r"|\d{1,4}(?:st|nd|rd|th)?[-/.\x20]{0,2}[^\x00-@_]{3,10}[-/.,\x20]{0,2}\d{2,4}"
    r"|[^\x00-@_]{3,10}[-/.\x20]{1,2}\d{1,2}(?:st|nd|rd|th)?[-/,\x20]{1,2}\d{2,4}"
)
_CLOCK = r"\d{1,4}:\d\d"
_TIME = (
    rf"(?:[A-Za-z]{{2,9}}\.?,?\x20){{0,2}}(?:(?:{_DAY})(?:[\x20T_,:-].{{0,40}})?"
    rf"|(?:\d+\x20days?,?\x20|\d+[.\x20]|\d{{8}}T)?{_CLOCK}[\d:.,+Z-]*(?:\x20?[A-Za-z].{{0,20}}|\x20.{{0,30}})?"
    r"|(?:19|20)\d{6}[T_\x20-]\d{6}.{0,16})"
)
NUMBER_OR_TIME = rf"^\s*(?:{_NUMBER}|[^*]{{0,40}}\d:\d\d.*)?\s*$"  # for Arrow's engine; a first, rough sieve
_IS_NUMBER, _IS_TIME, _HAS_CLOCK = map(re.compile, (_NUMBER, _TIME, _CLOCK))
_MONTH_STARTS = (
    "jan ene gen sty|feb fev|mar mrz mrt|apr avr abr|may mai mei maj mag|jun juin giu|jul juil lug|aug aou ago|sep set"
    "|oct okt ott out|nov|dec dez dic des"
)
_MONTHS = {start: number for number, starts in enumerate(_MONTH_STARTS.split("|"), 1) for start in starts.split()}
WORD = re.compile(r"[^\W\d_]{3,}")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\ufeff]")


def tidy(text: str) -> str:
    """`text` in one spelling: composed, half-width, with single spaces and nothing invisible."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text[:500])).split())


def month_of(word: str) -> int | None:
    """The number of a month named in English or another West European language."""
    word = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


@lru_cache(maxsize=4096)
def kind_of(text: str) -> Kind:
    if text.isascii() and text.replace(".", "", 1).isdigit():
        return Kind.NUMBER
    text = tidy(text)
    if not text:
        return Kind.EMPTY
    if text[-1].isalpha() and split_tag(text):  # such as 12DEC01_PV
        return Kind.TEXT
    # The date 10-Dec-16 has no word but a month's, unlike the tag 10-FIC-16.
    if _IS_TIME.fullmatch(text) and (_HAS_CLOCK.search(text) or all(map(month_of, WORD.findall(text)))):
        return Kind.TIME
    if _IS_NUMBER.fullmatch(text):
        return Kind.NUMBER
    return Kind.STATE if STATE.fullmatch(text) else Kind.TEXT


def is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type))


def filled(column: pa.Array) -> Mask:
    """Where a column's cell is not empty."""
    return pc.binary_length(column).to_numpy() > 0 if is_text(column) else np.asarray(column.is_valid())


def distinct(column: pa.Array) -> tuple[list[str], Ints]:
    """A text column's different cells, and the place of each row's among them."""
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, np.int64)


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))
    return column if is_text(column) else column.cast(pa.string()).fill_null("")


def texts_of(column: pa.Array) -> list[str]:
    return as_text(column).to_pylist()


def sample_of(column: pa.Array, size: int = 12) -> list[str]:
    """Cells that are not empty, spread evenly over a column, in its order."""
    rows = np.flatnonzero(filled(column))
    if rows.size > size:
        rows = rows[np.arange(size) * (rows.size - 1) // (size - 1)]
    return [cell for cell in map(str.strip, texts_of(column.take(rows))) if cell]


def cast_or_none(column: pa.Array, to: pa.DataType) -> pa.Array | None:
    """The whole column as `to`, if every cell is spelled as Arrow expects. This is the fast way."""
    try:
        column.slice(0, 8).cast(to)  # a cast that fails is slow, so try a few cells first
        return column.cast(to)
    except pa.ArrowException:
        return None
