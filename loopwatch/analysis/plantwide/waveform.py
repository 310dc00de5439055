"""The shape of a shared cycle in one signal. A plant filters harmonics out, so they are strongest near their source."""

from dataclasses import dataclass

import numpy as np

from ...core.types import Floats
from ..oscillation.harmonics import HIGHEST_HARMONIC
from .peaks import Complexes, analytic_band
from .spectra import standardized


@dataclass(frozen=True, slots=True)
class Waveform:
    distortion: float  # the harmonics' amplitude over the fundamental's: 0 for a sine, 0.12 a triangle, 0.41 a square
    slope_distortion: float  # the same of the signal's slope, which for a level is the flow that moves it
    purity: float  # the share of the variance that the cycle and its harmonics hold


def waveform(values: Floats, *, period: float) -> Waveform:
    """Fold `values` on the phase of its own cycle of about `period` samples, so that a wandering period blurs nothing.

    Only harmonics locked to that phase count; the level halfway between harmonics is taken away as noise.
    """
    scaled = standardized(values[None])[0]
    band = analytic_band(scaled, period)
    amplitude = np.abs(band)
    if not amplitude.any():
        return Waveform(0.0, 0.0, 0.0)
    half_turn = np.exp(-0.5j * np.unwrap(np.angle(band)))
    changes = np.gradient(scaled) * amplitude  # the slope, so that drift does not leak in
    highest = int(np.clip(period / 2.5, 1, HIGHEST_HARMONIC))
    orders = np.arange(2, 2 * highest + 2) / 2
    sums = np.vander(half_turn, orders.size + 2, increasing=True)[:, 2:].T @ changes
    power = (np.abs(sums) / np.maximum(np.abs(np.sinc(2 * orders / period)), 0.2)) ** 2
    slopes = (power[2::2] - power[3::2]) / max(power[0], 1e-300)
    distortion = float(np.sqrt(max(np.sum(slopes / orders[2::2] ** 2), 0.0)))
    purity = float(np.sum(amplitude**2) / 2 / (scaled @ scaled)) * (1 + distortion**2)
    return Waveform(distortion, float(np.sqrt(max(slopes.sum(), 0.0))), min(purity, 1.0))


def swing(values: Floats, *, period: float) -> float:
    """The amplitude of the band around `period` samples, in the units of `values`."""
    return float(np.sqrt(np.mean(np.abs(_band(values, period)) ** 2)))


def phase_lag(cause: Floats, effect: Floats, *, period: float) -> float:
    """How far `effect` lags `cause` at `period` samples, in quarter cycles from -0.5 to 1.5, whatever their signs."""
    quarters = float(np.angle(np.vdot(_band(effect, period), _band(cause, period)))) / (np.pi / 2)
    return (quarters + 0.5) % 2 - 0.5


def _band(values: Floats, period: float) -> Complexes:
    known = values[np.isfinite(values)]
    return analytic_band(np.nan_to_num(values - (np.median(known) if known.size else 0.0)), period)
