"""`loopwatch.assess`, and what it returns."""

from typing import TYPE_CHECKING, Any, Unpack

from ..core.errors import InputError
from ..core.jsonable import jsonable
from ..core.types import CannotTell
from ..diagnosis.results import PlantResult
from ..findings.ranking import plant_health
from ..jobs.assess.assessment import assess_exports, draw_group, draw_loop, report_html
from ..jobs.exports import Exports
from ..site.problems import nearest
from .reading import Data, ReadOptions, SiteLike, read_data
from .tables import notebook_table

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

_COLUMNS = {
    "rank": "rank",
    "type": "type",
    "verdict": "verdict.value",
    "confidence": "confidence",
    "source": "source",
    "period_s": "oscillation.period_s",
    "amplitude": "oscillation.amplitude",
    "harris_index": "harris.index",
    "valve_fault_probability": "valve.fault_probability",
    "valve_band": "valve.band",
    "usable_share": "data.usable_share",
    "priority": "priority",
    "area": "area",
    "summary": "summary",
    "action": "action",
}
_TEXT_COLUMNS = ("type", "verdict", "source", "area", "summary", "action")


class Assessment:
    """What `loopwatch.assess` returns: every loop's diagnosis, by rank, and the data to draw it from."""

    def __init__(self, plant: PlantResult, exports: Exports) -> None:
        self._plant = plant
        self._exports = exports

    @property
    def health(self) -> float:
        """The plant's health, from 0 to 100; NaN if no loop could be assessed."""
        return plant_health(self._plant.loops)

    def to_dict(self) -> dict[str, Any]:
        """All of it, as `loopwatch assess --json` gives it."""
        return {"format": self._plant.format, **jsonable(self._plant), "health": jsonable(self.health)}

    def to_frame(self) -> "pd.DataFrame":
        """The ranked list: a row per loop, indexed by name. What does not apply is missing."""
        import pandas as pd  # the command line does without it, and starts sooner

        loops = self._plant.loops
        columns = {column: [_field(loop, path) for loop in loops] for column, path in _COLUMNS.items()}
        frame = pd.DataFrame(columns, index=pd.Index([loop.name for loop in loops], name="loop"))
        return frame.astype({column: float for column in _COLUMNS if column not in ("rank", *_TEXT_COLUMNS)})

    def plot(self, loop: str | None = None, *, kind: str = "trend") -> "go.Figure":
        """A Plotly figure of `loop`, by default the one ranked first.

        `kind` is trend, op_pv, spectrum, autocorrelation or impulse_response for the loop itself. It is high_density,
        correlation_map or spectral_components for the signals that share its oscillation, or for all if none does.
        """
        from ..report.figures import GROUP_KINDS, LOOP_KINDS

        if kind not in (*LOOP_KINDS, *GROUP_KINDS):
            raise InputError(f"There is no plot of kind {kind!r}; choose from {', '.join(LOOP_KINDS + GROUP_KINDS)}.")
        data, by_name = self._exports, {one.name: one for one in self._plant.loops}
        if (result := by_name.get(next(iter(by_name), "") if loop is None else loop)) is None:
            raise InputError(f"There is no loop {loop!r}. {nearest(str(loop), by_name)}".strip())
        group = next((group for group in self._plant.oscillation_groups if result.name in group.members), None)
        figures = draw_loop(data, result) if kind in LOOP_KINDS else draw_group(data, self._plant, group)
        if isinstance(figures, CannotTell):
            raise InputError(f"{result.name} cannot be plotted. {figures.reason}")
        return figures[kind]

    def to_html(self) -> str:
        """The report of `loopwatch assess --html`."""
        return report_html(self._exports, self._plant)

    def __repr__(self) -> str:
        return repr(self.to_frame()[["rank", "verdict", "confidence", "source"]].round(2))

    def _repr_html_(self) -> str:
        return notebook_table(self.to_frame()[["rank", "verdict", "confidence", "source", "summary", "action"]])


def assess(data: Data, *, site: SiteLike | None = None, workers: int = 1, **options: Unpack[ReadOptions]) -> Assessment:
    """Diagnose and rank the loops in `data`. Nothing is stored, and `data` is left as it was.

    Args:
        data: A DataFrame laid out as an export would be, with its times in the index or a column; or the path of a
            file or folder, or several.
        site: The path of a site file, or its tables as a dict.
        workers: How many processes to use. With more than one, a script needs `if __name__ == "__main__":`.
        **options: How to read the data, as below.

    Keyword Args:
        first: The first day, or a time.
        last: The last day, which is included, or a time.
        loops: Only these loops; `*` is a wildcard.
        timezone: The zone of times that carry none, such as "Europe/Oslo". Default: the site's, the index's, or UTC.
        date_order: "dmy", "mdy" or "ymd", for dates written as text.
        interval: The time between rows, such as "20s", for data with no times.
        quality: What the numbers in a quality column mean, such as "opc".

    Raises:
        InputError: The data cannot be read or holds no loop; the message says what to change.
    """
    exports = read_data(data, site, **options)
    return Assessment(assess_exports(exports, workers=workers), exports)


def _field(value: Any, path: str) -> Any:
    for name in path.split("."):
        value = None if value is None else getattr(value, name)
    return value
