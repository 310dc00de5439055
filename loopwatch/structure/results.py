"""The result of checking one group's structure. Field names are the keys of `loopwatch structure --json`.

Matrices are float arrays in which NaN marks an entry that cannot be told (null in JSON); a matrix that does not
apply at all is None. Times are in seconds and frequencies in radians per second.
"""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator

from ..control.pid import Pid
from ..control.systems import Entry
from ..core.jsonable import jsonable
from ..core.types import Floats
from .methods.results import FrequencyRga, Interaction, Mode, StabilizingLoop, StateSpace, VarianceBenchmark
from .validation import require_known

if TYPE_CHECKING:
    import pandas as pd


MOST_SURE = 0.995
"""The highest probability that advice states: a finite number of draws from an estimate cannot prove more."""

Unbounded = Annotated[float, BeforeValidator(lambda stored: math.inf if stored is None else stored)]
"""A number that may be infinite. JSON holds null for it, which a plain `float` would read back as NaN."""


class Advice(StrEnum):
    KEEP = "keep"
    CHANGE = "change"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True, kw_only=True)
class PairedPid(Pid):
    """The controller that moves `input` to hold `output`."""

    output: str
    input: str
    system: str = ""  # the control system of the loop, if the site file names one
    entries: tuple[Entry, ...] = ()  # what to type in there; none if that needs a span which is not declared
    switch: str = ""  # the action, as that system names it


@dataclass(frozen=True, slots=True, kw_only=True)
class StepTest:
    """A test that would settle `unknown` advice: move `setpoint` by up to `size`, holding each for `duration_s`."""

    setpoint: str
    size: float | None = None  # in the PV's unit
    duration_s: float | None = None
    text: str = ""
    steps: tuple[float, ...] = ()  # the setpoint's distances from `start`, in turn; the last is 0
    start: float | None = None  # the setpoint at the end of the data
    usual_range: tuple[float, float] | None = None  # of the PV
    stop_range: tuple[float, float] | None = None  # break the test off if the PV leaves this
    precautions: tuple[str, ...] = ()  # these are in `text` too

    @property
    def loop(self) -> str:
        return self.setpoint.removesuffix(".SP")


class Unfit(StrEnum):
    """Why a loop must not be stepped."""

    MANUAL = "manual"
    SENSOR_FAULT = "sensor_fault"
    LIMITED = "limited"  # the unit is down, or an OP of the group is at its limit
    PROTECTIVE = "protective"  # its setpoint is a safety limit
    NEEDED_BY_MASTER = "needed_by_master"  # which cannot do without it for hours


class StepOutcome(StrEnum):
    ENOUGH = "enough"
    TOO_SMALL = "too_small"
    TOO_SHORT = "too_short"
    TOO_FEW = "too_few"
    TOGETHER = "together"  # with other setpoints


@dataclass(frozen=True, slots=True, kw_only=True)
class StepReview:
    """The setpoint steps that one loop had in the latest data, and whether they were enough."""

    loop: str
    steps: int
    size: float  # of the largest, in the PV's unit
    held_s: float  # the longest time for which no setpoint of the group moved after one
    outcome: StepOutcome
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Label:
    """What a signal is. `loop` is empty for one that belongs to no loop."""

    description: str = ""
    unit: str = ""
    loop: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class RankedPairing:
    pairs: dict[str, str]  # output -> input
    rga_number: float
    relative_gains: tuple[float, ...] = ()  # in the order of `pairs`
    niederlinski: float | None = None
    problems: tuple[str, ...] = ()  # why it must not be advised; empty for a sound pairing


