"""A user's Series and arrays as evenly sampled signals."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..conditioning.checks import bridged
from ..conditioning.record import Grid
from ..conditioning.resample import choose_grid, resample
from ..conditioning.yardsticks import Samples
from ..core.durations import NS_PER_S, parse_duration
from ..core.errors import InputError
from ..core.runs import close_holes, longest_run
from ..core.types import CannotTell, Floats
from ..historian.protocol import RawSeries

Signal: TypeAlias = pd.Series | ArrayLike
Duration: TypeAlias = str | float | timedelta

_ELAPSED = "the data"  # the clock of times that are no dates


@dataclass(frozen=True, slots=True)
class Sampled:
    """Named signals on one grid, NaN where unknown."""

    grid: Grid
    values: dict[str, Floats]
    zone: tzinfo = UTC

    @property
    def interval_s(self) -> float:
        return self.grid.interval_s

    def unbroken(self) -> dict[str, Floats]:
        """The longest stretch in which every signal is known, but for holes of a few samples."""
        part = longest_run(close_holes(np.isfinite(np.sum(list(self.values.values()), axis=0)), Samples.GLITCH))
        return {name: bridged(one[part]) if one[part].size else one[part] for name, one in self.values.items()}


def seconds(name: str, duration: Duration) -> float:
    try:
        return parse_duration(duration)
    except ValueError as error:
        raise InputError(f"`{name}`: {error}.") from None


def sampled(signals: Mapping[str, Signal], interval: Duration | None) -> Sampled:
    """Series are matched by their times, and arrays by position. A lone number is a constant, such as a setpoint."""
    values = {name: _numbers(name, one) for name, one in signals.items()}
    indexes = {name: getattr(signals[name], "index", None) for name, one in values.items() if one.ndim}
    if not indexes:
        raise InputError("Pass a Series or an array of samples.")
    timed = {name: one for name, one in indexes.items() if isinstance(one, pd.DatetimeIndex | pd.TimedeltaIndex)}
    if interval is not None or not timed:
        return _by_position(values, interval)
    lead = next(iter(timed.values()))
    series = {name: _events(name, values[name], timed.get(name, lead)) for name in indexes}
    if isinstance(grid := choose_grid(list(series.values())), CannotTell):
        raise InputError(f"`{next(iter(series))}`: {grid.reason}")
    on_grid = {name: resample(series[name], grid, hold=name == "sp") for name in series}
    every = {name: on_grid[name] if one.ndim else np.full(grid.size, one) for name, one in values.items()}
    return Sampled(grid, every, getattr(lead, "tz", None) or UTC)


def sampled_loop(pv: Signal, op: Signal, sp: Signal | None, interval: Duration | None) -> Sampled:
    return sampled({"pv": pv, "op": op} | ({} if sp is None else {"sp": sp}), interval)


def too_little(*signals: Floats, least: int) -> str | None:
    """Why signals that must all be known, and move, are of no use."""
    known = np.isfinite(signals).all(axis=0)
    if known.sum() < least:
        return f"There are only {known.sum()} usable samples; it needs {least}."
    moves = all(np.ptp(signal[known]) for signal in signals)
    return None if moves else "A signal never moves; check the sensor and the historian."


def _by_position(values: Mapping[str, Floats], interval: Duration | None) -> Sampled:
    if interval is None:
        raise InputError('The data has no time index; give the time between samples, such as interval="10s".')
    if (interval_ns := round(seconds("interval", interval) * NS_PER_S)) <= 0:
        raise InputError('`interval` must be more than 0, such as "10s".')
    if len(sizes := {one.size for one in values.values() if one.ndim}) > 1:
        raise InputError(f"The signals differ in length: {', '.join(f'{n} has {x.size}' for n, x in values.items())}.")
    grid = Grid(0, interval_ns, sizes.pop(), _ELAPSED)
    return Sampled(grid, {name: np.broadcast_to(one, grid.size).copy() for name, one in values.items()})


def _numbers(name: str, signal: Signal) -> Floats:
    try:
        values = signal.to_numpy(float, na_value=np.nan) if isinstance(signal, pd.Series) else np.asarray(signal, float)
    except (TypeError, ValueError):
        raise InputError(f'`{name}` holds text; convert it with pd.to_numeric({name}, errors="coerce").') from None
    if values.ndim > 1:
        raise InputError(f"`{name}` has {values.ndim} dimensions; pass one column.")
    return np.where(np.isfinite(values), values, np.nan)


def _events(name: str, values: Floats, index: "pd.DatetimeIndex | pd.TimedeltaIndex") -> RawSeries:
    if values.size != index.size:
        raise InputError(f"`{name}` has {values.size} values and no times; give it a time index.")
    known = np.asarray(index.notna())
    times_ns, first = np.unique(index[known].as_unit("ns").astype("int64").to_numpy(), return_index=True)
    return RawSeries(
        name, times_ns, values[known][first], clock=None if isinstance(index, pd.DatetimeIndex) else _ELAPSED
    )
