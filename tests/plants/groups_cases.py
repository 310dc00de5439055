"""Random units with known gains, each with one of the things that make identification hard. One step is a minute."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from loopwatch.core.types import Floats
from loopwatch.simulate.signals import setpoint_moves
from tests.plants.simulator.groups import Drive, Modes, Unit, simulate_unit
from tests.plants.simulator.signals import drift, lagged, steps, swinging_door

START = pd.Timestamp("2026-03-02", tz="UTC")
INTERVAL_S = 60.0

_SPARES, _DISTURBANCES = 3, 2
_NOISE, _DRIFT = 0.05, 0.15


@dataclass(eq=False)
class Case:
    """One simulated unit: its model, its inputs, its logged tags, and its true gains and pairing.

    A hardship is one obstacle to identification, such as drift or a sticky valve: a function that edits the case.
    """

    rng: np.random.Generator
    unit: Unit
    drive: Drive
    best: list[int]  # the input that each PV should have
    gain: Floats  # at the end; per second in an integrating row
    pole: complex | None = None  # per second
    stabilizer: tuple[int, int] | None = None  # output and input
    unlogged: Floats | None = None  # what a standard deviation of an unlogged disturbance does to each output
    after: Callable[[pd.DataFrame], pd.DataFrame] = lambda frame: frame
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def size(self) -> int:
        return int(self.drive.setpoints.shape[1])

    @property
    def loops(self) -> list[str]:
        return [f"TIC{101 + loop}" for loop in range(len(self.best))]

    @property
    def outputs(self) -> list[str]:
        spare = [f"TI{121 + row}" for row in range(_SPARES)] + [f"AI{141 + row}" for row in range(len(self.best))]
        return [f"{loop}.PV" for loop in self.loops] + spare

    @property
    def group(self) -> dict[str, Any]:
        """The unit's table under [groups]."""
        candidates, disturbances = len(self.best) + _SPARES, [f"FI{161 + column}" for column in range(_DISTURBANCES)]
        return {
            "loops": self.loops,
            "measurements": self.outputs[len(self.best) : candidates],
            "primary": self.outputs[candidates:],
            "disturbances": disturbances,
            "magnitudes": dict.fromkeys(disturbances, 1.0),
            "errors": dict.fromkeys(self.outputs[:candidates], 0.1),
        }


def make_case(hardship: str, seed: int, *, loops: int = 2, crossed: bool = False, size: int = 4320) -> Case:
    """A simulated unit with one of HARDSHIPS. If `crossed`, its first two loops should swap inputs."""
    rng = np.random.default_rng([seed, loops])
    outputs, columns = 2 * loops + _SPARES, loops + _DISTURBANCES
    gain = rng.normal(0, 0.8, (outputs, columns))
    gain[:loops, :loops] = _loop_gains(rng, loops, crossed)
    gain[-loops:, :loops] += np.sign(gain[-loops:, :loops]) * np.eye(loops)
    lags = rng.uniform(7, 25, (outputs, 1)) * rng.uniform(0.6, 1.5, gain.shape)
    delays = rng.integers(1, 6, gain.shape).astype(float)
    own = np.diag(lags)[:loops]
    unit = Unit(
        gain=gain,
        lags=lags,
        delays=delays,
        controller_gains=0.7 / np.abs(gain[:loops, :loops]).sum(axis=1),
        integral_times=1.2 * own,
    )
    drive = Drive(
        setpoints=np.array([setpoint_moves(rng, size, every=550, step=3.0) for _ in range(loops)]),
        disturbances=np.array([0.5 * drift(rng, size, 150) + steps(rng, size, 4) for _ in range(_DISTURBANCES)]),
        upsets=np.array([_NOISE * rng.standard_normal(size) + _DRIFT * drift(rng, size, 200) for _ in range(outputs)]),
    )
    case = Case(rng, unit, drive, [1, 0, *range(2, loops)] if crossed else list(range(loops)), gain.copy())
    HARDSHIPS[hardship](case)
    return _simulated(case)


def with_step_tests(case: Case, tests: Sequence[tuple[str, Sequence[float], float]]) -> Case:
    """`case` with these tests made one after another, as late as they fit.

    A test is a setpoint's tag, its distances from its usual value in turn, and the seconds to hold each.
    """
    setpoints, at = case.drive.setpoints.copy(), case.size
    for tag, distances, duration_s in tests:
        moves = np.repeat(distances, round(duration_s / INTERVAL_S))
        at -= moves.size
        if at < 0:
            raise ValueError("The tests take longer than the case lasts.")
        setpoints[case.loops.index(tag.removesuffix(".SP")), at : at + moves.size] += moves
    return _simulated(replace(case, drive=replace(case.drive, setpoints=setpoints)))


