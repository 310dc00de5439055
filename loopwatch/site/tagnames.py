"""What a tag's name tells: the loop it belongs to, which signal it is, and the loop's type."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from .conventions import BLOCK, FIELD, PARAMETERS, PLACEHOLDER, ROLES, SYSTEMS, Convention, Parameter
from .loops import LoopType, ModeName

_SEPARATORS = "./_:;#| \\-"
_FLAGS = re.IGNORECASE | re.ASCII
_SEPARATOR = f"[{re.escape(_SEPARATORS)}]"
_FIELD = re.compile(rf"(?:{FIELD})$", _FLAGS)
_BLOCK = re.compile(rf"(?:{BLOCK})$", _FLAGS)
_WORD_START = re.compile(rf"^|(?<={_SEPARATOR})|(?<=\d)(?=[a-z])", _FLAGS)
_SERVER = re.compile(r"^(?:\\\\[^\\]+\\|\[[^\]]*\])")
_UNDERSCORES = str.maketrans("./# ", "____")
_LONGEST_ENDING = 60


@dataclass(frozen=True, slots=True)
class TagInfo:
    name: str
    description: str = ""
    unit: str = ""
    span: tuple[float, float] | None = None


class Signal(NamedTuple):
    """A tag read as one parameter of a loop, by one convention. `loop` is empty for a bare name such as "PV"."""

    loop: str
    role: Parameter
    rank: int  # of two tags for one parameter, the lower wins
    system: str
    sure: bool  # else it counts only beside a PV, SP and OP of the same system
    states: Mapping[str, ModeName]


class TagGrammar:
    """Reads tag names by a site's own conventions, and then by those of the usual control systems."""

    def __init__(self, own: Mapping[str, Convention]) -> None:
        self.conventions = {**own, **{name: system for name, system in SYSTEMS.items() if name not in own}}
        self._endings: dict[str, list[Signal]] = defaultdict(list)
        self._patterns: list[tuple[re.Pattern[str], Signal]] = []
        rank = 0
        for (system, convention), role in product(self.conventions.items(), PARAMETERS):
            for text in getattr(convention, role):
                rank += 1
                sure = text not in convention.vague and (role in ROLES or system in own)
                entry = Signal(convention.name, role, rank, system, sure, convention.states.get(text, {}))
                if PLACEHOLDER.search(text):
                    self._patterns.append((_expression(text), entry))
                else:
                    for spelling in _spellings(text):
                        self._endings[spelling].append(entry)

    def readings(self, tag: str) -> list[Signal]:
        """Each way to read `tag`: by the site's patterns if one fits, or else by its endings, the longest first."""
        tag = tag.strip()
        fitting = [
            entry._replace(loop=PLACEHOLDER.sub(lambda part: match[part[1]], entry.loop))
            for expression, entry in self._patterns
            if (match := expression.fullmatch(tag) or expression.fullmatch(short_name(tag)))
        ]
        return fitting or list(self._by_ending(tag.replace('"', "")))

    def _by_ending(self, tag: str) -> Iterator[Signal]:
        found = []
        for text in dict.fromkeys((_FIELD.sub("", tag), tag)):
            for start in _WORD_START.finditer(text, max(len(text) - _LONGEST_ENDING, 0)):
                if entries := self._endings.get(text[start.end() :].lower().translate(_UNDERSCORES)):
                    found.append((start.end(), entries))
        for at, entries in sorted(found, key=lambda pair: pair[0]):
            loop = _BLOCK.sub("", _SERVER.sub("", tag[:at]).rstrip(_SEPARATORS))
            yield from (Signal(loop, *entry[1:]) for entry in entries)


def _spellings(ending: str) -> set[str]:
    first, *rest = ending.lower().translate(_UNDERSCORES).strip(_SEPARATORS).split("_")[:8]
    return {first + "".join(parts) for parts in product(*(("_" + part, part) for part in rest))}


def _expression(pattern: str) -> re.Pattern[str]:
    """`{number}` starts with a digit; any other placeholder is any text."""
    parts = PLACEHOLDER.split(pattern)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (rf"(?P<{name}>\d[^./]*?)" if name == "number" else f"(?P<{name}>.+?)" for name in parts[1::2])
    return re.compile("".join(parts), re.IGNORECASE)


