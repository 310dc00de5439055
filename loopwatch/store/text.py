"""Text that every database, file and mail can hold."""

import re

_UNWRITABLE = re.compile("[\x00\ud800-\udfff]")


def writable(text: str) -> str:
    """Without NUL, which PostgreSQL refuses, and lone surrogates, which stand for a file name's undecodable bytes."""
    return _UNWRITABLE.sub("\ufffd", text)
