"""A loop's whole tuning advice: the settings, what they would do, and the textbook rules beside them."""

import math
from dataclasses import dataclass, replace

from .basis import Basis, InnerLoop
from .design import is_safe
from .predict import option, textbook_rules
from .results import Option, Refusal, SafeTest, Suggestion
from .step_limits import Barred
from .suggest import Goal, suggest

_ALIKE = 1.25  # settings within this ratio of the suggested ones are not worth changing
_RETUNED = 1.5


@dataclass(frozen=True, slots=True)
class LoopTuning:
    basis: Basis
    goal: Goal
    in_use: Option | None
    suggested: Option | None = None
    suggestion: Suggestion | None = None  # how `suggested` came about
    refusal: Refusal | None = None  # why there is none

    @property
    def options(self) -> list[Option]:
        return [one for one in (self.in_use, self.suggested) if one]

    @property
    def rules(self) -> tuple[Option, ...]:
        return textbook_rules(self.basis, derivative=self.goal.derivative) if self.suggested else ()

    @property
    def test(self) -> SafeTest | Barred | None:
        """The test that would give settings, or why none may be made."""
        return self.basis.test if self.refusal and self.refusal.wants_test else None

    @property
    def distance(self) -> float:
        """From the settings in use to the suggested ones."""
        return self.suggested.settings.distance(self.in_use.settings) if self.in_use and self.suggested else math.inf

    @property
    def leave(self) -> bool:
        """Whether no change is worth making."""
        today = self.in_use.prediction if self.in_use else None
        as_good = today is not None and is_safe(today.worst_peak) and self.distance < _ALIKE
        return as_good or self.refusal is Refusal.PROCESS_LIMITED

    def as_inner_loop(self) -> InnerLoop:
        """What its master needs to know of it."""
        basis, settings = self.basis, self.suggested or (self.in_use if self.leave else None)
        if settings is None or settings.prediction is None:
            bad = self.refusal in (Refusal.BAD_VALVE, Refusal.BAD_INNER_VALVE)
            return InnerLoop(basis.loop.name, bad_valve=bad and (basis.fault is None or basis.fault.nonlinear))
        crossover, retuned = settings.prediction.margins.crossover_rad_s, not self.leave and self.distance > _RETUNED
        return InnerLoop(basis.loop.name, response_s=crossover and 1 / crossover, retuned=retuned)


def advise(basis: Basis, goal: Goal) -> LoopTuning:
    if basis.fault:  # what was learnt through a bad part is no guide
        basis = replace(basis, limit=None, cascade=None, analyzer_ratio=None)
    in_use = option("In use", basis.in_use, basis) if basis.in_use else None
    if isinstance(found := suggest(basis, goal), Refusal):
        return LoopTuning(
            replace(basis, feedforward=basis.feedforward * bool(basis.limit)), goal, in_use, refusal=found
        )
    return LoopTuning(basis, goal, in_use, option("Suggested", found.settings, basis), found)
