"""Numbers, lists of names and users' text, as they are written out."""

import re
from collections.abc import Sequence
from typing import Any

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Excel splits CSV at semicolons in many countries, so what follows one can begin a cell too.
FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with a space for each control character, which a terminal might obey."""
    return _CONTROL.sub(" ", text)


def writable(text: str) -> str:
    """Without NUL, which PostgreSQL refuses, and lone surrogates, which stand for a file name's undecodable bytes."""
    return _UNWRITABLE.sub("\ufffd", text)


def csv_cell(value: Any) -> Any:
    """`value`, with an apostrophe wherever a spreadsheet would take its text for a formula."""
    return FORMULA_START.sub(r"\1'", NOT_IN_XML.sub(" ", value)) if isinstance(value, str) else value


def without_csv_guard(cell: str) -> str:
    """The inverse of `csv_cell`."""
    return re.sub(FORMULA_START.pattern.replace(")(?=", ")'(?="), r"\1", cell)


def format_number(value: float, digits: int = 2) -> str:
    """`value` to `digits` significant figures, without an exponent where an engineer would write none."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def some(names: Sequence[str], most: int = 4) -> str:
    """Such as "A, B and C" or "A, B and 12 more"."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
