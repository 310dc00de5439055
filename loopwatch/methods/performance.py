"""How well a loop holds its setpoint. `error` is SP − PV, in any unit, while the loop is in automatic."""

from functools import partial

import numpy as np
import pandas as pd

from ..analysis.performance import feedforward, harris, sluggish
from ..conditioning.record import LoopRecord
from ..control.process import ProcessModel
from ..core.durations import format_duration
from ..core.types import CannotTell
from ..diagnosis.loop.checked import CheckedLoop, check_loop
from ..identification.loop.results import NoModel, ProcessFit
from ..report.figures.tuning import fit_figure
from ..site.loops import Loop
from ..tuning import benchmark
from ..tuning.basis import Basis
from ..tuning.study import study_loop
from . import drawing
from .results import HarrisResult, Indicator, TableResult, cannot_tell
from .signals import Duration, Sampled, Signal, sampled, sampled_loop, seconds, too_little

_SLUGGISH_IDLE = 0.4  # Hägglund's limit
_LEAST_TEST_SAMPLES = 60
_NO_MODEL = {
    NoModel.NO_TEST: "The record holds no step of `sp` and no bump in manual, so feedback hides the process.",
    NoModel.WEAK_TEST: "The PV's answer to the moves in the record is lost in its disturbances.",
    NoModel.UPSET_TEST: "The record holds one move, and a load seems to have come with it.",
}


def harris_index(
    error: Signal,
    *,
    dead_time: Duration,
    horizon: Duration | None = None,
    decay: float = 0.5,
    interval: Duration | None = None,
) -> HarrisResult:
    """The share of the mean square error, offset included, that no feedback could remove. Harris (1989).

    `horizon` is that of the extended index (Thornhill, Oettinger and Fedenczuk, 1999), and `decay` is the pole, per
    sample, of the modified one (Horch and Isaksson, 1998). NaN marks samples to leave out.
    """
    data, dead_time_s, method = sampled({"error": error}, interval), seconds("dead_time", dead_time), "Harris index"
    horizon_s = None if horizon is None else seconds("horizon", horizon)
    found = harris.harris_index(
        data.values["error"], interval_s=data.interval_s, dead_time_s=dead_time_s, horizon_s=horizon_s, decay=decay
    )
    if isinstance(found, CannotTell):
        return cannot_tell(HarrisResult, method, data, found.reason)
    response, steps = found.impulse_response, np.arange(found.impulse_response.size)
    curves = {"actual": response, "minimum variance": response * (steps <= round(dead_time_s / found.interval_s))}
    return HarrisResult(
        method=method,
        text=f"Minimum variance is {found.index:.0%} of the mean square error ({found.low:.0%} to {found.high:.0%}).",
        index=found.index,
        low=found.low,
        high=found.high,
        extended_index=found.extended_index,
        modified_index=found.modified_index,
        impulse_response=pd.Series(response, index=pd.Index(steps * found.interval_s, name="seconds")),
        _draw=partial(drawing.against_time, "Impulse response", curves, found.interval_s, "Time after an upset"),
    )


def dead_time_estimate(
    pv: Signal, op: Signal, *, sp: Signal | None = None, integrating: bool = False, interval: Duration | None = None
) -> Indicator:
    """The process's dead time in seconds, as `harris_index` takes it. Hovd's process control notes, 7.5.4.

    It is that of the low-order model which `loopwatch.tune` fits to the record's setpoint steps or bumps in manual, so
    leave those in. Set `integrating` for a level. `details` has the 95% bounds `low_s` and `high_s`.
    """
    data, method = sampled_loop(pv, op, sp, interval), "Dead time"
    if isinstance(found := _identified(data, integrating), CannotTell):
        return cannot_tell(Indicator, method, data, found.reason)
    _, basis, fit = found
    assert basis.trace
    value, (low, high) = _dead_time_s(fit, fit.model), sorted(_dead_time_s(fit, one) for one in fit.bounds)
    return Indicator(
        method=method,
        text=f"It is {format_duration(value)} ({format_duration(low)} to {format_duration(high)}).",
        value=value,
        details={"low_s": low, "high_s": high},
        _draw=partial(fit_figure, basis.trace, name=method, unit="", zone=data.zone),
    )


