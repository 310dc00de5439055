"""A model file."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import decode, read_small_file
from .checks import check_structure
from .model import build_group
from .results import GroupResult
from .validation import require_known

_COST_KEYS = ("juu", "jud")
_KEYWORDS = inspect.signature(check_structure).parameters
MODEL_KEYS = ("gain", *(key for key in _KEYWORDS if key not in ("plant", *_COST_KEYS)))


def read_model(path: Path, encoding: str | None = None) -> GroupResult:
    """The model in `path`, not yet checked. It is named after the file unless it has a name."""
    text = decode(read_small_file(path, missing="Check the path."), path, encoding).text
    try:
        settings = {"name": path.stem} | parse_model(text)
        return build_group(settings.get("plant"), settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_model(text: str) -> dict[str, Any]:
    """The file's settings as keywords of `check_structure`, which checks their values."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}.") from None
    if "model" not in document:
        raise InputError("There is no [model] table. A site file goes after --site, with the data files.")
    if document.pop("format", 1) != 1:
        raise InputError("`format` must be 1; a later one needs a newer Loopwatch.")
    settings = {}
    for title, table in document.items():
        require_known("the file", title, ("model", "cost"))
        if not isinstance(table, dict):
            raise InputError(f"`{title}` must be one table, written [{title}].")
        own, other = (MODEL_KEYS, _COST_KEYS) if title == "model" else (_COST_KEYS, MODEL_KEYS)
        for key, value in table.items():
            if key in other:
                raise InputError(f"`{key}` belongs under [{'cost' if title == 'model' else 'model'}]; move it there.")
            require_known(f"[{title}]", key, own)
            settings["plant" if key == "gain" else key] = value
    return settings
