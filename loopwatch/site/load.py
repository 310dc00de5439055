"""Reading a site file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from charset_normalizer.utils import any_specified_encoding
from pydantic import ValidationError

from ..core.errors import InputError
from ..core.files import Decoded, decode, read_small_file
from .loop_list import LoopList, loop_list_of
from .loops import LoopSettings
from .models import Site
from .problems import ListNote, Problem, SiteError, explain, nearest
from .references import check_references

_SYNTAX_HINTS = (
    (("Unescaped", "Invalid hex", "Escaped char"), "Write a Windows path in single quotes, such as 'D:\\exports'."),
    (("Invalid value", "Expected newline"), 'Text and durations need straight double quotes, as in dead_time = "4s".'),
    (("Cannot declare", "Cannot overwrite"), "It is written twice; keep one."),
    (("Expected ']'", "Expected '='"), 'A name with spaces or signs needs quotes, as in [loops."FIC 101/A"].'),
)


def load_site(path: Path | str | Mapping[str, Any] | None) -> Site:
    """The validated site file at `path`, with the loops of its loop list; or the empty site for None.

    A mapping stands for a file's tables, and its paths are relative to the working folder.
    """
    if path is None:
        return Site.model_construct()  # all defaults, with no need to build the validators
    if isinstance(path, Mapping):
        return _validated(path, "", None)
    path = Path(path)
    decoded = read_site_text(path)
    site = parse_site(decoded.text, path)
    return site.with_loops(site.loops, [ListNote(None, text) for text in decoded.doubts(path)])


def read_site_text(path: Path) -> Decoded:
    """The file's own key `encoding` applies to itself too."""
    data = read_small_file(path, missing="`loopwatch init DATA` writes one.")
    return decode(data, path, any_specified_encoding(data))


def parse_site(text: str, path: Path) -> Site:
    """The site that `text` describes if it lies at `path`. `InputError` lists what is wrong, each with its line."""
    text = re.sub(r"\r\n?", "\n", text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = next((hint for starts, hint in _SYNTAX_HINTS if str(error).startswith(starts)), "")
        if (place := re.search(r"line (\d+)", str(error))) and "\xa0" in text.split("\n")[int(place[1]) - 1]:
            hint = "The line holds a no-break space, as text copied from a page may. Type its spaces again."
        raise InputError(f"{path}: this is not valid TOML: {error}. {hint}".strip()) from None
    return _validated(document, text, path)


def _validated(document: Mapping[str, Any], text: str, file: Path | None) -> Site:
    try:
        site = Site.model_validate(document)
    except ValidationError as error:
        problems = explain(error, Site)
    else:
        site._file = file.resolve() if file else None
        listed = loop_list_of(site)
        site, problems = _with_list(site, listed) if listed else (site, [*check_references(site)])
    if problems:
        raise SiteError(problems, file or Path("site"), text)
    return site


def _with_list(site: Site, listed: LoopList) -> tuple[Site, list[Problem]]:
    """The site with the list's loops, and what is wrong in the site file itself. A cell that clashes is passed over."""

    def joined() -> Site:
        """A loop's table counts over its row, key by key."""
        tables = {name: listed.loops.get(name, one).model_copy(update=one.written) for name, one in site.loops.items()}
        return site.with_loops(listed.loops | tables, listed.notes)

    problems = []
    for problem in list(check_references(joined())):
        table, name, key = map(str, (*problem.keys, "", "")[:3])
        row, written = listed.loops.get(name), site.loops.get(name, LoopSettings())
        if table != "loops" or row is None or key not in row.model_fields_set - written.model_fields_set:
            problems.append(problem)
        elif key != "area":
            listed.refuse(name, key, problem.text)
            listed.loops[name] = LoopSettings(**{kept: value for kept, value in row.written.items() if kept != key})
        elif hint := nearest(row.area or "", site.areas):  # an area of the list needs no table
            listed.refuse(name, key, f"{row.area} has no table under [areas]. {hint}", outcome="")
    return joined(), problems