def pi_benchmark(
    pv: Signal, op: Signal, *, sp: Signal | None = None, integrating: bool = False, interval: Duration | None = None
) -> Indicator:
    """The error's variance under the best PI controller, as a share of today's. Hovd's process control notes, 7.5.8.

    The recorded disturbances are replayed on the model of `dead_time_estimate`, under PI settings whose sensitivity
    peak stays below 2. `details` has the same share at `minimum_variance`, which is the Harris index, and the share of
    the way there that is `winnable` by a retuning. The valve is taken to be sound.
    """
    data, method = sampled_loop(pv, op, sp, interval), "PI benchmark"
    if isinstance(found := _identified(data, integrating), CannotTell):
        return cannot_tell(Indicator, method, data, found.reason)
    checked, basis, fit = found
    least = harris.harris_index(checked.error, interval_s=checked.interval_s, dead_time_s=_dead_time_s(fit, fit.model))
    if isinstance(least, CannotTell):
        return cannot_tell(Indicator, method, data, least.reason)
    if (best := benchmark.pi_benchmark(basis, least.index)) is None:
        return cannot_tell(Indicator, method, data, "No unbroken stretch in automatic is long enough to replay.")
    shares = pd.Series({"Today": 1.0, "Best PI": best.best_pi, "Minimum variance": best.minimum_variance})
    return Indicator(
        method=method,
        text=f"A retuning could remove {1 - best.best_pi:.0%} of the error's variance, and no feedback more than "
        f"{1 - best.minimum_variance:.0%}.",
        value=best.best_pi,
        details={"minimum_variance": best.minimum_variance, "winnable": best.winnable},
        _draw=partial(drawing.bars, method, shares.to_frame("variance, as a share of today's")),
    )


def idle_index(error: Signal, op: Signal, *, horizon: Duration, interval: Duration | None = None) -> Indicator:
    """From −1 to 1, and above 0.4 where OP and error creep together, as under sluggish tuning. Hägglund (1999).

    `op` must rise with a positive error. `horizon` is the time in which a well-tuned loop would remove an error.
    `details` has the `lingering_share` of the error that is still there after it, and the `recovery_s` that it takes.
    """
    data, method = sampled({"error": error, "op": op}, interval), "Idle index"
    known, horizon_samples = data.unbroken(), max(round(seconds("horizon", horizon) / data.interval_s), 3)
    if reason := too_little(known["error"], least=8 * horizon_samples):
        return cannot_tell(Indicator, method, data, reason)
    value = sluggish.idle_index(known["error"], known["op"], horizon=horizon_samples)
    lasting = sluggish.lasting_share(known["error"], known["error"].size // 2)
    recovery_s = (3 + sluggish.life(lasting[3:])) * data.interval_s
    return Indicator(
        method=method,
        text=f"It is {value:.2f}, and an error takes {format_duration(recovery_s)} to fall by 63%.",
        value=value,
        fires=value > _SLUGGISH_IDLE,
        details={"lingering_share": float(lasting[horizon_samples]), "recovery_s": recovery_s},
        _draw=partial(drawing.trend, method, data),
    )


def feedforward_analysis(
    error: Signal, disturbances: pd.DataFrame, *, dead_time: Duration, interval: Duration | None = None
) -> TableResult:
    """For each column of `disturbances`, the `share` of the error's variance that it causes, and the `removable` share.

    That is what ideal feedforward would remove. Desborough and Harris (1993).
    """
    columns = {str(name): column for name, column in pd.DataFrame(disturbances).items()}
    data, method = sampled({"the error": error} | columns, interval), "Feedforward"
    known, dead_time_s = data.unbroken(), seconds("dead_time", dead_time)
    values = known.pop("the error")
    if reason := too_little(values, least=_LEAST_TEST_SAMPLES):
        return cannot_tell(TableResult, method, data, reason)
    rows = feedforward.feedforward_analysis(values, known, interval_s=data.interval_s, dead_time_s=dead_time_s)
    if isinstance(rows, CannotTell) or not rows:
        reason = rows.reason if isinstance(rows, CannotTell) else "No disturbance moves while the error is known."
        return cannot_tell(TableResult, method, data, reason)
    table = pd.DataFrame([(x.share, x.removable) for x in rows], [x.tag for x in rows], ["share", "removable"])
    text = f"Feedforward from {rows[0].tag} could remove up to {rows[0].removable:.0%} of the variance."
    return TableResult(method=method, text=text, table=table, _draw=partial(drawing.bars, method, table))


def _identified(data: Sampled, integrating: bool) -> tuple[CheckedLoop, Basis, ProcessFit] | CannotTell:
    pv, op = data.values["pv"], data.values["op"]
    if reason := too_little(pv, op, least=_LEAST_TEST_SAMPLES):
        return CannotTell(reason)
    loop = Loop(name="loop", type="level" if integrating else "other")
    checked = check_loop(LoopRecord(data.grid, pv, op, data.values.get("sp"), zone=data.zone), loop)
    basis = study_loop(checked.record, checked.checks, loop)
    if basis.fit is None:
        return CannotTell(_NO_MODEL[basis.no_model or NoModel.NO_TEST])
    return checked, basis, basis.fit


def _dead_time_s(fit: ProcessFit, model: ProcessModel) -> float:
    """Without the half sample that a fitted model includes: the Harris index counts the sampling by itself."""
    return max(float(model.dead_time_s) - fit.interval_s / 2, 0.0)
