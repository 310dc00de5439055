"""The data and the site that every job takes from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from ..core.errors import InputError
from ..core.front import Front
from ..jobs.exports import Exports, ReadOptions, open_exports

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "pd.DataFrame | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]"
SiteLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def read_data(
    data: Data, site: SiteLike | None, *, needs_loops: bool = True, **options: Unpack[ReadOptions]
) -> Exports:
    """`jobs.exports.open_exports` on Python's types. What was mended or left out becomes a `UserWarning`."""
    import pandas as pd

    if strange := set(options) - set(ReadOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(strange)!r}")
    if not isinstance(site, str | os.PathLike | Mapping | None):
        raise InputError(f"`site` is the path of a site file or a dict of its tables, not this {type(site).__name__}.")
    if isinstance(data, pd.DataFrame) and options.get("timezone") is None and not _has_zone(site):
        zone = getattr(data.index, "tz", None)
        options["timezone"] = getattr(zone, "key", None) or getattr(zone, "zone", None)  # from zoneinfo, or from pytz
    exports = open_exports(
        data if isinstance(data, pd.DataFrame) else _paths(data),
        site_file=site if isinstance(site, Mapping | None) else Path(site),
        front=Front.PYTHON,
        needs_loops=needs_loops,
        **options,
    )
    for warning in exports.warnings:
        warnings.warn(warning, stacklevel=3)
    return exports


def _has_zone(site: SiteLike | None) -> bool:
    """A site file always has one, if only by default."""
    if isinstance(site, Mapping):
        return isinstance(table := site.get("site"), Mapping) and "timezone" in table
    return site is not None


def _paths(data: Any) -> list[Path]:
    given = data if isinstance(data, list | tuple) else [data]
    if not given or not all(isinstance(path, str | os.PathLike) for path in given):
        raise InputError(f"Pass a pandas DataFrame, a path or a list of paths, not this {type(data).__name__}.")
    return [Path(path) for path in given]