def _simulated(case: Case) -> Case:
    measured, ops = simulate_unit(case.unit, case.drive)
    tags = dict(zip(case.outputs, 80 + measured, strict=True))
    for loop, setpoint, op in zip(case.loops, case.drive.setpoints, ops, strict=True):
        tags |= {f"{loop}.SP": 80 + setpoint, f"{loop}.OP": 50 + op}
    tags |= dict(zip(case.group["disturbances"], 20 + case.drive.disturbances, strict=True))
    times = pd.date_range(START, periods=case.size, freq=pd.Timedelta(seconds=INTERVAL_S), name="time")
    case.frame = case.after(pd.DataFrame(tags, index=times)).round(4)
    return case


def _loop_gains(rng: np.random.Generator, loops: int, crossed: bool) -> Floats:
    gain = np.diag(rng.uniform(0.8, 1.4, loops)) + rng.uniform(-0.4, 0.4, (loops, loops)) / (loops - 1) * (
        1 - np.eye(loops)
    )
    if crossed:
        gain[:2, :2] = rng.uniform(0.9, 1.1, (2, 2)) * [[0.65, 1.15], [-1.15, 0.65]]
    return gain


def _drive(case: Case, **changes: Any) -> None:
    case.drive = replace(case.drive, **changes)


def _second_order(case: Case) -> None:
    unit = case.unit
    second_lags = unit.lags * case.rng.uniform(0.2, 1.0, unit.lags.shape)
    case.unit = replace(unit, second_lags=second_lags, integral_times=2 * unit.integral_times)


def _drifting(case: Case) -> None:
    """One unlogged random walk that reaches every output."""
    walk = lagged(0.03 * np.cumsum(case.rng.standard_normal(case.size)), 12)
    _add_unlogged(case, walk)


def _upsets(case: Case) -> None:
    """Unlogged steps as large as the setpoint moves."""
    load = lagged(3.0 * steps(case.rng, case.size, 3), 12)
    _add_unlogged(case, load)


def _add_unlogged(case: Case, disturbance: Floats) -> None:
    gains = case.rng.normal(0, 0.8, len(case.gain))
    case.unlogged = gains * disturbance.std()
    _drive(case, upsets=case.drive.upsets + np.outer(gains, disturbance))


def _start_up(case: Case) -> None:
    """The unit starts cold, and warms up in a way that no logged signal explains."""
    cold = 1 / (1 + np.exp(np.minimum((np.arange(case.size) - 150) / 35, 50)))
    _drive(case, upsets=case.drive.upsets - np.outer(case.rng.uniform(10, 40, len(case.gain)), cold))


def _sticky(case: Case) -> None:
    case.unit = replace(case.unit, bands=np.r_[case.rng.uniform(0.8, 2.5), np.zeros(len(case.best) - 1)])


def _saturating(case: Case) -> None:
    case.unit = replace(case.unit, op_limit=3.0)
    case.after = lambda frame: frame.assign(
        **{f"{loop}.OP": 50 + (frame[f"{loop}.OP"] - 50) * 50 / 3 for loop in case.loops}
    )
    case.gain[:, : len(case.best)] *= 3 / 50


def _gaps(case: Case) -> None:
    """Holes in single tags and in all of them, and spikes."""

    def spoil(frame: pd.DataFrame) -> pd.DataFrame:
        values = frame.to_numpy(copy=True)
        for at in case.rng.integers(0, case.size, 3):
            values[at : at + case.rng.integers(20, 200)] = np.nan
        for column, tag in enumerate(frame):
            at = case.rng.integers(0, case.size)
            values[at : at + case.rng.integers(2, 60), column] = np.nan
            if tag in case.outputs:
                values[case.rng.integers(0, case.size, 10), column] += case.rng.normal(0, 10, 10)
        return pd.DataFrame(values, index=frame.index, columns=frame.columns).dropna(how="all")

    case.after = spoil


def _compressed(case: Case) -> None:
    """The historian compresses each measurement and OP, and the analyzers give a value every ten minutes."""

    def stored(values: pd.Series) -> Floats:
        if str(values.name).startswith("AI"):
            return values.to_numpy()[::10].repeat(10)[: case.size]
        return (
            values.to_numpy() if str(values.name).endswith(".SP") else swinging_door(values.to_numpy(copy=True), 0.12)
        )

    case.after = lambda frame: frame.apply(stored)


def _manual(case: Case) -> None:
    """Step tests in manual, with no setpoint or mode logged."""
    ops = np.array([setpoint_moves(case.rng, case.size, every=300, step=4.0) for _ in case.best])
    _drive(case, setpoints=ops, manual=np.ones(ops.shape, dtype=bool))
    case.after = lambda frame: frame.drop(columns=[f"{loop}.SP" for loop in case.loops])


def _cascade(case: Case) -> None:
    """A master outside the group writes the first setpoint, partly in answer to the unit's own drift."""
    setpoints = case.drive.setpoints.copy()
    setpoints[0] = 1.5 * drift(case.rng, case.size, 150, smoothing=20) - 3 * lagged(case.drive.upsets[-1], 30)
    _drive(case, setpoints=setpoints)


