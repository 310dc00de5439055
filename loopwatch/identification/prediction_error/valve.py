"""Allowing for a valve: the process sees the flow, not the OP.

A Hammerstein fit, as in Jelali (2008), "Estimation of valve stiction in control loops using separable least-squares
and global search algorithms", J. Process Control 18: search the valve's parameters, and refit the rest.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...control.valve import stem_positions
from ...core.types import Floats, Ints
from .fit import Fit, solve
from .predictor import Dataset

_BANDS = (0.03, 0.06, 0.11, 0.18, 0.3, 0.5)  # of the OP's range
_FRICTIONS = ((0.0, -1.0), (0.0, 0.0), (0.0, 1.0), (0.5, 0.0), (1.0, 0.0))  # the jump over the band, and the slack
_REFINEMENTS = (np.geomspace(0.45, 2.2, 13), (0.94, 1.0, 1.06))  # of the band or curvature; a jump fits only sharply


@dataclass(frozen=True, slots=True)
class Valve:
    """In the OP's units. The stem follows He's two-parameter friction model."""

    band: float = 0.0
    jump: float = 0.0
    slack: float = 0.0  # where in its band the stem starts: 1 after an opening move, -1 after a closing one
    curvature: float = 0.0  # relative change of the gain per unit of travel
    middle: float = 0.0  # the opening at which the model's gain holds

    def flow(self, op: Floats, edges: Ints) -> Floats:
        if self.curvature:
            return np.expm1(self.curvature * (op - self.middle)) / self.curvature
        stems = [stem_positions(op[start:end], self.band, self.jump, 0.0, self.slack) for start, end in pairwise(edges)]
        return np.concatenate(stems)

    def relative_gain(self, op: float) -> float:
        return float(np.exp(self.curvature * (op - self.middle)))

    def scaled(self, factors: Iterable[float]) -> list["Valve"]:
        """Valves with each factor on this one's curvature, or on its band with each kind of friction."""
        if self.curvature:
            return [replace(self, curvature=self.curvature * factor) for factor in factors]
        bands = [self.band * factor for factor in factors]
        return [Valve(band, share * band, slack, 0.0, self.middle) for band in bands for share, slack in _FRICTIONS]


@dataclass(frozen=True, slots=True, eq=False)
class ValveFit:
    valve: Valve
    fit: Fit
    through: Callable[[Valve], Dataset]  # the data with a valve's flow in place of its OP

    def best_of(self, valves: Iterable[Valve]) -> "ValveFit":
        """The valve with which this fit's times do best, and the fit through it."""
        near = self.fit
        tried = ((solve(self.through(valve), near.structure, near.values, near), valve) for valve in valves)
        fit, valve = min(tried, key=lambda pair: pair[0].misfit)
        return ValveFit(valve, fit.refitted(fit.data, steps=3), self.through)

    def with_band(self, extent: float) -> "ValveFit":
        """The best band on a coarse grid, for an OP that moves over `extent`."""
        return self.best_of(replace(self.valve, band=extent).scaled(_BANDS))

    def refined(self) -> "ValveFit":
        found = self
        for factors in _REFINEMENTS:
            found = found.best_of(found.valve.scaled(factors))
        return found
