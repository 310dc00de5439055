"""The money rules, applied to a predictive controller's CVs and to a group's advice."""

import math
from dataclasses import replace

import numpy as np

from ..core.types import CannotTell
from ..diagnosis.worth import Worth, Yearly
from ..mpc.record import ApplicationRecord, Cv
from ..mpc.results import ApplicationResult
from ..mpc.use import control_error
from ..site.models import Site, SiteSettings
from ..site.mpc import CvSettings, MpcSettings
from ..structure.results import Advice, GroupResult
from .money import SURE_SHARE, worth_of


def with_worth(
    result: ApplicationResult, record: ApplicationRecord, settings: MpcSettings, site: SiteSettings
) -> ApplicationResult:
    """`result` with the worth of each CV that has a tolerance, a limit or a price, over the whole record."""
    cvs = [
        replace(cv, worth=_cv_worth(record.cvs[cv.name], settings.cvs[cv.name], cv.reachable_deviation, site))
        for cv in result.cvs
    ]
    return replace(result, cvs=tuple(cvs))


def _cv_worth(cv: Cv, terms: CvSettings, reachable_std: float | None, site: SiteSettings) -> Worth | None:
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


def yearly_price(group: str, site: Site) -> float | None:
    """Money a year for one unit of the group's loss; None if its cost has no price."""
    price = site.groups[group].price if group in site.groups else None
    return price and price * site.site.hours_per_year


def group_worth(group: GroupResult, site: Site) -> Yearly | None:
    """What holding the advised variables in place of today's is worth, by their average losses."""
    variables, price = group.controlled_variables, yearly_price(group.name, site)
    if not (price and variables.advice is Advice.CHANGE and variables.current and variables.ranking):
        return None
    saved = variables.current.average_loss - variables.ranking[0].average_loss
    return Yearly(SURE_SHARE * saved * price, saved * price) if 0 < saved < math.inf else None
