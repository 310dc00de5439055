"""Results as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from datetime import date
from enum import Enum
from typing import Any

import numpy as np


def jsonable(value: Any) -> Any:
    """`value` as plain dicts, lists, text and numbers. NaN and infinity become None."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if dataclasses.is_dataclass(value):
        return {field.name: jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, complex):
        return [jsonable(value.real), jsonable(value.imag)]
    if isinstance(value, date):
        return value.isoformat()
    return [jsonable(item) for item in value]


def to_json(value: Any) -> str:
    """One strict JSON document, in ASCII so that it survives any console's code page."""
    return json.dumps(jsonable(value), allow_nan=False)
