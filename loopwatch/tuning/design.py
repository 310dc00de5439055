"""The PI or PID controller with the least load error under a bound on the sensitivity peak.

For each gain and derivative time, the largest integral gain that keeps the Nyquist curve out of the circle about -1
follows from a quadratic (Åström and Hägglund, "Advanced PID Control", 6.8). Those candidates are then simulated.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..control.closed_loop import step_response
from ..control.margins import margins, sensitivity_peaks
from ..control.pid import FILTER_RATIO, Pid
from ..control.process import ProcessModel
from ..control.rules import lambda_tuning
from ..core.types import Complexes, Floats

DEFAULT_PEAK = 1.6
ROBUST_PEAK = 2.0
"""The peak stays under this on every model that the data allows."""

_ROBUST_BOUND = 0.98 * ROBUST_PEAK  # the grid of frequencies may miss the very top
_INTEGRAL_PER_DERIVATIVE = 4.4  # the least Ti/Td that a series controller with its filter can take
_DERIVATIVE_TIMES = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4)  # of the effective dead time


def best_pid(
    process: ProcessModel,
    allowed: Sequence[ProcessModel] = (),
    *,
    peak: float = DEFAULT_PEAK,
    derivative: bool = False,
    largest_gain: float = np.inf,
) -> Pid | None:
    """The settings of least integrated absolute error after a load step; None if an unstable process leaves none.

    The sensitivity peak is at most `peak` on `process`, and under `ROBUST_PEAK` on each of `allowed`, whose gains must
    have its sign. The gain is at most `largest_gain` in size.
    """
    bounds = _Bounds(process, allowed, peak)
    candidates: list[tuple[float, Pid]] = []
    for rate_s in [0.0, *(share * process.delay_s for share in _DERIVATIVE_TIMES if derivative)]:
        if (gains := bounds.gains(rate_s)) is None:
            continue
        least, top = gains[0], min(gains[1], max(largest_gain, 1.2 * gains[0]))
        shares = np.linspace(0.2, 1.0, 9)
        for _ in range(2):  # a coarse grid, and a fine one about its best
            pids = bounds.with_most_integral(least + 0.999 * (top - least) * shares, rate_s)
            errors = [load_error(process, pid) for pid in pids]
            best = int(np.argmin(errors))
            shares = np.clip(shares[best] + np.linspace(-0.08, 0.08, 7), 0.05, 1.0)
        candidates.append((errors[best], pids[best]))
    if not candidates:
        return None
    pid = min(candidates, key=lambda pair: pair[0])[1]
    if abs(pid.gain) < 0.97 * largest_gain or process.unstable:
        return pid
    return replace(pid, integral_time_s=max(pid.integral_time_s or 0.0, _damped_integral_s(process, pid.gain)))


def _damped_integral_s(process: ProcessModel, gain: float) -> float:
    """The integral time for a damping ratio of 0.7. Under a capped gain the most integral action would cycle slowly."""
    strength = gain * process.gain
    lag_s = process.time_constant_s
    return 2 / strength if lag_s is None else 2 * strength * lag_s / (1 + strength) ** 2


def detuned(process: ProcessModel, pid: Pid, factor: float) -> Pid:
    """The gain divided by `factor`, and the integral time multiplied by it until it cancels the process's lag."""
    integral_s = pid.integral_time_s or np.inf
    longest_s = max(process.time_constant_s or 0.0, integral_s) if process.self_regulating else np.inf
    return replace(pid, gain=pid.gain / factor, integral_time_s=min(integral_s * factor, longest_s))


def frontier(process: ProcessModel, allowed: Sequence[ProcessModel], *, peak: float) -> list[Pid]:
    """A grid of the PI controllers that keep within the bounds of `best_pid`, from timid to tight."""
    bounds = _Bounds(process, allowed, peak)
    if (gains := bounds.gains(0.0)) is None:
        return []
    tight = bounds.with_most_integral(gains[0] + 0.999 * (gains[1] - gains[0]) * np.geomspace(0.05, 1, 16), 0.0)
    return [Pid(pid.gain, (pid.integral_time_s or 0.0) * slower) for pid in tight for slower in (1, 1.5, 2.5, 5, 15)]


