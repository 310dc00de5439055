"""What is wrong with a site file, in the engineer's words and with its place."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ..core.errors import InputError

Keys = tuple[str | int, ...]

_MOST_PROBLEMS = 10
_PLAIN_WORDS = {  # by the type that pydantic wanted, in errors such as int_parsing
    "missing": "this is needed",
    "model": "this must be a table of keys",
    "dict": "this must be a table of keys",
    "tuple": "write a list in square brackets",
    "string": "write text in quotes",
    "bool": "write true or false",
    "float": "write a number",
    "int": "write a whole number",
}
_KEY = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_LINE = re.compile(rf"\s*(\[*)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*[\]=]")


@dataclass(frozen=True, slots=True)
class ListNote:
    """Something in the loop list that was passed over. `loop` is None for a column, or for a row with no name."""

    loop: str | None
    text: str
    brief: str = ""  # of a loop: the same without the file's name


@dataclass(frozen=True, slots=True)
class Problem:
    keys: Keys
    text: str

    @property
    def names(self) -> tuple[str, ...]:
        """The keys without the places in a list."""
        return tuple(key for key in self.keys if isinstance(key, str))


class SiteError(InputError):
    """What is wrong with the site file at `path`, whose content is `text`: each problem with its line, in order."""

    def __init__(self, problems: list[Problem], path: Path, text: str) -> None:
        self.problems = problems
        placed = [(_line_of(problem.names, text), problem) for problem in problems[: 10 * _MOST_PROBLEMS]]
        lines = []
        for line, problem in sorted(placed, key=lambda pair: pair[0])[:_MOST_PROBLEMS]:
            keys = (key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in problem.names)
            lines.append(f"{path}{f', line {line}' if line else ''}: {'.'.join(keys)}: {problem.text}")
        more = [f"And {len(problems) - len(lines)} more."] if len(problems) > len(lines) else []
        super().__init__("\n".join(lines + more))


def nearest(word: str, known: Iterable[str], *, otherwise: str = "") -> str:
    """A sentence that suggests the known word most like `word`."""
    spellings = {name.casefold(): name for name in known}
    word = word.casefold()
    close = get_close_matches(word, spellings, n=1) or [name for name in spellings if name.startswith(word + "_")]
    return f"Did you mean {spellings[close[0]]}?" if close else otherwise


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def explain(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    """One problem for each faulty key. A value is never quoted here, since it may be a misplaced secret."""
    problems: dict[Keys, str] = {}
    for detail in error.errors():
        keys, table = _walk(detail["loc"], model)
        if detail["type"] == "extra_forbidden":
            text = _unknown_key(keys, detail["input"], table, model)
        elif detail["type"] == "missing" and isinstance(keys[-1], int):
            text = "the list is too short."
        elif keys == ("format",):
            newer = isinstance(detail["input"], int) and detail["input"] > 1
            text = "this version of Loopwatch reads format 1. Upgrade it to read this file." if newer else "write 1."
        else:
            said = detail["msg"].removeprefix("Value error, ").replace("Input should be", "it must be")
            said = said.replace("Tuple", "the list").replace(" after validation", "")
            text = _PLAIN_WORDS.get(re.sub("_(?:.*type|parsing|from_float)", "", detail["type"]), said)
            if detail["type"] == "literal_error" and isinstance(detail["input"], str):
                text += ". " + nearest(detail["input"], re.findall(r"'([^']*)'", detail["msg"]))
            text = text.strip() if text.strip().endswith((".", "?")) else f"{text}."
        problems.setdefault(keys, text)
    return [Problem(keys, text) for keys, text in problems.items()]


def _walk(location: Keys, model: type[BaseModel]) -> tuple[Keys, type[BaseModel]]:
    """The keys in pydantic's location, without its names for the branches of a union, and the last one's table."""
    keys: list[str | int] = []
    kind: Any = model
    for key in location:
        options = [kind, *get_args(kind)]
        if len(tables := [*filter(_is_table, options)]) > 1:  # `key` names the kind of table
            kind = next((one for one in tables if one.model_fields["kind"].default == key), None)
            if kind:
                continue
        if by_name := next((one for one in options if get_origin(one) is dict), None):
            kind = get_args(by_name)[1]
        elif table := next((one for one in options if _is_table(one) and isinstance(key, str)), None):
            model = table
            kind = table.model_fields[key].annotation if key in table.model_fields else None
        elif isinstance(key, str):
            break
        keys.append(key)
    return tuple(keys), model


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _unknown_key(keys: Keys, value: object, table: type[BaseModel], root: type[BaseModel]) -> str:
    key = str(keys[-1])
    for name, field in root.model_fields.items():
        homes: Any = [field.annotation] if get_origin(field.annotation) is dict else get_args(field.annotation)
        if len(keys) < 3 and any(_is_table(home) and key in home.model_fields for home in homes or [field.annotation]):
            return f"this key belongs under [{name}]."
    if len(keys) > 1 and key in root.model_fields:
        return "this key belongs at the top of the file, or is a table of its own."
    known = [field.alias or name for name, field in table.model_fields.items()]
    hint = nearest(key, known)
    if not hint and isinstance(value, dict) and keys[0] in ("loops", "areas", "groups") and len(keys) == 3:
        hint = f'A name with a dot needs quotes, as in [{keys[0]}."{keys[1]}.{key}"].'
    return f"there is no such key. {hint or 'The keys here are ' + ', '.join(known) + '.'}"


def _line_of(wanted: tuple[str, ...], text: str) -> int:
    """The line that sets the `wanted` keys, or else the nearest table or key that holds them; 0 if there is none."""
    best, best_length = 0, 0
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if match := _LINE.match(line[:1000]):
            named = tuple(part.strip("\"'") for part in re.findall(_KEY, match[2]))
            table, here = (named, named) if match[1] else (table, table + named)
            length = min(len(here), len(wanted))
            if here[:length] == wanted[:length] and length > best_length:
                best, best_length = number, length
    return best
