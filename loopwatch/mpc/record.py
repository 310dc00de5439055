"""An application's tags, read and put on one grid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..conditioning.readings import noise_level, readings
from ..conditioning.record import Grid, Mode
from ..conditioning.resample import choose_grid, resample
from ..conditioning.states import modes_on_grid, switch_states
from ..core.durations import NS_PER_S
from ..core.types import CannotTell, Floats, Mask
from ..core.window import Window
from ..historian.protocol import RawSeries, Reading, Unreadable
from ..site.loops import Loop, ModeName
from ..site.mpc import MpcSettings

_AT_OP_LIMIT = 0.001  # of the OP's range
_FINEST_INTERVAL_S = 30  # a predictive controller runs about once a minute; faster logging adds only noise
_AT_LIMIT = 0.01  # of the MV's widest range
_PINCHED = 0.05  # of the widest range: a gap so narrow leaves the controller no useful move
_PINCHED_OF_VALUE = 0.002  # for limits that were never apart
_WELL_OUTSIDE_SIGMAS = 3.0


class Mv:
    """NaN is unknown, so a limit that is not given is all NaN. Its states hold only while the application runs."""

    def __init__(
        self, setpoint: Floats, low: Floats, high: Floats, switch: Floats, flow: Floats, adrift: Mask, running: Mask
    ) -> None:
        self.setpoint, self.low, self.high, self.switch = setpoint, low, high, switch  # the last is 1 or 0
        self.flow, self.adrift = flow, adrift  # the base loop's PV; where it is in manual, or its valve at a limit
        gap, moved = (values[np.isfinite(values)] for values in (high - low, setpoint))
        self.widest_range = float(gap.max(initial=0.0) or (np.ptp(moved) if moved.size else 0.0))
        self.on, near = running & (switch == 1), _AT_LIMIT * self.widest_range
        self.at_low, self.at_high = self.on & (setpoint <= low + near), self.on & (setpoint >= high - near)
        self.clamped = self.on & (high - low <= np.fmax(_PINCHED * self.widest_range, _PINCHED_OF_VALUE * np.abs(high)))
        self.free = self.on & ~(self.at_low | self.at_high | self.clamped)


class Cv:
    def __init__(self, value: Floats, low: Floats, high: Floats, target: Floats, running: Mask) -> None:
        self.value, self.low, self.high, self.target, fresh = value, low, high, target, readings(value)
        self.noise = noise_level(fresh[np.isfinite(fresh)])
        beyond, margin = (
            np.where(running, np.fmax(low - value, value - high), np.nan),
            _WELL_OUTSIDE_SIGMAS * self.noise,
        )
        self.outside, self.well_outside, self.at_limit = beyond > 0, beyond > margin, beyond > -margin


@dataclass(frozen=True, slots=True)
class ApplicationRecord:
    grid: Grid
    on: Floats
    mvs: dict[str, Mv]
    cvs: dict[str, Cv]
    disturbances: dict[str, Floats]
    notes: tuple[str, ...] = ()  # what could not be read, as sentences


def tags_of(settings: MpcSettings, loops: Mapping[str, Loop]) -> dict[str, str]:
    """Each tag that the application reads, with the key of `[mpc.NAME]` that asks for it."""
    named: list[tuple[object, str]] = [(settings.on, "on")]
    for name, mv in settings.mvs.items():
        named += [(_written_tag(name, settings, loops), f"mvs.{name}")]
        named += [(getattr(mv, key), f"mvs.{name}.{key}") for key in ("low", "high", "on")]
        named += [(getattr(loops[name], key), f"mvs.{name}") for key in ("pv", "op", "mode") if name in loops]
    for name, cv in settings.cvs.items():
        named += [(_measured_tag(name, loops), f"cvs.{name}")]
        named += [(getattr(cv, key), f"cvs.{name}.{key}") for key in ("low", "high", "target")]
    named += [(_measured_tag(name, loops), "disturbances") for name in settings.disturbances]
    return {tag: key for tag, key in named if isinstance(tag, str)}


def _written_tag(name: str, settings: MpcSettings, loops: Mapping[str, Loop]) -> str:
    return settings.mvs[name].tag or (loops[name].sp if name in loops else None) or f"{name}.SP"


def _measured_tag(name: str, loops: Mapping[str, Loop]) -> str:
    """A loop's name stands for its PV, and LOOP.OP and the like for its tags, whatever they are called."""
    loop, _, signal = (name, "", "PV") if name in loops else name.rpartition(".")
    return (getattr(loops[loop], signal.lower()) if loop in loops and signal in ("PV", "SP", "OP") else None) or name


