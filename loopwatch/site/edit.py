"""Changing a site file, with its comments, encoding, line ends and owner kept. It is saved only if it stays valid."""

import re
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import tomlkit

from ..core.errors import InputError
from ..core.files import Decoded, save_users_file
from .load import parse_site, read_site_text
from .problems import Problem, SiteError

saving = threading.RLock()
"""To be held from the reading of the site to its change."""

_STRING_OR_COMMENT = re.compile(r"""(?s:"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5})|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)""")


class ChangedMeanwhileError(InputError):
    """Someone else has changed one of the same keys. `theirs` has what the file now holds for each."""

    def __init__(self, theirs: dict[str, Any]) -> None:
        done = (f"set {key} to {value}" if value else f"emptied {key}" for key, value in theirs.items())
        super().__init__(f"Nothing was saved. Someone else has meanwhile {' and '.join(done)}. Open the form again.")
        self.theirs = theirs


def edited(typed: Mapping[str, Any], shown: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a form that differ from those that were `shown`, so that a colleague's other changes stay."""
    changes = {key: value for key, value in typed.items() if value != shown[key]}
    if theirs := {key: now[key] for key in changes if now[key] not in (shown[key], typed[key])}:
        raise ChangedMeanwhileError(theirs)
    return changes


def change_site(path: Path, values: Mapping[tuple[str, ...], Any]) -> None:
    """Set each value under its keys, such as ("loops", "FIC101", "type"). None removes the key."""
    old = read_site_text(path)
    document = tomlkit.parse(plain := old.text.replace("\r\n", "\n"))
    for (*tables, key), value in values.items():
        table: Any = document
        for name in tables:
            table = table.setdefault(name, {})
        is_set = isinstance(value, list) and all(isinstance(entry, str) for entry in value)  # names, in any order
        if value is None:
            table.pop(key, None)
        elif is_set and isinstance(written := table.get(key), list):
            for gone in [entry for entry in written if entry not in value]:  # in place, so that comments stay
                written.remove(gone)
            written.extend([entry for entry in value if entry not in written])
        else:
            table[key] = value
    try:
        _save(path, old, "", _with_comments_of(plain, tomlkit.dumps(document)))
    except SiteError as error:
        raise not_saved(error.problems) from None


def not_saved(problems: Iterable[Problem]) -> InputError:
    causes = dict.fromkeys(f"{problem.names[-1]}: {problem.text}".strip() for problem in problems)
    return InputError(f"Nothing was saved. {' '.join(causes)}")


def append_loops(path: Path, tables: str) -> None:
    """Add to the end of the file, so that every old byte stays."""
    old = read_site_text(path)
    try:
        _save(path, old, old.text, tables if old.text.endswith("\n") or not old.text else "\n" + tables)
    except InputError as error:
        remedy = "Write its loops as [loops.NAME] tables."
        raise InputError(f"{path}: the new loops cannot be added, so it is unchanged. {remedy} ({error})") from None


def _save(path: Path, old: Decoded, kept: str, new: str) -> None:
    """A letter that the file's encoding lacks becomes a TOML escape."""
    text = kept + (new.replace("\n", "\r\n") if "\r\n" in old.text else new)
    parse_site(text, path)
    escaped = (sign if sign.encode(old.encoding, "ignore") else f"\\U{ord(sign):08x}" for sign in text)
    save_users_file(path, "".join(escaped).encode(old.encoding))


def _with_comments_of(old: str, new: str) -> str:
    """`new` with each line of `old` whose comment it has lost put back where it was, commented out.

    tomlkit drops the comments beside a value that is removed.
    """
    old_lines, new_lines = old.split("\n"), new.split("\n")
    comments = _comments(old)
    lost = Counter(comments.values()) - Counter(_comments(new).values())
    lines = []
    for change, start, end, new_start, new_end in SequenceMatcher(None, old_lines, new_lines, False).get_opcodes():
        for number in range(start, end) if change != "equal" else ():
            if lost[comment := comments.get(number, "")] > 0:
                lost[comment] -= 1
                lines.append(re.sub(r"^(\s*)(?=[^\s#])", r"\1# ", old_lines[number]))
        lines += new_lines[new_start:new_end]
    return "\n".join(lines)


def _comments(text: str) -> dict[int, str]:
    """By the number of their line, from 0."""
    found = (match for match in _STRING_OR_COMMENT.finditer(text) if match[1])
    return {text.count("\n", 0, match.start()): match[1].rstrip() for match in found}
