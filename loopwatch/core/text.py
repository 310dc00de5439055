"""Users' text on its way to a terminal."""

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with a space for each control character, which a terminal might obey."""
    return _CONTROL.sub(" ", text)
