"""The fitted part of the diagnosis: boosted trees, stored as plain numbers in `model.json`.

`scripts/train_model.py` rebuilds the file from the project's simulator.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from ..core.compiled import compiled
from ..core.types import Floats


@dataclass(frozen=True, slots=True)
class Forest:
    """Trees whose sum is a log odds. A node is a row: feature (-1 at a leaf), threshold, left, right, left if NaN, value."""

    names: tuple[str, ...]
    nodes: Floats
    roots: Floats
    base: float

    def log_odds(self, features: dict[str, float]) -> tuple[float, dict[str, float]]:
        """The log odds, and each test's part in them: the change of the expected value at each split that reads it."""
        parts = _parts(self.nodes, self.roots, np.array([features[name] for name in self.names]))
        by_test: dict[str, float] = {}
        for name, part in zip(self.names, parts.tolist(), strict=True):
            test = name.partition(".")[0]
            by_test[test] = by_test.get(test, 0.0) + part
        return self.base + float(parts.sum()), by_test


@dataclass(frozen=True, slots=True)
class Model:
    valve: Forest  # stiction or backlash, against a good valve
    stiction: Forest  # against backlash, given a faulty valve
    tuning: Forest  # against an outside cause, given an oscillation and a good valve
    weights: dict[str, float]  # the final coefficients of the valve's log odds


@cache
def trained_model() -> Model:
    stored = json.loads(resources.files(__package__).joinpath("model.json").read_text(encoding="utf-8"))
    forests = {name: forest_from(stored[name]) for name in ("valve", "stiction", "tuning")}
    return Model(**forests, weights=stored["weights"])


def forest_from(stored: dict) -> Forest:
    nodes = np.array(stored["nodes"], dtype=float).reshape(-1, 6)
    return Forest(tuple(stored["names"]), nodes, np.array(stored["roots"], dtype=float), stored["base"])


@compiled
def _parts(nodes: Floats, roots: Floats, features: Floats) -> Floats:
    parts = np.zeros(features.size)
    for root in roots:
        at = int(root)
        while nodes[at, 0] >= 0:
            feature = int(nodes[at, 0])
            goes_left = nodes[at, 4] > 0 if np.isnan(features[feature]) else features[feature] <= nodes[at, 1]
            child = int(root + (nodes[at, 2] if goes_left else nodes[at, 3]))
            parts[feature] += nodes[child, 5] - nodes[at, 5]
            at = child
    return parts
