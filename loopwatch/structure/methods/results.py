"""What the methods work on and give, apart from their arithmetic, so that a result can hold it without SciPy."""

from dataclasses import dataclass, field
from enum import StrEnum

from ...core.types import Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StateSpace:
    """dx/dt = a x + b [u; disturbances], y = c x + d [u; disturbances], with time in seconds."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Mode:
    """An unstable or integrating mode, and the loop to stabilize it with."""

    pole: complex  # per second; a complex pair is listed once, with its imaginary part positive
    output: str | None  # None where no output shows the mode
    input: str | None  # None where no input moves it
    output_vector: dict[str, float] = field(default_factory=dict)  # sizes, scaled by `errors`
    input_vector: dict[str, float] = field(default_factory=dict)  # sizes, scaled by `magnitudes`
    least_input_usage: float | None = None  # variance of the scaled input under unit white noise
    multiplicity: int = 1  # 2 for a double integrator, but 1 for each of two levels side by side
    probability: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class StabilizingLoop:
    """One step of closing loops one at a time."""

    output: str
    input: str
    pole: complex
    modes_left: int


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class FrequencyRga:
    frequencies_rad_s: Floats
    magnitude: Floats  # |RGA| by frequency, row and column
    rga_number: Floats  # of today's pairing, by frequency
    prga: Floats | None = None  # sizes, by frequency
    cldg: Floats | None = None


class Upset(StrEnum):
    """What becomes of a loop's process gain when another loop goes to manual, worst first."""

    REVERSES = "reverses"
    STRONGER = "stronger"  # twice or more
    WEAKER = "weaker"  # half or less
    UNKNOWN = "unknown"  # the interval holds both a harmful ratio and a harmless one
    NONE = "none"


@dataclass(frozen=True, slots=True, kw_only=True)
class ManualEffect:
    """The steady-state gain of the loop of `output` with that of `manual` open, over its gain with all closed."""

    manual: str
    output: str
    gain_ratio: float
    low: float | None = None  # at 95%; None on a given model
    high: float | None = None
    upset: Upset


@dataclass(frozen=True, slots=True, kw_only=True)
class VarianceBenchmark:
    index: float  # least over actual sum of mean square errors, each output scaled by its `errors`; in (0, 1]
    by_output: dict[str, float]  # the same for each output under the best controller; one of them may exceed 1
    delay_samples: int  # order of the interactor


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Interaction:
    """Further measures of today's pairing. Matrices have the rows and columns of `rga` unless stated."""

    rga_number: float | None = None
    niederlinski: float | None = None
    rijnsdorp: float | None = None  # two loops only
    singular_gain_error: float | None = None  # least relative error in one gain that makes the plant singular
    integrity: tuple[str, ...] = ()  # what goes wrong when a loop goes to manual
    in_manual: tuple[ManualEffect, ...] = ()  # for each loop that may go to manual, on each other loop
    nonsquare_rga: Floats | None = None  # every candidate output by every input, scaled
    prga: Floats | None = None  # loop by loop, scaled by `errors`
    cldg: Floats | None = None  # loop by disturbance, scaled by `errors` and `magnitudes`
    participation: Floats | None = None
    hankel_interaction: Floats | None = None
    gramian_inputs: dict[str, float] = field(default_factory=dict)  # share of the Gramian's trace, largest first
    gramian_outputs: dict[str, float] = field(default_factory=dict)