@dataclass(frozen=True, slots=True, kw_only=True)
class Pairing:
    advice: Advice = Advice.UNKNOWN
    best: dict[str, str] | None = None  # output -> input
    probability: float | None = None  # that the advice is right; None on a given model
    reason: str = ""
    current: dict[str, str] = field(default_factory=dict)  # today's pairing; its keys are the rows of `rga`
    ranking: tuple[RankedPairing, ...] = ()
    improvement: float | None = None  # share of today's simulated IAE that `best` removes
    settings: tuple[PairedPid, ...] = ()  # for the pairs of `best`
    step_tests: tuple[StepTest, ...] = ()
    forbidden: tuple[tuple[str, str], ...] = ()  # (output, input) pairs never to advise
    actions: dict[str, str] = field(default_factory=dict)  # of a change, by re-paired output: "reverse" or "direct"
    horizon_s: float | None = None  # over which the responses were judged; None if the advice rests on a model


@dataclass(frozen=True, slots=True, kw_only=True)
class RankedVariables:
    variables: tuple[str, ...]
    average_loss: Unbounded
    worst_case_loss: Unbounded
    maximum_gain_loss: float | None = None  # the maximum gain rule's estimate of the worst case


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Combination:
    """Hold `h @ variables` constant: a row of `h` per input, a column per variable."""

    variables: tuple[str, ...]
    h: Floats
    worst_case_loss: Unbounded
    average_loss: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class StateDrift:
    """The best choice of that many loops: `inputs` hold `outputs`, and the other inputs stay where they are."""

    loops: int
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    drift: float  # root of the expected weighted sum of squared deviations


@dataclass(frozen=True, slots=True, kw_only=True)
class ControlledVariables:
    advice: Advice = Advice.UNKNOWN
    reason: str = ""
    ranking: tuple[RankedVariables, ...] = ()  # by average loss, best first
    combination: Combination | None = None
    probability: float | None = None
    current: RankedVariables | None = None  # today's variables, wherever they rank
    keep: tuple[str, ...] = ()  # variables that must stay controlled
    null_space: Combination | None = None  # the best combination that no disturbance moves from its optimum
    state_drift: tuple[StateDrift, ...] = ()  # of the primary variables, with 0, 1, 2… loops closed
    step_tests: tuple[StepTest, ...] = ()


Advised = TypeVar("Advised", Pairing, ControlledVariables)


def withdrawn(advised: Advised, reason: str) -> Advised:
    """The advice as `unknown`, for that reason. Its ranking stays."""
    if isinstance(advised, Pairing):
        advised = replace(advised, best=None, improvement=None, settings=(), actions={})
    return replace(advised, advice=Advice.UNKNOWN, probability=None, reason=reason)


@dataclass(frozen=True, slots=True, kw_only=True)
class GainChange:
    output: str
    input: str
    time: datetime | None  # None for data in elapsed time
    before: float
    after: float


