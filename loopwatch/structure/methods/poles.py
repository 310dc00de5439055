"""Pole vectors: which output shows an unstable mode best, and which input moves it with least effort.

Havre and Skogestad, "Selection of variables for regulatory control using pole vectors".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ...core.types import Floats
from .assignment import pairings_in_order
from .relative_gains import relative_gains
from .results import Mode

_NEGLIGIBLE = 1e-9
_SAME_POLE = 1e-3  # relative; no single loop can move two poles apart that are this near


@dataclass(frozen=True, slots=True, eq=False)
class PoleVectors:
    """The vectors of one pole, with a column per independent direction: one, unless the pole is repeated."""

    pole: complex
    outputs: NDArray[Any]  # C x_po
    inputs: NDArray[Any]  # Bᴴ x_pi
    overlap: NDArray[Any]  # x_piᴴ x_po; singular for a chain such as a double integrator
    multiplicity: int


def pole_vectors(a: Floats, b: Floats, c: Floats) -> list[PoleVectors]:
    """The vectors of each unstable or integrating pole, most unstable first.

    A complex pair is listed once. Eigenvectors have unit length; scale `b` and `c` before the call.
    """
    found = []
    for pole, multiplicity in distinct_poles(a):
        if pole.imag >= 0 and pole.real >= 0:
            left, right = _eigenvectors(a, pole, multiplicity)
            found.append(
                PoleVectors(pole, _cleaned(c, right), _cleaned(b.T, left), left.conj().T @ right, multiplicity)
            )
    return sorted(found, key=lambda vectors: (-vectors.pole.real, -vectors.pole.imag))


def modes_of(vectors: PoleVectors, outputs: Sequence[str], inputs: Sequence[str]) -> Iterator[Mode]:
    """A mode for each independent direction of a pole, with the output and the input that should hold it.

    The least input variance that stabilizes a simple real pole under unit white noise is 8 p³ |x_piᴴ x_po|² / (u² y²),
    and exactly so when it is the only unstable one.
    """
    pole, chains = vectors.pole, np.array_split(range(vectors.multiplicity), len(vectors.overlap))
    for chain, (seen, moved, row, column) in zip(chains, _directions(vectors), strict=True):
        usage, reach = None, float(seen[row] * moved[column])
        if reach and not pole.imag and vectors.multiplicity == 1:
            usage = 8 * max(pole.real, 0.0) ** 3 * float(abs(vectors.overlap[0, 0]) / reach) ** 2
        yield Mode(
            pole=pole,
            output=outputs[row] if seen.any() else None,
            input=inputs[column] if moved.any() else None,
            output_vector=dict(zip(outputs, seen.tolist(), strict=True)),
            input_vector=dict(zip(inputs, moved.tolist(), strict=True)),
            least_input_usage=usage,
            multiplicity=len(chain),
        )


def _directions(vectors: PoleVectors) -> Iterator[tuple[Floats, Floats, int, int]]:
    """Each direction's output and input sizes, and the output and input to use: for a simple pole, the largest.

    One loop can move only one direction of a repeated pole, and its eigenvectors are arbitrary, so its residue decides:
    complete pivoting picks the outputs and inputs, and their relative gains pair them. Each direction's sizes are those
    with the other loops closed.
    """
    if (count := len(vectors.overlap)) == 1:
        seen, moved = np.abs(vectors.outputs[:, 0]), np.abs(vectors.inputs[:, 0])
        yield seen, moved, int(seen.argmax()), int(moved.argmax())
        return
    simple = count == vectors.multiplicity and np.linalg.cond(vectors.overlap) < 1e8
    residue = vectors.outputs @ (np.linalg.inv(vectors.overlap) if simple else np.eye(count)) @ vectors.inputs.conj().T
    pairs = _pivots(residue, count)
    for row, column in pairs:
        left = np.abs(_with_pairs_closed(residue, [pair for pair in pairs if pair != (row, column)]))
        left[left < _NEGLIGIBLE * left[row, column]] = 0.0
        left /= left[row, column] ** 0.5
        yield left[:, column], left[row], row, column
    yield from [(np.zeros(len(residue)), np.zeros(len(residue.T)), 0, 0)] * (count - len(pairs))


def distinct_poles(a: Floats) -> list[tuple[complex, int]]:
    """Each eigenvalue with its multiplicity. Those that differ by rounding are merged, and rounding about 0 is 0."""
    size = float(np.linalg.norm(balance(a)[0], 2)) if a.size else 0.0
    poles, left, right = linalg.eig(a, left=True) if a.size else (np.zeros(0), a, a)
    # An eigenvalue's rounding error grows as its two eigenvectors turn apart, which they do in a chain.
    overlap = np.maximum(np.abs((left.conj() * right).sum(axis=0)), 1e-10)
    exact = np.isin(poles, np.diag(a))
    doubt = 1e-14 * size / np.where(exact, 1.0, overlap) + _SAME_POLE * np.abs(poles)
    groups: list[list[int]] = []
    for i in range(len(poles)):
        near = next((g for g in groups if abs(poles[g[0]] - poles[i]) <= 2 * min(doubt[g[0]], doubt[i])), None)
        if near is None:
            groups.append([i])
        else:
            near.append(i)
    means = [(complex(poles[group].mean()), len(group)) for group in groups]
    floor = 1e-12 * size
    return [(complex(*(x if abs(x) > floor else 0.0 for x in (p.real, p.imag))), count) for p, count in means]


def balance(a: Floats) -> tuple[Floats, Floats]:
    """`a` in states divided by the returned scales, so that its rows and columns are of like size."""
    even, _, _, scale, _ = linalg.lapack.dgebal(a, scale=1, permute=0)
    return even, scale


def _pivots(residue: NDArray[Any], count: int) -> list[tuple[int, int]]:
    """Up to `count` pairs of a row and a column that together reach most of the residue."""
    pairs: list[tuple[int, int]] = []
    while len(pairs) < count:
        left = np.abs(_with_pairs_closed(residue, pairs))
        left[left < _SAME_POLE * np.abs(residue)] = 0.0  # what nearly cancels is only the poles' slight difference
        if left.max() <= _NEGLIGIBLE * np.abs(residue).max():
            break
        pairs.append(divmod(int(left.argmax()), left.shape[1]))
    if len(pairs) < 2:
        return pairs
    rows, columns = map(list, zip(*pairs, strict=True))
    block = residue[np.ix_(rows, columns)]
    order = next(pairings_in_order(relative_gains(block), forbidden=block == 0))
    return [(row, columns[i]) for row, i in zip(rows, order, strict=True)]


def _with_pairs_closed(residue: NDArray[Any], pairs: list[tuple[int, int]]) -> NDArray[Any]:
    """What is left of the residue while those loops hold their outputs: its Schur complement, with zeros for them."""
    rows, columns = [row for row, _ in pairs], [column for _, column in pairs]
    left = residue - residue[:, columns] @ np.linalg.solve(residue[np.ix_(rows, columns)], residue[rows])
    left[rows], left[:, columns] = 0.0, 0.0
    return left


def _eigenvectors(a: Floats, pole: complex, multiplicity: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Orthonormal bases of the left and right eigenspaces."""
    even, scale = balance(a)
    shifted = even - (pole if pole.imag else pole.real) * np.eye(len(a))
    left, values, right = np.linalg.svd(shifted)
    small = values <= 1e-12 * values[0] + 2 * _SAME_POLE * abs(pole)
    count = min(max(int(small.sum()), 1), multiplicity)
    left, right = left[:, -count:], right[-count:].conj().T
    left, right = (np.where(np.abs(basis) > 1e-13, basis, 0.0) for basis in (left, right))
    return np.linalg.qr(left / scale[:, None])[0], np.linalg.qr(right * scale[:, None])[0]


def _cleaned(matrix: Floats, basis: NDArray[Any]) -> NDArray[Any]:
    """`matrix @ basis`, with zeros where the terms cancel to rounding."""
    product = matrix @ basis
    rounding = _NEGLIGIBLE * np.abs(matrix) @ np.abs(basis) + 1e-14 * np.abs(matrix).sum(axis=1, keepdims=True)
    return np.where(np.abs(product) > rounding, product, 0.0)
