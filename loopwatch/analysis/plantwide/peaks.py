"""What is kept of a signal for the plant-wide pass: each of its oscillations as a short analytic signal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...conditioning.record import Grid
from ...core.durations import NS_PER_S
from ...core.types import Floats, Ints
from ..oscillation.bands import same_period
from ..oscillation.detect import Cycles, Oscillation

Complexes = NDArray[np.complexfloating]

FAINTEST = 0.4  # the detector's strength below which a peak is not kept; it calls 1 an oscillation
MOST_PEAKS = 3
MOST_POINTS = 2048  # of one peak: 400 cycles or more, in 16 kB
_POINTS_PER_CYCLE = 2.5
# Drift makes a few even swings by chance, and then every signal that shares the drift keeps step with them.
_SURE_STRENGTH, _SURE_CYCLES = 1.15, 10
_SIDE_BANDS = (1 / 1.5, 1.5, 1 / 2.25, 2.25)  # times the period: every period between lies within 1.3 of one
_NARROW_STRENGTH = 1.5  # from which a cycle is regular enough to have no side bands


@dataclass(frozen=True, slots=True)
class SpectralPeak:
    """One peak of a signal's spectrum. `values[k]` is the band around it at the time `(first + k) * step_s`.

    `step_s` is a power of two, so peaks of like period lie on the same times and compare without interpolation.
    """

    name: str
    clock: str | None
    oscillates: bool  # beyond doubt, so that a group may form around it
    period_s: float
    strength: float
    variance_share: float
    step_s: float
    first: int
    values: Complexes

    @property
    def start_s(self) -> float:
        return self.first * self.step_s

    @property
    def end_s(self) -> float:
        return (self.first + self.values.size) * self.step_s

    @property
    def clarity(self) -> float:
        """Higher for a peak that makes a better reference."""
        return self.strength * self.variance_share


def spectral_peaks(
    name: str, signals: Sequence[Cycles], grid: Grid, *, faults_s: Sequence[float] = (), sticky: bool = False
) -> tuple[SpectralPeak, ...]:
    """The clearest peaks of `signals`, such as a loop's error and OP, one per period.

    `faults_s` are the periods at which the first signal is known to oscillate. A `sticky` valve's irregular cycle
    spreads over the spectrum, and each victim passes another part of it, so the bands to either side are kept too.
    """
    found = [(one, signal) for signal in signals for one in signal.candidates(FAINTEST)]
    found.sort(key=lambda pair: -pair[0].strength * pair[0].variance_share)
    kept: list[tuple[Oscillation, Cycles]] = []

    def keep(one: Oscillation, signal: Cycles) -> None:
        if not any(same_period(one.period_s, other.period_s) for other, _ in kept):
            kept.append((one, signal))

    for pair in found:
        if len(kept) < MOST_PEAKS:
            keep(*pair)
    for main in signals[0].candidates()[:1] if faults_s else ():
        for period_s in faults_s:
            keep(replace(main, period_s=period_s), signals[0])
        for ratio in _SIDE_BANDS if sticky and main.strength < _NARROW_STRENGTH else ():
            if ratio * faults_s[0] > 3 * grid.interval_s:
                keep(replace(main, period_s=ratio * faults_s[0], strength=0.0), signals[0])
    peaks = (_sampled(name, signal, grid, one, _is_oscillation(one, faults_s)) for one, signal in kept)
    return tuple(peak for peak in peaks if peak.values.size)


def _is_oscillation(one: Oscillation, faults_s: Sequence[float]) -> bool:
    beyond_drift = one.strength >= _SURE_STRENGTH and one.end_s - one.start_s >= _SURE_CYCLES * one.period_s
    return beyond_drift or any(same_period(one.period_s, period_s) for period_s in faults_s)


def analytic_band(values: Floats, period: float) -> Complexes:
    """The analytic signal of the band within 0.85 octave of `period` samples. `values` has zero mean and no NaN."""
    size = fft.next_fast_len(values.size + int(3 * period), real=True)
    bins, lines = _band(fft.rfft(values, size), size, period)
    passed = np.zeros(size, dtype=complex)
    passed[bins] = lines
    return fft.ifft(passed)[: values.size]


def phasors(radians: Floats) -> Complexes:
    """exp(i `radians`) in single precision, which is how peaks are kept, and much quicker."""
    phase = (radians % (2 * np.pi)).astype(np.float32)
    return np.cos(phase) + 1j * np.sin(phase)


def _band(spectrum: Complexes, size: int, period: float) -> tuple[Ints, Complexes]:
    bins = np.arange(max(int(size / period / 1.8), 1), min(int(1.8 * size / period) + 1, spectrum.size))
    octaves = np.abs(np.log2(bins * period / size))
    return bins, 2 * spectrum[bins] * np.sin(np.pi / 2 * ((0.85 - octaves) / 0.5).clip(0, 1)) ** 2


def _sampled(name: str, signal: Cycles, grid: Grid, peak: Oscillation, oscillates: bool) -> SpectralPeak:
    spectrum, interval_s = signal.spectrum, signal.interval_s
    period, size = peak.period_s / interval_s, spectrum.padded
    step_s = float(2 ** np.floor(np.log2(peak.period_s / _POINTS_PER_CYCLE)))
    start_s, last_s = grid.start_ns / NS_PER_S, (spectrum.known.size - 1) * interval_s
    after = int((start_s + last_s) // step_s) + 1
    first = int(np.ceil(start_s / step_s))
    if after - first > MOST_POINTS:  # keep the last of the stretch in which it swings
        after = min(after, max(int((start_s + peak.end_s) // step_s), first + MOST_POINTS))
        first = after - MOST_POINTS
    at = (np.arange(first, after) * step_s - start_s) / interval_s
    # Shifted down to zero frequency, the band varies slowly: a few points a cycle hold it.
    bins, lines = _band(spectrum.lines, size, period)
    lines *= np.sqrt(size * spectrum.clean.size / 2 / spectrum.power_below[-1])  # to a signal of unit variance
    centre = round(size / period)
    shifted = np.zeros(fft.next_fast_len(min(8 * centre + 8, size)), dtype=complex)
    shifted[bins - centre] = lines * (shifted.size / size)
    kept = np.interp(at * (shifted.size / size), np.arange(shifted.size), fft.ifft(shifted))
    kept *= phasors(2 * np.pi * centre / size * at) * spectrum.known[at.round().astype(int)]
    sizes = peak.period_s, peak.strength, peak.variance_share
    return SpectralPeak(name, grid.clock, oscillates, *sizes, step_s, first, kept.astype(np.complex64))
