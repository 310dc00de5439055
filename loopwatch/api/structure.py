"""`loopwatch.assess_structure`, and what it returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

from ..jobs.structure.recheck import check_groups
from ..report.structure import document
from ..runtime.pool import worker_pool
from ..site.models import Site
from ..structure.results import GroupResult
from .reading import Data, ReadOptions, SiteLike, read_data
from .tables import notebook_table

if TYPE_CHECKING:
    import pandas as pd


class StructureAssessment(dict[str, GroupResult]):
    """What `loopwatch.assess_structure` returns: each group's `loopwatch.structure.GroupResult`, by name."""

    def __init__(self, groups: Sequence[GroupResult], site: Site) -> None:
        super().__init__({group.name: group for group in groups})
        self._site = site

    def to_dict(self) -> dict[str, Any]:
        """All of it, as `loopwatch structure --json` gives it."""
        return document(self.values(), self._site)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each group and question, with the advice and its reason."""
        import pandas as pd

        tables = {name: group.to_frame("advice") for name, group in self.items()}
        return pd.concat(tables, names=["group"]) if tables else pd.DataFrame(columns=["advice", "reason"])

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def _repr_html_(self) -> str:
        return notebook_table(self.to_frame())


def assess_structure(
    data: Data, *, site: SiteLike | None = None, workers: int = 1, **options: Unpack[ReadOptions]
) -> StructureAssessment:
    """Estimate each group's gains from `data`, and re-check its structure. The arguments are those of `assess`.

    The groups are those under `groups` in `site`; with none, those that the data suggests.
    """
    exports = read_data(data, site, **options)
    with worker_pool(workers) as pool:
        groups = check_groups(exports.source, exports.site, exports.layout, window=exports.window, executor=pool)
    return StructureAssessment(groups, exports.site)
