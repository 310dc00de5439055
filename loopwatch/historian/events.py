"""One tag's events as any source states them, and how they become a series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.types import Floats, Ints, Mask
from ..site.historian import QualityScheme
from ..site.tagnames import split_tag
from .protocol import RawSeries
from .quality import HUGE, STATE, Gap, code_of, gap_for

FLAGS = {"true": 1.0, "false": 0.0}
_NUMBER_TYPES = {float, int, bool, type(None)}

Texts = NDArray[np.object_]


@dataclass(frozen=True, slots=True)
class Events:
    """Events in any order. Where the number is NaN, `texts` has a word, such as a mode, or a `Gap`; elsewhere None."""

    times_ns: Ints
    numbers: Floats
    texts: Texts | None = None  # None if there is no text at all

    @staticmethod
    def of(times_ns: Any, cells: Sequence[Any], *, or_else: Sequence[Any] | None = None) -> "Events":
        """From numbers, numbers written as text, words, `Gap`s and None, for which `or_else` may have a value."""
        if or_else is not None:
            cells = [other if cell is None else cell for cell, other in zip(cells, or_else, strict=True)]
        if set(map(type, cells)) <= _NUMBER_TYPES:
            numbers, texts = np.array(cells, np.float64), None
        else:
            numbers = np.fromiter(map(_number, cells), np.float64, len(cells))
            texts = np.where(np.isnan(numbers), np.fromiter(map(_text, cells), object, len(cells)), np.array(None))
        events = Events(np.asarray(times_ns, np.int64), numbers, texts)
        return events.with_gaps(~(np.abs(numbers) < HUGE) & ~events.has_text, Gap("No value"))

    @staticmethod
    def joined(parts: Sequence["Events"]) -> "Events":
        if len(parts) < 2:
            return parts[0] if parts else Events.of((), ())
        texts = None
        if any(part.texts is not None for part in parts):
            texts = np.concatenate([np.full(len(part), None) if part.texts is None else part.texts for part in parts])
        times_ns = np.concatenate([part.times_ns for part in parts])
        return Events(times_ns, np.concatenate([part.numbers for part in parts]), texts)

    def __len__(self) -> int:
        return self.times_ns.size

    def __getitem__(self, rows: Any) -> "Events":
        return Events(self.times_ns[rows], self.numbers[rows], None if self.texts is None else self.texts[rows])

    @property
    def has_text(self) -> Mask:
        return np.zeros(len(self), np.bool_) if self.texts is None else self.texts.astype(np.bool_)

    def with_gaps(self, bad: Mask, why: Gap | Texts) -> "Events":
        if not bad.any():
            return self
        texts = np.where(bad, np.asarray(why), np.asarray(self.texts))
        return Events(self.times_ns, np.where(bad, np.nan, self.numbers), texts)

    def with_quality(self, cells: Sequence[Any], scheme: QualityScheme | None) -> "Events":
        """With a gap wherever a live historian's word or code is anything but good."""
        qualities = {cell: "no quality" if cell is None else str(cell).strip() for cell in set(cells)}
        if scheme is None and (codes := [text for text in qualities.values() if code_of(text) is not None]):
            raise InputError(
                f'historian.quality: name the scheme of numbers such as {codes[0]}, as in quality = "opc".'
            )
        gap_of = {cell: gap_for(text, scheme) for cell, text in qualities.items()}
        gaps = np.fromiter(map(gap_of.get, cells), object, len(cells))
        return self.with_gaps(gaps.astype(np.bool_), gaps)

    def in_order(self) -> "Events":
        """Oldest first. Of events that share a time, the last one stands."""
        if (self.times_ns[1:] > self.times_ns[:-1]).all():
            return self
        rows = np.argsort(self.times_ns, kind="stable")
        return self[rows[np.append(np.diff(self.times_ns[rows]) > 0, True)]]

    def last_at_or_before(self, time_ns: int) -> "Events":
        return self[self.times_ns <= time_ns].in_order()[-1:]

    def series(self, tag: str, **about: Any) -> RawSeries:
        """Of events in order. Words among numbers are gaps; a mode, or a tag with hardly a number, keeps its words."""
        if self.texts is None:
            return RawSeries(tag, self.times_ns, self.numbers, **about)
        numbered, signal = np.isfinite(self.numbers), split_tag(tag)
        counts = Counter(self.texts[~numbered])
        keeps_words = (signal and signal.role == "mode") or numbered.sum() <= 0.01 * counts.total()
        words = [text for text in counts if keeps_words and isinstance(text, str) and not STATE.fullmatch(text)]
        reasons: Counter[str] = Counter()
        for text in sorted(counts.keys() - words, key=str):
            reasons[str(text)[:60]] += counts[text]
        about["bad_words"] = dict(reasons.most_common(20))
        if not words:
            return RawSeries(tag, self.times_ns, self.numbers, **about)
        spelled = {word: word for word in words} | {one: f"{one:.15g}" for one in np.unique(self.numbers[numbered])}
        spellings: dict[str, tuple[int, str]] = {}
        place_of = {
            cell: spellings.setdefault(word.casefold().rstrip("."), (len(spellings), word))[0]
            for cell, word in spelled.items()
        }
        values = np.array([*map(place_of.get, np.where(numbered, self.numbers, self.texts))], np.float64)
        return RawSeries(tag, self.times_ns, values, tuple(word for _, word in spellings.values()), **about)


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return FLAGS.get(cell.lower(), np.nan) if isinstance(cell, str) else np.nan


def _text(cell: Any) -> str | Gap | None:
    return cell.strip() if isinstance(cell, str) else cell if isinstance(cell, Gap) else None
