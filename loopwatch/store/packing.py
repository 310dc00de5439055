"""Stored documents: frozen dataclasses as compressed JSON, read back by pydantic.

A field that has gone is ignored, and a new one needs a default. Any other change needs a migration.
"""

import json
import math
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from pydantic import ConfigDict, TypeAdapter
from pydantic_core import SchemaValidator, core_schema

from ..core.errors import LoopwatchError
from ..core.jsonable import to_json

T = TypeVar("T")

_FROM_JSON: dict[str, Callable[[Any], Any]] = {  # what strict JSON cannot hold, by the type of pydantic's schema
    "float": lambda value: math.nan if value is None else value,
    "complex": lambda pair: complex(*pair),
    "is-instance": lambda rows: np.array(rows, dtype=float),
}


class DamagedDocument(LoopwatchError):
    """A stored document cannot be read. The message says why; the caller adds which night and loop it belongs to."""


def pack(value: Any) -> bytes:
    return zlib.compress(to_json(value).encode("ascii"))


def unpack(content: bytes) -> Any:
    """The plain document in `content`. Raises `DamagedDocument`."""
    try:
        return json.loads(zlib.decompress(content))
    except (zlib.error, TypeError, ValueError) as error:
        raise DamagedDocument(f"A stored document is damaged ({error}).") from None


def rebuild(kind: type[T], plain: Any) -> T:
    """The `kind` that `jsonable` made `plain` from. Raises `DamagedDocument`."""
    try:
        return cast(T, _validator(cast(Any, kind)).validate_python([plain])[0])
    except (TypeError, ValueError) as error:
        raise DamagedDocument(f"A stored {getattr(kind, '__name__', 'document')} is damaged ({error}).") from None


@cache
def _validator(kind: Any) -> SchemaValidator:
    """Of a list of `kind`, since pydantic takes no settings for a bare dataclass."""
    adapter = TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))
    return SchemaValidator(_from_json(adapter.core_schema))


def _from_json(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_from_json(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    if convert := _FROM_JSON.get(str(schema.get("type"))):
        return core_schema.no_info_before_validator_function(convert, cast(Any, schema))
    return {key: _from_json(part) for key, part in schema.items()}
