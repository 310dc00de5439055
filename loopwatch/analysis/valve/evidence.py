"""Every valve test, on one stretch of automatic control. Each runs when it is first asked for."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...conditioning.yardsticks import quantile
from ...core.types import CannotTell, Floats, Mask
from ..controller import RoughPi, rough_pi
from ..oscillation.detect import NOISE_PERIOD, Cycles, Oscillation
from ..series import autocorrelation, block_means, smoothed, without_drift
from . import nonlinearity, shape, slips
from .following import setpoint_following
from .hammerstein import BandScan, scan_bands
from .indication import Indication

LEAST_SAMPLES = 100
MOST_SAMPLES = 4000
_MOST_PER_CYCLE = 200
_SHAPE_POINTS = 48  # a cycle, for the tests of its shape
_FIT_POINTS = {False: (100, 16), True: (40, 12)}  # a cycle, for the fine and the coarse fit; True for an integrator
_CYCLING_STRENGTH = 0.7
_NOT_FOR_LEVELS = ("following", "slips", "flat", "backlash", "cross_correlation", "areas")
_WITHOUT_A_CYCLE = ("fit", "following", "slips", "swings", "flat", "backlash", "bicoherence")


def valve_evidence(
    pv: Floats, sp: Floats, op: Floats, *, interval_s: float, integrating: bool, cycles: Cycles | None = None
) -> "ValveEvidence | CannotTell":
    """The tests at the error's main period. No value may be NaN; the controller's action may have either sign.

    A long record is thinned if its cycle is slow, and then cut to the part in which that cycle is strongest. `cycles`
    are the peaks of SP - PV, if they are known already.
    """
    if pv.size < LEAST_SAMPLES:
        return CannotTell(f"The valve tests need {LEAST_SAMPLES} samples of automatic control in one stretch.")
    error = sp - pv
    period, cycle = _main_cycle(error, _settled(sp, error), cycles or Cycles(error, interval_s=interval_s))
    every = max(
        min(int(period / _MOST_PER_CYCLE), pv.size // 1000), min(int(period / 50), -(-pv.size // MOST_SAMPLES)), 1
    )
    thinned = slice(None, None, every)
    part = _liveliest(error[thinned], period / every)
    chosen = np.array([signal[thinned][part] for signal in (pv, sp, op)])
    controller = rough_pi(*chosen)
    if isinstance(controller, CannotTell):
        return controller
    return ValveEvidence((pv, sp, op), chosen, interval_s * every, period / every, cycle, controller, integrating)


class ValveEvidence:
    """The tests on the `chosen` samples of PV, SP and OP, out of the `whole` stretch.

    Times are in samples of `interval_s`, which is longer than the record's if a slow cycle was thinned. `period` is the
    oscillation's, or that of the error's usual wander. `op` is turned so that it raises the PV. The tests of shape take
    the `steady` signals: without their drift, at `short_period` samples a cycle.
    """

    def __init__(
        self,
        whole: tuple[Floats, Floats, Floats],
        chosen: Floats,
        interval_s: float,
        period: float,
        cycle: Oscillation | CannotTell,
        controller: RoughPi,
        integrating: bool,
    ) -> None:
        self.whole, (pv, sp, op) = whole, chosen
        self.pv, self.sp, self.op, self.error = pv, sp, controller.action * (op - op[0]), sp - pv
        self.interval_s, self.samples, self.period = interval_s, pv.size, period
        self.cycle, self.controller, self.integrating = cycle, controller, integrating
        self.cycling = isinstance(cycle, Oscillation) and cycle.strength > _CYCLING_STRENGTH
        width = max(int(period / _SHAPE_POINTS), 1)
        self.short_period = period / width
        self.short_error, self.short_op, short_sp = (block_means(x, width) for x in (self.error, self.op, sp - sp[0]))
        self.steady_error, self.steady_op, steady_sp = (
            without_drift(x, self.short_period) for x in (self.short_error, self.short_op, short_sp)
        )
        self.steady_pv = steady_sp - self.steady_error
        self.setpoint_share = float(steady_sp.std() / (self.steady_error.std() or np.inf))  # swing to swing
        self.widths = [max(min(round(period / k), pv.size // 100), 1) for k in _FIT_POINTS[integrating]]
        self._results: dict[str, Indication | CannotTell] = {}

    def result(self, test: str) -> Indication | CannotTell:
        """Of one of `TESTS`."""
        if test not in self._results:
            self._results[test] = TESTS[test](self)
        return self._results[test]

    def figure(self, test: str, detail: str | None = None) -> float:
        """A test's value, or one of its details; NaN where it cannot tell."""
        if isinstance(found := self.result(test), CannotTell):
            return np.nan
        return found.details[detail] if detail else found.value

    def fires(self, test: str) -> bool:
        return isinstance(found := self.result(test), Indication) and found.fires

    def alone(self, test: str, *, oscillates: bool = False) -> Indication | CannotTell:
        """What a test says on its own, where its published limit applies."""
        if self.integrating and test in _NOT_FOR_LEVELS:
            return CannotTell("It does not apply to an integrating process.")
        if not (oscillates or self.cycling or test in _WITHOUT_A_CYCLE):
            return CannotTell("It needs a cycle, and the loop has no regular one.")
        return self.result(test)

    @property
    def rebound(self) -> float:
        """The depth of the first trough in the OP's autocorrelation: 1 if each swing is followed by its opposite."""
        op = without_drift(smoothed(self.short_op, self.short_period / 8), 3 * self.short_period)
        return float(-autocorrelation(op, min(int(self.short_period), op.size // 2)).min())

    @cached_property
    def scans(self) -> list[BandScan]:
        """At some hundred samples a cycle, where slips are sharp, and at a dozen, where a slow process shows."""
        settled = _settled(self.sp, self.error)
        scan = partial(scan_bands, self.pv, self.op, period=self.period, integrating=self.integrating, fitted=settled)
        return [one for width in dict.fromkeys(self.widths) if isinstance(one := scan(width=width), BandScan)]


def _hammerstein(scans: list[BandScan]) -> Indication | CannotTell:
    """The certainty of the fit that gains most."""
    if not scans:
        return CannotTell("The OP or the PV does not move for long enough to fit a valve model.")
    fit = max((scan.fit for scan in scans), key=lambda fit: fit.gain * fit.samples)
    details = {"band": fit.band, "jump": fit.jump, "better": 1 - np.exp(-fit.gain)}
    return Indication(fit.certainty, fit.certainty > 2.5, details)


TESTS: dict[str, Callable[[ValveEvidence], Indication | CannotTell]] = {
    "fit": lambda x: _hammerstein(x.scans),
    "following": lambda x: setpoint_following(*x.whole),
    "slips": lambda x: slips.find_slips(x.pv, x.error, x.op, width=x.widths[0]),
    "swings": lambda x: shape.op_swings(x.short_op, x.steady_op, period=x.short_period),
    "flat": lambda x: slips.flat_under_ramp(x.pv, x.op, period=x.period),
    "backlash": lambda x: slips.backlash_estimate(x.error, gain=x.controller.gain, integral=x.controller.integral),
    "cross_correlation": lambda x: shape.cross_correlation(x.steady_error, x.steady_op, period=x.short_period),
    "triangle": lambda x: shape.wave_fit(
        x.steady_error if x.integrating else x.steady_op, shape.TRIANGLES, period=x.short_period
    ),
    "relay": lambda x: shape.wave_fit(x.steady_error, shape.RELAYS, period=x.short_period),
    "areas": lambda x: shape.area_ratio(x.steady_error, period=x.short_period),
    "histogram": lambda x: shape.derivative_histogram(x.steady_pv, period=x.short_period, integrating=x.integrating),
    "ellipse": lambda x: shape.op_pv_ellipse(x.steady_pv, x.steady_op),
    "distortion": lambda x: nonlinearity.distortion_factor(x.steady_error, period=x.short_period),
    "surrogates": lambda x: nonlinearity.surrogate_index(x.short_error, period=x.short_period),
    "bicoherence": lambda x: nonlinearity.bicoherence_indices(x.error, period=x.period),
}


def _settled(sp: Floats, error: Floats) -> Mask:
    """False during the answer to a setpoint step that dwarfs the usual error, where the fit's errors are its own."""
    settled = np.ones(sp.size, dtype=bool)
    if sp.min() == sp.max():
        return settled
    usual = quantile(np.abs(error), 0.75)
    steps = np.flatnonzero(np.abs(np.diff(sp)) > 5 * usual)
    if not 0 < steps.size < 0.01 * sp.size:
        return settled
    large = np.abs(error) > 3 * usual
    for step in steps:
        length = int(np.argmin(np.r_[large[step + 1 :], False]))
        settled[step : step + 3 * length + 5] = False
    return settled if settled.mean() > 0.6 else np.ones(sp.size, dtype=bool)


def _main_cycle(error: Floats, settled: Mask, cycles: Cycles) -> tuple[float, Oscillation | CannotTell]:
    """The most telling peak of the spectrum; failing that, four times the lag at which the error forgets itself."""
    if not settled.all() and not cycles.candidates(1.0):
        cycles = Cycles(np.where(settled, error, np.nan), interval_s=cycles.interval_s)
    noise_s = NOISE_PERIOD * cycles.interval_s
    if peaks := [one for one in cycles.candidates() if one.period_s >= noise_s or one.strength >= 0.9]:
        best = max(peaks, key=lambda one: min(one.strength, 1.0) ** 2 + 0.7 * one.variance_share)
        return best.period_s / cycles.interval_s, best
    forgotten = np.flatnonzero(autocorrelation(error, error.size // 8) <= 0)
    period = 4.0 * max(forgotten[0], 8) if forgotten.size else error.size / 2
    return period, CannotTell("The spectrum has no peak.")


def _liveliest(error: Floats, period: float) -> slice:
    """The `MOST_SAMPLES` in which the error moves most at `period`; one large upset does not decide it."""
    if error.size <= MOST_SAMPLES:
        return slice(None)
    total = np.cumsum(np.sqrt(np.abs(without_drift(error, period))))
    first = int(np.argmax((total[MOST_SAMPLES:] - total[:-MOST_SAMPLES])[::100])) * 100
    return slice(first, first + MOST_SAMPLES)
