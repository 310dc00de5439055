"""A dead time that shows without a test.

Feedback hides a process only within the load's memory. Where dead time is what holds a loop back, each error lasts one
dead time, and ends as the OP's answer to it comes back in the PV. A day's running shows that echo better than an
operator's step does, which in such a loop is seldom twice the everyday error.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..analysis.controller import ControllerLaw
from ..analysis.series import autocorrelation, block_means, lfilter
from ..conditioning.compression import compression_factor
from ..control.process import ProcessModel
from ..core.types import Floats

_STEPS_PER_LIFE = 8  # of an error; finer samples are averaged, and with half as many no echo is sharp
_DELAYS, _LAGS = 25, (0.5, 1.5, 4.0, 10.0, 30.0)  # that are tried, in steps
_LOAD_ORDER = 2  # of its AR model: a longer one could hold the echo itself
_RULED_OUT = 9.0  # deviance: three standard errors
_ABOUT = 1.4  # the ratio within which two times are alike


def echoed_process(pv: Floats, sp: Floats, op: Floats, law: ControllerLaw, *, interval_s: float) -> ProcessModel | None:
    """The process, from an unbroken stretch in automatic, if its dead time is most of an error's life; no NaN.

    It must also be well over the integral time, as in any loop that is tuned for its dead time, and the data must rule
    out every process with half of it. The historian's straight lines let a logged OP foretell the PV by their length,
    which feigns an echo in a sluggish loop: so they must be well short of it too.
    """
    if law.integral_time_s is None:
        return None
    life = int(np.argmax(autocorrelation(sp - pv, pv.size // (2 * _DELAYS)) < 1 / math.e))
    shortest = max(_ABOUT * law.integral_time_s / interval_s, _ABOUT * compression_factor(op), life / 2)
    if life < max(_STEPS_PER_LIFE / 2, shortest):
        return None
    width = round(life / _STEPS_PER_LIFE) or 1
    pv, op = (block_means(one, width) for one in (pv, law.action * op))
    gains, deviances = np.stack([_by_delay(pv, op, lag) for lag in _LAGS], axis=1)
    row, delay = (int(one) for one in np.unravel_index(deviances.argmin(), deviances.shape))
    sooner = deviances[:, : delay // 2 + 1].min() - deviances.min()
    if sooner < _RULED_OUT or not shortest < delay * width < _ABOUT * life:
        return None
    step_s = width * interval_s
    return ProcessModel(law.action * float(gains[row, delay]), _LAGS[row] * step_s, (delay + 0.5) * step_s)


def _by_delay(pv: Floats, op: Floats, lag: float) -> Floats:
    """For each delay, the gain and the deviance. The gain, which is not negative, and the load are fitted in turn."""
    pole, span, own = np.exp(-1 / lag), _DELAYS + _LOAD_ORDER, np.arange(_LOAD_ORDER + 1)
    answer = lfilter([0.0, 1 - pole], [1.0, -pole], op - op[0])
    past_pv, past_answer = (sliding_window_view(one, span).T[::-1] for one in (pv, answer))
    covariance = np.cov(past_pv[own], past_answer)
    delayed = own.size + np.arange(_DELAYS)[:, None] + own
    of_pv, of_answer = covariance[np.ix_(own, own)], covariance[delayed[:, :, None], delayed[:, None]]
    shared = (covariance[delayed[:, :, None], own] + covariance[own[:, None], delayed[:, None]]) / 2
    gain = np.zeros((_DELAYS, 1, 1))
    for _ in range(12):
        whitening = np.linalg.inv(of_pv - 2 * gain * shared + gain**2 * of_answer)[:, :1]
        along, power = (whitening @ one @ whitening.transpose(0, 2, 1) for one in (shared, of_answer))
        gain = np.maximum(along / power, 0.0)
    return np.array([gain.ravel(), -pv.size * np.log(whitening[:, 0, 0])])
