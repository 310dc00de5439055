"""The forms in which each rule of the diagnosis answers, and the diagnosis that they add up to."""

import math
from dataclasses import dataclass, field
from typing import Literal

from ...conditioning.yardsticks import Times
from ...site.loops import Loop
from ..facts import Fact, MethodFact, Remark, TraitFact
from ..figures import Figure, Forecast, Measure
from ..results import DataSummary, HarrisResult, OscillationResult, Statistics, TuningResult, ValveResult
from ..verdicts import Verdict
from ..worth import Worth

SURE, LIKELY, POSSIBLE = 0.95, 0.85, 0.7
"""The confidence of a rule: its fault was seen and nothing else looks like it; it rests on one sign, or on what is
usual for the kind of loop; or it needs more nights before it is listed."""

LISTED_FROM = 0.8
"""The confidence from which a verdict is listed without waiting for more nights."""

SLOW_FLOW_S = 30.0
"""A flow follows its OP within seconds, and behind the largest sound actuator within this."""

FOLLOWED_PCT = 0.3
"""The smallest move that a good valve follows."""

BUSY_OP_PCT = 4.0
"""The standard deviation of an OP that is at work against a load."""

PLAIN_MOVE_PCT = 10.0
"""Of the OP: noise, the weather and a change of rate seldom move it so far."""

STANDS_DAYS = 7
"""For which a fault stands while no day can tell whether it is still there."""


def extent_of(value: float, limit: float) -> float:
    """How far a figure is out of range: 0 at its limit, and 1 when it is of another order."""
    return min(math.log(max(value / limit, 1.0), Times.FAR), 1.0)


@dataclass(frozen=True, slots=True)
class Claim:
    """A verdict that one rule puts forward. The first in order of precedence is the loop's."""

    verdict: Verdict
    confidence: float | None
    summary: Fact
    evidence: tuple[Fact, ...] = ()
    extent: float = 0.0  # from 0 for the verdict's mildest form to 1 for its worst
    action: Fact | None = None  # None for the verdict's usual one
    discount: float = 1.0  # on the severity, for a lesser kind of the verdict
    rests_on: tuple[Measure, ...] = ()  # the figures that are out of range
    limit: Literal["low", "high"] | None = None

    @property
    def severity(self) -> float:
        mildest, worst = self.verdict.row.severity
        return self.discount * (mildest + self.extent * (worst - mildest))


@dataclass(slots=True)
class Notes:
    """What holds whichever verdict wins."""

    findings: list[Remark] = field(default_factory=list)
    evidence: list[Fact] = field(default_factory=list)
    leading: list[Fact] = field(default_factory=list)  # evidence that comes before the verdict's own, as a field test's
    methods: list[MethodFact] = field(default_factory=list)
    stem_follows: bool = False  # by its logged position
    oscillation: OscillationResult | None = None
    harris: HarrisResult | None = None
    valve: ValveResult | None = None
    tuning: TuningResult | None = None
    retuning: Fact | None = None  # the advice that goes with the suggested settings
    statistics: Statistics | None = None
    forecast: Forecast | None = None

    def find(self, fact: Fact, code: str = "") -> None:
        self.findings.append(Remark(code or fact.code, fact))

    def has_found(self, *codes: str) -> bool:
        return any(one.code in codes for one in self.findings)


@dataclass(slots=True, kw_only=True)
class Diagnosis(Notes):
    """A loop as its own data shows it, before any blame is laid on another."""

    loop: Loop
    claim: Claim  # the one that won
    runners_up: tuple[Claim, ...] = ()
    data: DataSummary
    parts: tuple[Figure, ...] = ()
    traits: tuple[TraitFact, ...] = ()
    worth: Worth | None = None

    @property
    def name(self) -> str:
        return self.loop.name

    @property
    def verdict(self) -> Verdict:
        return self.claim.verdict

    @property
    def periods_s(self) -> list[float]:
        """Of its oscillations, the strongest first."""
        return [one.period_s for one in self.oscillation.components] if self.oscillation else []
