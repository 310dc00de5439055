"""A column of cells as numbers, words and gaps."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.front import Front
from ...core.types import Floats, Ints
from ..events import FLAGS, Events
from ..quality import HUGE, Gap, is_good_word
from .cells import cast_or_none, distinct, filled, is_text, sample_of, tidy
from .options import Context

_PLAIN = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+"
_WRITTEN = {
    mark: re.compile(
        rf"([-+(]?) ?({_GROUPED.format(other)}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?([-)]?) ?(%|[^\W\d]\S*|°\w)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_WITH_STATUS = re.compile(r"([^{]+?) ?(\{[^{}]*\})(?: @ \w+)?")  # Niagara's 72.3 °F {ok} @ 10
_THOUSAND_OR_NOT = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _shown_mark(cell: str) -> str | None:
    """The decimal mark that a number proves. 1,234 proves none."""
    digits = cell.strip("+-−()% ")
    if not re.fullmatch(r"[\d.,'\s]*\d(?:[eE][-+]?\d+)?", digits) or _THOUSAND_OR_NOT.fullmatch(digits):
        return None
    marks = re.findall(r"[.,]", digits)
    if len(marks) > 1 and marks[-1] == marks[-2]:
        return "." if marks[-1] == "," else ","
    return marks[-1] if marks else None


def time_mark(sample: Sequence[str]) -> str:
    """The decimal mark of times. Elapsed time such as 1,250 passes through 999 if the comma marks thousands."""
    shown = set(map(_shown_mark, sample)) if "," in "".join(sample) else {"."}
    has_thousands = "." in shown or any(cell.isdecimal() and int(cell[:9]) > 9 for cell in sample)
    return "," if "," in shown or not has_thousands else "."


def decimal_marks(samples: Sequence[Sequence[str]], separator: str, context: Context) -> list[str]:
    """Each column's decimal mark: the one that its own numbers prove, or else the one that the others do."""
    if context.options.decimal:
        return ["," if context.options.decimal == "comma" else "."] * len(samples)
    if "," not in (written := "".join(map("".join, samples))):
        return ["," if separator == ";" and "." not in written else "."] * len(samples)
    proofs = [Counter(filter(None, map(_shown_mark, sample))) for sample in samples]
    own = [max(marks, key=marks.__getitem__, default=None) for marks in proofs]
    shown = set(filter(None, own))
    unproven = (cell for mark, sample in zip(own, samples, strict=True) if mark is None for cell in sample)
    doubtful = [cell for cell in unproven if _THOUSAND_OR_NOT.fullmatch(cell.strip("+-"))]
    if not shown and separator == ";" and not any("." in cell for cell in doubtful):
        shown = {","}  # the semicolon is there because the comma is taken
    if len(shown) != 1 and any("," in cell or len(shown) > 1 for cell in doubtful):
        remedy = 'Set decimal = "comma" or decimal = "point" under [site] in the site file.'
        if context.options.front is Front.DASHBOARD:
            remedy = f"Choose the {context.option('decimal')}."
        raise context.error(f"{doubtful[0]} may be a thousand times more or less than it seems. {remedy}")
    return [mark or min(shown, default=".") for mark in own]


def numbers_in(columns: Sequence[Sequence[str]], separator: str, context: Context) -> list[Floats]:
    """The numbers in the columns of a small table, however they are written; NaN for any other cell."""
    cells = [pa.array(column, pa.string()) for column in columns]
    marks = decimal_marks([sample_of(column, 1000) for column in cells], separator, context)
    return [parse_values(column, mark).numbers for column, mark in zip(cells, marks, strict=True)]


def parse_values(column: pa.Array, mark: str = ".") -> Events:
    """With no times yet. An empty cell has neither a number nor a text."""
    present, no_times = filled(column), np.broadcast_to(np.int64(0), len(column))
    cells = column if present.all() else pc.if_else(present, column, None)
    if mark == "," and is_text(cells):  # a point is then no decimal mark, and must fail the cast
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    if (whole := cast_or_none(cells, pa.float64())) is not None:
        events = Events(no_times, np.asarray(whole))
    else:
        trimmed = pc.ascii_trim_whitespace(column)
        plain = np.asarray(pc.match_substring_regex(trimmed, _PLAIN.replace(r"\.", f"[{mark}]")))
        numbers, words = np.full(len(column), np.nan), np.full(len(column), None)
        numbers[plain] = pc.replace_substring(trimmed.filter(plain), ",", ".").cast(pa.float64())
        odd, which = distinct(trimmed.filter(~plain))
        texts = ["" if re.match(r"(?i)no more values", text) else text for text in map(tidy, odd)]
        numbers[~plain] = _odd_numbers(texts, np.bincount(which), mark, int(present.sum()))[which]
        words[~plain] = np.array(texts, object)[which]
        words[~np.isnan(numbers)] = None
        events, present = Events(no_times, numbers, words if words.any() else None), ~np.isnan(numbers)
    return events.with_gaps(present & ~(np.abs(events.numbers) < HUGE), Gap("not a number"))


def _odd_numbers(texts: list[str], counts: Ints, mark: str, total: int) -> Floats:
    """The numbers in cells that Arrow does not read. A unit after the number must be the column's usual one."""
    # Where 0,479 stands among numbers with a point, 1,013 beside it is no thousand either.
    other = "," if mark == "." else "."
    shown = Counter(_shown_mark(text) for text in texts[:1000] if other in text)
    read = [_number(text, other if shown[other] > shown[mark] else mark) for text in texts]
    units: Counter[str] = Counter()
    for (_, unit), count in zip(read, counts, strict=True):
        units[unit] += int(count)
    return np.array([number if unit in ("", "%") or 2 * units[unit] > total else np.nan for number, unit in read])


def _number(text: str, mark: str) -> tuple[float, str]:
    if text.lower() in FLAGS:
        return FLAGS[text.lower()], ""
    if flagged := _WITH_STATUS.fullmatch(text):
        return _number(flagged[1], mark) if is_good_word(flagged[2]) else (np.nan, "")
    text = text.replace("−", "-").replace("’", "'")
    match = _WRITTEN[mark].fullmatch(text) or _WRITTEN[_shown_mark(text) or mark].fullmatch(text)
    if match is None or not (match[2] or match[3]) or (match[1] == "(") != (match[5] == ")"):
        return np.nan, ""
    number = float(f"{re.sub(r'[^0-9]', '', match[2]) or 0}.{match[3] or 0}{match[4] or ''}")
    return (-number if match[1] in ("-", "(") or match[5] else number), match[6] or ""
