"""How historians say that there is no good value: quality codes, status words and system states.

Codes contradict each other (0 is good in IP.21 and bad in OPC), so they are read only under a named scheme.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..site.historian import QualityScheme

HUGE = 1e30  # some systems write the largest float for "no value"
STATE = re.compile(
    r"(?:bad|uncertain|\[-\d+\]|#[a-z/]|no (?:good|more|data|result|sample|value)|resize to|tag not|connection to).*"
    r"|i/o timeout|scan (?:off|timeout)|configure|pt created|shutdown|not connect(?:ed)?|digital state|intf shut"
    r"|(?:comm|calc|unit|equip) (?:fail(?:ed|ure)?|down|off)|(?:over|under) ?range|arc off-?line|out of serv(?:ice)?"
    r"|error|failed|invalid(?: data)?|timeout|[-+]?(?:nan|inf(?:inity)?|1\.#\w+)|n/?a|null|none|nil|[-?*]+",
    re.IGNORECASE,
)
_GOOD_WORD = re.compile(r"(good|ok|okay|valid|normal|gut|true|edited|substituted)(?![a-z])|good|$")
_IS_GOOD_CODE: dict[QualityScheme, Callable[[int], bool]] = {
    "opc": lambda code: code & 0xC0 == 0xC0,  # the top two bits of the low byte
    "opcua": lambda code: code >> 30 & 3 == 0,  # the top two of 32 bits
    "aveva": lambda code: code in (0, 133),  # 133 marks the value held at the start of a query
    "ip21": lambda code: code in (0, 4),  # 4 is added to an edited value
    "phd": lambda code: code == 100,  # a confidence in percent
    "wincc": lambda code: code == 1,
    "ignition": lambda code: 192 <= code & 0xFFFF < 256,  # its tables hold 0 for bad
}


@dataclass(frozen=True, slots=True, eq=False)
class Gap:
    """Stands in the place of a value that is not good."""

    reason: str

    def __str__(self) -> str:
        return self.reason


def code_of(quality: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", quality, re.IGNORECASE):
        return int(quality, 16)
    return int(match[1]) if (match := re.fullmatch(r"(-?[0-9]{1,12})(?:[.,]0*)?", quality)) else None


def is_good_word(word: str) -> bool:
    """An empty status is good, and a word that is not known is bad."""
    word = word.strip().casefold()
    if word.startswith("{"):  # Niagara's flags; a value in alarm or overridden is still a true one
        return not re.search(r"disabled|fault|down|stale|null", word)
    return _GOOD_WORD.match(word) is not None


def gap_for(quality: str, scheme: QualityScheme | None) -> Gap | None:
    """None for a word or a code that is good, as any code is with no `scheme`."""
    if (code := code_of(quality)) is None:
        return None if is_good_word(quality) else Gap(quality)
    return None if scheme is None or _IS_GOOD_CODE[scheme](code) else Gap(f"quality {quality}")
