"""One tag's events in one table, and the joining of several tables' events into one series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.types import Floats, Ints, Mask
from ...core.window import Window
from ...site.tagnames import split_tag
from ..protocol import RawSeries, Reading, TagInfo, Unreadable, rows_within
from .cells import is_state
from .clock import spelled

_FOREVER_NS = 2**63 - 1


@dataclass(frozen=True, slots=True)
class Loss:
    """A stretch in which a file lacks values that the historian has."""

    reason: str
    first_ns: int = -_FOREVER_NS
    last_ns: int = _FOREVER_NS


def overlaps(first_ns: int, last_ns: int, window: Window) -> bool:
    return (window.start_ns is None or last_ns >= window.start_ns) and (
        window.end_ns is None or first_ns < window.end_ns
    )


@dataclass(frozen=True, slots=True)
class Events:
    """Where `word` is not -1, the event is `words[word]` and its number is NaN: a mode, or the reason for a gap."""

    info: TagInfo
    place: str
    times_ns: Ints
    numbers: Floats
    word: Ints | None = None
    words: tuple[str, ...] = ()
    clock: str | None = None
    loss: Loss | None = None

    def take(self, rows: Ints | Mask | slice) -> "Events":
        word = None if self.word is None else self.word[rows]
        return replace(self, times_ns=self.times_ns[rows], numbers=self.numbers[rows], word=word)

    def within(self, window: Window) -> "Events":
        """A copy of the events in `window`, after the last one before it."""
        if self.clock is not None or window == Window():
            return self
        return self.take(np.arange(*rows_within(self.times_ns, window).indices(self.times_ns.size)))


def in_order(events: Events) -> tuple[Events, Ints, int]:
    """Oldest first, with the last of the events that share a time; the times at which those disagreed; and how many
    repeats there were."""
    if (events.times_ns[1:] > events.times_ns[:-1]).all():
        return events, events.times_ns[:0], 0
    events = events.take(np.argsort(events.times_ns, kind="stable"))
    repeated = np.diff(events.times_ns) == 0
    known = events.numbers[np.isfinite(events.numbers)]
    # Two exports of one value may round it differently.
    tolerance = 0.01 * float(np.subtract(*np.percentile(known, [90, 10]))) if known.size else 0.0
    differs = repeated & (np.abs(np.diff(events.numbers)) > tolerance)
    return events.take(np.append(~repeated, True)), events.times_ns[1:][differs], int(repeated.sum())


def join(tag: str, parts: Sequence[Events], window: Window) -> Reading:
    """One series from a tag's events in several tables. Where they share a time, the later table counts."""
    for part in parts:
        loss = part.loss
        if loss and (part.clock or overlaps(loss.first_ns, loss.last_ns, window)) and not _is_covered(loss, parts):
            return Unreadable(tag, loss.reason)
    events, disputed, repeats = in_order(_end_to_end([part.within(window) for part in parts]))
    if disputed.size > max(10, repeats / 2):
        at = int(disputed[0])
        places = dict.fromkeys(part.place for part in parts if at in part.times_ns)
        return Unreadable(
            tag,
            f"{' and '.join(places)} {'holds' if len(places) == 1 else 'hold'} different values of {tag} for the same "
            f"times{'' if events.clock else f', from {spelled(at)} UTC'}. Remove the wrong ones, or rename the tag.",
        )
    return _series(tag, events.within(window) if len(parts) > 1 else events)


def _is_covered(loss: Loss, parts: Sequence[Events]) -> bool:
    """Whether a whole export covers the place at which a broken one ends."""
    whole = [part.times_ns for part in parts if part.loss is None and part.times_ns.size]
    return any(times_ns[0] <= loss.first_ns < times_ns[-1] for times_ns in whole)


def _end_to_end(parts: Sequence[Events]) -> Events:
    if len(parts) == 1:
        return parts[0]
    words: list[str] = []
    codes = []
    for part in parts:
        own = np.full(part.times_ns.size, -1) if part.word is None else part.word
        codes.append(np.where(own < 0, -1, own + len(words)))
        words += part.words
    return replace(
        parts[0],
        times_ns=np.concatenate([part.times_ns for part in parts]),
        numbers=np.concatenate([part.numbers for part in parts]),
        word=np.concatenate(codes) if words else None,
        words=tuple(words),
    )


GAP = "\0"  # before a word, marks it as the reason for a gap whatever it says


def _series(tag: str, events: Events) -> RawSeries:
    """Words among numbers are gaps. A mode, or a tag with no numbers at all, keeps those that are not states."""
    if events.word is None or not (worded := events.word >= 0).any():
        return RawSeries(tag, events.times_ns, events.numbers, clock=events.clock)
    codes, counts = np.unique(events.word[worded], return_counts=True)
    used = {int(code): events.words[code] for code in codes}
    meant = {code: word for code, word in used.items() if not word.startswith(GAP) and not is_state(word)}
    signal = split_tag(tag)
    numbered = np.isfinite(events.numbers)
    if numbered.any() and not (signal and signal.role == "mode") and numbered.sum() > 0.01 * worded.sum():
        meant = {}
    bad_words: Counter[str] = Counter()
    for code, count in zip(used, counts, strict=True):
        if code not in meant:
            bad_words[used[code].removeprefix(GAP)[:60]] += int(count)
    common = dict(bad_words.most_common(20))
    if not meant:
        return RawSeries(tag, events.times_ns, events.numbers, clock=events.clock, bad_words=common)
    numbers, number_of = np.unique(events.numbers[numbered], return_inverse=True)
    spellings: dict[str, tuple[int, str]] = {}

    def place_of(word: str) -> int:
        return spellings.setdefault(word.casefold().rstrip("."), (len(spellings), word))[0]

    places = np.full(len(events.words) + 1, np.nan)
    places[list(meant)] = [place_of(word) for word in meant.values()]
    values = places[events.word]
    values[numbered] = np.array([place_of(f"{number:.15g}") for number in numbers], dtype=np.float64)[number_of]
    words = tuple(word for _, word in spellings.values())
    return RawSeries(tag, events.times_ns, values, words, events.clock, bad_words=common)
