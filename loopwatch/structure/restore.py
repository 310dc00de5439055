"""A GroupResult from its JSON."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import datetime
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..core.errors import InputError
from ..core.types import Floats
from .results import GroupResult


def group_from_dict(data: Mapping[str, Any]) -> GroupResult:
    """The inverse of `GroupResult.to_dict`. Unknown keys are skipped, and missing ones take their defaults."""
    try:
        return _restore(GroupResult, data)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"This is not a group of `loopwatch structure --json`: {error}") from None


def _restore(kind: Any, value: Any) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return None if value is None else _restore(next(part for part in parts if part is not NoneType), value)
    if kind == Floats:
        return np.array(value, dtype=float)
    if origin is tuple:
        return tuple(_restore(parts[0], item) for item in value)
    if origin is dict:
        return {key: _restore(parts[1], item) for key, item in value.items()}
    if kind is complex:
        return complex(*value)
    if kind is datetime:
        return datetime.fromisoformat(value)
    if kind is float and value is None:
        return math.inf  # JSON has no infinity, which is the loss of variables that no input can hold
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _restore(hints[name], item) for name, item in value.items() if name in hints})
    return kind(value)
