"""A predictive controller's faults as findings, and its CVs' worth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.types import CannotTell
from ..diagnosis.worth import Worth, Yearly
from ..mpc.record import ApplicationRecord, Cv
from ..mpc.results import ApplicationResult
from ..mpc.use import control_error
from ..site.models import SiteSettings
from ..site.mpc import CvSettings, MpcSettings
from .money import worth_of
from .observations import Sighting
from .subjects import Fault

_FAULTS = {fault.value: fault for fault in Fault}  # a bad base loop is not among them: that is the loop's own finding


def mpc_sightings(result: ApplicationResult) -> Iterator[Sighting]:
    """One for each of the application's findings. Its CVs' worth counts once, with the gravest."""
    own = [one for one in result.findings if one.code in _FAULTS]
    yearly = [cv.worth.per_year for cv in result.cvs if cv.worth and cv.worth.per_year]
    for one in own:
        yield Sighting(
            fault=_FAULTS[one.code],
            name=result.name,
            part="" if one.subject == result.name else one.subject,
            summary=one.text,
            action=one.action,
            confidence=one.confidence,
            severity=one.severity,
            importance=result.importance,
            loops=len(result.mvs),
            area=result.area or "",
            description=result.description,
            worth=sum(yearly, Yearly(0.0, 0.0)) if yearly and one is own[0] else None,
        )


def with_worth(
    result: ApplicationResult, record: ApplicationRecord, settings: MpcSettings, site: SiteSettings
) -> ApplicationResult:
    """`result` with the worth of each CV that has a tolerance, a limit or a price, over the whole record."""
    cvs = [
        replace(cv, worth=_worth(record.cvs[cv.name], settings.cvs[cv.name], cv.reachable_deviation, site))
        for cv in result.cvs
    ]
    return replace(result, cvs=tuple(cvs))


def _worth(cv: Cv, terms: CvSettings, reachable_std: float | None, site: SiteSettings) -> Worth | None:
    """A CV with no target and no `limit` is valued against the nearer of the controller's own limits."""
    if not terms.is_valued or np.isnan(cv.value).all():
        return None
    target, upper = cv.target if np.isfinite(cv.target).any() else None, None
    limits = [(float(np.nanmean(one)), one is cv.high) for one in (cv.low, cv.high) if np.isfinite(one).any()]
    if terms.limit is None and target is None and limits:
        limit, upper = min(limits, key=lambda one: abs(one[0] - float(np.nanmean(cv.value))))
        terms = terms.model_copy(update={"limit": limit})
    worth = worth_of(
        np.where(np.isnan(control_error(cv)), np.nan, cv.value),
        terms,
        target=target,
        upper=upper,
        reachable_std=reachable_std,
        hours_per_year=site.hours_per_year,
        currency=site.currency,
    )
    return None if isinstance(worth, CannotTell) else worth