def _tied(case: Case) -> None:
    _drive(case, setpoints=np.outer(case.rng.uniform(0.6, 1.4, len(case.best)), case.drive.setpoints[0]))


def _one_quiet(case: Case) -> None:
    _drive(case, setpoints=case.drive.setpoints * (np.arange(len(case.best)) > 0)[:, None])


def _ill_conditioned(case: Case) -> None:
    """The first two inputs do nearly the same, with a relative gain between 5 and 30."""
    gain = case.unit.gain
    coupling = np.sqrt(1 - 1 / case.rng.uniform(5, 30))
    gain[: len(case.best), : len(case.best)] = np.eye(len(case.best))
    gain[0, 1] = gain[1, 0] = coupling
    case.gain, case.best = gain.copy(), sorted(case.best)
    _drive(case, setpoints=0.4 * case.drive.setpoints)


def _changed(case: Case) -> None:
    """The loops' gains were those of the other pairing until a time in the middle."""
    loops, earlier = len(case.best), case.unit.gain.copy()
    earlier[:loops, :loops] = _loop_gains(case.rng, loops, crossed=case.best[0] == 0)
    case.unit = replace(case.unit, gain=earlier)
    _drive(case, later_gain=case.gain.copy(), later_from=int(case.size * case.rng.uniform(0.35, 0.6)))


def _integrating(case: Case) -> None:
    """The last loop holds a level."""
    unit, row = case.unit, len(case.best) - 1
    slopes, gain = unit.gain[row] / 40, unit.gain.copy()
    gain[row] = -3 * slopes  # k / (s (3s + 1))
    lags, tunings = unit.lags.copy(), np.array([unit.controller_gains, unit.integral_times])
    lags[row], unit.delays[row], tunings[:, row] = 3.0, 0.0, (1 / (25 * np.abs(slopes[: row + 1]).sum()), 200)
    modes = Modes(a=np.eye(1), b=slopes[None], c=np.eye(len(gain))[:, [row]])
    case.unit = replace(unit, gain=gain, lags=lags, modes=modes, controller_gains=tunings[0], integral_times=tunings[1])
    case.gain[row], case.pole = slopes / INTERVAL_S, 0j
    case.stabilizer = (row, int(np.argmax(np.abs(slopes[: row + 1]))))


def _unstable(case: Case) -> None:
    """The first loop holds a runaway that every output shows, and one candidate best of all."""
    unit, rng, loops = case.unit, case.rng, len(case.best)
    pole, best = rng.uniform(0.01, 0.04), int(rng.choice([0, loops]))
    b, c = 0.1 * rng.uniform(-0.3, 0.3, unit.gain[0].size), rng.uniform(-0.3, 0.3, len(unit.gain))
    b[0], c[0] = 0.1, 1.0
    c[best] *= 1.0 if best == 0 else 1.6 / c[best]
    unit.gain[0] *= 0.3
    unit.gain[1:loops, 0] *= 0.3
    unit.controller_gains[0], unit.integral_times[0] = 2.0, 60.0
    unit.controller_gains[1:] *= 0.5
    case.unit = replace(unit, modes=Modes(a=np.array([[np.exp(pole)]]), b=b[None], c=c[:, None]))
    case.gain = unit.gain + np.outer(c, b) / (1 - np.exp(pole))
    case.pole, case.stabilizer = complex(pole / INTERVAL_S), (best, 0)


def _cycling(case: Case) -> None:
    """The first loop damps an oscillation that would grow without it."""
    unit, pole = case.unit, complex(case.rng.uniform(0.01, 0.02), case.rng.uniform(0.08, 0.15))
    root = np.exp(pole)
    a = np.array([[root.real, -root.imag], [root.imag, root.real]])
    b, c = 0.1 * case.rng.uniform(-0.2, 0.2, (2, unit.gain.shape[1])), case.rng.uniform(-0.2, 0.2, (len(unit.gain), 2))
    b[:, 0], c[0] = (0.1, 0.0), (1.0, 0.0)
    unit.controller_gains[0], unit.integral_times[0] = 2.0, 60.0
    case.unit = replace(unit, modes=Modes(a=a, b=b, c=c))
    case.gain = unit.gain + c @ np.linalg.solve(np.eye(2) - a, b)
    case.pole, case.stabilizer = pole / INTERVAL_S, (0, 0)


HARDSHIPS: dict[str, Callable[[Case], None]] = {
    "plain": lambda case: None,
    "second order": _second_order,
    "drifting": _drifting,
    "upsets": _upsets,
    "start-up": _start_up,
    "sticky valve": _sticky,
    "saturating": _saturating,
    "gaps and spikes": _gaps,
    "compressed": _compressed,
    "manual": _manual,
    "cascade": _cascade,
    "changed": _changed,
    "ill-conditioned": _ill_conditioned,
    "tied": _tied,
    "one quiet": _one_quiet,
    "quiet": lambda case: _drive(case, setpoints=0 * case.drive.setpoints),
    "integrating": _integrating,
    "unstable": _unstable,
    "growing cycle": _cycling,
}
