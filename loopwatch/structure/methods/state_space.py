"""State-space arithmetic: responses, steady-state gains, zeros, and realizations of transfer matrices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ...core.errors import InputError
from ...core.types import Floats, Mask
from .poles import balance, distinct_poles
from .results import StateSpace


def response(system: StateSpace, s: NDArray[Any]) -> NDArray[Any]:
    """G(s) at each point of `s`; NaN on a pole."""
    identity = np.eye(len(system.a))
    values = np.full((len(s), *system.d.shape), np.nan, dtype=s.dtype)
    for i, point in enumerate(s):
        try:
            values[i] = system.c @ np.linalg.solve(point * identity - system.a, system.b) + system.d
        except np.linalg.LinAlgError:
            continue
    return values


def part(system: StateSpace, rows: Sequence[int], columns: Sequence[int]) -> StateSpace:
    rows, columns = list(rows), list(columns)
    return StateSpace(a=system.a, b=system.b[:, columns], c=system.c[rows], d=system.d[np.ix_(rows, columns)])


def steady_state(system: StateSpace) -> tuple[Floats, Mask]:
    """The gains, and which outputs integrate. Such a row holds slopes, or NaN if it integrates twice or more."""
    poles = distinct_poles(system.a)
    if all(pole != 0 for pole, _ in poles):
        return _static_gain(system), np.zeros(len(system.c), dtype=bool)
    slowest = min((abs(pole) for pole, _ in poles if pole != 0), default=np.inf)
    drifting, rest = split(system, lambda real, imaginary: abs(complex(real, imaginary)) < slowest / 2)
    reach = np.outer(np.abs(system.c).sum(axis=1), np.abs(system.b).sum(axis=0))
    rounding = 1e-9 * np.abs(drifting.c) @ np.abs(drifting.b) + 1e-13 * reach
    slopes = _above(drifting.c @ drifting.b, rounding)
    twice, b, rate = np.zeros(len(system.c), dtype=bool), drifting.b, np.abs(system.a).max() or 1.0
    for _ in range(len(drifting.a) - 1):
        b = drifting.a @ b / rate
        twice |= _above(drifting.c @ b, 1e-11 * reach).any(axis=1)
    integrating = slopes.any(axis=1) | twice
    return np.where(twice[:, None], np.nan, np.where(integrating[:, None], slopes, _static_gain(rest))), integrating


def split(system: StateSpace, chosen: Any) -> tuple[StateSpace, StateSpace]:
    """Two systems that add up to `system`: its poles for which `chosen(real, imaginary)` holds, and the rest with D."""
    even, scale = balance(system.a)
    a, basis, count = linalg.schur(even, sort=chosen)
    b, c = basis.T @ (system.b / scale[:, None]), (system.c * scale) @ basis
    first, second = slice(count), slice(count, None)
    link = np.zeros((count, len(a) - count))
    if link.size:
        link = linalg.solve_sylvester(a[first, first], -a[second, second], -a[first, second])
    return (
        StateSpace(a=a[first, first], b=b[first] - link @ b[second], c=c[:, first], d=np.zeros_like(system.d)),
        StateSpace(a=a[second, second], b=b[second], c=c[:, first] @ link + c[:, second], d=system.d),
    )


def added(*systems: StateSpace) -> StateSpace:
    """Their sum, with their states in that order."""
    a, b, c, d = zip(*((one.a, one.b, one.c, one.d) for one in systems), strict=True)
    return StateSpace(a=linalg.block_diag(*a), b=np.vstack(b), c=np.hstack(c), d=np.sum(d, axis=0))


def element_zeros(system: StateSpace, row: int, column: int) -> list[complex]:
    """The finite zeros from one input to one output, less those that only cancel a pole hidden from that pair."""
    b, c = system.b[:, [column]], system.c[[row]]
    rate = np.abs(balance(system.a)[0]).max() or 1.0
    b_size, c_size = np.linalg.norm(b) or 1.0, np.linalg.norm(c) or 1.0
    pencil = np.block([[system.a / rate, b / b_size], [c / c_size, system.d[row, column] * rate / b_size / c_size]])
    top, bottom = linalg.eigvals(pencil, np.diag([1.0] * len(b) + [0.0]), homogeneous_eigvals=True)
    finite = np.abs(bottom) > 1e-6 * np.abs(top)
    zeros = [complex(zero) for zero in rate * top[finite] / bottom[finite]]
    poles = distinct_poles(system.a)
    return [zero for zero in zeros if all(abs(zero - pole) > 1e-6 * abs(pole) + 1e-12 * rate for pole, _ in poles)]


def from_transfer_matrix(
    numerators: Sequence[Sequence[Floats]], denominators: Sequence[Sequence[Floats]]
) -> StateSpace:
    """A realization in which an unstable or integrating pole shared by several elements is one mode."""
    rows, columns, elements = np.eye(len(numerators)), np.eye(len(numerators[0])), []
    for row, column in np.ndindex(len(rows), len(columns)):
        top, bottom = (np.trim_zeros(terms[row][column], "f") for terms in (numerators, denominators))
        if len(top) > len(bottom) or not len(bottom):
            raise InputError(f"Element ({row + 1}, {column + 1}) has more zeros than poles; add the lag that it lacks.")
        top, bottom = np.r_[np.zeros(len(bottom) - len(top)), top] / bottom[0], bottom / bottom[0]
        a = np.eye(len(bottom) - 1, k=-1)  # the controllable canonical form
        a[:1] = -bottom[1:]
        b, c = np.eye(len(a), 1) * columns[column], np.outer(rows[row], top[1:] - top[0] * bottom[1:])
        elements.append(StateSpace(a=a, b=b, c=c, d=top[0] * np.outer(rows[row], columns[column])))
    return _merge_unstable(added(*elements))


def _merge_unstable(system: StateSpace) -> StateSpace:
    poles = [pole for pole, _ in distinct_poles(system.a)]
    if all(pole.real < 0 for pole in poles):
        return system
    border = max((pole.real for pole in poles if pole.real < 0), default=-np.inf) / 2
    unstable, stable = split(system, lambda real, _: real > border)
    rate = max(abs(pole) for pole in poles) or 1.0
    a, b, c = unstable.a, unstable.b, unstable.c
    for _ in range(2):  # what the inputs reach, then, transposed, what the outputs see
        basis = _reachable(a / rate, b)
        a, b, c = (basis.T @ a @ basis).T, (c @ basis).T, (basis.T @ b).T
    return added(replace(unstable, a=_above(a, 1e-12 * rate), b=b, c=c), stable)


def _reachable(a: Floats, b: Floats) -> Floats:
    """An orthonormal basis of the span of b, a b, a² b…, for `a` of about unit size."""
    lengths = np.linalg.norm(b, axis=0)
    live = lengths > 1e-13 * lengths.max(initial=0.0)
    basis, block = np.zeros((len(a), 0)), b[:, live] / lengths[live]
    while block.size and basis.shape[1] < len(a):
        for _ in range(2):
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        fresh = directions[:, sizes > 1e-9]
        basis, block = np.hstack([basis, fresh]), a @ fresh
    return basis


def _static_gain(system: StateSpace) -> Floats:
    states = np.linalg.solve(-system.a, system.b)
    return _above(system.c @ states + system.d, 1e-12 * np.abs(system.c) @ np.abs(states))


def _above(values: Floats, rounding: Floats | float) -> Floats:
    return np.where(np.abs(values) > rounding, values, 0.0)
