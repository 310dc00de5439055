"""The peaks of a spectrum, and the autocorrelation and envelope of the band around each. Frequencies are in bins."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ...conditioning.yardsticks import quantile
from ...core.compiled import compiled
from ...core.types import Floats, Ints
from ..series import detrended

LEAST_CYCLES = 2.0  # one upset is no oscillation
LEAST_SHARE = 0.08  # of the variance: a smaller ripple is not worth an engineer's time
LAGS_PER_CYCLE = 24
_LONGEST_LAG, _LONGEST_LAG_SHARE = 4, 0.75  # in periods, and of the record: beyond that too few samples overlap
_BIAS_POWER = 0.75  # 1 would undo all the fading that the record's ends cause, and inflate the noise as much
_SHORTEST_PERIOD = 2.6  # samples
_PER_OCTAVE = 16
_MOST_PEAKS = 4
_REACH = 0.12  # to each side of a peak, as a share of its frequency: a third of an octave in all
_PEAK_SHARE = 0.4  # of `LEAST_SHARE`, within that reach
_FLANK, _CLEAR = 12, 12.0  # a peak stands clear if the power falls so many times within so many steps to each side


@dataclass(frozen=True)
class Band:
    centre: float
    first: int
    lines: np.ndarray  # the spectrum from the bin `first` on
    power: Floats  # of `lines`
    share: float  # of the signal's variance
    padded: int  # the samples that the spectrum was taken over
    samples: int  # of those, the signal's own

    @property
    def period(self) -> float:
        return self.padded / self.centre

    @cached_property
    def autocorrelation(self) -> Floats:
        """At `LAGS_PER_CYCLE` lags a period, less the fading that the record's ends cause."""
        cycles = self.samples / self.period
        lags = int(LAGS_PER_CYCLE * min(_LONGEST_LAG, _LONGEST_LAG_SHARE * cycles))
        return _autocorrelation(self.power, self.first, self.centre, lags, cycles)

    def envelope(self) -> tuple[Floats, float]:
        """The amplitude in the course of the record, and the samples from one value to the next."""
        points = fft.next_fast_len(int(max(4 * self.centre, min(LAGS_PER_CYCLE * self.centre, 1000))) + 8)
        step = self.padded / points
        return np.abs(fft.ifft(self.lines, points)[: int(self.samples / step)]) * (2 / step), step


def same_period(first: float, second: float) -> bool:
    """Whether two periods lie within a third of an octave, which is as fine as the peaks are told apart."""
    return 0.8 < first / second < 1.25


