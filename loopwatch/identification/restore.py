"""An estimate back from its JSON."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from ..core.types import Floats, Mask
from .estimate import Activity, CostEstimate, Estimate, ModeEstimate

Part = TypeVar("Part", Estimate, Activity, CostEstimate, ModeEstimate)


def estimate_from_dict(data: Mapping[str, Any]) -> Estimate:
    """The inverse of `jsonable`. Raises KeyError, TypeError or ValueError if `data` is not an estimate."""
    parts = {
        "activity": _restored(Activity, data["activity"]),
        "modes": tuple(_restored(ModeEstimate, mode) for mode in data["modes"]),
        "cost": data["cost"] and _restored(CostEstimate, data["cost"]),
    }
    return _restored(Estimate, {**data, **parts})


def _restored(kind: type[Part], data: Mapping[str, Any]) -> Part:
    values = {field.name: data[field.name] for field in fields(kind)}
    for field in fields(kind):
        if field.type in (Floats, Mask):
            values[field.name] = np.array(values[field.name], dtype=float if field.type == Floats else bool)
    return kind(**values)
