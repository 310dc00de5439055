"""What the methods return."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import plotly.graph_objects as go

from ..api.tables import notebook_table
from .drawing import trend
from .signals import Sampled


@dataclass(frozen=True, kw_only=True)
class MethodResult:
    """What every result has.

    Attributes:
        method: The method's name.
        text: The result in a sentence, or the reason.
        reason: Why the data cannot tell, and the figures are None; otherwise None.
    """

    method: str
    text: str = ""
    reason: str | None = None
    _draw: Callable[[], go.Figure] = field(repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", self.reason or self.text)

    def plot(self) -> go.Figure:
        """A Plotly figure of what the method looked at."""
        return self._draw()

    def __str__(self) -> str:
        return f"{self.method}: {self.text}"

    def _repr_html_(self) -> str:
        return f"<p><b>{html.escape(self.method)}:</b> {html.escape(self.text)}</p>"


_Result = TypeVar("_Result", bound=MethodResult)


def cannot_tell(kind: type[_Result], method: str, data: Sampled, reason: str) -> _Result:
    return kind(method=method, reason=reason, _draw=partial(trend, method, data))


@dataclass(frozen=True, kw_only=True)
class Indicator(MethodResult):
    """One test's figure.

    Attributes:
        value: The figure that the method's docstring names.
        fires: Whether it is past the method's limit; None for an estimate, which has none. One test alone is no
            verdict; `loopwatch.assess` weighs them all.
        details: The method's other figures, by name. Those that its docstring does not name may change.
    """

    value: float | None = None
    fires: bool | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class OscillationResult(MethodResult):
    """A signal's strongest oscillation.

    Attributes:
        present: Whether there is one.
        period_s: Its period in seconds.
        amplitude: Half of peak to peak, in the signal's unit.
        components: A row for each oscillation, with when it lasted and its share of the variance.
    """

    present: bool | None = None
    period_s: float | None = None
    amplitude: float | None = None
    components: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class HarrisResult(MethodResult):
    """The distance from minimum variance.

    Attributes:
        index: Minimum variance over mean square error, in (0, 1].
        low: Its lower bound, at 95%.
        high: Its upper bound.
        extended_index: The same over `horizon`, which a real controller can meet.
        modified_index: The same against a first-order decay after the dead time.
        impulse_response: The closed loop's, by seconds after an upset.
    """

    index: float | None = None
    low: float | None = None
    high: float | None = None
    extended_index: float | None = None
    modified_index: float | None = None
    impulse_response: "pd.Series[float] | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class TableResult(MethodResult):
    """A result with a row for each signal.

    Attributes:
        table: As the method's docstring describes it; empty where the data cannot tell.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + ("" if self.table.empty else notebook_table(self.table))
