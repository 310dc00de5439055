"""Checks on what a user passes in. Each returns the value in a clean form or raises an InputError naming the key."""

import difflib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.types import Floats

# Losses hold fourth powers of the entries; within these bounds they neither overflow nor vanish.
LARGEST = 1e30
SMALLEST = 1e-30


def as_matrix(key: str, value: Any, shape: tuple[int, int] | None = None, layout: str = "") -> Floats:
    """A finite real matrix. A flat list or a number will do where `shape` leaves no doubt."""
    try:
        cells = np.array(value, dtype=object)
    except ValueError:
        cells = np.array([None])
    if cells.ndim > 2 or not all(_is_number(cell) for cell in cells.flat):
        raise InputError(f"`{key}` must be rows of real numbers, all of one length, such as [[1.0, 0.5], [0.2, 1.0]].")
    if not all(abs(cell) <= LARGEST for cell in cells.flat):
        raise InputError(f"`{key}` holds a value that is not finite or is beyond {LARGEST:g}; correct or rescale it.")
    matrix = cells.astype(float)
    matrix[np.abs(matrix) < SMALLEST] = 0.0
    if matrix.ndim < 2 and shape is not None and min(shape) <= 1 and matrix.size == shape[0] * shape[1]:
        return matrix.reshape(shape)
    matrix = np.atleast_2d(matrix)
    if shape is not None and matrix.shape != shape:
        found = "×".join(map(str, matrix.shape))
        raise InputError(f"`{key}` is {found} but must be {shape[0]}×{shape[1]}: {layout}.")
    return matrix


def as_number(key: str, value: Any) -> float:
    if not _is_number(value) or not abs(value) <= LARGEST:
        raise InputError(f"`{key}` must be a finite number, not {value!r}.")
    return float(value)


def as_names(key: str, value: Any, known: Sequence[str] | None = None) -> tuple[str, ...]:
    """Distinct names, each one of `known` if that is given."""
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else (None,)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f'`{key}` must be a list of names, such as ["a", "b"].')
    if len(set(names)) < len(names):
        twice = next(name for i, name in enumerate(names) if name in names[:i])
        raise InputError(f"`{key}` names {twice!r} twice; give each a name of its own.")
    for name in names if known is not None else ():
        require_known(key, name, known or ())
    return tuple(str(name) for name in names)


def as_sizes(key: str, value: Any, known: Sequence[str], *, zero_ok: Sequence[str] = ()) -> dict[str, float]:
    """Positive numbers by name; those of `zero_ok` may be zero."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"`{key}` must give a number for each name, such as {{ {known[0] if known else 'a'} = 1.0 }}.")
    sizes = {}
    for name, size in flattened(value).items():
        require_known(key, name, known)
        sizes[name] = as_number(f"{key}.{name}", size)
        if sizes[name] < SMALLEST and not (sizes[name] == 0 and name in zero_ok):
            raise InputError(
                f"`{key}.{name}` must be {'zero or more' if name in zero_ok else 'above zero'}, not {size}."
            )
    return sizes


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted TIC1.PV as a table within a table; this gives the dotted name back."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{name}.{rest}": item for rest, item in flattened(value).items()}
        else:
            flat[name] = value
    return flat


def require_known(key: str, name: Any, known: Sequence[str]) -> None:
    if isinstance(name, str) and name in known:
        return
    nearest = difflib.get_close_matches(str(name), known, n=1)
    choices = ", ".join(known[:12]) + (", …" if len(known) > 12 else "")
    remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {choices}." if known else "Remove it."
    raise InputError(f"`{key}` cannot have {name!r}. {remedy}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
