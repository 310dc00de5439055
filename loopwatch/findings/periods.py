"""A loop against its own past: its best period, and slow decay from it."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from statistics import median, mode

from ..site.loops import Loop, Priced
from ..site.models import Site
from .observations import Observation

# Raise this when a change makes the mean error, the Harris index or the valve's band incomparable with stored ones.
# It restarts every loop's best period, so a release that leaves them alone must leave it alone.
METHOD_VERSION = "0.1.0"
# Raise this when the same data may get another verdict. What that changes is then told as reassessed, not as news.
VERDICTS_VERSION = 3
PERIOD_NIGHTS = 5
_HASH_LENGTH = 8
_NO_BEARING_ON_RESULTS = {"name", "description", "area", "aliases", "importance", "unit", *Priced.model_fields}
_NO_BEARING_ON_RESULTS |= {"pid", "system", "surge_upset", "surge_deviation"}
_BAND_GROWTH = 1.5
_LEAST_BAND_GROWTH = 0.5  # in the OP's units; less is within the estimate's own scatter
_ERROR_GROWTH = 2.0
_HARRIS_FALL = 1.5


@dataclass(frozen=True, slots=True)
class Period:
    """Medians over a few nights."""

    first: date
    last: date
    nights: int
    error: float | None
    harris: float | None
    band: float | None
    band_from: str | None = None


@dataclass(frozen=True, slots=True)
class Standing:
    """A loop's latest nights against its own best ones."""

    now: Period | None = None
    best: Period | None = None  # with the smallest error
    narrowest: Period | None = None  # with the smallest valve band
    decay: str | None = None  # a sentence, if the loop is clearly worse than it was


def stamp(method: str, loop: Loop, site: Site) -> str:
    """A short hash of the method's version and the settings that bear on a loop's indices, then the version of the
    verdicts. A rename keeps it."""
    settings = loop.model_dump(mode="json", exclude=_NO_BEARING_ON_RESULTS, exclude_defaults=True)
    for role in ("pv", "sp", "op", "mode", "position"):
        if role in settings:
            for name in sorted((loop.name, *loop.aliases), key=len, reverse=True):
                settings[role] = settings[role].replace(name, "")
    text = json.dumps([method, settings, site.historian.modes], sort_keys=True)
    return f"{hashlib.sha256(text.encode()).hexdigest()[:_HASH_LENGTH]}.{VERDICTS_VERSION}"


def same_indices(stamp: str, other: str) -> bool:
    """Whether the indices of nights with these stamps can be compared."""
    return stamp[:_HASH_LENGTH] == other[:_HASH_LENGTH]


def typical(values: Iterable[float | None]) -> float | None:
    """The median, if at least half of the values are known."""
    listed = list(values)
    known = [value for value in listed if value is not None]
    return median(known) if known and 2 * len(known) >= len(listed) else None


def period_of(nights: Sequence[Observation]) -> Period:
    band_from = mode([night.band_from for night in nights if night.band is not None] or [None])
    return Period(
        nights[0].day,
        nights[-1].day,
        len(nights),
        typical(night.error for night in nights),
        typical(night.harris for night in nights),
        typical(night.band if night.band_from == band_from else None for night in nights),
        band_from,
    )


def band_grew(before: float | None, now: float | None) -> bool:
    return before is not None and now is not None and now >= max(_BAND_GROWTH * before, before + _LEAST_BAND_GROWTH)


def update_standing(standing: Standing, nights: Sequence[Observation]) -> Standing:
    """`standing` after the last of `nights`, which were all assessed with one version and the same settings."""
    now = period_of(nights[-PERIOD_NIGHTS:])
    if now.nights < PERIOD_NIGHTS:
        return replace(standing, now=now)
    best, narrowest = standing.best, standing.narrowest
    if now.error and (best is None or now.error < (best.error or 0)):
        best = now
    if now.band is not None and (
        narrowest is None or narrowest.band_from != now.band_from or now.band < (narrowest.band or 0)
    ):
        narrowest = now
    return Standing(now, best, narrowest, _band_decay(narrowest, now) or _error_decay(best, now))


def _band_decay(best: Period | None, now: Period) -> str | None:
    if best is None or best.last >= now.first or not band_grew(best.band, now.band):
        return None
    return f"The valve's band has grown from {best.band:.2g} ({dates(best)}) to {now.band:.2g}."


def _error_decay(best: Period | None, now: Period) -> str | None:
    """Larger disturbances raise the error too, but leave the Harris index alone; so both must have moved."""
    if best is None or best.last >= now.first or not (best.error and now.error and best.harris and now.harris):
        return None
    if now.error < _ERROR_GROWTH * best.error or now.harris * _HARRIS_FALL > best.harris:
        return None
    return (
        f"The mean error is {now.error / best.error:.1f} times that of its best period ({dates(best)}), "
        f"and the Harris index has fallen from {best.harris:.2f} to {now.harris:.2f}."
    )


def before_and_after(before: Period, after: Period, error: str = "mean error") -> str:
    """Such as "Mean error 1.2 → 0.31; Harris index 0.08 → 0.62.", or "" where nothing was measured on both sides."""
    pairs = (
        (error, before.error, after.error, _figure),
        ("Harris index", before.harris, after.harris, "{:.2f}".format),
        ("band", before.band, after.band if after.band_from == before.band_from else None, _figure),
    )
    text = "; ".join(f"{name} {show(old)} → {show(new)}" for name, old, new, show in pairs if old and new is not None)
    return text and f"{text[0].upper()}{text[1:]}."


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def day_name(day: date) -> str:
    return f"{day.day} {day:%b}"


def dates(period: Period) -> str:
    return f"{day_name(period.first)} to {day_name(period.last)} {period.last.year}"