USUAL = TagGrammar({})


@lru_cache(maxsize=4096)
def split_tag(tag: str) -> Signal | None:
    """The loop and the signal that `tag` surely names, by the conventions of the usual control systems."""
    return next((signal for signal in USUAL.readings(tag) if signal.sure), None)


def is_io_block(name: str) -> bool:
    """Whether `name` is an input or output block, such as FIC101/AI1, which has a PV and an OUT and is no loop."""
    return re.search(r"(?:/[AD][IO]\d?|\.DACA)$", name, _FLAGS) is not None


def without_unit(tag: str) -> str:
    """In lower case, and without a unit in brackets such as a header has."""
    return re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", tag).casefold()


def short_name(name: str) -> str:
    """`name` without the server, unit or folder before it."""
    return re.split(r"[./:\\]", name)[-1]


_TYPES: dict[str, LoopType] = {"F": "flow", "P": "pressure", "L": "level", "T": "temperature"}
_TYPES |= {"A": "analyzer", "Q": "analyzer", "PH": "analyzer", "DP": "pressure"}
_CONTROLLER = re.compile(r"(PH|DP|[A-Z])[DFQ]?(?:[IR]{0,2}C[AVS]?|[IT])")
_TYPE_WORDS: dict[str, LoopType] = {"FLOW": "flow", "PRESSURE": "pressure", "LEVEL": "level", "TEMP": "temperature"}
_TYPE_WORDS |= {"TEMPERATURE": "temperature", "PH": "analyzer"}


_UNIT_TYPES: dict[LoopType, str] = {
    "flow": r"(?:[kn]?g|t|lb|klb|[ns]?m[3³]|l|gal|bbl|ft3)/(?:s|min|hr?|d)|[gl]p[mh]|s?cf[mh]|[km]?bpd|tph",
    "pressure": r"m?bar ?[ag]?|[khm]?pa ?[ag]?|psi[agd]?|in ?(?:wc|h2o)|mm ?(?:hg|h2o)",
    "temperature": r"(?:°|deg\.? ?)[cf]|k",
    "analyzer": r"ph|pp[mb]|(?:mol|vol|wt) ?%|[µu]s/cm",
}


def type_of_unit(unit: str) -> LoopType:
    """The type of a loop whose PV has this unit, or "other"."""
    return next((kind for kind, units in _UNIT_TYPES.items() if re.fullmatch(units, unit.lower())), "other")


def area_in_name(name: str) -> str | None:
    """What stands before the instrument in a loop's name: 21 in 21-FIC-101, or CDU in Plant.CDU.FIC101."""
    before = re.findall(r"([^\W_]+?)(?:[-_ ./:\\]+|(?<=\d))[FPLTAQ][DFQ]?[IR]{0,2}C[AVS]?[-_ ]?\d", name, re.IGNORECASE)
    folders = [folder for folder in re.split(r"[./:\\]", name)[:-1] if folder and loop_type(folder) == "other"]
    return str((folders or before)[-1]).strip() if folders or before else None


def loop_type(name: str) -> LoopType:
    """The type that a loop's name states, by the letters of ISA-5.1 (FIC101, 10-FC-101, PDIC7) or by a word."""
    name = name.upper()
    numbered = re.findall(r"(?<![A-Z])([A-Z]{2,5})[-_ ]?\d", name)
    words = re.findall(r"[A-Z]+", name)
    # The instrument comes after its unit, and a unit such as FCC or PLC2 may look like one.
    for candidates in (numbered, words):
        found = [match for letters in candidates if (match := _CONTROLLER.fullmatch(letters))]
        if found := [match for match in found if "C" in match[0]] or found:
            return _TYPES.get(found[-1][1], "other")
    if joined := re.search(r"([FPLTA])IC\d", name):  # CDUFIC101
        return _TYPES[joined[1]]
    return next((_TYPE_WORDS[word] for word in reversed(words) if word in _TYPE_WORDS), "other")
