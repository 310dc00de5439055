"""One decision on oscillation: the spectrum proposes periods, and the autocorrelation of each band confirms them."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.compiled import compiled
from ...core.types import CannotTell, Floats, Mask
from ..series import deviation, smoothed
from .bands import LAGS_PER_CYCLE, LEAST_SHARE, Band, peak_bands
from .methods import acf_cycle, decay_ratio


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
    purity: float  # share of its power in one spectral line: 1 for a cycle that keeps time like a clock


def find_oscillations(signal: Floats, *, interval_s: float) -> tuple[Oscillation, ...]:
    """The regular oscillations in an evenly sampled signal, strongest first. NaN marks samples to leave out.

    Drift is filtered away, two periods are told apart if they differ by a third, and a harmonic counts with its
    fundamental.
    """
    found = candidates(signal, interval_s=interval_s, least_strength=1.0)
    if not any(one.end_s - one.start_s > 0.5 * signal.size * interval_s for one in found):
        found += _in_parts(signal, interval_s, found)
    distinct = [one for one in found if not any(_is_harmonic(one, other) for other in found)]
    return tuple(sorted(distinct, key=lambda one: -one.variance_share))


def candidates(
    signal: Floats, *, interval_s: float, least_strength: float = -np.inf, least_share: float = 0.0
) -> list[Oscillation]:
    """Each notable peak of the spectrum, regular or not, the largest first."""
    known = np.isfinite(signal)
    bands = (band for band in peak_bands(signal) if band.share >= max(least_share, least_strength * LEAST_SHARE))
    described = (_describe(band, known, interval_s, least_strength) for band in bands)
    return [one for one in described if one is not None and one.strength >= least_strength]


def _describe(band: Band, known: Mask, interval_s: float, least_strength: float) -> Oscillation | None:
    """None as soon as the autocorrelation shows it to be weaker than `least_strength`."""
    cycles, cycle = known.size / band.period, LAGS_PER_CYCLE
    acf = band.autocorrelation(int(cycle * min(6.6, 0.75 * cycles)))
    acf /= (1 - np.arange(acf.size) / (cycle * cycles)) ** 0.75
    heights = np.abs(acf).tolist()
    half_periods = [heights[int((k - 0.3) * cycle / 2) : int((k + 0.3) * cycle / 2) + 1] for k in (2, 3)]
    swings = [max(part) for part in half_periods if part] or [0.0]
    chance = min(0.3 + max(np.count_nonzero(known) / band.period, 1.0) ** -0.5, 0.8)
    if (beyond_chance := sum(swings) / len(swings) / chance) < least_strength:
        return None
    crossings, decay = acf_cycle(acf[: 4 * cycle]), decay_ratio(acf)
    ratio = 0.0 if isinstance(decay, CannotTell) else decay
    regularity = 0.0 if isinstance(crossings, CannotTell) else crossings.regularity
    if not 0.78 < 4 * ((acf < 0).argmax() - 0.5) / cycle < 1.3:  # a shoulder of a larger peak, which has its own band
        ratio = regularity = 0.0
    if (strength := min(beyond_chance, ratio / 0.5, 2 * regularity, band.share / LEAST_SHARE)) < least_strength:
        return None

    envelope, step = band.envelope(known.size)
    period, size = band.period / step, envelope.max()
    power = (envelope / size) ** 2
    begin, end = _active_span(smoothed(envelope / size, 2 * period), power, int(max(4 * period, 0.1 * envelope.size)))
    begin, end = (0 if begin < period else begin), (envelope.size if envelope.size - end < period else end)
    usable = known[(np.arange(begin, end) * step).astype(int)]
    during = envelope[begin:end][usable] if usable.any() else envelope
    far = min(6.0, cycles / 3)
    return Oscillation(
        period_s=band.period * interval_s,
        amplitude=float(np.sqrt(during @ during / during.size)),
        start_s=begin * step * interval_s,
        end_s=known.size * interval_s if end == envelope.size else end * step * interval_s,
        regularity=regularity,
        variance_share=band.share,
        decay_ratio=ratio,
        strength=float(min(strength, power.sum() ** 2 / (power @ power) / period / 2)),
        envelope_spread=float(deviation(during) * during.size / during.sum()),
        persistence=max(heights[min(int((far - 0.5) * cycle), acf.size - 1) : int((far + 0.1) * cycle)], default=0.0),
        purity=float(band.power.max() / band.power.sum() * band.padded / known.size),
    )


@compiled
def _active_span(level: Floats, power: Floats, longest_pause: int) -> tuple[int, int]:
    """Of the spans in which `level` is near its height, pauses bridged, the one that holds the most `power`."""
    least = 0.4 * np.sqrt(np.sum(level**4) / np.sum(level**2))
    best, most, begin, last, held, running = (0, level.size), 0.0, 0, -longest_pause - 2, 0.0, 0.0
    for k in range(level.size):
        if level[k] > least:
            if k - last > longest_pause + 1:
                begin, held = k, running
            last = k
            if running + power[k] - held > most:
                best, most = (begin, k + 1), running + power[k] - held
        running += power[k]
    return best


def _in_parts(signal: Floats, interval_s: float, found: list[Oscillation]) -> list[Oscillation]:
    """Oscillations that the whole record's variance hides, from its quarters. More tries ask for more evidence."""
    size, more = signal.size // 4, list[Oscillation]()
    for first in range(0, 4 * size, size) if size >= 200 else ():
        part = signal[first : first + size]
        for one in candidates(part, interval_s=interval_s, least_strength=1.3, least_share=0.3):
            if one.end_s - one.start_s < 8 * one.period_s:
                continue
            shift, share = first * interval_s, float(one.variance_share * np.nanvar(part) / np.nanvar(signal) / 4)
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
