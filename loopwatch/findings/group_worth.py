"""The money rules, applied to a group's advice."""

import math

from ..diagnosis.worth import Yearly
from ..site.models import Site
from ..structure.results import Advice, GroupResult
from .money import SURE_SHARE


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
