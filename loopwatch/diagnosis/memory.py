"""What earlier days showed of a loop's five parts, and what is known of them with today's figures added."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from ..conditioning.yardsticks import Share
from ..core.types import Floats
from .figures import Figure, Measure, Part

Series = tuple[Floats, Floats]
"""Days, counted from today and so negative, and a figure's values on them."""

REMEMBERED_DAYS = 90
_NO_DAYS: Series = np.zeros(0), np.zeros(0)
_COLUMNS = {measure: column for column, measure in enumerate(Measure)}
_BY_STATE = {Measure.WORKING_POINT, Measure.NOISE, Measure.LEVEL, Measure.LOAD_SWING, Measure.ERROR, Measure.RECOVERY}
RECENT_DAYS = 5  # whose evidence adds up
_FADING = 0.7  # the weight of a day's evidence, against that of the next


@dataclass(frozen=True, slots=True)
class Memory:
    """A row for each earlier day, oldest first, and a column for each `Measure`; NaN where that day could not tell."""

    ages: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # in days before today
    values: NDArray[np.float32] = field(default_factory=lambda: np.zeros((0, len(Measure)), dtype=np.float32))

    def series(self, measure: Measure) -> Series:
        """On the days that told `measure`."""
        if not self.ages.size:
            return _NO_DAYS
        values = self.values[:, _COLUMNS[measure]]
        told = np.isfinite(values)
        return -self.ages[told].astype(float), values[told].astype(float)

    def renewed(self, age: int) -> "Memory":
        """Without what it showed up to a repair, `age` days ago. The process is still the same."""
        stale = np.outer(self.ages >= age, [measure.part is not Part.PROCESS for measure in Measure])
        return replace(self, values=np.where(stale, np.float32(np.nan), self.values))


NO_MEMORY = Memory()


@dataclass(slots=True)
class Parts:
    """Today's figures over the remembered ones: a day updates what it can tell, and leaves the rest."""

    memory: Memory = NO_MEMORY
    figures: dict[Measure, Figure] = field(default_factory=dict)

    def add(self, figures: Iterable[Figure]) -> None:
        self.figures |= {one.measure: one for one in figures if math.isfinite(one.value)}

    def today(self, measure: Measure) -> float | None:
        return self.figures[measure].value if measure in self.figures else None

    def latest(self, measure: Measure, within_days: int = REMEMBERED_DAYS) -> Figure | None:
        if measure in self.figures:
            return self.figures[measure]
        days, values = self._past(measure)
        if not days.size or -days[-1] > within_days:
            return None
        return Figure(measure, float(values[-1]), age_days=int(-days[-1]))

    def known(self, measure: Measure, within_days: int = REMEMBERED_DAYS) -> float | None:
        return figure.value if (figure := self.latest(measure, within_days)) else None

    def typical(self, measure: Measure) -> float | None:
        """The middle one of its last three values: one poor test does not move it, and two that agree do."""
        values = np.sort(self.series(measure)[1][-3:])
        return float(values[(values.size - 1) // 2]) if values.size else None

    def usual(self, measure: Measure) -> float | None:
        """Its value on the loop's better days, or at the start of today if there is no earlier one.

        So a fault that raises a figure stays out of range until it has lasted nearly all of the days.
        """
        if (values := self._past(measure)[1]).size:
            return float(np.sort(values)[int(Share.NOTABLE * values.size)])
        return self.figures[measure].usual if measure in self.figures else None

    def series(self, measure: Measure) -> Series:
        """As `Memory.series`, with today's value last."""
        days, values = self._past(measure)
        return (days, values) if (now := self.today(measure)) is None else (np.r_[days, 0.0], np.r_[values, now])

    def pooled(self, measure: Measure, *, neutral: float | None = None) -> float:
        """Today's probability with those of the last days, the later of which count more.

        Their odds are averaged. With `neutral`, each day's odds above that add to today's instead, at half their
        worth, since days share whatever misleads a test.
        """
        days, chances = (one[-RECENT_DAYS:] for one in self.series(measure))
        odds, weights = logit(chances.clip(Share.STRAY, 1 - Share.STRAY)), _FADING**-days
        if neutral is None:
            return float(expit(np.average(odds, weights=weights)))
        return float(expit(odds[-1] + max((odds - logit(neutral))[:-1] @ weights[:-1], 0.0) / 2))

    def _past(self, measure: Measure) -> Series:
        """What depends on the grade or the like is taken only from days in today's state."""
        days, values = self.memory.series(measure)
        if (state := self.today(Measure.STATE)) is None or not (measure in _BY_STATE or measure.part is Part.PROCESS):
            return days, values
        state_days, states = self.memory.series(Measure.STATE)
        same = np.isin(days, state_days[states == state])
        return days[same], values[same]

    def tomorrow(self) -> Memory:
        """The memory that the next day starts from."""
        row = [figure.value if (figure := self.figures.get(measure)) else np.nan for measure in Measure]
        return Memory(np.r_[self.memory.ages, 0] + 1, np.vstack([self.memory.values, np.array(row, dtype=np.float32)]))

    def described(self, out_of_range: Iterable[Measure]) -> tuple[Figure, ...]:
        """Every figure that is known, part by part."""
        flagged = set(out_of_range)
        measures = Measure if self.memory.ages.size else sorted(self.figures, key=_COLUMNS.__getitem__)
        return tuple(
            Figure(one.measure, one.value, one.low, one.high, one.age_days, self._shown(one), one.measure in flagged)
            for one in map(self.latest, measures)
            if one
        )

    def _shown(self, figure: Figure) -> float | None:
        return None if figure.measure.unit in ("sign", "hour", "state") else self.usual(figure.measure)
