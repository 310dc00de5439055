"""The Windows code page of text that is not Unicode."""

import re

# The bytes of each script's everyday characters. Korean comes before Chinese, whose range holds all of Korean's.
_DOUBLE_BYTE = {
    "cp949": rb"[\xa1-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}


def legacy_encoding(data: bytes) -> str:
    """A guess, which touches only descriptions and units. Western text has its accented letters one at a time."""
    data = data[:200_000]
    runs = re.findall(rb"[\x80-\xff]+", data)
    size = sum(map(len, runs))
    if size < 1.7 * len(runs) or max(map(len, runs), default=0) < 4:
        return "cp1252"
    rare = {name: len(re.findall(rb"[\x80-\xff]", re.sub(usual, b"", data))) for name, usual in _DOUBLE_BYTE.items()}
    best = min(rare, key=rare.__getitem__)
    # Cyrillic takes a byte for each letter, so words of odd length leave one over.
    return best if rare[best] <= 0.04 * size else "cp1251"
