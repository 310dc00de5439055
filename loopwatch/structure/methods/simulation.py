"""Settings for the loops of a unit under a pairing, and their response to setpoint steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...control.closed_loop import ControlLoop, simulate
from ...control.pid import Pid
from ...control.process import ProcessModel
from ...core.types import CannotTell, Floats
from ...identification.linear.dynamics import Dynamics
from ...tuning.design import best_pid, detuned

_MAX_LOOPS = 12
_MAX_STEPS = 6000
_SHOWN_POINTS = 400
_RUNAWAY = 1e3


@dataclass(frozen=True, slots=True, eq=False)
class Response:
    """A step in each setpoint in turn. Outputs are in units of their own step: a perfect response is the identity."""

    time_s: Floats
    outputs: Floats  # by stepped setpoint, output and time
    iae_s: float  # integrated absolute error, over every step and output
    tunings: tuple[Pid, ...]  # by output
    stable: bool


def simulate_pairing(plant: Dynamics, pairing: Sequence[int]) -> Response | CannotTell:
    """The response with output i on input `pairing[i]`.

    Each loop is tuned alone by `best_pid`, and all are detuned together by the factor that gives the least IAE.
    Each setpoint's step is its output's largest response to one unit of an input.
    The time axis and the steps depend on the plant alone, so the responses of two pairings can be compared.
    """
    if (obstacle := _obstacle(plant, pairing)) is not None:
        return CannotTell(obstacle)
    settling_s = float((plant.lags_s + plant.delays_s)[plant.gain != 0].max())
    horizon_s = (60 if plant.integrating.any() else 20) * settling_s
    responses_s = plant.delays_s + np.maximum(plant.delays_s, plant.lags_s / 10)  # about what a loop would ask for
    quickest_s = float(responses_s[(responses_s > 0) & (plant.gain != 0)].min())
    step_s = max(horizon_s / _MAX_STEPS, min(quickest_s / 8, horizon_s / 1000))
    sizes = np.abs(plant.gain).max(axis=1) * np.where(plant.integrating, settling_s, 1.0)
    loops = range(len(pairing))
    paths = [[_element(plant, row, column) for column in pairing] for row in loops]
    alone = [_alone(paths[row][row], step_s, settling_s) for row in loops]
    count = round(horizon_s / step_s) + 1
    shown = np.unique((np.linspace(0, 1, _SHOWN_POINTS) ** 2 * (count - 1)).astype(int))

    def response(factor: float) -> Response:
        pids = tuple(detuned(paths[row][row], alone[row], factor) for row in loops)
        stepped = ([*map(ControlLoop, pids, setpoints)] for setpoints in np.diag(sizes))
        runs = np.array([simulate(paths, one, step_s=step_s, steps=count)[0] for one in stepped])
        outputs = np.clip(runs / sizes[:, None], -_RUNAWAY, _RUNAWAY)
        error = np.abs(outputs - np.eye(len(pairing))[..., None])
        return Response(shown * step_s, outputs[..., shown], float(error.sum()) * step_s, pids, _settles(error))

    # A loop tuned alone knows nothing of interaction, and a sound pairing may need its quickest loop slower than the
    # slowest path to be stable.
    factors = 2.0 ** np.arange(np.clip(np.log2(4 * settling_s / quickest_s), 5, 12))
    return min(map(response, factors.tolist()), key=lambda one: (not one.stable, one.iae_s))


def improvement(today: Response, proposed: Response) -> float:
    """The share of today's IAE that the proposal removes: 1 where it cures an instability, negative if it is worse."""
    if proposed.stable and not today.stable:
        return 1.0
    return 1 - proposed.iae_s / today.iae_s


def _obstacle(plant: Dynamics, pairing: Sequence[int]) -> str | None:
    times_s = np.stack([plant.lags_s, plant.delays_s])
    if len(pairing) > _MAX_LOOPS:
        return f"At most {_MAX_LOOPS} loops are simulated together."
    if not (np.isfinite(plant.gain).all() and np.isfinite(times_s).all()):
        return "Some gains, lags or dead times are not known."
    if (times_s < 0).any():
        return "The tuning does not cover an unstable process."
    if not plant.gain[np.arange(len(pairing)), list(pairing)].all():
        return "One of the paired inputs has no effect on its output."
    if not times_s[:, plant.gain != 0].any():
        return "The model has no lag or dead time to tune for."
    return None


def _element(plant: Dynamics, row: int, column: int) -> ProcessModel:
    gain, lag_s, dead_s = (float(matrix[row, column]) for matrix in (plant.gain, plant.lags_s, plant.delays_s))
    return ProcessModel(gain, None, dead_s, lag_s) if plant.integrating[row] else ProcessModel(gain, lag_s, dead_s)


def _alone(process: ProcessModel, step_s: float, settling_s: float) -> Pid:
    """The loop's settings with the others in manual. Its dead time is taken as at least a twentieth of its lag."""
    least_s = max((settling_s if process.integrating else process.time_constant_s or 0.0) / 20, 1.5 * step_s)
    pid = best_pid(replace(process, dead_time_s=max(process.dead_time_s, least_s)))
    assert pid, "only an unstable process leaves no settings"
    return pid


def _settles(error: Floats) -> bool:
    """Whether the error is small or still shrinking at the end."""
    *_, earlier, late = (part.max() for part in np.array_split(error, 4, axis=-1))
    return bool(late < 0.01 or (late < 0.99 * earlier and error.max() < _RUNAWAY / 2))