@dataclass(frozen=True, slots=True, kw_only=True)
class CheckedGain:
    """One gain of a group's model beside that from the data alone, with its 95% bounds; NaN if they cannot tell."""

    output: str
    input: str
    status: str  # confirmed, corrected, contradicted or untested
    model: float
    data: float
    low: float
    high: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class GroupResult:
    """One group's gains and the advice that follows from them.

    `gain`, its bounds, `time_constants` and `dead_times` have a row per output and a column per input, then per
    disturbance. `rga` and its bounds have a row per key of `pairing.current` and a column per input.
    """

    name: str
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...] = ()
    integrating: tuple[str, ...] = ()
    gain: Floats | None = None
    gain_low: Floats | None = None
    gain_high: Floats | None = None
    rga: Floats | None = None
    pairing: Pairing = field(default_factory=Pairing)
    controlled_variables: ControlledVariables = field(default_factory=ControlledVariables)
    modes: tuple[Mode, ...] = ()

    time_constants: Floats | None = None
    dead_times: Floats | None = None
    state_space: StateSpace | None = None
    rga_low: Floats | None = None
    rga_high: Floats | None = None
    rga_over_frequency: FrequencyRga | None = None
    interaction: Interaction | None = None
    stabilizing_loops: tuple[StabilizingLoop, ...] = ()
    never_manual: tuple[str, ...] = ()  # outputs whose loops hold an unstable or integrating mode
    gain_changes: tuple[GainChange, ...] = ()
    evidence: tuple[str, ...] = ()
    variance_benchmark: VarianceBenchmark | None = None  # from data only
    loss_model: "GroupResult | None" = None  # the gains from the setpoints, where the losses rest on those
    model_check: tuple[CheckedGain, ...] = ()
    step_reviews: tuple[StepReview, ...] = ()
    unfit: dict[str, Unfit] = field(default_factory=dict)  # the loops that must not be stepped, by name
    unread: dict[str, str] = field(default_factory=dict)  # why, for each tag of the group that has no values
    labels: dict[str, Label] = field(default_factory=dict)  # by output, input and disturbance

    primary: tuple[str, ...] = ()  # outputs in the cost, which are not candidates
    weights: dict[str, float] = field(default_factory=dict)
    magnitudes: dict[str, float] = field(default_factory=dict)  # by input and disturbance
    errors: dict[str, float] = field(default_factory=dict)  # by output
    juu: Floats | None = None
    jud: Floats | None = None

    @property
    def is_estimated(self) -> bool:
        """Whether the gains come from data, and so have intervals."""
        return self.gain_low is not None or self.gain is None

    @property
    def is_unstable(self) -> bool:
        return any(mode.pole.real > 0 for mode in self.modes)

    @property
    def loops(self) -> tuple[str, ...]:
        """The names of the site's loops in the group; none on a given model."""
        return tuple(name.removesuffix(".OP") for name in self.inputs if name.endswith(".OP"))

    @property
    def step_tests(self) -> tuple[StepTest, ...]:
        """The tests that would settle the pairing or the controlled variables, one for each loop."""
        return tuple(
            {test.setpoint: test for test in self.pairing.step_tests + self.controlled_variables.step_tests}.values()
        )

    @property
    def is_settled(self) -> bool:
        """Whether each question that the group's settings allow has its answer."""
        asks_variables = bool(self.primary) or self.juu is not None
        unknown_variables = asks_variables and self.controlled_variables.advice is Advice.UNKNOWN
        return self.pairing.advice is not Advice.UNKNOWN and not unknown_variables

    def to_dict(self) -> dict[str, Any]:
        """The group as in `loopwatch structure --json`: plain lists and numbers, None for what cannot be told."""
        return jsonable(self)

    def to_frame(
        self, table: Literal["advice", "gain", "rga", "pairings", "variables", "modes"] = "gain"
    ) -> "pd.DataFrame":
        """One of the result's tables as a DataFrame. One that does not apply has its labels and no rows."""
        import pandas as pd  # slow to import, and only this needs it

        pairing, variables = self.pairing, self.controlled_variables
        if table in ("gain", "rga"):
            values, rows = (self.gain, self.outputs) if table == "gain" else (self.rga, tuple(pairing.current))
            index = pd.Index(() if values is None else rows, name="output")
            return pd.DataFrame(values, index, self.inputs + self.disturbances * (table == "gain"), float, copy=True)
        lists: dict[str, tuple[tuple[object, ...], list[str]]] = {
            "advice": ((pairing, variables), ["advice", "probability", "reason"]),
            "pairings": (pairing.ranking, ["pairs", "rga_number", "niederlinski", "problems"]),
            "variables": (variables.ranking, ["variables", "average_loss", "worst_case_loss"]),
            "modes": (self.modes, ["pole", "output", "input", "least_input_usage", "warnings"]),
        }
        require_known("table", table, ["gain", "rga", *lists])
        (items, keys), questions = lists[table], pd.Index(["pairing", "controlled variables"], name="question")
        labels = questions if table == "advice" else pd.RangeIndex(1, len(items) + 1, name="rank")
        return pd.DataFrame([[getattr(item, key) for key in keys] for item in items], labels, keys)

    def _repr_html_(self) -> str:
        from ..report.structure_sections import Description  # a notebook asks the result itself to draw

        return Description(self).html()
