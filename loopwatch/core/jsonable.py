"""Results as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from datetime import date
from enum import Enum
from functools import cache
from typing import Any

import numpy as np

_fields: Callable[[Any], tuple[dataclasses.Field[Any], ...]] = cache(dataclasses.fields)


def field_values(value: Any) -> dict[str, Any]:
    """A dataclass's fields by name. Unlike `dataclasses.asdict`, it copies nothing."""
    return {field.name: getattr(value, field.name) for field in _fields(type(value))}


def jsonable(value: Any, fields: Callable[[Any], dict[str, Any]] = field_values) -> Any:
    """`value` as plain dicts, lists, text and numbers. NaN and infinity become None; `fields` opens a dataclass."""
    if value is None or type(value) is str:  # most values are
        return value
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if dataclasses.is_dataclass(value):
        return {name: jsonable(item, fields) for name, item in fields(value).items()}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item, fields) for key, item in value.items()}
    if isinstance(value, complex):
        return [jsonable(value.real), jsonable(value.imag)]
    if isinstance(value, date):
        return value.isoformat()
    return [jsonable(item, fields) for item in value]


def to_json(value: Any) -> str:
    """One strict JSON document, in ASCII so that it survives any console's code page."""
    return json.dumps(jsonable(value), allow_nan=False)
