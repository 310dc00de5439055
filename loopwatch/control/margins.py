"""A closed loop's stability and margins, from its frequency response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.types import Complexes, Floats, Mask
from .pid import Pid
from .process import ProcessModel


@dataclass(frozen=True, slots=True)
class Margins:
    """How far a loop is from instability. A margin is None where there is no crossing to measure it at."""

    stable: bool
    sensitivity_peak: float | None = None  # Ms, the largest 1/|1 + L|; None if unstable
    gain_margin: float | None = None  # the factor by which the gain may rise
    phase_margin_deg: float | None = None
    delay_margin_s: float | None = None  # the dead time that may be added
    crossover_rad_s: float | None = None  # where |L| falls through 1
    lower_gain_margin: float | None = None  # the factor by which the gain may fall, as on an unstable process


def margins(process: ProcessModel, pid: Pid) -> Margins:
    """The margins, with the dead time exact."""
    frequency = _frequencies([process], [pid], 1200)
    loop = process.response(1j * frequency) * pid.response(1j * frequency)
    if not _is_stable(loop, _quarter_turns(process) + (pid.integral_time_s is not None)):
        return Margins(stable=False)
    size, phase = np.log(np.abs(loop) + 1e-300), np.unwrap(np.angle(-loop))
    at_half_turn = np.exp(_at_zero(np.abs(np.diff(phase // (2 * np.pi))) > 0, np.sin(phase), size))
    if process.unstable and pid.integral_time_s is None:
        at_half_turn = np.append(at_half_turn, abs(loop[0]))
    falls = (size[:-1] > 0) & (size[1:] <= 0)
    crossover, spare = np.exp(_at_zero(falls, size, np.log(frequency))), _at_zero(falls, size, phase)
    spare = spare % (2 * np.pi)
    return Margins(
        stable=True,
        sensitivity_peak=float(np.max(1 / np.abs(1 + loop))),
        gain_margin=min((1 / at_half_turn[at_half_turn < 1]).tolist(), default=None),
        phase_margin_deg=min(map(math.degrees, spare.tolist()), default=None),
        delay_margin_s=min((spare / crossover).tolist(), default=None),
        crossover_rad_s=min(crossover.tolist(), default=None),
        lower_gain_margin=min(at_half_turn[at_half_turn > 1].tolist(), default=None),
    )


def sensitivity_peaks(processes: Sequence[ProcessModel], pids: Sequence[Pid]) -> Floats:
    """The peak for each process (rows) under each controller, infinite where unstable: coarser than `margins`."""
    s = 1j * _frequencies(processes, pids, 400)
    plants, controllers = (np.array([one.response(s) for one in some], np.complex64) for some in (processes, pids))
    loops = plants[:, None] * controllers
    turns = np.add.outer([*map(_quarter_turns, processes)], [one.integral_time_s is not None for one in pids])
    return np.where(_is_stable(loops, turns), 1 / np.abs(1 + loops).min(axis=-1), np.inf)


def _frequencies(processes: Sequence[ProcessModel], pids: Sequence[Pid], count: int) -> Floats:
    """From where integral action rules the loop, to where the dead time has long since ended its reach."""
    weakest = min(abs(one.static_gain) for one in processes) * min(abs(one.gain) for one in pids)
    slowest_s = max(*(one.settling_s for one in processes), *(one.integral_time_s or 0.0 for one in pids))
    return np.geomspace(1e-3 * min(weakest or 1, 1) / slowest_s, 60 / min(one.delay_s for one in processes), count)


def _quarter_turns(process: ProcessModel) -> int:
    return process.integrating + 2 * process.unstable


def _is_stable(loop: Complexes, quarter_turns: int | Floats) -> Mask:
    """Nyquist's criterion: 1 + L must turn a quarter to the left for each integrator, and half for an unstable pole."""
    turns = np.diff(np.angle(1 + loop))
    turned = (turns - 2 * np.pi * np.rint(turns / (2 * np.pi))).sum(axis=-1)
    return (np.abs(turned / (np.pi / 2) - quarter_turns) < 1) & (np.abs(loop[..., -1]) < 1)


def _at_zero(between: Mask, curve: Floats, other: Floats) -> Floats:
    """`other`, interpolated to where `curve` passes through zero in each of the marked intervals."""
    at = np.flatnonzero(between)
    share = np.divide(curve[at], curve[at] - curve[at + 1], out=np.zeros(at.size), where=curve[at] != curve[at + 1])
    return other[at] + (other[at + 1] - other[at]) * np.clip(share, 0, 1)
