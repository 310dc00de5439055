"""The words in the headers of exports."""

import re
from functools import lru_cache, partial

from ...site.tagnames import split_tag
from .cells import Kind, kind_of, tidy

_words = partial(re.compile, flags=re.IGNORECASE)

# Matched against `key(name)`.
TIME = _words(
    r"(?:iptrend|sample|event|source|local|utc|elapsed|unix|epoch)?(?:date(?:and)?)?time(?:stamp|string)?"
    r"(?:utc|gmt|local|s|sec|secs|seconds|ms|min|minutes|h|hours)?"
    r"|tstamp|date|datum|zeit(?:stempel)?|uhrzeit|temps|heure|tiempo|fecha|hora|tid|tijd|时间|時刻|время"
    r"|epoch(?:s|ms)?|unix|(?:elapsed|t)?(?:seconds|secs?|milliseconds|minutes|hours)|elapsed"
)
MAYBE_TIME = _words(r"t|ts|s|ms|tms|min|tmin|h|hr|days?")  # or a temperature, a sampling time, a minimum
DATE_PARTS = tuple(
    map(_words, ("year|yyyy|yr", "month|mon?", "day|dd", "hours?|hr|hh", "minutes?|min", "seconds?|sec|ss"))
)
MILLISECONDS = _words(r"millitm|milliseconds?|msecs?|millis|ms")
TAG = _words(
    r"(?:pi)?(?:tag|point|item|var|variable|signal|node|sensor|loop)(?:name|path)?|name|datasource|path|messstelle"
    r"|(?:tag|point|node|sensor|loop|value)id"
)
PARAMETER = _words(r"parameter|param|attribute|suffix|field|signal|variable")
VALUE = _words(r"(?:iptrend|var|real|float|int|string|text|tag|num|numeric|v)?valuey?|val|wert|valeur|valor|reading")
QUALITY = _words(
    r"(?:opc|data|parameter|collection|iptrendq|value)?(?:quality|status)(?:code|detail)?|validity|confidence|conf"
    r"|dataintegrity|(?:is)?good|questionable|qualität|q"
)
UNIT = _words(r"(?:eng(?:ineering)?)?units?(?:ofmeasure)?|eu|egu|uom|einheit|单位")
DESCRIPTION = _words(r"(?:tag)?desc(?:r|ription|riptor)?|comment|beschreibung|描述")
BOOKKEEPING = _words(
    r"unnamed\d*|index|indexlevel\d|row|rowid|id|no|nr|n|sample|samples|count|(?:trend)?flags|marker|level\d"
)

_DETAIL = _words(
    r"\s*(?:[*#].*|.*:|(?:start|end|from|to|export|creat|generat|print|report|interval|period|number of|count|sampl)"
    r"(?:ed|e|ing)?(?: [a-z ]*|time|date)?|date|time)\s*"
)
_UNIT_TEXT = _words(
    r"[\[(].*[\])]|.{0,8}[%°/³].{0,8}|deg ?[cfk]|[cfk]|m?bar[ag]?|[kmh]?pa[ag]?|psi[agd]?|[ckm]?m|[km]?w|rpm|hz|ph"
    r"|pp[mb]|s|sec|ms|min|h|kg|t|gpm|[km]?bpd|tph|m3|pct|-"
)
_BRACKETS = re.compile(r"(.*?\S) ?[\[(]([^\[\]()]*)[\])]")
_COUNTED_TIME = _words(r"(?:x|time) ?[(\[](\w{1,3})[)\]](?: ?\[([^\]]*\d:\d\d[^\]]*)\])?")
_LABEL = _words(r"^(?:\*>|history:/?|(?:tag|point|item)(?: ?name)? ?[:=]) ?")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A header's word alone, without its unit, its punctuation or the number that pandas gives a repeated name."""
    return re.sub(r"[\W_]", "", re.sub(r"\.\d+$", "", split_unit(tidy(name))[0]))


def split_unit(name: str) -> tuple[str, str]:
    """ "FIC101.PV (m3/h)" as the tag and its unit."""
    match = _BRACKETS.fullmatch(name)
    if match is None or match[2].isdigit():
        return name, ""
    if (signal := split_tag(match[2])) and not signal.loop and not split_tag(match[1]):  # FIC101 (PV)
        return f"{match[1]}.{match[2]}", ""
    is_address = re.fullmatch(r"%(?:[IQM][BWD]?|DB)\d[\w.]*", match[2])  # in a PLC
    return match[1], "" if is_address else match[2].strip()


def split_start(name: str) -> tuple[str, str]:
    """A trace's "X(ms) [17.03.2026 08:00:00 000 UTC]" as the header of a time, and the instant that it counts from."""
    match = _COUNTED_TIME.fullmatch(name)
    if match is None or match[1].lower() not in ("ns", "us", "μs", "ms", "s", "min", "h"):
        return name, ""
    return f"time ({match[1]})", re.sub(r"(:\d\d)( [AP]M)? (\d{3})\b", r"\1.\3\2", match[2] or "")


def split_description(name: str, unit: str) -> tuple[str, str, str]:
    """The tag, unit and description in a header such as "FIC101.PV - Feed" or "Feed (FIC101.PV)"."""
    if is_signal(unit) and not is_signal(name):
        return unit, "", name
    tag, *description = re.split(r" - |: ", name, maxsplit=1)
    describes = description and not any(words.fullmatch(key(description[0])) for words in (TIME, VALUE, QUALITY))
    return (tag, unit, description[0]) if describes and is_signal(tag) else (name, unit, "")


def is_signal(name: str) -> bool:
    """Whether `name` names both a loop and one of its signals."""
    signal = split_tag(name)
    return signal is not None and bool(signal.loop)


def without_label(text: str) -> str:
    label = _LABEL.sub("", tidy(text))
    if text.startswith("history:"):  # Niagara writes a space as $20
        return re.sub(r"\$([0-9a-f]{2})", lambda code: chr(int(code[1], 16)).replace(" ", "_"), label)
    return label


def is_detail(label: str) -> bool:
    """Whether a row that starts so is about the export (its start, its count of values) and no part of it."""
    return _DETAIL.fullmatch(label[:100]) is not None and (label.startswith(("*", "# ")) or not is_signal(label[:100]))


def is_unit(text: str) -> bool:
    return _UNIT_TEXT.fullmatch(text) is not None and (text[0] in "[(" or len(text) < 9 or not is_signal(text))


def is_bare(name: str) -> bool:
    """Whether `name` is just PV, SP, OP or the like."""
    signal = split_tag(name)
    return signal is not None and not signal.loop


def is_tag_like(text: str) -> bool:
    if " " in text or "=" in text or kind_of(text) is not Kind.TEXT or is_unit(text) or is_bare(text):
        return False
    return split_tag(text) is not None or any(letter.isdigit() for letter in text)


@lru_cache(maxsize=4096)
def header_weight(cell: str) -> int:
    """How much a cell looks like a column's name: 3 for a known word or a loop's signal, down to 0."""
    name = split_description(*split_unit(split_start(tidy(cell))[0]))[0]
    if kind_of(name) is not Kind.TEXT:
        return 0
    known = any(words.fullmatch(key(name)) for words in (TIME, TAG, VALUE, QUALITY))
    if known or is_bare(name) or (split_tag(name) and name.count(" ") <= 1):
        return 3
    return 2 if is_tag_like(name) else int(not is_unit(name))