def robust_lambda(
    process: ProcessModel, allowed: Sequence[ProcessModel], lambda_s: float, *, derivative: bool = False
) -> tuple[Pid, float]:
    """Lambda tuning, and the closed-loop time used: `lambda_s`, or the shortest longer one that is robust."""
    for _ in range(200):
        pid = lambda_tuning(process, lambda_s, derivative=derivative)
        if is_safe(worst_peak([process, *allowed], pid)):
            break
        lambda_s = max(1.1 * lambda_s, 0.2 * process.delay_s)
    return pid, lambda_s


def is_safe(peak: float | None) -> bool:
    """The one check on settings, suggested or typed: of their worst sensitivity peak, which is None if unstable."""
    return peak is not None and peak < ROBUST_PEAK


def worst_peak(models: Sequence[ProcessModel], pid: Pid) -> float | None:
    """The largest sensitivity peak; None if any loop is unstable."""
    peaks = [margins(model, pid).sensitivity_peak for model in models]
    return None if None in peaks else max(peak or 0.0 for peak in peaks)


def load_error(process: ProcessModel, pid: Pid) -> float:
    """The integrated absolute error of a stable loop after a unit load step; infinite without integral action."""
    if pid.integral_time_s is None:
        return np.inf
    return max(step_response(process, pid, load=True).iae, pid.integral_time_s / abs(pid.gain))


class _Bounds:
    """The models' frequency responses, a row each, and the radius of the circle that each must keep out of."""

    def __init__(self, process: ProcessModel, allowed: Sequence[ProcessModel], peak: float) -> None:
        self._sign = float(np.sign(process.gain))
        self._models = process, *allowed
        longest_s = max(model.delay_s for model in (process, *allowed))
        self._s = 1j * np.geomspace(0.003 / longest_s, 100 / process.delay_s, 340)
        self._plants = self._sign * np.array([model.response(self._s) for model in (process, *allowed)])
        # Up there the dead time turns the curve faster than the grid follows, so any phase must be reckoned with.
        self._spinning = self._s.imag * np.array([[model.dead_time_s] for model in (process, *allowed)]) > 10
        self._radii = 1 / np.array([[min(peak, _ROBUST_BOUND)], *([_ROBUST_BOUND] for _ in allowed)])

    def gains(self, rate_s: float) -> tuple[float, float] | None:
        """The least and the largest gain within the bounds, with no integral action. Only a runaway needs a least."""
        loops, least = self._without_integral(rate_s), 0.0
        if runaways := [model for model in self._models if model.unstable]:
            tried = max(1 / abs(model.gain) for model in runaways) * np.geomspace(1.4, 40, 60)
            peaks = sensitivity_peaks(self._models, [Pid(self._sign * gain, None, rate_s) for gain in tried.tolist()])
            if not (within := (peaks * self._radii < 0.99).all(axis=0)).any():
                return None
            least = float(tried[within.argmax()])
        loops = np.where(self._spinning, -np.abs(loops), loops)
        return least, least + float(self._first_touch(1 + least * loops, loops))

    def with_most_integral(self, gains: Floats, rate_s: float) -> list[Pid]:
        start = 1 + gains[:, None, None] * self._without_integral(rate_s)
        integral_s = np.maximum(
            gains / self._first_touch(start, self._plants / self._s), _INTEGRAL_PER_DERIVATIVE * rate_s
        )
        return [Pid(self._sign * k, ti, rate_s) for k, ti in zip(gains.tolist(), integral_s.tolist(), strict=True)]

    def _without_integral(self, rate_s: float) -> Complexes:
        return self._plants * (1 + rate_s * self._s / (1 + FILTER_RATIO * rate_s * self._s))

    def _first_touch(self, start: Complexes, direction: Complexes) -> Floats:
        """The least x > 0 at which |start + x direction| falls to the radius, over all models and frequencies."""
        size = np.abs(direction) ** 2
        along = -(start * direction.conj()).real / size
        chord = along**2 - (np.abs(start) ** 2 - self._radii**2) / size
        touch = np.where((chord > 0) & (along > 0), along - np.sqrt(np.abs(chord)), np.inf)
        return np.maximum(touch.min(axis=(-2, -1)), 1e-300)
