"""One decision on oscillation: the spectrum proposes periods, and the autocorrelation of each band confirms them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...core.runs import close_holes, runs
from ...core.types import CannotTell, Floats
from ..series import smoothed
from .methods import acf_cycle, decay_ratio

MIN_CYCLES = 2.0
_SHORTEST_PERIOD = 2.6  # samples
_LEAST_SHARE = 0.08  # of the variance: a smaller ripple is not worth an engineer's time
_PER_OCTAVE = 16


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
    persistence: float  # the autocorrelation's height after six periods, or a third of the record


def find_oscillations(signal: Floats, *, interval_s: float) -> tuple[Oscillation, ...]:
    """The regular oscillations in an evenly sampled signal, strongest first. NaN marks samples to leave out.

    Drift is filtered away, two periods are told apart if they differ by a third, and a harmonic counts with its
    fundamental.
    """
    found = [one for one in candidates(signal, interval_s=interval_s) if one.strength >= 1]
    if not any(one.end_s - one.start_s > 0.5 * signal.size * interval_s for one in found):
        found += _in_parts(signal, interval_s, found)
    distinct = [one for one in found if not any(_is_harmonic(one, other) for other in found)]
    return tuple(sorted(distinct, key=lambda one: -one.variance_share))


def candidates(signal: Floats, *, interval_s: float) -> list[Oscillation]:
    """Each notable peak of the spectrum, regular or not, the largest first."""
    known = np.isfinite(signal)
    if known.sum() < 24 or np.ptp(signal[known]) == 0:
        return []
    clean = _prepared(signal)
    if not clean.any():  # a straight line, perhaps with a spike
        return []
    padded = fft.next_fast_len(3 * signal.size // 2, real=True)
    spectrum = fft.rfft(clean, padded)
    power = np.abs(spectrum) ** 2
    peaks = _peaks(power, padded, int(known.sum()))
    described = (
        _describe(spectrum, padded, known, centre, _band(centre, peaks), float(power.sum()), interval_s)
        for centre, _ in peaks
    )
    return [one for one in described if one is not None]


def _prepared(signal: Floats) -> Floats:
    """The signal without its linear trend and its spikes, and zero where it is unknown."""
    known = np.isfinite(signal)
    values = signal[known]
    times = np.flatnonzero(known) - np.flatnonzero(known).mean()
    values = values - values.mean()
    values -= times * (times @ values / (times @ times))
    low, high = np.quantile(values, [0.01, 0.99])
    values = np.clip(values, low - 0.2 * (high - low), high + 0.2 * (high - low))
    clean = np.zeros(signal.size)
    clean[known] = values - values.mean()
    return clean


def _peaks(power: Floats, padded: int, samples: int) -> list[tuple[float, bool]]:
    """The bins at which a band of a third of an octave holds the most power nearby, and whether each stands clear."""
    lowest, highest = padded * MIN_CYCLES / samples, padded / _SHORTEST_PERIOD
    centres = lowest * 2 ** (np.arange(-12, np.log2(highest / lowest) * _PER_OCTAVE + 1) / _PER_OCTAVE)
    total, bins = np.cumsum(power), np.arange(power.size) + 0.5
    reach = np.maximum(0.12 * centres, 0.6 * padded / samples)
    held = np.interp(centres + reach, bins, total) - np.interp(centres - reach, bins, total)
    density = held / reach
    peaks: list[tuple[float, bool]] = []
    for k in np.argsort(-held[12:]) + 12:
        if held[k] < 0.4 * _LEAST_SHARE * total[-1] or len(peaks) == 4:
            break
        if held[k] < held[k - 4 : k + 5].max() or any(0.8 < centres[k] / other < 1.25 for other, _ in peaks):
            continue
        near = np.arange(int(np.ceil(centres[k] - reach[k])), min(int(centres[k] + reach[k]) + 1, power.size))
        weights = (power[near] / power[near].max()) ** 2
        valley = max(density[k - 12 : k].min(), density[k : k + 13].min() if k + 6 < density.size else 0.0)
        peaks.append((float(near @ weights / weights.sum()), bool(density[k] > 12 * valley)))
    return peaks


def _band(centre: float, peaks: list[tuple[float, bool]]) -> tuple[float, float]:
    """An octave to each side, too wide to make noise ring, but short of any other peak that stands clear."""
    clear = [other for other, stands_clear in peaks if stands_clear]
    if centre not in clear:
        return centre / 2.2, centre * 1.8
    low = max([centre / 2.2] + [np.sqrt(centre * other) for other in clear if other < centre])
    high = min([centre * 1.8] + [np.sqrt(centre * other) for other in clear if other > centre])
    return low, high


def _describe(
    spectrum: np.ndarray,
    padded: int,
    known: np.ndarray,
    centre: float,
    band: tuple[float, float],
    total: float,
    interval_s: float,
) -> Oscillation | None:
    """The band around one peak, worked at about 24 points a cycle."""
    first, after = max(int(np.ceil(band[0])), 1), min(int(band[1]) + 1, spectrum.size)
    points = fft.next_fast_len(int(min(24 * centre, 6 * padded)) + 8, real=True)
    step = padded / points  # samples per point
    passed = np.zeros(after, dtype=complex)
    passed[first:] = spectrum[first:after]
    power = np.abs(passed) ** 2
    if not power.any():
        return None
    period, length = points / centre, known.size / step
    lags = int(min(6.6 * period, 0.75 * length))
    acf = fft.irfft(power, points)[:lags]
    acf = acf / acf[0] / (1 - np.arange(lags) / length) ** 0.75
    cycle, decay = acf_cycle(acf[: int(4 * period)]), decay_ratio(acf)
    ratio = 0.0 if isinstance(decay, CannotTell) else decay
    regularity = 0.0 if isinstance(cycle, CannotTell) else cycle.regularity
    first_zero = np.argmax(acf < 0)
    if not 0.78 < 4 * (first_zero - 0.5) / period < 1.3:  # a shoulder of a larger peak, which has its own band
        ratio = regularity = 0.0

    envelope = np.abs(fft.ifft(passed, points)[: int(length)]) * 2 / step
    usable = known[(np.arange(envelope.size) * step).astype(int)]
    level = smoothed(envelope, 2 * period)
    active = level > 0.4 * np.sqrt(np.sum(level**4) / np.sum(level**2))
    spans = runs(close_holes(active, int(max(4 * period, 0.1 * length))))
    begin, end = spans[np.argmax([np.sum(envelope[a:b] ** 2) for a, b in spans])]
    begin, end = (0 if begin < period else begin), (envelope.size if envelope.size - end < period else end)
    during = envelope[begin:end][usable[begin:end]] if usable[begin:end].any() else envelope

    share = float(power.sum() / total)
    cycles = np.sum(envelope**2) ** 2 / np.sum(envelope**4) / period
    half_periods = [np.abs(acf[int((k - 0.3) * period / 2) : int((k + 0.3) * period / 2) + 1]) for k in (2, 3)]
    swing = float(np.mean([part.max() for part in half_periods if part.size] or [0.0]))
    chance = 0.3 + 1.0 / np.sqrt(max(float(np.mean(usable)) * length / period, 1.0))
    strength = min(swing / min(chance, 0.8), ratio / 0.5, 2 * regularity, share / _LEAST_SHARE, cycles / 2)
    far = min(6.0, length / period / 3)
    return Oscillation(
        period_s=float(padded / centre * interval_s),
        amplitude=float(np.sqrt(np.mean(during**2))),
        start_s=float(begin * step * interval_s),
        end_s=float(known.size * interval_s if end == envelope.size else end * step * interval_s),
        regularity=regularity,
        variance_share=share,
        decay_ratio=ratio,
        strength=float(strength),
        envelope_spread=float(during.std() / during.mean()),
        persistence=float(
            np.abs(acf[min(int((far - 0.5) * period), lags - 1) : int((far + 0.1) * period)]).max(initial=0)
        ),
    )


def _in_parts(signal: Floats, interval_s: float, found: list[Oscillation]) -> list[Oscillation]:
    """Oscillations that the whole record's variance hides, from its quarters. More tries ask for more evidence."""
    size, more = signal.size // 4, list[Oscillation]()
    whole = np.nanvar(signal) if size >= 200 and np.isfinite(signal).any() else 0.0
    for first in range(0, 4 * size, size) if whole > 0 else ():
        part = signal[first : first + size]
        for one in candidates(part, interval_s=interval_s):
            if one.strength < 1.3 or one.variance_share < 0.3 or one.end_s - one.start_s < 8 * one.period_s:
                continue
            shift, share = first * interval_s, float(one.variance_share * np.nanvar(part) / whole / 4)
            one = replace(one, start_s=one.start_s + shift, end_s=one.end_s + shift, variance_share=share)
            same = [other for other in more if 0.8 < one.period_s / other.period_s < 1.25]
            if same:
                more[more.index(same[0])] = replace(
                    same[0], end_s=one.end_s, variance_share=same[0].variance_share + share
                )
            elif not any(0.8 < one.period_s / other.period_s < 1.25 for other in found):
                more.append(one)
    return more


def _is_harmonic(one: Oscillation, fundamental: Oscillation) -> bool:
    multiple = fundamental.period_s / one.period_s
    overlap = min(one.end_s, fundamental.end_s) > max(one.start_s, fundamental.start_s)
    whole = 1.5 < multiple < 7.5 and abs(multiple / round(multiple) - 1) < 0.03
    return overlap and whole and one.variance_share < 1.5 * fundamental.variance_share
