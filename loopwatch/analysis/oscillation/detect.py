"""One decision on oscillation: the spectrum proposes periods, and the autocorrelation of each band confirms them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.durations import DAY_S
from ...core.types import CannotTell, Floats, Mask
from ..series import smoothed
from .bands import LAGS_PER_CYCLE, LEAST_CYCLES, LEAST_SHARE, Band, Spectrum, same_period
from .harmonics import harmonic_order
from .methods import DECAY_LIMIT, acf_regularity, decay_ratio
from .ringing import Ringing, find_ringing
from .uneven import LEAST_BAND_SHARE, UnevenCycle, uneven_cycle

# The autocorrelation of a band. Lags are in periods.
_SWING_LAGS, _SWING_REACH = (2, 3), 0.3  # in half periods: the first peak and the second trough, and how far to look
_RINGING = 0.3  # those swings for noise, from the band's own edges; the sampling error, 1 / sqrt(cycles), adds to it
_MOST_CHANCE = 0.8  # so that two or three clean cycles can still pass
_FIRST_CROSSING = (0.78, 1.3)  # in quarter periods; outside it the band is the shoulder of a larger peak
_LEAST_REGULARITY = 0.5  # half the limit of Thornhill, Huang and Zhang (2003), since three more tests must pass too
NOISE_PERIOD = 8  # samples; a quicker peak that is not nearly regular is measurement noise
# When it is there.
_ACTIVE_LEVEL = 0.4  # of the envelope's usual height while it swings
_PAUSE_CYCLES, _PAUSE_SHARE = 4, 0.1  # a pause is bridged up to this many periods, or this share of the record
# The search in parts of the record. More tries ask for more evidence.
_PARTS, _LEAST_PART_SAMPLES = 4, 200
_PART_STRENGTH, _PART_SHARE, _PART_CYCLES = 1.3, 0.3, 8
# Bursts. The envelope of noise varies by 0.52, that of the answers to upsets far more: those need more evidence.
_MOST_SPREAD, _BURST_STRENGTH = 0.65, 1.15
_TRACED_STRENGTH = 0.8  # from which a peak is traced to its fundamental
# Day and night, and the shifts, drive a plant; they are no fault of a loop.
_DAILY_TOLERANCES = {1: 0.15, 2: 0.03, 3: 0.02}  # by cycles a day; the last two only in a record of several days
_CLEAR_CYCLES = 3.5  # fewer may be a change of rate and its return, twice over
_CLEAR_STRENGTH, _NOISE_SPREAD = 1.1, 0.45  # barely beyond chance, and with the envelope of noise, it may be just that


@dataclass(frozen=True, slots=True)
class Oscillation:
    period_s: float
    amplitude: float  # half of peak to peak, while it lasts
    start_s: float
    end_s: float
    regularity: float  # of the autocorrelation's zero crossings; regular above 1
    variance_share: float
    decay_ratio: float  # Miao and Seborg's
    strength: float  # how far the autocorrelation's swings exceed chance; present above 1
    envelope_spread: float  # standard deviation over mean: near 0 for a steady cycle, 0.52 for filtered noise
    purity: float  # share of its power in one spectral line: 1 for a cycle that keeps time like a clock
    uneven: UnevenCycle | None = None  # if that is how it was found; its times are in samples
    ringing: Ringing | None = None  # if it comes after each upset, and dies away

    @property
    def is_noise_like(self) -> bool:
        """Whether its amplitude comes and goes as that of filtered noise does, and so that of a loop's own ringing."""
        return self.envelope_spread > _NOISE_SPREAD

    @property
    def is_clear(self) -> bool:
        """Whether it is a fault beyond doubt. A healthy loop may swing a few times, or loosely, with its load."""
        lasts = self.end_s - self.start_s >= _CLEAR_CYCLES * self.period_s
        faint = self.strength < _CLEAR_STRENGTH and self.is_noise_like
        return bool(self.ringing) or (lasts and (self.uneven.is_clear if self.uneven else not faint))


