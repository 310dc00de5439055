"""Whether a retuning did what the model predicted."""

from dataclasses import dataclass

from ..control.margins import margins
from ..control.process import ProcessModel
from .results import Settings
from .suggest import iae_ratio
from .upsets import Upsets

_HELD = 1.4  # the nights' disturbances differ by about this ratio by themselves


@dataclass(frozen=True, slots=True)
class Outcome:
    """The error after a retuning over that before it."""

    predicted: float
    measured: float
    replayed: bool  # the prediction is for a recorded night's disturbances, and not for a load step

    @property
    def held(self) -> bool:
        return self.measured <= _HELD * self.predicted

    @property
    def text(self) -> str:
        verdict = "The prediction held" if self.held else "The prediction did not hold"
        if self.measured < self.predicted / _HELD:
            verdict = "It did better than predicted"
        on = "on the disturbances of the night before" if self.replayed else "after a load step"
        text = (
            f"{verdict}: the model gave {self.predicted:.0%} of the former error {on}, and {self.measured:.0%} was "
            "measured."
        )
        return text if self.held else f"{text} Check what was typed in, the valve, and whether the upsets have grown."


def check_prediction(
    model: ProcessModel, old: Settings, new: Settings, upsets: Upsets | None, measured: float
) -> Outcome | None:
    """The `measured` ratio of mean errors against the model's: on the `upsets` under the old settings, if kept."""
    if not margins(model, pid := new.acting_on(model)).stable:
        return None
    predicted = upsets.error_ratio(model, pid) if upsets else iae_ratio(model, new, old)
    return Outcome(predicted, measured, replayed=upsets is not None) if predicted else None
