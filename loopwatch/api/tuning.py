"""`loopwatch.tune`, and what it returns."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Unpack

from ..control.systems import STANDARD
from ..core.errors import InputError
from ..core.front import Front
from ..core.jsonable import field_values, jsonable
from ..jobs.exports import Exports
from ..jobs.tune.exports import parse_goal, parse_system, tune_exports
from ..report.tuning import change_sheet_html, tune_html
from ..report.tuning_words import evidence, summary
from ..site.problems import nearest
from ..tuning.advise import LoopTuning
from ..tuning.results import Option, SafeTest
from ..tuning.step_limits import Barred
from .reading import Data, ReadOptions, SiteLike, read_data
from .tables import notebook_table

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

_SETTINGS = ("gain", "integral_time_s", "derivative_time_s", "action", "sensitivity_peak")
_PROCESS = {"process_gain": "gain", "time_constant_s": "time_constant_s", "dead_time_s": "dead_time_s"}
_OF_BASIS = ("in_use_from", "loads", "feedforward", "cascade", "analyzer_ratio", "benchmark", "limit")
_KINDS = ("fit", "setpoint", "load", "gain")


class Tuning:
    """What `loopwatch.tune` returns: each loop's process and settings, an inner loop before its master."""

    def __init__(self, loops: Sequence[LoopTuning], exports: Exports) -> None:
        self._loops = {one.basis.loop.name: one for one in loops}
        self._exports = exports

    def to_dict(self) -> dict[str, Any]:
        """All of it, as `loopwatch tune --json` gives it."""
        return {"format": 1, "loops": jsonable([_keys(one) for one in self._loops.values()], _flat)}

    def to_frame(self) -> "pd.DataFrame":
        """A row per loop, indexed by name: the suggested settings in the standard form, the model and the advice."""
        import pandas as pd

        rows = {
            loop["name"]: {key: (loop["suggested"] or {}).get(key) for key in _SETTINGS}
            | {column: (loop["process"] or {}).get(key) for column, key in _PROCESS.items()}
            | {key: loop[key] for key in ("predicted_iae_ratio", "summary")}
            for loop in self.to_dict()["loops"]
        }
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("loop")
        return frame.astype({column: float for column in frame if column not in ("action", "summary")})

    def plot(self, loop: str | None = None, *, kind: str = "fit") -> "go.Figure":
        """A Plotly figure of `loop`, by default the first with a model.

        `kind` is fit for the model on the data, setpoint or load for the step responses, or gain for the gain against
        the operating point.
        """
        from ..report.figures.tuning import fit_figure, gain_figure, response_figure

        if kind not in _KINDS:
            raise InputError(f"There is no plot of kind {kind!r}; choose from {', '.join(_KINDS)}.")
        one = self._loop(loop)
        basis = one.basis
        if basis.fit is None or basis.trace is None:
            raise InputError(f"{basis.loop.name} has no model to plot. {summary(one)}")
        if kind == "fit":
            return fit_figure(basis.trace, name=basis.loop.name, unit=basis.loop.unit, zone=self._exports.site.zone)
        if kind == "gain":
            return gain_figure([(basis.loop.name, basis.fit)], unit=basis.loop.unit)
        return response_figure(basis, one.options, load=kind == "load")

    def change_sheet(self, loop: str | None = None) -> str:
        """One page of HTML with the loop's old and new settings and the evidence, to print and sign."""
        one, site = self._loop(loop), self._exports.site
        if one.suggested is None:
            raise InputError(f"{one.basis.loop.name} has no change sheet. {summary(one)}")
        return change_sheet_html(one, one.suggested, site)

    def to_html(self) -> str:
        """The report of `loopwatch tune --html`."""
        return tune_html(list(self._loops.values()), self._exports.site, self._exports.warnings)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {summary(one)}" for name, one in self._loops.items())

    def _repr_html_(self) -> str:
        return notebook_table(self.to_frame())

    def _loop(self, name: str | None) -> LoopTuning:
        if name is None:
            return max(self._loops.values(), key=lambda one: one.basis.fit is not None)
        if name not in self._loops:
            raise InputError(f"There is no loop {name!r}. {nearest(str(name), self._loops)}".strip())
        return self._loops[name]


def tune(
    data: Data,
    *,
    site: SiteLike | None = None,
    peak: float | None = None,
    lambda_time: str | float | timedelta | None = None,
    derivative: bool = False,
    system: str | None = None,
    workers: int = 1,
    **options: Unpack[ReadOptions],
) -> Tuning:
    """Fit each loop's process from the tests in `data`, and suggest settings. Nothing is stored.

    The arguments that are not listed are those of `loopwatch.assess`; `first` and `last` choose the range to fit.

    Args:
        peak: The bound on the sensitivity peak, from 1.1 (robust) to 2 (fast). Default: 1.6.
        lambda_time: In place of `peak`, lambda tuning with this closed-loop time constant, such as "2min".
        derivative: Suggest a PID controller, not a PI.
        system: The control system in whose terms to state the settings, such as "deltav". Default: the site's.

    Raises:
        InputError: The data cannot be read or holds no loop, or an argument is out of range.
    """
    goal, system = parse_goal(peak, lambda_time, derivative, Front.PYTHON), parse_system(system, Front.PYTHON)
    loops = options.pop("loops", None)
    exports = read_data(data, site, **options)
    names = [loops] if isinstance(loops, str) else loops
    return Tuning(tune_exports(exports, goal, loops=names, system=system, workers=workers, front=Front.PYTHON), exports)


def _keys(tuning: LoopTuning) -> dict[str, Any]:
    basis, suggestion, test = tuning.basis, tuning.suggestion, tuning.test
    return {
        "name": basis.loop.name,
        "unit": basis.loop.unit,
        **{key: getattr(basis, key) for key in _OF_BASIS},
        **{key: getattr(tuning, key) for key in ("in_use", "suggested", "rules", "refusal", "leave")},
        "process": basis.fit,
        "system": {
            **{key: getattr(basis.system, key) for key in ("title", "equation", "assumptions")},
            **dict(zip(("pv_span", "op_span"), basis.spans, strict=True)),
            "named": basis.system != STANDARD,
            "needs_span": basis.system_gain is None,
            "action": basis.action,
        },
        "method": suggestion and suggestion.method,
        "predicted_iae_ratio": suggestion and suggestion.iae_ratio,
        "test": test if isinstance(test, SafeTest) else None,
        "barred": test if isinstance(test, Barred) else None,
        "summary": summary(tuning),
        "evidence": [summary(tuning)] * bool(tuning.refusal) + evidence(tuning),
    }


def _flat(value: Any) -> dict[str, Any]:
    """A dataclass's fields, with an option's settings at its own level."""
    fields = field_values(value)
    return field_values(fields.pop("settings")) | fields if isinstance(value, Option) else fields