def find_oscillations(signal: Floats, *, interval_s: float) -> tuple[Oscillation, ...]:
    """The oscillations in an evenly sampled signal, strongest first. NaN marks samples to leave out.

    They are ringing after each upset, or regular cycles, or else an uneven cycle. Drift and the daily swing
    are none. Two periods are told apart if they differ by a third, and a harmonic counts with its fundamental.
    """
    return Cycles(signal, interval_s=interval_s).oscillations


class Cycles:
    """The peaks of one signal's spectrum, found once for all the methods that need them."""

    def __init__(self, signal: Floats, *, interval_s: float) -> None:
        self.spectrum, self.interval_s = Spectrum(signal), interval_s
        self._described: dict[float, Oscillation] = {}

    def candidates(self, least_strength: float = -np.inf, least_share: float = 0.0) -> list[Oscillation]:
        """Each notable peak, regular or not, at the period of its fundamental, the largest first."""
        found: list[Oscillation] = []
        for band in self.spectrum.bands:
            if band.share < max(least_share, least_strength * LEAST_SHARE):
                continue
            least = max(least_strength, _TRACED_STRENGTH) if band.period < 0.8 * NOISE_PERIOD else least_strength
            one = self._described.get(band.centre) or self._traced(band, least)
            if one is None or one.strength < least or self._is_daily(one.period_s):
                continue
            if same := next((other for other in found if same_period(one.period_s, other.period_s)), None):
                share, strength = min(same.variance_share + one.variance_share, 1.0), max(same.strength, one.strength)
                found[found.index(same)] = replace(same, variance_share=share, strength=strength)
            else:
                found.append(one)
        return found

    @cached_property
    def oscillations(self) -> tuple[Oscillation, ...]:
        """What `find_oscillations` returns."""
        signal = self.spectrum.signal
        found = [x for x in self.candidates(1.0) if x.strength >= _BURST_STRENGTH or x.envelope_spread <= _MOST_SPREAD]
        lasting = [one for one in found if one.end_s - one.start_s > 0.5 * signal.size * self.interval_s]
        if (ringing := self._ringing()) and all(same_period(one.period_s, ringing.period_s) for one in lasting):
            return (ringing,)
        if not lasting:
            found += _in_parts(signal, self.interval_s, found)
        if not any(one.is_clear for one in found) and (uneven := self._uneven()):
            found = [uneven, *(one for one in found if not same_period(one.period_s, uneven.period_s))]
        return tuple(sorted(found, key=lambda one: (not one.is_clear, -one.variance_share)))

    def _traced(self, band: Band, least_strength: float = -np.inf) -> Oscillation | None:
        spectrum = self.spectrum
        if (one := _describe(band, spectrum.known, self.interval_s, least_strength)) is None:
            return None
        if one.strength >= _TRACED_STRENGTH:
            order = harmonic_order(spectrum.lines, spectrum.power_below, band.centre)
            one = replace(one, period_s=order * one.period_s)
        return self._described.setdefault(band.centre, one)

    def _is_daily(self, period_s: float) -> bool:
        days = self.spectrum.signal.size * self.interval_s / DAY_S
        return days >= 2 and any(abs(k * period_s / DAY_S - 1) < most for k, most in _DAILY_TOLERANCES.items())

    def _ringing(self) -> Oscillation | None:
        if not (bands := self.spectrum.bands):
            return None
        period_s = bands[0].period * self.interval_s
        found = find_ringing(self.spectrum.signal, interval_s=self.interval_s, period_s=period_s)
        if found is None or self._is_daily(found.period_s) or (one := self._traced(bands[0])) is None:
            return None
        one = replace(one, start_s=found.start_s, end_s=found.end_s)
        return replace(one, period_s=found.period_s, amplitude=found.amplitude, strength=1.0, ringing=found)

    def _uneven(self) -> Oscillation | None:
        spectrum = self.spectrum
        for band in (band for band in spectrum.bands if band.share >= LEAST_BAND_SHARE):
            found = uneven_cycle(spectrum.clean, period=band.period)
            if found and not self._is_daily(period_s := found.period * self.interval_s) and (one := self._traced(band)):
                return replace(one, period_s=period_s, strength=found.strength, uneven=found)
        return None