class Spectrum:
    """A signal's spectrum and the band around each notable peak, the largest first. NaN marks samples to leave out."""

    def __init__(self, signal: Floats) -> None:
        self.signal, self.known = signal, np.isfinite(signal)
        self.bands: list[Band] = []
        taken = slice(signal.size) if self.known.all() else self.known.nonzero()[0]
        if (values := signal[taken]).size < 24:
            return
        self.clean = detrended(np.arange(float(signal.size))[taken], values)  # without trend and spikes
        low, high = quantile(self.clean, 0.01), quantile(self.clean, 0.99)
        if high - low <= 1e-12 * (abs(values[0]) + abs(values[-1])):  # a straight line
            return
        self.clean.clip(low - 0.2 * (high - low), high + 0.2 * (high - low), out=self.clean)
        self.clean -= self.clean.mean()
        self.padded = fft.next_fast_len(3 * signal.size // 2, real=True)
        whole = np.zeros(self.padded)
        whole[taken] = self.clean
        self.lines = fft.rfft(whole)
        power = self.lines.real**2 + self.lines.imag**2
        self.power_below = power.cumsum()
        peaks = _peaks(power, self.power_below, self.padded, values.size)
        for centre, _ in peaks:
            low, high = _edges(centre, peaks)
            part = slice(max(math.ceil(low), 1), int(high) + 1)
            if (share := float(power[part].sum() / self.power_below[-1])) > 0:
                band = Band(centre, part.start, self.lines[part], power[part], share, self.padded, signal.size)
                self.bands.append(band)


def _peaks(power: Floats, total: Floats, padded: int, samples: int) -> list[tuple[float, bool]]:
    """Each bin at which a third of an octave holds the most power nearby, and whether it stands clear."""
    centres, reach, held, tops = _third_octaves(total, padded, samples)
    peaks = list[tuple[float, bool]]()
    for k in sorted(tops.tolist(), key=lambda k: -held[k]):
        if len(peaks) < _MOST_PEAKS and not any(same_period(centres[k], other) for other, _ in peaks):
            density = (held / reach).tolist()
            first = math.ceil(centres[k] - reach[k])
            weights = np.square(power[first : int(centres[k] + reach[k]) + 1] / held[k])
            weight = weights.sum()
            centre = first + weights.dot(np.arange(float(weights.size))) / weight if weight else centres[k]
            valley = max(min(density[k - _FLANK : k]), min(density[k : k + _FLANK + 1]) if k + 6 < held.size else 0.0)
            peaks.append((float(centre), density[k] > _CLEAR * valley))
    return peaks


@compiled
def _third_octaves(total: Floats, padded: int, samples: int) -> tuple[Floats, Floats, Floats, Ints]:
    """Their centres, half widths and power, from the `total` power below each bin; and which hold the most nearby."""
    lowest = padded * LEAST_CYCLES / samples
    count = _FLANK + math.ceil(math.log2(padded / _SHORTEST_PERIOD / lowest) * _PER_OCTAVE + 1)
    centres, reach, held, tops = np.empty(count), np.empty(count), np.zeros(count), np.empty(count, np.int64)
    for k in range(count):
        centres[k] = lowest * 2 ** ((k - _FLANK) / _PER_OCTAVE)
        reach[k] = max(_REACH * centres[k], 0.6 * padded / samples)  # at least the record's own resolution
        for side in (-1, 1):
            at = min(max(centres[k] + side * reach[k] - 0.5, 0.0), total.size - 1.0)
            below = min(int(at), total.size - 2)
            held[k] += side * (total[below] + (at - below) * (total[below + 1] - total[below]))
    found = 0
    for k in range(_FLANK, count):
        is_top = held[k] > _PEAK_SHARE * LEAST_SHARE * total[-1]
        for near in range(k - _PER_OCTAVE // 4, min(k + _PER_OCTAVE // 4 + 1, count)):
            is_top &= held[near] <= held[k]
        tops[found], found = k, found + is_top
    return centres, reach, held, tops[:found]


def _edges(centre: float, peaks: list[tuple[float, bool]]) -> tuple[float, float]:
    """An octave to each side, too wide to make noise ring, but short of any other peak that stands clear."""
    clear = [other for other, stands_clear in peaks if stands_clear and (centre, True) in peaks]
    low = max([centre / 2.2] + [(centre * other) ** 0.5 for other in clear if other < centre])
    high = min([centre * 1.8] + [(centre * other) ** 0.5 for other in clear if other > centre])
    return low, high


@compiled
def _autocorrelation(power: Floats, first: int, centre: float, lags: int, cycles: float) -> Floats:
    """A sum of cosines. Bins too close to drift apart within these lags count as one."""
    width = 1 + int(centre / 100)
    now, twice = np.zeros(power.size // width + 1), np.zeros(power.size // width + 1)
    for k in range(power.size):
        now[k // width] += power[k]
        twice[k // width] += power[k] * (first + k)
    twice = 2 * np.cos(2 * np.pi * twice / (now + 1e-300) / centre / LAGS_PER_CYCLE)
    acf, before = np.zeros(lags), now * twice / 2
    for lag in range(lags):
        acf[lag] = now.sum() / (1 - lag / (LAGS_PER_CYCLE * cycles)) ** _BIAS_POWER
        for k in range(now.size):
            before[k], now[k] = now[k], twice[k] * now[k] - before[k]
    return acf / acf[0]
