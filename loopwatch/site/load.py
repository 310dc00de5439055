"""Reading a site file."""

import tomllib
from pathlib import Path

from ..core.errors import InputError
from .models import Site


def load_site(path: Path | None) -> Site:
    """The validated site file at `path`, or the empty site for None."""
    if path is None:
        return Site()
    try:
        site = Site.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    site._file = path.resolve()
    return site