def _describe(band: Band, known: Mask, interval_s: float, least_strength: float) -> Oscillation | None:
    """None as soon as the autocorrelation shows it to be weaker than `least_strength`."""
    acf, cycle = band.autocorrelation, LAGS_PER_CYCLE
    heights = np.abs(acf).tolist()
    near = (heights[int((k - _SWING_REACH) * cycle / 2) : int((k + _SWING_REACH) * cycle / 2) + 1] for k in _SWING_LAGS)
    swings = [max(part) for part in near if part] or [0.0]
    chance = min(_RINGING + max(np.count_nonzero(known) / band.period, 1.0) ** -0.5, _MOST_CHANCE)
    if (beyond_chance := sum(swings) / len(swings) / chance) < least_strength:
        return None
    figures = decay_ratio(acf), acf_regularity(acf)
    ratio, regularity = (0.0 if isinstance(figure, CannotTell) else figure for figure in figures)
    if not _FIRST_CROSSING[0] < 4 * ((acf < 0).argmax() - 0.5) / cycle < _FIRST_CROSSING[1]:
        ratio = regularity = 0.0
    strength = min(beyond_chance, ratio / DECAY_LIMIT, regularity / _LEAST_REGULARITY, band.share / LEAST_SHARE)
    if strength < least_strength:
        return None

    envelope, step = band.envelope()
    period, size = band.period / step, envelope.max()
    power = (envelope / size) ** 2
    pause = int(max(_PAUSE_CYCLES * period, _PAUSE_SHARE * envelope.size))
    begin, end = _active_span(smoothed(envelope / size, 2 * period), power, pause)
    begin, end = (0 if begin < period else begin), (envelope.size if envelope.size - end < period else end)
    usable = known[(np.arange(begin, end) * step).astype(int)]
    during = envelope[begin:end][usable] if usable.any() else envelope
    return Oscillation(
        period_s=band.period * interval_s,
        amplitude=float(np.sqrt(during @ during / during.size)),
        start_s=begin * step * interval_s,
        end_s=known.size * interval_s if end == envelope.size else end * step * interval_s,
        regularity=regularity,
        variance_share=band.share,
        decay_ratio=ratio,
        strength=float(min(strength, power.sum() ** 2 / (power @ power) / period / LEAST_CYCLES)),
        envelope_spread=float(during.std() / during.mean()),
        purity=float(band.power.max() / band.power.sum() * band.padded / known.size),
    )


def _active_span(level: Floats, power: Floats, longest_pause: int) -> tuple[int, int]:
    """Of the spans in which `level` is near its height, pauses bridged, the one that holds the most `power`."""
    squares = level * level
    (active,) = (squares > _ACTIVE_LEVEL**2 * (squares @ squares) / squares.sum()).nonzero()
    spans = np.split(active, np.flatnonzero(active[1:] - active[:-1] > longest_pause + 1) + 1)
    best = max(spans, key=lambda span: power[span[0] : span[-1] + 1].sum())
    return int(best[0]), int(best[-1]) + 1


def _in_parts(signal: Floats, interval_s: float, found: list[Oscillation]) -> list[Oscillation]:
    """The oscillations that show in a quarter of the record, though the variance of the whole hides them."""
    size, more = signal.size // _PARTS, list[Oscillation]()
    for first in range(0, _PARTS * size, size) if size >= _LEAST_PART_SAMPLES else ():
        part, shift = signal[first : first + size], first * interval_s
        for one in Cycles(part, interval_s=interval_s).candidates(_PART_STRENGTH, _PART_SHARE):
            if one.end_s - one.start_s < _PART_CYCLES * one.period_s or one.envelope_spread > _MOST_SPREAD:
                continue
            end_s, share = one.end_s + shift, float(one.variance_share * np.nanvar(part) / np.nanvar(signal) / _PARTS)
            if same := next((other for other in more if same_period(one.period_s, other.period_s)), None):
                more[more.index(same)] = replace(same, end_s=end_s, variance_share=same.variance_share + share)
            elif not any(same_period(one.period_s, other.period_s) for other in found):
                more.append(replace(one, start_s=one.start_s + shift, end_s=end_s, variance_share=share))
    return more