def assemble(
    settings: MpcSettings,
    loops: Mapping[str, Loop],
    read: Mapping[str, Reading],
    window: Window,
    modes: Mapping[str, ModeName],
) -> ApplicationRecord | CannotTell:
    """The application's signals within `window`. A tag that could not be read is all NaN, and is named in a note."""
    series = {tag: one for tag, one in read.items() if isinstance(one, RawSeries) and one.times_ns.size}
    notes = [
        f"{key}: {one.reason if isinstance(one := read.get(tag), Unreadable) else f'{tag} has no values.'}"
        for tag, key in tags_of(settings, loops).items()
        if tag not in series
    ]
    leaders = [series[tag] for name in settings.cvs if (tag := _measured_tag(name, loops)) in series]
    if not leaders:
        return CannotTell(" ".join(["None of its CVs could be read.", *notes[:3]]))
    written = [series[tag] for name in settings.mvs if (tag := _written_tag(name, settings, loops)) in series]
    if isinstance(grid := choose_grid(written + leaders, window), CannotTell):
        return grid
    every = max(_FINEST_INTERVAL_S * NS_PER_S // grid.interval_ns, 1)
    grid = Grid(grid.start_ns, grid.interval_ns * every, -(-grid.size // every), grid.clock)

    def signal(tag: str | float | None, *, hold: bool = True) -> Floats:
        if isinstance(tag, str) and tag in series and not series[tag].words:
            return resample(series[tag], grid, hold=hold)
        return np.full(grid.size, tag if isinstance(tag, float) else np.nan)

    def switch(tag: str | None) -> Floats:
        if tag not in series:
            return np.full(grid.size, np.nan if tag else 1.0)
        states, strange = switch_states(series[tag], grid, settings.on_values)
        if strange:
            notes.append(f"{tag} holds {', '.join(strange)}; list the values that mean on under on_values.")
        return states

    values = {name: signal(_measured_tag(name, loops), hold=False) for name in (*settings.cvs, *settings.disturbances)}
    on, mvs = switch(settings.on), {}
    on[np.all([np.isnan(values[name]) for name in settings.cvs], axis=0)] = np.nan  # a gap in the record
    for name, mv in settings.mvs.items():
        loop = loops.get(name) or Loop(name=name)
        op, (shut, full) = signal(loop.op, hold=False), loop.op_limits or (0.0, 100.0)
        adrift = np.minimum(op - shut, full - op) <= _AT_OP_LIMIT * (full - shut)
        if loop.mode in series:
            adrift |= modes_on_grid(series[loop.mode], grid, modes)[0] == Mode.MANUAL
        setpoint, flow = signal(_written_tag(name, settings, loops)), signal(loop.pv, hold=False)
        mvs[name] = Mv(setpoint, signal(mv.low), signal(mv.high), switch(mv.on), flow, adrift & (not mv.tag), on == 1)
    cvs = {
        name: Cv(values[name], signal(cv.low), signal(cv.high), signal(cv.target), on == 1)
        for name, cv in settings.cvs.items()
    }
    return ApplicationRecord(grid, on, mvs, cvs, {name: values[name] for name in settings.disturbances}, tuple(notes))
